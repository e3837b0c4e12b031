"""The generalised exponential integral, which gives the transform of a Lomax law and the incomplete gamma function.

The trapezoidal rule converges geometrically for an analytic integrand (Trefethen and Weideman, SIAM Review 56, 2014).
It assumes Re z ≥ 0.
"""

import math

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, flattened, taken

RAY_DENSITY = 8  # Nodes for each factor of e along the ray.
RAY_FADING = 70  # The ray ends where |z| x is this large.


def by_quadrature(integral: Function, parameter: Array, z: Array) -> Array:
    """Apply a quadrature to blocks of points. It takes columns, and is nan left of the imaginary axis."""
    shape, (parameter, flat) = flattened([parameter, z])
    flat = np.broadcast_to(flat, math.prod(shape))
    result = np.full(flat.shape, np.nan, dtype=complex)
    rows = np.flatnonzero((np.real(flat) >= 0) & np.isfinite(flat) & np.isfinite(parameter))
    for block in blocks(rows.size, 16):
        result[rows[block]] = integral(*taken([np.real(parameter), flat], (rows[block], None)))
    return (result if np.iscomplexobj(z) else result.real).reshape(shape)


def expint_near_zero(p: float, z: Array) -> Array:
    """e^z E_p(z) for 0 < |z| ≤ 1/2, by its series."""
    series = [0 if k + 1 == p else (-1) ** k / math.factorial(k) / (p - 1 - k) for k in range(17)]
    total = np.polyval(series[::-1], z)
    if p < 1 or p != round(p):
        return np.exp(z) * (total + math.gamma(1 - p) * z ** (p - 1))
    digamma = sum(1 / k for k in range(1, round(p))) - np.euler_gamma
    return np.exp(z) * (total + (-z) ** (round(p) - 1) / math.gamma(p) * (digamma - np.log(z)))


def scaled_expint(p: Array, logs: float, z: Array) -> Array:
    """The integral of e^{−zx} (1+x)^{−p} log(1+x)^logs over x > 0, which without logarithms is e^z E_p(z).

    The trapezoid rule runs along a ray on which neither factor oscillates much. Near 0 the series is quicker, and far
    from 0 Legendre's continued fraction (DLMF §8.19).
    """

    def integral(p: Array, z: Array) -> Array:
        size = np.where(z == 0, 1.0, np.abs(z))
        scale = size + np.abs(p)
        reach = np.max(np.log(scale * (RAY_FADING + 3 * np.maximum(-p, 0))) - np.log(size))
        u = np.arange(-30, reach * RAY_DENSITY + 1) / RAY_DENSITY
        x = np.exp(u - np.exp(-u)) * (np.exp(-0.5j * np.angle(z)) / scale)
        logarithm = np.log(1 + x)
        logarithm += (x - (1 + x - 1)) / (1 + x)
        total = (
            np.sum(np.exp(-z * x - p * logarithm) * logarithm ** int(logs) * x * (1 + np.exp(-u)), axis=1) / RAY_DENSITY
        )
        at_zero = np.where(p > 1, math.factorial(int(logs)) / (p - 1) ** (logs + 1), np.inf)
        return np.where(z == 0, at_zero, total[:, None])[:, 0]

    is_near = (np.abs(z) <= 0.5) & (np.real(z) >= 0) & (z != 0)
    # Beside a whole order, two terms of the series cancel.
    has_series = not (logs or np.ndim(p) or np.imag(p)) and abs(p) < 100 and not 0 < abs(p - np.round(p)) < 0.05
    if has_series and np.any(is_near):
        near = expint_near_zero(float(np.real(p)), np.where(is_near, z, 0.5))
        return np.where(is_near, near, scaled_expint(p, logs, np.where(is_near, np.nan, z)))
    is_far = (np.abs(z) > 10 - 4 * np.minimum(np.real(p), 0)) & (np.real(z) >= 0) & np.isfinite(z)
    if logs or not np.any(is_far):
        return by_quadrature(integral, p, z)
    q, fraction = np.real(p), 0.0
    for k in range(32, 0, -1):
        fraction = k * (q + k - 1) / (z + (q + 2 * k) - fraction)
    return np.where(is_far, 1 / (z + q - fraction), by_quadrature(integral, p, np.where(is_far, np.nan, z)))
