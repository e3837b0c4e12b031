"""Reads the law of a process at a given time: each coefficient is the original of that of its transform in time."""

from collections import defaultdict

import sympy as sp

from symq.formulas.tidying.shortening import shortened
from symq.infinity.growth import Asymptotics
from symq.kinds.inversions.series import read_inversion, require_fixed_time
from symq.kinds.originals.nodes import Evolving, Original
from symq.kinds.originals.time_shifts import with_times_shifted
from symq.language.abstract import Abstract
from symq.language.polynomials import ONE, Polynomial
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Series, Termwise
from symq.series.rules import Environment, SeriesReader, series_of

_Weighted = tuple[Polynomial, sp.Expr]


class _Inverted(Termwise):
    """In a formula, each product of functions of q is inverted alone, so that what has a closed form gets it.

    A number is inverted whole, since those terms grow with time even where their sum does not.
    """

    def __init__(self, reader: SeriesReader, source: Series, q: sp.Symbol, time: sp.Expr, is_number: bool) -> None:
        super().__init__(source, source.low)
        self._arithmetic, self._q, self._time, self._is_number = reader.arithmetic, q, time, is_number

    def compute(self, order: int) -> Polynomial:
        if order == 0 and self.ring.is_one(self.source[0] * self._arithmetic.constant(self._q)):
            return ONE
        terms = self._arithmetic.formulas.separated(self.source[order], self._q)
        # A sum above the line may cancel against one below it, or at infinity, so it stays together.
        groups = defaultdict(list)
        for weight, transform in terms:
            groups[_sums_below(transform, self._q) or transform].append((weight, transform))
        terms = [term for group in groups.values() for term in (self._merged(group) if group[1:] else group)]
        if self._is_number:
            return self._original(self._sum(terms))
        terms = terms if self._all_vanish(terms) else self._merged(terms)
        return self.ring.dot((weight, self._original(transform)) for weight, transform in terms)

    def _merged(self, terms: list[_Weighted]) -> list[_Weighted]:
        whole = shortened(self._sum(terms))
        parts = [(ONE, part) for part in sp.Add.make_args(whole)]
        return parts if self._all_vanish(parts) else [(ONE, sp.together(whole))]

    def _all_vanish(self, terms: list[_Weighted]) -> bool:
        """What does not vanish at infinity is no transform by itself."""
        return all(Asymptotics(transform, self._q).any_limit() in (0, None) for _, transform in terms)

    def _sum(self, terms: list[_Weighted]) -> sp.Expr:
        return sp.Add(*(self.ring.written_out(weight) * transform for weight, transform in terms))

    def _original(self, transform: sp.Expr) -> Polynomial:
        weight = sp.S.One
        if not self._is_number:
            weight, transform = transform.as_independent(self._q, as_Add=False)
        node = Original(transform, self._q, self._time)
        return self._arithmetic.constant(weight * (node.doit() if transform.is_rational_function(self._q) else node))


def _sums_below(transform: sp.Expr, q: sp.Symbol) -> frozenset[sp.Expr]:
    """The divisors that are sums and no polynomials."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(transform))
    return frozenset(x for x, power in powers if x.is_Add and power.is_negative and not x.is_rational_function(q))


@series_of.register
def _read_original(node: Original, reader: SeriesReader, scope: Environment) -> Reading:
    require_fixed_time(node, reader, scope)
    return read_inversion(node, reader, scope)


@series_of.register
def _read_process(node: Evolving, reader: SeriesReader, scope: Environment) -> Reading:
    require_fixed_time(node, reader, scope)
    q, plain = sp.Dummy("q", positive=True), reader.closed(node, scope)
    is_number = not reader.ring.named and plain.free_symbols <= scope.bindings.keys() and not plain.has(Abstract)
    if is_number and not isinstance(node := with_times_shifted(plain), Evolving):
        return reader.read(node, scope)
    in_time = reader.arithmetic.as_series(reader.value(node.at(q), scope))
    time = reader.closed(node.time, scope)
    return reader.branches.local(_Inverted(reader, in_time, q, time, is_number))
