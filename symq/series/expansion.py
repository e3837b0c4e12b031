"""Reads any expression as a series at 0. It knows functions, and neither queues nor kinds of node.

A series may hold logarithms and fractional or irrational powers. The moments below the first such term are finite,
and the rest are infinite; with a symbolic power, a moment is a `Piecewise`. Only algebra drops a term.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from math import factorial, lcm
from typing import Any

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.language.definitions import Body, Call, Definition, Dot, Named, S, unfold
from symq.language.nodes import Abbreviation, Implicit, Transcendent, Where, replace
from symq.language.polynomials import ONE, ZERO, Polynomial, rational
from symq.series.coefficients.formulas import Formulas
from symq.series.coefficients.ring import Ring
from symq.series.divergence import shown
from symq.series.formal.arithmetic import OWN, Arithmetic
from symq.series.formal.branches import PLAIN, Branched, Branches, Prefactor, Reading
from symq.series.formal.derivatives import Collapsed, Unramified
from symq.series.formal.lazy import Divergent, Series, Summary, Term, Value, Written
from symq.series.functions import read_function
from symq.series.rules import Environment, closed_form, series_of

_SMALL_ROOT, _LARGEST_ROOT = 12, 200
_CHECKED_ORDER = 6


class _Ramified(Exception):
    """A function is applied to a root of the variable."""

    def __init__(self, degree: int) -> None:
        self.degree = degree


class Expansion:
    """Holds one ring and every series read so far, so that a model's results share their work.

    The `conditions` are taken to hold. They settle the sign of a square's root.
    """

    def __init__(
        self,
        named: bool = False,
        rounded: bool = False,
        minor_names: bool = True,
        conditions: tuple[sp.Basic, ...] = (),
        shortcuts: bool = True,
    ) -> None:
        self._minor_names, self._shortcuts = minor_names, shortcuts and not named
        self.ring = Ring(named, rounded)
        self.formulas = Formulas(self.ring)
        self.arithmetic = Arithmetic(self.ring, self.formulas, conditions)
        self.branches = Branches(self.arithmetic)
        self.expanded: dict[Definition, Series] = {}
        self._summaries: dict[Definition, Series] = {}
        self._shared: dict[object, Reading] = {}
        self.kept: dict[Hashable, Any] = {}
        self._constants = Environment({})
        self._collapses = 0
        """How often a fractional power has been left as a singular term, rather than read in a root."""
        self._symbols: dict[Named, set[sp.Symbol]] = {}

    def series(self, definition: Definition) -> Series:
        if definition not in self.expanded:
            quicker = self._quicker(definition)
            self.expanded[definition] = self.about_zero(quicker() if quicker else definition.series_body, S)
        return self.expanded[definition]

    def _quicker(self, definition: Definition) -> Body | None:
        return definition.tuning.for_results if self._shortcuts else None

    def summary(self, definition: Definition) -> Series:
        """The series as other formulas see it."""
        if not (self._quicker(definition) or definition.summary):
            return self.series(definition)
        if definition not in self._summaries:
            self._summaries[definition] = Summary(
                self.series(definition), lambda order, value: self._shorten(definition, order, value)
            )
        return self._summaries[definition]

    def about_zero(self, expr: sp.Expr, variable: sp.Symbol) -> Series:
        """The Taylor coefficients from the right. Those past a singular term raise Divergent."""
        collapses = self._collapses
        series = self._in_a_root(expr, variable, _SMALL_ROOT)
        if collapses != self._collapses:
            try:
                with suppress(Divergent, ParameterError):
                    shown(series, _CHECKED_ORDER)
            except UnsupportedError:
                # Two singular terms could not be compared. A root of high degree is slow, but it loses nothing.
                return self._in_a_root(expr, variable, _LARGEST_ROOT)
        return series

    def _in_a_root(self, expr: sp.Expr, variable: sp.Symbol, largest: int) -> Series:
        degree, arithmetic = 1, self.arithmetic
        while True:
            root = Term(self.ring, ONE, degree) if degree > 1 else arithmetic.variable
            scope, logarithms = Environment({variable: root}, largest // degree), arithmetic.logarithms
            try:
                series = arithmetic.as_series(self._collapsed(self.read(expr, scope), expr, scope)).trimmed(below=0)
            except _Ramified as ramified:
                degree *= ramified.degree
            else:
                is_analytic = degree == 1 and logarithms == arithmetic.logarithms
                return series if is_analytic else Unramified(arithmetic, series, degree)

    def constant(self, expr: sp.Expr) -> Polynomial:
        value = self.read(expr, self._constants)
        assert isinstance(value, Polynomial)
        return value

    def read(self, expr: sp.Expr, scope: Environment) -> Reading:
        if expr.is_Rational:
            return rational(expr.p, expr.q)
        if expr.is_Symbol:
            return scope.bindings[expr] if expr in scope.bindings else self.ring.atom(expr)
        if expr not in scope.done:
            read = self._read_shared if isinstance(expr, Where | Implicit) else self._read_new
            scope.done[expr] = read(expr, scope)
        return scope.done[expr]

    def _read_shared(self, expr: sp.Expr, scope: Environment) -> Reading:
        """A long part serves every formula that holds it, if reading it left no mark on the reader."""
        key = expr, frozenset((x, scope.bindings[x]) for x in expr.free_symbols if x in scope.bindings)
        if key in self._shared:
            return self._shared[key]
        marks = self._collapses, self.arithmetic.logarithms, len(scope.expanded_first)
        reading = self._read_new(expr, scope)
        is_plain = isinstance(reading, Series) and not scope.series_only
        if is_plain and marks == (self._collapses, self.arithmetic.logarithms, len(scope.expanded_first)):
            self._shared[key] = reading
        return reading

    def value(self, expr: sp.Expr, scope: Environment) -> Value:
        reading = self.read(expr, scope)
        return self._as_argument(reading, expr, scope) if isinstance(reading, Branched) else reading

    def centre(self, expr: sp.Expr, scope: Environment) -> sp.Expr:
        return self.ring.written_out(self.arithmetic.about_a_point(self.value(expr, scope))[0])

    def closed(self, expr: sp.Expr, scope: Environment) -> sp.Expr:
        expr = unfold(expr) if expr.has(Call, Named, Dot) else expr
        values = {x: scope.bindings.get(x) for x in expr.free_symbols}
        return replace(expr, {x: self.arithmetic.formula(c) for x, c in values.items() if isinstance(c, Polynomial)})

    def _read_new(self, expr: sp.Expr, scope: Environment) -> Reading:
        branches = self.branches
        if isinstance(expr, Call):
            return self._call(expr, scope)
        if isinstance(expr, Dot):
            return branches.add(
                [branches.multiply([self._term(a, scope), self._term(b, scope)]) for a, b in expr.pairs]
            )
        if expr.is_Add:
            return branches.add([self._term(term, scope) for term in expr.args])
        if expr.is_Mul:
            return self._product(expr.args, scope)
        if expr.is_Pow and expr.exp.is_Integer:
            return self.power(expr.base, expr.exp, scope)
        if isinstance(expr, Named):
            return self._named(expr, scope)
        if isinstance(expr, Where):
            return self._where(expr, scope)
        if not scope.varies(expr):
            return self._fixed(expr, scope)
        if expr.is_Pow and not scope.varies(expr.exp):
            return self.power(expr.base, self.closed(expr.exp, scope), scope)
        if expr.is_Pow:
            return branches.exponential(self.value(expr.exp * sp.log(expr.base), scope))
        if isinstance(expr, sp.exp):
            return branches.exponential(self.value(expr.args[0], scope))
        if isinstance(expr, sp.log) and not expr.has(sp.exp_polar):
            return self._logarithm(expr.args[0], scope)
        reading = series_of(expr, self, scope)
        return read_function(self, expr, scope) if reading is None else reading

    def _fixed(self, expr: sp.Expr, scope: Environment) -> Reading:
        """A function or a node that does not vary."""
        if isinstance(expr, Abbreviation):
            return self.read(expr.meaning(), scope)
        value = self.closed(expr, scope)
        if isinstance(value, Transcendent) and value.point == 0 and value.derivative_at_zero(0).is_finite:
            value = value.derivative_at_zero(0)  # As at the centre of a root's equation.
        return self.arithmetic.constant(closed_form(value, self.arithmetic))

    def _collapsed(self, reading: Reading, expr: sp.Expr, scope: Environment) -> Value:
        """The reading of `expr` as one series."""
        if not isinstance(reading, Branched):
            return reading
        self._collapses += any(scale.order.is_Rational and scale.order.q > 1 for scale in reading.sheets)
        value = reading.sheets.get(PLAIN, ZERO) if reading.is_plain else Collapsed(self.arithmetic, reading)
        if isinstance(value, Polynomial) or (reading.is_plain and not reading.is_local) or expr.has(*scope.series_only):
            return value
        return Written(value, expr, scope.bindings)

    def _as_argument(self, reading: Reading, expr: sp.Expr, scope: Environment) -> Value:
        """In a root of the variable, singular terms can still cancel after a function has been applied."""
        orders = [scale.order for scale in reading.sheets] if isinstance(reading, Branched) else []
        if 1 < (degree := lcm(*(order.q for order in orders if order.is_Rational))) <= scope.largest_root:
            raise _Ramified(degree)
        return self._collapsed(reading, expr, scope)

    def _term(self, expr: sp.Expr, scope: Environment) -> Reading:
        """A term of a sum. The smaller the part that is evaluated as written, the less of it cancels."""
        reading = self.read(expr, scope)
        return self._collapsed(reading, expr, scope) if isinstance(reading, Branched) and reading.is_plain else reading

    def _scale_and_series(self, expr: sp.Expr, scope: Environment) -> tuple[Prefactor, Value]:
        """The expression as its largest scale at 0 times one series. A single sheet is not collapsed."""
        reading = self.read(expr, scope)
        if not isinstance(reading, Branched) or not reading.sheets:
            return PLAIN, self._collapsed(reading, expr, scope)
        if len(reading.sheets) == 1:
            return next(iter(reading.sheets.items()))
        scale = self.branches.dominant(reading)
        rest = self.branches.multiply([self.branches.scaled(ONE, -scale.order, -scale.growth), reading])
        return scale, self._as_argument(rest, expr / scale.formula, scope)

    def power(self, base: sp.Expr, power: sp.Expr, scope: Environment) -> Reading:
        arithmetic, branches, reading = self.arithmetic, self.branches, self.read(base, scope)
        if power == 0:
            return ONE
        if power.is_Integer and not isinstance(reading, Branched):
            return arithmetic.integer_power(reading, int(power))
        if power in (1, 2, 3):
            return branches.multiply([reading] * int(power))
        scale, value = self._scale_and_series(base, scope)
        if power.is_Integer:
            order, value = sp.S.Zero, arithmetic.integer_power(value, int(power))
        elif isinstance(value, Polynomial):
            order, value = sp.S.Zero, arithmetic.constant(arithmetic.formula(value) ** power)
        else:
            order, value = arithmetic.power(value, power)
        result = branches.scaled(value, order + scale.order * power, scale.growth * power)
        return branches.local(result) if isinstance(reading, Branched) and reading.is_local else result

    def _logarithm(self, argument: sp.Expr, scope: Environment) -> Reading:
        arithmetic, (scale, value) = self.arithmetic, self._scale_and_series(argument, scope)
        parts = [arithmetic.logarithm(arithmetic.as_series(value)), arithmetic.log_of_power(scale.order)]
        if not isinstance(self.read(argument, scope), Branched):
            return parts[0]
        growth = self.value(scale.growth, Environment({OWN: arithmetic.variable}))
        return self.branches.local(arithmetic.add([*parts, growth]))

    def _product(self, factors: Sequence[sp.Expr], scope: Environment) -> Reading:
        values = {factor: self.read(factor, scope) for factor in factors}
        for root in scope.expanded_first:
            # q/φ(q) at q = φ⁻¹(bs) is expanded in q first. Otherwise it would divide by b, which may be 0.
            z = sp.Dummy("z")
            in_root = {factor: replace(factor, {root: z}) for factor in values if factor.has(root)}
            in_root = {old: new for old, new in in_root.items() if not new.free_symbols & scope.bindings.keys()}
            if len(in_root) > 1 and isinstance(inner := self.read(root, scope), Series) and inner.low > 0:
                outer = self.about_zero(sp.Mul(*in_root.values()), z)
                if outer.low >= 0:
                    rest = [value for factor, value in values.items() if factor not in in_root]
                    return self.branches.multiply([self.arithmetic.compose(outer, inner), *rest])
        return self.branches.multiply([values[factor] for factor in factors])

    def _named(self, expr: Named, scope: Environment) -> Reading:
        if expr not in self._symbols:
            self._symbols[expr] = expr.value.free_symbols
        if not self._symbols[expr].isdisjoint(scope.bindings):
            return self.read(expr.value, scope)
        if not self.ring.named:
            return self.constant(expr.value)
        return self.ring.name(expr.name, sum(map(self.constant, sp.Add.make_args(expr.value)), ZERO))

    def _where(self, expr: Where, scope: Environment) -> Value:
        inner = scope.extended({})
        for name, part in expr.definitions:
            value = self.value(part, inner)
            if isinstance(value, Series):
                value = Summary(value, lambda _, coefficient: self.ring.abbreviate(coefficient))
            inner.bindings[name] = value
            if part in inner.expanded_first:
                inner.expanded_first.append(name)
        return self.value(expr.body, inner)

    def _call(self, call: Call, scope: Environment) -> Value:
        definition, point = call.definition, self.value(call.point, scope)
        held = {x: scope.bindings[x] for arg in call.args[2:] for x in arg.free_symbols if x in scope.bindings}
        if not held and (not point if isinstance(point, Polynomial) else point.low > 0):
            return self.arithmetic.compose(self.summary(definition), point)
        return self.value(definition.series_body, Environment(held | {S: point}, scope.largest_root))

    def _shorten(self, definition: Definition, order: int, coefficient: Polynomial) -> Polynomial:
        naming = definition.namer(order) if self.ring.named and definition.namer else None
        if naming is None or (naming.minor and not self._minor_names):
            return self.ring.abbreviate(coefficient)
        scale = rational(naming.sign * factorial(order))
        return self.ring.name(naming.name, coefficient * scale) * scale**-1
