"""Laws and points that lie on an edge: short floats, zero drift, and masses with gaps."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq
from tests.support import HALF, S

X, Z = sp.symbols("x z")


@pytest.mark.parametrize("kind", [np.float32, np.float16])
def test_short_floats_meet_an_atom_as_the_decimals_typed(kind):
    law, points = sq.Empirical([0.7, 0.9, 2]), np.array([[0.7], [0.9]], dtype=kind)
    assert law.cdf(points).ravel() == pytest.approx([1 / 3, 2 / 3])
    assert law.cdf([kind(0.7), 0.9]) == pytest.approx([1 / 3, 2 / 3])
    assert sq.Deterministic(X).sf(points)[0, 0].subs(X, 0.7) == 0


@pytest.mark.parametrize("size", [sq.Exponential(1), sq.Gamma(HALF, HALF)], ids=str)
def test_the_time_of_ruin_at_zero_drift(size):
    phi = X - 1 + size.transform(X)
    in_capital = (phi / X - S / sq.inverse(phi, X, S)) / (phi - S)
    time = sq.Distribution.from_lst(sq.invert(in_capital, X, 2), S, defective=True)
    assert (time.mass(), time.mean()) == (1, sp.oo)
    by_time_reversal = sq.LevyQueue(sq.CompoundPoisson(1, size)).ruin_probability(2, 3)
    assert time.cdf(3) == pytest.approx(by_time_reversal, abs=1e-7)


def test_a_root_that_is_one_inside_its_interval():
    borel = sq.Distribution.from_pgf(sq.root(sp.Eq(X, Z * sp.exp((X - 1) / 2)), X, (0, 2)), Z)
    assert (borel.mass(), borel.mean(), borel.variance()) == (1, 2, 4)
    assert borel.pmf(2) == sp.exp(-1) / 2


@pytest.mark.slow
def test_a_slowly_falling_count_on_the_even_numbers():
    ratio = np.exp(-4e-4)

    class Even(stats.rv_discrete):
        def _pmf(self, k):
            return np.where(k % 2, 0.0, (1 - ratio) * ratio ** (k / 2))

    law = sq.Mixture([1], [Even(name="even")()])
    assert float(law.mean()) == pytest.approx(2 * ratio / (1 - ratio), rel=1e-9)
    assert law.sf([5000, 5001]) == pytest.approx([ratio**2501] * 2, abs=1e-10)
