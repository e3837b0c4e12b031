"""Lowers the gamma law of a large shape."""

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.scope import Scope
from symq.kinds.large_gamma.nodes import GammaDensity, GammaTail


@rules.lower_node.register
def _tail(node: GammaTail, scope: Scope) -> Op:
    return scope.graph.call("gammaincc", *map(scope.lower, node.args))


@rules.lower_node.register
def _density(node: GammaDensity, scope: Scope) -> Op:
    """About the mode n, where the large terms of the logarithm cancel exactly."""
    graph, mode = scope.graph, node.args[0] - 1
    n, x = scope.lower(mode), scope.lower(node.args[1])
    gap = x / n - 1
    bend = graph.call("log_rest", gap, 2, graph.call("logrel", gap, x / n))
    density = graph.call("exp", n * gap * gap * bend - graph.call("stirling_rest", n))
    return graph.select(graph.call("equal", x, 0), 0, density / scope.lower(sp.sqrt(2 * sp.pi * mode, evaluate=False)))
