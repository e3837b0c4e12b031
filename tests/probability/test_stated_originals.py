"""Laws that a user states with `invert`, and which formulas `invert` takes for transforms."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, special

import symq as sq
from tests.numeric.test_roots import in_each_back_end

s, t, u, x, z = sp.symbols("s t u x z", positive=True)


def ruin_transform(premium, capital):
    """E e^{−sτ} for the time τ of ruin, with exponential claims of mean 1 at rate 1."""
    phi = premium * x - 1 + 1 / (1 + x)
    return sq.invert((phi / x - s / sq.inverse(phi, x, s)) / (phi - s), x, capital)


def ruin_density(time, premium, capital):
    """By Drekic and Willmot's series of Bessel functions."""
    orders, y = np.arange(60), 2 * time * np.sqrt(premium)
    terms = (
        (orders + 1) * (capital / np.sqrt(premium)) ** orders / special.factorial(orders) * special.iv(orders + 1, y)
    )
    return np.exp(-capital - (1 + premium) * time) / (time * np.sqrt(premium)) * terms.sum()


@pytest.mark.slow
def test_the_time_of_ruin_has_the_mass_of_ruin():
    ruin = sq.Distribution.from_lst(ruin_transform(sp.Rational(3, 2), u), s, defective=True)
    assert sp.simplify(ruin.mass() - 2 * sp.exp(-u / 3) / 3) == 0
    with pytest.raises(sq.ParameterError, match="defective=True"):
        sq.Distribution.from_lst(ruin_transform(sp.Rational(3, 2), u), s)


@pytest.mark.parametrize("premium", [1.5, 0.5], ids=["with a profit", "certain"])
def test_ruin_within_a_horizon(premium):
    ruin = sq.Distribution.from_lst(ruin_transform(sp.Rational(premium), 2), s, defective=True)
    assert ruin.cdf(5.0) == pytest.approx(integrate.quad(ruin_density, 0, 5, args=(premium, 2))[0], abs=1e-8)


def test_the_mass_of_a_sum_of_two_times_of_ruin():
    twice = sq.Distribution.from_lst(ruin_transform(sp.Rational(3, 2), u) ** 2, s, defective=True)
    assert float(twice.mass().subs(u, 3)) == pytest.approx((2 / 3 / np.e) ** 2, rel=1e-9)


def test_the_transient_markovian_queue():
    load = sp.Rational(4, 5)
    root = (load + 1 + s - sp.sqrt((load + 1 + s) ** 2 - 4 * load)) / (2 * load)
    in_time = (z**6 - (1 - z) * root**6 / (1 - root)) / (s * z - (1 - z) * (1 - load * z))
    rates = 0.8 * np.eye(80, k=1) + np.eye(80, k=-1)
    expected = linalg.expm(10 * (rates - np.diag(rates.sum(axis=1))))[5, :4]
    assert sq.Distribution.from_pgf(sq.invert(in_time, s, 10), z).pmf([0, 1, 2, 3]) == pytest.approx(expected, abs=1e-8)


def test_a_cancelling_root_in_each_back_end():
    root = sp.sqrt(s**2 + 1)
    for values in in_each_back_end([t], sq.invert((root - s) ** 6 / root, s, t), [5]):
        assert values == pytest.approx([special.jv(6, 5)], rel=1e-9)


@pytest.mark.parametrize(
    ("transform", "time", "expected"),
    [
        (sp.log((s**2 + 0.1764) / (s**2 + 3.5344)), 0.157, 2 * (np.cos(1.88 * 0.157) - np.cos(0.42 * 0.157)) / 0.157),
        ((s - sp.sqrt(s**2 - 0.5625)) ** 0.2, 6.626, 0.2 * 0.75**0.2 * special.iv(0.2, 0.75 * 6.626) / 6.626),
        (sp.exp(1.13**2 * s**2) * sp.erfc(1.13 * s) / s, 1, special.erf(1 / 2.26)),
        (sp.exp(1.88**2 * s**2) * sp.erfc(1.88 * s), 1, np.exp(-1 / 3.76**2) / 1.88 / np.sqrt(np.pi)),
        (sp.exp(s) * sp.besselk(0, s), 2, 8**-0.5),
    ],
    ids=["logarithm", "root", "floats", "floats that overshoot", "Bessel"],
)
def test_a_transform_that_doubles_lose_far_out(transform, time, expected):
    assert sq.lambdify([t], sq.invert(transform, s, t))(time) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "transform",
    [(1 + s) ** sp.Rational(-1, 10**4), sp.exp(-s) * (sp.sqrt((s - 2) ** 2 + 1) - s + 2), 1 / sp.sqrt(s + 1e15)],
    ids=["slow", "branching right of 0", "in a tiny unit"],
)
def test_a_transform_that_vanishes_late_is_taken(transform):
    assert sq.invert(transform, s, t).has(t)


@pytest.mark.parametrize(
    "transform",
    [0.3 * sp.exp(-2.5 * s) + 0.7 / (1 + s), sp.exp(-1000 * s) + 1 / s, sp.exp(-1e-9 * s), sp.atan(s)],
    ids=str,
)
def test_an_impulse_is_rejected(transform):
    with pytest.raises(sq.ParameterError, match="is an impulse"):
        sq.invert(transform, s, t)
