"""The point at which a function changes sign."""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, flattened, taken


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
