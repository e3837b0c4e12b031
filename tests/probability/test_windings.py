import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq
from tests.support import R, jobs

S, Z, A = sp.symbols("s z a")
K = sp.Symbol("k", integer=True)
CRAMER_VON_MISES = [0.46136, 0.74346], [0.05, 0.01]
"""The test's critical values, and their levels."""


def from_lst(expr):
    return sq.Distribution.from_lst(expr, S)


def tail(transform, t):
    with mp.workdps(20):
        return float(mp.invertlaplace(lambda s: (1 - transform(s)) / s, t))


def test_a_root_of_a_product_is_that_of_each_factor():
    law = from_lst(sp.sqrt(sp.Product(1 / (1 + S / K), (K, 1, 40))))
    expected = tail(lambda s: mp.fprod(1 / mp.sqrt(1 + s / k) for k in range(1, 41)), 2)
    assert law.sf(2) == pytest.approx(expected, abs=1e-10)


def test_a_root_of_a_hyperbolic_sine_is_continued():
    law = from_lst(sp.sqrt(sp.sqrt(2 * S) / sp.sinh(sp.sqrt(2 * S))))
    assert (law.mean(), law.variance()) == (R(1, 6), R(1, 45))
    assert law.sf(CRAMER_VON_MISES[0]) == pytest.approx(CRAMER_VON_MISES[1], abs=1e-6)


def test_a_symbolic_power_of_a_polynomial_is_continued():
    law = from_lst((6 / sp.expand((1 + S) * (2 + S) * (3 + S))) ** A)
    expected = tail(lambda s: mp.fprod((1 + s / k) ** -0.25 for k in (1, 2, 3)), 0.2)
    assert sq.lambdify([A, Z], law.sf(Z))(0.25, 0.2) == pytest.approx(expected, abs=1e-10)


def test_a_function_with_no_factors_is_continued_along_the_path():
    cubic = [1, 6, 9, 1]
    law = from_lst(1 / sp.sqrt(sp.Poly(cubic, S).as_expr()))
    assert law.mean() == R(9, 2)
    assert law.lst([0.1 + 30j])[0] == pytest.approx(np.prod((0.1 + 30j - np.roots(cubic)) ** -0.5), rel=1e-10)


def test_generating_functions_and_exponents_are_continued():
    coins = sq.Distribution.from_pgf(sp.sqrt(sp.Product((1 + Z) / 2, (K, 1, 40))), Z)
    assert coins.pmf([2, 9]) == pytest.approx(stats.binom.pmf([2, 9], 20, 0.5), rel=1e-9)
    whole, apart = (
        sq.LevyQueue(sq.Subordinator.from_exponent(exponent, S)).workload().sf(0.2)
        for exponent in (
            sp.log(sp.expand(sp.prod(1 + S / k for k in range(5, 9)))),
            sum(sp.log(1 + S / k) for k in range(5, 9)),
        )
    )
    assert whole == pytest.approx(apart, abs=1e-10)


@pytest.mark.parametrize("servers", [2, 3])
def test_roots_in_floats_cancel_the_poles_of_a_queue_with_batch_service(servers):
    turns = np.exp(2j * np.pi * np.arange(1, servers) / servers)
    roots = [complex(-mp.lambertw(-0.8 * np.exp(-0.8) * turn) / 0.8) for turn in turns]
    roots = [roots[0].real] if servers == 2 else roots
    above = 0.2 * servers * (Z - 1) * sp.prod((Z - root) / (1 - root) for root in roots)
    law = sq.Distribution.from_pgf(above / (Z**servers * sp.exp(0.8 * servers * (1 - Z)) - 1), Z)
    states = np.arange(150)
    step = stats.poisson.pmf(states - np.maximum(states - servers, 0)[:, None], 0.8 * servers)
    masses = np.linalg.matrix_power(step, 2**12)[0]
    assert float(law.mean()) == pytest.approx(masses @ states)
    assert float(law.pmf(40)) == pytest.approx(masses[40], rel=1e-8)
    assert law.sf(30) == pytest.approx(masses[31:].sum(), rel=1e-8)


def test_a_queue_in_floats_keeps_its_closed_form():
    assert "coefficient" not in str(sq.LevyQueue(jobs(0.5, sq.Erlang(2, 2))).number_in_system().pmf(K))
