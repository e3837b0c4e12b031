"""The transform of a lognormal law, for Re z ≥ 0, and Erlang's formula.

The trapezoidal rule converges geometrically for an analytic integrand (Trefethen and Weideman, SIAM Review 56, 2014).
"""

import math

import numpy as np

from symq.evaluation.runtime.arrays import BLOCK, Array, flattened, taken
from symq.evaluation.runtime.elementary import exp_remainder
from symq.evaluation.runtime.expint import by_quadrature

NORMAL_REACH = 9  # In standard deviations.
NORMAL_DENSITY = 6.2  # Nodes for each half-width of the strip in which the integrand is tame.
LONGEST_SHIFT = 2.0  # Of the line of integration, off the real axis.
NEGLIGIBLE_STATE = 1e-21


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
