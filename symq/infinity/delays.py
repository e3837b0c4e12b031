"""Finds the delays e^{−τs} of a transform, which put kinks into its original."""

from itertools import product

import sympy as sp

from symq.infinity.expansions import LINEAR, ONE, Far, Scale
from symq.infinity.far_forms import in_simpler_terms
from symq.infinity.reading import Reader, Scope, exponent_of
from symq.kinds.aggregates.nodes import Aggregate
from symq.kinds.aggregates.ranges import at_the_edges
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions.nodes import Inversion
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral
from symq.kinds.roots.nodes import Root
from symq.kinds.samples.nodes import Sample, SampleTransform
from symq.language.nodes import Where, walk

Rates = dict[tuple[sp.Expr, sp.Expr], None]
"""The (q, r) of the exponentials e^{qs² + rs} that the terms of a formula carry, in order."""

_NONE: Rates = {(sp.S.Zero, sp.S.Zero): None}
_SQUARE = Scale(sp.Integer(2))
_MOST_RATES = 64


class Delays:
    """`is_short` is whether an exponent was not read far enough to show its delay."""

    def __init__(self, expr: sp.Expr, reader: Reader) -> None:
        self._reader = reader
        self._done: dict[tuple[int, sp.Basic], Rates] = {}
        self.found: dict[sp.Expr, None] = {}
        self.samples: dict[tuple[Sample, sp.Expr], None] = {}
        self.is_short = False
        self._record(self._rates(expr, reader.top))

    def _record(self, rates: Rates) -> Rates:
        self.found |= {-rate: None for square, rate in rates if square == 0 and rate != 0}
        return _NONE

    def _rates(self, expr: sp.Basic, scope: Scope) -> Rates:
        if not expr.args or not scope.varies(expr):
            return _NONE
        if (id(scope), expr) not in self._done:
            self._done[id(scope), expr] = self._new_rates(expr, scope)
        return self._done[id(scope), expr]

    def _new_rates(self, expr: sp.Basic, scope: Scope) -> Rates:
        if expr.is_Add:
            return {pair: None for term in expr.args for pair in self._rates(term, scope)}
        if expr.is_Mul:
            return self._product([self._rates(factor, scope) for factor in expr.args])
        if isinstance(expr, Where):
            inner = self._reader.named(expr, scope)
            for _, value in expr.definitions:
                self._record(self._rates(value, inner))
            return self._rates(expr.body, inner)
        if isinstance(expr, Aggregate):
            return self._record({pair: None for part in at_the_edges(expr) for pair in self._rates(part, scope)})
        if isinstance(expr, Inverse | Root):
            self._reader.attempt(expr, scope)
            # Of a root that could not be read, only that an inverse grows with s is taken.
            guess = Far({LINEAR: sp.S.One}) if isinstance(expr, Inverse) else Far({}, (ONE,))
            inner = scope.inside.setdefault(expr, Scope(scope.bindings | {expr.variable: guess}))
            self._record(self._rates(expr.body, inner))
            return self._record({pair: None for arg in expr.args[2:] for pair in self._rates(arg, scope)})
        if not isinstance(expr, sp.sinh | sp.cosh) and (simpler := in_simpler_terms(expr)) is not None:
            return self._rates(simpler, scope)
        for arg in expr.args:
            self._record(self._rates(arg, scope))
        if isinstance(expr, LaplaceIntegral):
            return dict.fromkeys(self._polynomial(-time * expr.point, scope) for time in self._kinks(expr))
        if isinstance(expr, SampleTransform) and (rate := self._polynomial(expr.point, scope)[1]) != 0:
            self.samples[expr.args[0], rate] = None
        return dict.fromkeys(self._polynomial(exponent, scope) for exponent in _exponents(expr, scope))

    def _kinks(self, integral: LaplaceIntegral) -> list[sp.Expr]:
        (body, t), arithmetic = integral.opened(), self._reader.arithmetic
        times = [time for time in (integral.low, integral.high, *integral.breaks()) if time is not sp.oo]
        for part in walk(body):
            if isinstance(part, Inversion):
                transform, s = part.opened()
                delays = Delays(transform, Reader(s, arithmetic.signs, arithmetic.length, hopeful=True)).found
                times += filter(None, (integral.where(part.time - delay, t) for delay in delays))
        return times

    def _product(self, factors: list[Rates]) -> Rates:
        """Plain delays are kept apart, since their sums are many. Growth is multiplied out, since it must cancel."""
        factors = [rates for rates in factors if rates != _NONE]
        signs = self._reader.arithmetic.signs
        if len(factors) > 1 and all(q == 0 and 1 not in signs(r) for rates in factors for q, r in rates):
            return self._record({pair: None for rates in factors for pair in rates})
        result = _NONE
        for rates in factors:
            rates = self._record(rates) if len(result) * len(rates) > _MOST_RATES else rates
            result = {(sp.expand(a + c), sp.expand(b + d)): None for (a, b), (c, d) in product(result, rates)}
        return result

    def _polynomial(self, exponent: sp.Expr, scope: Scope) -> tuple[sp.Expr, sp.Expr]:
        far = self._reader.attempt(exponent, scope)
        if not isinstance(far, Far):
            self.is_short |= far.is_short
            return sp.S.Zero, sp.S.Zero
        self.is_short |= any(self._reader.arithmetic.compare(bound, LINEAR) <= {0, 1} for bound in far.bounds)
        return far.terms.get(_SQUARE, sp.S.Zero), far.terms.get(LINEAR, sp.S.Zero)


def _exponents(expr: sp.Basic, scope: Scope) -> list[sp.Expr]:
    """The exponents of the terms that a function has, far up a line."""
    z, zero = expr.args[-1], sp.S.Zero
    if isinstance(expr, sp.exp) or (expr.is_Pow and scope.varies(expr.exp)):
        return [exponent_of(expr)]
    match expr:
        case sp.erfc():
            return [-(z**2)]
        case sp.erf():
            return [zero, -(z**2)]
        case sp.erfi():
            return [zero, z**2]
        case sp.lowergamma() | sp.uppergamma() if not scope.varies(z):
            return [zero, expr.args[0] * sp.log(z)]
        case sp.expint() | sp.uppergamma() | sp.besselk():
            return [-z]
        case sp.lowergamma():
            return [zero, -z]
        case sp.Ei():
            return [z]
        case sp.besseli() | sp.sinh() | sp.cosh():
            return [z, -z]
        case sp.hyper() if len(expr.ap) == len(expr.bq):
            return [zero, z]
    return [zero]
