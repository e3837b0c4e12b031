"""Lowers the transform of a large chain, in the notation of `runtime.chains`."""

from math import comb, factorial

from symq.evaluation.graph import Op
from symq.kinds.chains.nodes import ChainTransform


def chain_rest(function: ChainTransform, order: int, z: Op) -> Op:
    """The remainder of this order. By R = N − zRN it is a sum of terms of one sign."""
    graph, power = z.graph, int(function.args[1]) + 1
    table = graph.make("chain", data=function.args[0])
    weights = {power: 1} if not order else {j: comb(order - 1 + power - j, power - j) for j in range(1, power + 1)}
    terms = (graph.call("chain_resolvent", table, j, order + power - j, z) * weight for j, weight in weights.items())
    return graph.total(terms) * ((-1) ** order * factorial(power - 1))
