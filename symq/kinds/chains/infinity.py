"""How the transform of a chain behaves as s → ∞."""

from collections.abc import Callable

import sympy as sp

from symq.formulas.special.entries import BOUNDED, FunctionEntry, enter
from symq.infinity.rules import algebraic_part, degree_of
from symq.kinds.chains.nodes import Chain, ChainTransform


def _leading_terms(length: int, chain: Chain, power: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Watson's lemma: each derivative of the density at 0 gives a term."""
    derivatives = chain.density_derivatives(length)
    terms = (sp.rf(k + 1, power) * derivatives[k] / z**k for k in range(length))
    return sp.Add(*terms, BOUNDED / z**length) / z ** (power + 1)


enter(ChainTransform, FunctionEntry(is_completely_monotone=True, rough={1: _leading_terms}))


@degree_of.register
def _degree(node: ChainTransform, degree: Callable[..., sp.Expr], parameters: set[sp.Symbol]) -> sp.Expr:
    return degree(node.point) * len(node.args[0].start) * (node.args[1] + 1)


@algebraic_part.register
def _algebraic_part(node: ChainTransform, of_part: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    return node.func(*node.args[:-1], of_part(node.point))
