"""Sums over the first few of one long list of terms, which share their work.

The series of all the sums over N terms together take time in N, and not N².
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp

from symq.language.definitions import Definition, Dot
from symq.language.nodes import Abbreviation, Leaf
from symq.language.polynomials import ONE, ZERO, Polynomial
from symq.series.coefficients.ring import Ring
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Series
from symq.series.rules import Environment, SeriesReader, series_of


class Terms(Leaf):
    """It holds a function that gives the f_j and g_j of term j."""

    def factors(self, j: int) -> tuple[Definition, Definition]:
        return self.held(j)

    def _hashable_content(self) -> tuple[Any, ...]:
        return (id(self),)


class RunningSum(Abbreviation):
    """RunningSum(terms, n, x, y): the sum of f_j(x) g_j(y) over j < n."""

    def meaning(self) -> sp.Expr:
        terms, length, x, y = self.args
        return Dot.of((f(x), g(y)) for f, g in map(terms.factors, range(length)))


class _PartialSums:
    """The coefficient of x^a y^b in Σ f_j(x) g_j(y), for each number of terms."""

    def __init__(self, ring: Ring, terms: Terms, series: Callable[[Definition], Series]) -> None:
        self.ring = ring
        self._factors = cache(lambda j: tuple(map(series, terms.factors(j))))
        self._known: dict[tuple[int, int], list[Polynomial]] = {}

    def __call__(self, length: int, a: int, b: int) -> Polynomial:
        known = self._known.setdefault((a, b), [ZERO])
        while (j := len(known) - 1) < length:
            f, g = self._factors(j)
            # A coefficient that is not needed may be infinite, or may itself need this one.
            term = [(f[a], g[b])] if a >= f.low and b >= g.low else []
            known.append(self.ring.abbreviate(self.ring.dot([(known[j], ONE), *term]), keep_sign=True))
        return known[length]


class _RunningSeries(Series):
    """The sum of so many terms, at two series that vanish at 0."""

    def __init__(self, totals: _PartialSums, length: int, x: Series, y: Series) -> None:
        super().__init__(totals.ring, 0, x, y)
        self._totals, self._length, self._x, self._y = totals, length, x, y

    def compute(self, order: int) -> Polynomial:
        pairs = []
        for a in range(order + 1):
            for b in range(order - a + 1):
                if total := self._totals(self._length, a, b):
                    pairs.append((total, self._monomial(a, b, order)))
        return self.ring.dot(pairs)

    def _monomial(self, a: int, b: int, order: int) -> Polynomial:
        """The coefficient of this order in x^a y^b."""
        if not (a and b):
            return (self._x if a else self._y).power(a + b)[order] if a + b else ZERO if order else ONE
        x, y = self._x.power(a), self._y.power(b)
        return self.ring.dot((x[order - k], y[k]) for k in range(b, order - a + 1) if y[k])


@series_of.register
def _read_running_sum(node: RunningSum, reader: SeriesReader, scope: Environment) -> Reading:
    terms, length, *points = node.args
    x, y = (reader.value(point, scope) for point in points)
    if not (length and isinstance(x, Series) and isinstance(y, Series) and min(x.low, y.low) > 0):
        return reader.read(node.meaning(), scope)
    if terms not in reader.kept:
        reader.kept[terms] = _PartialSums(reader.ring, terms, reader.summary)
    return _RunningSeries(reader.kept[terms], int(length), x, y)
