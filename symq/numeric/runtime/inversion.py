"""Chooses the method of Laplace inversion for each point, and accepts or refuses the result."""

import math
from collections.abc import Sequence

import numpy as np

from symq.numeric.runtime.arrays import Array, Function, flattened, taken
from symq.numeric.runtime.euler import euler
from symq.numeric.runtime.kinks import windowed
from symq.numeric.runtime.panels import interpolated
from symq.numeric.runtime.tilting import best_tilt


def invert(
    transform: Function,
    on_axis: Function | None,
    singular_part: Function | None,
    t: Array,
    delays: Sequence[Array],
    humps: Sequence[Array],
    tolerance: float,
    smallest: Array,
    captured: Sequence[Array],
) -> tuple[Array, Array]:
    """The original of a transform at t > 0, and its estimated error.

    The tolerance is relative to the original's scale, which for a tail is about 1. A far tail is
    refined through `on_axis` if it is light, and through `singular_part` if it is heavy, to
    relative accuracy down to `smallest`.
    """
    if any(np.iscomplexobj(value) for value in captured):
        return invert_complex(transform, t, delays, humps, tolerance, captured)
    shape, (time, least, *settings) = flattened([t, smallest, *map(np.real, delays), *map(np.real, humps), *captured])
    time = np.broadcast_to(np.real(time), math.prod(shape))
    usable = (time > 0) & (time < np.inf) & ~np.isnan(sum(np.abs(setting) for setting in settings))
    rows = slice(None) if usable.all() else np.flatnonzero(usable)
    settings, first, second = taken(settings, rows), len(delays), len(delays) + len(humps)
    parts = settings[:first], settings[first:second], settings[second:]

    least = np.nanmin(np.abs(least))

    def at(points: Array) -> tuple[Array, Array]:
        return invert_points(transform, on_axis, singular_part, points, *parts, tolerance, least)

    value, error = np.full(time.size, np.nan), np.full(time.size, np.nan)
    # With kinks, the points of an octave share their work already.
    if np.count_nonzero(usable) > (3000 if tolerance > 1e-10 else 100) and not any(
        np.ndim(setting) for setting in settings
    ):
        value[rows] = interpolated(lambda points: at(points)[0], time[rows], tolerance)
        error = tolerance * np.abs(value)
    elif usable.any():
        value[rows], error[rows] = at(time[rows])
    return value.reshape(shape), error.reshape(shape)


def invert_complex(
    transform: Function,
    t: Array,
    delays: Sequence[Array],
    humps: Sequence[Array],
    tolerance: float,
    captured: Sequence[Array],
) -> tuple[Array, Array]:
    """A complex original, as Re f + Im f and Re f − Im f: neither is lost in the rounding of the other."""
    halves = [part(value) for value in captured for part in (np.real, np.imag)]

    def mixture(weight: complex) -> tuple[Array, Array]:
        def real_transform(s: Array, *parts: Array) -> Array:
            values = [x + 1j * y if np.any(y) else x for x, y in zip(parts[::2], parts[1::2])]
            return (weight * transform(s, *values) + np.conj(weight * transform(np.conj(s), *values))) / 2

        return invert(real_transform, None, None, t, delays, humps, tolerance, 0.0, halves)

    (total, first), (difference, second) = mixture(1 - 1j), mixture(1 + 1j)
    return (total + difference) / 2 + 0.5j * (total - difference), first + second


def invert_points(
    transform: Function,
    on_axis: Function | None,
    singular_part: Function | None,
    t: Array,
    delays: Sequence[Array],
    humps: Sequence[Array],
    captured: Sequence[Array],
    tolerance: float,
    smallest: float,
) -> tuple[Array, Array]:
    rough = tolerance > 1e-10
    relative = 4e-7
    # A job size of little variance leaves waves for a long time, and the terms must reach their frequency.
    fewest = np.zeros(t.size)
    for position, sharpness in zip(humps[::2], humps[1::2]):
        fewest = np.maximum(fewest, np.where((sharpness >= 6) & (t < 2 * sharpness * position), 4 * t / position, 0))

    def attempt(
        function: Function, rows: Array, tilt: Array, goal: Function, damping: float = 30.0
    ) -> tuple[Array, Array, Array]:
        if rough:
            return windowed(function, t[rows], tilt, taken(captured, rows), taken(delays, rows), goal, tolerance > 1e-8)
        return euler(function, t[rows], tilt, taken(captured, rows), fewest[rows], goal, damping)

    def far_goal(value: Array, scale: Array) -> Array:
        return np.maximum(relative / 10 * np.abs(value), scale * (tolerance if rough else 1e-14))

    value, error, scale = attempt(transform, np.arange(t.size), 0.0, lambda _, scale: tolerance * scale)
    accepted = error <= tolerance * scale
    rows = np.flatnonzero(accepted & (error > relative * np.abs(value)))
    if rows.size and (on_axis or singular_part) and tolerance < 1e-8:
        # Before the bulk of the law a small value is no far tail, and absolute accuracy is enough.
        time, *parameters = taken([t, *captured], (rows, None))
        near, further = np.abs(transform(np.array([1.0, 2.0]) / time + 0j, *parameters)).T
        rows = rows[near < np.e * further]
        tilt = best_tilt(on_axis, t[rows], taken(captured, rows)) if on_axis else 0.0
        # A heavy tail needs only relative accuracy here, so it can trade aliasing for less rounding.
        far, far_error, _ = attempt(singular_part or transform, rows, tilt, far_goal, 30.0 if on_axis else 18.0)
        better = (far_error < error[rows]) & (np.abs(far - value[rows]) <= 10 * tolerance * scale[rows])
        value[rows], error[rows] = (
            np.where(better, far, value[rows]),
            np.where(better, far_error, error[rows]),
        )
        if not rough:
            size = np.abs(value[rows])
            accepted[rows] = (error[rows] <= relative * size) | (size + error[rows] <= smallest)
    return np.where(accepted, value, np.nan), error
