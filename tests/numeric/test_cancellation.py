import math
import threading
from concurrent.futures import ThreadPoolExecutor

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq
from tests.support import R, S, T, X

A, B = sq.symbols("a b")
NEAR = [1, 1 + 1e-15, 1 + 1e-12]


@pytest.fixture(params=["numpy", "c", "mpmath"])
def backend(request):
    if request.param == "c":
        request.getfixturevalue("cc")
    return request.param


def floats(values):
    return np.array(values, dtype=float)


@pytest.mark.slow
def test_coincident_poles(backend):
    tail = sq.lambdify([A, B, T], (sq.Erlang(3, A) + sq.Erlang(3, B)).sf(T), backend=backend)
    assert floats(tail(1, NEAR, 3)) == pytest.approx(stats.gamma(6).sf(3), rel=1e-10)


@pytest.mark.slow
def test_a_quantile_at_coincident_poles(backend):
    quantile = sq.lambdify([A, B, X], (sq.Erlang(3, A) + sq.Erlang(3, B)).quantile(X), backend=backend)
    rates = np.array([1, 1 + 1e-6])
    assert floats(quantile(1, rates, 0.9)) == pytest.approx(stats.gamma(6).ppf(0.9) * (1 + 1 / rates) / 2, rel=1e-10)


@pytest.mark.parametrize("order", [5, 40])
def test_a_removable_singularity_of_any_order(order):
    polynomial = sum((A - B) ** k / sp.factorial(k) for k in range(order))
    function = sq.lambdify([A, B], (sp.exp(A) - sp.exp(B) * polynomial) / (A - B) ** order)
    assert function(1, NEAR) * math.factorial(order) == pytest.approx(math.e, rel=1e-10)


def test_a_rational_formula_that_cancels(backend):
    formula = sp.expand((A - B) ** 4 * (A + B)) / (A - B) ** 4
    assert floats(sq.lambdify([A, B], formula, backend=backend)(1, [1, 1.001])) == pytest.approx([2, 2.001], rel=1e-10)


def test_standalone_code_refuses_a_cancelled_ratio_but_not_heavy_traffic():
    module = {}
    exec(sq.to_python("f", [A, B], [sp.expand((A - B) ** 4) / (A - B) ** 4, 1 + 1 / (1 - A**2 / B)]), module)
    ratio, mean = module["f"](1, 1 + 1e-8)
    assert np.isnan(ratio)
    assert mean == pytest.approx(1e8, rel=1e-6)


def test_standalone_code_gives_a_tail_that_underflows():
    module = {}
    exec(sq.to_python("f", [T], sum(T**k / sp.factorial(k) for k in range(50)) * sp.exp(-T)), module)
    assert module["f"]([60, 730, 2000]) == pytest.approx(stats.gamma(50).sf([60, 730, 2000]), rel=1e-10, abs=1e-100)


def test_stepping_off_a_singularity_keeps_the_case():
    formula = sp.Piecewise(((A**X - B**X) / (A - B), sp.Eq(X, sp.floor(X))), (0, True))
    assert sq.lambdify([A, B, X], formula)(2, 2, 3) == pytest.approx(12, rel=1e-14)


def test_an_inversion_beside_terms_that_cancel():
    tail = sq.LevyQueue(sq.CompoundPoisson(R(1, 2), sq.Gamma(R(1, 2), 1))).workload().sf(T)
    formula = tail + (sp.exp(-A) - sp.exp(-B)) / (B - A)
    values = sq.lambdify([A, B, T], formula)(1, NEAR[:2], 2)
    assert values == pytest.approx(sq.lambdify([T], tail)(2) + math.exp(-1), abs=1e-10)


@pytest.mark.parametrize(
    ("formula", "point", "expected"),
    [
        ((1 + X) ** (1 / X), 1e-100, math.e),
        (1 + (sp.sqrt(1 + sp.sin(X)) - 1) / X, 1e-200, 1.5),
        (sp.exp(-8 * X) * X**150, 100, float(mp.exp(-800) * 10**300)),
        (X**150 / (1 + sp.exp(8 * X)), 100, float(mp.exp(-800) * 10**300)),
        (sp.loggamma(1 + X), 1e-13, -1e-13 * np.euler_gamma),
        (sp.acos(1 / (1 + X)), 1e-14, math.sqrt(2e-14)),
        ((sp.sin(X) - X) / X, 0, 0),
    ],
    ids=str,
)
def test_rounding_that_no_sum_shows(formula, point, expected):
    assert sq.lambdify([X], formula)(point) == pytest.approx(expected, rel=1e-10, abs=0)


def test_refusals_name_their_cause():
    with pytest.raises(sq.AccuracyError, match="no limit"):
        sq.lambdify([A, B], A / (A + B))(0, 0)
    overloaded = sq.lambdify([A, T], sq.LevyQueue(sq.CompoundPoisson(A, sq.Gamma(R(1, 2), 1))).workload().sf(T))
    with pytest.raises(sq.AccuracyError, match="no probability"):
        overloaded(3, 1)


def test_the_mpmath_back_end_takes_and_gives_mpmaths_own_numbers():
    function = sq.lambdify([X], X / 3, backend="mpmath")
    with mp.workdps(50):
        real, unreal = function(mp.pi), function(mp.mpc(1, 2))
        assert (type(real), type(unreal)) == (mp.mpf, mp.mpc)
        assert abs(real - mp.pi / 3) + abs(unreal - mp.mpc(1, 2) / 3) < 1e-49


def test_threads_share_a_function(backend):
    tail = sq.lambdify([A, B], (sq.Exponential(A) + sq.Exponential(B)).sf(3), backend=backend)
    rates, bits = np.linspace(1, 2, 60), mp.mp.prec
    with ThreadPoolExecutor(4) as pool:
        assert floats(list(pool.map(tail, rates, rates))) == pytest.approx(stats.gamma(2).sf(3 * rates), rel=1e-10)
    assert mp.mp.prec == bits


def test_another_threads_precision_does_not_matter():
    function = sq.lambdify([A, B], sp.gamma(R(1, 3)) * (sp.zeta(A) - sp.zeta(B)) / (A - B))
    expected, done = float(mp.gamma(mp.mpf(1) / 3) * mp.zeta(2, derivative=1)), threading.Event()

    def meddle():
        while not done.wait(1e-4):
            mp.mp.prec = 5

    with mp.workprec(53), ThreadPoolExecutor(1) as pool:
        pool.submit(meddle)
        try:
            values = function(np.full(10, 2), 2)
        finally:
            done.set()
    assert values == pytest.approx(expected, rel=1e-13)


@pytest.mark.slow
def test_a_deeply_nested_formula():
    formula, expected = sp.S.One, 1.0
    for rate in range(1, 121):
        formula = rate * (1 + 9 * formula) / (10 * (rate + S))
        expected = rate * (1 + 9 * expected) / (10 * (rate + 0.5))
    assert sq.lambdify([S], formula)(0.5) == pytest.approx(expected, rel=1e-12)
    assert sq.lambdify([S], (1 - formula) / S)(0.5) == pytest.approx(2 - 2 * expected, rel=1e-12)
    assert "def f" in sq.to_python("f", [S], formula)
