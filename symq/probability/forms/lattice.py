"""Tails of a law on the integers, all at once, from its transform on a circle."""

import numpy as np

from symq.numeric.runtime.arrays import Array, Function

ERROR = 1e-11
_LARGEST = 2**21
_ALIASING = 1e-13


def lattice_tails(transform: Function, largest: float) -> Array | None:
    """P(X > k) for k = 0, 1, … and at least up to `largest`, or None if that is out of reach.

    They are the coefficients of (1 − f)/(1 − z) with z = e^{−s}. The circle has eight points for each, so that
    its radius damps the aliased ones to 1e-13 and magnifies rounding by only 40.
    """
    if largest >= _LARGEST:
        return None
    count = max(32, 1 << int(largest).bit_length())
    damping = -np.log(_ALIASING) / (8 * count)
    s = damping + 2j * np.pi * np.arange(4 * count + 1) / (8 * count)
    with np.errstate(all="ignore"):
        samples = (1 - transform(s)) / -np.expm1(-s)
    if not np.isfinite(samples).all():
        return None
    return np.fft.irfft(samples)[:count] * np.exp(damping * np.arange(count))
