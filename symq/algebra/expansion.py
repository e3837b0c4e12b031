"""Reads any expression as a power series at 0. It knows functions, and no queues."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from math import factorial

import sympy as sp

from symq.algebra.definitions import Call, Definition, Dot, Named, S, unfold
from symq.algebra.formulas import Formulas
from symq.algebra.nodes import Where, replace
from symq.algebra.polynomials import ONE, ZERO, Polynomial, rational
from symq.algebra.ring import Ring
from symq.algebra.roots import Inverse
from symq.algebra.series import (
    Binomial,
    Composition,
    Divergent,
    Elementary,
    Product,
    Reciprocal,
    Reversion,
    Series,
    Sum,
    Summary,
    Term,
    Unramified,
)
from symq.algebra.special import Transcendent
from symq.errors import ParameterError, UnsupportedError

Value = Polynomial | Series
_LARGEST_PLAIN_POWER = 8
_LARGEST_ROOT = 24


class _Ramified(Exception):
    """The expression takes a root of something that vanishes at 0."""

    def __init__(self, degree: int) -> None:
        self.degree = degree


@dataclass
class Scope:
    """What each symbol stands for, and what has been read with that meaning."""

    bindings: dict[sp.Symbol, Value]
    done: dict[sp.Basic, Value] = field(default_factory=dict)
    scaled_roots: list[sp.Expr] = field(default_factory=list)
    """Each φ⁻¹(bs) with a symbolic b, and its name if it has one."""


@dataclass(frozen=True)
class Shifted:
    """Marks the Taylor series of expr(variable) about a point other than a known one."""

    expr: sp.Expr
    variable: sp.Symbol
    centre: Polynomial


class Expansion:
    """Holds one ring and every series read so far, so that a model's results share their work."""

    def __init__(self, named: bool = False, rounded: bool = False, minor_names: bool = True) -> None:
        self._minor_names = minor_names
        self.ring = Ring(named, rounded)
        self.formulas = Formulas(self.ring)
        self.variable = Term(self.ring, ONE, 1)
        self.expanded: dict[Definition, Series] = {}
        self._summaries: dict[Definition, Series] = {}
        self._constants = Scope({})
        self.exp = Elementary(self.ring, sp.exp, 0, lambda n: rational(1, factorial(n)))
        self.log = Elementary(self.ring, sp.log, 1, lambda n: rational((-1) ** (n + 1), n))

    def series(self, definition: Definition) -> Series:
        if definition not in self.expanded:
            self.expanded[definition] = self.about_zero(definition.series_body, S)
        return self.expanded[definition]

    def about_zero(self, expr: sp.Expr, variable: sp.Symbol) -> Series:
        degree = 1
        while degree <= _LARGEST_ROOT:
            try:
                scope = Scope({variable: Term(self.ring, ONE, degree) if degree > 1 else self.variable})
                series = self._as_series(self.read(expr, scope))
                return series if degree == 1 else Unramified(series, degree)
            except _Ramified as ramified:
                degree *= ramified.degree
        raise UnsupportedError(f"the formula has a fractional power of degree above {_LARGEST_ROOT} at 0")

    def constant(self, expr: sp.Expr) -> Polynomial:
        value = self.read(expr, self._constants)
        assert isinstance(value, Polynomial)
        return value

    def read(self, expr: sp.Expr, scope: Scope) -> Value:
        if expr.is_Rational:
            return rational(expr.p, expr.q)
        if expr.is_Symbol:
            return scope.bindings[expr] if expr in scope.bindings else self.ring.atom(expr)
        if expr not in scope.done:
            scope.done[expr] = self._read_new(expr, scope)
        return scope.done[expr]

    def _read_new(self, expr: sp.Expr, scope: Scope) -> Value:
        if isinstance(expr, Call):
            return self._call(expr.definition, self.read(expr.point, scope))
        if isinstance(expr, Dot):
            return self._add([self._multiply([self.read(a, scope), self.read(b, scope)]) for a, b in expr.pairs])
        if expr.is_Add:
            return self._add([self.read(term, scope) for term in expr.args])
        if expr.is_Mul:
            return self._product(expr.args, scope)
        if expr.is_Pow and expr.exp.is_Integer:
            return self._integer_power(self.read(expr.base, scope), int(expr.exp))
        if isinstance(expr, Named):
            name, value = expr.args
            return self.ring.name(name, self._spelled_out(value)) if self.ring.named else self.constant(value)
        if isinstance(expr, Where):
            inner = Scope(dict(scope.bindings))
            for name, part in expr.definitions:
                inner.bindings[name] = self._summarised(self.read(part, inner))
                if part in inner.scaled_roots:
                    inner.scaled_roots.append(name)
            return self.read(expr.body, inner)
        varying = {x for x in expr.free_symbols if isinstance(scope.bindings.get(x), Series)}
        if not varying:
            return self._opaque(self._closed(expr, scope))
        if expr.is_Pow:
            return self._power(expr, scope)
        if isinstance(expr, sp.exp):
            return self._exponential(self.read(expr.args[0], scope))
        if isinstance(expr, sp.log):
            return self._logarithm(self._as_series(self.read(expr.args[0], scope)))
        if isinstance(expr, sp.functions.elementary.hyperbolic.HyperbolicFunction):
            return self.read(expr.rewrite(sp.exp, deep=False), scope)
        if isinstance(expr, Inverse) and not varying & (expr.body.free_symbols - {expr.variable}):
            if isinstance(point := self.read(expr.point, scope), Term) and not point.coefficient.is_rational:
                scope.scaled_roots.append(expr)
            return self._inverse(expr, scope)
        return self._function(expr, varying, scope)

    def _product(self, factors: Sequence[sp.Expr], scope: Scope) -> Value:
        values = {factor: self.read(factor, scope) for factor in factors}
        for root in scope.scaled_roots:
            # q/φ(q) at q = φ⁻¹(bs) is expanded in q first. Otherwise it would divide by b, which may be 0.
            z = sp.Dummy("z")
            in_root = {factor: replace(factor, {root: z}) for factor in values if factor.has(root)}
            in_root = {old: new for old, new in in_root.items() if not new.free_symbols & scope.bindings.keys()}
            if len(in_root) > 1 and isinstance(inner := self.read(root, scope), Series) and inner.low > 0:
                outer = self.about_zero(sp.Mul(*in_root.values()), z)
                if outer.low >= 0:
                    rest = [value for factor, value in values.items() if factor not in in_root]
                    return self._multiply([self._compose(outer, inner), *rest])
        return self._multiply([values[factor] for factor in factors])

    def _spelled_out(self, expr: sp.Expr) -> Polynomial:
        return sum((self.constant(term) for term in sp.Add.make_args(expr)), ZERO)

    def _opaque(self, expr: sp.Expr) -> Polynomial:
        if expr.is_Rational or expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return self.constant(expr)
        if expr in (sp.oo, -sp.oo):
            raise Divergent
        if expr in (sp.nan, sp.zoo):
            raise UnsupportedError("the formula has no power series at 0")
        if isinstance(expr, sp.Piecewise) and len(expr.args) == 2 and expr.args[1].expr == sp.oo:
            return self.constant(expr.args[0].expr) * self.ring.provided(expr.args[0].cond)
        return self.ring.atom(expr)

    def _closed(self, expr: sp.Expr, scope: Scope) -> sp.Expr:
        """Put in the symbols that the scope binds to constants."""
        values = {x: scope.bindings.get(x) for x in expr.free_symbols}
        return replace(expr, {x: self.formulas.plain(c) for x, c in values.items() if isinstance(c, Polynomial)})

    def _as_series(self, value: Value) -> Series:
        return value if isinstance(value, Series) else Term(self.ring, value, 0)

    def _summarised(self, value: Value) -> Value:
        if isinstance(value, Polynomial):
            return value
        return Summary(value, lambda _, coefficient: self.ring.abbreviate(coefficient))

    def _add(self, values: list[Value]) -> Value:
        constant = self.ring.dot((value, ONE) for value in values if isinstance(value, Polynomial))
        terms: list[tuple[Polynomial, Series]] = []
        for value in values:
            if isinstance(value, Sum) and len(value.terms) == 1:
                terms += value.terms
            elif isinstance(value, Series):
                terms.append((ONE, value))
        if not terms:
            return self.ring.abbreviate(constant, keep_sign=True)
        if constant:
            terms.append((ONE, Term(self.ring, constant, 0)))
        if all(isinstance(series, Term) and series.low == terms[0][1].low for _, series in terms):
            low = terms[0][1].low
            total = self.ring.abbreviate(self.ring.dot((weight, series[low]) for weight, series in terms))
            return Term(self.ring, total, low) if total else ZERO
        return Sum(terms)

    def _multiply(self, values: list[Value]) -> Value:
        weight, shift, factors = ONE, 0, []
        for value in values:
            if isinstance(value, Polynomial):
                weight = value if weight is ONE else weight * value
            elif isinstance(value, Term):
                weight = weight if value.coefficient is ONE else weight * value.coefficient
                shift += value.low
            else:
                factors.append(value)
        if not weight or not (factors or shift):
            return weight
        if not factors:
            return Term(self.ring, weight, shift)
        product = reduce(Product, factors)
        if shift:
            product = Product(Term(self.ring, ONE, shift), product)
        return product if weight is ONE else Sum([(weight, product)])

    def _integer_power(self, base: Value, power: int) -> Value:
        if isinstance(base, Polynomial):
            if not base and power < 0:
                raise ParameterError("the formula divides by zero")
            return self.ring.abbreviate(base) ** power
        if isinstance(base, Term):
            return Term(self.ring, self.ring.abbreviate(base.coefficient) ** power, base.low * power)
        if abs(power) > _LARGEST_PLAIN_POWER:
            return self._binomial(base, sp.Integer(power))
        return (base if power > 0 else Reciprocal(base)).power(abs(power))

    def _power(self, expr: sp.Pow, scope: Scope) -> Value:
        base, power = self.read(expr.base, scope), self.read(expr.exp, scope)
        if isinstance(power, Polynomial):
            return self._binomial(self._as_series(base), self._closed(expr.exp, scope))
        return self._exponential(self._multiply([power, self.read(sp.log(expr.base), scope)]))

    def _binomial(self, base: Series, power: sp.Expr) -> Value:
        order = base.low * power
        if not order.is_Rational:
            raise UnsupportedError(f"the formula has no power series at 0: it vanishes to the power {order}")
        if order.q > 1:
            raise _Ramified(order.q)
        leading, series = self._of_unit(Binomial(self.ring, self.constant(power)), base)
        # Parameters are positive, so the root of γ² is γ.
        scale = self._opaque(sp.powdenest(self.formulas.plain(leading) ** power, force=True))
        return self._multiply([Term(self.ring, scale, int(order)), series])

    def _of_unit(self, outer: Series, series: Series) -> tuple[Polynomial, Value]:
        """Write the series as c s^low (1 + rest), and give c and outer(rest)."""
        leading = self.ring.abbreviate(series[series.low])
        unit = self._as_series(self._multiply([Term(self.ring, leading**-1, -series.low), series]))
        rest = self._split(unit)[1]
        return leading, outer[0] if isinstance(rest, Polynomial) else Composition(outer, rest, unit)

    def _split(self, value: Value) -> tuple[Polynomial, Value]:
        """The value at 0, and the rest."""
        if isinstance(value, Polynomial):
            return value, ZERO
        if value.low < 0:
            raise UnsupportedError("the formula has no power series at 0: it has an essential singularity")
        return (ZERO, value) if value.low else (value[0], self._add([value, -value[0]]))

    def _compose(self, outer: Series, inner: Value) -> Value:
        if isinstance(inner, Polynomial):
            return outer[0]
        return outer if inner is self.variable else Composition(outer, inner)

    def _exponential(self, argument: Value) -> Value:
        centre, rest = self._split(argument)
        scale = self._opaque(sp.exp(self.formulas.plain(centre)))
        return self._multiply([scale, self._compose(self.exp, rest)])

    def _logarithm(self, argument: Series) -> Value:
        if argument.low:
            raise UnsupportedError("the formula has no power series at 0: it has a logarithm of 0")
        leading, series = self._of_unit(self.log, argument)
        return self._add([self._opaque(sp.log(self.formulas.plain(leading))), series])

    def _call(self, definition: Definition, point: Value) -> Value:
        at_zero = not point if isinstance(point, Polynomial) else point.low > 0
        if not at_zero:
            return self.read(definition.series_body, Scope({S: point}))
        return self._compose(self.summary(definition), point)

    def summary(self, definition: Definition) -> Series:
        """The series as other formulas see it."""
        if not definition.summary:
            return self.series(definition)
        if definition not in self._summaries:
            self._summaries[definition] = Summary(
                self.series(definition), lambda order, value: self._shorten(definition, order, value)
            )
        return self._summaries[definition]

    def _shorten(self, definition: Definition, order: int, coefficient: Polynomial) -> Polynomial:
        naming = definition.namer(order) if self.ring.named and definition.namer else None
        if naming is None or (naming.minor and not self._minor_names):
            return self.ring.abbreviate(coefficient)
        scale = rational(naming.sign * factorial(order))
        return self.ring.name(naming.name, coefficient * scale) * scale**-1

    def _inverse(self, expr: Inverse, scope: Scope) -> Value:
        """Revert φ about the root at the point's own value at 0."""
        centre, rest = self._split(self.read(expr.point, scope))
        body, x = self._closed(expr.body, scope), expr.variable
        if not centre:
            function = self.about_zero(body, x)
            if function.low > 0 and not self._falls_at_zero(function):
                return self._compose(Reversion(function), rest)
        root = self._opaque(Inverse(unfold(body), x, self.formulas.plain(centre)))
        shifted = self._split(self.read(body, Scope({x: self._add([root, self.variable])})))[1]
        return self._add([root, self._compose(Reversion(self._as_series(shifted)), rest)])

    def _falls_at_zero(self, function: Series) -> bool:
        """Whether 0 is not the largest root. With symbols we take it to be, as stability requires."""
        try:
            return bool(self.formulas.plain(function[1], named=False).is_negative)
        except Divergent:
            return True

    def _function(self, expr: sp.Expr, varying: set[sp.Symbol], scope: Scope) -> Value:
        """Any other function: Taylor's formula in the one argument that varies."""
        places = [k for k, arg in enumerate(expr.args) if arg.free_symbols & varying]
        x = sp.Dummy("x")
        if len(places) == 1 and places[0] == len(expr.args) - 1 and isinstance(expr.args[-1], sp.Expr):
            argument, function = expr.args[-1], expr.func(*expr.args[:-1], x)
        elif len(varying) == 1:
            (argument,) = varying
            function = replace(expr, {argument: x})
        else:
            raise UnsupportedError(f"symq cannot expand {type(expr).__name__} as a power series")
        function = self._closed(function, scope)
        centre, rest = self._split(self.read(argument, scope))
        marker: object
        if isinstance(function, Transcendent) and function.point == x and not centre:
            derivative, marker = function.derivative_at_zero, function
        else:
            derivatives, point = [function], self.formulas.plain(centre)

            def derivative(order: int) -> sp.Expr:
                while len(derivatives) <= order:
                    derivatives.append(derivatives[-1].diff(x))
                value = derivatives[order].subs(x, point)
                if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Derivative):
                    raise UnsupportedError(f"symq cannot expand {type(expr).__name__} as a power series here")
                return value

            marker = Shifted(function, x, centre)

        def term(order: int) -> Polynomial:
            return self._opaque(derivative(order)) * rational(1, factorial(order))

        return self._compose(Elementary(self.ring, marker, int(not term(0)), term), rest)
