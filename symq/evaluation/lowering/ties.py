"""Decisions in doubles. What differs only by rounding is equal, as 0.3/3 and 0.1 are, so an atom is read on its side.

mpmath applies the same rule with its own error, and skips these operations.
"""

from fractions import Fraction

from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import EPSILON, size

_FOLLOWED = {"add", "sub", "mul", "div", "neg", "min", "max"}


def compared(kind: str, left: Op, right: Op) -> Op:
    """The comparison "less", "less_equal" or "equal"."""
    graph = left.graph
    if left.kind in _FOLLOWED or right.kind in _FOLLOWED:
        left = graph.select(_is_tie(left, right), right, left)
    return graph.call(kind, left, right)


def whole_part(x: Op) -> Op:
    graph = x.graph
    if x.kind not in _FOLLOWED:
        return graph.call("floor", x)
    nearest = graph.call("floor", x + Fraction(1, 2))
    return graph.call("floor", graph.select(_is_tie(x, nearest), nearest, x))


def past_jumps(time: Op) -> Op:
    """The argument of a right-continuous function, moved past any jump that lies within its rounding."""
    graph = time.graph
    if time.kind not in _FOLLOWED:
        return time
    later = graph.select(_is_tie(time, graph.lift(0)), 0, time + _rounding(time) * 2)
    return graph.select(graph.call("in_doubles", graph.call("less", -_rounding(time), time)), later, time)


def _is_tie(left: Op, right: Op) -> Op:
    graph = left.graph
    gap = graph.call("abs", left - right)
    return graph.call("in_doubles", graph.call("less", gap, _rounding(left) + _rounding(right)))


def _rounding(value: Op) -> Op:
    """A first-order bound on the error of arithmetic. An argument stands for a decimal, so it is rounded too."""
    graph, bounds = value.graph, dict[Op, Op]()
    for op in schedule([value], lambda op: op.kind not in _FOLLOWED):
        own, carried = size(op), [bounds[arg] for arg in op.args] if op.kind in _FOLLOWED else []
        if op.kind == "mul":
            carried = [carried[0] * size(op.args[1]), carried[1] * size(op.args[0])]
        elif op.kind == "div":
            carried = [(carried[0] + carried[1] * own) / size(op.args[1])]
        bounds[op] = graph.total([own, *carried])
    return bounds[value] * EPSILON
