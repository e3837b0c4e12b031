"""Floats in, exact arithmetic, floats out."""

import numbers
import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import singledispatch
from typing import Any

import sympy as sp

from symq.errors import ParameterError
from symq.language.nodes import Node, replace, walk
from symq.language.rules import with_nodes

DOUBLE_BITS = 53
_LONG_INTEGER, _TYPED_DIGITS, _LARGEST_DENOMINATOR = 10**6, 10, 1000


def as_expression(value: Any, name: str) -> sp.Expr:
    """Return a number or formula as SymPy. Text is refused, so it is never parsed."""
    if isinstance(value, sp.Expr):
        # A subclass of a sum or a product becomes the plain one.
        if (value.is_Add or value.is_Mul) and type(value) is not value.func:
            value = value.func(*value.args)
        return with_nodes(value) if value.args else value
    if getattr(value, "shape", None) == () and not isinstance(value, numbers.Number):
        value = value[()]
    # NumPy counts its durations among the integers.
    if not isinstance(value, bool) and type(value).__name__ != "timedelta64":
        if isinstance(value, numbers.Rational):
            return sp.Rational(int(value.numerator), int(value.denominator))
        if isinstance(value, Decimal) and value.is_finite():
            return sp.Rational(*value.as_integer_ratio())
        if isinstance(value, numbers.Real | Decimal):
            return sp.Float(as_double(value))
        if isinstance(value, numbers.Complex):
            return as_expression(value.real, name) + sp.I * as_expression(value.imag, name)
    raise ParameterError(f"{name} must be a number or a SymPy expression, not {value!r}")


@singledispatch
def as_double(value: Any) -> float:
    """The decimal that was typed. The numeric layer registers NumPy's floats, whose text follows its print options."""
    return float(str(value))


def exact(expr: sp.Basic) -> sp.Basic:
    """Read every Float as the decimal typed: 0.3 becomes 3/10."""
    if expr.is_Float:
        return _decimal(expr)
    if expr.is_Atom:
        return expr
    floats = [part for part in walk(expr) if part.is_Float]
    if any(not _is_short(number) for number in floats):
        products = (part for part in walk(expr) if part.is_Mul and part.args[0].is_Float)
        expr = replace(expr, {part: new for part in products if (new := _in_one_exponential(part)) is not None})
    return expr.xreplace({number: _decimal(number) for number in floats})


def _is_beyond_doubles(number: sp.Float) -> bool:
    return not (sys.float_info.min <= abs(float(number)) <= sys.float_info.max or number.is_zero)


def _is_short(number: sp.Float) -> bool:
    return not _is_beyond_doubles(number) and float(f"{float(number):.{_TYPED_DIGITS}g}") == float(number)


def _in_one_exponential(product: sp.Expr) -> sp.Expr | None:
    """SymPy turns exp(1.4 (z − 1)) into 0.2465… exp(1.4 z), which is not 1 at z = 1. This gives back what was typed."""
    number, *others = product.args
    growth = next((factor for factor in others if isinstance(factor, sp.exp)), None)
    if growth is None or _is_short(number) or number.is_zero:
        return None
    exponent = exact(growth.exp)
    # The constant that was split off made the exponent 0 at 1. Beyond doubles, any constant is better than none.
    at_one = sp.Add(*(term.as_coeff_Mul()[0] for term in sp.Add.make_args(exponent)))
    weight = float(number * sp.exp(at_one).evalf(30)) if abs(at_one) < 1e15 else 0.0
    typed = _plainest(weight, 3e-16 * (2 + min(abs(float(at_one)), 1000))) if 1e-9 < abs(weight) < 1e9 else None
    if typed is None:
        if not _is_beyond_doubles(number):
            return None
        at_one = -sp.floor(sp.log(abs(number)))
        typed = _decimal(sp.Float(float(number * sp.exp(at_one).evalf(30))))
    kept = (exact(factor) for factor in others if factor is not growth)
    return sp.Mul(typed, sp.exp(exponent - at_one), *kept)


def _plainest(value: float, tolerance: float) -> sp.Rational | None:
    """A short decimal or fraction that differs from the value only by rounding."""
    guesses = Fraction(f"{value:.{_TYPED_DIGITS}g}"), Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return next((sp.Rational(x) for x in guesses if abs(x / value - 1) < tolerance), None)


def _decimal(number: sp.Float) -> sp.Rational:
    double = float(number)
    is_double = number._prec == DOUBLE_BITS or sp.Float(double, precision=number._prec) - number == 0
    is_lost = _is_beyond_doubles(number) and not (sp.Float(double) - number).is_zero
    text = repr(double) if is_double and not is_lost else str(number)
    return sp.Rational(*Decimal(text).as_integer_ratio())


def floated(expr: sp.Basic, lossless: bool = False) -> sp.Basic:
    """Give Floats back. Exponents, nodes and the short integers of a formula stay exact.

    With `lossless`, so does any fraction that is not a short decimal: a transform's
    terms must still cancel exactly at 0.
    """
    if isinstance(expr, sp.Expr) and not expr.free_symbols and expr.is_number:
        return _rounded(expr)

    def visit(part: sp.Basic) -> sp.Basic:
        if part.is_Rational and not part.is_Integer:
            rounded = _rounded(part)
            return part if lossless and _decimal(rounded) != part else rounded
        if part.is_Atom or isinstance(part, Node):
            return part
        if part.is_Pow:
            return visit(part.base) ** part.exp
        if not lossless and (part.is_Add or part.is_Mul):
            scale, factors = _in_short_numbers(sp.Mul.make_args(part))
            if scale != 1:
                return sp.Mul(_rounded(scale), *map(visit, factors))
        return part.func(*map(visit, part.args))

    return visit(expr)


def _in_short_numbers(factors: Sequence[sp.Expr]) -> tuple[sp.Rational, list[sp.Expr]]:
    """Take a scale out of each sum whose coefficients are long integers, as 1/3 in floats makes them."""
    scale, scaled = sp.S.One, []
    for factor in factors:
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            terms = [term.as_coeff_Mul(rational=True) for term in base.args]
            sizes = [abs(weight) for weight, _ in terms]
            if all(size.is_Integer for size in sizes) and max(sizes) > _LONG_INTEGER:
                unit = sizes[0]
                scale, factor = scale * unit**power, sp.Add(*(weight / unit * rest for weight, rest in terms)) ** power
        scaled.append(factor)
    return (scale * scaled.pop(0) if scale != 1 and scaled[0].is_Rational else scale), scaled


def _rounded(number: sp.Expr) -> sp.Expr:
    return sp.Float(number, precision=DOUBLE_BITS) if number.is_Rational else number.evalf()


def trial_points(expr: sp.Basic) -> list[dict[sp.Symbol, sp.Rational]]:
    """A few small values for the symbols, at which to see whether a difference is only the rounding of floats."""
    symbols = list(sp.ordered(expr.free_symbols))
    return [{x: sp.Rational(k + shift, 7 * k + 40) for k, x in enumerate(symbols)} for shift in (1, 3, 17)]
