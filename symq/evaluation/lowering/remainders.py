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

from symq.errors import ParameterError, UnsupportedError
from symq.evaluation.graph import Graph, Op
from symq.evaluation.lowering.near_zero import near_or_far, summed
from symq.kinds.aggregates.termwise import Totalled
from symq.kinds.aggregates.waves import in_one_exponent, least_of, total_of
from symq.kinds.chains.lowering import chain_rest
from symq.kinds.chains.nodes import ChainTransform
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral, UnboundedIntegral
from symq.kinds.samples.nodes import SampleTransform
from symq.kinds.special.nodes import LogNormalTransform, ScaledExpint
from symq.language.nodes import replace
from symq.language.polynomials import Polynomial, exponents, rational
from symq.language.zero.identities import as_real
from symq.series.expansion import Expansion
from symq.series.formal.arithmetic import OWN
from symq.series.formal.derivatives import Collapsed, Unramified
from symq.series.formal.lazy import (
    Binomial,
    Composition,
    Divergent,
    Elementary,
    Product,
    Reciprocal,
    Reversion,
    Sector,
    Series,
    Sum,
    Summary,
    Term,
    Trimmed,
    Written,
)

Lower = Callable[[sp.Expr, dict[sp.Symbol, Op]], Op]
_LARGEST_ROOT_POWER = 16


class Deflation:
    """What the remainders of one formula share.

    `guards` are positive at s = 0, and stay so on the negative axis up to the first singularity.
    """

    def __init__(self, graph: Graph, lower: Lower, rounded: bool) -> None:
        self.graph, self._lower = graph, lower
        self.bound: dict[sp.Symbol, Op] = {}
        """The variables of the integrals and sums whose terms are being evaluated."""
        self.expansion = Expansion(rounded=rounded)
        self.guards: list[Op] = []
        self.heavy_tails: set[type] = set()
        self._generators: dict[tuple[int, Op | None], Op] = {}
        self._points: dict[tuple[Op, Op | None], Remainders] = {}
        self._root = Binomial(self.expansion.ring, rational(1, 2))
        self._branch_tests: dict[Op, None] = {}
        self._helpers: dict[Series, Series] = {}

    def lower(self, expr: sp.Expr, bindings: dict[sp.Symbol, Op]) -> Op:
        return self._lower(expr, {x: op for x, op in self.bound.items() if x in expr.free_symbols} | bindings)

    def at(self, point: Op, one_plus: Op | None = None) -> "Remainders":
        if (point, one_plus) not in self._points:
            self._points[point, one_plus] = Remainders(self, point, one_plus)
        return self._points[point, one_plus]

    def number(self, value: Polynomial, point: Op | None = None) -> Op:
        """A coefficient. It needs the point if it holds the logarithm of the variable."""
        terms, point = [], point if self.expansion.arithmetic.varies(value) else None
        for key, coefficient in value.terms.items():
            powers = [(self._generator(index, point), power) for index, power in exponents(key)]
            above = [base**power for base, power in powers if power > 0]
            below = [base**-power for base, power in powers if power < 0]
            scale = self.graph.lift(Fraction(coefficient, value.denominator))
            terms.append(self.graph.product([scale, *above]) / self.graph.product(below))
        return self.graph.total(terms)

    def _generator(self, index: int, point: Op | None) -> Op:
        if (index, point) not in self._generators:
            generator = self.expansion.ring.generators[index]
            if generator.definition is None:
                value = self.lower(generator.atom, {OWN: point} if point and generator.atom.has(OWN) else {})
            else:
                value = self.number(generator.definition, point)
            self._generators[index, point] = value
        return self._generators[index, point]

    def keeps_branches(self) -> Op:
        """Whether the powers and logarithms that were taken apart stay on their principal branches."""
        bases, holds = self.expansion.arithmetic.bases, self.graph.lift(1)
        while bases:
            self._branch_tests[self._is_right_of_zero(bases.pop())] = None
        for test in self._branch_tests:
            holds = self.graph.select(test, holds, 0)
        return holds

    def _is_right_of_zero(self, base: Polynomial) -> Op:
        arithmetic, graph = self.expansion.arithmetic, self.graph
        if base.is_rational:
            return graph.lift(int(base.terms[0] > 0))
        formula = arithmetic.formula(base)
        is_local = arithmetic.varies(base) or not formula.free_symbols.isdisjoint(self.bound)
        if not (is_local or replace(formula, as_real(formula)).is_nonnegative):
            # One that holds the variable of an equation was read only to find a root's series.
            with suppress(ParameterError):
                return graph.call("less", 0, graph.call("real", self.number(base)))
        return graph.lift(1)

    def simpler(self, series: Binomial) -> Series:
        """A power through square roots if it is a half-integer, and otherwise through exp and log."""
        if series not in self._helpers:
            exponent, arithmetic = series.exponent, self.expansion.arithmetic
            halves = Fraction(2 * exponent.terms.get(0, 0), exponent.denominator)
            if exponent.is_rational and halves.denominator == 1 and abs(halves) <= _LARGEST_ROOT_POWER:
                base = self._root if halves > 0 else Reciprocal(self._root)
                self._helpers[series] = base.power(abs(int(halves)))
            else:
                self._helpers[series] = Composition(arithmetic.exp, Sum([(exponent, arithmetic.log)]))
        return self._helpers[series]

    def is_square_root(self, series: Series) -> bool:
        return series is self._root


class Remainders:
    """The remainders of any series at one point."""

    def __init__(self, shared: Deflation, point: Op, one_plus: Op | None) -> None:
        self.shared, self.graph, self.point = shared, shared.graph, point
        self.one_plus = one_plus or point + 1
        self._done: dict[tuple[Series, int], Op] = {}
        self._unknowns: dict[Series, Op] = {}

    def rest(self, series: Series, order: int) -> Op:
        """The remainder of this order. Order 0 is the function itself, if it is finite at 0."""
        if (series, order) not in self._done:
            series.ring.descent.call(self._remember, series, order)
        return self._done[series, order]

    def _remember(self, series: Series, order: int) -> None:
        self._done[series, order] = self._compute(series, order)

    def value(self, series: Series) -> Op:
        lowest = min(series.low, 0)
        try:
            return self.rest(series, lowest) * self.point**lowest
        except UnsupportedError:
            raise Divergent from None  # A coefficient is not known, so the formula must be evaluated as it stands.

    def _compute(self, series: Series, n: int) -> Op:
        if isinstance(series, Summary) or (isinstance(series, Trimmed) and n >= series.low):
            return self.rest(series.source, n)
        if isinstance(series, Written):
            return self._written(series, n)
        if isinstance(series, Collapsed):
            return self._collapsed(series, n)
        if isinstance(series, Reversion) and n == 0:
            # A deep descent starts this step again, and must then find the same unknown.
            x = self._unknowns.setdefault(series, self.graph.variable("x"))
            function = self.shared.at(x).value(series.function)
            return self.graph.solver("inverse_root", [("exponent", [x], [function])], self.point)
        if isinstance(series, Composition) and n == 0:
            return self._inside(series).rest(series.outer, 0)
        if n < series.low:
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
            case Totalled():
                return self._totalled(series, n)
            case Unramified():
                return self._unramified(series, n)
        assert isinstance(series, Elementary)
        return self._elementary(series, n)

    def _coefficient(self, series: Series, order: int) -> Op:
        return self.shared.number(series[order], self.point)

    def _convolved(self, left: Series, right: Series, orders: range, n: int) -> Op:
        return self.graph.total(self._coefficient(left, k) * self.rest(right, n - k) for k in orders if left[k])

    def _sum(self, series: Sum, n: int) -> Op:
        def terms(order: int) -> list[Op]:
            return [self.shared.number(weight, self.point) * self.rest(part, order) for weight, part in series.terms]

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
            # In overload the root stays away from 0, and φ(x)/x cancels there instead.
            slope = self._coefficient(series.function, 1)
            if slope.kind == "rational" and slope.data > 0:
                return 1 / at_root
            is_overloaded = self.graph.call("less", self.graph.call("real", slope), 0)
            return self.graph.select(is_overloaded, self.rest(series, 0) / self.point, 1 / at_root)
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

    def _totalled(self, series: Totalled, n: int) -> Op:
        """The remainder of an integral is the integral of the remainders."""
        shared, totals, is_discrete = self.shared, [], series.node.is_discrete
        for piece, inner in series.pieces:
            u, length = shared.bound.setdefault(piece.x, self.graph.variable("u")), shared.lower(piece.length, {})
            term = shared.lower(in_one_exponent(piece.body), {}) * self.rest(inner, n)
            totals.append(total_of(term, u, length, is_discrete))
            if margins := [x for x in dict.fromkeys(shared.guards) if u in x.variables <= term.variables]:
                shared.guards.append(least_of(margins, u, length, is_discrete))
        if series.has_heavy_tail:
            shared.heavy_tails.add(ScaledExpint)
        return self.graph.total(totals)

    def _unramified(self, series: Unramified, n: int) -> Op:
        self.shared.heavy_tails.add(ScaledExpint)
        self.shared.guards.append(self.graph.lift(0))
        root = self.graph.call("pow", self.point, Fraction(1, series.degree)) if series.degree > 1 else self.point
        first = series.first_left(n)
        remainder = self.shared.at(root).rest(series.in_root, first) * root ** (first - n * series.degree)
        return self._with_its_limit(remainder, series, n)

    def _with_its_limit(self, remainder: Op, series: Series, n: int) -> Op:
        """At 0 itself a remainder is the next coefficient."""
        if n < 0:
            return remainder
        with suppress(Divergent, UnsupportedError):
            return self.graph.select(
                self.graph.call("equal", self.graph.call("abs", self.point), 0), self._coefficient(series, n), remainder
            )
        return remainder

    def _written(self, series: Written, n: int) -> Op:
        graph, z = self.graph, self.point
        self.shared.guards.append(graph.lift(0))
        bound = {x: series.bindings[x] for x in sp.ordered(series.formula.free_symbols) if x in series.bindings}
        values = {x: self.value(f) if isinstance(f, Series) else self.shared.number(f) for x, f in bound.items()}
        whole = self.shared.lower(series.formula, values | {OWN: z}) / z**n
        far = whole - graph.total(self._coefficient(series, k) * z ** (k - n) for k in range(series.low, n))
        remainder = near_or_far(self.rest(series.source, n), far, whole if n > series.low else None)
        return self._with_its_limit(remainder, series, n)

    def _collapsed(self, series: Collapsed, n: int) -> Op:
        z, terms = self.point, [self.rest(series.plain, n)] if series.plain else []
        for scale, part in series.sheets.items():
            if scale.growth == 0:
                self.shared.heavy_tails.add(ScaledExpint)
            terms.append(self.shared.lower(scale.formula, {OWN: z}) * self.rest(part, part.low) * z ** (part.low - n))
        for k in range(series.low, n):
            # A power of s that is whole for some parameters is then part of the Taylor polynomial.
            gained = series[k] - series.plain[k] if series.plain else series[k]
            if not series.ring.cancels([gained]):
                terms.append(-self.shared.number(gained, z) * z ** (k - n))
        return self.graph.total(terms)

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
        if isinstance(function, ChainTransform):
            self.shared.guards.append(z + function.args[0].decay)
            return chain_rest(function, n, z)
        if isinstance(function, LaplaceIntegral):
            if isinstance(function, UnboundedIntegral) and function.light != 1:
                self.shared.heavy_tails.add(UnboundedIntegral)
            whole = lower(function, {function.point: z})
            return graph.make(whole.kind, (whole.args[0], graph.lift(n), *whole.args[2:]), whole.data)
        if isinstance(function, SampleTransform):
            table = graph.make("table", data=function.args[0].tally)
            return graph.call("sample_rest", table, int(function.args[1]), n, z)
        self.shared.guards.append(graph.lift(0))
        if function is None or isinstance(function, Sector):
            return summed(series, n, z, lambda coefficient: self.shared.number(coefficient, z))
        if isinstance(function, ScaledExpint) and not n:
            return lower(function, {function.point: z})
        raise UnsupportedError("the function has no remainders")


def _grows_like_s(series: Series) -> bool:
    if isinstance(series, Summary | Composition):
        return _grows_like_s(series.source if isinstance(series, Summary) else series.outer)
    return isinstance(series, Term | Reversion) and series.low == 1
