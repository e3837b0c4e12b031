"""A batch queue whose arrivals are not memoryless, against its truncated Markov chain."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq

SIZES = np.arange(200)
R = sp.Rational
POISSON = sq.Poisson(2), stats.poisson.pmf(SIZES, 2)
SHIFTED = sq.Poisson(R(1, 2)) + 2, stats.poisson.pmf(SIZES - 2, 0.5)
PAIRS = 2 * sq.Poisson(1), stats.poisson.pmf(SIZES / 2, 1)
FIXED = sq.Deterministic(4), 1.0 * (SIZES == 4)
BOUNDED = sq.Empirical([0, 3, 5, 6]), np.isin(SIZES, [0, 3, 5, 6]) / 4
BER_GEOM = sq.BerGeom(R(3, 4), R(1, 5)), 0.75 * stats.geom.pmf(SIZES, 0.2) + 0.25 * (SIZES == 0)


def step(masses, sign):
    matrix = np.zeros((SIZES.size, SIZES.size))
    for size, mass in enumerate(masses):
        matrix[SIZES, np.clip(SIZES + sign * size, 0, SIZES[-1])] += mass
    return matrix


def stationary(matrix):
    return np.linalg.matrix_power(matrix, 2**12)[0]


@pytest.mark.parametrize(
    ("arrivals", "service"), [(POISSON, BOUNDED), (POISSON, BER_GEOM), (SHIFTED, FIXED), (PAIRS, FIXED)]
)
def test_stationary_laws(arrivals, service):
    queue, up = sq.BatchQueue(arrivals[0], service[0]), step(arrivals[1], 1)
    masses = stationary(up @ step(service[1], -1))
    assert float(queue.number_waiting().mean()) == pytest.approx(masses @ SIZES, rel=1e-9)
    assert queue.before_service().pmf(SIZES[:12]) == pytest.approx((masses @ up)[:12], abs=1e-10)


@pytest.mark.parametrize("service", [FIXED, BER_GEOM])
def test_continuous_time(service):
    queue = sq.BatchQueue(sq.CompoundPoisson(1, POISSON[0]), sq.CompoundPoisson(2, service[0]))
    masses = stationary((step(POISSON[1], 1) + 2 * step(service[1], -1)) / 3)
    assert queue.number_in_system().pmf(SIZES[:12]) == pytest.approx(masses[:12], abs=1e-10)


def test_general_arrivals_and_a_queue_that_always_clears():
    arrivals = sq.General("A")
    waiting = sq.BatchQueue(arrivals, sq.Deterministic(3)).before_arrival()
    assert float(waiting.subs({arrivals: sq.Poisson(2)}).mean()) == pytest.approx(0.468530371154434, rel=1e-11)
    assert sq.BatchQueue(sq.Deterministic(2), sq.Deterministic(5)).before_service().pmf(2) == 1


def test_unbounded_service_is_refused_with_a_way_out():
    with pytest.raises(sq.UnsupportedError, match=r"capped\(n\)"):
        sq.BatchQueue(POISSON[0], sq.Poisson(4)).before_arrival()
    masses = stationary(
        step(POISSON[1], 1) @ step(np.append(stats.poisson.pmf(range(5), 4), stats.poisson.sf(4, 4)), -1)
    )
    capped = sq.BatchQueue(POISSON[0], sq.Poisson(4).capped(5)).before_arrival()
    assert float(capped.mean()) == pytest.approx(masses @ SIZES, rel=1e-9)
