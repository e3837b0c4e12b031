import numpy as np
import pytest
import sympy as sp
from scipy import special

import symq as sq
from tests.support import LAMBDA, MU, R, X

Z, U = sp.symbols("z u")


def served(size, rate):
    return sq.Distribution.from_pgf(sq.root(sp.Eq(X, Z * size.lst(rate * (1 - X))), X, (0, 1)), Z)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "rate"),
    [
        (sq.Uniform(0, 2), 0.7),
        (sq.Lomax(R(5, 2), 1), R(9, 10)),
        pytest.param(sq.Empirical([0.5, 1, 1.7], [1 / 7.3, 2**0.5, np.pi]), 2 / 3, marks=pytest.mark.slow),
        pytest.param(sq.LogNormal(0, 0.5), 0.6, marks=pytest.mark.slow),
    ],
)
def test_the_jobs_in_a_busy_period_follow_the_hitting_time_theorem(size, rate):
    law, load = served(size, rate), rate * size.mean()
    circle = 0.5 * np.exp(2j * np.pi * np.arange(64) / 64)
    third = np.mean(size.lst(float(rate) * (1 - circle)) ** 3 / circle**2).real / 3
    assert law.pmf([3])[0] == pytest.approx(third, rel=1e-10)
    assert float(law.variance()) == pytest.approx(float((load - load**2 + rate**2 * size.moment(2)) / (1 - load) ** 3))


@pytest.mark.slow
def test_a_critical_family_far_out():
    law = sq.Distribution.from_pgf(sq.root(sp.Eq(X, Z * (1 + X**2) / 2), X, (0, 1)), Z)
    assert law.sf(10**6) == pytest.approx(special.poch(500_001, -0.5) / np.sqrt(np.pi), abs=1e-10)


def test_a_mass_shows_a_power_and_no_logarithm():
    law = sq.Distribution.from_pgf(sp.exp(LAMBDA * sp.Integral(1 / (1 + MU - U), (U, 1, Z))), Z)
    assert not law.pmf(0).has(sp.log, sp.exp)
    assert float(law.pmf(0).subs({LAMBDA: 3, MU: 1})) == pytest.approx(1 / 8)
