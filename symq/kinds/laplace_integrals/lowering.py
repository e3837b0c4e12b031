"""Lowers a Laplace integral: its integrand as a routine, with that routine's noise and the places of its kinks."""

from fractions import Fraction

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import RunningError
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.rules import HeavyTail
from symq.infinity.growth import Asymptotics
from symq.kinds.aggregates.ranges import counted_from
from symq.kinds.inversions.nodes import Inversion
from symq.kinds.inversions.operations import INVERT
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral, UnboundedIntegral
from symq.kinds.laplace_integrals.operations import CURVE, CURVE_AT, LAPLACE_INTEGRAL
from symq.kinds.laplace_integrals.tables import Lookup
from symq.language.nodes import replace, walk

_EXPLICIT, _INVERTED = Fraction("1e-11"), Fraction("1e-8")
_SHARP_MULTIPLES = 4


@rules.lower_node.register
def _laplace_integral(node: LaplaceIntegral, scope: Scope) -> Op:
    """Every use of one integrand has the same routines, by which a back end finds its fit again."""
    graph = scope.graph
    symbols = set().union(*(arg.free_symbols for arg in node.args[:-1])) - {node.variable}
    key = (*node.args[:-1], *map(scope.lower, sp.ordered(symbols)))
    if key not in graph.shared:
        graph.shared[key] = _at_zero(node, scope)
    first, z = graph.shared[key], scope.lower(node.point)
    if isinstance(node, UnboundedIntegral) and not z.equals(0):
        # Cut off at any point, a heavy tail would seem to have a transform left of 0.
        diverges = graph.select(scope.lower(node.light), 0, graph.call("less", graph.call("real", z), 0))
        z = graph.select(diverges, graph.nan, z)
    return first.with_argument("z", z)


@rules.remainder.register
def _remainder(function: LaplaceIntegral, order: int, at: Remainders) -> Op:
    return at.function_value(function).with_argument("order", order)


@rules.continuation.register
def _continuation(function: LaplaceIntegral, z: Op) -> Op | HeavyTail:
    """Past the decay rate of a light tail, the integral is nan by itself."""
    is_heavy = isinstance(function, UnboundedIntegral) and function.light != 1
    return HeavyTail.MODERATE if is_heavy else z.graph.lift(1)


@rules.totals_its_body.register
def _totals_its_body(node: LaplaceIntegral) -> bool:
    return True


@rules.lower_node.register
def _lookup(node: Lookup, scope: Scope) -> Op:
    return scope.graph.call(CURVE_AT, scope.graph.make(CURVE, data=node.args[0].curve), scope.lower(node.args[1]))


def _at_zero(node: LaplaceIntegral, scope: Scope) -> Op:
    graph, (body, t) = scope.graph, node.opened()
    u, low, high = graph.variable("u"), scope.lower(node.low), scope.lower(node.high)
    value, middle = scope.lower_with(counted_from(node.low, body, t), {t: u}), high
    if node.high is not sp.oo and any(sp.expand(replace(part, {t: node.high})) == 0 for part in _bases(body, t)):
        # Only a distance from the end can come near enough to a singularity there.
        back = scope.lower_with(counted_from(node.high, body, t), {t: u})
        value, middle = graph.select(graph.call("less", u, 0), back, value), (low + high) / 2
    noise = RunningError([value], probing=True)(value)
    inversions = [op for op in schedule([value]) if op.operation is INVERT]
    for inversion in inversions:
        # The estimate of an inversion's error is generous, and is nan where that case does not apply.
        error = graph.call("error_of", inversion) / 16 + inversion.accuracy.tolerance / 10**4
        noise += graph.select(graph.call("equal", error, error), error, 0)
    breaks = list(map(scope.lower, dict.fromkeys([*node.breaks(), *_kinks_of_inversions(node)])))
    tolerance = max([_EXPLICIT, *(max(_INVERTED, op.accuracy.tolerance) for op in inversions)])
    return graph.solve(
        LAPLACE_INTEGRAL,
        integrand=(u, value),
        integrand_noise=(u, noise),
        z=0,
        order=0,
        low=low,
        middle=middle,
        high=high,
        tolerance=tolerance,
        breaks=breaks,
    )


def _bases(body: sp.Expr, t: sp.Symbol) -> list[sp.Expr]:
    """The polynomials in t at whose zeros a power or a logarithm is singular."""
    parts = (part for part in walk(body) if isinstance(part, sp.log) or (part.is_Pow and not part.exp.is_Integer))
    return [part.args[0] for part in parts if part.args[0].has(t) and part.args[0].is_polynomial(t)]


def _kinks_of_inversions(node: LaplaceIntegral) -> list[sp.Expr]:
    body, t = node.opened()
    lines = [
        part.time - count * delay
        for part in walk(body)
        if isinstance(part, Inversion)
        for delay in Asymptotics(*part.opened()).delays
        for count in range(1, _SHARP_MULTIPLES + 1)
    ]
    return [time for line in lines if (time := node.where(line, t)) is not None]
