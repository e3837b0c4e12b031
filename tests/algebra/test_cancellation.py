"""Only algebra may drop a term."""

import pytest
import sympy as sp

import symq as sq
from symq.language.polynomials import ONE, rational
from symq.series.expansion import Expansion
from tests.support import HALF, LAMBDA, MU, B, R, S, X, jobs, same

from_lst = sq.Distribution.from_lst


def test_a_long_timeout_keeps_its_term():
    capped = from_lst((MU + S * sp.exp(-(MU + S) * 3600)) / (MU + S), S)
    assert same(capped.mean(), (1 - sp.exp(-3600 * MU)) / MU)


def test_a_passage_that_is_almost_always_cut_off():
    """With a steady inflow of 1/2, the passage from 200 takes 200 + min(U, 400)/2."""
    variance = sq.LevyQueue(sq.Drift(HALF)).first_passage(200, cutoff=sq.Exponential(B)).variance()
    late = sp.exp(-400 * B)
    assert same(variance, (2 * (1 - late * (1 + 400 * B)) - (1 - late) ** 2) / (4 * B**2))


@pytest.mark.parametrize("d", [sp.Symbol("d"), sp.Symbol("d", real=True)], ids=["plain", "real"])
def test_a_symbol_may_be_negative(d):
    mean = from_lst(sp.exp(sp.sqrt(d**2) - sp.sqrt(d**2 + 2 * S)), S).mean()
    assert [mean.subs(d, value) for value in (-3, 3)] == [R(1, 3)] * 2


def test_families_take_plain_symbols():
    delta, gamma, shape = sp.symbols("delta gamma k")
    mean = sq.LevyQueue(sq.InverseGaussianProcess(delta, gamma)).workload().mean()
    assert same(mean, delta / gamma**3 / (2 * (1 - delta / gamma)))
    assert sq.Gamma(shape, gamma).variance() == shape / gamma**2


def test_many_cancelled_terms_do_not_make_a_zero():
    rest = sp.exp(-S) - sum((-S) ** k / sp.factorial(k) for k in range(30))
    assert from_lst(rest * sp.factorial(30) / S**30, S).mean() == R(1, 31)
    series = Expansion().about_zero(S**30 / rest, S)
    assert not series[0] - rational(int(sp.factorial(30)))


def test_a_divisor_that_is_zero_in_disguise_is_refused():
    exponent = sq.LevyQueue(jobs(LAMBDA, sq.General("B"))).exponent
    for zero in (exponent(sq.inverse(exponent(X), X, B)) - B, sp.log(6) - sp.log(2) - sp.log(3)):
        expansion = Expansion()
        with pytest.raises(sq.ParameterError, match="divides by zero"):
            expansion.constant(1 / zero)
        assert expansion.formulas.plain(expansion.about_zero(S / (zero + 2 * S + S**2), S)[0]) == HALF


def test_a_divisor_that_cannot_be_told_from_zero_is_refused():
    with pytest.raises(sq.UnsupportedError, match="cannot tell"):
        Expansion().about_zero(1 / (sp.Max(B - 1000, 0) + S), S)[0]


@pytest.mark.parametrize("tiny", [sp.exp(-3600), sp.exp(-300), sp.sqrt(1 + R(1, 10**300)) - 1], ids=range(3))
def test_rounding_drops_no_tiny_term(tiny):
    expansion = Expansion(rounded=True)
    third = expansion.constant(sp.sqrt(3))
    left = (expansion.constant(tiny) + ONE) * third - third
    assert not expansion.ring.cancels([left])
    assert abs((expansion.formulas.plain(left) / (tiny * sp.sqrt(3))).evalf(20, maxn=1000) - 1) < 1e-15


def test_rounding_hides_no_zero():
    expansion = Expansion(rounded=True)
    root = expansion.constant(sp.sqrt(2))
    assert not root * root - rational(2)


def test_an_interrupt_leaves_a_series_sound(monkeypatch):
    expansion = Expansion()
    series = expansion.about_zero(1 / (1 + B - B * sp.exp(-S)), S)
    original, calls = expansion.ring.dot, iter(range(10**6))

    def interrupted(pairs):
        if next(calls) in (3, 8, 15):
            raise KeyboardInterrupt
        return original(pairs)

    monkeypatch.setattr(expansion.ring, "dot", interrupted)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            series[8]
    assert same(expansion.formulas.plain(series[3]), -(B / 6 + B**2 + B**3))


@pytest.mark.parametrize(("condition", "mass"), [(LAMBDA / MU < 1, 1), (LAMBDA > MU, MU / LAMBDA)], ids=str)
def test_conditions_settle_the_root_of_a_square(condition, mass):
    """The busy period of M/M/1."""
    expansion, total = Expansion(conditions=(condition,)), LAMBDA + MU + S
    series = expansion.about_zero((total - sp.sqrt(total**2 - 4 * LAMBDA * MU)) / (2 * LAMBDA), S)
    assert same(expansion.formulas.plain(series[0]), mass)


def test_a_result_in_floats_survives_any_cancellation():
    """The passage takes 2 + min(U, 4)/2, and the variance of min(U, 4) is 64q/3 for a small rate q."""
    variance = sq.LevyQueue(sq.Drift(0.5)).first_passage(2, cutoff=sq.Exponential(1e-90)).variance()
    assert float(variance) == pytest.approx(16e-90 / 3, rel=1e-14, abs=0)


def test_an_unsimplified_transform_is_one_at_zero():
    """The number in an M/M/1 system, by Little's law in distribution."""
    sojourn = sq.StaticPriority([jobs(LAMBDA, sq.Exponential(MU))]).sojourn_time(1)
    assert same(from_lst(sojourn.lst(LAMBDA * (1 - sp.exp(-S))), S).mean(), LAMBDA / (MU - LAMBDA))
