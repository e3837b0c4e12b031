"""The closed form of an integral, a sum or a product, if a quick rule gives one. SymPy may take minutes."""

from functools import lru_cache

import sympy as sp

from symq.kinds.aggregates.closed.integrals import integral_of
from symq.kinds.aggregates.closed.sums import product_of, sum_of
from symq.kinds.aggregates.closed.terms import MOST_TERMS_ADDED, NO_ANSWER, by_terms
from symq.kinds.aggregates.nodes import Aggregate, Integration, Summation
from symq.kinds.aggregates.ranges import segments
from symq.language.nodes import Node, walk


@lru_cache(maxsize=1024)
def closed_total(node: Aggregate) -> sp.Expr | None:
    if (written := node.term_by_term()) is not None:
        return written
    body, x = node.ranged
    closed = None
    if not any(isinstance(part, Node) and x in part.free_symbols for part in walk(body)):
        if isinstance(node, Integration):
            parts = [by_terms(integral_of, *segment) for segment in segments(node)]
            closed = None if None in parts else sp.Add(*parts)
        elif not node.low.is_infinite:
            closed = (sum_of if isinstance(node, Summation) else product_of)(body, x, node.low, node.high)
    if closed is not None and not closed.has(*NO_ANSWER):
        return closed
    return node.term_by_term(MOST_TERMS_ADDED) if body.is_rational_function(x) and body.free_symbols <= {x} else None
