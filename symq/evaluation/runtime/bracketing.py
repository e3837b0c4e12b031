"""Closes a bracket on a change of sign. Ends that are far apart in ratio are halved in their logarithms."""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, flattened, taken

MOST_TRIALS = 1200
MOST_BISECTIONS = 70  # Enough for any two doubles.
WIDE_RATIO = 4.0  # Ends in a greater ratio than this are far apart.
CLOSED_BRACKET = 1e-14  # As a share of the distance from the low end.
LEAST_ADVANCE = 2e-15  # A trial keeps this share away from each end.
FREE_NEWTON_STEPS = 8  # In C, which may know the slope. Each later step must halve the one before it.
LONGEST_NEWTON_STRIDE = 32.0  # As a ratio of distances from the low end.
LAST_NEWTON_STEP = 1e-6  # No greater share of the distance from the low end can end the search.


def crossing(excess: Function, low: Array, high: Array, captured: Sequence[Array], noise: Array = 0.0) -> Array:
    """The least x in [low, high] from which excess(x) ≤ 0, for a function that changes sign once.

    This is the Illinois method (Dowell and Jarratt, BIT 11, 1971), with every fourth step a bisection, so the function
    may jump. An x at which the excess is smaller than its `noise` will do.
    """
    shape, (start, end, noise, *parameters) = flattened([low, high, noise, *captured])
    size = math.prod(shape)
    start, width = np.broadcast_to(np.real(start), size), np.broadcast_to(np.real(end - start), size)
    # The bracket is kept in distances from `low`. A nan value marks an end not yet evaluated.
    left, right = np.zeros(size), np.array(width)
    above, below = np.full(size, np.nan), np.full(size, np.nan)
    side, growth = np.zeros(size), np.full(size, WIDE_RATIO)
    result = np.full(size, np.nan)
    rows = np.flatnonzero((width > 0) & np.isfinite(start))
    for count in range(MOST_TRIALS):
        if not rows.size:
            break
        a, b = left[rows], right[rows]
        trial = next_trial(a, b, above[rows], below[rows], growth[rows], count)
        value = np.real(excess(start[rows] + trial, *taken(parameters, rows))) + np.zeros(rows.size)
        rising, (own_noise,) = value > 0, taken([noise], rows)
        # A noisy function is a slow one, and slowest far out, so the search goes only a little past the chord's zero.
        ahead = 1.15 * (1 + (1 - a / trial) * value / (above[rows] - value))
        is_guided = (own_noise > 0) & (ahead > 1) & (count < 12)
        growth[rows] = np.where(is_guided, np.clip(ahead, 1.25, WIDE_RATIO), WIDE_RATIO)
        # The Illinois rule: an end that stays put has its value halved.
        above[rows] = np.where(rising, value, above[rows] * np.where(side[rows] < 0, 0.5, 1.0))
        below[rows] = np.where(rising, below[rows] * np.where(side[rows] > 0, 0.5, 1.0), value)
        side[rows] = np.where(rising, 1.0, -1.0)
        a, b = np.where(rising, trial, a), np.where(rising, b, trial)
        left[rows], right[rows] = a, b
        is_close = np.abs(value) < own_noise
        b = np.where(is_close, trial, b)
        at_start = b <= np.maximum(1e-15 * np.abs(start[rows]), 1e-100)
        done = at_start | is_close | (b - a <= CLOSED_BRACKET * a) | (a > 1e300)
        result[rows] = np.where(done & ~np.isnan(value), start[rows] + np.where(at_start, 0.0, b), np.nan)
        rows = rows[~done & ~np.isnan(value)]
    return result.reshape(shape)


def next_trial(a: Array, b: Array, above: Array, below: Array, growth: Array, count: int) -> Array:
    """The chord's zero or the middle of a bracket. While an end is still 0 or infinite, a stride towards that."""
    chord = np.clip(a + (b - a) * above / (above - below), a + LEAST_ADVANCE * b, b - LEAST_ADVANCE * b)
    is_wide = b > WIDE_RATIO * a
    middle = np.where(is_wide, np.sqrt(a) * np.sqrt(b), (a + b) / 2)
    trial = np.where((chord > a) & (chord < b) & ~is_wide & (count % 4 != 3), chord, middle)
    trial = np.where(a == 0, np.minimum(b * 0.5 ** min((count + 1) ** 2, 200), 1.0), trial)
    return np.where((a > 0) & np.isinf(b), a * growth, trial)


def bisected(side: Function, a: Array, b: Array) -> tuple[Array, Array]:
    """Neighbouring doubles between a < b, where `side` turns from positive to negative. At a 0 or a nan they are equal.

    Bisection needs only signs, and closes on a pole or a jump as it does on a root.
    """
    for _ in range(MOST_BISECTIONS):
        small = np.maximum(np.minimum(np.abs(a), np.abs(b)), 1e-320)
        large = np.maximum(np.abs(a), np.abs(b))
        x = np.where(large > WIDE_RATIO * small, np.sign(a + b) * np.sqrt(small) * np.sqrt(large), (a + b) / 2)
        x = np.where((a < 0) & (b > 0), 0.0, x)
        if np.all((x == a) | (x == b)):
            break
        sign = side(x)
        a, b = np.where(sign < 0, a, x), np.where(sign > 0, b, x)
    return a, b
