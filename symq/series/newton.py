"""The series of a root of F(x, s) = 0.

A simple root is found by Newton's iteration on power series (Kung and Traub, "All algebraic functions can be computed
fast", J. ACM 25, 1978). A root at infinity or a double one, as in heavy traffic, is a power of the variable times a
simple root of another equation, as in Newton's polygon.
"""

from functools import cache, partial
from typing import NamedTuple

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.language.nodes import replace, walk
from symq.language.polynomials import ONE, ZERO, Polynomial, rational
from symq.language.size import is_arithmetic
from symq.language.zero.decision import is_zero
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Divergent, Elementary, Series, Term, Termwise, Value
from symq.series.rules import Environment, SeriesReader

_LONGEST_FACTORED, _MOST_OPERATIONS = 60, 600
_LAST_PROVED_STAGE = 4


class ImplicitSeries(Series):
    """The x(s) with F(x, s) = 0 that starts at `centre`, by Newton's method.

    With x known below order m, the series of F at x and at x + s^m give it below order 2m. That step
    goes in the `direction` in which F is defined.
    """

    def __init__(
        self,
        reader: SeriesReader,
        equation: sp.Expr,
        x: sp.Symbol,
        scope: Environment,
        centre: Polynomial,
        direction: int = 1,
    ) -> None:
        super().__init__(reader.ring, 0)
        self._reader, self._equation, self._x, self._direction = reader, equation, x, rational(direction)
        self._bindings, self._centre = scope.bindings, centre
        try:
            self.residual = self._at([centre])
        except ParameterError:
            # F may be 0/0 at the centre itself. A step of higher order than a coefficient leaves that as it is.
            self.residual = Elementary(self.ring, None, 0, lambda k: self._beside_the_centre(k + 1)[k])
        self.slope: Polynomial | None = None
        """Of F in x at the centre, once it is known."""
        self._stages: dict[int, tuple[Series, Series]] = {}

    def reading(self) -> Reading:
        """As a rule returns it: evaluation can sum it only near 0."""
        return self._reader.branches.local(Termwise(self, int(not self[0])))

    def residual_so_far(self) -> Series:
        """F at the terms that the last step started from."""
        if (start := max(self._stages, default=0)) > _LAST_PROVED_STAGE:
            return self._at(self._terms_below(start))
        return self._stages[start][0] if self._stages else self.residual

    def _terms_below(self, start: int) -> list[Value]:
        return [self._centre, *(Term(self.ring, self[k], k) for k in range(1, start) if self[k])]

    def _at(self, terms: list[Value]) -> Series:
        arithmetic = self._reader.arithmetic
        scope = Environment(self._bindings | {self._x: arithmetic.add(terms)})
        return arithmetic.as_series(self._reader.value(self._equation, scope))

    def _beside_the_centre(self, order: int) -> Series:
        series = self._at([self._centre, Term(self.ring, self._direction, order)]).trimmed(below=0)
        if series.low < 0:
            raise ParameterError("the formula divides by zero")
        return series

    def _stage(self, start: int) -> tuple[Series, Series]:
        if start not in self._stages:
            terms = self._terms_below(start)
            at = partial(self._from_order, start) if start > _LAST_PROVED_STAGE else self._at
            residual = at(terms) if len(terms) > 1 else self.residual
            self._stages[start] = residual, at([*terms, Term(self.ring, self._direction, start)])
        return self._stages[start]

    def _from_order(self, start: int, terms: list[Value]) -> Series:
        """F where it is known to vanish below this order. Its terms are read apart, as a sum would prove that again."""
        arithmetic, whole = self._reader.arithmetic, cache(lambda: self._at(terms))
        scope = Environment(self._bindings | {self._x: arithmetic.add(terms)})
        parts = [arithmetic.as_series(self._reader.value(part, scope)) for part in sp.Add.make_args(self._equation)]

        def coefficient(order: int) -> Polynomial:
            try:
                return self.ring.dot((part[order], ONE) for part in parts) if order >= start else ZERO
            except Divergent:
                return whole()[order]  # Singular terms may cancel in the sum.

        return Elementary(self.ring, None, 0, coefficient)

    def compute(self, order: int) -> Polynomial:
        if not order:
            return self._centre
        start = next((k for k in range(1, order + 1) if not self.ring.cancels([self.residual[k]])), None)
        if start is None:
            return ZERO
        while 2 * start <= order:
            start *= 2
        residual, moved = self._stage(start)
        slopes = [(moved[k] - residual[k]) * self._direction for k in range(start, order + 1)]
        if self._reader.arithmetic.varies(slopes[0]):
            raise UnsupportedError("symq cannot expand a root at which its equation has an infinite slope")
        if self.ring.is_zero(slopes[0]):
            raise Divergent  # A double root moves like a square root.
        self.slope = self._short(slopes[0])
        earlier = ((slope, self[order - k]) for k, slope in enumerate(slopes) if k)
        total = self.ring.dot([(residual[order], ONE), *earlier])
        return self._short(self.ring.dot([(total, -self.ring.reciprocal(self.slope))]))

    def _short(self, value: Polynomial) -> Polynomial:
        """The step leaves factors that cancel only over a common denominator."""
        ring, formulas = self.ring, self._reader.arithmetic.formulas
        is_plain = not (ring.named or ring.rounded or value.is_rational or formulas.conditions(value))
        if is_plain and len(value.terms) <= _LONGEST_FACTORED:
            formula = formulas.plain(value)
            if _is_short_and_rational(formula):
                value = ONE
                for base, power in (part.as_base_exp() for part in sp.Mul.make_args(sp.factor(formula))):
                    total = ring.dot((self._reader.arithmetic.constant(x), ONE) for x in sp.Add.make_args(base))
                    value *= ring.abbreviate(total) ** int(power)
        return ring.abbreviate(value)


def _is_short_and_rational(formula: sp.Expr) -> bool:
    is_rational = all(part.is_Symbol or part.is_Rational or is_arithmetic(part) for part in walk(formula))
    return is_rational and sp.count_ops(formula) <= _MOST_OPERATIONS


class DoubleRoot(NamedTuple):
    """At y = t^order v, the equation is t^(2 order) (a v² + b v + c) and smaller terms."""

    order: int
    a: sp.Expr
    b: sp.Expr
    c: sp.Expr

    def root(self, sign: int) -> sp.Expr:
        return (sign * sp.sqrt(self.b**2 - 4 * self.a * self.c) - self.b) / (2 * self.a)


def about_a_double_root(reader: SeriesReader, equation: sp.Expr, y: sp.Symbol, scope: Environment) -> DoubleRoot | None:
    """None unless the equation and its slope at y = 0 both start at 0."""
    ring, parts = reader.ring, []
    try:
        function = reader.about_zero(equation, y)
        for k in range(2) if function.low >= 0 else ():
            formula = ring.written_out(function[k])
            part = reader.arithmetic.as_series(reader.value(formula, scope))
            if part.low < 0 or not ring.cancels([part[0]]):
                break
            parts.append((formula, part))
    except (Divergent, UnsupportedError):
        return None
    if len(parts) < 2:
        return None
    (_, level), (_, slope) = parts
    orders = [part.trimmed().low * k for k, (formula, part) in enumerate(parts, 1) if not is_zero(formula)]
    curvature = reader.centre(ring.written_out(function[2]), scope)
    if not orders or min(orders) % 2 or curvature == 0:
        raise Divergent
    order = min(orders) // 2
    return DoubleRoot(order, curvature, ring.written_out(slope[order]), ring.written_out(level[2 * order]))


def scaled_root(
    reader: SeriesReader, equation: sp.Expr, y: sp.Symbol, orders: tuple[int, int], start: sp.Expr, scope: Environment
) -> Reading:
    """The root y = t^k v, where the equation is of the order t^m, for the `orders` (k, m), and v starts at `start`."""
    t, arithmetic = sp.Dummy("t", positive=True), reader.arithmetic
    scaled = replace(equation, {y: t ** orders[0] * y}) / t ** orders[1]
    root = ImplicitSeries(reader, scaled, y, scope.extended({t: arithmetic.variable}), arithmetic.constant(start))
    return reader.branches.local(arithmetic.shifted(root, orders[0]))
