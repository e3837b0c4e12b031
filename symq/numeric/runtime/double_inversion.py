"""Inversion of a transform in two variables: θ for t, and γ for u."""

import math
from collections.abc import Sequence

import numpy as np

from symq.numeric.runtime.arrays import Array, Function, blocks, flattened, taken
from symq.numeric.runtime.euler import euler_rule
from symq.numeric.runtime.kinks import groups, horizons
from symq.numeric.runtime.ridges import Parts, on_axes, on_ridges
from symq.numeric.runtime.survey import LOWEST, survey

GRIDS = (18, 24, 32, 64, 128, 256, 512)
SMOOTH_TWICE = 3e-9
KINKED_TWICE = 3e-5


def invert_twice(
    along_t: Function,
    along_u: Function,
    transform: Function,
    t: Array,
    u: Array,
    rough: float,
    sampled: float,
    delays: Sequence[Array],
    slopes: Sequence[Array],
    captured: Sequence[Array],
) -> Array:
    """The original at t, u > 0, to 1e-8, or to 1e-4 if it has kinks. It is known to have some if it is `rough`.

    Steps that move with t + slope · u put the transform's weight on a ridge, where Im γ = slope · Im θ.
    """
    parts = along_t, along_u, transform
    shape, (t, u, *settings) = flattened([t, u, *map(np.real, delays), *map(np.real, slopes), *captured])
    t, u = (np.broadcast_to(x, math.prod(shape)) for x in (t, u))
    value = np.where((t < 0) | (u < 0), 0.0, np.nan)
    rows = np.flatnonzero((t >= 0) & (u >= 0) & np.isfinite(t + u + sum(np.abs(setting) for setting in settings)))
    if not rows.size:
        return value.reshape(shape)
    # The original is continuous at the edges, where no transform can be sampled.
    t, u = (np.maximum(x[rows], 1e-30 * (t[rows] + u[rows] + 1e-30)) for x in (t, u))
    settings, first, second = taken(settings, rows), len(delays), len(delays) + len(slopes)
    reach, kinked = np.zeros(rows.size), np.full(rows.size, bool(rough))
    if not sampled:
        reach, found = waves_on_axes(parts, t, u, settings[second:], 1e-7 if rough else 1e-10)
        kinked |= found
    # Each grid has about 8 samples for each pair of terms.
    extra = [32 * np.ceil(reach * x / (32 * np.pi)) for x in (t, u)]
    on_grid = ~kinked & ((extra[0] + 32) * (extra[1] + 32) < 1e6)
    most = 2**20 if sampled else 2**24  # A large sample makes each term dear.
    smooth, rest = np.flatnonzero(on_grid), np.flatnonzero(~on_grid)
    for group, (extra_t, extra_u) in groups(taken(extra, smooth)):
        chosen = smooth[group]
        parameters = taken(settings[second:], chosen)
        value[rows[chosen]] = on_grids(parts, t[chosen], u[chosen], int(extra_t), int(extra_u), parameters)
    for group, (horizon, limit, is_kinked, *given) in groups(taken([horizons(t), u, kinked, *settings], rest)):
        chosen, lags = rest[group], [abs(lag) for lag in given[:first] if lag]
        allowed, highest = KINKED_TWICE if is_kinked else SMOOTH_TWICE, np.max(reach[chosen])
        value[rows[chosen]] = on_ridges(
            parts, t[chosen], horizon, limit, lags, given[first:second], highest, allowed, most, given[second:]
        )
    return value.reshape(shape)


def waves_on_axes(parts: Parts, t: Array, u: Array, captured: Sequence[Array], tolerance: float) -> tuple[Array, Array]:
    """The highest frequency that matters in either variable, and whether either has kinks."""
    shared, rows = not any(np.ndim(value) for value in captured), np.arange(t.size)
    reach, kinked = np.zeros(t.size), np.zeros(t.size, dtype=bool)
    for function, own, other in zip(on_axes(parts), (t, u), (u, t)):
        waves = survey(function, own, [other.max() if shared else other, *captured], tolerance, False)
        highest, crowded = waves(rows, own, 0.0)
        reach, kinked = np.maximum(reach, np.where(crowded | (highest * own < LOWEST), 0, highest)), kinked | crowded
    return reach, kinked


def on_grids(parts: Parts, t: Array, u: Array, extra_t: int, extra_u: int, captured: Sequence[Array]) -> Array:
    """Euler summation in both variables, after so many extra terms.

    Successive grids lie on different lines. A node that falls near a removable singularity
    spoils one of them only, and so shows in the difference.
    """
    along_t, along_u, transform = parts
    value, error, pending = np.full(t.size, np.nan), np.full(t.size, np.nan), np.arange(t.size)
    limits = u if np.ptp(u) else u[0]
    for level, terms in enumerate(GRIDS):
        first, outer = euler_rule(extra_t + terms, extra_t + terms * 3 // 4, 23.0 + level % 3 * 0.4)
        second, inner = euler_rule(extra_u + terms, extra_u + terms * 3 // 4, 25.7 - level % 2 * 0.5)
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
