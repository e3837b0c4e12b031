"""Lowers the nodes that an equation or an optimum defines."""

from fractions import Fraction

import sympy as sp

from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import RunningError, running_error
from symq.evaluation.lowering.scope import Scope, lower_solver
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions.lowering import KINKED, SMOOTH
from symq.kinds.roots.nodes import Crossing, Supremum

_LOOK_BACK, _FAR_TAIL_ERROR = Fraction("1e-4"), Fraction("1e-6")


@lower_solver.register
def _inverse(node: Inverse, scope: Scope) -> Op:
    x, (body, variable) = scope.graph.variable("x"), node.opened()
    function = scope.inner(variable, x).lower(body)
    return scope.graph.solver("inverse_root", [("exponent", [x], [function])], scope.lower(node.point))


@lower_solver.register
def _crossing(node: Crossing, scope: Scope) -> Op:
    graph, (body, variable), (low, high) = scope.graph, node.opened(), map(scope.lower, node.args[2:])

    def excess(x: Op) -> Op:
        return scope.inner(variable, x).lower(body) if node.args[2] == 0 else scope.lower_with(body, {variable: x})

    x = graph.variable("x")
    function = excess(x)
    # What is only rounding counts as 0, or the search would end anywhere on a flat stretch. mpmath does so itself.
    most_noise = _level(function, x) / 10**10
    noise = running_error(function)
    noise = graph.select(graph.call("in_doubles", graph.call("less", noise, most_noise)), noise, 0)
    root = graph.solver("crossing", [("excess", [x], [function - noise])], low, high)
    stated = max(map(_stated_error, schedule([function])))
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
    if stated > SMOOTH:
        graph.refusals[is_blurred] = f"the quantile is not determined: the tail is flat there to {float(stated):.0e}"
    return graph.select(graph.call("in_doubles", is_blurred), graph.make("number", data=sp.nan), root)


def _stated_error(op: Op) -> Fraction:
    return op.args[3].data if op.kind == "invert" else KINKED if op.kind == "invert_twice" else Fraction(0)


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


@lower_solver.register
def _supremum(node: Supremum, scope: Scope) -> Op:
    (body, variable), (value, condition) = node.opened(), map(scope.lower, node.args[4])
    return scope.graph.select(condition, value, scope.lower_with(body, {variable: scope.lower(node.maximiser())}))
