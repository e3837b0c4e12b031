"""An iterated solution as s → ∞: its first terms show its limit and its delays."""

import sympy as sp

from symq.formulas.special.entries import BOUNDED, VANISHING
from symq.infinity.delays import Delays
from symq.infinity.expansions import Far, Undecided
from symq.infinity.reading import MARKS, FarReader, FarScope, tending_to
from symq.infinity.rules import Rates, expansion_of, rates_of
from symq.kinds.iterates.nodes import Iterated


@expansion_of.register
def _expansion(node: Iterated, reader: FarReader, scope: FarScope) -> Far:
    def limit(expr: sp.Expr) -> sp.Expr | None:
        large, value, _ = reader.arithmetic.split(reader.read(expr, scope))
        return None if large.scales else value

    if scope.varies(node.recurrence):
        raise Undecided
    if None not in (limits := [limit(x) for x in node.point]):
        return tending_to(node.at(*limits))
    if any(node.orders):
        raise Undecided
    for count in range(1, len(node.point) + 1):
        factor, term, image = node.unrolled(count)
        if all(limit(x) is not None for x in image):
            return reader.read(factor * node.at(*image) + term, scope)
    rest = BOUNDED
    if len(image) == 1:
        # F has the same limit on both sides of its equation.
        weight, level = limit(factor), limit(term)
        if weight is None or level is None or weight == 1:
            raise Undecided
        rest = level / (1 - weight) + VANISHING
    return reader.read(factor * rest + term, FarScope(scope.bindings | MARKS))


@rates_of.register
def _rates(node: Iterated, delays: Delays, scope: FarScope) -> Rates:
    """The later terms put kinks elsewhere too, which the inversion finds by itself."""
    factor, term, image = node.unrolled(len(node.point))
    return delays.record(*(delays.rates(part, scope) for part in (factor, term, *image, *node.point)))
