"""The root φ⁻¹(s) of a Laplace exponent, and the point at which a function changes sign."""

from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function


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
