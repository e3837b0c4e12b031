"""Scans a real function on an interval, and lists the places where it may have a root.

The first samples, about 260, are even in the log-odds v of the position, so every scale down to each end gets some.
More go wherever the function dips towards 0, rises towards a pole, or leaves its domain. A value lost in its own
rounding is dropped. A scan is no proof: it misses a pair of roots in a dip that no sample shows.
"""

from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, taken

# What a candidate is.
SIGN_CHANGE = 0
NEAR_TOUCH = 1
DOMAIN_EDGE = 2
CONCAVITY = 3

GRID_REACH = 5.44  # The first samples have log-odds up to 2 sinh of this.
GRID_OFFSET = 0.37  # In steps. It keeps them off round numbers.
OUTERMOST_ODDS = 690.0  # One more sample lies as near each end as doubles allow.
FINEST_ODDS = 100  # Beyond these log-odds, no cell is split.
MOST_SCANS = 56
MOST_SPLIT_CELLS = 24  # In one scan. A function that oscillates would never be done.
CONVEX_MARGIN = 100  # A bend shows only in values that are this many times their noise.
BEND_BLUR = 1e-9  # The share of a value that is taken as noise in a test of convexity.
CELL_BLUR = 1e-7  # Between values that differ by a smaller share, closer samples would show nothing new.
OVERFLOWING = 1e200  # Beside a larger value, a nan is overflow.
AT_THE_EDGE = 1e-13  # A sample this near a nan, as a share of x, marks the edge of the domain.
AT_THE_BOUND = 25  # Beyond these log-odds, so does the end of the interval.
POLE_STEEPNESS = 100  # A bend is a pole if the slope is so many times that of the chord from the start.
POLE_NEARNESS = 1e-3  # And if the last sample is this near, as a share of x.


def real_values(function: Function, x: Array, parameters: Sequence[Array]) -> Array:
    value = function(x, *parameters) + np.zeros(x.shape)
    return np.where(np.imag(value) == 0, np.real(value), np.nan)


def from_log_odds(v: Array, start: Array, end: Array) -> Array:
    """The points from `start` to `end`. Only the whole line has an infinite start."""
    width = end - start
    bounded = np.where(v < 0, start + width / (1 + np.exp(-v)), end - width / (1 + np.exp(v)))
    return np.where(np.isinf(start), np.sinh(v), np.where(np.isinf(end), start + np.sign(end) * np.exp(v), bounded))


def may_vanish(row: Array, v: Array, size: Array) -> Array:
    """Marks each local minimum of `size` that a convex function through its neighbours could halve."""
    left, right = size[:-2] - size[1:-1], size[2:] - size[1:-1]
    before, after = np.diff(v)[:-1], np.diff(v)[1:]
    is_least = (row[:-2] == row[2:]) & (left > 0) & (right >= 0)
    is_deep = np.maximum(left * after / before, right * before / after) > size[1:-1] / 2
    marks = np.zeros(row.size, dtype=bool)
    marks[1:-1] = is_least & is_deep & (np.abs(v[:-2] + v[2:]) < 2 * FINEST_ODDS)
    return marks


def dips_towards_zero(row: Array, v: Array, value: Array) -> Array:
    sign = np.sign(value)
    return may_vanish(row, v, np.abs(value)) & (np.roll(sign, 1) == sign) & (np.roll(sign, -1) == sign)


def first_bends(row: Array, x: Array, value: Array, noise: Array) -> tuple[Array, Array]:
    """Marks the first sample of each row after which the slope is surely below one before it, and gives that slope."""
    blur = 4 * noise + BEND_BLUR * np.abs(value)
    rise, doubt = np.roll(value, -1) - value, blur + np.roll(blur, -1)
    run = np.where(np.diff(row, append=-1), np.nan, np.abs(np.roll(x, -1) - x))
    least, most = (rise - doubt) / run, (rise + doubt) / run
    # Complex numbers are ordered by their real parts first, so each row has a running maximum of its own.
    steepest = np.maximum.accumulate(row + 1j * np.where(np.isfinite(least), least, -1e308)).imag
    places = np.flatnonzero(most < steepest)
    return np.isin(np.arange(row.size), places[np.diff(row[places], prepend=-1) != 0]), steepest


def cells_to_split(table: Array, convex: bool) -> Array:
    """The places of the samples after which another is needed."""
    row, (v, x, value, noise, piece) = table[0].astype(int), table[1:]
    marks = dips_towards_zero(row, v, value) | may_vanish(row, v, 1 / np.abs(value))
    if convex:
        marks |= first_bends(row, x, value, noise)[0]
    blur = 32 * noise + CELL_BLUR * np.abs(value)
    is_suspect = (marks[:-1] | marks[1:]) & (np.abs(np.diff(value)) > blur[:-1] + blur[1:])
    is_broken = np.diff(np.isnan(value)) | (np.abs(np.diff(piece)) > 0)
    is_broken &= np.isfinite(np.fmin(value[:-1], value[1:]))
    split = (is_suspect | is_broken) & (np.diff(row) == 0)
    split &= (np.abs(v[1:] + v[:-1]) < 2 * FINEST_ODDS) & (np.abs(np.diff(x)) > 1e-15 * np.abs(x[1:]))
    split &= np.fmin(np.abs(value[:-1]), np.abs(value[1:])) < OVERFLOWING
    cells = np.flatnonzero(split)
    return cells[np.arange(cells.size) - np.searchsorted(row[cells], row[cells]) < MOST_SPLIT_CELLS]


def sample_interval(
    functions: Sequence[Function], start: Array, end: Array, parameters: Sequence[Array], count: int, convex: bool
) -> Array:
    """The columns (row, v, x, value, noise, piece), in order, from `count` first samples in each half of each row."""
    margin = CONVEX_MARGIN if convex else 1

    def sampled(row: Array, v: Array) -> Array:
        x, own = from_log_odds(v, start[row], end[row]), taken(parameters, row)
        value, noise, piece = (real_values(function, x, own) for function in functions)
        value = np.where(np.isfinite(value + noise + x), value, np.nan)
        at_end = ((x == start[row]) | (x == end[row])) & (np.isfinite(v) | np.isnan(value))
        return np.stack([row, v, x, value, noise, piece])[:, ~(at_end | (np.abs(value) <= margin * noise))]

    grid = 2 * np.sinh((np.arange(-count, count) + GRID_OFFSET) * (GRID_REACH / count))
    grid = np.concatenate([[-np.inf, -OUTERMOST_ODDS], grid, [OUTERMOST_ODDS, np.inf]])
    table = sampled(np.repeat(np.arange(start.size), grid.size), np.tile(grid, start.size))
    finished = []
    for _ in range(MOST_SCANS):
        row, v, cells = table[0].astype(int), table[1], cells_to_split(table, convex)
        new = sampled(row[cells], (v[cells] + v[cells + 1]) / 2) if cells.size else table[:, :0]
        busy = np.isin(row, new[0])
        finished.append(table[:, ~busy])
        table = np.hstack([table[:, busy], new])
        table = table[:, np.lexsort(table[1::-1])]
        if not new.size:
            break
    table = np.hstack([*finished, table])
    return table[:, np.argsort(table[0], kind="stable")]


def root_candidates(
    functions: Sequence[Function], start: Array, end: Array, parameters: Sequence[Array], count: int, convex: bool
) -> tuple[Array, Array, Array, Array]:
    """(row, kind, a, b) in order from each start. A root may lie between a and b, or at an edge, at b.

    `functions` are the function, its rounding error, and a number that changes where a denominator changes sign.
    A `convex` function is followed only as far as its first pole.
    """
    table = sample_interval(functions, start, end, parameters, count, convex)
    known = np.flatnonzero(~np.isnan(table[3]))
    row, (v, x, value, noise) = table[0, known].astype(int), table[1:5, known]
    first, last = np.diff(row, prepend=-1) != 0, np.diff(row, append=-1) != 0
    before, after, later = np.roll(x, 1), np.roll(x, -1), np.roll(value, -1)

    def edge(is_outermost: Array, step: int, bound: Array) -> Array:
        """Where the function stops being known beside each sample, or nan if it goes on."""
        beside = table[:, np.clip(known + step, 0, table.shape[1] - 1)]
        undefined = (beside[0] == row) & np.isnan(beside[3])
        close = undefined & (np.abs(beside[2] - x) <= AT_THE_EDGE * np.abs(x))
        at_bound = is_outermost & np.isfinite(bound + v) & (~undefined | (np.abs(v) > AT_THE_BOUND))
        return np.where(at_bound, bound, np.where(close, beside[2], np.nan))

    lower, upper = edge(first, -1, start[row]), edge(last, 1, end[row])
    inside = np.ones(row.size, dtype=bool)
    bent, pole = np.zeros((2, row.size), dtype=bool)
    if convex:
        bent, steepest = first_bends(row, x, value, noise)
        origin, earlier = np.searchsorted(row, row), np.cumsum(bent) - bent
        inside = earlier == earlier[origin]
        steep = steepest * np.abs(x) > POLE_STEEPNESS * np.abs(value - value[origin])
        pole = bent & steep & (np.abs(x - before) < POLE_NEARNESS * np.abs(x))
        upper = np.where(pole, x, upper)
    found = [
        (DOMAIN_EDGE, ~np.isnan(lower), x, lower),
        (NEAR_TOUCH, dips_towards_zero(row, v, value) & ~bent, before, after),
        (SIGN_CHANGE, ~last & ~bent & (np.sign(value) != np.sign(later)), x, after),
        (DOMAIN_EDGE, ~np.isnan(upper), x, upper),
        (CONCAVITY, bent & ~pole, x, x),
    ]
    kinds, marks, near, far = (np.array(column) for column in zip(*found))
    place, which = np.nonzero((marks & inside).T)
    return row[place], kinds[which], near[which, place], far[which, place]
