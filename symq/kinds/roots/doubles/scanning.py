"""Samples a real function on an interval, and lists the places where it may have a root.

The samples are even in the log-odds v of the position, so every scale down to each end gets some. More go wherever
the function dips towards 0, rises towards a pole, or leaves its domain. A value lost in its own rounding is dropped.
"""

from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, taken

SIGN_CHANGE = 0
NEAR_TOUCH = 1
DOMAIN_EDGE = 2
CONCAVITY = 3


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
    left, right, before, after = size[:-2] - size[1:-1], size[2:] - size[1:-1], np.diff(v)[:-1], np.diff(v)[1:]
    deep = np.maximum(left * after / before, right * before / after) > size[1:-1] / 2
    marks = np.zeros(row.size, dtype=bool)
    marks[1:-1] = (row[:-2] == row[2:]) & (left > 0) & (right >= 0) & deep & (np.abs(v[:-2] + v[2:]) < 200)
    return marks


def dips_towards_zero(row: Array, v: Array, value: Array) -> Array:
    sign = np.sign(value)
    return may_vanish(row, v, np.abs(value)) & (np.roll(sign, 1) == sign) & (np.roll(sign, -1) == sign)


def first_bends(row: Array, x: Array, value: Array, noise: Array) -> tuple[Array, Array]:
    """Marks the first sample of each row after which the slope is surely below one before it, and gives that slope."""
    blur, run = 4 * noise + 1e-9 * np.abs(value), np.where(np.diff(row, append=-1), np.nan, np.abs(np.roll(x, -1) - x))
    least, most = ((np.roll(value, -1) - value + sign * (blur + np.roll(blur, -1))) / run for sign in (-1, 1))
    # Complex numbers are ordered by their real parts first, so each row has a running maximum of its own.
    steepest = np.maximum.accumulate(row + 1j * np.where(np.isfinite(least), least, -1e308)).imag
    places = np.flatnonzero(most < steepest)
    return np.isin(np.arange(row.size), places[np.diff(row[places], prepend=-1) != 0]), steepest


def sample_interval(
    functions: Sequence[Function], start: Array, end: Array, parameters: Sequence[Array], count: int, convex: bool
) -> Array:
    """The columns (row, v, x, value, noise, piece), in order, from `count` first samples in each half of each row."""
    margin = 100 if convex else 1  # A bend shows only in values with a few right digits.

    def sampled(row: Array, v: Array) -> Array:
        x, own = from_log_odds(v, start[row], end[row]), taken(parameters, row)
        value, noise, piece = (real_values(function, x, own) for function in functions)
        value = np.where(np.isfinite(value + noise + x), value, np.nan)
        at_end = ((x == start[row]) | (x == end[row])) & (np.isfinite(v) | np.isnan(value))
        return np.stack([row, v, x, value, noise, piece])[:, ~(at_end | (np.abs(value) <= margin * noise))]

    grid = 2 * np.sinh((np.arange(-count, count) + 0.37) * (5.44 / count))
    grid = np.concatenate([[-np.inf, -690.0], grid, [690.0, np.inf]])
    table, finished = sampled(np.repeat(np.arange(start.size), grid.size), np.tile(grid, start.size)), []
    for _ in range(56):
        row, (v, x, value, noise, piece) = table[0].astype(int), table[1:]
        marks = dips_towards_zero(row, v, value) | may_vanish(row, v, 1 / np.abs(value))
        marks |= convex and first_bends(row, x, value, noise)[0]
        broken = (np.diff(np.isnan(value)) | (np.abs(np.diff(piece)) > 0)) & np.isfinite(np.fmin(value[:-1], value[1:]))
        blur = 32 * noise + 1e-7 * np.abs(value)  # Closer samples would show nothing new.
        split = ((marks[:-1] | marks[1:]) & (np.abs(np.diff(value)) > blur[:-1] + blur[1:]) | broken) & (
            np.diff(row) == 0
        )
        split &= (np.abs(v[1:] + v[:-1]) < 200) & (np.abs(np.diff(x)) > 1e-15 * np.abs(x[1:]))
        split &= np.fmin(np.abs(value[:-1]), np.abs(value[1:])) < 1e200  # Beyond this, a nan is overflow.
        cells = np.flatnonzero(split)
        # A function that oscillates would never be done, so only a row's first cells are split.
        cells = cells[np.arange(cells.size) - np.searchsorted(row[cells], row[cells]) < 24]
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
        close = undefined & (np.abs(beside[2] - x) <= 1e-13 * np.abs(x))
        at_bound = is_outermost & np.isfinite(bound + v) & (~undefined | (np.abs(v) > 25))
        return np.where(at_bound, bound, np.where(close, beside[2], np.nan))

    lower, upper = edge(first, -1, start[row]), edge(last, 1, end[row])
    inside, bent, pole = np.ones(row.size, dtype=bool), np.zeros(row.size, dtype=bool), np.zeros(row.size, dtype=bool)
    if convex:
        (bent, steepest), origin = first_bends(row, x, value, noise), np.searchsorted(row, row)
        earlier = np.cumsum(bent) - bent
        inside, steep = earlier == earlier[origin], steepest * np.abs(x) > 100 * np.abs(value - value[origin])
        pole = bent & steep & (np.abs(x - before) < 1e-3 * np.abs(x))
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
