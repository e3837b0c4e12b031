"""The coefficients of a power series, from its values at z = e^{−s} on a circle.

A small one is found again on the circle through the saddle point of F(z)/z^k. There it is among the largest, and so
keeps its digits (Bornemann, Found. Comput. Math. 11, 2011). That assumes a series with no negative term.
"""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, distinct_rows, flattened, taken
from symq.evaluation.runtime.tilting import TILT_PROBES, best_tilt
from symq.kinds.coefficients.doubles.circles import on_circles

CHANCE_TOLERANCE = 1e-10  # A chance with a larger relative error is refined.
LEAST_PLAIN_ERROR = 1e-20  # The unit circle cannot better this.
LEAST_USEFUL_TILT = 2  # Times k.
CHECKED_INDICES = 64  # The first so many coefficients check a wider circle.


def coefficients(
    transform: Function,
    on_axis: Function | None,
    index: Array,
    period: float,
    tabled: float,
    tolerance: float,
    chances: float,
    captured: Sequence[Array],
) -> Array:
    """The a_k with Σ a_k e^{−sk} = transform(s). They may repeat a pattern of this `period`.

    Small `chances` are refined to relative accuracy: before the bulk of the law always, and after it if `on_axis`
    continues the transform to s < 0.
    """
    shape, (k, *settings) = flattened([index, *captured])
    k = np.broadcast_to(np.real(k), math.prod(shape))
    result = np.where(np.isnan(k), np.nan, 0.0)
    rows = np.flatnonzero((k >= 0) & (k < np.inf) & (k == np.floor(k)))
    settings = [x if np.iscomplexobj(x) and np.any(x.imag) else np.real(x) for x in map(np.asarray, settings)]
    if not rows.size or not is_real_series(transform, taken(settings, rows)):
        result[rows] = np.nan
        return result.reshape(shape)
    k = k[rows]
    law, parameters = distinct_laws(taken(settings, rows), rows.size)
    back: Array = slice(None)
    if not law.any():
        k, back = np.unique(k, return_inverse=True)
        law = law[: k.size]
    value, error = np.zeros(k.size), np.full(k.size, np.inf)
    no_tilt = np.zeros(law.max() + 1)
    # One wider circle may serve a whole light tail. The first few coefficients are then enough to check it.
    is_long = chances and on_axis and k.size > 256 * no_tilt.size and np.any(k < CHECKED_INDICES)

    def on_circle(rows: Array, tilt: Array, goal: float) -> tuple[Array, Array]:
        return on_circles(transform, k[rows], law[rows], tilt, parameters, period, tabled, goal)

    for stage in [k < CHECKED_INDICES, k >= CHECKED_INDICES] if is_long else [k >= 0]:
        if (due := np.flatnonzero(stage & lacks_digits(value, error) & (error > LEAST_PLAIN_ERROR))).size:
            plain, plain_error = on_circle(due, no_tilt, tolerance)
            is_better = ~(plain_error > error[due])
            value[due[is_better]], error[due[is_better]] = plain[is_better], plain_error[is_better]
            if chances:
                refine_small(transform, on_axis, on_circle, k, law, parameters, value, error)
    accepted = error <= tolerance * np.maximum(1, np.abs(value))
    result[rows] = np.where(accepted, np.where(np.abs(value) <= error, 0.0, value), np.nan)[back]
    return result.reshape(shape)


def is_real_series(transform: Function, settings: Sequence[Array]) -> bool:
    """Half a circle serves only then. Complex constants may come in conjugate pairs, as a queue's roots do."""
    if not any(map(np.iscomplexobj, settings)):
        return True
    values = transform(np.array([0.03, 0.31, 1.7]) + 0j, *taken(settings, (slice(None), None)))
    return bool(np.all(np.abs(np.imag(values)) <= 1e-13 * np.abs(values).max(axis=-1, keepdims=True)))


def lacks_digits(value: Array, error: Array) -> Array:
    return error > CHANCE_TOLERANCE * np.abs(value) + 1e-300


def distinct_laws(settings: Sequence[Array], size: int) -> tuple[Array, list[Array]]:
    """The number of each point's set of parameters, and those sets."""
    varying = [setting for setting in settings if np.ndim(setting)]
    if not varying:
        return np.zeros(size, dtype=int), list(settings)
    first, law = distinct_rows([np.nan_to_num(setting, nan=-np.pi * 1e300) for setting in varying])
    return law, taken(settings, first)


def refine_small(
    transform: Function,
    on_axis: Function | None,
    on_circle: Function,
    k: Array,
    law: Array,
    parameters: Sequence[Array],
    value: Array,
    error: Array,
) -> None:
    """Improve `value` and `error` in place. Each round aims at each law's largest k that still lacks digits."""
    count = law.max() + 1
    is_largest = value == per_law(np.maximum, value, law, count)[law]
    mode = per_law(np.minimum, np.where(is_largest, k, np.inf), law, count)
    pending, first = lacks_digits(value, error), (k < CHECKED_INDICES) & (error < np.inf)
    spent, tried = 0.0, np.zeros(count)
    for _ in range(100):
        if not (rows := np.flatnonzero(pending)).size or spent > 2e5:
            break
        target, tilt = per_law(np.maximum, k[rows], law[rows], count), np.zeros(count)
        laws = np.flatnonzero(target > -np.inf)
        tilt[laws] = saddle(transform, on_axis, target[laws] + 0.5, taken(parameters, laws))
        if on_axis and np.max(tilt * np.maximum(target, 0)) > 600:
            # By Chernoff's bound these are 0 in doubles, which spares the longest circles.
            size = np.log(np.real(on_axis(-np.maximum(tilt, 0), *parameters)) + np.zeros(count))
            lost = rows[(tilt[law[rows]] > 0) & (size[law[rows]] - tilt[law[rows]] * k[rows] < -750)]
            value[lost], error[lost], pending[lost] = 0.0, 0.0, False
            if lost.size:
                continue
        # Where no circle helps, only the other side of the mode is left to try.
        limit = np.where(mode < target, mode, target - 0.5)
        # The range of doubles may hold the circle where it was, until the target has moved on.
        is_held = (tilt != 0) & (np.abs(tilt - tried) * np.maximum(target, 1) < 1.5)
        limit[is_held] = np.maximum(limit, 0.9 * target)[is_held]
        tried, tilt = tilt, np.where(is_held, 0.0, tilt)
        if (rows := np.flatnonzero((pending | first) & (tilt[law] != 0))).size:
            finer, finer_error = on_circle(rows, tilt, np.inf)
            spent += min(k[rows].max(), 5000 * rows.size)
            # A circle that has passed a singularity contradicts what is known.
            margin = 10 * (error[rows] + finer_error) + 1e-12 * np.abs(finer)
            contradicted = law[rows[np.abs(finer - value[rows]) > margin]]
            better = (finer_error < error[rows]) & ~np.isin(law[rows], contradicted)
            helped = law[rows[better & pending[rows] & (finer_error < error[rows] / 100)]]
            value[rows[better]], error[rows[better]] = finer[better], finer_error[better]
            pending &= lacks_digits(value, error)
            # What still lacks digits beside the saddle point is 0, or as good as doubles make it.
            limit[helped] = target[helped] - np.sqrt(target[helped] + 1)
        pending &= k < limit[law]


def per_law(extreme: np.ufunc, values: Array, law: Array, count: int) -> Array:
    result = np.full(count, -np.inf if extreme is np.maximum else np.inf)
    extreme.at(result, law, values)
    return result


def saddle(transform: Function, on_axis: Function | None, k: Array, captured: Sequence[Array]) -> Array:
    """The θ of either sign that minimises F(−θ) e^{−θk} within the range of doubles, or 0 if that gains nothing."""

    def tilt_of(function: Function, side: int) -> Array:
        def in_range(s: Array, *parameters: Array) -> Array:
            values = np.real(function(s, *parameters)) + np.zeros(s.shape)
            # A series with no negative term only rises. If it falls, the search has stepped over a pole.
            falls = np.diff(values, axis=1, prepend=values[:, :1]) < -1e-9 * values if side > 0 else False
            return np.where((values > 1e-250) & (values < 1e250) & np.logical_not(falls), values, np.nan)

        tilt = best_tilt(in_range, side * k, captured, TILT_PROBES if k.size > 4 else 128)
        return np.where(np.abs(tilt) * k > LEAST_USEFUL_TILT, tilt, 0.0)

    tilt = tilt_of(on_axis, 1) if on_axis else np.zeros(k.size)
    return tilt if tilt.all() else np.where(tilt != 0, tilt, tilt_of(transform, -1))
