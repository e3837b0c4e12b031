"""The coefficients of a series: polynomials in symbols, opaque values and abbreviated sums.

Dividing by a sum makes it a generator with a negative exponent, so denominators stay
factored. Every generator carries its value at one fixed, generic point, to 90 digits. That
value shows when a coefficient vanishes and when two sums are the same.
"""

import decimal
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from math import gcd
from typing import Any

import sympy as sp

from symq.algebra.nodes import Node, walk
from symq.algebra.notation import Label
from symq.algebra.polynomials import ONE, ZERO, Polynomial, dot, exponents, monomial, rational

_DIGITS = decimal.Context(prec=90, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_KEY_DIGITS = decimal.Context(prec=50, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_VANISHING = Decimal("1e-70")
_KEPT_BITS = 600
_WITH_CASES = (sp.Abs, sp.sign, sp.Min, sp.Max, sp.Piecewise, sp.Heaviside, sp.floor, sp.ceiling, sp.frac, sp.Mod)


@dataclass
class Generator:
    """An `atom`, or a `definition` in earlier generators, which may have a `name`.

    `formal` is `actual` with names treated as unknowns, so that a derivation never relies on a
    coincidence such as ρ = 1 − ρ at load ½. `condition` must hold for the value to be finite.
    """

    actual: Decimal
    formal: Decimal
    atom: Any = None
    definition: Polynomial | None = None
    name: Label | None = None
    condition: sp.Basic | None = None


def generic_value(key: object) -> Decimal:
    """A reproducible number between 0.1 and 1 that satisfies no equation by chance."""
    digits = int.from_bytes(hashlib.sha512(repr(key).encode()).digest())
    return _DIGITS.add(Decimal("0.1"), _DIGITS.divide(Decimal(digits % (9 * 10**89)), Decimal(10**90)))


class Ring:
    """`named` keeps the names of a derivation. `rounded` caps numbers at 600 bits, for float results."""

    def __init__(self, named: bool = False, rounded: bool = False) -> None:
        self.named, self.rounded = named, rounded
        self.generators: list[Generator] = []
        self.work = 0
        self._atoms: dict[sp.Basic, Polynomial] = {}
        self._sums: dict[Decimal, Polynomial] = {}
        self._names: dict[tuple[Label, Decimal], Polynomial] = {}
        self._taken: set[str] = set()

    def dot(self, pairs: Iterable[tuple[Polynomial, Polynomial]]) -> Polynomial:
        pairs = list(pairs)
        total = dot(pairs)
        if not total.is_rational:
            self.work += sum(len(left.terms) * len(right.terms) for left, right in pairs)
        elif self.rounded and total and total.denominator.bit_length() > 2 * _KEPT_BITS:
            shift = max(0, _KEPT_BITS + total.denominator.bit_length() - total.terms[0].bit_length())
            return rational((total.terms[0] << shift) // total.denominator, 1 << shift)
        return total

    def is_plainly_nonzero(self, value: Polynomial) -> bool:
        """Whether this is a number too large to be what rounding leaves of a zero."""
        if not value or not value.is_rational:
            return False
        return not self.rounded or value.denominator.bit_length() - value.terms[0].bit_length() < _KEPT_BITS // 4

    def cancels(self, parts: list[Polynomial]) -> bool:
        """Whether these add up to zero."""
        total = dot((part, ONE) for part in parts)
        if not total or (total.is_rational and not self.rounded):
            return not total
        with decimal.localcontext(_DIGITS):
            size = sum((abs(value) for part in parts for value in self._values(part, formal=False)), Decimal(0))
            return abs(self._sample(total, formal=False)) <= _VANISHING * size

    def atom(self, expr: sp.Expr) -> Polynomial:
        """A symbol, or a value that polynomial arithmetic cannot look into."""
        if expr not in self._atoms:
            if self.rounded and not expr.has(Node) and expr.is_number and expr.is_real:
                value = sp.Rational(expr.evalf(_KEPT_BITS * 3 // 10))
                self._atoms[expr] = rational(value.p, value.q)
            else:
                sample = self._sample_of(expr)
                self._atoms[expr] = self._add(Generator(sample, sample, atom=expr))
        return self._atoms[expr]

    def provided(self, condition: sp.Basic) -> Polynomial:
        """A factor 1 that records a condition for finiteness."""
        if condition not in self._atoms:
            self._atoms[condition] = self._add(Generator(Decimal(1), Decimal(1), sp.S.One, condition=condition))
        return self._atoms[condition]

    def reserve(self, symbols: Iterable[sp.Symbol]) -> None:
        """Keep our names apart from these symbols."""
        self._taken.update(symbol.name.lstrip("\\") for symbol in symbols)

    def name(self, name: Label, value: Polynomial) -> Polynomial:
        """The generator that stands for `value` in a derivation."""
        if not value:
            return ZERO
        actual = self._sample(value, formal=False)
        key = (name, _KEY_DIGITS.plus(actual))
        if key not in self._names:
            parts = [self.generators[index] for key in value.terms for index, _ in exponents(key)]
            if len(parts) == 1 and isinstance(parts[0].atom, sp.Symbol) and abs(parts[0].actual) == abs(actual):
                return value
            while name.text in self._taken:
                name = name.primed()
            self._taken.add(name.text)
            is_sum = len(parts) == len(value.terms) and all(part.name or part.atom for part in parts)
            formal = self._sample(value, formal=True) if is_sum else generic_value(name.text)
            self._names[key] = self._add(Generator(actual, formal, definition=value, name=name))
        return self._names[key]

    def abbreviate(self, value: Polynomial, keep_sign: bool = False) -> Polynomial:
        """The same value as a single term."""
        value = value.reduced()
        if len(value.terms) <= 1:
            return value
        if self.cancels([value]):
            return ZERO
        if self._same(self._sample(value, formal=True), Decimal(1)):
            return ONE
        content = self.content(value, keep_sign)
        primitive = value * content**-1
        formal = self._sample(primitive, formal=True)
        if _KEY_DIGITS.minus(formal) in self._sums:
            return -content * self._sums[_KEY_DIGITS.minus(formal)]
        if _KEY_DIGITS.plus(formal) not in self._sums:
            generator = Generator(self._sample(primitive, formal=False), formal, definition=primitive)
            self._sums[_KEY_DIGITS.plus(formal)] = self._add(generator)
        return content * self._sums[_KEY_DIGITS.plus(formal)]

    def reciprocal(self, value: Polynomial) -> Polynomial:
        term = self.abbreviate(value)
        if not term:
            raise ZeroDivisionError("a coefficient is zero")
        return term**-1

    def content(self, value: Polynomial, keep_sign: bool = False) -> Polynomial:
        """The common factor to take out: 1 − λ/μ is (μ − λ)/μ, but 1 − λ_1/μ_1 − λ_2/μ_2 stays."""
        powers = [dict(exponents(key)) for key in value.terms]
        varying = [term for term in powers if term]
        factor = 0
        for index in varying[0]:
            every = [term.get(index, 0) for term in powers]
            if min(every) > 0:
                factor += monomial(index, min(every))
            elif all(term.get(index, 0) < 0 for term in varying):
                is_symbol = self.generators[index].atom is not None
                factor += monomial(index, min(every) if is_symbol and not self.named else max(every))
        constant = value.terms.get(factor if all(e > 0 for _, e in exponents(factor)) else 0, 0)
        sign = -1 if max(value.terms.values()) < 0 or (constant < 0 and not keep_sign) else 1
        if abs(constant) == value.denominator and not factor:
            return rational(sign)
        return rational(sign * gcd(*value.terms.values()), value.denominator, factor)

    def _add(self, generator: Generator) -> Polynomial:
        self.generators.append(generator)
        return Polynomial({monomial(len(self.generators) - 1): 1})

    @staticmethod
    def _same(first: Decimal, second: Decimal) -> bool:
        return _KEY_DIGITS.plus(first) == _KEY_DIGITS.plus(second)

    def _values(self, value: Polynomial, formal: bool) -> list[Decimal]:
        denominator, values = _to_decimal(value.denominator), []
        for key, coefficient in value.terms.items():
            term = _DIGITS.divide(_to_decimal(coefficient), denominator)
            for index, exponent in exponents(key):
                generator = self.generators[index]
                base = generator.formal if formal else generator.actual
                term = _DIGITS.multiply(term, _DIGITS.power(base, exponent))
            values.append(term)
        return values

    def _sample(self, value: Polynomial, formal: bool) -> Decimal:
        with decimal.localcontext(_DIGITS):
            return sum(self._values(value, formal), Decimal(0))

    def _sample_of(self, expr: sp.Expr) -> Decimal:
        if not expr.is_Symbol and not expr.has(Node) and not any(map(_has_cases, walk(expr))):
            point = {
                x: sp.Rational(*self._sample(self.atom(x), False).as_integer_ratio())
                for x in sorted(expr.free_symbols, key=str)
            }
            value = expr.evalf(_DIGITS.prec, subs=point)
            if value.is_Float and value != 0:
                return Decimal(str(value))
        return generic_value((len(self.generators), getattr(expr, "name", "")))


def _has_cases(part: sp.Basic) -> bool:
    """Whether this is one formula here and another there, like |x − 1|. Then one point proves no identity."""
    if part.is_Pow and not part.exp.is_integer and part.base.is_rational_function() and not part.base.is_number:
        sides = sp.fraction(sp.together(part.base))
        return any(factor.is_Add and count > 1 for side in sides for factor, count in sp.sqf_list(side)[1])
    return isinstance(part, _WITH_CASES) and bool(part.free_symbols)


def _to_decimal(integer: int) -> Decimal:
    surplus = max(0, integer.bit_length() - 400)
    return _DIGITS.multiply(Decimal(integer >> surplus), _DIGITS.power(Decimal(2), surplus))
