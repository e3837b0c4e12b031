"""Chooses the method of Laplace inversion for each point, and accepts or refuses the result.

A smooth original takes `euler`, and one with kinks a window. For a far tail that is light, the line moves left to the
saddle point. For a heavy one, the Taylor polynomial is dropped from the transform. A long array with the same
parameters is interpolated.

The error is estimated from finitely many values of the transform, so it is no proof. See `survey` and `kinks` for what
it assumes. With delays, it is relative to the original's size up to t.
"""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, flattened, taken
from symq.evaluation.runtime.panels import from_panels, panel_points, widest_panels
from symq.evaluation.runtime.tilting import best_tilt
from symq.kinds.inversions.doubles.euler import FEWEST_EULER_TERMS, MOST_EULER_TERMS, euler, euler_rule
from symq.kinds.inversions.doubles.kinks import windowed
from symq.kinds.inversions.doubles.survey import survey

KINKED_TOLERANCE = 1e-9
DAMPING = 30.0  # Aliasing is e to minus this power.
HEAVY_DAMPING = 18.0  # A heavy tail needs only relative accuracy, so it can trade aliasing for less rounding.
FAR_TOLERANCE = 4e-7  # The relative error of a far tail.
FAR_ROUNDING = 1e-14  # No sum aims below this share of its scale.
LONG_ARRAY = 100
LONG_KINKED_ARRAY = 20_000  # With kinks, the points of an octave share their work already.


def known_kinks(rows: Array, times: Array, tilt: Array) -> tuple[Array, Array]:
    """Stands for the survey of a transform whose delays are known."""
    return np.zeros(rows.size), np.ones(rows.size, dtype=bool)


def looking_ahead(transform: Function, nodes: Array) -> Function:
    """The transform, whose first call evaluates these nodes too. For a few times, calls cost more than points do."""
    ahead: list[Array] = []

    def evaluated(s: Array, *captured: Array) -> Array:
        if not ahead:
            both = np.append(s, nodes)[None]
            values = np.broadcast_to(transform(both, *captured), both.shape)
            ahead.append(values[0, s.size :].reshape(nodes.shape))
            return values[0, : s.size].reshape(s.shape)
        return ahead[0] if np.array_equal(s, nodes) else transform(s, *captured)

    return evaluated


def invert(
    transform: Function,
    on_axis: Function | None,
    singular_part: Function | None,
    undelayed: Function | None,
    t: Array,
    delays: Sequence[Array],
    sparse: Array,
    tolerance: float,
    smallest: Array,
    kinked: float,
    sampled: float,
    captured: Sequence[Array],
) -> tuple[Array, Array]:
    """The original of a transform at t > 0, and its estimated error.

    The tolerance is relative to the original's scale, which for a tail is about 1. A far tail is
    refined through `on_axis` if it is light, and through `singular_part` if it is heavy, to
    relative accuracy down to `smallest`. `undelayed` has the transform's resonances and none of its delays.
    The original is known to have kinks if it is `kinked`, and a large sample's many faint ones if it is `sampled`.
    """
    if any(np.iscomplexobj(value) for value in captured):
        return invert_complex(transform, t, delays, sparse, tolerance, kinked, sampled, captured)
    shape, (time, least, *settings) = flattened([t, smallest, *map(np.real, delays), *captured])
    time = np.broadcast_to(np.real(time), math.prod(shape))
    usable = (time > 0) & (time < np.inf)
    if np.isnan(sum(np.abs(setting) for setting in settings)).any():
        # A constant may be nan in a case that is not taken.
        usable &= ~np.isnan(transform(15 / time + 0j, *settings[len(delays) :]) + sum(settings[: len(delays)]))
    value, error = np.full(time.size, np.nan), np.full(time.size, np.nan)
    if not usable.any():
        return value.reshape(shape), error.reshape(shape)
    rows = slice(None) if usable.all() else np.flatnonzero(usable)
    time, settings, least = time[rows], taken(settings, rows), np.nanmin(np.abs(least))
    delays, captured = settings[: len(delays)], settings[len(delays) :]
    is_shared = not any(np.ndim(setting) for setting in settings)
    if is_shared and not kinked and time.size <= LONG_KINKED_ARRAY:
        first = panel_points(widest_panels(x := np.log(time)), time, x)[2] if time.size > LONG_ARRAY else time
        nodes, _ = euler_rule(FEWEST_EULER_TERMS, FEWEST_EULER_TERMS - 1, DAMPING)
        transform = looking_ahead(transform, nodes / first[:, None]) if first.size <= 2 * LONG_ARRAY else transform
    # Known kinks leave no stretch of the line smooth, so a windowed sum makes its own search.
    waves = known_kinks if kinked else survey(transform, time, captured, tolerance, np.all(sparse))

    def at(points: Array) -> tuple[Array, Array, Array]:
        routines = transform, on_axis, singular_part, undelayed
        return invert_points(*routines, points, delays, captured, waves, tolerance, least, bool(sampled))

    has_kinks = waves(np.arange(1), time[:1], 0.0)[1][0]
    if is_shared and time.size > (LONG_KINKED_ARRAY if has_kinks else LONG_ARRAY):
        tolerance_of_fit = max(tolerance, KINKED_TOLERANCE * has_kinks)
        value[rows] = from_panels(lambda points: at(points)[::2], time, tolerance_of_fit)
        error = tolerance_of_fit * np.abs(value)
    else:
        value[rows], error[rows], _ = at(time)
    return value.reshape(shape), error.reshape(shape)


def invert_complex(
    transform: Function,
    t: Array,
    delays: Sequence[Array],
    sparse: Array,
    tolerance: float,
    kinked: float,
    sampled: float,
    captured: Sequence[Array],
) -> tuple[Array, Array]:
    """A complex original, as Re f + Im f and Re f − Im f: neither is lost in the rounding of the other."""
    halves = [part(value) for value in captured for part in (np.real, np.imag)]

    def mixture(weight: complex) -> tuple[Array, Array]:
        def real_transform(s: Array, *parts: Array) -> Array:
            values = [x + 1j * y if np.any(y) else x for x, y in zip(parts[::2], parts[1::2])]
            return (weight * transform(s, *values) + np.conj(weight * transform(np.conj(s), *values))) / 2

        return invert(real_transform, None, None, None, t, delays, sparse, tolerance, 0.0, kinked, sampled, halves)

    (total, first), (difference, second) = mixture(1 - 1j), mixture(1 + 1j)
    return (total + difference) / 2 + 0.5j * (total - difference), first + second


def invert_points(
    transform: Function,
    on_axis: Function | None,
    singular_part: Function | None,
    undelayed: Function | None,
    t: Array,
    delays: Sequence[Array],
    captured: Sequence[Array],
    waves: Function,
    tolerance: float,
    smallest: float,
    sampled: bool,
) -> tuple[Array, Array, Array]:
    """The original, its estimated error, and a spacing that would miss nothing near each t."""
    everywhere = np.arange(t.size)
    reach, kinked = waves(everywhere, t, 0.0)
    # Thousands of waves are as hard as steps.
    kinked = kinked | (reach * t > np.pi * MOST_EULER_TERMS)

    def attempt(function: Function, rows: Array, tilt: Array, share: float, damping: float = DAMPING) -> Array:
        """Aim at the tolerance, or for a far tail at this share of the value."""
        results, tilt = np.empty((4, rows.size)), np.broadcast_to(tilt, rows.size)
        reach, rough = waves(rows, t[rows], tilt)[0], kinked[rows]

        def goal(absolute: float) -> Function:
            return lambda value, scale: np.maximum(share * np.abs(value), absolute * scale)

        if not rough.all():
            time, *given = taken([t, *captured], rows[~rough])
            aim = goal(FAR_ROUNDING if share else tolerance)
            results[:, ~rough] = euler(function, time, tilt[~rough], given, reach[~rough], aim, damping)
        if rough.any():
            time, *given = taken([t, *captured], rows[rough])
            lags, aim = taken(delays, rows[rough]), goal(with_kinks)
            found = windowed(function, undelayed, time, tilt[rough], given, lags, reach[rough], aim, sampled)
            results[:, rough] = found
        return results

    with_kinks = max(tolerance, KINKED_TOLERANCE)
    value, error, scale, spacing = attempt(transform, everywhere, 0.0, 0.0)
    allowed = np.where(kinked, with_kinks, tolerance) * scale
    accepted = error <= allowed
    rows = np.flatnonzero(accepted & (error > FAR_TOLERANCE * np.abs(value)))
    if rows.size and (on_axis or singular_part) and not sampled:
        # Before the bulk of the law a small value is no far tail, and absolute accuracy is enough.
        time, *parameters = taken([t, *captured], (rows, None))
        near, further = np.abs(transform(np.array([1.0, 2.0]) / time + 0j, *parameters)).T
        rows = rows[near < np.e * further]
        tilt = best_tilt(on_axis, t[rows], taken(captured, rows)) if on_axis else 0.0
        damping = DAMPING if on_axis else HEAVY_DAMPING
        far, far_error, *_ = attempt(singular_part or transform, rows, tilt, FAR_TOLERANCE / 10, damping)
        better = (far_error < error[rows]) & (np.abs(far - value[rows]) <= 10 * allowed[rows])
        value[rows[better]], error[rows[better]] = far[better], far_error[better]
        size = np.abs(value[rows])
        accepted[rows] = kinked[rows] | (error[rows] <= FAR_TOLERANCE * size) | (size + error[rows] <= smallest)
    return np.where(accepted, value, np.nan), error, spacing
