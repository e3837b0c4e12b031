"""The Laplace integral of an explicit function, and the capped job sizes that need it."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import symq as sq
from symq.infinity.growth import Asymptotics
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral

R = sp.Rational
S, T, A, D, LAM = sq.symbols("s t a d lambda")
X = sp.Symbol("x")

CLOSED = {
    "smooth": (sp.exp(-T), 0, 2, lambda z: -mpmath.expm1(-2 * (z + 1)) / (z + 1)),
    "root": (sp.sqrt(T) * sp.exp(-T), 0, 1, lambda z: mpmath.hyp1f1(1.5, 2.5, -z - 1) / 1.5),
    "poles at both ends": (1 / sp.sqrt(T * (1 - T)), 0, 1, lambda z: mpmath.pi * mpmath.hyp1f1(0.5, 1, -z)),
    "late pole": (sp.exp(1 - T) / sp.sqrt(T - 1), 1, 2, lambda z: 2 * mpmath.exp(-z) * mpmath.hyp1f1(0.5, 1.5, -z - 1)),
    "jump": (
        sp.Piecewise((1, R(1, 3) > T), (3, True)),
        0,
        1,
        lambda z: (1 + 2 * mpmath.exp(-z / 3) - 3 * mpmath.exp(-z)) / z,
    ),
}


def workload(size, rate=0.5):
    return sq.LevyQueue(sq.CompoundPoisson(rate, size)).workload()


def renewal_tail(tail, rate, cap, times):
    """P(W ≤ t)/(1 − ρ) solves F = 1 + λ F * tail. The trapezoid rule, extrapolated twice."""

    def solved(cells):
        step = cap / cells
        kernel, levels = rate * step * tail(step * np.arange(cells + 1)), np.ones(round(max(times) / step) + 1)
        for k in range(1, levels.size):
            weights = kernel[: k + 1].copy()
            weights[[0, -1]] /= 2
            levels[k] = (1 + weights[1:] @ levels[k - 1 :: -1][:cells]) / (1 - weights[0])
        return levels[np.round(np.array(times) / step).astype(int)]

    load = rate * integrate.quad(tail, 0, cap, epsabs=1e-13, points=[cap / 2])[0]
    return 1 - (1 - load) * (solved(400) - 20 * solved(800) + 64 * solved(1600)) / 45


@pytest.mark.parametrize("name", CLOSED)
def test_values_far_up_a_line_and_on_both_axes(name):
    body, low, high, closed = CLOSED[name]
    points = np.array([1e-12, 0.3, -7.5, 200, 0.1 + 3j, 0.1 - 47j, 2 + 1e3j, 0.01 + 1e6j])
    with mpmath.workdps(40):
        expected = np.array([complex(closed(mpmath.mpmathify(z))) for z in points])
    found = sq.lambdify([S], LaplaceIntegral(body, T, low, high, S))(points)
    assert np.all(np.abs(found / expected - 1) < 1e-13 + 1e-15 * np.abs(points))


@pytest.mark.parametrize("name", ["poles at both ends", "jump"])
def test_values_in_c(name, cc):
    body, low, high, closed = CLOSED[name]
    node, points = LaplaceIntegral(body, T, low, high, S), [1e-9, 0.7, -5.0, 40.0, 1e5]
    with mpmath.workdps(40):
        expected = [float(closed(mpmath.mpf(z))) for z in points]
    assert sq.lambdify([S], node, backend="c").in_doubles([np.array(points)])[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", ["smooth", "jump"])
def test_evalf_gives_every_digit(name):
    body, low, high, closed = CLOSED[name]
    with mpmath.workdps(40):
        assert abs(LaplaceIntegral(body, T, low, high, 30).evalf(25) / closed(mpmath.mpf(30)) - 1) < 1e-24


@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_remainders_do_not_cancel_when_the_cap_is_far_beyond_the_bulk(backend, cc):
    node = LaplaceIntegral((1 + T) ** -20, T, 0, 10**7, S)
    function = sq.lambdify([S], (node - node.subs(S, 0) - S * node.diff(S).subs(S, 0)) / S**2, backend=backend)
    s = np.array([0, 1e-10, 1e-5])
    # The moments of this function are beta functions.
    series = sum((-s) ** k / np.prod(np.arange(17.0 - k, 20)) for k in range(3))
    assert function.in_doubles([s])[0] == pytest.approx(series, rel=1e-12)


def test_a_narrow_peak_is_found():
    peak = LaplaceIntegral(sp.exp(-((T - R(7, 10)) ** 2) * 10**7), T, 0, 2, S)
    assert sq.lambdify([S], peak)(0.0) == pytest.approx(np.sqrt(np.pi / 1e7), rel=1e-11)


def test_derivatives_follow_the_ends_and_a_moving_jump():
    node = LaplaceIntegral(sp.Piecewise((A * T, T < A), (sp.exp(-T), True)), T, D / 4, D, S * A)
    function, point = sq.lambdify([S, A, D], node), np.array([0.7, 1.1, 2.0])
    for symbol, step in zip((S, A, D), 1e-5 * np.eye(3)):
        difference = (function(*point + step) - function(*point - step)) / 2e-5
        assert sq.lambdify([S, A, D], node.diff(symbol))(*point) == pytest.approx(difference, rel=1e-8)


def test_delays_limit_printing_and_pickling():
    node = LaplaceIntegral(sp.Piecewise((A, T < 1), (1 / T, True)), T, 0, 3, 2 * S)
    assert set(Asymptotics(node, S).delays) == {2, 6}
    assert Asymptotics(S * node, S).limit() == A / 2
    assert pickle.loads(pickle.dumps(node)) == node == node.func(*node.args)
    assert node.free_symbols == {A, S}
    lomax = LaplaceIntegral((1 + X) ** -A, X, 0, D, 0)
    assert str(lomax) == "integral((t + 1)**(-a), t, 0, d)"
    assert sp.latex(lomax) == r"\int_{0}^{d} \left(t + 1\right)^{- a} \, dt"
    assert "P(B > t)" in str(sq.General("B").capped(D).lst(S))


@pytest.mark.parametrize(
    ("size", "law"),
    [
        (sq.LogNormal(0, 1), stats.lognorm(1)),
        (sq.LogNormal(0, 0.02), stats.lognorm(0.02)),
        (sq.Lomax(0.8, 1), stats.lomax(0.8)),
        (sq.Lomax(0.8123456789, 1.37), stats.lomax(0.8123456789, scale=1.37)),
    ],
)
def test_capped_jobs_against_the_renewal_equation(size, law):
    times, capped = [0.5, 2, 3, 4], size.capped(2)
    assert workload(capped).sf(times) == pytest.approx(renewal_tail(law.sf, 0.5, 2, times), abs=1e-9)
    third = integrate.quad(lambda x: 3 * x**2 * law.sf(x), 0, 2, points=[1], epsabs=1e-13)[0]
    assert float(capped.moment(3)) == pytest.approx(third, rel=1e-11)


def test_caps_far_beyond_and_far_below_the_bulk():
    times, heavy = np.array([0.5, 3]), sq.Lomax(3, 1)
    assert workload(heavy.capped(1e12), 1.99).sf(times) == pytest.approx(workload(heavy, 1.99).sf(times), abs=1e-9)
    constant = workload(sq.Deterministic(1)).sf(times)
    assert workload(sq.LogNormal(0, 1).capped(1e-6), 5e5).sf(times / 1e6) == pytest.approx(constant, abs=1e-9)


@pytest.mark.slow
def test_symbolic_caps_in_every_generated_form(cc):
    tail, arguments = workload(sq.Lomax(A, 1).capped(D), LAM).sf(T), [LAM, A, D, T]
    shapes = np.array([0.8, 1 - 1e-16, 2])
    expected = [renewal_tail(stats.lomax(shape).sf, 0.5, 2, [3])[0] for shape in shapes]
    module = {}
    exec(sq.to_python("tail", arguments, tail), module)
    for function in (sq.lambdify(arguments, tail), sq.lambdify(arguments, tail, backend="c"), module["tail"]):
        assert function(0.5, shapes, 2, 3) == pytest.approx(expected, abs=1e-9)


def test_moments_in_closed_form():
    assert sp.simplify(sq.Lomax(1, 1).capped(D).moment(2) - 2 * (D - sp.log(1 + D))) == 0
    assert sq.Lomax(A, 1).capped(3).mean().subs(A, R(1, 2)) == 2


@pytest.mark.slow
def test_a_capped_wait_is_a_job_size():
    """The same wait twice: with its tail in closed form, and with a transform that hides it."""
    closed = sq.Mixture([0.5, 0.5], [sq.Deterministic(0), sq.Gamma(1.5, 2)])
    hidden = sq.Distribution.from_lst((1 + (1 + S / 2) ** R(-3, 2)) / 2, S).capped(1)
    assert hidden.cdf(0) == pytest.approx(0.5)
    assert workload(hidden).sf([0.5, 1.5]) == pytest.approx(workload(closed.capped(1)).sf([0.5, 1.5]), abs=1e-9)
