"""Lowers the transform and the tail of a long sample."""

from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.lowering.ties import past_jumps
from symq.kinds.samples.nodes import SampleTail, SampleTransform
from symq.kinds.samples.operations import SAMPLE, SAMPLE_REST, SAMPLE_TAIL


@rules.lower_node.register
def _tail(node: SampleTail, scope: Scope) -> Op:
    sample = scope.graph.make(SAMPLE, data=node.args[0].tally)
    power, rate, time = map(scope.lower, node.args[1:])
    return scope.graph.call(SAMPLE_TAIL, sample, power, rate, past_jumps(time))


@rules.lower_node.register
def _transform(node: SampleTransform, scope: Scope) -> Op:
    return _rest(node, 0, scope.lower(node.point))


@rules.remainder.register
def _remainder(function: SampleTransform, order: int, at: Remainders) -> Op:
    return _rest(function, order, at.point)


@rules.continuation.register
def _is_entire(function: SampleTransform, z: Op) -> Op:
    return z.graph.lift(1)


def _rest(function: SampleTransform, order: int, z: Op) -> Op:
    sample, power, _ = function.args
    return z.graph.call(SAMPLE_REST, z.graph.make(SAMPLE, data=sample.tally), int(power), order, z)
