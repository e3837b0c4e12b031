"""The limit of a recurrence, Taylor coefficients by Cauchy's integral, and a linear system, each with its error.

The integral is the trapezoidal rule on a circle, whose radius is chosen by trial (Fornberg, "Numerical differentiation
of analytic functions", 1981). A singularity inside the circle shows as negative powers, which the Fourier transform
puts last.
"""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, flattened, taken

MOST_STEPS = 50_000
ROUNDING = 2.0**-53
CIRCLE_POINTS = 64
LAST_TERMS = 8
"""So many Fourier coefficients show the error, and the last `HIGHEST_POLE` of them a pole at the centre."""
HIGHEST_POLE = 4
FIRST_RADII = (0.39, 0.11, 0.03)
"""As shares of the distance to the edge of the region. Round ones would lead a circle through other poles."""
MOST_DOUBLINGS = 8
MEAN_CIRCLES = ((0.21, 32), (0.047, 24), (0.61, 80), (0.83, 192), (0.93, 480))
"""The radius, with the region as the unit disc, and the number of points."""
ANALYTIC = 1e-12
"""The last Fourier coefficients of an analytic function are below this share of its size."""
GOOD_COEFFICIENT = 1e-13
"""At this relative error, no larger circle is tried."""
GOOD_VALUE = 1e-12
"""Above this one, a value is found again from a circle."""
WORST_VALUE = 4e-12
"""Above this one it is nan, since an inversion would magnify its error unnoticed."""
WORST_CONSTANT = 1e-9
ON_A_POLE = 1e-3
"""Above this one, the point is a pole of the terms, to rounding."""


def iterate(step: Function, state: Sequence[Array], patience: int, captured: Sequence[Array]) -> tuple[Array, Array]:
    """The limit of the values of a recurrence, or nan.

    `step` gives the value so far, its last change, its error in roundings, and the next state. The change must be
    negligible `patience` times in a row, since a variable may take some steps to reach the terms.
    """
    shape, flat = flattened([*state, *captured])
    count = math.prod(shape)
    state, captured = [np.broadcast_to(x, count) for x in flat[: len(state)]], flat[len(state) :]
    limit, error = np.full(count, np.nan + 0j), np.full(count, np.nan)
    rows, quiet = np.arange(count), np.zeros(count, dtype=int)
    for _ in range(MOST_STEPS):
        value, change, roundings, *state = step(*state, *captured)
        size = np.abs(value)
        quiet = (quiet + 1) * (np.real(change) <= ROUNDING / 8 * np.fmax(size, ROUNDING * np.real(roundings)))
        ended = (quiet >= patience) | ~(size < np.inf)
        if ended.any():
            limit[rows[ended]] = np.where(size < np.inf, value, np.nan)[ended]
            error[rows[ended]] = ROUNDING * (np.real(roundings) + size)[ended]
            going = np.flatnonzero(~ended)
            rows, quiet, state, captured = rows[going], quiet[going], taken(state, going), taken(captured, going)
        if not rows.size:
            break
    return (limit if np.iscomplexobj(value) else limit.real).reshape(shape), error.reshape(shape)


def regular_value(
    function: Function, point: Array, margin: Array, in_disc: bool, captured: Sequence[Array]
) -> tuple[Array, Array]:
    """A function that is analytic where the `margin` is positive, although its terms may have poles there.

    Where they cancel, it is the mean over a circle, once a Moebius map has made the region a disc about the point. A
    wide circle goes round all the poles. On a pole that is left, the mean is the finite part.
    """
    value, error = function(point, *captured)
    noisy = ~(error <= GOOD_VALUE * np.abs(value)) & (np.real(margin) > 0)
    if not np.any(noisy):
        return value, error
    rows, (shape, (point, _, *captured)) = np.flatnonzero(noisy), flattened([point, margin, *captured])
    value, error = (np.broadcast_to(x, shape).flatten() for x in (value, error))
    on_pole = ~(error <= ON_A_POLE * np.abs(value))
    for radius, count in MEAN_CIRCLES:
        x, *given = taken([np.broadcast_to(point, value.size), *captured], (rows, None))
        w = radius * np.exp(2j * np.pi * np.arange(count) / count)
        circle = (x + w) / (1 + np.conj(x) * w) if in_disc else (x + np.conj(x) * w) / (1 - w)
        terms, doubt = fourier_terms(function(circle, *given), on_pole[rows], 0)
        better = doubt < np.nan_to_num(error[rows], nan=np.inf)
        value[rows[better]] = terms[better, 0] if np.iscomplexobj(value) else terms[better, 0].real
        error[rows[better]] = doubt[better]
        if not (rows := rows[~(error[rows] <= GOOD_VALUE * np.maximum(np.abs(value[rows]), 1))]).size:
            break
    value[rows[~(error[rows] <= WORST_VALUE * np.maximum(np.abs(value[rows]), 1))]] = np.nan
    return value.reshape(shape), error.reshape(shape)


def fourier_terms(on_circle: tuple[Array, Array], on_pole: Array, order: int) -> tuple[Array, Array]:
    """The Taylor terms on each row's circle, and the error of that of this order: nan if they show a singularity."""
    values, errors = on_circle
    terms = np.fft.fft(values, axis=1) / values.shape[1]
    terms[on_pole, -HIGHEST_POLE:] = 0
    last, rounding, size = np.abs(terms[:, -LAST_TERMS:]).max(axis=1), errors.mean(axis=1), np.abs(values).max(axis=1)
    # The last terms show the noise. What moves all the values alike moves each term in proportion.
    doubt = 2 * last + rounding / size * np.abs(terms[:, order])
    is_analytic = (last <= ANALYTIC * size + rounding) & (rounding <= WORST_CONSTANT * size)
    return terms[:, :-LAST_TERMS], np.where(is_analytic, doubt, np.nan)


def taylor_rest(
    function: Function, centre: Array, margin: Array, order: int, offset: Array, captured: Sequence[Array]
) -> tuple[Array, Array]:
    """The function at centre + offset, less its Taylor terms below this order, over offset^order.

    It is nan for an offset beyond the circle. A negative `margin` is that of a centre outside the region.
    """
    order = int(order)
    if order >= CIRCLE_POINTS - LAST_TERMS or np.all(np.isnan(offset)):
        return np.nan * offset, np.nan * np.abs(offset)
    shape, (centre, margin, *captured) = flattened([centre, margin, *captured])
    value, error, margin = (np.broadcast_to(x, math.prod(shape)) for x in (*function(centre, *captured), margin))
    on_pole = ~(error <= ON_A_POLE * np.abs(value)) & (np.real(margin) > 0)
    terms, radius, noise = best_circle(function, centre, np.abs(margin), order, on_pole, captured)
    terms, radius = terms if np.iscomplexobj(value) else terms.real, radius.reshape(shape)
    share = np.where(np.abs(offset) <= radius, offset / radius, np.nan)
    rest = np.polynomial.polynomial.polyval(share, terms.T[order:].reshape(-1, *shape), tensor=False)
    return rest / radius**order, noise.reshape(shape) / radius**order + np.abs(0 * share)


def best_circle(
    function: Function, centre: Array, reach: Array, order: int, on_pole: Array, captured: Sequence[Array]
) -> tuple[Array, Array, Array]:
    """The Taylor terms on the circle that is best for this order, its radius, and their error."""
    terms = np.full((reach.size, CIRCLE_POINTS - LAST_TERMS), np.nan + 0j)
    radius, noise = np.full(reach.size, np.nan), np.full(reach.size, np.nan)
    turns = np.exp(2j * np.pi * np.arange(CIRCLE_POINTS) / CIRCLE_POINTS)

    def improved(rows: Array, trial: Array) -> Array:
        x, *given = taken([centre, *captured], (rows, None))
        found, doubt = fourier_terms(function(x + trial[:, None] * turns, *given), on_pole[rows], order)
        better = doubt / trial**order < np.nan_to_num(noise[rows] / radius[rows] ** order, nan=np.inf)
        rows = rows[better]
        terms[rows], radius[rows], noise[rows] = found[better], trial[better], doubt[better]
        return rows

    for share in FIRST_RADII:
        if (rows := np.flatnonzero(np.isnan(radius) & ~np.isnan(reach))).size:
            improved(rows, share * reach[rows])
    rows = np.flatnonzero(~np.isnan(radius))
    for _ in range(MOST_DOUBLINGS):
        if (rows := rows[noise[rows] > GOOD_COEFFICIENT * np.abs(terms[rows, order])]).size:
            rows = improved(rows, 2 * radius[rows])
    return terms, radius, noise


def linear_solution(entries: Sequence[Array], errors: Sequence[Array], place: int) -> tuple[Array, Array]:
    """One unknown of a system that is given row by row, each with its right side last. The bound is Skeel's."""
    size = math.isqrt(len(entries))
    given = np.stack(np.broadcast_arrays(*entries, *errors), axis=-1)
    rows, doubts = np.moveaxis(given.reshape(*given.shape[:-1], 2, size, size + 1), -3, 0)
    is_regular = np.isfinite(np.linalg.slogdet(np.nan_to_num(rows[..., :-1]))[1]) & np.isfinite(rows).all(axis=(-1, -2))
    matrix = np.where(is_regular[..., None, None], rows[..., :-1], np.eye(size))
    solution = np.linalg.solve(matrix, np.nan_to_num(rows[..., -1:]))
    doubts = np.abs(doubts) + size * ROUNDING * np.abs(rows)
    bound = np.abs(np.linalg.inv(matrix)) @ (doubts[..., :-1] @ np.abs(solution) + doubts[..., -1:])
    value, error = solution[..., int(place), 0], bound[..., int(place), 0]
    return np.where(is_regular & (error <= WORST_CONSTANT * np.abs(value)), value, np.nan), error
