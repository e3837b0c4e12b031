"""Lowers a solution and its constants.

A solution has three forms in doubles, and the running error chooses: the remainders of its equations near the origin,
its formula elsewhere, and the mean over a circle where that is nearly 0/0.
"""

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import MAIN, Graph, Op, Routine
from symq.evaluation.lowering.error_bounds import RunningError, is_nan, size
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.precise.context import mp
from symq.evaluation.precise.run import PreciseRun
from symq.formulas.linear_systems import eliminated
from symq.kinds.kernel import operations
from symq.kinds.kernel.doubles.conditions import MEAN_TOLERANCE
from symq.kinds.kernel.nodes import KernelConstant, Rows, Solution, System, ZeroCount
from symq.kinds.kernel.precise import Constants
from symq.kinds.kernel.series import Component
from symq.language.lock import locked
from symq.language.nodes import evaluate
from symq.series.formal.lazy import Series

Lower = Callable[[sp.Expr, dict[sp.Symbol, Op]], Op]

_ROUGH, _LOST = Fraction("1e-12"), Fraction("5e-12")
"""The estimated errors of a transform from which the circle is tried, and from which an inversion would feel them."""
_OF_A_MEAN = 10 * Fraction(str(MEAN_TOLERANCE))


def _arguments(system: System, scope: Scope) -> dict[str, object]:
    """What both the constants and the count of zeros need."""
    return {
        "kernel": _routine(system.kernel, system, scope),
        "determinant": scope.lower(system.determinant),
        "order": system.order,
        "functions": len(system.kernel),
        "unknowns": system.unknowns,
        "in_disc": int(system.in_disc),
    }


def _routine(rows: Rows, system: System, scope: Scope) -> tuple[Op, list[Op]]:
    x = scope.graph.variable("x")
    inner = Scope(scope.graph, {system.variable: x}, parent=scope)
    return x, [inner.lower(entry) for row in rows for entry in row]


@rules.lower_node.register
def _all_constants(system: System, scope: Scope) -> Op:
    known = [scope.lower(entry) for row in system.known for entry in row]
    right = _routine(system.right, system, scope)
    return scope.graph.solve(operations.kernel_constants, right=right, known=known, **_arguments(system, scope))


@locked
@lru_cache(maxsize=64)
def constants_of(system: System) -> Constants:
    """Those of a system with no symbols."""
    op = _all_constants(system, Scope(Graph(), {}, rounded=False))
    setting = Routine(MAIN, (), (op.argument("known"), op.argument("determinant"), op.captured), ())
    with mp.workdps(30):
        return Constants(op, lambda: tuple(PreciseRun()(setting, ())))


@evaluate.register
@locked
def _evaluate(node: KernelConstant, bits: int) -> sp.Expr:
    return sp.Float(constants_of(node.system).value(node.place, bits), precision=bits)


@rules.lower_node.register
def _constant(node: KernelConstant, scope: Scope) -> Op:
    graph, place = scope.graph, node.place
    if node.is_number:
        return graph.make("number", data=node)
    values = scope.lower(node.system)
    return graph.call(
        operations.one_of, values, place, graph.call(operations.one_of, values, node.system.unknowns + place, 0)
    )


@rules.lower_node.register
def _zero_count(node: ZeroCount, scope: Scope) -> Op:
    return scope.graph.solve(operations.kernel_zero_count, **_arguments(node.system, scope))


@rules.has_remainders.register
def _has_remainders(node: Solution, scope: Scope) -> bool:
    return scope.pivot not in node.body.free_symbols


@rules.lower_node.register
def _solution(node: Solution, scope: Scope) -> Op:
    x = scope.lower(node.point)
    return _best(node, x, scope.lower_with, None, lambda values: values, scope.graph.lift(1))[node.place]


@rules.remainder.register
def _remainder(series: Component, order: int, at: Remainders) -> Op:
    """Where F = Σ_{k<n} F_k s^k + sⁿ R, the equations say that K R = G_n − Σ_{k<n} K_{n−k} F_k in remainders."""
    graph, expanded, shared, s = at.graph, series.expanded, at.shared, at.point
    if (key := (expanded, order, s, series.place)) in graph.shared:
        return graph.shared[key]
    heads = [{k: shared.number(f[k], s) for k in range(f.low, order)} for f in expanded.functions]
    right = [
        at.rest(last, order)
        - graph.total(c * at.rest(entry, order - k) for entry, head in zip(row, heads) for k, c in head.items())
        for row, last in zip(expanded.kernel, expanded.right)
    ]
    near, pivots = _solved([[at.rest(entry, 0) for entry in row] for row in expanded.kernel], right)
    at_zero = _solved([[shared.number(entry[0], s) for entry in row] for row in expanded.kernel], right)[1]
    shared.guards.append(graph.product(pivots) * graph.product(at_zero))

    def subtracted(values: Sequence[Op]) -> list[Op]:
        taylor = (graph.total(c * s**k for k, c in head.items()) for head in heads)
        return [(value - polynomial) / s**order for value, polynomial in zip(values, taylor)]

    x = at.value(expanded.point) if isinstance(expanded.point, Series) else shared.number(expanded.point)
    results = _best(expanded.node, x, shared.lower, near, subtracted, size(s) ** -order)
    graph.shared |= {(expanded, order, s, place): result for place, result in enumerate(results)}
    return results[series.place]


def _solved(kernel: Sequence[Sequence[Op]], right: Sequence[Op]) -> tuple[list[Op], list[Op]]:
    return eliminated(kernel, right, lambda a, b, c: a - b * c, operator.truediv)


def _by_formula(node: Solution, x: Op, lower: Lower) -> list[Op]:
    *kernel, right = ([lower(entry, {node.variable: x}) for entry in row] for row in (*node.body[0], node.body[1]))
    return _solved(kernel, right)[0]


def _best(
    node: Solution, x: Op, lower: Lower, near: list[Op] | None, finish: Callable[..., list[Op]], unit: Op
) -> list[Op]:
    """For each function, `finish` of its value at x, which `near` may give too. An error of 1 becomes `unit`."""
    graph, values = x.graph, finish(_by_formula(node, x, lower))
    estimate = RunningError([*values, *(near or ())])

    def error_of(ops: list[Op]) -> Op:
        total = graph.total(map(estimate, ops))
        return graph.select(is_nan(total), graph.infinity, total)

    error = error_of(values)
    if near:
        is_far = graph.call("less", error, error_of(near))
        values = [graph.select(is_far, *pair) for pair in zip(values, near)]
        error = graph.call("min", error, error_of(near))
    scale = graph.total(map(size, values)) + unit
    is_rough, is_lost = (
        graph.call("in_doubles", graph.call("not", graph.call("less", error, scale * limit)))
        for limit in (_ROUGH, _LOST)
    )
    depth = graph.select(is_rough, 1 - size(x) if node.in_disc else graph.call("real", x), 0)
    u = graph.variable("u")
    routine = u, _by_formula(node, u, lower)
    means = graph.solve(operations.circle_mean, functions=routine, x=x, depth=depth, number=len(values))
    total = graph.total(size(graph.call(operations.one_of, means, k, 0)) for k in range(len(values)))
    averaged = finish([graph.call(operations.one_of, means, k, total * _OF_A_MEAN) for k in range(len(values))])
    has_mean = graph.call("in_doubles", graph.call("not", is_nan(total)))
    is_refused = graph.call("in_doubles", graph.call("and", is_lost, graph.call("less", 0, depth)))
    values = [graph.select(is_refused, graph.nan, value) for value in values]
    return [graph.select(has_mean, *pair) for pair in zip(averaged, values)]
