"""Compound laws on a fine lattice, such as losses in whole dollars, against the FFT on that lattice."""

import numpy as np
import pytest
import sympy as sp

import symq as sq


def compound_tails(losses, pgf, last):
    """P(S > k) for k up to `last`. The damping keeps what lies beyond from wrapping round."""
    size = 4 * last
    damping = np.exp(-25 * np.arange(last + 1) / size)
    masses = np.bincount(losses[losses <= last].astype(int), minlength=last + 1) / losses.size
    return 1 - np.cumsum(np.fft.irfft(pgf(np.fft.rfft(masses * damping, size)), size)[: last + 1] / damping)


def round_and_tiny():
    rng = np.random.default_rng(5)
    return np.r_[rng.integers(1, 20, 100), rng.integers(1, 20, 100) * 10_000, np.ceil(rng.gamma(0.5, 2e5, 600))]


@pytest.mark.parametrize("unit", [1, 1000, 60])
def test_the_unit_of_the_losses_does_not_matter(unit):
    losses, points = round_and_tiny(), np.array([9_999, 10_000, 10_007, 149_999, 150_000, 150_007, 212_345])
    expected = compound_tails(losses, lambda z: np.exp(3 * (z - 1)), 250_000)[points]
    assert expected[3] - expected[4] > 1e-4, "a round total must be an atom"
    total = sq.Empirical(losses / unit).compound(sq.Poisson(3))
    assert total.sf(points / unit) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_far_tails_and_a_quantile_in_whole_dollars():
    losses = np.ceil(np.random.default_rng(1).gamma(0.9, 4e5, 20_000))
    expected = compound_tails(losses, lambda z: np.exp(4 * (z - 1)), 3_000_000)
    total = sq.Empirical(losses).compound(sq.Poisson(4))
    assert total.sf([200_000, 3 * 10**6]) == pytest.approx(expected[[200_000, -1]], abs=1e-6)
    assert total.cdf(3 * 10**6) == pytest.approx(1 - expected[-1], abs=1e-6)
    assert expected[int(total.quantile(0.9))] == pytest.approx(0.1, abs=2e-6)


@pytest.mark.slow
def test_a_far_atom_that_no_window_resolves():
    losses = round_and_tiny() * np.repeat([1, 8], [100, 700])
    expected = compound_tails(losses, lambda z: np.exp(3 * (z - 1)), 1_200_000)[-2:]
    assert expected[0] - expected[1] > 1e-4
    assert sq.Empirical(losses).compound(sq.Poisson(3)).sf([1_199_999, 1_200_000]) == pytest.approx(expected, abs=1e-6)


def test_masses_from_a_circle_that_is_taken_in_strands():
    losses = round_and_tiny()
    expected = -np.diff(compound_tails(losses, lambda z: np.exp(2 * (z - 1)), 150_007))
    points = np.array([1, 70_000, 150_000, 150_007])
    assert sq.Empirical(losses).compound(sq.Poisson(2)).pmf(points) == pytest.approx(expected[points - 1], abs=1e-10)


@pytest.mark.parametrize("step", [sp.Rational(1, 100), sp.Rational(7, 3)])
def test_a_few_values_far_out_on_their_lattice(step):
    points = np.array([2_899, 2_900, 3_001])
    expected = compound_tails(np.array([2, 3, 10]), lambda z: np.exp(600 * (z - 1)), 8_000)[points]
    total = sq.Empirical([2 * step, 3 * step, 10 * step]).compound(sq.Poisson(600))
    assert [total.sf(k * step) for k in points.tolist()] == pytest.approx(expected, abs=1e-9)
