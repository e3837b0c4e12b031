"""The two ways to a remainder of a function that has no identity for it: its series near 0, and its value elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.evaluation.graph import Graph, Op
from symq.evaluation.lowering.error_bounds import more_accurate
from symq.language.nodes import Node
from symq.language.polynomials import Polynomial, generators_of
from symq.series.formal.lazy import Divergent, Elementary, Sector

_TERMS, _MOST_MONOMIALS, _MOST_NODES = 20, 150, 2
_FEWEST_TERMS, _MOST_PRODUCTS = 10, 20_000
_FEWEST_LONG_TERMS, _MOST_OPERATIONS = 6, 1500
_MOST_CANCELLATION = 10**6
_SPARE_BITS = 32
_COSINE_OF_THE_SECTOR = Fraction(9, 10)
_ONLY_IN_DOUBLES = Fraction(1, 2**62)
"""`_Negligible` is above this in doubles, and below it at any precision that mpmath works at."""


class _Negligible(sp.Expr):
    """A relative error that does not show at the precision of the back end that evaluates it."""

    def _eval_evalf(self, bits: int) -> sp.Expr:
        return sp.Float(2, precision=bits) ** (_SPARE_BITS - bits)


def summed(series: Elementary, order: int, z: Op, number: Callable[[Polynomial], Op]) -> Op:
    """The remainder of this order from the terms that follow it, and nan where those left out would matter."""
    graph, before = z.graph, len(z.graph.ops)
    coefficients: list[Op] = []
    with suppress(Divergent, ParameterError, UnsupportedError):
        for term in _affordable(series, order):
            coefficients.append(number(term))
            # A short term may stand for long ones, as at a root with no closed form.
            if len(graph.ops) - before > _MOST_OPERATIONS and len(coefficients) >= _FEWEST_LONG_TERMS:
                break
    present = [(power, c) for power, c in enumerate(coefficients) if not c.equals(0)]
    if len(present) < 3:
        return graph.nan
    total = graph.lift(0)
    for coefficient in reversed(coefficients):
        total = total * z + coefficient
    radius = graph.call("abs", z)
    # Two terms, since a parameter may make one of them 0.
    last = graph.total(graph.call("abs", c) * radius**power for power, c in present[-2:])
    is_valid = graph.call("less_equal", last, _negligible(graph) * graph.call("abs", total))
    if isinstance(series.function, Sector):
        along = graph.call("real", z)
        is_inside = graph.call("less_equal", radius * _COSINE_OF_THE_SECTOR, along)
        if series.function is Sector.LEFT_OR_ALONG_THE_AXIS:
            is_inside = graph.call("or", is_inside, graph.call("less", along, 0))
        is_valid = graph.call("and", is_valid, is_inside)
    return graph.select(graph.call("not", is_valid), graph.nan, total)


def _affordable(series: Elementary, first: int) -> Iterator[Polynomial]:
    """The terms from this order on, until they grow long or dear, or each needs a numerical method of its own."""
    monomials, indices, before = 0, set(), series.ring.products
    for order in range(first, first + _TERMS):
        monomials += len(series[order].terms)
        indices |= generators_of(series[order])
        nodes = sum(isinstance(series.ring.generators[index].atom, Node) for index in indices)
        if monomials > _MOST_MONOMIALS or nodes > _MOST_NODES:
            return
        yield series[order]
        spent, found = (series.ring.products - before) / _MOST_PRODUCTS, order + 1 - first
        if (spent > 1 and found >= _FEWEST_TERMS) or (spent > 10 and found >= 3):
            return


def near_or_far(near: Op, far: Op, largest_term: Op | None) -> Op:
    """The more accurate way, and nan if that is a difference of which doubles leave too little.

    mpmath always takes the difference, with as many more digits as it needs.
    """
    graph, best = far.graph, more_accurate(far, near)
    if largest_term is not None:
        is_lost = graph.call("less", graph.call("abs", far) * _MOST_CANCELLATION, graph.call("abs", largest_term))
        best = graph.select(is_lost, near, best)
    return graph.select(graph.call("less", _ONLY_IN_DOUBLES, _negligible(graph)), best, far)


def _negligible(graph: Graph) -> Op:
    return graph.make("number", data=_Negligible())
