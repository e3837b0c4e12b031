"""Integrals, sums and products as numbers, in each back end."""

import shutil

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from sympy import Integral, Product, Sum, exp, oo

import symq as sq
from symq.evaluation.runtime.expint import scaled_expint
from tests.support import R, S, T, U, X

K = sp.Symbol("k", integer=True)
CASES = [
    (Integral(exp(-U * X), (U, 0, 1)), 1e20, lambda x: 1 / x),
    (Integral(U ** (X - 1) * exp(-U), (U, 0, oo)), 0.01, mp.gamma),
    (Integral((1 - sp.cos(U * X)) / U**2, (U, 0, 1)), 30, lambda x: x * mp.si(x) + mp.cos(x) - 1),
    (Integral(exp(-((U - X) ** 2)), (U, 0, oo)), 1e4, lambda x: mp.sqrt(mp.pi)),
    (Integral(Integral(U, (U, 0, T)), (T, X, 0)), 3, lambda x: -(x**3) / 6),
    (Sum(K**-X, (K, 1, oo)), 1.125, mp.zeta),
    (Sum((-1) ** K / (K + X), (K, 0, oo)), 0.5, lambda x: mp.pi / 2),
    (Sum(sp.cos(K * X) / K**2, (K, 1, oo)), 2, lambda x: mp.pi**2 / 6 - mp.pi * x / 2 + x**2 / 4),
    (Sum(1 / K, (K, 1, X)), 1e9, mp.harmonic),
    (Sum(2**-K + exp(-X) * X**K / sp.factorial(K), (K, 0, oo)), 1000, lambda x: 3),
    (Sum(1 / (1 + (K - X) ** 2), (K, 1, oo)), 200.5, lambda x: mp.im(mp.digamma(1 - x + 1j))),
    (Product(1 - X**2 / K**2, (K, 1, oo)), 1.5, mp.sincpi),
    (Product((1 - exp(-X / 2**K)) * 2**K / X * exp(X / 2 ** (K + 1)), (K, 1, oo)), 1e-3, lambda x: 1 + x**2 / 72),
]
FORMULAS = [formula for formula, *_ in CASES]


def test_doubles_agree_with_closed_forms():
    for formula, x, expected in CASES:
        (value,) = sq.lambdify([X], formula).in_doubles([np.array(float(x))])
        assert value == pytest.approx(float(expected(mp.mpf(x))), rel=1e-11, abs=0), formula


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
def test_c_agrees_with_closed_forms():
    points = sp.symbols(f"x:{len(CASES)}", positive=True)
    function = sq.lambdify(points, [formula.subs(X, x) for formula, x in zip(FORMULAS, points)], backend="c")
    values = function.in_doubles([np.array(float(x)) for _, x, _ in CASES])
    assert values == pytest.approx([float(expected(mp.mpf(x))) for _, x, expected in CASES], rel=1e-11, abs=0)


@pytest.mark.parametrize("place", [1, 3, 5, 6, 8, 11])
def test_mpmath_gives_every_digit(place):
    formula, x, expected = CASES[place]
    with mp.workdps(25):
        assert abs(sq.lambdify([X], formula, backend="mpmath")(x) / expected(mp.mpf(str(x))) - 1) < 1e-23


def test_an_inner_product_shares_its_factors_across_lengths():
    n = sp.Symbol("n", integer=True)
    function = sq.lambdify([X], Sum(Product(K / (K + X), (K, 1, n)) / 2**n, (n, 1, oo)))
    expected = [2 * np.log(2) - 1, 3 - 4 * np.log(2)]
    assert function.in_doubles([np.array([1.0, 2.0])])[0] == pytest.approx(expected, rel=1e-12)


def test_waves_cost_no_more_at_a_high_frequency():
    s = np.array([1 + 30j, 0.1 + 1e6j, -2 + 1j])
    (values,) = sq.lambdify([S], Integral((1 - exp(-U)) / U, (U, 0, S))).in_doubles([s])
    assert values == pytest.approx([complex(mp.e1(x) + mp.log(x) + mp.euler) for x in s], rel=1e-11)


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
def test_generated_code_inverts_them():
    exponent = Integral((1 - exp(-S * X)) * exp(-X) / X, (X, 0, oo))
    tail = sq.Distribution.from_lst(exp(-exponent) * Product(1 + S / 2**K, (K, 1, oo)) ** -1, S).sf(T)
    expected, module = sq.Distribution.from_lst(1 / Product(1 + S / 2**K, (K, 0, oo)), S).sf([1, 40]), {}
    exec(sq.to_python("tail", [T], tail), module)
    assert module["tail"]([1, 40]) == pytest.approx(expected, rel=1e-6, abs=0)
    assert sq.lambdify([T], tail, backend="c").in_doubles([np.array([1.0, 40])])[0] == pytest.approx(
        expected, rel=1e-6, abs=0
    )


@pytest.mark.parametrize("formula", [Sum(K**-X, (K, 1, oo)), Integral(U**-X, (U, 0, R(1, 2)))])
def test_a_total_that_diverges_at_a_point_is_an_error(formula):
    with pytest.raises(sq.AccuracyError, match="diverges"):
        sq.lambdify([X], formula)(1)


@pytest.mark.parametrize("order", [-2, 0.5, 1, 2.06, 3, 18])
def test_the_scaled_exponential_integral_near_zero(order):
    z = np.array([1e-20, 0.01j, 0.3 + 0.35j, 0.7])
    with np.errstate(all="ignore"), mp.workdps(30):
        expected = [complex(mp.exp(x) * mp.expint(order, x)) for x in map(complex, z)]
        assert scaled_expint(order, 0, z) == pytest.approx(expected, rel=1e-14, abs=0)


def test_the_cases_of_a_sum_from_a_symbol():
    k, n = sp.symbols("k n", integer=True, positive=True)
    total = sp.Sum(sp.Piecewise((2**-k, 1 / k < sp.Rational(1, 5)), (0, True)), (k, n, sp.oo))
    assert sq.lambdify([n], total)(np.array([1, 6, 8])) == pytest.approx([2**-5, 2**-5, 2**-7], rel=1e-10)
