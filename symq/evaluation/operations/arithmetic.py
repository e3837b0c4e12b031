"""Constants, arithmetic, comparisons and cases, and the operations that carry an estimate of an error."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from symq.evaluation.lowering.error_bounds import exact, inverted, stated
from symq.evaluation.operations import error_rules as rules
from symq.evaluation.operations.declaration import ELEMENTARY, C, Result, declare
from symq.evaluation.precise import error_bits as bits
from symq.evaluation.precise.context import Number, mp
from symq.evaluation.runtime import arrays

_PROBABILITY_SLACK = 1e-6


def _in_both(template: str, **fields: Any) -> C:
    return C(template, template, **fields)


def _operator(name: str, arguments: str, template: str, binding: int, **fields: Any) -> None:
    spellings = {"numpy": template, "c": _in_both(template), "binding": binding}
    declare(name, arguments, **spellings, is_rational=True, takes_nan=True, **fields)


def _truth(name: str, arguments: str, numpy: str, mpmath: Callable[..., Any], c: C) -> None:
    spellings = {"numpy": f"np.{numpy}({{}})", "mpmath": mpmath, "c": replace(c, result=Result.TRUTH)}
    declare(name, arguments, **spellings, error=exact, bits=bits.carried, is_rational=True, takes_nan=True)


def _extreme(choose: Callable[..., Number], a: Number, b: Number) -> Number:
    return mp.nan if mp.isnan(a) or mp.isnan(b) else choose(mp.re(a), mp.re(b))


# The writers spell these themselves.
declare("rational", "", error=rules.of_constant, is_rational=True)
declare("number", "", error=rules.of_constant, is_rational=True)
declare("variable", "", error=exact, is_rational=True)
declare("list", "", mpmath=lambda *items: items, error=exact, bits=bits.of_list, takes_nan=True)

_operator("add", "a b", "{a} + {b}", 1, mpmath=operator.add, error=rules.of_sum, bits=bits.of_sum, cancels=True)
_operator("sub", "a b", "{a} - {b}", 1, mpmath=operator.sub, error=rules.of_sum, bits=bits.of_sum, cancels=True)
_operator("mul", "a b", "{a} * {b}", 2, mpmath=operator.mul, error=rules.of_product, bits=bits.of_product)
_operator("neg", "a", "-{a}", 2, mpmath=operator.neg, error=rules.carried, bits=bits.carried)
_operator(
    "div",
    "a b",
    "{a} / {b}",
    2,
    mpmath=operator.truediv,
    error=rules.of_quotient,
    pole=rules.pole_at_zero,
    bits=bits.of_quotient,
    title="a quotient",
)
# A quotient in which 0/0 is 0.
declare(
    "ratio",
    "a b",
    numpy=arrays.ratio,
    mpmath=lambda a, b: (a / b if b else mp.inf) if a else mp.zero,
    c=C("symq_ratio({})"),
    error=rules.of_ratio,
    bits=bits.of_quotient,
    takes_nan=True,
)
ELEMENTARY["sign"] = replace(ELEMENTARY["ratio"], name="sign", arguments=("z", "modulus"), pole=rules.jump_at_zero)
declare(
    "abs",
    "z",
    numpy="np.abs({})",
    mpmath=abs,
    c=C("fabs({})", "symq_abs({})", result=Result.REAL),
    error=rules.carried,
    bits=bits.carried,
    is_rational=True,
    takes_nan=True,
)
declare(
    "real",
    "z",
    numpy="np.real({})",
    mpmath=mp.re,
    c=C("({})", "creal({})", result=Result.REAL),
    error=rules.of_sum,
    bits=bits.carried,
    takes_nan=True,
)
declare("floor", "x", numpy="np.floor(np.real({}))", mpmath=lambda x: mp.floor(mp.re(x)), c=C("floor({})"), error=exact)
for _choose, _ufunc in ((min, "minimum"), (max, "maximum")):
    declare(
        _choose.__name__,
        "a b",
        numpy=f"np.{_ufunc}({{}})",
        mpmath=partial(_extreme, _choose),
        c=C(f"symq_{_choose.__name__}({{}})", result=Result.REAL),
        error=rules.of_sum,
        bits=bits.carried,
        is_rational=True,
        compares=True,
    )

_truth("less", "a b", "less", lambda a, b: mp.re(a) < mp.re(b), C("({a} < {b})"))
_truth("less_equal", "a b", "less_equal", lambda a, b: mp.re(a) <= mp.re(b), C("({a} <= {b})"))
_truth("equal", "a b", "equal", operator.eq, _in_both("({a} == {b})"))
_truth("and", "a b", "logical_and", lambda a, b: bool(a and b), C("({a} && {b})"))
_truth("or", "a b", "logical_or", lambda a, b: bool(a or b), C("({a} || {b})"))
_truth("not", "a", "logical_not", operator.not_, C("!({})"))
declare(
    "select",
    "condition chosen otherwise",
    numpy="np.where({})",
    mpmath=lambda condition, chosen, otherwise: chosen if condition else otherwise,
    c=_in_both("({condition} ? {chosen} : {otherwise})"),
    error=rules.of_selection,
    is_rational=True,
    compares=True,
    takes_nan=True,
)
# A condition that concerns the rounding of doubles, and so never holds in mpmath.
declare(
    "in_doubles",
    "condition",
    numpy="({})",
    mpmath=lambda _: False,
    c=C("({})", result=Result.TRUTH),
    error=exact,
    is_rational=True,
)

# A value that counts as given: its error is forgotten, and a solver captures it whole.
declare("held", "value", numpy="({})", mpmath=lambda value: value, c=_in_both("({})"), error=exact, bits=bits.carried)
# A value whose error is known from elsewhere.
declare(
    "uncertain",
    "value error",
    numpy="({value})",
    mpmath=lambda value, _: value,
    c=_in_both("({value})"),
    error=stated,
    bits=bits.carried,
    takes_nan=True,
)
# The two parts of what a solver gives if it estimates its own error. In mpmath it gives the value alone.
declare(
    "value_of",
    "estimate",
    numpy="{}[0]",
    mpmath=lambda value: value,
    c=_in_both("{}.value"),
    error=inverted,
    bits=bits.carried,
)
declare(
    "error_of",
    "estimate",
    numpy="{}[1]",
    mpmath=lambda _: mp.zero,
    c=_in_both("{}.error", result=Result.REAL),
    error=exact,
    takes_nan=True,
)
# nan if it is further from [0, 1] than its error can explain.
declare(
    "probability",
    "value",
    numpy=arrays.probability,
    mpmath=lambda value: value if abs(value - 0.5) <= 0.5 + _PROBABILITY_SLACK else mp.nan,
    c=C("symq_probability({})"),
    error=rules.carried,
    bits=bits.carried,
)
