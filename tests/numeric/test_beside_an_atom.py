"""Densities just right of an atom at 0, against closed forms and series."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import symq as sq
from tests.numeric.test_roots import in_each_back_end
from tests.support import S, T, X, jobs

TIMES = np.array([1e-12, 1e-7, 1e-3, 0.02, 0.05, 0.3, 0.9])
COUNTS = np.arange(1, 60)[:, None]


def gamma_sum(masses, shape):
    return (masses * stats.gamma(shape * COUNTS).pdf(TIMES)).sum(axis=0)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (sq.LevyQueue(jobs(0.5, sq.Deterministic(1))).workload(), np.exp(TIMES / 2) / 4),
        (sq.Gamma(1.5, 1).compound(sq.Poisson(2)), gamma_sum(stats.poisson(2).pmf(COUNTS), 1.5)),
        (
            sq.Distribution.from_lst(((1 + S) / (1 + 2 * S)) ** sp.Rational(3, 2), S),
            gamma_sum(stats.nbinom(1.5, 0.5).pmf(COUNTS), 1),
        ),
    ],
    ids=["quotient", "exponential", "power"],
)
def test_the_atom_leaves_no_rounding(law, expected, cc):
    for values in in_each_back_end([T], law.pdf(T), TIMES):
        assert values == pytest.approx(expected, rel=1e-10, abs=0)


def test_an_atom_that_vanishes_or_underflows():
    parts = sq.Distribution.from_lst((1 - X + X / sp.sqrt(1 + S)) ** 3, S)
    (value,) = sq.lambdify([X], parts.pdf(1e-6)).in_doubles([np.array(1.0)])
    assert value == pytest.approx(stats.gamma(1.5).pdf(1e-6), rel=1e-10)
    many = sq.Distribution.from_lst(sp.exp(2000 / (1 + S) - 2000), S)
    assert many.pdf(2000) == pytest.approx(special.ive(1, 4000), rel=1e-9)


def test_an_atom_that_cannot_be_taken_out():
    """Φ(s)/s for M/M/1 at a load of 1/2. Less its limit, it is the transform of half a busy period's tail."""
    law = sq.Distribution.from_lst(sq.inverse(X - X / (1 + X) / 2, X, S) / S / 2, S)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    u = TIMES[:, None] * (1 + nodes) / 2
    ended = special.iv(1, np.sqrt(2) * u) * np.exp(-1.5 * u) * np.sqrt(2) / u @ weights * TIMES / 2
    assert law.pdf(TIMES) == pytest.approx((1 - ended) / 4, abs=1e-10)
