"""Reads the law of a process at a given time: each coefficient is the original of that of its transform in time."""

import sympy as sp

from symq.algebra.nodes.abstract import Abstract
from symq.algebra.nodes.originals import Evolving, Original
from symq.algebra.restarts import restarted
from symq.algebra.series.branches import Reading
from symq.algebra.series.lazy import Series, Termwise
from symq.algebra.series.polynomials import Polynomial
from symq.algebra.series.reading import Reader, Scope


class _Inverted(Termwise):
    """In a formula, each product of functions of q is inverted alone, so that what has a closed form gets it.

    A number is inverted whole, since those terms grow with time even where their sum does not.
    """

    def __init__(self, reader: Reader, source: Series, q: sp.Symbol, time: sp.Expr, is_number: bool) -> None:
        super().__init__(source, source.low)
        self._arithmetic, self._q, self._time, self._is_number = reader.arithmetic, q, time, is_number

    def compute(self, order: int) -> Polynomial:
        terms = self._arithmetic.formulas.separated(self.source[order], self._q)
        if self._is_number:
            return self._original(sp.Add(*(self.ring.written_out(weight) * transform for weight, transform in terms)))
        return self.ring.dot((weight, self._original(transform)) for weight, transform in terms)

    def _original(self, transform: sp.Expr) -> Polynomial:
        node = Original(transform, self._q, self._time)
        return self._arithmetic.constant(node.doit() if transform.is_rational_function(self._q) else node)


def read_process(reader: Reader, node: Evolving, scope: Scope) -> Reading:
    q, plain = sp.Dummy("q", positive=True), reader.closed(node, scope)
    is_number = not reader.ring.named and plain.free_symbols <= scope.bindings.keys() and not plain.has(Abstract)
    if is_number and not isinstance(node := restarted(plain), Evolving):
        return reader.read(node, scope)
    in_time = reader.arithmetic.as_series(reader.value(node.at(q), scope))
    time = reader.closed(node.time, scope)
    return reader.branches.local(_Inverted(reader, in_time, q, time, is_number))
