"""Laws read exactly at their atoms, and formulas read exactly on the borders of their conditions."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq

R = sp.Rational
a, c, t = sq.symbols("a c t")
p, q = sp.symbols("p q")
LIGHT, HEAVY = sq.Exponential(3), sq.Lomax(R(3, 2), 1)


def sojourn():
    """It is 0.1 for the 92% who do not wait."""
    return sq.LevyQueue(sq.CompoundPoisson(0.8, sq.Deterministic(0.1))).sojourn_time()


def test_a_scaled_or_shifted_law_at_its_atom():
    assert (1.1 * sq.Lomax(2, 100).capped(100)).cdf([110 - 1e-9, 110]) == pytest.approx([0.75, 1])
    assert (sq.Poisson(3) + R(3, 10)).sf([2.3 - 1e-14, 2.3]) == pytest.approx(stats.poisson(3).sf([1, 2]))
    assert (3 * sojourn()).sf([0.3 - 1e-9, 0.3]) == pytest.approx([1, 0.08])
    assert (sojourn() + 1000.3).sf(1000.4) == pytest.approx(0.08)
    assert (3 * sojourn()).quantile([0.1, 0.9]).tolist() == [0.3, 0.3]


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_an_atom_that_the_arguments_move(backend):
    k = np.arange(1, 21)
    shifted = sq.lambdify([t, c], (sq.Empirical(k / 10) + c).cdf(t), backend=backend)
    assert shifted((10_003 + k) / 10, 1000.3).astype(float) == pytest.approx(k / 20)
    assert float(sq.lambdify([t, c], (c * sojourn()).sf(t), backend=backend)(0.3, 3)) == pytest.approx(0.08)


def test_the_masses_of_a_multiple_whose_reciprocal_rounds():
    count = sq.Bernoulli(R(1, 2)).compound(sq.Poisson(6)).compound(sq.Bernoulli(R(1, 2)))
    assert sq.lambdify([t], (49 * count).pmf(t))([49, 50]) == pytest.approx([stats.poisson(3).pmf(1) / 2, 0])


def test_a_weight_of_zero_on_an_infinite_moment():
    law = sq.Mixture([a, 1 - a], [LIGHT, HEAVY])
    assert sq.lambdify([a], law.variance(), where=law.conditions)([0.5, 1]) == pytest.approx([np.inf, 1 / 9])
    assert law.derive("variance").result == law.variance()
    assert sq.Mixture([a, 1 - a], [LIGHT, sq.Lomax(c, 1)]).moment(2).subs({a: 1, c: 2}) == R(2, 9)


def test_a_corner_at_which_two_weights_are_zero():
    law = sq.Mixture([p, q, 1 - p - q], [HEAVY, sq.Lomax(1, 2), LIGHT])
    assert [law.variance().subs({p: x, q: y}) for x, y in ((0, 0), (0, 0.1), (0.1, 0))] == [R(1, 9), sp.oo, sp.oo]


def test_weights_that_reach_their_border_only_to_rounding():
    law = sq.Mixture([a, c, 1 - a - c], [LIGHT, LIGHT, HEAVY])
    assert sq.lambdify([a, c], law.variance(), where=law.conditions)([0.9, 0.7], [0.1, 0.3]) == pytest.approx(1 / 9)


def test_a_heavy_class_that_never_arrives():
    rate = sp.Symbol("lambda", nonnegative=True)
    wait = sq.StaticPriority([sq.CompoundPoisson(1, LIGHT), sq.CompoundPoisson(rate, HEAVY)]).waiting_time(1)
    assert [wait.mean().subs(rate, x) for x in (0, R(1, 10))] == [R(1, 6), sp.oo]


def test_a_border_that_changes_nothing_gets_no_case():
    assert HEAVY.compound(sq.Geometric(a)).variance() is sp.oo


def test_the_atom_and_the_ends_of_a_degenerate_law():
    assert [sq.Deterministic(p).atom().subs(p, x) for x in (0, 1)] == [1, 0]
    assert sq.LevyQueue(sq.CompoundPoisson(1, LIGHT)).first_passage(p).atom().subs(p, 0) == 1
    assert [sq.Geometric(a).quantile(1).subs(a, x) for x in (1, R(1, 2))] == [1.0, sp.oo]
