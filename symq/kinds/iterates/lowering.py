"""Lowers an iterated solution: its values, its derivatives, and its remainders at a point."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from math import factorial
from typing import Any

import numpy as np
import sympy as sp

from symq.evaluation import rules
from symq.evaluation.doubles import on_arrays
from symq.evaluation.graph import Op
from symq.evaluation.lowering.error_bounds import is_nan, running_error
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.precise.context import mp
from symq.evaluation.precise.run import PreciseRun
from symq.evaluation.program import Program, Request
from symq.kinds.iterates import operations
from symq.kinds.iterates.doubles import WORST_VALUE
from symq.kinds.iterates.nodes import Iterated, Unknown
from symq.kinds.iterates.orbits import Jet, Orbit, parts_of
from symq.kinds.iterates.recurrences import Recurrence
from symq.kinds.iterates.series import AtTheAnchor, OffTheAnchor
from symq.series.formal.lazy import Series

_MOST_CANCELLATION = 16
"""Where a remainder's terms cancel by no more than this factor, they are simply subtracted."""
_BESIDE_THE_EDGE = Fraction(1, 4)
_DIGITS_OF_A_CONSTANT = 32


def _shared(make: Callable[..., Any], part: sp.Basic, scope: Scope, *settings: int) -> Any:
    """What is made from a part serves wherever its parameters have the same values."""
    graph, values = scope.graph, {x: scope.lower(x) for x in sp.ordered(part.free_symbols)}
    if (key := (make, part, *settings, *values.values())) not in graph.shared:
        graph.shared[key] = make(part, Scope(graph, values, rounded=scope.rounded), *settings)
    return graph.shared[key]


def _scope_of(node: Iterated, at: Remainders) -> Scope:
    values = {x: at.lower(x) for x in sp.ordered(node.recurrence.free_symbols)}
    return Scope(at.graph, values, rounded=at.shared.expansion.ring.rounded)


def _uncertain(estimate: Op) -> Op:
    return estimate.graph.call("uncertain", *parts_of(estimate))


@rules.lower_node.register
def _iterated(node: Iterated, scope: Scope) -> Op:
    return _value(node, [scope.lower(x) for x in node.point], scope)


def _value(node: Iterated, point: Sequence[Op], scope: Scope) -> Op:
    scale = scope.graph.product(scope.graph.lift(factorial(order)) for order in node.orders)
    return _uncertain(_coefficient(node.recurrence, node.orders, point, scope)) * scale


def _coefficient(recurrence: Recurrence, orders: Sequence[int], point: Sequence[Op], scope: Scope) -> Op:
    """A Taylor coefficient at the point, and its error. Only an equation in one variable can have poles that cancel."""
    graph, orbit = scope.graph, _shared(Orbit, recurrence, scope, 0)
    if any(orders):
        place = next(place for place, order in enumerate(orders) if order)
        others = [0 if own == place else order for own, order in enumerate(orders)]
        return _rest(recurrence, others, point, scope, place, orders[place], graph.lift(0))
    if len(point) > 1:
        return orbit.value(point)
    x = graph.variable("x")
    settings = {"point": point[0], "margin": _margin(recurrence, point[0]), "in_disc": int(recurrence.in_disc)}
    return graph.solve(operations.regular_value, function=(x, parts_of(orbit.value([x]))), **settings)


def _rest(
    recurrence: Recurrence, orders: Sequence[int], point: Sequence[Op], scope: Scope, place: int, order: int, offset: Op
) -> Op:
    """The remainder, in the variable at one place, of the coefficient that has these orders in the others."""
    graph, x = scope.graph, scope.graph.variable("x")
    moved = [*point[:place], x, *point[place + 1 :]]
    if any(orders):
        function = _coefficient(recurrence, orders, moved, scope)
    else:
        function = _shared(Orbit, recurrence, scope, 0).value(moved)
    margin = _margin(recurrence, point[place])
    margin = graph.select(graph.call("equal", margin, 0), -_BESIDE_THE_EDGE, margin)
    settings = {"centre": point[place], "margin": margin, "order": order, "offset": offset}
    return graph.solve(operations.taylor_rest, function=(x, parts_of(function)), **settings)


def _margin(recurrence: Recurrence, x: Op) -> Op:
    """How far inside the region the point lies."""
    return 1 - x.graph.call("abs", x) if recurrence.in_disc else x.graph.call("real", x)


@rules.remainder.register
def _at_the_anchor(series: AtTheAnchor, order: int, at: Remainders) -> Op | None:
    node, shared, arithmetic = series.node, at.shared, at.shared.expansion.arithmetic
    if any(node.orders):
        return None
    scope, path = _scope_of(node, at), [arithmetic.as_series(part) for part in series.path]
    if order:
        jets = [Jet([at.coefficient(part, k) for k in range(1, order)], at.rest(part, order)) for part in path]
        return _near_or_far(series, order, at, partial(_shared(Orbit, node.recurrence, scope, order).remainder, jets))
    orbit, moves = _shared(Orbit, node.recurrence, scope, 0), [at.rest(part, 0) for part in path]
    shared.heavy_tails |= orbit.heavy_tails | ({rules.HeavyTail.POWER} if series.taylor.repels else set())
    shared.guards.append(orbit.guard(moves))
    return _value(node, [scope.lower(start) + move for start, move in zip(node.recurrence.anchor, moves)], scope)


@rules.remainder.register
def _off_the_anchor(series: OffTheAnchor, order: int, at: Remainders) -> Op | None:
    node, place = series.node, series.place
    if any(node.orders):
        return None
    scope, centre = _scope_of(node, at), [at.lower(x) for x in node.point]
    if order:
        return _near_or_far(
            series, order, at, partial(_rest, node.recurrence, node.orders, centre, scope, place, order)
        )
    if not series.is_sheltered:
        at.shared.guards.append(at.graph.lift(0))
    return _value(node, [x + at.point if own == place else x for own, x in enumerate(centre)], scope)


def _near_or_far(series: Series, order: int, at: Remainders, near: Callable[[Op], Op]) -> Op:
    """The value less its Taylor terms. Where they cancel, doubles take the dearer way, which skips a nan."""
    graph, z, value = at.graph, at.point, at.rest(series, 0)
    difference = value - graph.total(at.coefficient(series, k) * z**k for k in range(order))
    cancels = graph.call("less", graph.call("abs", difference) * _MOST_CANCELLATION, graph.call("abs", value))
    close, far = _uncertain(near(graph.select(cancels, z, graph.nan))), difference / z**order
    is_worse = graph.call("or", is_nan(close), graph.call("less", running_error(far), running_error(close)))
    return graph.select(graph.call("in_doubles", graph.call("not", is_worse)), close, far)


@rules.lower_node.register
def _unknown(node: Unknown, scope: Scope) -> Op:
    graph, (entries, errors) = scope.graph, _shared(_system, node.args[1], scope)
    value = _uncertain(graph.call(operations.linear_solution, entries, errors, node.place))
    if scope.rounded and node.is_number and (known := beyond_doubles(*node.args[:2])):
        return graph.select(graph.call("in_doubles", 1), graph.make("number", data=known[node.place]), value)
    return value


@lru_cache(maxsize=64)
def beyond_doubles(names: sp.Tuple, rows: sp.Tuple) -> list[sp.Expr]:
    """The unknowns of a system with no symbols, if doubles cannot find them. They are nan if it is singular.

    mpmath solves it once. Otherwise every tail would need mpmath throughout.
    """
    program = Program(Request((), tuple(Unknown(names, rows, place) for place in range(len(rows)))), rounded=False)
    shares = tuple(running_error(value) / value for value in program.values)
    if np.abs(on_arrays(replace(program.unchecked, outputs=shares), in_blocks=False)([])).max() <= WORST_VALUE / 2:
        return []
    with mp.workdps(_DIGITS_OF_A_CONSTANT):
        return [sp.Float(float(value.real)) for value in PreciseRun()(program.unchecked, [])]


def _system(rows: sp.Tuple, scope: Scope) -> tuple[Op, Op]:
    graph, entries = scope.graph, [scope.lower(entry) for row in rows for entry in row]
    errors = (graph.select(graph.call("in_doubles", 1), running_error(entry), 0) for entry in entries)
    return graph.call("list", *entries), graph.call("list", *errors)
