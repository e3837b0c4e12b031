"""The root φ⁻¹(s) of a Laplace exponent, and the point at which a function changes sign."""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, flattened, taken


def inverse_root(exponent: Function, s: Array, captured: Sequence[Array]) -> Array:
    """The largest root of φ(x) = s, continued to complex s, by a damped secant method.

    It is the only root with a real part above the real root for Re s, so the iteration is kept there.
    """
    if np.ndim(s) == 2 and len(s) > 8 and not any(map(np.ndim, captured)):
        # Inversions at one time for many parameters have the same nodes.
        _, distinct, places = np.unique(s[:, -1], return_index=True, return_inverse=True)
        if 2 * distinct.size < len(s) and np.array_equal(s, s[distinct][places]):
            return inverse_root(exponent, s[distinct], captured)[places]
    target = np.where(s == 0, 1e-100, s)
    size = np.abs(target)
    x = size
    value = np.real(exponent(x, *captured))
    for _ in range(600):
        short = value < size / 4
        if not np.any(short):
            break
        x = np.where(short, 4 * x, x)
        value = np.real(exponent(x, *captured))
    slope = (np.real(exponent(2 * x, *captured)) - value) / x
    floor: Array = 0.0
    if np.any(np.real(target) < 0):
        negative = np.real(target) < 0
        floor = np.where(negative, descend(exponent, np.real(target), x, value, slope, captured), 0.0)
        if not np.iscomplexobj(target) and np.all(negative):
            return floor
    root = refine(exponent, target, x, value - target, slope, floor, captured)
    return np.where((s == 0) & (np.abs(root) < 1e-40), 0.0, root)


def descend(exponent: Function, s: Array, x: Array, value: Array, slope: Array, captured: Sequence[Array]) -> Array:
    """Approach a real root from the right. Any loss of convexity shows that there is none."""
    root = np.full(np.shape(value + s), np.nan)
    active = np.broadcast_to(s < 0, root.shape) & (slope > 0)
    for _ in range(100):
        step = (value - s) / slope
        x = x - step
        done = active & (np.abs(step) <= 1e-13 * np.abs(x))
        root = np.where(done, x, root)
        active = active & ~done
        if not np.any(active):
            break
        new = np.real(exponent(x, *captured))
        chord = np.where(np.abs(step) > 1e-7 * np.abs(x), (value - new) / step, slope)
        active = active & (chord > 0) & (chord <= slope * 1.001) & (new >= s * (1 + 1e-7))
        value, slope = new, chord
    return root


def refine(
    exponent: Function,
    s: Array,
    x: Array,
    residual: Array,
    slope: Array,
    floor: Array,
    captured: Sequence[Array],
) -> Array:
    root = np.full_like(residual, np.nan)
    distance, gap = np.abs(residual), np.abs(x)
    damping: Array = 1.0
    active = np.isfinite(residual + floor)
    for _ in range(200):
        step = residual / slope
        size = np.abs(x)
        # The error after a secant step is about the product of the last two.
        done = active & (np.abs(step) / size * (gap / size) <= 1e-19)
        root = np.where(done, x - step, root)
        active = active & ~done
        if not np.any(active):
            break
        trial = x - damping * step
        trial = trial + np.maximum(floor - np.real(trial), 0.0)
        new = exponent(trial, *captured) - s
        moved, nearness = trial - x, np.abs(new)
        gap = np.maximum(np.abs(moved), damping * np.abs(step))
        slope = np.where((np.abs(moved) > 1e-10 * size) & np.isfinite(nearness), (new - residual) / moved, slope)
        better = nearness < distance
        x, residual = np.where(better, trial, x), np.where(better, new, residual)
        distance, damping = np.fmin(nearness, distance), np.where(better, 1.0, damping / 2)
        gap = np.maximum(gap, np.abs(residual / slope))
    return root


def crossing(excess: Function, low: Array, high: Array, captured: Sequence[Array], noise: Array = 0.0) -> Array:
    """The least x in [low, high] from which excess(x) ≤ 0, for a function that changes sign once.

    An x at which the excess is smaller than its `noise` will do.
    """
    shape, (start, end, noise, *parameters) = flattened([low, high, noise, *captured])
    size = math.prod(shape)
    start, width = np.broadcast_to(np.real(start), size), np.broadcast_to(np.real(end - start), size)
    # The bracket is kept in distances from `low`. A nan value marks an end not yet evaluated.
    left, right = np.zeros(size), np.array(width)
    above, below = np.full(size, np.nan), np.full(size, np.nan)
    side, result, growth = np.zeros(size), np.full(size, np.nan), np.full(size, 4.0)
    rows = np.flatnonzero((width > 0) & np.isfinite(start))
    for count in range(1200):
        if not rows.size:
            break
        a, b = left[rows], right[rows]
        trial = a + (b - a) * above[rows] / (above[rows] - below[rows])
        trial = np.clip(trial, a + 2e-15 * b, b - 2e-15 * b)
        middle = np.where(b > 4 * a, np.sqrt(a) * np.sqrt(b), (a + b) / 2)
        trial = np.where((trial > a) & (trial < b) & (b <= 4 * a) & (count % 4 != 3), trial, middle)
        trial = np.where(a == 0, np.minimum(b * 0.5 ** min((count + 1) ** 2, 200), 1.0), trial)
        trial = np.where((a > 0) & np.isinf(b), a * growth[rows], trial)
        value = np.real(excess(start[rows] + trial, *taken(parameters, rows))) + np.zeros(rows.size)
        rising = value > 0
        # A noisy function is a slow one, and slowest far out, so the search goes only a little past the chord's zero.
        ahead = 1.15 * (1 + (1 - a / trial) * value / (above[rows] - value))
        is_guided = (taken([noise], rows)[0] > 0) & (ahead > 1) & (count < 12)
        growth[rows] = np.where(is_guided, np.clip(ahead, 1.25, 4.0), 4.0)
        # The Illinois rule: an end that stays put has its value halved.
        above[rows] = np.where(rising, value, above[rows] * np.where(side[rows] < 0, 0.5, 1.0))
        below[rows] = np.where(rising, below[rows] * np.where(side[rows] > 0, 0.5, 1.0), value)
        side[rows] = np.where(rising, 1.0, -1.0)
        a, b = np.where(rising, trial, a), np.where(rising, b, trial)
        left[rows], right[rows] = a, b
        is_close = np.abs(value) < taken([noise], rows)[0]
        b = np.where(is_close, trial, b)
        at_start = b <= np.maximum(1e-15 * np.abs(start[rows]), 1e-100)
        done = at_start | is_close | (b - a <= 1e-14 * a) | (a > 1e300)
        result[rows] = np.where(done & ~np.isnan(value), start[rows] + np.where(at_start, 0.0, b), np.nan)
        rows = rows[~done & ~np.isnan(value)]
    return result.reshape(shape)
