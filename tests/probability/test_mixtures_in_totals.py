import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import symq as sq
from tests.support import R, jobs

S, U, Z, A = sp.symbols("s u z a", positive=True)
K = sp.Symbol("k", integer=True, nonnegative=True)


@pytest.mark.parametrize(
    ("total", "expected"),
    [
        (sp.Sum(2**-K + sp.exp(-A) * A**K / sp.factorial(K), (K, 0, sp.oo)), 3),
        (sp.Integral(sp.exp(-((U - A) ** 2)) + sp.exp(-((U - 3 * A) ** 2)), (U, 0, sp.oo)), 2 * np.sqrt(np.pi)),
        (sp.Sum(sp.Piecewise((A, (K > 500) & (K < 510)), (2**-K, True)), (K, 0, 1000)), 45_002),
    ],
)
def test_a_far_hump_is_found_beside_a_near_one(total, expected):
    assert sq.lambdify([A], total)(5000) == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
def test_shot_noise_with_a_sample_of_jumps():
    sizes = np.round(np.random.default_rng(1).gamma(2, 0.5, 16), 2)
    law = sq.Distribution.from_lst(sp.exp(-3 * sp.Integral((1 - sq.Empirical(sizes).lst(U)) / U, (U, 0, S))), S)
    j = np.arange(3000)
    s = (22 + 2j * np.pi * j) / 10
    exponent = 3 * np.mean(special.exp1(np.outer(s, sizes)) + np.log(np.outer(s, sizes)) + np.euler_gamma, axis=1)
    weights = np.where(j, (-1.0) ** j, 0.5) * np.exp(11 - 30 * (j / 3000) ** 8) / 5
    assert law.sf(5) == pytest.approx(weights @ np.real((1 - np.exp(-exponent)) / s), abs=1e-8)


@pytest.mark.slow
def test_a_retrial_orbit_with_uniform_jobs():
    def arrivals(z):
        return sq.Uniform(0, 2).lst(R(7, 10) * (1 - z))

    idle = sp.exp(R(7, 30) * sp.Integral((1 - arrivals(U)) / (arrivals(U) - U), (U, 1, Z)))
    orbit = sq.Distribution.from_pgf(R(3, 10) * (1 - Z) / (arrivals(Z) - Z) * idle, Z)
    assert orbit.mean() == R(49, 100) * (R(2, 3) + R(1, 3)) / R(3, 10)
    assert orbit.pmf(range(100)) @ np.arange(100) == pytest.approx(float(orbit.mean()))


def test_a_scipy_law_may_have_an_infinite_shape():
    size = stats.truncnorm(-1, np.inf, loc=1)
    expected = 0.3 * size.moment(2) / (2 * (1 - 0.3 * size.mean()))
    assert float(sq.LevyQueue(jobs(0.3, size)).workload().mean()) == pytest.approx(expected, rel=1e-9)
