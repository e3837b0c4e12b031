"""The one root in an interval, or the largest root of a convex function, for real parameters."""

from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, taken
from symq.evaluation.runtime.bracketing import bisected
from symq.kinds.roots.doubles.scanning import CONCAVITY, DOMAIN_EDGE, SIGN_CHANGE, real_values, root_candidates

# What a candidate turns out to be. A vague root has the right place but too few digits.
NO_ROOT = 0
AT_END = 1
VAGUE_END = 2
ROOT_FOUND = 3
VAGUE_ROOT = 4
UNDECIDED = 5
NOT_CONVEX = 6
SEVERAL_ROOTS = 7

FLATTEST_ROOT = 0.25  # At a root, the values shrink at least as this power of the bracket.
ROOT_TOLERANCE = 2e-11  # A root is vague unless the signs are sure this near to it, as a share of x.
UNDEFINED_GAP = 1e-6  # A nan inside a bracket that is wider than this share of x may hide a root.
END_TOLERANCE = 1e-12  # A root at an end is vague unless a sample came this near to it.
DIVERGING = 0.9  # Towards an edge, a function diverges if each change is at least this share of the last.
STRAIGHT = 0.05  # Two slopes that differ by a smaller share lie on a straight line.


def settle_sign_change(
    equation: Function, noise: Function, a: Array, b: Array, room: Array, parameters: Sequence[Array]
) -> tuple[Array, Array]:
    """Bisect, and tell a root from a pole or a jump. `room` is the distance to the nearer end of the interval."""

    def at(x: Array) -> Array:
        return real_values(equation, x, parameters)

    low, high = np.minimum(a, b), np.maximum(a, b)
    at_low, at_high = at(low), at(high)
    sign, outer = np.sign(at_low), np.maximum(np.abs(at_low), np.abs(at_high))
    a, b = bisected(lambda x: at(x) * sign, low, high)
    inner, error = np.maximum(np.abs(at(a)), np.abs(at(b))), real_values(noise, a, parameters)
    shrinks = (inner < outer) & (inner - 2 * error <= outer * ((b - a) / (high - low)) ** FLATTEST_ROOT)
    margin = ROOT_TOLERANCE * np.minimum(np.abs(a), np.maximum(room, 0.01 * np.abs(a))) + 1e-300
    sharp = (at(np.maximum(a - margin, low)) * sign > error) & (at(np.minimum(b + margin, high)) * sign < -error)
    sharp |= (a == 0) & (inner + error == 0)
    failed = np.isnan(inner + error) & (high - low > UNDEFINED_GAP * np.abs(high))
    return a, np.select([failed, shrinks & sharp, shrinks], [UNDECIDED, ROOT_FOUND, VAGUE_ROOT], NO_ROOT)


def settle_edge(
    equation: Function, noise: Function, a: Array, b: Array, inwards: Array, parameters: Sequence[Array]
) -> Array:
    """Whether the function vanishes at b, or diverges through 0 between b and the sample a. At a pole, a is b."""
    distances = [np.where(b == 0, tiny, np.abs(b) * d) for tiny, d in ((1e-100, 1e-5), (1e-200, 1e-9), (1e-300, 1e-13))]
    points = [*(b + inwards * distance for distance in distances), b]
    far, middle, near, value = (real_values(equation, x, parameters) for x in points)
    near_error, error = (real_values(noise, x, parameters) for x in points[2:])
    vanishes = (np.abs(value) <= error) & (error <= 4 * near_error)
    falls = (near - middle) * real_values(equation, a, parameters) < 0
    diverges = falls & (np.abs(near - middle) > np.maximum(DIVERGING * np.abs(middle - far), 4 * near_error))
    fades = ~(np.abs(near) > np.maximum(0.1 * np.abs(near - middle), near_error))
    # An exact root that the function leaves in a straight line has no other beside it.
    short, long = (real_values(equation, b + k * (a - b), parameters) / k for k in (100, 1000))
    sharp = vanishes & (error == 0) & (np.abs(short / long - 1) < STRAIGHT)
    sharp |= np.abs(a - b) <= END_TOLERANCE * np.abs(b) + 1e-90
    at_end, before_end = np.where(sharp, AT_END, VAGUE_END), np.where(sharp, ROOT_FOUND, VAGUE_ROOT)
    at_pole = np.where(diverges, ROOT_FOUND, np.where(value < 0, UNDECIDED, NO_ROOT))
    return np.select([a == b, vanishes, diverges, fades], [at_pole, at_end, before_end, VAGUE_END], NO_ROOT)


def settled_candidates(
    functions: Sequence[Function], start: Array, end: Array, parameters: Sequence[Array], count: int, convex: bool
) -> tuple[Array, Array, Array]:
    """(row, x, verdict) of whatever may be a root, in order from each start."""
    row, kind, a, b = root_candidates(functions, start, end, parameters, count, convex)
    x, verdict = b.copy(), np.where(kind == CONCAVITY, NOT_CONVEX, UNDECIDED)
    equation, noise, _ = functions
    start, end = start[row], end[row]
    if np.any(own := kind == SIGN_CHANGE):
        room = np.fmin(np.abs(a - start), np.abs(b - end))[own]
        x[own], verdict[own] = settle_sign_change(equation, noise, a[own], b[own], room, taken(parameters, row[own]))
    if np.any(own := kind == DOMAIN_EDGE):
        inwards = np.sign(np.where(a == b, start - b, a - b))[own]
        verdict[own] = settle_edge(equation, noise, a[own], b[own], inwards, taken(parameters, row[own]))
    return row[verdict != NO_ROOT], x[verdict != NO_ROOT], verdict[verdict != NO_ROOT]


def the_only_root(size: int, row: Array, x: Array, verdict: Array) -> tuple[Array, Array]:
    """Each row's root and verdict. The ends count only where there is nothing between them."""
    inner = verdict > VAGUE_END
    counted = inner | ~np.isin(row, row[inner])
    found, verdicts = np.full(size, np.nan, dtype=x.dtype), np.full(size, NO_ROOT)
    found[row[counted]], verdicts[row[counted]] = x[counted], verdict[counted]
    verdicts[row[verdict == UNDECIDED]] = UNDECIDED
    verdicts[np.bincount(row[counted & (verdict != UNDECIDED)], minlength=size) > 1] = SEVERAL_ROOTS
    return found, verdicts


def real_root(
    settled: Function, low: Array, high: Array, parameters: Sequence[Array], largest: bool
) -> tuple[Array, Array]:
    """The root and the verdict for each row, from settled(start, end, parameters)."""
    if not largest:
        flip = np.isinf(low) & np.isfinite(high)
        start, end = np.where(flip, high, low), np.where(flip, low, high)
        return the_only_root(low.size, *settled(start, np.where(low < high, end, np.nan), parameters))
    # The last root right of 0, and failing that the first on its left.
    row, x, verdict = settled(np.zeros(low.size), high, parameters)
    found, verdicts = np.full(low.size, np.nan, dtype=x.dtype), np.full(low.size, NO_ROOT)
    last = np.diff(row, append=-1) != 0
    found[row[last]], verdicts[row[last]] = x[last], verdict[last]
    if (rest := np.flatnonzero(verdicts == NO_ROOT)).size:
        row, x, verdict = settled(np.zeros(rest.size), low[rest], taken(parameters, rest))
        first = np.diff(row, prepend=-1) != 0
        found[rest[row[first]]], verdicts[rest[row[first]]] = x[first], verdict[first]
    return found, verdicts
