"""Values at one fixed point, with a bound on their error. They can show that a coefficient is not 0, and no more."""

import decimal
import hashlib
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import sympy as sp
from sympy.core.evalf import PrecisionExhausted

from symq.language.nodes import Node
from symq.language.polynomials import KEPT_BITS, Polynomial, Rounded, exponents

_DIGITS = decimal.Context(prec=90, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_KEY_DIGITS = decimal.Context(prec=50, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_ROUNDING, _OF_AN_ATOM, _CLEAR = Decimal("1e-87"), Decimal("1e-80"), Decimal("1e-5")
_LARGEST_EXPONENT = 10**9


class Probe(NamedTuple):
    """A value and its relative error. One that is not true rests on a made-up value, such as a node's."""

    value: Decimal
    error: Decimal
    is_true: bool

    @property
    def is_nonzero(self) -> bool:
        return self.error < _CLEAR

    @property
    def key(self) -> Decimal:
        """What equal values are likely to share."""
        return _KEY_DIGITS.plus(self.value)

    def usable(self, seed: object) -> "Probe":
        """A sample that can be divided by."""
        return self if self.is_nonzero else generic(seed)


UNIT = Probe(Decimal(1), Decimal(0), True)


def generic(seed: object, is_true: bool = False) -> Probe:
    """A reproducible number between 0.1 and 1 that satisfies no equation by chance."""
    digits = int.from_bytes(hashlib.sha512(repr(seed).encode()).digest())
    value = _DIGITS.add(Decimal("0.1"), _DIGITS.divide(Decimal(digits % (9 * 10**89)), Decimal(10**90)))
    return Probe(value, Decimal(0), is_true)


def digits_of(expr: sp.Expr, count: int, point: dict[sp.Symbol, sp.Expr] | None = None) -> sp.Float | None:
    """The value, if it is real and not 0 and SymPy can vouch for that many digits."""
    try:
        value = expr.evalf(count, subs=point, maxn=2 * count, strict=True)
    except (PrecisionExhausted, ArithmeticError, ValueError, TypeError):
        return None
    return value if value.is_Float and not value.is_zero else None


def of_atom(expr: sp.Expr, point: dict[sp.Symbol, Probe], place: int) -> Probe:
    made_up = generic((place, getattr(expr, "name", "")), is_true=expr.is_Symbol)
    if expr.is_Symbol:
        return made_up._replace(value=made_up.value.copy_negate()) if expr.is_nonpositive else made_up
    if expr.has(Node, sp.KroneckerDelta):
        return made_up
    value = digits_of(expr, _DIGITS.prec, {x: sp.Rational(*at.value.as_integer_ratio()) for x, at in point.items()})
    if value is None or abs(sp.log(abs(value))) > _LARGEST_EXPONENT:
        return made_up
    return Probe(Decimal(str(value)), _OF_AN_ATOM, True)


def of_polynomial(value: Polynomial, generator: Callable[[int], Probe]) -> Probe:
    with decimal.localcontext(_DIGITS):
        rounding = _ROUNDING + (Decimal(2) ** (value.lost + 30 - KEPT_BITS) if isinstance(value, Rounded) else 0)
        total, error, is_true = Decimal(0), Decimal(0), True
        for key, coefficient in value.terms.items():
            term, relative = _to_decimal(coefficient), rounding
            for index, exponent in exponents(key):
                factor = generator(index)
                term *= factor.value**exponent
                relative += factor.error * abs(exponent)
                is_true &= factor.is_true
            total += term
            error += abs(term) * relative
        return Probe(total / _to_decimal(value.denominator), error / abs(total) if total else Decimal(1), is_true)


def _to_decimal(integer: int) -> Decimal:
    surplus = max(0, integer.bit_length() - 400)
    return Decimal(integer >> surplus) * Decimal(2) ** surplus
