"""The polylogarithm in doubles, which is the generating function of a power law on the integers."""

import math

import numpy as np

from symq.evaluation.runtime.arrays import Array

_TERMS = 90


def polylogarithm(order: float, z: Array) -> Array:
    """Li(z) for |z| up to about 10, and nan where neither of its series serves."""
    from scipy import special

    z, k, whole = np.asarray(z, dtype=complex), np.arange(_TERMS), round(order)
    small = z * np.polyval((k[::-1] + 1.0) ** -order, z)
    u = -np.log(z)
    weights = special.zeta(order - k) / special.factorial(k)
    if order == whole:
        weights[whole - 1] = sum(1 / j for j in range(1, whole)) / math.factorial(whole - 1)
        singular = -((-u) ** (whole - 1)) * np.log(u) / math.factorial(whole - 1)
    else:
        singular = math.gamma(1 - order) * u ** (order - 1)
    # Beside a whole order, two terms cancel. On the cut, the side is mpmath's to choose.
    has_series = (np.abs(u) < 4) & ((z.imag != 0) | (z.real < 1)) & (not 0 < abs(order - whole) < 0.01)
    large = np.where(has_series, singular + np.polyval(weights[::-1], -u), np.nan)
    values = np.where(np.abs(z) <= 0.6, small, large)
    return np.where(z.imag == 0, values.real, values)
