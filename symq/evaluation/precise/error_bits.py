"""A running estimate of the error in mpmath, in binary orders of magnitude.

Two precisions can agree on a wrong value, when a sum cancels to 0 in both. This says how many more digits it needs.
"""

from collections.abc import Sequence
from typing import Any

from symq.evaluation.operations.declaration import Operation
from symq.evaluation.precise.context import mp

UNKNOWN = 1 << 1100
EXACT = -UNKNOWN
COMPARISONS = ("less", "less_equal", "equal")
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


def error_of(operation: Operation, args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    """About log₂ of the absolute error of a value. A rule that returns None leaves it to the default."""
    if (worst := max(errors, default=EXACT)) > UNKNOWN // 2:
        return worst
    if magnitude(value) == UNKNOWN:
        # A zero that is not exact may hide a finite value.
        return UNKNOWN if any(map(is_lost, args, errors)) else EXACT
    own = operation.bits(args, errors, value) if operation.bits else None
    return _well_conditioned(args, errors, value) if own is None else own


def _with_rounding(value: Any, *errors: int) -> int:
    return max(magnitude(value) - mp.prec, *errors, EXACT)


def _relative(args: Sequence[Any], errors: Sequence[int]) -> int:
    return max((error - magnitude(arg) if arg else error for arg, error in zip(args, errors)), default=EXACT)


def _well_conditioned(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    relative = _relative(args, errors)
    if relative < EXACT // 2:
        return _with_rounding(value)
    if not value and all(args):
        return relative
    # Beside a zero argument that is not exact, a function moves by an amount that its own size does not bound.
    blurred = (error for arg, error in zip(args, errors) if not arg)
    return _with_rounding(value, magnitude(value) + relative, *blurred)


def carried(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    return max(errors)


def of_list(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    """The worst relative error."""
    return max(_relative(args, errors), EXACT)


def of_sum(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    return _with_rounding(value, *errors)


def of_product(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    first, second = errors
    return _with_rounding(value, first + magnitude(args[1]), second + magnitude(args[0]), first + second)


def of_quotient(args: Sequence[Any], errors: Sequence[int], value: Any) -> int | None:
    if not args[1]:
        return None
    below = magnitude(args[1])
    return _with_rounding(value, errors[0] - below, magnitude(value) + errors[1] - below)


def of_exp(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    if errors[0] > 0 and args[0].real > -(2**_SLACK) * mp.ldexp(1, errors[0]):
        return UNKNOWN
    return _with_rounding(value, magnitude(value) + errors[0])


def of_times_exp(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    scale = magnitude(mp.exp(args[1])) if errors[0] > EXACT // 2 else 0
    return _with_rounding(value, magnitude(value) + errors[1], errors[0] + scale)


def of_log(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    return _with_rounding(value, _relative(args, errors))


def of_tan(args: Sequence[Any], errors: Sequence[int], value: Any) -> int:
    return _with_rounding(value, errors[0] + 2 * max(magnitude(value), 0))


def of_square_root(args: Sequence[Any], errors: Sequence[int], value: Any) -> int | None:
    return None if value else errors[0] // 2


def of_power(args: Sequence[Any], errors: Sequence[int], value: Any) -> int | None:
    base, power = args
    if base:
        return _with_rounding(value, magnitude(value) + _relative(args, errors) + max(magnitude(power), 0))
    return max(int(errors[0] * power.real), EXACT) if errors[0] > EXACT // 2 and power.real > 0 else None


def tie(args: Sequence[Any], errors: Sequence[int]) -> int | None:
    """None if two values differ beyond their errors. Otherwise the error of taking them as equal."""
    worst = max(errors)
    if worst > UNKNOWN // 2:
        return UNKNOWN
    if not is_lost(args[0] - args[1], worst):
        return None
    scale = max(map(magnitude, args)) if any(args) else 0
    return EXACT if worst < scale - mp.prec // 2 else UNKNOWN
