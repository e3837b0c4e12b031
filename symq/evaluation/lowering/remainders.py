"""Evaluates a formula without the cancellation at s = 0.

For a function with Taylor coefficients c_k, its n-th remainder is (f(s) − Σ_{k<n} c_k s^k)/sⁿ.
The remainders of sums, products and compositions follow from those of their parts by exact
identities with no subtraction of near equals. So (1 − B̃(s))/s, and every removable
singularity built from it, is as accurate at s = 1e-12 or 0 as it is at s = 1.

The remainders are the divided differences f[0, …, 0, s]. See Kahan and Fateman, "Symbolic computation of divided
differences", SIGSAM Bulletin 33, 1999.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from math import ceil

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.evaluation import rules
from symq.evaluation.graph import Graph, Op
from symq.evaluation.lowering.near_zero import near_or_far, summed
from symq.evaluation.rules import HeavyTail
from symq.language.nodes import Transcendent, replace
from symq.language.polynomials import ONE, Polynomial, exponents, rational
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
_Term = tuple[Fraction, list[tuple[Op, int]]]
"""A number, and the bases and powers that it multiplies."""
_LARGEST_ROOT_POWER = 16
_LARGEST_COEFFICIENT = 2**32


class Deflation:
    """What the remainders of one formula share.

    `guards` are positive at s = 0, and stay so on the negative axis up to the first singularity.
    `heavy_tails` are the ways in which 0 is itself one.
    """

    def __init__(self, graph: Graph, lower: Lower, rounded: bool) -> None:
        self.graph, self._lower = graph, lower
        self.bound: dict[sp.Symbol, Op] = {}
        """The variables of the integrals and sums whose terms are being evaluated."""
        self.expansion = Expansion(rounded=rounded)
        self.guards: list[Op] = []
        self.heavy_tails: set[HeavyTail] = set()
        self._generators: dict[tuple[int, Op | None], tuple[Fraction, Op]] = {}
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
        if value.is_rational:
            return self.graph.fraction(value.terms.get(0, 0), value.denominator)
        return self._total(self._terms(value, point))

    def _terms(self, value: Polynomial, point: Op | None) -> list[_Term]:
        terms, point = [], point if self.expansion.arithmetic.varies(value) else None
        for key, coefficient in value.terms.items():
            scale, powers = Fraction(coefficient, value.denominator), []
            for index, power in exponents(key):
                unit, base = self._generator(index, point)
                scale *= unit**power
                powers.append((base, power))
            terms.append((scale, powers))
        return terms

    def _total(self, terms: list[_Term]) -> Op:
        graph, quotients = self.graph, []
        for scale, powers in terms:
            above = [base**power for base, power in powers if power > 0]
            below = [base**-power for base, power in powers if power < 0]
            quotients.append(graph.product([graph.lift(scale), *above]) / graph.product(below))
        return graph.total(quotients)

    def _generator(self, index: int, point: Op | None) -> tuple[Fraction, Op]:
        """A unit, and its value in that unit. The ring gives a sum whole coefficients, which may overflow a double."""
        if (index, point) not in self._generators:
            generator, unit = self.expansion.ring.generators[index], Fraction(1)
            if generator.definition is None:
                value = self.lower(generator.atom, {OWN: point} if point and generator.atom.has(OWN) else {})
            else:
                terms = self._terms(generator.definition, point)
                if (largest := max(abs(scale) for scale, _ in terms)) > _LARGEST_COEFFICIENT:
                    unit = Fraction(2 ** int(largest).bit_length())
                value = self._total([(scale / unit, powers) for scale, powers in terms])
            self._generators[index, point] = unit, value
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
            if series.is_deep:
                series.ring.descent.call(self._remember, series, order)
            else:
                self._done[series, order] = self._compute(series, order)
        return self._done[series, order]

    def lower(self, parameter: sp.Expr) -> Op:
        return self.shared.lower(parameter, {})

    def function_value(self, function: Transcendent) -> Op:
        """The function itself at this point."""
        return self.shared.lower(function, {function.point: self.point})

    def unknown(self, series: Series) -> Op:
        """The variable of a solver for this series. A deep descent starts a step again, and must find the same one."""
        return self._unknowns.setdefault(series, self.graph.variable("x"))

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
            return self._by_its_rule(series, n)
        if isinstance(series, Composition) and n == 0:
            return self._inside(series).rest(series.outer, 0)
        if n < series.low:
            return self.rest(series, series.low) * self.point ** (series.low - n)
        match series:
            case Term():
                return self.coefficient(series, n)
            case Sum():
                return self._sum(series, n)
            case Product(left=left, right=right):
                last = self.rest(left, n - right.low) * self.rest(right, right.low)
                return self._convolved(left, right, range(left.low, n - right.low), n) + last
            case Reciprocal():
                return self._reciprocal(series, n)
            case Composition():
                return self._composition(series, n)
            case Binomial():
                return self._binomial(series, n)
            case Unramified():
                return self._unramified(series, n)
            case Elementary():
                return self._elementary(series, n)
        return self._by_its_rule(series, n)

    def _by_its_rule(self, series: Series, n: int) -> Op:
        if (own := rules.remainder(series, n, self)) is None:
            raise UnsupportedError("the series has no remainders")
        return own

    def coefficient(self, series: Series, order: int) -> Op:
        return self.shared.number(series[order], self.point)

    def _times(self, weight: Polynomial, value: Op) -> Op:
        return value if weight is ONE else self.shared.number(weight, self.point) * value

    def _convolved(self, left: Series, right: Series, orders: range, n: int) -> Op:
        return self.graph.total(self.coefficient(left, k) * self.rest(right, n - k) for k in orders if left[k])

    def _sum(self, series: Sum, n: int) -> Op:
        def terms(order: int) -> list[Op]:
            return [self._times(weight, self.rest(part, order)) for weight, part in series.terms]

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
                unit = self.coefficient(base, base.low) + self.point * self.rest(base, base.low + 1)
        parts = [part for _, part in base.terms] if isinstance(base, Sum) else []
        if all(isinstance(part, Term) for part in parts) and len({part.low for part in parts}) > 2:
            # An expanded polynomial may change sign twice between two probes.
            self.shared.guards.append(self.graph.lift(0))
        try:
            self.shared.guards.append(unit * self.coefficient(base, base.low))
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
        return self.powers(outer, inner, range(1, count), n) + last * self.point ** (count * inner.low - n)

    def powers(self, outer: Series, inner: Series, counts: range, n: int) -> Op:
        return self.graph.total(self.coefficient(outer, k) * self.rest(inner.power(k), n) for k in counts if outer[k])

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
        self.shared.heavy_tails.add(HeavyTail.POWER)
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
                self.graph.call("equal", self.graph.call("abs", self.point), 0), self.coefficient(series, n), remainder
            )
        return remainder

    def _written(self, series: Written, n: int) -> Op:
        self.shared.guards.append(self.graph.lift(0))
        bound = {x: series.bindings[x] for x in sp.ordered(series.formula.free_symbols) if x in series.bindings}
        values = {x: self.value(f) if isinstance(f, Series) else self.shared.number(f) for x, f in bound.items()}
        value = self.shared.lower(series.formula, values | {OWN: self.point})
        return self._near_or_far(series, n, value, self.rest(series.source, n))

    def _near_or_far(self, series: Series, n: int, value: Op, near: Op) -> Op:
        """The remainder by subtraction from the function's value, unless the one that is valid near 0 is better."""
        z = self.point
        whole = value / z**n
        far = whole - self.graph.total(self.coefficient(series, k) * z ** (k - n) for k in range(series.low, n))
        return self._with_its_limit(near_or_far(near, far, whole if n > series.low else None), series, n)

    def _collapsed(self, series: Collapsed, n: int) -> Op:
        z, terms = self.point, [self.rest(series.plain, n)] if series.plain else []
        for scale, part in series.sheets.items():
            if scale.growth == 0:
                self.shared.heavy_tails.add(HeavyTail.POWER)
            terms.append(self.shared.lower(scale.formula, {OWN: z}) * self.rest(part, part.low) * z ** (part.low - n))
        for k in range(series.low, n):
            # A power of s that is whole for some parameters is then part of the Taylor polynomial.
            gained = series[k] - series.plain[k] if series.plain else series[k]
            if not series.ring.cancels([gained]):
                terms.append(-self.shared.number(gained, z) * z ** (k - n))
        return self.graph.total(terms)

    def _elementary(self, series: Elementary, n: int) -> Op:
        graph, z, function = self.graph, self.point, series.function
        if function is sp.exp:
            if n < 2:
                return graph.call("exprel" if n else "exp", z)
            return graph.call("exp_rest", z, n, self.rest(series, n - 1))
        if function is sp.log:
            self.shared.guards.append(self.one_plus)
            if n < 2:
                return graph.call("logrel", z, self.one_plus)
            return graph.call("log_rest", z, n, self.rest(series, n - 1))
        if isinstance(function, Transcendent):
            return self._transcendent(series, function, n)
        self.shared.guards.append(graph.lift(0))
        if function is None or isinstance(function, Sector):
            return self._summed(series, n)
        raise UnsupportedError("the function has no remainders")

    def _summed(self, series: Elementary, n: int) -> Op:
        return summed(series, n, self.point, lambda coefficient: self.shared.number(coefficient, self.point))

    def _transcendent(self, series: Elementary, function: Transcendent, n: int) -> Op:
        margin = rules.continuation(function, self.point)
        if isinstance(margin, HeavyTail):
            self.shared.heavy_tails.add(margin)
        elif not margin.equals(1):
            self.shared.guards.append(margin)
        if (own := rules.remainder(function, n, self)) is not None:
            return own
        value = self.function_value(function)
        return self._near_or_far(series, n, value, self._summed(series, n)) if n else value


def _grows_like_s(series: Series) -> bool:
    if isinstance(series, Summary | Composition):
        return _grows_like_s(series.source if isinstance(series, Summary) else series.outer)
    return isinstance(series, Term | Reversion) and series.low == 1
