"""The right inverse φ⁻¹(s) of a Laplace exponent (Kyprianou, Fluctuations of Lévy Processes with Applications, 2014).

It assumes that φ is convex on the real axis, and is an exponent off it, which makes the root unique.
"""

from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, taken

BESIDE_ZERO = 1e-100  # Stands for s = 0, where the smaller root must be avoided.
ROOT_AT_ZERO = 1e-40  # A smaller root for that is 0.
MOST_STRIDES = 600  # To the right, each by a factor of 4.
MOST_DESCENTS = 100
DESCENT_TOLERANCE = 1e-13
SHORTEST_CHORD = 1e-7  # Over a smaller share of x, a slope would be rounding.
SLOPE_SLACK = 1.001  # Rounding may raise a slope by this factor, though the function is convex.
OVERSHOOT = 1e-7  # And it may put a value this share beyond the level.
MOST_SECANT_STEPS = 200
SECANT_TOLERANCE = 1e-19  # On the product of the last two steps, which is about the error.
SHORTEST_SECANT = 1e-10  # As SHORTEST_CHORD.
MOST_PLAIN_STEPS = 12  # Of the undamped method that is tried first.
MANY_POINTS = 2048  # Among fewer, picking out the slow ones costs more than it saves.
LANE_TOLERANCE = 1e-17  # As SECANT_TOLERANCE, for that method in C.
LARGEST_RESIDUAL = 1e-8  # As a share of s. With more, a short step of that method comes from a false slope.


def inverse_root(exponent: Function, s: Array, captured: Sequence[Array]) -> Array:
    """The largest root of φ(x) = s, continued to complex s.

    It is the only root with a real part above the real root for Re s, and for Re s > 0 the only one right of 0.
    """
    if np.ndim(s) == 2 and len(s) > max(8, 2 * len(set(s[:, -1].tolist()))) and not any(map(np.ndim, captured)):
        # Inversions at one time for many parameters have the same nodes.
        _, distinct, places = np.unique(s[:, -1], return_index=True, return_inverse=True)
        if np.array_equal(s, s[distinct][places]):
            return inverse_root(exponent, s[distinct], captured)[places]
    if not (np.iscomplexobj(s) and np.all(np.real(s) > 0)):
        return guarded_root(exponent, s, captured)
    root, has_settled = plain_secant(exponent, s, captured)
    if np.all(has_settled):
        return root
    return np.where(has_settled, root, guarded_root(exponent, np.where(has_settled, np.nan, s), captured))


def plain_secant(
    exponent: Function, s: Array, captured: Sequence[Array], state: Sequence[Array] = (), steps: int = MOST_PLAIN_STEPS
) -> tuple[Array, Array]:
    """The secant method from 0 and s, and whether it settled right of 0. The last few of many points go on alone."""
    x, step, before, run = state or (s, s, 0.0, np.nan)
    gap = np.abs(step)
    can_part = np.size(s) >= MANY_POINTS and not any(map(np.ndim, captured))
    fewest = np.size(s) // 4 if can_part else 0
    for left in reversed(range(steps)):
        value, size = exponent(x, *captured), np.abs(x)
        run = np.where(gap > SHORTEST_SECANT * size, step / (value - before), run)
        step = (s - value) * run
        length = np.abs(step)
        doubt = length / size * ((gap + length) / size)
        x, before, gap = x + step, value, length
        if np.count_nonzero(is_open := doubt > SECANT_TOLERANCE) <= fewest or not left:
            break
    settled = (doubt <= SECANT_TOLERANCE) & (np.abs(value - s) < LARGEST_RESIDUAL * np.abs(s)) & (np.real(x) > 0)
    if left and is_open.any():
        state = taken([x, step, value, run], is_open)
        x[is_open], settled[is_open] = plain_secant(exponent, s[is_open], captured, state, left)
    return x, settled


def guarded_root(exponent: Function, s: Array, captured: Sequence[Array]) -> Array:
    """The root by a damped secant method, which is kept right of the real root for Re s."""
    target = np.where(s == 0, BESIDE_ZERO, s)
    size = np.abs(target)
    x = size
    value = np.real(exponent(x, *captured))
    for _ in range(MOST_STRIDES):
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
    root = damped_secant(exponent, target, x, value - target, slope, floor, captured)
    return np.where((s == 0) & (np.abs(root) < ROOT_AT_ZERO), 0.0, root)


def descend(exponent: Function, s: Array, x: Array, value: Array, slope: Array, captured: Sequence[Array]) -> Array:
    """Approach a real root from the right by the secant method. Any loss of convexity shows that there is none."""
    root = np.full(np.shape(value + s), np.nan)
    active = np.broadcast_to(s < 0, root.shape) & (slope > 0)
    for _ in range(MOST_DESCENTS):
        step = (value - s) / slope
        x = x - step
        done = active & (np.abs(step) <= DESCENT_TOLERANCE * np.abs(x))
        root = np.where(done, x, root)
        active = active & ~done
        if not np.any(active):
            break
        new = np.real(exponent(x, *captured))
        chord = np.where(np.abs(step) > SHORTEST_CHORD * np.abs(x), (value - new) / step, slope)
        active = active & (chord > 0) & (chord <= slope * SLOPE_SLACK) & (new >= s * (1 + OVERSHOOT))
        value, slope = new, chord
    return root


def damped_secant(
    exponent: Function,
    s: Array,
    x: Array,
    residual: Array,
    slope: Array,
    floor: Array,
    captured: Sequence[Array],
) -> Array:
    """The secant method, kept right of `floor`. A step that brings the residual no nearer to 0 is halved."""
    root = np.full_like(residual, np.nan)
    distance, gap = np.abs(residual), np.abs(x)
    damping: Array = 1.0
    active = np.isfinite(residual + floor)
    for _ in range(MOST_SECANT_STEPS):
        step = residual / slope
        size = np.abs(x)
        done = active & (np.abs(step) / size * (gap / size) <= SECANT_TOLERANCE)
        root = np.where(done, x - step, root)
        active = active & ~done
        if not np.any(active):
            break
        trial = x - damping * step
        trial = trial + np.maximum(floor - np.real(trial), 0.0)
        new = exponent(trial, *captured) - s
        moved, nearness = trial - x, np.abs(new)
        gap = np.maximum(np.abs(moved), damping * np.abs(step))
        slope = np.where(
            (np.abs(moved) > SHORTEST_SECANT * size) & np.isfinite(nearness), (new - residual) / moved, slope
        )
        better = nearness < distance
        x, residual = np.where(better, trial, x), np.where(better, new, residual)
        distance, damping = np.fmin(nearness, distance), np.where(better, 1.0, damping / 2)
        gap = np.maximum(gap, np.abs(residual / slope))
    return root
