"""Inversion of a transform in two variables: θ for t, and γ for u.

A due-date or delayed transform is transformed in the delay too, and a law at a given time in that time. It is surveyed
in each variable, and inverted by Euler summation in both (Choudhury, Lucantoni and Whitt, Ann. Appl. Probab. 4, 1994),
on two different grids that must agree. Points in one octave of both variables share their grids. What no grid resolves
goes to `ridges`.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, flattened, groups, taken
from symq.kinds.inversions.doubles.euler import euler_rule
from symq.kinds.inversions.doubles.kinks import horizons
from symq.kinds.inversions.doubles.ridges import SMOOTH_TWICE, Parts, on_axes, on_ridges, pace_of
from symq.kinds.inversions.doubles.survey import LOWEST, survey

GRIDS = (18, 24, 32, 64, 128, 256, 512)
SHARED_GRIDS = (40, 52, 128, 320)
FADING = 62  # The terms under the Kaiser window.
FEWEST_SHARING = 3
GRID_COUNT = len(GRIDS)
MOST_GRID_TERMS = GRIDS[-1]
DAMPINGS_IN_T = tuple(23.0 + level % 3 * 0.4 for level in range(GRID_COUNT))  # So successive grids share no line.
DAMPINGS_IN_U = tuple(25.7 - level % 2 * 0.5 for level in range(GRID_COUNT))
MOST_PAIRS = 2**24  # Of nodes, on the ridges.
MOST_SAMPLED_PAIRS = 2**20  # A large sample makes each term dear.
LARGEST_GRID = 1e6  # In pairs of terms.
FAINTEST_TWICE = 1e-10  # A fainter wave does not lengthen a grid.
ROUNDED_OFF = 25  # A spread has removed a wave once it has damped it by e to this power.


def invert_twice(
    along_t: Function,
    along_u: Function,
    transform: Function,
    t: Array,
    u: Array,
    rough: float,
    sampled: float,
    spread: Array,
    delays: Sequence[Array],
    slopes: Sequence[Array],
    captured: Sequence[Array],
) -> Array:
    """The original at t, u > 0, to 1e-8, or to 1e-4 if it has kinks. It is known to have some if it is `rough`.

    Steps that move with t + slope · u put the transform's weight on a ridge, where Im γ = slope · Im θ.
    With a `spread`, they are rounded by the factor e^{spread · uθ²}.
    """
    parts = along_t, along_u, transform
    shape, (t, u, spread, *settings) = flattened([*map(np.real, (t, u, spread, *delays, *slopes)), *captured])
    t, u = (np.broadcast_to(x, math.prod(shape)) for x in (t, u))
    value = np.where((t < 0) | (u < 0), 0.0, np.nan)
    rows = np.flatnonzero((t >= 0) & (u >= 0) & np.isfinite(t + u + sum(np.abs(setting) for setting in settings)))
    if not rows.size:
        return value.reshape(shape)
    # The original is continuous at the edges, where no transform can be sampled.
    t, u = (np.maximum(x[rows], 1e-30 * (t[rows] + u[rows] + 1e-30)) for x in (t, u))
    spread, *settings = taken([spread, *settings], rows)
    first, second = len(delays), len(delays) + len(slopes)
    slopes, captured = settings[first:second], settings[second:]
    reach, kinked = np.zeros((2, rows.size)), np.full(rows.size, bool(rough))
    if not rough:
        # Known kinks leave no stretch of a line smooth, so the sums on the ridges make their own search.
        reach, kinked = waves_in_both(parts, t, u, spread, slopes, captured, FAINTEST_TWICE)
    # Each grid has about 8 samples for each pair of terms.
    extra = list(32 * np.ceil(reach * [t, u] / (32 * np.pi)))
    smooth = np.flatnonzero(~kinked & ((extra[0] + 32) * (extra[1] + 32) < LARGEST_GRID))
    for group, (extra_t, extra_u) in groups(taken(extra, smooth)):
        chosen = smooth[group]
        if not extra_t + extra_u and chosen.size >= FEWEST_SHARING:
            value[rows[chosen]] = on_shared_grids(parts, t[chosen], u[chosen], taken(captured, chosen))
            chosen = chosen[np.isnan(value[rows[chosen]])]
        if chosen.size:
            parameters = taken(captured, chosen)
            value[rows[chosen]] = on_grids(parts, t[chosen], u[chosen], int(extra_t), int(extra_u), parameters)
    rest = np.flatnonzero(np.isnan(value[rows]))
    most = MOST_SAMPLED_PAIRS if sampled else MOST_PAIRS
    columns = taken([horizons(t), u, kinked, spread > 0, *settings], rest)
    for group, (horizon, limit, is_kinked, is_rounded, *given) in groups(columns):
        chosen, lags = rest[group], [abs(lag) for lag in given[:first] if lag]
        # Steps too sharp for a grid are found as kinks are.
        highest = np.max(reach[:, chosen], axis=1) * (not is_rounded)
        value[rows[chosen]] = on_ridges(
            parts, t[chosen], horizon, limit, lags, given[first:second], highest, is_kinked, most, given[second:]
        )
    return value.reshape(shape)


def waves_in_both(
    parts: Parts,
    t: Array,
    u: Array,
    spread: Array,
    slopes: Sequence[Array],
    captured: Sequence[Array],
    tolerance: float,
) -> tuple[Array, Array]:
    """The highest frequency that matters in each variable, and whether either has kinks."""
    reach, kinked, pace = np.zeros((2, t.size)), np.zeros(t.size, dtype=bool), pace_of(slopes)
    if np.any(spread):
        highest = np.sqrt(ROUNDED_OFF / (spread * u))
        reach[0], reach[1] = highest, highest * pace
        return np.where(reach * [t, u] < LOWEST, 0, reach), kinked
    shared = not any(np.ndim(value) for value in captured)
    for axis, (function, own, other) in enumerate(zip(on_axes(parts), (t, u), (u, t))):
        # A wave that is over early in the other variable is faint in an average over a far longer time.
        for rows, _ in groups([np.floor(np.log10(other.max() / other) / 3) * shared]):
            given = [other[rows].max() if shared else other[rows], *taken(captured, rows)]
            waves = survey(function, own[rows], given, tolerance, False)
            highest, crowded = waves(np.arange(rows.size), own[rows], 0.0)
            reach[axis, rows] = np.where(crowded | (highest * own[rows] < LOWEST), 0, highest)
            kinked[rows] |= crowded
    # A wave that travels shows in both variables.
    return np.fmax(reach, [reach[1] / np.where(pace, pace, np.inf), reach[0] * pace]), kinked


@functools.cache
def fading(terms: int) -> Array:
    """Weights that end in the integral of a Kaiser window, which hides the jump at 0 from every time of an octave."""
    steps = np.kaiser(FADING, 24.0)
    return np.append(np.ones(terms), np.cumsum(steps)[::-1] / np.sum(steps))


def shared_rule(times: Array, horizon: float, terms: int, damping: float) -> tuple[Array, Array]:
    """Nodes z, and for each time in the octave below the horizon the weights w with f ≈ Re Σ w F(z).

    The second set of weights gives the change from stopping earlier.
    """
    full, short = fading(terms), fading(terms * 3 // 4)
    nodes = (damping / 4 + 0.5j * np.pi * (np.arange(full.size) + 0.5)) / horizon
    distinct, places = np.unique(times, return_inverse=True)
    filters = np.stack([full, full - np.append(short, np.zeros(full.size - short.size))])[:, None]
    return nodes, (filters * np.exp(distinct[:, None] * nodes) / (2 * horizon))[:, places]


def on_shared_grids(parts: Parts, t: Array, u: Array, captured: Sequence[Array]) -> Array:
    """Like `on_grids`, with one grid for all the points in an octave of both variables. It leaves lone points."""
    along_t, along_u, transform = parts
    result = np.full(t.size, np.nan)
    known: dict[tuple[object, ...], Array] = {}
    for rows, (horizon, limit, *given) in groups([horizons(t), horizons(u), *captured]):
        value = np.full(rows.size, np.nan)
        for level, terms in enumerate(SHARED_GRIDS if rows.size >= FEWEST_SHARING else ()):
            new, stopping, samples = np.empty(rows.size), np.empty(rows.size), None
            for block in blocks(rows.size, terms // 4):
                first, outer = shared_rule(t[rows[block]], horizon, terms, DAMPINGS_IN_T[level])
                second, inner = shared_rule(u[rows[block]], limit, terms, DAMPINGS_IN_U[level])
                second, inner = np.append(second, second.conj()), np.concatenate([inner, inner.conj()], axis=2) / 2
                if samples is None:
                    if (key := (limit, level, *given)) not in known:
                        known[key] = along_u(second, *given)
                    in_t = along_t(first[:, None], *given)
                    pieces = (taken(in_t, part) for part in blocks(first.size, second.size))
                    samples = np.concatenate([transform(*piece, *known[key], *given) for piece in pieces])
                sums = np.einsum("apk,bpk->abp", outer @ samples, inner)
                new[block] = sums[0, 0].real
                stopping[block] = np.abs(sums[1, 0]) + np.abs(sums[0, 1].real)
            is_done = np.maximum(np.abs(new - value), stopping) <= SMOOTH_TWICE
            result[rows[is_done]] = new[is_done]
            rows, value = rows[~is_done], new[~is_done]
            if not rows.size:
                break
    return result


def on_grids(parts: Parts, t: Array, u: Array, extra_t: int, extra_u: int, captured: Sequence[Array]) -> Array:
    """Euler summation in both variables, after so many extra terms.

    Successive grids lie on different lines. A node that falls near a removable singularity
    spoils one of them only, and so shows in the difference.
    """
    along_t, along_u, transform = parts
    value, error, pending = np.full(t.size, np.nan), np.full(t.size, np.nan), np.arange(t.size)
    limits = u if np.ptp(u) else u[0]
    for level, terms in enumerate(GRIDS):
        first, outer = euler_rule(extra_t + terms, extra_t + terms * 3 // 4, DAMPINGS_IN_T[level])
        second, inner = euler_rule(extra_u + terms, extra_u + terms * 3 // 4, DAMPINGS_IN_U[level])
        # In u the original is complex, so the series runs over both half-lines.
        second, inner = np.append(second, second.conj()), np.concatenate([inner, inner.conj()]) / 2
        for block in blocks(pending.size, first.size * second.size // 16):
            rows = pending[block]
            time, limit, *given = taken([t, limits, *captured], (rows, None, None))
            in_u, sums = along_u(second / limit, *given), np.zeros((rows.size, 2, 2), dtype=complex)
            for part in blocks(first.size, second.size // 16):
                samples = transform(*along_t(first[part, None] / time, *given), *in_u, *given)
                sums += outer[part].T @ (samples @ inner) / (time * limit)
            # The imaginary part counts too: it diverges at a jump, where the real part finds the midpoint.
            stopping = np.abs(sums[:, 1, 0]) + np.abs(sums[:, 0, 1].real)
            error[rows] = np.maximum(np.abs(sums[:, 0, 0].real - value[rows]), stopping)
            value[rows] = sums[:, 0, 0].real
        pending = pending[~(error[pending] <= SMOOTH_TWICE)]
        if not pending.size:
            break
    return np.where(error <= SMOOTH_TWICE, value, np.nan)
