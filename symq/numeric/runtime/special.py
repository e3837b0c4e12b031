"""The transforms of Lomax, lognormal and sampled job sizes, and Erlang's formula."""

import math

import numpy as np

from symq.numeric.runtime.arrays import Array, Function, blocks, flattened, taken
from symq.numeric.runtime.elementary import exp_remainder, next_remainder


def by_quadrature(integral: Function, parameter: Array, z: Array) -> Array:
    """Apply a quadrature to blocks of points. It takes columns, and is nan left of the imaginary axis."""
    shape, (parameter, flat) = flattened([parameter, z])
    flat = np.broadcast_to(flat, math.prod(shape))
    result = np.full(flat.shape, np.nan, dtype=complex)
    rows = np.flatnonzero((np.real(flat) >= 0) & np.isfinite(flat) & np.isfinite(parameter))
    for block in blocks(rows.size, 64):
        result[rows[block]] = integral(*taken([np.real(parameter), flat], (rows[block], None)))
    return (result if np.iscomplexobj(z) else result.real).reshape(shape)


def scaled_expint(p: Array, logs: float, z: Array) -> Array:
    """The integral of e^{−zx} (1+x)^{−p} log(1+x)^logs over x > 0.

    The trapezoid rule runs along a ray on which neither factor oscillates much.
    """

    def integral(p: Array, z: Array) -> Array:
        size = np.where(z == 0, 1.0, np.abs(z))
        scale = size + np.abs(p)
        reach = np.max(np.log(scale * (70 + 3 * np.maximum(-p, 0))) - np.log(size))
        u = np.arange(-30, reach * 8 + 1) / 8
        x = np.exp(u - np.exp(-u)) * (np.exp(-0.5j * np.angle(z)) / scale)
        logarithm = np.log(1 + x)
        logarithm += (x - (1 + x - 1)) / (1 + x)
        total = np.sum(np.exp(-z * x - p * logarithm) * logarithm ** int(logs) * x * (1 + np.exp(-u)), axis=1) / 8
        at_zero = np.where(p > 1, math.factorial(int(logs)) / (p - 1) ** (logs + 1), np.inf)
        return np.where(z == 0, at_zero, total[:, None])[:, 0]

    return by_quadrature(integral, p, z)


def lognormal_rest(sigma: Array, order: float, z: Array) -> Array:
    """The remainder of this order of E exp(−z e^{σN}), by the trapezoid rule on a shifted line."""

    def integral(sigma: Array, z: Array) -> Array:
        step = min(2.0, np.pi / 2 / np.max(sigma)) / 6.2
        # Far from 0 the weight moves down, by one σ for each order.
        u = np.arange(-np.ceil((9 + order * np.max(sigma)) / step), 9 / step) * step
        line = u - 1j * np.clip(np.angle(z) / sigma, -2.0, 2.0)
        values = exp_remainder(-z * np.exp(sigma * (line + order * sigma)), int(order))
        scale = (-1) ** int(order) * np.exp((order * sigma) ** 2 / 2) * step / np.sqrt(2 * np.pi)
        return np.sum(scale * values * np.exp(-line * line / 2), axis=1)

    return by_quadrature(integral, sigma, z)


def sample_transform(values: Array, weights: Array, z: Array) -> Array:
    """Σ weights · e^{−z · values} for a flat z and sorted values.

    Each value is split into a coarse, a fine and a residual part. The first two need few
    exponentials and the last a Taylor series, so most of the work is one matrix product.
    """
    finite = np.isfinite(z)
    if not finite.any():
        return z * np.nan
    kept = (values - values[0]) * np.min(z.real[finite]) < 45
    values, weights = values[kept], weights[kept]
    side = int(np.sqrt(np.max(np.abs(z[finite])) * (values[-1] - values[0]) / 4)) + 1
    if values.size < 200 or z.size < 20 or side * side > 4 * values.size:
        return np.exp(-z[:, None] * values) @ weights
    spacing = (values[-1] - values[0]) / side**2 * (1 + 1e-12)
    cells, residuals = np.divmod(values - values[0], spacing)
    terms = weights[:, None] * np.vander(0.5 - residuals / spacing, 24, increasing=True)
    moments = np.stack([np.bincount(cells.astype(int), term, side * side) for term in terms.T], axis=1)
    exponents = -spacing * z[:, None] * np.arange(side)
    coarse, table = np.exp(side * exponents), moments.reshape(side, -1)
    sums = (coarse.real.copy() @ table + 1j * (coarse.imag.copy() @ table)).reshape(z.size, side, 24)
    series = np.einsum("ijk,ij->ik", sums, np.exp(exponents)) * np.vander(spacing * z, 24, increasing=True)
    total = series @ [1 / math.factorial(k) for k in range(24)] * np.exp(-z * (values[0] + spacing / 2))
    return total if np.iscomplexobj(z) else total.real


def sample_rest(sample: tuple[Array, Array], power: float, order: float, z: Array) -> Array:
    """The remainder of this order of the sample mean of x^power e^{−zx}."""
    longest = sample[0][-1]
    values, weights = sample[0] / longest, sample[1] * sample[0] ** power
    scaled = np.ravel(z) * longest
    result = np.empty_like(scaled)
    for rows in blocks(scaled.size, 32):
        result[rows] = sample_transform(values, weights, scaled[rows])
    terms = weights @ np.vander(-values, int(order) + 17, increasing=True)
    terms = [term / math.factorial(k) for k, term in enumerate(terms)]
    for step in range(int(order)):
        result = next_remainder(scaled, result, terms[step : step + 17], 0.8)
    return result.reshape(np.shape(z)) * longest**order


def sample_tail(sample: tuple[Array, Array], power: float, z: Array, t: Array) -> Array:
    """The sample mean of x^power e^{−zx} over x > t."""
    if np.ndim(z):
        return np.vectorize(lambda rate, time: sample_tail(sample, power, rate, time), otypes=[float])(z, t)
    terms = sample[1] * sample[0] ** power * np.exp(-z * sample[0])
    above = np.append(np.cumsum(terms[::-1])[::-1], 0.0)
    if power == z == 0:
        above[0] = 1.0
    return above[np.searchsorted(sample[0], t, side="right")]


def erlang_c(servers: float, offered: Array) -> Array:
    """Through Erlang's loss recursion, which is stable for any number of servers."""
    loss = 1.0
    for count in range(1, int(servers) + 1):
        loss = offered * loss / (count + offered * loss)
    return servers * loss / (servers - offered * (1 - loss))
