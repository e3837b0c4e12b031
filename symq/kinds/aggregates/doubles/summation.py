"""Sums of any length, for many sets of parameters at once. A product is a sum of logarithms.

Terms are added in blocks that double, until what is left is negligible, or oscillates away under a smooth window, or is
so smooth that Gregory's formula turns it into an integral (Hildebrand, Introduction to Numerical Analysis, 1956). So
1/k² costs about as much as 2^−k, and a billion terms as much as a thousand.

Up to 50 far terms, a quarter apart, look for mass that comes after the near terms have died out. It assumes that no
peak lies wholly between them.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, taken
from symq.kinds.aggregates.doubles.quadrature import adaptive_integrals, totals_by_rows

FIRST_BLOCK = 32
FAR_PLACES = (*(float(math.floor(FIRST_BLOCK * 1.25**k)) for k in range(47)), 1e7, 1e9, 1e12)
"""Far terms, which show whether more is to come after the near ones have died out."""
FAR_COUNT = len(FAR_PLACES)
SCOUTS = np.array(FAR_PLACES)
SHORT_SUM = 64  # So many terms are all added.
MOST_ZEROS = 4096  # After so many, with no far term either, the sum is 0.
MOST_SUMMED = 2**16
MOST_SUMMED_TO_AN_END = 2**24
GREGORY_TERMS = 13
BETWEEN_TERMS = 5.618  # This far before the last term, a smooth function agrees with the polynomial through them.
SMOOTH_OVER = 24.0  # What is not smooth over so many terms has a sum that is not its integral.
NEGLIGIBLE_REST = 1e-16  # As a share of the sum of the moduli, as are the next two.
GREGORY_TOLERANCE = 2e-15
NEGLIGIBLE_TERM = 1e-19  # After a smaller term, an overflow is on the way to 0.


def gregory_coefficients(count: int, one: Array) -> list[Array]:
    """1/2, 1/12, 1/24, 19/720, ..., as precise as `one`. They weigh the backward differences at the last term."""
    known = [one]
    for n in range(1, count + 1):
        known.append(-sum(known[k] / (n + 1 - k) for k in range(n)))
    return [-value for value in known[1:]]


@functools.cache
def gregory_rule() -> Array:
    """Of the last terms: the correction, the highest part of that, and the polynomial's value between two."""
    places = range(GREGORY_TERMS)
    differences = np.array([[(-1) ** k * math.comb(n, k) for k in places] for n in places])
    parts = np.array(gregory_coefficients(GREGORY_TERMS, 1.0))[:, None] * differences
    between = [math.prod((BETWEEN_TERMS - j) / (k - j) for j in places if j != k) for k in places]
    return np.column_stack([parts.sum(axis=0), parts[-1], between])[::-1]


@functools.cache
def fading_window(count: int) -> Array:
    return np.array([math.erfc(12 * (k + 0.5) / count - 6) / 2 for k in range(count)])


def terms_at(term: Function, k: Array, rows: Array, captured: Sequence[Array]) -> Array:
    return np.broadcast_to(term(k, *taken(captured, (rows, None))), (rows.size, k.shape[-1]))


def end_correction(term: Function, last: Array, rows: Array, allowed: Array, captured: Sequence[Array]) -> Array:
    """Gregory's correction at `last`, or nan unless the terms are smooth there, and between whole numbers too."""
    before = np.append(np.arange(GREGORY_TERMS)[::-1], BETWEEN_TERMS)
    values = terms_at(term, last[:, None] - before, rows, captured)
    correction, highest, between = (values[:, :-1] @ gregory_rule()).T
    allowed = allowed + 1e-14 * np.abs(values).max(axis=1)
    is_smooth = (np.abs(highest) <= allowed) & (np.abs(between - values[:, -1]) <= 10 * allowed)
    return np.where(is_smooth, correction, np.nan)


def block_of_terms(
    term: Function, start: int, end: int, count: Array, size: Array, rows: Array, captured: Sequence[Array]
) -> tuple[Array, bool]:
    """For each row the sum, the sum under the window, that of the moduli, the largest, and the largest of the last."""
    k = np.arange(start, end, dtype=float)
    found, is_real = np.empty((5, rows.size), dtype=complex), True
    for block in blocks(rows.size, k.size):
        limit = count[rows[block], None]
        values = terms_at(term, k if limit.min() >= end else np.minimum(k, limit - 1), rows[block], captured)
        values = np.where(k < limit, values, 0)
        if (is_lost := ~np.isfinite(values)).any():
            # Terms may overflow on their way to 0, once they no longer matter.
            is_lost = np.logical_or.accumulate(is_lost, axis=1)
            sizes = np.where(is_lost, 0, np.abs(values))
            before = np.take_along_axis(sizes, np.maximum(is_lost.argmax(axis=1)[:, None] - [1, 2], 0), axis=1)
            is_over = (before.max(axis=1) < NEGLIGIBLE_TERM * (size[rows[block]] + sizes.sum(axis=1))) & ~is_lost[:, 1]
            values = np.where(is_lost & is_over[:, None], 0, values)
        sizes, is_real = np.abs(values), is_real and not np.iscomplexobj(values)
        windowed = values @ fading_window(k.size) if end <= MOST_SUMMED else np.full(len(values), np.nan)
        found[:, block] = values.sum(axis=1), windowed, sizes.sum(axis=1), sizes.max(axis=1), sizes[:, -8:].max(axis=1)
    return found, is_real


def scouted(term: Function, count: Array, size: Array, rows: Array, captured: Sequence[Array]) -> Array:
    """The moduli of the far terms. Once the terms have been seen and have underflowed, only the last is looked at."""
    far, is_long = np.zeros((rows.size, SCOUTS.size)), count[rows] > SHORT_SUM
    chosen = np.flatnonzero(is_long)
    for first in range(0, SCOUTS.size, 7):
        if first + 7 >= SCOUTS.size:
            goes_on = far[:, first - 7 : first].max(axis=1) > 0
            chosen = np.flatnonzero(is_long & (count[rows] < np.inf) | goes_on)
        if chosen.size:
            k = np.minimum(SCOUTS[first : first + 7], count[rows[chosen], None] - 1)
            values = terms_at(term, k if np.ptp(k, axis=0).any() else k[0], rows[chosen], captured)
            far[chosen, first : first + 7] = sizes = np.fmax(np.abs(values), 0)
            chosen = chosen[(sizes.max(axis=1) > 0) | (size[rows[chosen]] == 0)]
    return far


def summed_rows(
    routines: Sequence[Function | None], count: Array, captured: Sequence[Array]
) -> tuple[Array, Array, Array, bool]:
    """Each row's sum, the sum of the moduli, the rounding, and whether all is real."""
    (term, noise, _), rows = routines, np.flatnonzero((count > 0) & (count == np.floor(count)))
    assert term is not None and noise is not None
    result = np.where(count == 0, 0j, np.nan)
    size, doubt = np.zeros((2, count.size))
    total, faded = np.zeros(count.size, dtype=complex), np.full(count.size, np.nan + 0j)
    places, far = np.minimum(SCOUTS, count[:, None] - 1), np.zeros((count.size, SCOUTS.size))
    start, end, is_real = 0, FIRST_BLOCK, True
    while rows.size:
        (added, windowed, *sizes), real = block_of_terms(term, start, end, count, size, rows, captured)
        moduli, largest, last = np.real(sizes)
        is_real &= real
        windowed += total[rows]
        total[rows] += added
        size[rows] += moduli
        if start >= SHORT_SUM:
            # The rounding of many terms adds up. The first of a block stands for all.
            blur = np.abs(terms_at(noise, np.array([float(start)]), rows, captured)[:, 0])
            doubt[rows] += np.nan_to_num(blur) * (np.minimum(end, count[rows]) - start)
        if not start:
            far[rows] = scouted(term, count, size, rows, captured)
        ahead, allowed = np.where(places[rows] >= end, far[rows], 0), NEGLIGIBLE_REST * size[rows]
        is_over = np.maximum(last * end, (ahead * places[rows]).max(axis=1)) <= allowed
        is_over &= (count[rows] > SHORT_SUM) & ((allowed > 0) | (end >= MOST_ZEROS))
        is_done = (count[rows] <= end) | is_over | ~np.isfinite(total[rows])
        result[rows[is_done]] = total[rows[is_done]]
        is_faded = ~is_done & (count[rows] == np.inf) & (np.abs(windowed - faded[rows]) <= 100 * allowed)
        is_faded &= (ahead.max(axis=1) <= 2 * largest) & (ahead[:, -1] < largest / 2) & (largest > allowed)
        result[rows[is_faded]], faded[rows] = windowed[is_faded], windowed
        rows = rows[~is_done & ~is_faded]
        tried = rows[(count[rows] > 8 * end) & (size[rows] > 0) & (end > FIRST_BLOCK)]
        if tried.size:
            rest, mass, rounding = smooth_rest(routines, end - 1.0, count, size, tried, captured)
            # Terms that exist only at whole numbers have no integral, which a far term then shows.
            seen = np.where(places[tried] >= end, far[tried], 0).max(axis=1)
            is_found = ~np.isnan(rest) & (seen <= 2 * mass + GREGORY_TOLERANCE * size[tried])
            tried, rest, mass, rounding = (part[is_found] for part in (tried, rest, mass, rounding))
            result[tried], size[tried], doubt[tried] = total[tried] + rest, size[tried] + mass, doubt[tried] + rounding
            rows = np.setdiff1d(rows, tried)
        rows = rows[(end < MOST_SUMMED) | (count[rows] <= MOST_SUMMED_TO_AN_END)]
        start, end = end, end + min(end, MOST_SUMMED)
    return result, size, doubt, is_real


def smooth_rest(
    routines: Sequence[Function | None], last: float, count: Array, size: Array, rows: Array, captured: Sequence[Array]
) -> tuple[Array, Array, Array]:
    """The sum of the terms after `last`, or nan. Then that of their moduli, and the rounding."""
    term, top = routines[0], count[rows] - 1
    assert term is not None
    rest = -end_correction(term, np.array([last]), rows, GREGORY_TOLERANCE * size[rows], captured) + 0j
    if (ending := np.flatnonzero(np.isfinite(rest) & (top < np.inf))).size:
        rest[ending] += end_correction(
            term, top[ending], rows[ending], GREGORY_TOLERANCE * size[rows[ending]], captured
        )
    owner = np.flatnonzero(np.isfinite(rest))
    if not owner.size:
        return rest, np.zeros(rows.size), np.zeros(rows.size)
    panels = owner, np.full(owner.size, last), top[owner]
    integral, mass, rounding, _ = adaptive_integrals(routines, panels, size[rows], SMOOTH_OVER, taken(captured, rows))
    return rest + integral, mass, rounding


def summation(
    term: Function, noise: Function, waves: Function | None, count: Array, strict: Array, captured: Sequence[Array]
) -> Array:
    """The sum of so many terms from the one at 0. The routines are those of `quadrature`."""
    method = functools.partial(summed_rows, (term, noise, waves))
    count = np.real(count)
    if np.shape(count)[-1:] <= (1,) or any(np.shape(x)[-1:] > (1,) for x in captured):
        return totals_by_rows(method, count, strict, captured)
    # Inside another sum, those along the last axis differ only in their length, and so share their terms.
    is_short = (count > 0) & (count <= 2048) & (count == np.floor(count))
    k = np.arange(np.max(count, where=is_short, initial=1.0))
    shape = np.broadcast_shapes(np.shape(count), *map(np.shape, captured))
    values = np.broadcast_to(term(k, *captured), (*shape[:-1], k.size))
    places = np.broadcast_to(np.where(is_short, count - 1, 0).astype(int), shape)
    sums, sizes = (np.take_along_axis(np.cumsum(x, axis=-1), places, axis=-1) for x in (values, np.abs(values)))
    sums = np.where(strict * 1e-5 * sizes > np.abs(sums), np.nan, sums)
    if is_short.all():
        return sums
    return np.where(is_short, sums, totals_by_rows(method, np.where(is_short, 0, count), strict, captured))
