"""The terms of any formula at 0 from the right: poles, fractional powers and logarithms too."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import lcm
from typing import TypeVar

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.formulas.tidying.shortening import shortened
from symq.language.nodes import Binder, Node, replace, walk
from symq.language.polynomials import ONE, Polynomial
from symq.series.expansion import Expansion
from symq.series.formal.arithmetic import OWN
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Divergent, Series, Term
from symq.series.moments import extend
from symq.series.rules import Environment, closed_form, puiseux_series_of, singular_term

R = TypeVar("R")
_MOST_ZEROS, _LARGEST_ROOT = 12, 60

PowerTerms = list[tuple[sp.Expr, sp.Expr]]
"""Each coefficient, which may hold log(x), with its power of x."""


class _PuiseuxExpansion(Expansion):
    """Reads nodes in a parameter or in time, and past a singular term, which moments never need."""

    def read(self, expr: sp.Expr, scope: Environment) -> Reading:
        is_new = isinstance(expr, Node) and expr not in scope.done and scope.varies(expr)
        if is_new and (reading := puiseux_series_of(expr, self, scope)) is not None:
            scope.done[expr] = reading
        return super().read(expr, scope)


class _InARoot:
    """A formula as series in x^(1/degree), each times a power that is not whole."""

    def __init__(self, expr: sp.Expr, x: sp.Symbol, degree: int) -> None:
        self._expr, self._x, self._degree, self._reader = expr, x, degree, _PuiseuxExpansion()
        root = Term(self._reader.ring, ONE, degree) if degree > 1 else self._reader.arithmetic.variable
        sheets = self._reader.branches.powers(self._reader.read(expr, Environment({x: root})))
        self._sheets = {scale.order: series for scale, series in sheets.items()}

    def below(self, order: int) -> PowerTerms:
        terms = []
        for shift, series in self._sheets.items():
            if not shift.is_comparable:
                raise UnsupportedError(f"the order of a term in {self._x} depends on {shift}: give that a value")
            top = order * self._degree
            extend(series, top - 1)
            terms += [self._term(series[k], shift + k) for k in range(series.low, top)]
            # A term between the last order and this one shows only here, and xⁿ log x is not O(xⁿ).
            with suppress(ParameterError):
                self._require_finite(last := series[top])
                if shift == 0 and self._reader.arithmetic.varies(last):
                    terms.append(self._term(last, sp.Integer(top)))
        return [term for term in terms if term[0] != 0]

    def first(self) -> PowerTerms:
        """The largest term, or none if the formula is 0."""
        firsts = [self._first_of(series, shift) for shift, series in self._sheets.items()]
        largest = [a for a in firsts if all(a is b or (a[1] - b[1]).is_negative for b in firsts)]
        if not largest:
            raise UnsupportedError(f"symq cannot tell which term is the largest as {self._x} tends to its limit")
        return [] if largest[0][0] == 0 else largest

    def _first_of(self, series: Series, shift: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        for k in range(series.low, series.low + _MOST_ZEROS * self._degree):
            if isinstance(series, Term) or not self._reader.ring.is_zero(series[k]):
                return self._term(series[k], shift + k)
        return self._expr, sp.S.Zero  # It may be 0 by no identity that algebra knows, and it is its own leading term.

    def _term(self, coefficient: Polynomial, power: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        self._require_finite(coefficient)
        formula = sp.S.Zero if self._reader.ring.cancels([coefficient]) else self._reader.formulas.finished(coefficient)
        return replace(shortened(formula), {sp.log(OWN): sp.log(self._x) / self._degree}), power / self._degree

    def _require_finite(self, coefficient: Polynomial) -> None:
        if (needed := sp.And(*self._reader.formulas.conditions(coefficient))) is not sp.true:
            names = ", ".join(sorted(map(str, needed.free_symbols)))
            raise UnsupportedError(f"the series in {self._x} has this order only if {needed}: give {names} a value")


def terms_below(expr: sp.Expr, x: sp.Symbol, order: int) -> PowerTerms:
    """The terms that leave a rest of O(x^order). The formula has no Floats and no names."""
    return _in_some_root(expr, x, partial(_InARoot.below, order=order))


def first_term(expr: sp.Expr, x: sp.Symbol) -> PowerTerms:
    return _in_some_root(expr, x, _InARoot.first)


def _in_some_root(expr: sp.Expr, x: sp.Symbol, read: Callable[[_InARoot], R]) -> R:
    try:
        return _term_by_term(expr, x, read)
    except UnsupportedError:
        if (closed := _in_closed_form(expr, x)) == expr:
            raise
    return _term_by_term(closed, x, read)


def _in_closed_form(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A closed form holds what the terms of an integral or a sum hide, if they converge for small x."""
    small, arithmetic = sp.Symbol(x.name, positive=True), Expansion().arithmetic
    if not expr.has(Binder) or small in expr.free_symbols - {x}:
        return expr
    given = replace(expr, {x: small})
    if (closed := closed_form(given, arithmetic)) == given:
        return expr
    weights = (weight for margin in arithmetic.assumed for weight, _ in first_term(margin, small))
    return expr if any(weight.is_negative or weight.has(small) for weight in weights) else replace(closed, {small: x})


def _term_by_term(expr: sp.Expr, x: sp.Symbol, read: Callable[[_InARoot], R]) -> R:
    least = ramification(expr)
    for degree in sorted({1, least, 2 * least}):
        with suppress(Divergent):
            return read(_InARoot(expr, x, degree))
    raise UnsupportedError(
        f"the series in {x} has a singular term up to this order, and symq cannot find that term: ask for a lower order"
    )


def ramification(expr: sp.Expr) -> int:
    """The least common denominator of the exponents, and of the parameters that become exponents."""
    numbers: set[sp.Rational] = set()
    for part in walk(expr):
        if part.is_Pow and part.base.free_symbols:
            numbers |= part.exp.atoms(sp.Rational)
        elif isinstance(part, sp.Function):
            numbers |= {x for parameter in part.args[:-1] for x in parameter.atoms(sp.Rational)}
        elif (term := singular_term(part)) is not None:
            numbers |= term[0].atoms(sp.Rational)
    degree = lcm(*(x.q for x in numbers))
    return degree if degree <= _LARGEST_ROOT else 1
