import pickle
from itertools import islice

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symq as sq
from tests.numeric.test_roots import in_each_back_end
from tests.support import HALF, B, S, T, jobs

GROWING = sq.invert(1 / (S - B) / sp.sqrt(S + 1), S, T)


def convolution(pole, t):
    """The original of 1/((s − pole)√(s + 1))."""
    return complex(mp.exp(pole * t) * mp.erf(mp.sqrt((pole + 1) * t)) / mp.sqrt(pole + 1))


def at(transform, t):
    return sq.lambdify([T], sq.invert(transform, S, T))(t)


@pytest.mark.slow
def test_a_growing_original_in_each_back_end():
    poles, times = [1, 7, 0.01, 1e-9, 1], [3, 3, 300, 1e9, 1e-9]
    expected = [convolution(pole, t).real for pole, t in zip(poles, times)]
    for values in in_each_back_end([B, T], GROWING, poles, times):
        assert values == pytest.approx(expected, rel=1e-9)


def test_the_node_survives_sympy():
    assert pickle.loads(pickle.dumps(GROWING)) == GROWING.func(*GROWING.args) == GROWING
    assert str(GROWING) == "invlaplace(1/(sqrt(s + 1)*(s - b)), s, t)"
    closed = sp.exp(B * T) * sp.erf(sp.sqrt((B + 1) * T)) / sp.sqrt(B + 1)
    assert abs(GROWING.subs({B: 1, T: 3}).evalf(30) - closed.subs({B: 1, T: 3}).evalf(30)) < 1e-27
    for symbol in (B, T):
        slope = sq.lambdify([B, T], GROWING.diff(symbol))(2, 9)
        assert slope == pytest.approx(float(closed.diff(symbol).subs({B: 2, T: 9})), rel=1e-9)
    assert list(sq.lambdify([B, T], GROWING)(1, [-1, 0])) == [0, 0]


@pytest.mark.parametrize(("growth", "frequency", "t"), [(1, 3, 5), (1, 100, 5), (0.1, 100, 30), (0, 300, 10)])
def test_poles_off_the_real_axis(growth, frequency, t):
    value = at(1 / ((S - growth) ** 2 + frequency**2) / sp.sqrt(S + 1), t)
    assert value == pytest.approx(convolution(complex(growth, frequency), t).imag / frequency, rel=1e-9)


@pytest.mark.parametrize(
    ("transform", "t", "expected"),
    [
        (sp.exp(-100 * S) / (S - 1) / sp.sqrt(S + 1), 130, convolution(1, 30)),
        (1 / (S - 1 - sp.I) / sp.sqrt(S + 1), 3, convolution(1 + 1j, 3)),
        (sp.exp(1 / S) / S, 1000, float(mp.besseli(0, 2 * mp.sqrt(1000)))),
        (sp.log((S - 1) / (S - 2)), 10, (np.exp(20) - np.exp(10)) / 10),
        (1 / sp.sqrt(S + 1), 100, np.exp(-100) / np.sqrt(100 * np.pi)),
        (sp.exp(-sp.sqrt(S)), 1e8, np.exp(-0.25e-8) / np.sqrt(4e24 * np.pi)),
        (S ** (-61 * HALF), 10, float(10**29.5 / mp.gamma(30.5))),
        (1 / (S * (1 - sp.exp(-S))), 10.5, 11),
    ],
    ids=["delayed", "complex", "essential", "logarithm", "decaying", "heavy", "power", "staircase"],
)
def test_singularities_of_each_kind(transform, t, expected):
    assert at(transform, t) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_faint_pole_far_up_the_line():
    original = sq.invert(1 / ((S - 1) ** 2 + 10**6) + 1 / sp.sqrt(S + 1), S, T)
    python, c = islice(in_each_back_end([T], original, [5]), 2)
    assert [*python, *c] == pytest.approx(
        [np.exp(5) * np.sin(5e3) / 1000 + np.exp(-5) / np.sqrt(5 * np.pi)] * 2, rel=5e-10
    )


def test_a_long_sum_counts_its_rounding():
    """Beside a part that is slow to fall up the line, the sum that passes the wave is near its limit of accuracy."""
    weights = np.geomspace(3, 300, 25)
    original = sq.invert(B / ((S - 1) ** 2 + 2000**2) + (S + 1) ** sp.Rational(-1, 10), S, T)
    sizes = weights * np.exp(6) / 2000
    expected = sizes * np.sin(12_000) + np.exp(-6) * 6**-0.9 / float(mp.gamma(0.1))
    for values in islice(in_each_back_end([B, T], original, weights, [6]), 2):
        assert np.nanmax(np.abs(values - expected) / sizes) < 1e-9
        assert np.isnan(values[0]) and not np.isnan(values[-1])


def test_scale_functions():
    exponent = sq.LevyQueue(jobs(0.9, sq.Gamma(0.5, 0.5))).exponent(S)
    assert at(1 / (exponent - 1), 30) == pytest.approx(7.268832011884168e18, rel=1e-9)
    erlang = sum((1.25 * (k - 3.5)) ** k / mp.factorial(k) * mp.exp(1.25 * (3.5 - k)) for k in range(4))
    assert at(1 / (S - 1.25 * (1 - sp.exp(-S))), 3.5) == pytest.approx(float(erlang), rel=1e-8)


def test_a_rational_transform_has_a_closed_form():
    assert sp.expand(sq.invert((B + 1) / (S - B) / (S + 1), S, T)) == sp.exp(B * T) - sp.exp(-T)
    assert sq.invert(1 / (S - 1), S, -1) == 0


@pytest.mark.parametrize("expr", [S / (S + 1), sp.exp(-B * S), sp.exp(S) / S, sp.exp(-(S**2)), 1 / abs(S - 1)], ids=str)
def test_what_is_no_transform_is_rejected(expr):
    with pytest.raises(sq.ParameterError, match="no Laplace transform"):
        sq.invert(expr, S, T)


def test_singularities_without_end_are_refused():
    with pytest.raises(sq.AccuracyError, match="no line right of every singularity"):
        at(1 / (S * sp.sin(S)), 1)


@pytest.mark.parametrize(
    ("faint", "expected"),
    [
        (1 / (S - 1), 1),
        (1 / sp.sqrt(S - 1), 1 / np.sqrt(40 * np.pi)),
        (sp.log((S - 1) / (S + 2)), -1 / 40),
        (1 / (sp.sqrt(S + 3) - 2), 4),
    ],
    ids=["pole", "root", "logarithm", "zero of a sum"],
)
def test_a_singularity_of_any_weight_bounds_the_line(faint, expected):
    assert at(faint / 10**12 + 1 / sp.sqrt(S + 1), 40) == pytest.approx(expected * np.exp(40) / 1e12, rel=1e-9)


def test_a_removable_pole_does_not():
    assert at((1 - sp.exp(1 - S)) / (S - 1), [0.5, 40]) == pytest.approx([np.exp(0.5), 0], abs=1e-8)


def test_a_branch_point_of_either_sign():
    a = sp.Symbol("a")
    original = sq.lambdify([a, T], sq.invert(1 / sp.sqrt(S + a), S, T))
    assert original([-1, 1], 4) == pytest.approx(np.exp([4, -4]) / np.sqrt(4 * np.pi), rel=1e-9)


def test_a_transform_without_values_left_of_zero():
    assert at(sq.LogNormal(0, 1).lst(S), 1) == pytest.approx(1 / np.sqrt(2 * np.pi), rel=1e-9)


def test_messages_speak_of_an_original():
    assert "size that each original has" in sq.to_python("f", [T], sq.invert(sp.exp(-S) / S, S, T))
    with pytest.raises(sq.AccuracyError, match="an original has no value at an infinite"):
        at(1 / sp.sqrt(S + 1), np.inf)
    with pytest.raises(sq.AccuracyError, match="too small"):
        at(1 / sp.sqrt(S + 1), 1e-300)


@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_a_delay_that_nearly_underflows_on_the_first_line(backend):
    original = sq.lambdify([B, T], sq.invert(sp.exp(-B * S) / sp.sqrt(S), S, T), backend=backend)
    delays = np.array([0.9, 1.1, 1.25, 1.4])
    assert original(delays, 10) == pytest.approx(1 / np.sqrt(np.pi * (10 - delays)), abs=1e-8)
