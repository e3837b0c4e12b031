"""The transforms of Lomax and lognormal job sizes, and Erlang's formula.

The transforms use the trapezoidal rule, which converges geometrically for an analytic integrand (Trefethen and
Weideman, SIAM Review 56, 2014). They assume Re z ≥ 0.
"""

import math

import numpy as np

from symq.evaluation.runtime.arrays import BLOCK, Array, Function, blocks, flattened, taken
from symq.evaluation.runtime.elementary import exp_remainder

RAY_DENSITY = 8  # Nodes for each factor of e along the ray.
RAY_FADING = 70  # The ray ends where |z| x is this large.
NORMAL_REACH = 9  # In standard deviations.
NORMAL_DENSITY = 6.2  # Nodes for each half-width of the strip in which the integrand is tame.
LONGEST_SHIFT = 2.0  # Of the line of integration, off the real axis.
NEGLIGIBLE_STATE = 1e-21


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


def lognormal_rest(sigma: Array, order: float, z: Array) -> Array:
    """The remainder of this order of E exp(−z e^{σN}), by the trapezoid rule on a shifted line."""

    def near(sigma: Array, z: Array) -> Array:
        return on_line(sigma, z, order, np.inf)

    def far(sigma: Array, z: Array) -> Array:
        """The Taylor polynomial is the larger part, and the transform's last nodes add nothing to it."""
        value = on_line(sigma, z, 0, 45.0)[:, None]
        for k in range(int(order)):
            value = (value - (-1) ** k * np.exp((k * sigma) ** 2 / 2) / math.factorial(k)) / z
        return value[:, 0]

    def on_line(sigma: Array, z: Array, order: float, largest_exponent: float) -> Array:
        step = min(2.0, np.pi / 2 / np.max(sigma)) / NORMAL_DENSITY
        # Far from 0 the weight moves down, by one σ for each order.
        u = np.arange(-np.ceil((NORMAL_REACH + order * np.max(sigma)) / step), NORMAL_REACH / step) * step
        shift = np.clip(np.angle(z) / sigma, -LONGEST_SHIFT, LONGEST_SHIFT)
        # The line is u − i·shift. Its exponentials are products of a row and a column, and so far fewer.
        turned = z * np.exp(sigma * (order * sigma - 1j * shift))
        last = np.max(np.log(largest_exponent / np.maximum(turned.real, 1e-300)) / sigma)
        u = u[: 1 + np.searchsorted(u, last)]
        values = exp_remainder(-turned * np.exp(sigma * u), int(order))
        coarse, fine = np.exp(1j * shift * u[::8]), np.exp(1j * shift * step * np.arange(8))
        turns = (coarse[:, :, None] * fine[:, None]).reshape(len(shift), -1)[:, : u.size]
        scale = (-1) ** int(order) * np.exp(((order * sigma) ** 2 + shift**2) / 2) * step / np.sqrt(2 * np.pi)
        return scale[:, 0] * ((values * turns) @ np.exp(-u * u / 2))

    is_far = (np.abs(z) >= order) & (order > 0)
    inside, outside = np.where(is_far, np.nan, z), np.where(is_far, z, np.nan)
    return np.where(is_far, by_quadrature(far, sigma, outside), by_quadrature(near, sigma, inside))


def erlang_c(servers: Array, offered: Array) -> Array:
    """Erlang's C formula, from the weights of the states below c over that of c.

    They are negligible, or overflow, within 50√c steps.
    """
    shape, (count, load) = flattened([servers, offered])
    is_whole = (np.imag(count) == 0) & (np.real(count) % 1 == 0) & (np.real(count) > 0)
    count = np.where(is_whole, np.real(count), np.nan)
    size = math.prod(shape)
    total, weight = np.ones((2, size), dtype=np.result_type(load, float))
    rows, done = np.arange(size), 0
    while rows.size:
        c, a = taken([count, load], (rows, None))
        left = c - done - np.arange(max(1, min(done + 16, BLOCK // rows.size)))
        weights = np.where(left > 0, weight[rows, None] * np.cumprod(left / a, axis=-1), 0.0)
        total[rows] += weights.sum(axis=1)
        weight[rows], done = weights[:, -1], done + weights.shape[1]
        rows = rows[np.abs(weight[rows]) > NEGLIGIBLE_STATE * np.abs(total[rows])]
    return (count / ((count - load) * total + load)).reshape(shape)
