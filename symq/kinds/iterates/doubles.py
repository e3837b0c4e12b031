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
TAYLOR_TERMS = 56
HIGHEST_POLE = 4
FIRST_RADII = (0.47, 0.11, 0.03)
"""As shares of the distance to the edge of the region. Round ones would lead a circle through other poles."""
MOST_DOUBLINGS = 8
ANALYTIC = 1e-12
"""The last Fourier coefficients of an analytic function are below this share of its size."""
GOOD_COEFFICIENT = 1e-13
"""At this relative error, no larger circle is tried."""
GOOD_VALUE = 1e-12
"""Above this one, a value is found again from a circle."""
ON_A_POLE = 1e-3
"""Above this one, the point is a pole of the terms, to rounding."""
GOOD_CONSTANT = 1e-9
"""Above this bound for the worst case, an unknown is nan, since an inversion would not notice its error."""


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


def regular_value(function: Function, point: Array, margin: Array, captured: Sequence[Array]) -> tuple[Array, Array]:
    """A function that is analytic within `margin` of the point, although its terms may have poles there.

    Where they cancel, it is the mean over a circle. On a pole that is left, that mean is the finite part.
    """
    value, error = function(point, *captured)
    noisy = ~(error <= GOOD_VALUE * np.abs(value)) & (np.real(margin) > 0)
    if not np.any(noisy):
        return value, error
    rows, (shape, given) = np.flatnonzero(noisy), flattened([point, margin, *captured])
    value, error = (np.broadcast_to(x, shape).flatten() for x in (value, error))
    point, margin, *captured = taken(given, rows)
    terms, _, noise = expansion(function, point, margin, 0, value[rows], error[rows], captured)
    better = noise < np.nan_to_num(error[rows], nan=np.inf)
    value[rows[better]] = terms[better, 0] if np.iscomplexobj(value) else terms[better, 0].real
    error[rows[better]] = noise[better]
    return value.reshape(shape), error.reshape(shape)


def taylor_rest(
    function: Function, centre: Array, margin: Array, order: int, offset: Array, captured: Sequence[Array]
) -> tuple[Array, Array]:
    """The function at centre + offset, less its Taylor terms below this order, over offset^order.

    It is nan for an offset beyond the circle. A negative `margin` is that of a centre outside the region.
    """
    order = int(order)
    if order >= TAYLOR_TERMS or np.all(np.isnan(offset)):
        return np.nan * offset, np.nan * np.abs(offset)
    shape, (centre, margin, *captured) = flattened([centre, margin, *captured])
    value, error = (np.broadcast_to(x, math.prod(shape)) for x in function(centre, *captured))
    terms, radius, noise = expansion(function, centre, margin, order, value, error, captured)
    terms, radius = terms if np.iscomplexobj(value) else terms.real, radius.reshape(shape)
    share = np.where(np.abs(offset) <= radius, offset / radius, np.nan)
    rest = np.polynomial.polynomial.polyval(share, terms.T[order:].reshape(-1, *shape), tensor=False)
    return rest / radius**order, noise.reshape(shape) / radius**order + np.abs(0 * share)


def expansion(
    function: Function, centre: Array, margin: Array, order: int, value: Array, error: Array, captured: Sequence[Array]
) -> tuple[Array, Array, Array]:
    """The Taylor terms on the circle that is best for this order, its radius, and their error.

    `value` and `error` are the function's at the centre, which tell whether that is on a pole.
    """
    margin = np.broadcast_to(np.real(margin), value.size)
    on_pole = ~(error <= ON_A_POLE * np.abs(value)) & (margin > 0)
    terms = np.full((value.size, TAYLOR_TERMS), np.nan + 0j)
    radius, noise = np.full(value.size, np.nan), np.full(value.size, np.nan)

    def improved(rows: Array, trial: Array) -> Array:
        given = taken([centre, *captured], (rows, None))
        turns = np.exp(2j * np.pi * np.arange(CIRCLE_POINTS) / CIRCLE_POINTS)
        values, errors = function(given[0] + trial[:, None] * turns, *given[1:])
        found = np.fft.fft(values, axis=1) / CIRCLE_POINTS
        found[on_pole[rows], -HIGHEST_POLE:] = 0
        last, rounding = np.abs(found[:, TAYLOR_TERMS:]).max(axis=1), errors.mean(axis=1)
        size = np.abs(values).max(axis=1)
        better = (last <= ANALYTIC * size + rounding) & (rounding <= GOOD_CONSTANT * size)
        # The last coefficients show the noise. What moves all the values alike moves each coefficient in proportion.
        doubt = 2 * last + rounding / size * np.abs(found[:, order])
        better &= ~(doubt / trial**order >= noise[rows] / radius[rows] ** order)
        rows = rows[better]
        terms[rows], radius[rows], noise[rows] = found[better, :TAYLOR_TERMS], trial[better], doubt[better]
        return rows

    for share in FIRST_RADII:
        if (rows := np.flatnonzero(np.isnan(radius) & ~np.isnan(margin))).size:
            improved(rows, share * np.abs(margin[rows]))
    rows = np.flatnonzero(~np.isnan(radius))
    for _ in range(MOST_DOUBLINGS if order else 0):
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
    return np.where(is_regular & (error <= GOOD_CONSTANT * np.abs(value)), value, np.nan), error
