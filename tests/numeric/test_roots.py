import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy.special import lambertw

import symq as sq
from symq.kinds.inverses.nodes import Inverse
from tests.support import HALF, LAMBDA, MU, B, R, S, T, X, jobs

SIGMA = sq.root(sp.Eq(X, sp.exp((X - 1) / LAMBDA)), X, (0, 1))
BOREL = sq.root(X - B * sp.exp(-0.9 * (1 - X)), X, (0, 1))
TWO_LOGARITHMS = -sp.log(1 + X) - sp.log(1 - 2 * X)


def in_each_back_end(symbols, expr, *points):
    """Values from standalone Python, from C with no help from mpmath, and from mpmath."""
    points, module = [np.array(point, dtype=float) for point in points], {}
    exec(sq.to_python("f", symbols, expr), module)
    yield module["f"](*points)
    yield sq.lambdify(symbols, expr, backend="c").in_doubles(points)[0]
    yield sq.lambdify(symbols, expr, backend="mpmath")(*points).astype(float)


def assert_in_each_back_end(symbols, expr, points, expected):
    for values in in_each_back_end(symbols, expr, *points):
        assert values == pytest.approx(expected, rel=1e-11, abs=0, nan_ok=True)


def takacs(size, rate):
    return sq.root(sp.Eq(X, size.lst(S + rate - rate * X)), X, (0, 1))


def test_the_root_at_an_end_counts_only_when_there_is_none_inside():
    loads = [0.01, 0.5, 0.9999]
    with mp.workdps(40):
        inside = [float(-mp.lambertw(-mp.exp(-1 / r) / r) * r) for r in map(mp.mpf, loads)]
    assert_in_each_back_end([LAMBDA], SIGMA, [[*loads, 1.5]], [*inside, 1])
    assert sq.lambdify([LAMBDA], SIGMA / (1 - SIGMA))(0.9) == pytest.approx(4.178659422149825, rel=1e-12)


def test_a_root_too_small_for_doubles_is_still_inside():
    assert abs(SIGMA.subs(LAMBDA, R(1, 1000)).evalf() * sp.exp(1000).evalf() - 1) < 1e-13


def test_typed_floats_do_not_lose_or_double_the_root_at_an_end():
    assert float(BOREL.subs(B, 1)) == pytest.approx(1, rel=1e-14)
    assert float(sq.root(X - sp.exp(-1.25 * (1 - X)), X, (0, 1))) == pytest.approx(float(SIGMA.subs(LAMBDA, 0.8)))


def test_a_lundberg_exponent_at_any_scale_and_beside_its_pole():
    bounded, exponent = (sq.root(LAMBDA * (MU / (MU - X) - 1) - X, X, (0, high)) for high in (MU, sp.oo))
    rates = np.array([[0.5, 1e-9, 0.9999, 3e8, 3e-10], [1, 1, 1, 1e9, 1e-9]])
    assert_in_each_back_end([LAMBDA, MU], exponent, rates, rates[1] - rates[0])
    assert sq.lambdify([LAMBDA, MU], bounded)(*rates) == pytest.approx(rates[1] - rates[0], rel=1e-11, abs=0)


def test_continuation_over_a_disc():
    z = np.outer([0.3, 1], np.exp(1j * np.linspace(0, 6, 13))).ravel()
    assert sq.lambdify([B], BOREL)(z) == pytest.approx(-lambertw(-0.9 * z * np.exp(-0.9)) / 0.9, rel=1e-12)
    for node in (BOREL.subs(B, -sp.I / 2), BOREL.xreplace({B: -sp.I / 2})):
        assert complex(node.evalf()) == pytest.approx(-lambertw(0.45j * np.exp(-0.9)) / 0.9, rel=1e-13)


def test_continuation_keeps_to_its_branch():
    s = np.array([1 + 10j, 0.1 - 40j, -1 + 0.1j])
    assert sq.lambdify([S], sq.root(X**5 - S, X, (0, sp.oo)))(s) == pytest.approx(s**0.2, rel=1e-13)
    assert sq.lambdify([S], sq.root(sp.log(X) - S / 20, X, (0, sp.oo)))(s) == pytest.approx(np.exp(s / 20), rel=1e-13)
    assert sq.lambdify([S], sq.inverse(sp.exp(X) - 1, X, S))(s) == pytest.approx(np.log1p(s), rel=1e-13)


@pytest.mark.slow
def test_a_root_inside_an_inversion():
    size = sq.Gamma(HALF, HALF)
    tail = sq.Distribution.from_lst(takacs(size, HALF), S).sf(T)
    expected = sq.LevyQueue(jobs(HALF, size)).busy_period().sf(3.0)
    for values in in_each_back_end([T], tail, [3]):
        assert values == pytest.approx([expected], abs=1e-10)


@pytest.mark.parametrize(
    ("equation", "high", "cause"),
    [
        (X**2 + 1, 1, "no root"),
        (sp.tan(X + 1), 1, "no root"),
        (sp.floor(X) - HALF, 2, "no root"),
        (sp.cos(X), 10, "several roots"),
        ((X - 2) * (X - 2 - R(1, 10**7)) * sp.exp(X), 5, "several roots"),
        (R(1, 10**6) * (1 / (1 - X) ** 2 - 1) - X, sp.oo, "several roots"),
        (X - 1, -1, "low < high"),
        (False, 1, "not with =="),
    ],
    ids=str,
)
def test_an_interval_without_one_root_is_an_error(equation, high, cause):
    with pytest.raises(sq.ParameterError, match=cause):
        sq.root(equation, X, (0, high))


def test_a_missing_root_is_an_error_after_subs_and_nan_in_code():
    node = sq.root(sp.cos(X) - B + 1, X, (0, 5))
    for value, cause in ((3, "no root"), (1, "several roots")):
        with pytest.raises(sq.ParameterError, match=cause):
            node.subs(B, value).evalf()
    assert_in_each_back_end([B], node, [[3, 1, 1.5]], [np.nan, np.nan, np.pi / 3])


def test_the_node_survives_sympy():
    assert pickle.loads(pickle.dumps(SIGMA)) == SIGMA.func(*SIGMA.args) == SIGMA
    parts, (rest,) = sp.cse(SIGMA / (1 - SIGMA))
    assert rest.subs(parts[::-1]) == SIGMA / (1 - SIGMA) and "Root(" in sp.srepr(SIGMA)
    closed = -LAMBDA * sp.LambertW(-sp.exp(-1 / LAMBDA) / LAMBDA)
    for order in (0, 1):
        ours, theirs = (expr.diff(LAMBDA, order).subs(LAMBDA, HALF).evalf(25) for expr in (SIGMA, closed))
        assert abs(ours - theirs) < 1e-22
    sigma = sp.Symbol("sigma")
    named = sq.root(sp.Eq(sigma, B * sp.cos(sigma)), sigma, (0, 1))
    assert str(named) == "root(sigma = b*cos(sigma) for 0 < sigma < 1)"
    assert sq.latex(named).startswith(r"\mathrm{root}_{0 < \sigma < 1}\!\left[\sigma = b \cos")
    assert str(named.subs(B, sigma)) == "root(x = sigma*cos(x) for 0 < x < 1)"


def test_a_quadratic_unfolds_only_to_the_root_inside():
    assert sq.root(X - LAMBDA / (LAMBDA + MU * (1 - X)), X, (0, 1)).doit() == sp.Min(1, LAMBDA / MU)
    closed = takacs(sq.Exponential(MU), LAMBDA).doit()
    assert sp.simplify(closed.subs({LAMBDA: 1, MU: 2, S: 1}) - (2 - sp.sqrt(2))) == 0
    c = sp.Symbol("c")
    for node in (sq.root(X**2 + c * X + c, X, (0, 1)), sq.root(X**2 - B * X + 1, X, (0, sp.oo))):
        assert node.doit() == node


@pytest.mark.slow
def test_inverse_stays_before_a_branch_point():
    s = np.array([20, 1e9, -0.05])
    expected = (np.sqrt(9 - 8 * np.exp(-s)) - 1) / 4
    assert_in_each_back_end([S], sq.inverse(TWO_LOGARITHMS, X, S), [[*s, 0, -1]], [*expected, 0, np.nan])
    with pytest.raises(sq.ParameterError, match="no root"):
        sq.inverse(TWO_LOGARITHMS, X, -1).evalf()


@pytest.mark.parametrize(
    ("phi", "s", "expected"),
    [
        (X / (1 - X) / 3 - X, 0, 2 / 3),
        (sp.tan(X), 1e6, np.arctan(1e6)),
        (1 / (1 - 10**9 * X), 2, 5e-10),
        ((X - 1) ** 2 + 3, 7, 3),
        (sp.exp(X), 1e-9, np.log(1e-9)),
        (sp.exp(-X), 2, -np.log(2)),
    ],
    ids=str,
)
def test_inverse_of_convex_functions_that_are_no_exponents(phi, s, expected):
    node = sq.inverse(phi, X, S)
    assert sq.lambdify([S], node)(s) == pytest.approx(expected, rel=1e-11, abs=0)
    if (closed := node.doit()) != node:
        assert float(closed.subs(S, s)) == pytest.approx(expected, rel=1e-12)


def test_inverse_beside_a_pole_that_keeps_its_sign():
    assert_in_each_back_end([S], sq.inverse(1 / (X**2 - 2 * X + 1), X, S), [[1e6]], [0.999])


def test_inverse_of_exponents_whose_terms_cancel_at_zero():
    heavy = sq.inverse(sq.LevyQueue(jobs(LAMBDA, sq.Lomax(R(5, 2), 1))).exponent(X), X, S)
    assert sq.lambdify([LAMBDA, S], heavy)(0.3, [0, 1e-14]) == pytest.approx([0, 1.25e-14], rel=1e-10, abs=0)
    growing = sq.LevyQueue(jobs(HALF, sq.Uniform(0, 2))).exponent(-X)
    expected = mp.findroot(lambda x: mp.log(mp.expm1(2 * x) / (4 * x) - x - 0.5) - mp.log(1e9), 12)
    assert_in_each_back_end([S], sq.inverse(growing, X, S), [[1e9]], [float(expected)])


def test_uniform_jobs_take_the_quick_route():
    exponent = sq.LevyQueue(jobs(HALF, sq.Uniform(1, 2))).exponent(X)
    assert type(sq.inverse(exponent, X, S)) is Inverse
    assert float(sq.inverse(exponent, X, exponent.subs(X, 2))) == pytest.approx(2, rel=1e-14)


@pytest.mark.parametrize("phi", [sp.log(1 + X), X + 2 * sp.sin(X)], ids=str)
def test_inverse_needs_a_convex_function(phi):
    with pytest.raises(sq.ParameterError, match="must be convex"):
        sq.inverse(phi, X, S)


@pytest.mark.parametrize("load", [0.3, 0.999, 1, 4])
def test_the_inverse_exponent_on_a_line_is_the_root_of_the_quadratic(load):
    s = np.geomspace(1e-7, 1e5, 13)[:, None] * (1 + 1j * np.array([0.01, 1, 30, 1e4]))
    inverse = sq.lambdify([LAMBDA, S], Inverse(X - LAMBDA * X / (1 + X), X, S))
    with mp.workdps(40):
        halves = [((z + mp.mpf(str(load)) - 1) / 2, z) for z in map(mp.mpc, s.ravel())]
        expected = [complex(max((h + sign * mp.sqrt(h**2 + z) for sign in (1, -1)), key=mp.re)) for h, z in halves]
    assert inverse(load, s).ravel() == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("load", [0.3, 0.9, 0.999])
@pytest.mark.parametrize("count", [2047, 2048, 9000])
def test_a_few_slow_roots_among_many_quick_ones(load, count):
    points = np.geomspace(1e-4, 1e30, count) * np.exp(1.5j)
    roots = sq.lambdify([S], sq.inverse(X - load * X / (1 + X), X, S))(points)
    half = (points + load - 1) / 2
    pair = half + np.array([[1], [-1]]) * np.sqrt(half**2 + points)
    larger = pair[np.abs(pair).argmax(axis=0), np.arange(count)]
    np.testing.assert_allclose(roots, np.where(larger.real > 0, larger, -points / larger), rtol=1e-10)
