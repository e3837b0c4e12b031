"""The root of an equation in an interval, continued to complex parameters."""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, flattened, taken
from symq.kinds.roots.doubles.real_roots import AT_END, ROOT_FOUND, VAGUE_ROOT, real_root, settled_candidates
from symq.kinds.roots.doubles.scanning import real_values

FINE_SURVEY = 128
COARSE_SURVEY = 32


def interval_root(
    equation: Function,
    noise: Function,
    piece: Function,
    low: Function,
    high: Function,
    slope: Function,
    largest: float,
    digits: float,
    _count: float,
    captured: Sequence[Array],
) -> Array:
    """The one root between `low` and `high`, or the `largest` of a convex function. All are functions of `captured`."""
    shape, parameters = flattened(captured)
    size, functions = math.prod(shape), (equation, noise, piece, low, high)
    parameters = [np.broadcast_to(parameter, size) for parameter in parameters]
    is_complex = any(np.iscomplexobj(parameter) for parameter in parameters)
    result = np.full(size, np.nan, dtype=complex if is_complex else float)
    usable = ~np.isnan(sum((np.abs(parameter) for parameter in parameters), np.zeros(size)))
    rows = np.flatnonzero(usable & ~np.any([np.imag(parameter) for parameter in parameters], axis=0))
    x, verdict = roots_at(functions, [np.real(p) for p in taken(parameters, rows)], rows.size, FINE_SURVEY, largest)
    result[rows] = np.where((verdict == AT_END) | (verdict == ROOT_FOUND), x, np.nan)
    if is_complex:
        usable[rows[(verdict > 0) & (verdict != VAGUE_ROOT)]] = False
        own = taken(parameters, usable)
        x = continued_root(functions, slope, own, largest)
        error = (np.abs(equation(x, *own)) + np.abs(noise(x, *own))) / np.abs(slope(x, *own))
        result[usable] = np.where(error <= 10.0**-digits * np.abs(x) + 1e-300, x, np.nan)
    return result.reshape(shape)


def roots_at(
    functions: Sequence[Function], parameters: Sequence[Array], size: int, count: int, largest: float
) -> tuple[Array, Array]:
    """The root and its verdict at real parameters. Equal rows, as on a Bromwich line, are solved once."""

    def settled(start: Array, end: Array, own: Sequence[Array]) -> tuple[Array, Array, Array]:
        return settled_candidates(functions[:3], start, end, own, count, bool(largest))

    distinct, back = np.unique(np.stack([np.zeros(size), *parameters], axis=1), axis=0, return_inverse=True)
    x, verdict = np.full(len(distinct), np.nan), np.zeros(len(distinct), dtype=int)
    for rows in blocks(len(distinct), count // 2):
        origin, *own = distinct[rows].T
        low, high = (real_values(bound, origin, own) for bound in functions[3:])
        x[rows], verdict[rows] = real_root(settled, low, high, own, bool(largest))
    return x[back.ravel()], verdict[back.ravel()]


def continued_root(
    functions: Sequence[Function], slope: Function, parameters: Sequence[Array], largest: float
) -> Array:
    """Follow the root along a straight line from real parameters at which the interval has it.

    These are the real parts or the moduli, so the line stays in any half-plane or disc about 0 that holds its end.
    """
    result = np.full(parameters[0].size, np.nan, dtype=complex)
    many = [(1.0, 60, True)] * (result.size > 256)
    for scale, attempts, is_shared in ((0.0, 60, False), *many, *((scale, 600, False) for scale in (1.0, 0.25, -1.0))):
        rows = np.flatnonzero(np.isnan(result))
        if not rows.size:
            break
        targets = taken(parameters, rows)
        anchors = [scale * modulus(p, is_shared) if scale and np.iscomplexobj(p) else np.real(p) for p in targets]
        if scale:
            anchors = [np.where((p.imag == 0) & (p.real > 0), p.real, q) for p, q in zip(targets, anchors)]
        x, verdict = roots_at(functions, anchors, rows.size, COARSE_SURVEY, largest)
        x = np.where((verdict >= AT_END) & (verdict <= VAGUE_ROOT), x, np.nan)
        result[rows] = follow_root(functions[0], slope, x, anchors, targets, attempts)
    return result


def modulus(p: Array, is_shared: bool) -> Array:
    """Rounded down to a few values, many points share the survey of their real root."""
    return 2 ** (np.floor(8 * np.log2(np.abs(p))) / 8) if is_shared else np.abs(p)


def follow_root(
    equation: Function, slope: Function, x: Array, anchors: Sequence[Array], targets: Sequence[Array], attempts: int
) -> Array:
    """A step is taken only if the equation stays nearly linear over it, so that no other root can be reached."""
    x, done, stride = x + 0j, np.zeros(x.size), np.ones(x.size)
    steepness = slope(x, *anchors) + np.zeros(x.size, dtype=complex)
    rows = np.flatnonzero(np.isfinite(x + 1 / steepness))
    for _ in range(attempts):
        if not rows.size:
            break
        goal = np.minimum(done[rows] + stride[rows], 1.0)
        own = [np.where(goal == 1, q, p + goal * (q - p)) for p, q in zip(taken(anchors, rows), taken(targets, rows))]
        point, good, limit = x[rows], np.ones(rows.size, dtype=bool), np.inf
        for _ in range(4):
            derivative = slope(point, *own) + np.zeros(rows.size)
            step = equation(point, *own) / derivative
            good &= (np.abs(derivative / steepness[rows] - 1) < 0.5) & (np.abs(step) <= limit)
            point, limit = point - step, np.abs(step) / 4 + 1e-9 * np.abs(point)
        moved = rows[good]
        x[moved], done[moved], steepness[moved] = point[good], goal[good], derivative[good]
        stride[rows] *= np.where(good, 2.0, 0.25)
        rows = rows[(done[rows] < 1) & (stride[rows] > 1e-15 * done[rows])]
    x = np.where(done == 1, x, np.nan)
    for _ in range(3):
        x = x - equation(x, *targets) / slope(x, *targets)
    return x
