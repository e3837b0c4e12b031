"""Tails whose formula hides the singularity: behind complex roots, a branch point that cancels, or a border."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq

R = sp.Rational
s, t, z, x, a, b = sq.symbols("s t z x a b")
w = sp.Symbol("w", nonnegative=True)
from_lst, from_pgf = sq.Distribution.from_lst, sq.Distribution.from_pgf


def shared(load, size):
    """A job's sojourn in M/M/1 with processor sharing."""
    r = sq.LevyQueue(sq.CompoundPoisson(load, sq.Exponential(1))).busy_period().transform(s)
    above = (1 - load) * (1 - load * r**2) * sp.exp(-(1 - r) * load * size - size * s)
    return from_lst(above / ((1 - load * r) ** 2 - load * (1 - r) ** 2 * sp.exp(-size * (1 - load * r**2) / r)), s)


def shared_by_equal_jobs(rate, size):
    """The same in M/D/1. The denominator has a double zero at −rate, which cancels."""
    idle, fall = 1 - rate * size, sp.exp(-(rate + s) * size)
    return from_lst(idle * (rate + s) ** 2 * fall / (s**2 + rate * (s + idle * (rate + s)) * fall), s)


def test_exact_conjugate_poles_give_an_exact_asymptote():
    assert from_lst(5 / ((s + 1) * (s + 2 + sp.I) * (s + 2 - sp.I)), s).tail_asymptote(t) == 5 * sp.exp(-t) / 2
    law = from_lst((4 + b**2) / ((s + 1) * (s + 2 + sp.I * b) * (s + 2 - sp.I * b)), s)
    assert sp.simplify(law.tail_asymptote(t) - (4 + b**2) / (1 + b**2) * sp.exp(-t)) == 0


@pytest.mark.parametrize(
    "root",
    [
        lambda turn: -sp.LambertW(-R(4, 5) * turn * sp.exp(-R(4, 5))) * R(5, 4),
        lambda turn: sq.root(x - turn * sp.exp(R(4, 5) * (x - 1)), x, (-1, 1)),
    ],
)
def test_conjugate_roots_with_no_form_in_surds(root):
    roots = [root(sp.exp(2 * sp.pi * sp.I * j / 3)) for j in (1, 2)]
    above = R(3, 5) * (1 - z) * sp.Mul(*((z - y) / (1 - y) for y in roots))
    rate = from_pgf(above / (1 - z**3 * sp.exp(R(12, 5) * (1 - z))), z).decay_rate()
    assert float(rate) == pytest.approx(0.4308422097842589, rel=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        lambda: shared(0.7, 3),
        pytest.param(lambda: shared(R(1, 2), 2) + shared(R(1, 3), 1), marks=pytest.mark.slow),
        lambda: shared_by_equal_jobs(R(1, 2), 1),
        lambda: from_lst((sp.E + 1 / sp.E) / (sp.exp(sp.sqrt(1 + 2 * s)) + sp.exp(-sp.sqrt(1 + 2 * s))), s),
    ],
)
def test_the_pole_beyond_a_singularity_that_cancels(law):
    far = 12 / float((law := law()).decay_rate())
    assert law.tail_asymptote(far) == pytest.approx(law.sf(far), rel=1e-6)


@pytest.mark.parametrize(
    "law", [lambda: shared(0.61234567891234, 1.2345678912345), lambda: shared_by_equal_jobs(0.1, 3)]
)
def test_a_singularity_that_only_rounding_leaves_is_not_reported(law):
    with pytest.raises(sq.SymqError, match="give exact numbers"):
        law().decay_rate()


@pytest.mark.parametrize("rates", [(1, 2), (2, 1), (2, 2)])
def test_jobs_of_two_symbolic_phases(rates):
    law = sq.LevyQueue(sq.CompoundPoisson(R(1, 2), sq.Exponential(a) + sq.Exponential(b))).workload()
    values = dict(zip((a, b), rates))
    assert float(law.tail_asymptote(40).subs(values)) == pytest.approx(law.subs(values).sf(40), rel=1e-6)


@pytest.mark.parametrize(
    ("law", "border", "expected"),
    [
        (sq.Gamma(2, 1).compound(sq.Geometric(a)), {a: 1}, t * sp.exp(-t)),
        (sq.Mixture([b, 1 - b], [sq.Exponential(1).compound(sq.Geometric(a)), sq.Exponential(1)]), {a: 1}, sp.exp(-t)),
        (sq.Mixture([w, 1 - w], [sq.Lomax(R(5, 2), 2), sq.Lomax(3, 1)]), {w: 0}, t**-3),
    ],
)
def test_an_asymptote_on_a_border(law, border, expected):
    assert law.tail_asymptote(t).subs(border).subs(b, R(1, 3)) == expected


def test_a_decay_rate_on_a_border_where_there_is_no_asymptote_inside():
    law = sq.Mixture([w, 1 - w], [sq.Exponential(1).compound(sq.Poisson(1)), sq.Exponential(2)])
    assert [law.decay_rate().subs(w, weight) for weight in (0, R(1, 2))] == [2, 1]


def test_a_tabulated_power_tail_is_heavy_although_its_constant_has_not_settled():
    assert sq.Mixture([1], [stats.mielke(0.5, 0.15)]).decay_rate() == 0


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_the_far_tail_of_a_count_with_a_root(backend):
    """The tail of Borel's law, summed: its generating function is 0/0 twice over at 1."""
    served = sq.root(x - z * sp.exp((x - 1) / 2), x, (0, 1))
    k = np.arange(1, 3000)
    expected = np.sum(stats.poisson(k / 2).pmf(k - 1) / k * np.maximum(k - 601, 0)) / 2
    tail = sq.lambdify(t, from_pgf((1 - served) / (1 - z) / 2, z).sf(t), backend=backend)
    assert tail(600) == pytest.approx(expected, rel=1e-9, abs=0)
