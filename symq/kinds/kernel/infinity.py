"""Far from the origin a solution behaves as its formula does."""

from collections.abc import Callable

import sympy as sp

from symq.infinity.delays import Delays
from symq.infinity.expansions import Far
from symq.infinity.reading import FarReader, FarScope
from symq.infinity.rules import Rates, algebraic_part, degree_of, expansion_of, rates_of
from symq.kinds.kernel.nodes import Solution


@expansion_of.register
def _expansion(node: Solution, reader: FarReader, scope: FarScope) -> Far:
    return reader.read(node.formula, scope)


@rates_of.register
def _rates(node: Solution, delays: Delays, scope: FarScope) -> Rates:
    return delays.rates(node.formula, scope)


@degree_of.register
def _degree(node: Solution, degree: Callable[..., sp.Expr], parameters: set[sp.Symbol]) -> sp.Expr | None:
    return degree(node.formula) if node.is_scalar else None


@algebraic_part.register
def _algebraic_part(node: Solution, of_part: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    return of_part(node.formula)
