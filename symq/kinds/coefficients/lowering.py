"""Lowers the coefficient of a generating function, which is evaluated on a circle."""

import math
from fractions import Fraction

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import is_nan
from symq.evaluation.lowering.scope import Scope
from symq.kinds.aggregates.operations import is_endless
from symq.kinds.coefficients.lattice_steps import steps_of
from symq.kinds.coefficients.nodes import Coefficient, Mass, MassAbove, MassUpTo
from symq.kinds.coefficients.operations import COEFFICIENTS
from symq.kinds.coefficients.precise import LARGEST_INDEX
from symq.kinds.inversions.operations import INVERT, KINKED, SAMPLED, SMOOTH
from symq.kinds.inversions.sample_jumps import tail_with_atoms

_LONGEST_PERIOD, _LONGEST_COMMON_PERIOD = 4096, 360
_LONG_STEP, _LAST_EXACT_STEP = 10_000, 2**20
"""With steps as long as losses in whole dollars, a far tail is first taken as that of a continuous law."""
_SHORTEST_TABLE, _LONGEST_TABLE, _TABLE_A_STEP = 2**14, 2**25, 100
"""Arcs follow every wave, and a step of d makes d of them. So a table is cheaper up to 100 times the longest step."""
_BESIDE_THE_AXIS, _IMAGINARY_ROUNDING = sp.I / 10**100, Fraction("1e-14")
_TOLERANCES = {SMOOTH: Fraction("5e-11"), KINKED: Fraction("1e-8"), SAMPLED: Fraction("1e-6")}


@rules.lower_node.register
def _coefficient(node: Coefficient, scope: Scope) -> Op:
    graph, variable, point = scope.graph, node.variable, scope.lower(node.index)
    s, steps = graph.variable("s"), steps_of(node.body, variable)
    whole = {int(step) if step.is_Integer else 1 for step in steps.lengths} | (set() if steps.complete else {1})
    # Near a root of unity z^d − 1 loses its digits, so a function of z^d is inverted in that.
    unit = math.gcd(*whole) or 1
    law = node.body if unit == 1 else node.at(variable / unit)
    inner, transform = scope.inner(variable, s), node.series_from(law, sp.exp(-variable, evaluate=False))
    value, index = inner.lower(transform), point if unit == 1 else graph.call("ratio", point, unit)
    index = graph.call("floor", index) if isinstance(node, MassAbove | MassUpTo) else index
    inversions = [op.accuracy for op in schedule([value]) if op.operation is INVERT and s in op.variables]
    # A transform that is itself an inversion is too dear, and too rough, for relative accuracy.
    is_refined = isinstance(node, Mass) and not inversions
    continued = (inner.on_negative_axis(transform) or _continued(inner, transform, value)) if is_refined else None
    period = _period({step // unit for step in whole})
    tolerance = max(_TOLERANCES[accuracy] for accuracy in [SMOOTH, *inversions])
    longest, nan = int(steps.longest / unit), graph.nan
    tabled = min(_SHORTEST_TABLE + _TABLE_A_STEP * longest, _LONGEST_TABLE)
    smoothed, due = nan, index
    if longest > _LONG_STEP and isinstance(node, MassAbove | MassUpTo):
        smoothed = _by_window(node, law, index, scope)
        due, tolerance = graph.select(is_nan(smoothed), index, -1), max(tolerance, _TOLERANCES[KINKED])
    if tabled == _LONGEST_TABLE:
        due = graph.select(graph.call("less", due, tabled), due, nan)
    result = graph.solve(
        COEFFICIENTS,
        transform=(s, value),
        on_negative_axis=continued and (s, continued),
        index=due,
        period=period,
        tabled=tabled,
        tolerance=tolerance,
        chances=int(is_refined),
    )
    result = result if smoothed is nan else graph.select(is_nan(smoothed), result, smoothed)
    is_lost = graph.call("and", graph.call("less", LARGEST_INDEX, index), is_nan(result))
    graph.refusals[is_lost] = "the generating function is too rough, or has too many waves, to invert so far out"
    result = graph.select(is_lost, nan, result)
    if isinstance(node, Mass):
        is_negative = graph.call("less", result, -2 * tolerance)
        graph.refusals[is_negative] = "its coefficient there is negative, so this is no generating function of a law"
        result = graph.select(is_negative, nan, result)
    if isinstance(node, MassAbove | MassUpTo):
        series, is_tail = inner.series(law), isinstance(node, MassAbove)
        mass = inner.deflation.number(series[0]) if series and inner.deflation else nan
        infinite = graph.call("equal", point, graph.infinity)
        result = graph.select(infinite, 1 - mass if is_tail else mass, result)
        result = graph.select(graph.call("less", point, 0), int(is_tail), result)
    return graph.call("probability", result) if isinstance(node, Mass) else result


def _continued(inner: Scope, transform: sp.Expr, value: Op) -> Op | None:
    """The transform left of 0 for as long as it stays real, where the formula does not show its first singularity.

    A circle that has passed one shows negative powers, and is not used.
    """
    assert inner.deflation is not None
    graph, s = inner.graph, inner.bindings[inner.pivot]
    is_dear = any(is_endless(op) or op.operation.needs_mpmath for op in schedule([value]) if s in op.variables)
    if inner.deflation.heavy_tails or is_dear:
        return None
    # Off the axis, a root is followed out of its interval.
    beside = inner.lower_with(transform, {inner.pivot: s + graph.make("number", data=_BESIDE_THE_AXIS)})
    size = graph.call("real", beside)
    is_real = graph.call("less", graph.call("abs", beside), size * (1 + _IMAGINARY_ROUNDING))
    return graph.select(is_real, size, graph.nan)


def _by_window(node: MassAbove | MassUpTo, law: sp.Expr, index: Op, scope: Scope) -> Op:
    """A far tail, half-way between two steps. It is nan where the single steps around it matter."""
    graph, t = scope.graph, sp.Dummy("t")
    time = graph.select(graph.call("less", _LAST_EXACT_STEP, index), index + Fraction(1, 2), -1)
    tail = scope.lower_with(tail_with_atoms(law, node.variable, t), {t: time})
    value = tail if isinstance(node, MassAbove) else 1 - tail
    return graph.select(graph.call("less", 0, time), value, graph.nan)


def _period(steps: set[int]) -> int:
    """A common multiple of the longest steps. The masses may rise and fall with it."""
    period = 1
    for step in sorted(steps, reverse=True):
        if math.lcm(period, step) <= (_LONGEST_PERIOD if period == 1 else _LONGEST_COMMON_PERIOD):
            period = math.lcm(period, step)
    return period
