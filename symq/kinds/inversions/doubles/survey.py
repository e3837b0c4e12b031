"""Finds how far up the Bromwich line a transform still matters, by adaptive Chebyshev interpolation along it.

A stretch of the line of length W on which a polynomial fits s F(s) adds nothing to the original after the time 42/W. So
the stretches from 64/t to HIGHEST/t are halved until one fits, and what is still unfitted when it is shorter than 128/t
marks a wave or a step, which the sum must pass. If more than 128 are unfitted at once, the original is taken to have
kinks. Points with the same parameters share one survey, and mpmath runs it in doubles.

It sees finitely many values, so it is no proof. It assumes:

- No wave has more than a million periods before t.
- A peak of the transform shows at one of the probes. A pole or a branch point shows from far away. A peak that rises
  out of nothing, as for the sum of thousands of nearly fixed jobs, must be wider than the probes' spacing: about 3% of
  its frequency, or 0.7% where the whole transform has died out below it. A transform of degree at most 16 in s has no
  such peak, and gets as few as 24 probes.
- Where the transform overflows, or is lost in its own rounding, it hides nothing.
"""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, taken

PROBES = np.cos(np.pi * (np.arange(24) + 0.5) / 24)
LAST_WEIGHTS = np.polynomial.chebyshev.chebvander(PROBES, 23)[:, -3:] / 12  # They give the last three coefficients.
SCALE_PROBES = np.array([8 + 8j, 8 + 100j])
LOWEST = 64.0
"""The first frequency that is searched, times t. Every sum covers the lower ones."""
HIGHEST = 6.4e6
"""The last, which makes a million periods before t."""
SHORT = 128.0
"""An unfitted stretch counts at t if its length times t is less than this."""
DENSITY = 2.0  # First stretches for each factor of e in frequency.
CLOSE_DENSITY = 10.0  # The same, for a transform that dies out.
PIECES = math.ceil(DENSITY * math.log(HIGHEST / LOWEST))  # What those come to at one time.
CLOSE_PIECES = math.ceil(CLOSE_DENSITY * math.log(HIGHEST / LOWEST))
BLURRED_PIECES = 19
MOST_FOLLOWED = 128  # Unfitted stretches at once.
MOST_BLURRED = 32  # The same, among kinks.
BLUR = 16  # A blurred stretch keeps its length, over this, away from the axis.
FIT_ROUNDING = 1e-13
NOISE_MARGIN = 30


def misfit(
    transform: Function, low: Array, high: Array, shift: Array, turn: complex, t: Array, captured: Sequence[Array]
) -> Array:
    """How far s F(s) is from a polynomial on each stretch s = shift + turn·ω, and the original's size around t.

    The polynomial is in ω^{−1/4}, in which a smooth transform is simple over many decades.
    """
    result = np.empty((2, low.size))
    for rows in blocks(low.size, PROBES.size):
        start, end, offset, time, *parameters = taken([low, high, shift, t, *captured], (rows, None))
        fall = (start / end) ** 0.25
        frequencies = start / np.square(np.square((1 + fall) / 2 + (1 - fall) / 2 * PROBES))
        s = np.concatenate([SCALE_PROBES / time, offset + turn * frequencies], axis=1)
        values = s * transform(s, *parameters)
        sizes, last = np.abs(values), np.abs(values[:, 2:] @ LAST_WEIGHTS)
        result[0, rows] = last.max(axis=1) - FIT_ROUNDING * sizes[:, 2:].max(axis=1)
        result[1, rows] = sizes[:, :2].max(axis=1)
    return result


def divided(low: Array, high: Array, pieces: Array) -> tuple[Array, Array, Array]:
    """Cut each stretch into pieces of equal ratio. Gives the place of the stretch that each came from, and its ends."""
    parent = np.repeat(np.arange(low.size), pieces)
    place = np.arange(parent.size) - (np.cumsum(pieces) - pieces)[parent]
    start, ratio = low[parent], ((high / low) ** (1 / pieces))[parent]
    return parent, start * ratio**place, start * ratio ** (place + 1)


def unfitted(
    transform: Function,
    stretches: tuple[Array, Array, Array],
    latest: Array,
    tolerance: float,
    captured: Sequence[Array],
    blurred: bool,
    by_amplitude: bool = False,
) -> tuple[Array, Array, Array, Array]:
    """Halve the stretches (owner, low, high) until each fits or is short at its owner's latest time.

    Gives the owner, the top and the length of those that did not fit, and for each owner whether there were so many
    that only the lowest were followed. A `blurred` search keeps away from the axis, where a delay has faded and a
    wave has not. A misfit bounds the step that a stretch can belong to. Its own wave is smaller by the stretch's
    share of its frequency, and `by_amplitude` judges that.
    """
    owner, low, high = stretches
    noise = np.full(owner.size, np.nan)
    crowded = np.zeros(latest.size, dtype=bool)
    found = [(owner[:0], low[:0], low[:0])]
    while owner.size:
        time, *parameters = taken([latest, *captured], owner)
        shift = np.maximum(2 / time, (high - low) / BLUR * blurred)
        excess, scale = misfit(transform, low, high, shift, 1j, time, parameters)
        excess -= tolerance * np.fmax(scale, 0) * (np.maximum(low / (high - low) / 2, 1) if by_amplitude else 1)
        if np.all(excess <= 0):
            break
        # Every transform is smooth near the real axis, so what does not fit there is the formula's own rounding.
        rows = np.flatnonzero((excess > 0) & np.isnan(noise) & (high < 2 * low))
        if rows.size:
            turned = misfit(transform, low[rows], high[rows], 0.0, 0.9 + 0.4j, time[rows], taken(parameters, rows))[0]
            noise[rows] = NOISE_MARGIN * np.fmax(turned, 0)
        # A stretch with no finite value shows nothing, but its halves may.
        rows = np.flatnonzero((excess > np.fmax(noise, 0)) | (np.isnan(excess) & (high > 2 * low)))
        rank = np.arange(rows.size) - np.searchsorted(owner[rows], owner[rows])
        followed = rank < (MOST_BLURRED if blurred else MOST_FOLLOWED)
        crowded[owner[rows[~followed]]] = True
        rows = rows[followed]
        found.append((owner[rows], high[rows], (high - low)[rows]))
        rows = rows[(high - low)[rows] * latest[owner[rows]] >= SHORT]
        parent, low, high = divided(low[rows], high[rows], np.full(rows.size, 2))
        owner, noise = owner[rows][parent], noise[rows][parent]
    owners, tops, lengths = map(np.concatenate, zip(*found))
    return owners, tops, lengths, crowded


def dies_out(transform: Function, t: Array, captured: Sequence[Array], tolerance: float) -> Array:
    """Whether s F(s) becomes constant. Then nothing leads to a peak further up, and only close probes find it."""
    s = np.append(SCALE_PROBES, [8 + 3e3j, 8 + 1e5j]) / t[:, None]
    values = s * transform(s, *taken(captured, (slice(None), None)))
    return np.abs(values[:, 2] - values[:, 3]) <= tolerance * np.max(np.abs(values[:, :2]), axis=1)


def survey(transform: Function, t: Array, captured: Sequence[Array], tolerance: float, sparse: Array) -> Function:
    """A function of (rows of t, times, tilt): the highest frequency that matters, and whether there are kinks.

    Points with the same parameters share one search, which serves any time among theirs. Where the transform is
    `sparse`, no peak can hide between distant probes, so the search starts from long stretches.
    """
    shared = not any(np.ndim(value) for value in captured)
    earliest, latest = (t.min(keepdims=True), t.max(keepdims=True)) if shared else (t, t)
    low, high = LOWEST / latest, HIGHEST / np.maximum(earliest, 1e-100 * latest)
    if sparse:
        # In one call of the transform, a few more stretches cost less than another round of halving.
        density: Array = 0.7 if shared else 0.05
    else:
        density = np.where(dies_out(transform, latest, captured, tolerance), CLOSE_DENSITY, DENSITY)
    stretches = divided(low, high, np.ceil(density * np.log(high / low)).astype(int))
    owners, tops, lengths, crowded = unfitted(transform, stretches, latest, tolerance / 4, captured, False)
    order = np.argsort(lengths)
    highest = np.maximum.accumulate(np.append(0.0, tops[order]))

    def waves(rows: Array, times: Array, tilt: Array) -> tuple[Array, Array]:
        # A wave that fades no faster than a far tail is still there beside it.
        longest = SHORT / times + 8 * tilt
        if shared:
            return highest[np.searchsorted(lengths[order], longest)], np.full(rows.size, crowded[0])
        limits, result = np.zeros(t.size), np.zeros(t.size)
        limits[rows] = longest
        np.maximum.at(result, owners, np.where(lengths < limits[owners], tops, 0.0))
        return result[rows], crowded[rows]

    return waves


def unfitted_among_kinks(
    transform: Function, horizon: float, tolerance: float, by_amplitude: bool = False
) -> tuple[Array, Array]:
    """The tops and lengths of a blurred search, above the frequencies that every windowed sum covers."""
    latest = np.array([horizon / 2])
    stretches = divided(8 * LOWEST / latest, HIGHEST / latest, np.array([BLURRED_PIECES]))
    return unfitted(transform, stretches, latest, tolerance, (), True, by_amplitude)[1:3]


def reach_among_kinks(
    transform: Function,
    horizon: float,
    tilt: float,
    captured: Sequence[Array],
    tolerance: float,
    by_amplitude: bool = False,
) -> float:
    """The highest frequency of a wave that starts early and lasts until half the horizon."""
    tops, lengths = unfitted_among_kinks(lambda s: transform(s - tilt, *captured), horizon, tolerance, by_amplitude)
    return float(np.max(tops[lengths * horizon < 2 * SHORT], initial=0.0))


def resonance(undelayed: Function, horizon: float, captured: Sequence[Array], tolerance: float) -> float:
    """The highest frequency of a sharp peak that a sum can reach. A delay may start its wave at any time."""
    tops, lengths = unfitted_among_kinks(lambda s: undelayed(s, *captured), horizon, tolerance)
    sharp = (lengths * horizon < 2 * SHORT) | ((lengths < tops / 4) & (tops * horizon < 1e5))
    return float(np.max(tops[sharp], initial=0.0))
