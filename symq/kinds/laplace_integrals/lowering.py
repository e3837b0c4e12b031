"""Lowers a Laplace integral: its integrand as a routine, with that routine's noise and the places of its kinks."""

from fractions import Fraction

import sympy as sp

from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import RunningError
from symq.evaluation.lowering.scope import Scope, lower_solver
from symq.infinity.growth import Asymptotics
from symq.kinds.aggregates.ranges import counted_from
from symq.kinds.inversions.nodes import Inversion
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral, UnboundedIntegral
from symq.kinds.laplace_integrals.tables import Lookup
from symq.language.nodes import replace, walk

_EXPLICIT, _INVERTED = Fraction("1e-11"), Fraction("1e-8")
_SHARP_MULTIPLES = 4


@lower_solver.register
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
        z = graph.select(diverges, graph.make("number", data=sp.nan), z)
    return graph.make(first.kind, (z, *first.args[1:]), first.data)


@lower_solver.register
def _lookup(node: Lookup, scope: Scope) -> Op:
    return scope.graph.call("curve_at", scope.graph.make("curve", data=node.args[0].curve), scope.lower(node.args[1]))


def _at_zero(node: LaplaceIntegral, scope: Scope) -> Op:
    graph, (body, t) = scope.graph, node.opened()
    u, low, high = graph.variable("u"), scope.lower(node.low), scope.lower(node.high)
    value, middle = scope.lower_with(counted_from(node.low, body, t), {t: u}), high
    if node.high is not sp.oo and any(sp.expand(replace(part, {t: node.high})) == 0 for part in _bases(body, t)):
        # Only a distance from the end can come near enough to a singularity there.
        back = scope.lower_with(counted_from(node.high, body, t), {t: u})
        value, middle = graph.select(graph.call("less", u, 0), back, value), (low + high) / 2
    noise = RunningError([value], probing=True)(value)
    inversions = [op for op in schedule([value]) if op.kind == "invert"]
    for inversion in inversions:
        # The estimate of an inversion's error is generous, and is nan where that case does not apply.
        error = graph.call("error_of", inversion) / 16 + inversion.args[3] / 10**4
        noise += graph.select(graph.call("equal", error, error), error, 0)
    breaks = graph.call("list", *map(scope.lower, dict.fromkeys([*node.breaks(), *_kinks_of_inversions(node)])))
    routines = [("integrand", [u], [value]), ("integrand_noise", [u], [noise])]
    tolerance = max([_EXPLICIT, *(max(_INVERTED, op.args[3].data) for op in inversions)])
    return graph.solver("laplace_integral", routines, 0, 0, low, middle, high, tolerance, breaks)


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
