"""The coefficients of a power series, from its values at z = e^{−s} on a circle.

On the circle through the saddle point of F(z)/z^k, the k-th coefficient is among the largest, and so keeps its digits.
"""

import math
from collections.abc import Sequence

import numpy as np

from symq.numeric.runtime.arrays import Array, Function, flattened, taken
from symq.numeric.runtime.circles import on_circles
from symq.numeric.runtime.tilting import best_tilt


def coefficients(
    transform: Function,
    on_axis: Function | None,
    index: Array,
    period: float,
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
    if not rows.size or any(np.any(np.imag(setting)) for setting in settings):
        result[rows] = np.nan
        return result.reshape(shape)
    k, (law, parameters) = k[rows], distinct_laws([np.real(x) for x in taken(settings, rows)], rows.size)
    value, error, no_tilt = np.zeros(k.size), np.full(k.size, np.inf), np.zeros(law.max() + 1)
    # One wider circle may serve a whole light tail. The first few coefficients are then enough to check it.
    is_long = chances and on_axis and k.size > 256 * no_tilt.size and np.any(k < 64)
    for stage in [k < 64, k >= 64] if is_long else [k >= 0]:
        if (due := np.flatnonzero(stage & lacks_digits(value, error))).size:
            plain, plain_error = on_circles(transform, k[due], law[due], no_tilt, parameters, period, tolerance)
            is_better = ~(plain_error > error[due])
            value[due[is_better]], error[due[is_better]] = plain[is_better], plain_error[is_better]
            if chances:
                refine_small(transform, on_axis, k, law, parameters, period, value, error)
    accepted = error <= tolerance * np.maximum(1, np.abs(value))
    result[rows] = np.where(accepted, np.where(np.abs(value) <= error, 0.0, value), np.nan)
    return result.reshape(shape)


def lacks_digits(value: Array, error: Array) -> Array:
    return error > 1e-10 * np.abs(value) + 1e-300


def distinct_laws(settings: Sequence[Array], size: int) -> tuple[Array, list[Array]]:
    """The number of each point's set of parameters, and those sets."""
    varying = [setting for setting in settings if np.ndim(setting)]
    if not varying:
        return np.zeros(size, dtype=int), list(settings)
    keys = np.nan_to_num(np.stack(varying, axis=1), nan=-np.pi * 1e300)
    _, first, law = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return law.ravel(), taken(settings, first)


def refine_small(
    transform: Function,
    on_axis: Function | None,
    k: Array,
    law: Array,
    parameters: Sequence[Array],
    period: float,
    value: Array,
    error: Array,
) -> None:
    """Improve `value` and `error` in place. Each round aims at each law's largest k that still lacks digits."""
    count = law.max() + 1
    mode = per_law(np.minimum, np.where(value == per_law(np.maximum, value, law, count)[law], k, np.inf), law, count)
    pending, first = lacks_digits(value, error), (k < 64) & (error < np.inf)
    for _ in range(24):
        if not (rows := np.flatnonzero(pending)).size:
            break
        target, tilt = per_law(np.maximum, k[rows], law[rows], count), np.zeros(count)
        laws = np.unique(law[rows])
        tilt[laws] = saddle(transform, on_axis, target[laws] + 0.5, taken(parameters, laws))
        reached = np.full(count, np.inf)
        if (rows := np.flatnonzero((pending | first) & (tilt[law] != 0))).size:
            finer, finer_error = on_circles(transform, k[rows], law[rows], tilt, parameters, period, np.inf)
            # A circle that has passed a singularity contradicts what is known.
            margin = 10 * (error[rows] + finer_error) + 1e-12 * np.abs(finer)
            contradicted = law[rows[np.abs(finer - value[rows]) > margin]]
            better = (finer_error < error[rows]) & ~np.isin(law[rows], contradicted)
            value[rows[better]], error[rows[better]] = finer[better], finer_error[better]
            done = rows[pending[rows] & ~lacks_digits(value[rows], error[rows])]
            pending[done], done = False, done[k[done] >= target[law[done]] / 2]
            reached = per_law(np.minimum, k[done], law[done], count)
            # A target that underflows says nothing of the values before it.
            lost = law[done[(value[done] == 0) & (k[done] == target[law[done]])]]
            reached[lost] = target[lost]
        # What is still in doubt on a stretch that was reached is 0 there. If none was, this side has no better circle.
        reached = np.where((reached == np.inf) & (mode < target), mode, reached)
        pending &= k < np.minimum(reached, target - np.sqrt(np.abs(target)))[law]


def per_law(extreme: np.ufunc, values: Array, law: Array, count: int) -> Array:
    result = np.full(count, -np.inf if extreme is np.maximum else np.inf)
    extreme.at(result, law, values)
    return result


def saddle(transform: Function, on_axis: Function | None, k: Array, captured: Sequence[Array]) -> Array:
    """The θ of either sign that minimises F(−θ) e^{−θk} within the range of doubles, or 0 if that gains nothing."""

    def tilt_of(function: Function, side: int) -> Array:
        def in_range(s: Array, *parameters: Array) -> Array:
            values = np.real(function(s, *parameters))
            return np.where((values > 1e-250) & (values < 1e250), values, np.nan)

        tilt = best_tilt(in_range, side * k, captured)
        return np.where(np.abs(tilt) * k > 2, tilt, 0.0)

    tilt = tilt_of(on_axis, 1) if on_axis else np.zeros(k.size)
    return tilt if tilt.all() else np.where(tilt != 0, tilt, tilt_of(transform, -1))
