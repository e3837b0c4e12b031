"""Finds the delays e^{−τs} of a transform, which put kinks into its original."""

from itertools import product

import sympy as sp

from symq.formulas.special.entries import entry
from symq.formulas.special.forms import in_basic_functions
from symq.infinity.expansions import LINEAR, Far, Scale
from symq.infinity.reading import FarReader, FarScope, exponent_of
from symq.infinity.rules import Rates, rates_of
from symq.language.nodes import Implicit, Leaf, Where

_NONE: Rates = {(sp.S.Zero, sp.S.Zero): None}
_SQUARE = Scale(sp.Integer(2))
_MOST_RATES = 64


class Delays:
    """`found` has each delay. `sets` has those too many to list, each as a leaf that holds sizes, and their scale.

    `is_short` is whether an exponent was not read far enough to show its delay.
    """

    def __init__(self, expr: sp.Expr, reader: FarReader) -> None:
        self.reader = reader
        self._done: dict[tuple[int, sp.Basic], Rates] = {}
        self.found: dict[sp.Expr, None] = {}
        self.sets: dict[tuple[Leaf, sp.Expr], None] = {}
        self.is_short = False
        self.record(self.rates(expr, reader.top))

    def record(self, *parts: Rates) -> Rates:
        """Keep the delays of parts whose growth nothing outside can cancel. The result is the rates of a constant."""
        self.found |= {-rate: None for rates in parts for square, rate in rates if square == 0 and rate != 0}
        return _NONE

    def record_arguments(self, expr: sp.Basic, scope: FarScope) -> None:
        for arg in expr.args:
            self.record(self.rates(arg, scope))

    def rates(self, expr: sp.Basic, scope: FarScope) -> Rates:
        if not expr.args or not scope.varies(expr):
            return _NONE
        if (id(scope), expr) not in self._done:
            self._done[id(scope), expr] = self._new_rates(expr, scope)
        return self._done[id(scope), expr]

    def of_equation(self, node: Implicit, scope: FarScope, guess: Far) -> Rates:
        """A root has the delays of its equation. If it cannot be read, it is taken to behave as `guess`."""
        self.reader.attempt(node, scope)
        inner = scope.inside.setdefault(node, FarScope(scope.bindings | {node.variable: guess}))
        self.record(self.rates(node.body, inner))
        return self.record(*(self.rates(arg, scope) for arg in node.args[2:]))

    def _new_rates(self, expr: sp.Basic, scope: FarScope) -> Rates:
        if expr.is_Add:
            return {pair: None for term in expr.args for pair in self.rates(term, scope)}
        if expr.is_Mul:
            return self._product([self.rates(factor, scope) for factor in expr.args])
        if isinstance(expr, Where):
            inner = self.reader.named(expr, scope)
            for _, value in expr.definitions:
                self.record(self.rates(value, inner))
            return self.rates(expr.body, inner)
        if (rates := rates_of(expr, self, scope)) is not None:
            return rates
        if not entry(expr).exponents and (basic := in_basic_functions(expr)) != expr:
            return self.rates(basic, scope)
        self.record_arguments(expr, scope)
        return dict.fromkeys(self.rates_in(exponent, scope) for exponent in _exponents(expr, scope))

    def _product(self, factors: list[Rates]) -> Rates:
        """Plain delays are kept apart, since their sums are many. Growth is multiplied out, since it must cancel."""
        factors = [rates for rates in factors if rates != _NONE]
        signs = self.reader.arithmetic.signs
        if len(factors) > 1 and all(q == 0 and 1 not in signs(r) for rates in factors for q, r in rates):
            return self.record({pair: None for rates in factors for pair in rates})
        result = _NONE
        for rates in factors:
            rates = self.record(rates) if len(result) * len(rates) > _MOST_RATES else rates
            result = {(sp.expand(a + c), sp.expand(b + d)): None for (a, b), (c, d) in product(result, rates)}
        return result

    def rates_in(self, exponent: sp.Expr, scope: FarScope) -> tuple[sp.Expr, sp.Expr]:
        """The q and r of an exponent qs² + rs + o(s)."""
        far = self.reader.attempt(exponent, scope)
        if not isinstance(far, Far):
            self.is_short |= far.is_short
            return sp.S.Zero, sp.S.Zero
        self.is_short |= any(self.reader.arithmetic.compare(bound, LINEAR) <= {0, 1} for bound in far.bounds)
        return far.terms.get(_SQUARE, sp.S.Zero), far.terms.get(LINEAR, sp.S.Zero)


def _exponents(expr: sp.Basic, scope: FarScope) -> list[sp.Expr]:
    """The exponents of the terms that a function has, far up a line."""
    if expr.is_Pow and scope.varies(expr.exp):
        return [exponent_of(expr)]
    facts = entry(expr)
    exponents = facts.exponents if scope.varies(expr.args[-1]) else facts.exponents_in_its_order
    return exponents(*expr.args) if exponents else [sp.S.Zero]
