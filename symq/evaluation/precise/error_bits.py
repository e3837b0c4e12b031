"""A running estimate of the error in mpmath, in binary orders of magnitude.

Two precisions can agree on a wrong value, when a sum cancels to 0 in both. This says how many more digits it needs.
"""

from collections.abc import Sequence
from typing import Any

from symq.evaluation.precise.context import mp

UNKNOWN = 1 << 1100
EXACT = -UNKNOWN
COMPARISONS = ("less", "less_equal", "equal")
_LOGIC = ("and", "or", "not")
_CARRIED = ("neg", "abs", "real", "min", "max", "held", "value_of", "probability", "uncertain")
_SLACK = 6


def magnitude(value: Any) -> int:
    """About log₂ of the size. What is no number, such as a list, counts as 1."""
    if not isinstance(value, mp.mpf | mp.mpc):
        return 0
    if not value:
        return EXACT
    return mp.mag(value) if mp.isfinite(value) else UNKNOWN


def is_lost(value: Any, error: int) -> bool:
    """Whether the value is too uncertain to be told from 0."""
    return error > EXACT // 2 and magnitude(value) < error + _SLACK


def error_of(kind: str, args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    """About log₂ of the absolute error of an operation's value. For a list it is the worst relative error."""
    worst = max(errors, default=EXACT)
    if worst > UNKNOWN // 2 or kind in _LOGIC:
        return worst
    size, sizes = magnitude(value), [magnitude(arg) for arg in args]
    if size == UNKNOWN:
        # A zero that is not exact may hide a finite value.
        return UNKNOWN if any(map(is_lost, args, errors)) else EXACT
    if kind in _CARRIED:
        return worst
    rounding = size - mp.prec
    match kind:
        case "add" | "sub":
            return max(rounding, worst)
        case "mul":
            return max(rounding, errors[0] + sizes[1], errors[1] + sizes[0], errors[0] + errors[1], EXACT)
        case "div" | "ratio" if args[1]:
            return max(rounding, errors[0] - sizes[1], size + errors[1] - sizes[1], EXACT)
        case "exp":
            return (
                UNKNOWN
                if worst > 0 and args[0].real > -(2**_SLACK) * mp.ldexp(1, worst)
                else max(rounding, size + worst)
            )
        case "times_exp":
            scale = magnitude(mp.exp(args[1])) if errors[0] > EXACT // 2 else 0
            return max(rounding, size + errors[1], errors[0] + scale, EXACT)
        case "sin" | "cos":
            return max(rounding, worst)
        case "tan":
            return max(rounding, worst + 2 * max(size, 0))
        case "sqrt" if not value:
            return worst // 2
        case "pow" if not args[0] and errors[0] > EXACT // 2 and args[1].real > 0:
            return max(int(errors[0] * args[1].real), EXACT)
    relative = max((error - own if arg else error for arg, own, error in zip(args, sizes, errors)), default=EXACT)
    if kind == "list" or relative < EXACT // 2:
        return max(relative if kind == "list" else rounding, EXACT)
    if kind == "pow" and args[0]:
        return max(rounding, size + relative + max(sizes[1], 0))
    if kind == "log" or (not value and all(args)):
        return max(rounding, relative)
    # Beside a zero argument that is not exact, a function moves by an amount that its own size does not bound.
    blurred = max((error for arg, error in zip(args, errors) if not arg), default=EXACT)
    return max(rounding, size + relative, blurred)


def tie(args: Sequence[Any], errors: Sequence[int]) -> int | None:
    """None if two values differ beyond their errors. Otherwise the error of taking them as equal."""
    worst = max(errors)
    if worst > UNKNOWN // 2:
        return UNKNOWN
    if not is_lost(args[0] - args[1], worst):
        return None
    scale = max(map(magnitude, args)) if any(args) else 0
    return EXACT if worst < scale - mp.prec // 2 else UNKNOWN
