"""Lowers the transforms of Lomax and lognormal laws, and Erlang's formula."""

from symq.errors import UnsupportedError
from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.rules import HeavyTail
from symq.kinds.special.nodes import ErlangC, LogNormalTransform, ScaledExpint
from symq.kinds.special.operations import ERLANG_C, LOGNORMAL_REST, SCALED_EXPINT


@rules.lower_node.register
def _erlang_c(node: ErlangC, scope: Scope) -> Op:
    return scope.graph.call(ERLANG_C, *map(scope.lower, node.args))


@rules.lower_node.register
def _expint(node: ScaledExpint, scope: Scope) -> Op:
    return scope.graph.call(SCALED_EXPINT, *map(scope.lower, node.args))


@rules.remainder.register
def _expint_remainder(function: ScaledExpint, order: int, at: Remainders) -> Op:
    """Each integration by parts lowers p by 1."""
    p, logs, _ = function.args
    if logs and order:
        raise UnsupportedError("the function has no remainders")
    if logs:
        return at.function_value(function)
    graph, power = at.graph, at.lower(p)
    return graph.call(SCALED_EXPINT, power - order, 0, at.point) / graph.product(k - power for k in range(1, order + 1))


@rules.continuation.register
def _expint_continuation(function: ScaledExpint, z: Op) -> Op | HeavyTail:
    """With logarithms it has no remainders, so its singular part cannot be split off."""
    return z.graph.lift(0) if function.args[1] else HeavyTail.POWER


@rules.lower_node.register
def _lognormal(node: LogNormalTransform, scope: Scope) -> Op:
    return scope.graph.call(LOGNORMAL_REST, scope.lower(node.args[0]), 0, scope.lower(node.point))


@rules.remainder.register
def _lognormal_remainder(function: LogNormalTransform, order: int, at: Remainders) -> Op:
    return at.graph.call(LOGNORMAL_REST, at.lower(function.args[0]), order, at.point)


@rules.continuation.register
def _lognormal_continuation(function: LogNormalTransform, z: Op) -> HeavyTail:
    return HeavyTail.MODERATE
