"""The constants of the kernel method, and the solution beside a zero of the kernel, in doubles.

The equations are K(x) F(x) = G(x) (c, 1), for a column of functions F. Since F has no pole, a left null vector of K at
each zero gives one linear condition on c. A cluster of zeros gives its conditions by Cauchy's theorem.
"""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, flattened, taken
from symq.kinds.kernel.doubles.zeros import (
    counted_zeros,
    from_boundary,
    from_origin,
    gaps_between,
    inwards_from,
    located_zeros,
    probe_at,
    with_conjugates,
)

ENTRY_ROUNDING = 2.0**-51
CLUSTER_NODES = 48
MEAN_CIRCLES = ((1 / 3, 36), (0.7, 108), (1 / 8, 20))
"""Radii, as shares of the distance to the boundary, and the nodes that the trapezoidal rule then needs."""
MEAN_TOLERANCE = 1e-13


def as_matrices(entries: Function, size: int, parameters: Sequence[Array]) -> Function:
    """A function from an array of points to an array of matrices with this many rows."""

    def matrices(x: Array) -> Array:
        values = np.broadcast_arrays(x, *entries(x, *parameters))[1:]
        return np.stack(values, axis=-1).reshape(*x.shape, size, len(values) // size)

    return matrices


def log_determinant(kernel: Function, order: int, in_disc: bool) -> Function:
    """The logarithm of det K, without its zero of this order at the origin."""

    def logarithm(x: Array) -> Array:
        sign, size = np.linalg.slogdet(kernel(x))
        return size + 1j * np.angle(sign) - order * np.log(from_origin(x, in_disc))

    return logarithm


def reaches_of(places: Array, orders: Array, in_disc: bool) -> Array:
    """How far around each zero nothing else happens. The circle around a cluster must keep clear of the boundary."""
    room: Array = np.where(orders > 1, from_boundary(places, in_disc), np.abs(from_origin(places, in_disc)))
    return np.minimum(gaps_between(places, places) / 3, room / 4)


def zero_conditions(
    kernel: Function, right: Function, place: complex, order: int, reach: float, in_disc: bool
) -> tuple[Array, Array, float]:
    """The real conditions from one zero, the size that their entries have around it, and their error beside that."""
    if order > 1:
        circle = np.exp(2j * np.pi * (np.arange(CLUSTER_NODES + order) + 0.5) / (CLUSTER_NODES + order))
        values = np.linalg.solve(kernel(place + reach * circle), right(place + reach * circle))
        rows = np.concatenate([np.tensordot(circle**power, values, 1) / circle.size for power in range(1, order + 1)])
        sizes, error = np.tile(np.abs(values).max(axis=0), (order, 1)), 4 * ENTRY_ROUNDING
    else:
        probe = probe_at(place, in_disc)
        matrices = kernel(place + probe * np.array([0, 1, 1j, -1, -1j]))
        null = np.conj(np.linalg.svd(matrices[0] if place.imag else matrices[0].real)[0][:, -1:]).T
        # The mean around a true zero is 0, so what is left shows how far rounding has moved this one.
        around = np.linalg.det(matrices[1:])
        blur = abs(probe * np.mean(around) / around[0])
        here, inside = right(place + reach * np.array([0, inwards_from(place, in_disc)]))
        rows, sizes = null @ here, np.abs(null) @ np.maximum(np.abs(here), np.abs(inside))
        error = ENTRY_ROUNDING + blur / reach
    if place.imag:
        return np.concatenate([rows.real, rows.imag]), np.concatenate([sizes, sizes]), error
    return rows.real, sizes, error


def solved_constants(kernel: Function, right: Function, logarithm: Function, known: Array, *setting: Array) -> Array:
    """The constants and then their errors, for one set of parameters. `known` holds the other conditions."""
    at_origin, in_disc = setting
    size = known.shape[1] - 1
    places, orders = located_zeros(logarithm, *counted_zeros(logarithm, at_origin, in_disc, size), in_disc)
    zeros = zip(places, orders, reaches_of(places, orders, in_disc))
    parts = [(known, np.abs(known), ENTRY_ROUNDING), *(zero_conditions(kernel, right, *x, in_disc) for x in zeros)]
    rows, sizes = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
    noise = np.concatenate([part[1] * part[2] for part in parts])
    scales = np.max(sizes, axis=1, keepdims=True) + np.finfo(float).tiny
    rows, noise, columns = rows / scales, noise / scales, np.max(sizes / scales, axis=0)[:-1]
    if len(rows) < size:
        raise ArithmeticError("there are too few conditions")
    inverse = np.linalg.pinv(rows[:, :-1] / columns, 0) / columns[:, None]
    constants = -inverse @ rows[:, -1]
    constants -= inverse @ (rows @ np.append(constants, 1))
    residual, allowed = rows @ np.append(constants, 1), noise @ np.append(np.abs(constants), 1)
    if np.max(np.abs(residual)) > 100 * np.max(allowed) or np.max(np.abs(inverse @ rows[:, :-1] - np.eye(size))) > 0.1:
        raise ArithmeticError("the conditions contradict each other, or leave a constant free")
    return np.append(constants, np.abs(inverse) @ (allowed + np.abs(residual)))


def for_each_setting(method: Function, settings: Sequence[Array], outputs: int) -> tuple[Array, ...]:
    """A method's outputs for each distinct set of real parameters, and nan where it fails."""
    shape, flat = flattened(settings)
    table = np.stack(np.broadcast_arrays(*flat), axis=-1).reshape(-1, len(flat))
    usable = np.all(np.isfinite(table) & (np.imag(table) == 0), axis=1)
    distinct, back = np.unique(np.real(table[usable]), axis=0, return_inverse=True)
    found, results = np.full((len(distinct), outputs), np.nan), np.full((len(table), outputs), np.nan)
    for row, setting in enumerate(distinct):
        try:
            found[row] = method(*setting)
        except (ArithmeticError, np.linalg.LinAlgError):
            continue
    results[usable] = found[back.ravel()]
    return tuple(column.reshape(shape)[()] for column in results.T)


def kernel_constants(
    kernel: Function,
    right: Function,
    known: Sequence[Array],
    at_origin: Array,
    order: float,
    functions: float,
    unknowns: float,
    in_disc: float,
    captured: Sequence[Array],
) -> tuple[Array, ...]:
    """Each constant, and then the error of each."""

    def solve(value: float, *rest: float) -> Array:
        matrices, sides = (as_matrices(entries, int(functions), rest[len(known) :]) for entries in (kernel, right))
        rows = np.reshape(rest[: len(known)], (-1, int(unknowns) + 1))
        logarithm = log_determinant(matrices, int(order), bool(in_disc))
        return solved_constants(matrices, sides, logarithm, rows, value, bool(in_disc))

    return for_each_setting(solve, [at_origin, *known, *captured], 2 * int(unknowns))


def kernel_zero_count(
    kernel: Function,
    at_origin: Array,
    order: float,
    functions: float,
    unknowns: float,
    in_disc: float,
    captured: Sequence[Array],
) -> Array:
    """The number of zeros in the closed region, apart from the origin."""

    def count(value: float, *parameters: float) -> int:
        logarithm = log_determinant(as_matrices(kernel, int(functions), parameters), int(order), bool(in_disc))
        inside, rim, _, _ = counted_zeros(logarithm, value, bool(in_disc), int(unknowns))
        return inside + with_conjugates(rim).size

    return for_each_setting(count, [at_origin, *captured], 1)[0]


def circle_mean(functions: Function, x: Array, depth: Array, number: float, captured: Sequence[Array]) -> Array:
    """A number of functions at x, by the mean value property. They are analytic within `depth` of it.

    The formula is not used at x itself, where it may be 0/0. Negative frequencies on the circle show the error.
    """
    shape, (centre, room, *settings) = flattened([x, depth, *captured])
    centre, room = (np.broadcast_to(part, math.prod(shape)) for part in (centre, room))
    results = np.full((int(number), centre.size), np.nan, dtype=complex)
    rows = np.flatnonzero(np.real(room) > 0)
    for share, nodes in MEAN_CIRCLES:
        if not rows.size:
            break
        circle = np.exp(2j * np.pi * (np.arange(nodes) + 0.5) / nodes)
        points = centre[rows, None] + share * np.real(room[rows, None]) * circle
        values = np.stack(np.broadcast_arrays(points, *functions(points, *taken(settings, (rows, None))))[1:])
        means = values @ (circle[:, None] ** np.arange(4)) / nodes
        is_fine = np.abs(means[..., 1:]).max(axis=(0, 2)) <= MEAN_TOLERANCE * np.abs(means[..., 0]).max(axis=0)
        results[:, rows[is_fine]], rows = means[:, is_fine, 0], rows[~is_fine]
    is_complex = any(np.iscomplexobj(part) for part in (centre, *settings))
    return (results if is_complex else results.real).reshape(int(number), *shape)
