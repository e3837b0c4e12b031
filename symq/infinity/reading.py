"""Reads any expression as an asymptotic expansion at infinity, from its leaves up."""

from dataclasses import dataclass, field
from functools import reduce

import sympy as sp

from symq.formulas.special.entries import BOUNDED, UNKNOWN, VANISHING, entry
from symq.formulas.special.forms import in_basic_functions
from symq.infinity.expansions import LINEAR, ONE, SLIGHT, Far, FarArithmetic, Undecided, constant
from symq.infinity.rules import expansion_of
from symq.language.nodes import Node, Transcendent, Where, replace
from symq.language.signs import NEGATIVE, Signs, holding

Z = sp.Dummy("z", positive=True)
"""A large argument."""
EXACTLY_S = Far({LINEAR: sp.S.One})
MARKS = {BOUNDED: Far({}, (ONE,)), VANISHING: Far({}, (SLIGHT,))}
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)
_WITH_JUMPS = (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.arg, sp.DiracDelta, sp.KroneckerDelta)


@dataclass
class FarScope:
    """What each varying symbol stands for, and what has been read with that meaning."""

    bindings: dict[sp.Symbol, Far | Undecided]
    done: dict[sp.Basic, Far | Undecided] = field(default_factory=dict)
    inside: dict[sp.Basic, "FarScope"] = field(default_factory=dict)
    """The scope within each node that binds symbols."""
    _varying: dict[sp.Basic, bool] = field(default_factory=dict)

    def varies(self, expr: sp.Basic) -> bool:
        if not expr.args:
            return expr in self.bindings
        if expr not in self._varying:
            self._varying[expr] = any(map(self.varies, expr.args))
        return self._varying[expr]


class FarReader:
    """With `hopeful`, an exponential is taken to decay if it may; `guessed` then says so."""

    def __init__(self, s: sp.Symbol, signs: Signs, length: int, hopeful: bool = False) -> None:
        self.arithmetic, self.top = FarArithmetic(signs, length), FarScope({s: EXACTLY_S})
        self._hopeful, self.guessed = hopeful, False

    def attempt(self, expr: sp.Basic, scope: FarScope) -> Far | Undecided:
        if expr in scope.bindings:
            return scope.bindings[expr]
        if expr not in scope.done:
            try:
                scope.done[expr] = self._read_new(expr, scope)
            except Undecided as undecided:
                scope.done[expr] = undecided
        return scope.done[expr]

    def read(self, expr: sp.Basic, scope: FarScope) -> Far:
        if isinstance(far := self.attempt(expr, scope), Undecided):
            raise far.with_traceback(None)
        return far

    def _read_new(self, expr: sp.Basic, scope: FarScope) -> Far:
        arithmetic = self.arithmetic
        if not scope.varies(expr):
            return constant(expr)
        if expr.is_Add:
            return arithmetic.add([self.read(term, scope) for term in expr.args])
        if expr.is_Mul:
            return reduce(arithmetic.multiply, [self.read(factor, scope) for factor in expr.args])
        if isinstance(expr, Where):
            return self.read(expr.body, self.named(expr, scope))
        if expr.is_Pow and (power := self.fixed(expr.exp, scope)) is not None:
            return arithmetic.power(self.read(expr.base, scope), power)
        if expr.is_Pow or isinstance(expr, sp.exp):
            return self._exponential(self.read(exponent_of(expr), scope))
        if isinstance(expr, sp.log):
            return arithmetic.log(self.read(expr.args[0], scope))
        if (far := expansion_of(expr, self, scope)) is not None:
            return far
        if isinstance(expr, sp.Piecewise):
            return self.read(next((value for value, case in expr.args if self._holds(case, scope)), sp.nan), scope)
        if isinstance(expr, sp.Abs | sp.sign | sp.Max | sp.Min | sp.Heaviside):
            real = {arg: sp.Dummy(real=True) for arg in expr.args if scope.varies(arg)}
            cases = expr.xreplace(real).rewrite(sp.Piecewise)
            return self.read(cases, FarScope(scope.bindings | {x: self.read(arg, scope) for arg, x in real.items()}))
        if (basic := in_basic_functions(expr)) != expr:
            return self.read(basic, scope)
        return self._function(expr, scope)

    def named(self, expr: Where, scope: FarScope) -> FarScope:
        if expr not in scope.inside:
            # The names vary from the start: a `Where` within a definition may use them too, and `varies` remembers.
            unread: dict[sp.Symbol, Far | Undecided] = {name: Undecided() for name, _ in expr.definitions}
            inner = scope.inside[expr] = FarScope(scope.bindings | unread)
            for name, value in expr.definitions:
                inner.bindings[name] = self.attempt(value, inner)
        return scope.inside[expr]

    def fixed(self, expr: sp.Basic, scope: FarScope) -> sp.Expr | None:
        """The expression, if it does not vary once the names of constants are written out."""
        if not scope.varies(expr):
            return expr
        values = {x: scope.bindings[x] for x in expr.free_symbols if x in scope.bindings}
        known = {x: far for x, far in values.items() if isinstance(far, Far) and not far.bounds}
        if len(known) < len(values) or any(far.terms.keys() - {ONE} for far in known.values()):
            return None
        return replace(expr, {x: far.terms.get(ONE, sp.S.Zero) for x, far in known.items()})

    def _exponential(self, argument: Far) -> Far:
        signs, rate = self.arithmetic.signs, argument.terms.get(LINEAR, sp.S.Zero)
        if self._hopeful and signs(rate) > NEGATIVE and not rate.has(sp.I):
            signs.assume_positive(-rate)
            self.guessed = True
        return self.arithmetic.exp(argument)

    def _holds(self, case: sp.Basic, scope: FarScope) -> bool:
        if isinstance(case, sp.And | sp.Or):
            return (all if isinstance(case, sp.And) else any)(self._holds(part, scope) for part in case.args)
        if case in (sp.true, sp.false):
            return bool(case)
        if not case.is_Relational:
            raise Undecided
        gap = self.fixed(case.lhs - case.rhs, scope)
        if gap is None:
            gap = self.arithmetic.leading(self.read(case.lhs - case.rhs, scope))[1]
        signs = self.arithmetic.signs(gap)
        if signs & holding(case) and signs - holding(case):
            raise Undecided(gap)
        return signs <= holding(case)

    def _function(self, expr: sp.Basic, scope: FarScope) -> Far:
        """A function of one varying argument, which either grows or settles."""
        args = [self.fixed(arg, scope) for arg in expr.args]
        places = [place for place, arg in enumerate(args) if arg is None]
        if not places:
            return constant(expr.func(*args))
        place, x = places[0], sp.Dummy("x")
        is_function = isinstance(expr, sp.Function | Transcendent) or entry(expr) is not UNKNOWN
        if len(places) > 1 or not is_function or isinstance(expr.args[place], sp.Tuple):
            raise Undecided
        argument = self.read(expr.args[place], scope)
        large, point, small = self.arithmetic.split(argument)
        if isinstance(expr, sp.hyper) and not large.scales and point == 0:
            return self.arithmetic.taylor(lambda k: _hypergeometric_term(args[0], args[1], k), small)
        function, inner = expr.func(*args[:place], x, *args[place + 1 :]), FarScope({x: argument, **MARKS})
        if function.func is not expr.func:
            return self.read(function, inner)
        if large.scales:
            return self.read(self._far_form(function, x, argument), inner)
        near = (entry(function).singular or {}).get(point) if function.args[-1] == x else None
        # Meijer's function is expanded at 0 by residues, which only the reader of series finds.
        if near and not (form := near(*function.args)).has(sp.meijerg):
            return self.read(form, inner)
        return self._settling(function, x, point, small)

    def _far_form(self, function: sp.Expr, x: sp.Symbol, argument: Far) -> sp.Expr:
        facts, weight = entry(function), self.arithmetic.leading(argument)[1]
        sign = 0 if weight.has(sp.I) else self.arithmetic.sign(weight)
        if function.args[facts.argument] != x:
            forms = facts.of_large_order if function.args[0] == x else {}
        elif sign in facts.rough:
            return facts.rough[sign](self.arithmetic.length, *function.args)
        else:
            forms = facts.far
        if sign not in forms:
            raise Undecided
        return forms[sign](*function.args)

    def _settling(self, function: sp.Expr, x: sp.Symbol, point: sp.Expr, small: Far) -> Far:
        """Taylor's formula where every derivative that it needs is finite, and otherwise continuity alone."""
        values = [function.subs(x, point)]
        if values[0].has(*_NOT_FINITE) or isinstance(function, _WITH_JUMPS):
            raise Undecided
        if point == 0 and function.args[-1] == x and len(function.args) > 1:
            # Bessel and incomplete gamma functions branch here, and whether they are finite turns on their order.
            if values[0].free_symbols or values[0].func is function.func:
                raise Undecided
        elif not isinstance(function, Node):
            for _ in range(self.arithmetic.length):
                function = function.diff(x)
                values.append(function.subs(x, point))
            if not any(value.has(*_NOT_FINITE, sp.Derivative) for value in values):
                return self.arithmetic.taylor(lambda k: values[k] / sp.factorial(k), small)
        return tending_to(values[0])


def _hypergeometric_term(above: sp.Tuple, below: sp.Tuple, k: int) -> sp.Expr:
    return sp.Mul(*(sp.Mul(*(a + j for a in above)) / sp.Mul(*(b + j for b in below), j + 1) for j in range(k)))


def tending_to(value: sp.Expr) -> Far:
    """The value plus o(1)."""
    return Far(constant(value).terms, (SLIGHT,))


def exponent_of(expr: sp.Expr) -> sp.Expr:
    """The logarithm of an exponential or a power."""
    return expr.exp if isinstance(expr, sp.exp) else expr.exp * sp.log(expr.base)
