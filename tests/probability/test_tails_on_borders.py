"""Tails where conditions hold with equality, and for densities whose far end is hard to read."""

import mpmath
import pytest
import sympy as sp
from scipy import stats

import symq as sq

a, b = sp.symbols("a b", nonnegative=True)
p, q, r, s = sp.symbols("p q r s")
t = sq.symbols("t")
SLOW, FAST = sq.Exponential(1), sq.Exponential(2)
THIRD = sp.Rational(1, 3)


@pytest.mark.parametrize(
    ("weights", "gone", "left"),
    [
        ([a, b], {a: 0, b: 0}, {a: 0, b: THIRD}),
        ([a + b], {a: 0, b: 0}, {a: THIRD, b: 0}),
        ([p - q, q - r], {p: 1, q: 1, r: 1}, {p: 1, q: 1, r: THIRD}),
        ([p * q], {p: -1, q: 0}, {p: -1, q: -THIRD}),
        ([1 - a**2], {a: 1}, {a: 0}),
    ],
)
def test_a_pole_is_gone_only_where_all_its_weights_are_zero(weights, gone, left):
    law = sq.Mixture([*weights, 1 - sum(weights)], [SLOW] * len(weights) + [FAST])
    assert law.decay_rate().subs(gone) == 2
    assert law.tail_asymptote(t).subs(gone) == sp.exp(-2 * t)
    assert law.tail_asymptote(t).subs(left) == sum(weights).subs(left) * sp.exp(-t)


def test_a_law_may_stop_being_defective_on_a_border():
    rate = sq.Distribution.from_lst(1 / (1 + a + s), s, defective=True).decay_rate()
    assert (rate.subs(a, 0), rate.subs(a, 1)) == (1, 0)


def test_a_moment_sees_a_border_that_is_not_linear():
    mean = sq.Mixture([1 - a**2, a**2], [sq.Lomax(1, 1), FAST]).mean()
    assert (mean.subs(a, 1), mean.subs(a, THIRD)) == (sp.S.Half, sp.oo)


@pytest.mark.slow
def test_gompertz_jobs_meet_lundbergs_equation():
    jobs = sq.Distribution.from_pdf(sp.exp(t + 1 - sp.exp(t)), t)
    assert jobs.decay_rate() is sp.oo
    rate = float(sq.LevyQueue(sq.CompoundPoisson(THIRD, jobs)).workload().decay_rate())
    # The tail is exp(1 − eᵗ), so its transform at −θ is e Γ(θ, 1).
    assert float(mpmath.e * mpmath.gammainc(rate, 1)) == pytest.approx(3, rel=1e-10)


def test_a_power_tail_whose_constant_settles_slowly():
    law = sq.Mixture([1], [stats.mielke(0.5, 0.15)])
    assert law.tail_asymptote(1e20) == pytest.approx(0.5 / 0.15 * 1e20**-0.15, rel=1e-9)


@pytest.mark.slow
def test_a_general_formula_may_have_no_value_on_a_border():
    jobs = [sq.CompoundPoisson(sp.Rational(1, 5), sq.Geometric(p, start=0)), sq.CompoundPoisson(q, sq.Gamma(2, 5))]
    wait = sq.AccumulatingPriority(jobs, [1, r]).waiting_time(2)
    point = {p: 1, q: THIRD, r: THIRD}
    found = sq.lambdify(list(point), wait.decay_rate())(*map(float, point.values()))
    assert found == pytest.approx(float(wait.subs(point).decay_rate()), rel=1e-8)


def test_a_power_tail_whose_symbolic_index_is_whole():
    a, x, t = sq.symbols("a x t")
    asymptote = sq.Distribution.from_pdf(a / (1 + x) ** (a + 1), x).tail_asymptote(t)
    assert sq.lambdify([a, t], asymptote)([1, 1.5, 2, 3], 10) == pytest.approx([0.1, 10**-1.5, 0.01, 0.001])
