"""How the transform of a large chain behaves as s → ∞, and its lowering, in the notation of `chains.doubles`."""

from collections.abc import Callable
from math import comb, factorial

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.formulas.special.entries import BOUNDED, FunctionEntry, enter
from symq.infinity.rules import algebraic_part, degree_of
from symq.kinds.chains.nodes import Chain, ChainTransform
from symq.kinds.chains.operations import CHAIN, RESOLVENT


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


@rules.lower_node.register
def _transform(node: ChainTransform, scope: Scope) -> Op:
    return _rest(node, 0, scope.lower(node.point))


@rules.remainder.register
def _remainder(function: ChainTransform, order: int, at: Remainders) -> Op:
    return _rest(function, order, at.point)


@rules.continuation.register
def _up_to_its_pole(function: ChainTransform, z: Op) -> Op:
    return z + function.args[0].decay


def _rest(function: ChainTransform, order: int, z: Op) -> Op:
    """The remainder of this order. By R = N − zRN it is a sum of terms of one sign."""
    graph, power = z.graph, int(function.args[1]) + 1
    table = graph.make(CHAIN, data=function.args[0])
    weights = {power: 1} if not order else {j: comb(order - 1 + power - j, power - j) for j in range(1, power + 1)}
    terms = (graph.call(RESOLVENT, table, j, order + power - j, z) * weight for j, weight in weights.items())
    return graph.total(terms) * ((-1) ** order * factorial(power - 1))
