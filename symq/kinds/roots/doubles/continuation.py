"""The root of an equation in an interval, continued to complex parameters.

This is natural-parameter continuation with Newton's method as the corrector (Allgower and Georg, Numerical Continuation
Methods, 1990). It assumes that the root has no branch point between the real parameters and the complex ones.
"""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, distinct_rows, flattened, taken
from symq.kinds.roots.doubles.real_roots import AT_END, NO_ROOT, ROOT_FOUND, VAGUE_ROOT, real_root, settled_candidates
from symq.kinds.roots.doubles.scanning import real_values

FINE_SURVEY = 128  # The first samples in each half of the interval.
COARSE_SURVEY = 32  # The same, for a root that only starts a path.
ANCHOR_SCALES = (0.0, 1.0, 0.25, -1.0)  # A path starts from these multiples of the moduli. 0 means the real parts.
FEW_ATTEMPTS = 60  # At a step, on a path that is tried only because it is cheap.
MOST_ATTEMPTS = 600
CORRECTIONS = 4  # Steps of Newton's method at each point of a path.
MOST_SLOPE_CHANGE = 0.5  # Over one step, as a share of the slope.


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
        usable[rows[(verdict != NO_ROOT) & (verdict != VAGUE_ROOT)]] = False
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

    columns = [np.zeros(size), *parameters]
    first, sets = distinct_rows(columns)
    x, verdict = np.full(first.size, np.nan), np.zeros(first.size, dtype=int)
    for rows in blocks(first.size, count // 2):
        origin, *own = taken(columns, first[rows])
        low, high = (real_values(bound, origin, own) for bound in functions[3:])
        x[rows], verdict[rows] = real_root(settled, low, high, own, bool(largest))
    return x[sets], verdict[sets]


def continued_root(
    functions: Sequence[Function], slope: Function, parameters: Sequence[Array], largest: float
) -> Array:
    """Follow the root along a straight line from real parameters at which the interval has it.

    These are the real parts or the moduli, so the line stays in any half-plane or disc about 0 that holds its end.
    """
    result = np.full(parameters[0].size, np.nan, dtype=complex)
    routes = [(scale, MOST_ATTEMPTS if scale else FEW_ATTEMPTS, False) for scale in ANCHOR_SCALES]
    if result.size > 256:
        routes.insert(1, (1.0, FEW_ATTEMPTS, True))
    for scale, attempts, is_shared in routes:
        rows = np.flatnonzero(np.isnan(result))
        if not rows.size:
            break
        targets = taken(parameters, rows)
        anchors = [anchor_of(target, scale, is_shared) for target in targets]
        x, verdict = roots_at(functions, anchors, rows.size, COARSE_SURVEY, largest)
        x = np.where((verdict >= AT_END) & (verdict <= VAGUE_ROOT), x, np.nan)
        result[rows] = follow_root(functions[0], slope, x, anchors, targets, attempts)
    return result


def anchor_of(p: Array, scale: float, is_shared: bool) -> Array:
    """The real parameters from which a path starts. Rounded down to a few values, many share the scan for its root."""
    if not (scale and np.iscomplexobj(p)):
        return np.real(p)
    modulus = 2 ** (np.floor(8 * np.log2(np.abs(p))) / 8) if is_shared else np.abs(p)
    return np.where((p.imag == 0) & (p.real > 0), p.real, scale * modulus)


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
        point, limit = x[rows], np.inf
        good = np.ones(rows.size, dtype=bool)
        for _ in range(CORRECTIONS):
            derivative = slope(point, *own) + np.zeros(rows.size)
            step = equation(point, *own) / derivative
            good &= (np.abs(derivative / steepness[rows] - 1) < MOST_SLOPE_CHANGE) & (np.abs(step) <= limit)
            point, limit = point - step, np.abs(step) / 4 + 1e-9 * np.abs(point)
        moved = rows[good]
        x[moved], done[moved], steepness[moved] = point[good], goal[good], derivative[good]
        stride[rows] *= np.where(good, 2.0, 0.25)
        rows = rows[(done[rows] < 1) & (stride[rows] > 1e-15 * done[rows])]
    x = np.where(done == 1, x, np.nan)
    for _ in range(3):
        x = x - equation(x, *targets) / slope(x, *targets)
    return x
