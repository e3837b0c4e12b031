"""Evaluates a formula without the cancellation at s = 0.

For a function with Taylor coefficients c_k, its n-th remainder is (f(s) − Σ_{k<n} c_k s^k)/sⁿ.
The remainders of sums, products and compositions follow from those of their parts by exact
identities with no subtraction of near equals. So (1 − B̃(s))/s, and every removable
singularity built from it, is as accurate at s = 1e-12 or 0 as it is at s = 1.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from math import ceil

import sympy as sp

from symq.algebra.expansion import Expansion, Shifted
from symq.algebra.polynomials import Polynomial, exponents, rational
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
from symq.algebra.special import LogNormalTransform, SampleTransform, ScaledExpint
from symq.errors import UnsupportedError
from symq.numeric.graph import Graph, Op

Lower = Callable[[sp.Expr, dict[sp.Symbol, Op]], Op]
_LARGEST_ROOT_POWER = 16


class Deflation:
    """What the remainders of one formula share.

    `guards` are positive at s = 0, and stay so on the negative axis up to the first singularity.
    """

    def __init__(self, graph: Graph, lower: Lower, rounded: bool) -> None:
        self.graph, self.lower = graph, lower
        self.expansion = Expansion(rounded=rounded)
        self.guards: list[Op] = []
        self.heavy_tails: set[type] = set()
        self._generators: dict[int, Op] = {}
        self._points: dict[tuple[Op, Op | None], Remainders] = {}
        self._root = Binomial(self.expansion.ring, rational(1, 2))
        self._helpers: dict[Series, Series] = {}

    def at(self, point: Op, one_plus: Op | None = None) -> "Remainders":
        if (point, one_plus) not in self._points:
            self._points[point, one_plus] = Remainders(self, point, one_plus)
        return self._points[point, one_plus]

    def number(self, value: Polynomial) -> Op:
        terms = []
        for key, coefficient in value.terms.items():
            powers = [(self._generator(index), power) for index, power in exponents(key)]
            above = [base**power for base, power in powers if power > 0]
            below = [base**-power for base, power in powers if power < 0]
            scale = self.graph.lift(Fraction(coefficient, value.denominator))
            terms.append(self.graph.product([scale, *above]) / self.graph.product(below))
        return self.graph.total(terms)

    def _generator(self, index: int) -> Op:
        if index not in self._generators:
            generator = self.expansion.ring.generators[index]
            definition = generator.definition
            self._generators[index] = self.lower(generator.atom, {}) if definition is None else self.number(definition)
        return self._generators[index]

    def simpler(self, series: Binomial) -> Series:
        """A power through square roots if it is a half-integer, and otherwise through exp and log."""
        if series not in self._helpers:
            exponent, expansion = series.exponent, self.expansion
            halves = Fraction(2 * exponent.terms.get(0, 0), exponent.denominator)
            if exponent.is_rational and halves.denominator == 1 and abs(halves) <= _LARGEST_ROOT_POWER:
                base = self._root if halves > 0 else Reciprocal(self._root)
                self._helpers[series] = base.power(abs(int(halves)))
            else:
                self._helpers[series] = Composition(expansion.exp, Sum([(exponent, expansion.log)]))
        return self._helpers[series]

    def is_square_root(self, series: Series) -> bool:
        return series is self._root


class Remainders:
    """The remainders of any series at one point."""

    def __init__(self, shared: Deflation, point: Op, one_plus: Op | None) -> None:
        self.shared, self.graph, self.point = shared, shared.graph, point
        self.one_plus = one_plus or point + 1
        self._done: dict[tuple[Series, int], Op] = {}

    def rest(self, series: Series, order: int) -> Op:
        """The remainder of this order. Order 0 is the function itself, if it is finite at 0."""
        if (series, order) not in self._done:
            self._done[series, order] = self._compute(series, order)
        return self._done[series, order]

    def value(self, series: Series) -> Op:
        lowest = min(series.low, 0)
        return self.rest(series, lowest) * self.point**lowest

    def _compute(self, series: Series, n: int) -> Op:
        if isinstance(series, Summary):
            return self.rest(series.source, n)
        if isinstance(series, Reversion) and n == 0:
            x = self.graph.variable("x")
            function = self.shared.at(x).value(series.function)
            return self.graph.solver("inverse_root", [("exponent", [x], [function])], self.point)
        if isinstance(series, Composition) and n == 0:
            return self._inside(series).rest(series.outer, 0)
        if n < series.low and not (isinstance(series, Elementary) and isinstance(series.function, Shifted)):
            return self.rest(series, series.low) * self.point ** (series.low - n)
        match series:
            case Term():
                return self._coefficient(series, n)
            case Sum():
                return self._sum(series, n)
            case Product(left=left, right=right):
                last = self.rest(left, n - right.low) * self.rest(right, right.low)
                return self._convolved(left, right, range(left.low, n - right.low), n) + last
            case Reciprocal():
                return self._reciprocal(series, n)
            case Composition():
                return self._composition(series, n)
            case Reversion():
                return self._reversion(series, n)
            case Binomial():
                return self._binomial(series, n)
            case Unramified():
                return self._unramified(series, n)
        assert isinstance(series, Elementary)
        return self._elementary(series, n)

    def _coefficient(self, series: Series, order: int) -> Op:
        return self.shared.number(series[order])

    def _convolved(self, left: Series, right: Series, orders: range, n: int) -> Op:
        return self.graph.total(self._coefficient(left, k) * self.rest(right, n - k) for k in orders if left[k])

    def _sum(self, series: Sum, n: int) -> Op:
        def terms(order: int) -> list[Op]:
            return [self.shared.number(weight) * self.rest(part, order) for weight, part in series.terms]

        graph, gap = self.graph, n - series.lowest_term
        if n > series.low or not gap or any(isinstance(part, Term) for _, part in series.terms):
            return graph.total(terms(n))
        # Far from 0 these terms may all be tiny, as in e^{−as} − e^{−bs}; then they cancel less as they are.
        near, far, scale = terms(n), terms(series.lowest_term), self.point**gap
        near_size, far_size = (graph.total(graph.call("abs", term) for term in part) for part in (near, far))
        is_far = graph.call("less", far_size, near_size * graph.call("abs", scale))
        return graph.select(is_far, graph.total(far) / scale, graph.total(near))

    def _reciprocal(self, series: Reciprocal, n: int) -> Op:
        base = series.base
        if n > series.low:
            return -self._convolved(series, base, range(series.low, n), n + base.low) * self.rest(series, series.low)
        unit = self.rest(base, base.low)
        if isinstance(base, Sum) and base.lowest_term < base.low and any(_grows_like_s(part) for _, part in base.terms):
            # This is s − η(s), whose slope 1 − ρ is nearly lost among the terms in heavy traffic.
            with suppress(Divergent):
                unit = self._coefficient(base, base.low) + self.point * self.rest(base, base.low + 1)
        if isinstance(base, Sum) and all(isinstance(part, Term) for _, part in base.terms) and len(base.terms) > 2:
            # An expanded polynomial may change sign twice between two probes.
            self.shared.guards.append(self.graph.lift(0))
        try:
            self.shared.guards.append(unit * self._coefficient(base, base.low))
        except Divergent:
            self.shared.guards.append(self.graph.lift(0))
        return 1 / unit

    def _inside(self, series: Composition) -> "Remainders":
        one_plus = self.rest(series.one_plus, 0) if series.one_plus else None
        return self.shared.at(self.rest(series.inner, 0), one_plus)

    def _composition(self, series: Composition, n: int) -> Op:
        outer, inner = series.outer, series.inner
        count = ceil(n / inner.low)
        last = self._inside(series).rest(outer, count) * self.rest(inner, inner.low) ** count
        return self._powers(outer, inner, range(1, count), n) + last * self.point ** (count * inner.low - n)

    def _powers(self, outer: Series, inner: Series, counts: range, n: int) -> Op:
        return self.graph.total(self._coefficient(outer, k) * self.rest(inner.power(k), n) for k in counts if outer[k])

    def _reversion(self, series: Reversion, n: int) -> Op:
        at_root = self.shared.at(self.rest(series, 0)).rest(series.function, n)
        if n == 1:
            return 1 / at_root
        rest = self._powers(series.function, series, range(2, n), n) + at_root * self.rest(series, 1) ** n
        return -rest * self._coefficient(series, 1)

    def _binomial(self, series: Binomial, n: int) -> Op:
        if not self.shared.is_square_root(series):
            return self.rest(self.shared.simpler(series), n)
        if n == 0:
            self.shared.guards.append(self.one_plus)
            return self.graph.call("sqrt", self.one_plus)
        if n == 1:
            return 1 / (self.rest(series, 0) + 1)
        return -self._convolved(series, series, range(1, n), n) * self.rest(series, 1)

    def _unramified(self, series: Unramified, n: int) -> Op:
        self.shared.guards.append(self.graph.lift(0))
        root, top = self.graph.call("pow", self.point, Fraction(1, series.degree)), n * series.degree
        first = next((k for k in range(max(top - series.degree + 1, 0), top) if series.in_root[k]), top)
        return self.shared.at(root).rest(series.in_root, first) * root ** (first - top)

    def _elementary(self, series: Elementary, n: int) -> Op:
        graph, z, function, lower = self.graph, self.point, series.function, self.shared.lower
        if function is sp.exp:
            if n < 2:
                return graph.call("exprel" if n else "exp", z)
            return graph.call("exp_rest", z, n, self.rest(series, n - 1))
        if function is sp.log:
            self.shared.guards.append(self.one_plus)
            return (
                graph.call("log_rest", z, n, self.rest(series, n - 1))
                if n > 1
                else graph.call("logrel", z, self.one_plus)
            )
        if isinstance(function, ScaledExpint) and not function.args[1]:
            self.shared.heavy_tails.add(type(function))
            p = lower(function.args[0], {})
            return graph.call("scaled_expint", p - n, 0, z) / graph.product(k - p for k in range(1, n + 1))
        if isinstance(function, LogNormalTransform):
            self.shared.heavy_tails.add(type(function))
            return graph.call("lognormal_rest", lower(function.args[0], {}), n, z)
        if isinstance(function, SampleTransform):
            return graph.call("sample_rest", graph.make("table", data=function.args[0]), int(function.args[1]), n, z)
        self.shared.guards.append(graph.lift(0))
        if n:
            return (self.rest(series, n - 1) - self._coefficient(series, n - 1)) / z
        if isinstance(function, Shifted):
            return lower(function.expr, {function.variable: self.shared.number(function.centre) + z})
        if isinstance(function, ScaledExpint):
            return lower(function, {function.point: z})
        raise UnsupportedError("the function has no numeric value")


def _grows_like_s(series: Series) -> bool:
    if isinstance(series, Summary | Composition):
        return _grows_like_s(series.source if isinstance(series, Summary) else series.outer)
    return isinstance(series, Term | Reversion) and series.low == 1
