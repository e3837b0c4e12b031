"""Filtered Fourier sums. Each filter averages the original over a window that narrows as the terms grow.

The flat top is an exponential filter, and the top band is a concentration kernel that detects edges (Tadmor, Acta
Numerica 16, 2007). The samples lie at the frequencies step · (k + ½).
"""

import math

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks

REACH = 9.0
"""A Gaussian window's half-width in standard deviations, in time and in frequency alike."""
FILTER_STRENGTH = 36  # The flat top ends at e to minus this power, which is rounding.
HERMITE_TERMS = 6  # Of the polynomial that extrapolates from a slid window.
RIPPLE_WIDTH = 20  # The standard deviation of the band in which a ripple is measured, in steps.


def fourier_sums(columns: Array, step: float, t: Array) -> Array:
    """Each column's sum with the phases of each t. Splitting the index in two leaves few exponentials."""
    count, width = columns.shape
    side = math.isqrt(count) + 1
    table = np.zeros((side * side, width), dtype=complex)
    table[:count] = columns
    sums = np.empty((t.size, width), dtype=complex)
    for rows in blocks(t.size, side // 4 + 1):
        angles = 1j * step * t[rows, None]
        partial = np.exp(angles * (side * np.arange(side))) @ table.reshape(side, -1)
        sums[rows] = (np.exp(angles * (np.arange(side) + 0.5))[:, None] @ partial.reshape(-1, side, width))[:, 0]
    return sums


def flat_top(share: Array) -> Array:
    """A filter that keeps most frequencies whole, given each as a share of the highest."""
    fourth = np.square(np.square(share))
    return np.exp(-FILTER_STRENGTH * fourth * fourth * fourth)


def top_band(share: Array) -> Array:
    """A filter that finds only what is sharp near t. The modulus of its sum is about the error of the others.

    It does not vanish on a jump, where every symmetric window agrees on the midpoint.
    """
    return 2.5 * np.exp(-((16 * share - 8) ** 2) / 2)


def centred_sums(samples: Array, step: float, t: Array) -> tuple[Array, Array]:
    """The sum with a flat top, and the size of the top band."""
    share = (np.arange(samples.size) + 0.5) / samples.size
    sums = fourier_sums(np.stack([samples * flat_top(share), samples * top_band(share)], axis=1), step, t)
    return sums[:, 0].real, np.abs(sums[:, 1])


def slid_sum(samples: Array, step: float, t: Array, offset: Array, width: float) -> Array:
    """The average over a Gaussian window at t + offset, taken back to t by a Hermite polynomial."""
    y = 1j * width * step * (np.arange(samples.size) + 0.5)
    moments = (samples * np.exp((y * y).real / 2))[:, None] * np.vander(y, HERMITE_TERMS, increasing=True)
    factorials = [math.factorial(k) for k in range(HERMITE_TERMS)]
    hermite = np.polynomial.hermite_e.hermevander(-offset / width, HERMITE_TERMS - 1) / factorials
    return np.sum(fourier_sums(moments, step, t + offset).real * hermite, axis=1)


def ripple(sample: Function, step: float, t: Array, period: float) -> Array:
    """The amplitude near t of a wave with this period, which a wider window would smooth away unseen."""
    band = np.arange(-8 * RIPPLE_WIDTH, 8 * RIPPLE_WIDTH + 1)
    samples = sample(band + np.floor(2 * np.pi / period / step)) * np.exp(-((band / RIPPLE_WIDTH) ** 2) / 2)
    return np.abs(fourier_sums(samples[:, None], step, t)[:, 0])
