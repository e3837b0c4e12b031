"""Generating functions typed with complex floats, as a queue's roots are."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.special import lambertw

import symq as sq

z = sp.Symbol("z")
LOAD = 0.8


def roots(servers):
    """Those of z^c = e^{cρ(z − 1)} inside the unit disc."""
    turns = np.exp(2j * np.pi * np.arange(1, servers) / servers)
    return [complex(w) for w in -lambertw(-LOAD * np.exp(-LOAD) * turns) / LOAD]


def by_its_chain(servers, size=250):
    """The masses of M/D/c, seen once a service time."""
    states = np.arange(size)
    moves = stats.poisson(servers * LOAD).pmf(states - np.maximum(states - servers, 0)[:, None])
    masses = np.linalg.matrix_power(moves, 4096)[0]
    return masses / masses.sum()


def as_a_product(servers):
    factors = sp.prod((z - w) / (1 - w) for w in roots(servers))
    return servers * (1 - LOAD) * (1 - z) * factors / (1 - z**servers * sp.exp(servers * LOAD * (1 - z)))


def by_solving(servers):
    """SymPy leaves the solution in unevaluated complex floats."""
    rows = [[w**servers - w**j for j in range(servers)] for w in roots(servers)] + [list(range(servers, 0, -1))]
    first = sp.Matrix(rows).LUsolve(sp.Matrix([0] * (servers - 1) + [servers * (1 - LOAD)]))
    arrivals = sp.exp(servers * LOAD * (z - 1))
    return sum(p * (z**servers - z**j) for j, p in enumerate(first)) * arrivals / (z**servers - arrivals)


@pytest.mark.parametrize(("typed", "servers"), [(as_a_product, 20), (as_a_product, 45), (by_solving, 4)])
def test_a_queue_with_many_servers(typed, servers):
    count, masses = sq.Distribution.from_pgf(typed(servers), z), by_its_chain(servers)
    states, below = np.arange(masses.size), np.cumsum(masses)
    assert float(count.pmf(30)) == pytest.approx(masses[30], abs=1e-11)
    assert count.pmf(states) == pytest.approx(masses, abs=1e-10)
    assert count.sf(states) == pytest.approx(1 - below, abs=1e-10)
    assert [float(count.moment(j)) for j in (1, 2, 3)] == pytest.approx([masses @ states**j for j in (1, 2, 3)], 1e-10)
    assert list(count.quantile([0.01, 0.5, 0.999])) == list(np.searchsorted(below, [0.01, 0.5, 0.999]))
    assert float(count.lst(0.1)) == pytest.approx(masses @ np.exp(-0.1 * states), rel=1e-10)


def test_partial_fractions_whose_poles_are_only_nearly_conjugate():
    poles, weights = np.array([0.9, 0.3 + 0.4j, 0.3 - 0.4j + 1e-12]), np.array([0.9, 0.05 + 0.01j, 0.05 - 0.01j])
    count = sq.Distribution.from_pgf(sum(c * (1 - w) / (1 - w * z) for c, w in zip(weights, poles)), z)
    expected = [np.real(weights @ poles ** (j + 1)) for j in range(30)]
    assert count.sf(np.arange(30)) == pytest.approx(expected, abs=1e-10)
