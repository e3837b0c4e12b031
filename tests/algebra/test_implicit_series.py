"""Roots whose equations hold the variable of the series."""

import pytest
import sympy as sp

import symq as sq
from symq.kinds.roots.nodes import Root
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent
from symq.series.moments import moment
from tests.support import HALF, LAMBDA, MU, R, S, X, jobs, same

from_lst = sq.Distribution.from_lst


def takacs(size, rate):
    return from_lst(Root(X - size.lst(S + rate - rate * X), X, 0, 1), S)


@pytest.mark.parametrize("size", [sq.General("B"), sq.Uniform(1, 2), sq.Gamma(HALF, MU)], ids=repr)
def test_takacs_equation_gives_the_busy_period(size):
    busy, spare = takacs(size, LAMBDA), 1 - LAMBDA * size.mean()
    assert same(busy.mean(), size.mean() / spare)
    assert same(busy.moment(2), size.moment(2) / spare**3)
    assert same(busy.moment(3), size.moment(3) / spare**4 + 3 * LAMBDA * size.moment(2) ** 2 / spare**5)


@pytest.mark.parametrize(
    "size", [sq.Erlang(2, 2), sq.Lomax(R(5, 2), 1), from_lst(3 * sp.expint(4, S), S)], ids=["erlang", "lomax", "pareto"]
)
def test_a_root_agrees_with_the_inverse_of_the_exponent(size):
    model, expansion = sq.LevyQueue(jobs(R(1, 4), size)).busy_period(), Expansion()
    series = expansion.about_zero(Root(X - size.lst(S + (1 - X) / 4), X, 0, 1), S)
    for order in (1, 2, 3, 9):
        if model.moment(order) == sp.oo:
            with pytest.raises(Divergent):
                moment(series, order)
        else:
            assert expansion.formulas.plain(moment(series, order)) == model.moment(order)


def test_the_number_served_in_a_busy_period():
    assert from_lst(Root(X - sp.exp(-S - R(9, 10) * (1 - X)), X, 0, 1), S).variance() == 900
    assert from_lst(Root(X - sp.exp(-S - (1 - X)), X, 0, 1), S).mean() == sp.oo


def test_a_root_inside_a_root():
    """A busy period of two classes is one of the second, whose jobs are each stretched by the first."""
    size, y = sq.General("B"), sp.Symbol("y")
    outer = S + MU - MU * X
    stretched = Root(y - size.lst(outer + LAMBDA - LAMBDA * y), y, 0, 1)
    busy = from_lst(Root(X - stretched, X, 0, 1), S)
    assert same(busy.moment(2), size.moment(2) / (1 - (LAMBDA + MU) * size.mean()) ** 3)


def coefficients(expr, count):
    expansion = Expansion()
    series = expansion.about_zero(expr, S)
    return [sq.lambdify([], expansion.formulas.plain(series[order]))() for order in range(count)]


def test_an_overloaded_root_starts_inside():
    """M/M/1 at load 2: the root of 2x² − (3 + s)x + 1."""
    assert coefficients(Root(X - 1 / (3 + S - 2 * X), X, 0, 1), 3) == pytest.approx([0.5, -0.5, 1])


def test_an_end_that_is_always_a_root_is_not_the_root():
    """σ of M/M/1 with a service rate of 2 + s is 1/(2 + s)."""
    assert coefficients(Root(X - 1 / (1 + (2 + S) * (1 - X)), X, 0, 1), 3) == pytest.approx([0.5, -0.25, 0.125])


def test_a_root_with_an_infinite_mean():
    assert from_lst(Root(X - sp.exp(-sp.sqrt(S) - (1 - X) / 2), X, 0, 1), S).mean() == sp.oo


def test_a_root_that_does_not_vary_is_a_constant():
    sigma = Root(X - sq.General("A").lst(MU * (1 - X)), X, 0, 1)
    assert from_lst((1 - sigma) / (1 - sigma + S), S).mean() == 1 / (1 - sigma)


def test_the_inverse_of_any_convex_function():
    assert coefficients(sq.inverse(sp.exp(X) - 3, X, S), 2) == pytest.approx([float(sp.log(3)), 1 / 3])
    reflected = sq.LevyQueue(jobs(R(1, 3))).exponent(-X)
    assert coefficients(sq.inverse(reflected, X, S), 2) == pytest.approx([2 / 3, 1 / 2])
