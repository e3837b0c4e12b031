"""The methods of doubles.py in mpmath. The circle is tiny, and more digits make up for what that costs."""

from collections.abc import Callable, Sequence
from math import isqrt
from typing import Any

from symq.evaluation.precise.context import Number, SolverCall, Unsettled, mp
from symq.kinds.iterates.doubles import HIGHEST_POLE, MOST_STEPS

Several = Callable[..., Sequence[Any]]
_SHARE = 4
"""The radius of the circle is the rounding error to the power of 1 over this."""
_ALL_BUT_LOST = 0.75
"""The share of the digits whose loss is taken for a pole, or for a singular matrix."""


def iterate(step: Several, state: Sequence[Number], patience: Number, call: SolverCall) -> Number:
    """It is nan where nearly every digit cancels, as on a pole of the terms."""
    quiet = 0
    for _ in range(MOST_STEPS):
        value, change, size, *state = step(*state)
        if not mp.isfinite(value):
            return mp.nan
        quiet = quiet + 1 if change <= mp.eps * max(abs(value), mp.eps * size) else 0
        if quiet >= patience:
            return mp.nan if abs(value) < size * mp.eps**_ALL_BUT_LOST else value
    raise Unsettled(f"the iterates of a functional equation do not converge in {MOST_STEPS:,} steps")


def regular_value(function: Several, point: Number, margin: Number, in_disc: Any, call: SolverCall) -> Number:
    value = function(point)[0]
    return taylor_rest(function, point, margin, 0, 0, call) if mp.isnan(value) and margin > 0 else value


def taylor_rest(function: Several, centre: Number, margin: Number, order: Any, offset: Any, call: SolverCall) -> Number:
    """Only at the centre. Elsewhere mpmath subtracts the Taylor terms."""
    if offset:
        return mp.nan
    order, bits = int(order), mp.prec // _SHARE
    count = order + HIGHEST_POLE + _SHARE
    with mp.extraprec(bits * (order + HIGHEST_POLE)):
        steps = [mp.ldexp(abs(margin), -bits) * turn for turn in mp.unitroots(count)]
        total = mp.fsum(function(centre + step)[0] / step**order for step in steps) / count
    return +(total if mp.im(centre) or any(mp.im(x) for x in call.captured) else mp.re(total))


def linear_solution(entries: Sequence[Number], errors: Sequence[Number], place: Any) -> Number:
    size = isqrt(len(entries))
    rows = [entries[start : start + size + 1] for start in range(0, len(entries), size + 1)]
    scales = [max(abs(row[k]) for row in rows) for k in range(size)]
    matrix = mp.matrix([[entry / scale for entry, scale in zip(row, scales)] for row in rows])
    if mp.cond(matrix) * mp.eps**_ALL_BUT_LOST > 1:
        return mp.nan
    return mp.lu_solve(matrix, [row[-1] for row in rows])[int(place)] / scales[int(place)]
