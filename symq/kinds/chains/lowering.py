"""Lowers the transform of a large chain, in the notation of `chains.doubles`."""

from math import comb, factorial

from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.kinds.chains.nodes import ChainTransform
from symq.kinds.chains.operations import CHAIN, RESOLVENT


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
