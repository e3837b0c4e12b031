"""Lowers the point at which a function falls through 0, such as a quantile, and a supremum."""

from fractions import Fraction

from symq.evaluation import rules
from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import RunningError, running_error
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.operations.accuracy import weakest
from symq.kinds.inversions.operations import INVERT, SLOPE_OF
from symq.kinds.roots.nodes import Crossing, Supremum
from symq.kinds.roots.operations import CROSSING, WITH_SLOPE

_LOOK_BACK = Fraction("1e-4")
"""The share of its value before a root at which a flat stretch is looked for."""
_FAR_TAIL_ERROR, _MOST_NOISE = Fraction("1e-6"), Fraction("1e-10")


@rules.lower_node.register
def _crossing(node: Crossing, scope: Scope) -> Op:
    graph, (body, variable), (low, high) = scope.graph, node.opened(), map(scope.lower, node.args[2:])

    def excess(x: Op) -> Op:
        return scope.inner(variable, x).lower(body) if node.args[2] == 0 else scope.lower_with(body, {variable: x})

    x = graph.variable("x")
    function = excess(x)
    # What is only rounding counts as 0, or the search would end anywhere on a flat stretch. mpmath does so itself.
    most_noise = _level(function, x) * _MOST_NOISE
    noise = running_error(function)
    noise = graph.select(graph.call("in_doubles", graph.call("less", noise, most_noise)), noise, 0)
    searched, slope = function - noise, _slope(function, x)
    if any(op.operation is SLOPE_OF for op in schedule([slope])):
        searched = graph.call(WITH_SLOPE, searched, slope, _level(function, x))
    root = graph.solve(CROSSING, excess=(x, searched), low=low, high=high)
    accuracy = weakest(op.accuracy for op in schedule([function]))
    stated = accuracy.tolerance
    before = excess(graph.call("held", root - (root - low) * (_LOOK_BACK if stated else _LOOK_BACK / 100)))
    is_inside, height = graph.call("less", low, root), graph.call("real", before)
    if stated:
        # In a far tail the error shrinks with the terms.
        doubt = graph.call("min", stated, RunningError([before], inverted=_FAR_TAIL_ERROR)(before))
        is_blurred = graph.call("and", is_inside, graph.call("less_equal", height, doubt))
    else:
        error = running_error(before)
        cancels = graph.call("and", graph.call("less", 0, most_noise), graph.call("less", most_noise, error))
        is_blurred = graph.call("or", cancels, graph.call("and", is_inside, graph.call("less", height, error * 2)))
    if accuracy.is_limited:
        graph.refusals[is_blurred] = f"the quantile is not determined: the tail is flat there to {float(stated):.0e}"
    return graph.select(graph.call("in_doubles", is_blurred), graph.nan, root)


def _slope(function: Op, x: Op, of_x: Op | None = None) -> Op:
    """The derivative of a weighted sum of inversions, and nan for any other function.

    x itself has one only as the time of an inversion: Newton's method could stop at the wrong end of a flat part.
    """
    graph = x.graph
    slopes = {x: of_x or graph.nan}
    for op in schedule([function], lambda op: x not in op.variables):
        inner = [slopes.get(arg, graph.lift(0)) for arg in op.args]
        if x not in op.variables:
            slopes[op] = graph.lift(0)
        elif op.kind in ("add", "sub"):
            slopes[op] = graph.arithmetic(op.kind, *inner)
        elif op.kind == "neg":
            slopes[op] = -inner[0]
        elif op.kind == "mul":
            slopes[op] = inner[0] * op.args[1] + op.args[0] * inner[1]
        elif op.kind == "div":
            slopes[op] = (inner[0] - op * inner[1]) / op.args[1]
        elif op.kind == "select":
            slopes[op] = graph.select(op.args[0], *inner[1:])
        elif op.kind in ("probability", "value_of"):
            slopes[op] = inner[0]
        elif op.kind == "abs":
            slopes[op] = graph.select(graph.call("less", op.args[0], 0), -inner[0], inner[0])
        elif op.operation is INVERT and x not in op.captured.variables:
            slopes[op] = graph.call(SLOPE_OF, op) * _slope(op.argument("time"), x, graph.lift(1))
        elif op is not x:
            slopes[op] = graph.nan
    return slopes[function]


def _level(function: Op, x: Op) -> Op:
    """The size of the terms that do not vary."""
    level, pending = x.graph.lift(0), [function]
    while pending:
        op = pending.pop()
        if x not in op.variables:
            level += x.graph.call("abs", op)
        elif op.kind in ("add", "sub", "neg"):
            pending += op.args
    return level


@rules.lower_node.register
def _supremum(node: Supremum, scope: Scope) -> Op:
    (body, variable), (value, condition) = node.opened(), map(scope.lower, node.args[4])
    return scope.graph.select(condition, value, scope.lower_with(body, {variable: scope.lower(node.maximiser())}))
