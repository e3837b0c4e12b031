"""Lowers the law of a process at a given time: its transform is one inversion, and its tail a double one.

Until a fixed start can have drained, the process moves freely, and one inversion gives its tail. After that its time is
shifted to start from the law of that moment, which leaves no kink. Being a law at every time, its transform cannot
grow, so the line stays beside the axis.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial

import sympy as sp

from symq.errors import SymqError, UnsupportedError
from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.scope import Scope
from symq.infinity.growth import Asymptotics
from symq.kinds.inversions.lowering import Motion, inverted_around, inverted_twice
from symq.kinds.inversions.nodes import Density, Inversion, Tail
from symq.kinds.inversions.sample_jumps import tail_with_atoms
from symq.kinds.originals.lowering import with_initial_value
from symq.kinds.originals.nodes import Evolving, Original
from symq.kinds.originals.time_shifts import (
    linear_in,
    outermost_processes,
    pole_of,
    time_shift_of,
    with_times_shifted,
    without_delay,
    without_impulse,
)
from symq.language.nodes import replace, without_where
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent

_ON_THE_JUMP = Fraction("1e-14")
_UNITS = 256
_NOISY_TAIL, _NOISY_DENSITY = 3, 100
"""The accuracy that is given up where a transform holds an inversion, and so that one's rounding."""
CaseLowering = Callable[[sp.Expr, Op], Op]
"""Lowers one form of a process, given the condition under which it is needed."""


class _InTime(Inversion):
    """An inversion in time, which is a single one even if the start is a process too."""


def _in_cases(node: Evolving, scope: Scope, case: CaseLowering, needed: Op) -> Op:
    graph, shift = scope.graph, time_shift_of(node)
    if shift is None:
        return case(node, needed)
    if (form := shift.at(node.time)) is not None:
        return case(form, needed)
    is_early = graph.call("less_equal", _elapsed(scope.lower(node.time), scope.lower(shift.delay)), 0)
    early, late = graph.select(is_early, needed, 0), graph.select(is_early, 0, needed)
    return graph.select(is_early, case(shift.before, early), case(shift.after, late))


def _elapsed(time: Op, delay: Op) -> Op:
    """What is within rounding of a jump lies on it."""
    graph, gap = time.graph, time - delay
    if delay.equals(0) or gap.kind == "rational":
        return gap
    is_on_it = graph.call("less", graph.call("abs", gap), graph.call("abs", delay) * _ON_THE_JUMP)
    return graph.select(graph.call("in_doubles", is_on_it), 0, gap)


def _at(node: Callable[[sp.Symbol], sp.Expr], time: Op, needed: Op, scope: Scope) -> Op:
    """A function of time. Where it is not needed it gets a negative time, which an inversion skips."""
    t = sp.Dummy("t")
    return scope.lower_with(node(t), {t: scope.graph.select(needed, time, -1)})


@rules.lower_node.register
def _transform(node: Evolving, scope: Scope) -> Op:
    graph = scope.graph
    if scope.in_solver and with_times_shifted(node.body).has(Evolving):
        raise UnsupportedError(
            "three inversions in time, one inside another, would leave no accuracy in doubles: "
            "a start may be a law at a given time, but the start of that law may not"
        )

    def bounded(form: sp.Expr, needed: Op) -> Op:
        if not isinstance(form, Evolving):
            return scope.lower_with(form, {sp.Dummy(): needed})
        return _at(partial(_InTime, *form.opened()), scope.lower(form.time), needed, scope)

    may_grow = graph.call("less", graph.call("real", scope.lower(node.point)), 0)
    value = _in_cases(node, scope, bounded, graph.call("not", may_grow))
    if scope.in_solver or node.body.has(Evolving):
        growing = graph.nan
    else:
        growing = _at(lambda t: Original(*node.opened(), t), scope.lower(node.time), may_grow, scope)
    return graph.select(graph.call("less", scope.lower(node.time), 0), 0, graph.select(may_grow, growing, value))


@inverted_around.register
def _around_a_process(inner: Evolving, node: Inversion, scope: Scope) -> Op | None:
    if type(node) not in (Inversion, Tail, Density):
        return None
    body, s = node.opened()
    return _of_a_law(type(node), without_where(body), s, scope.lower(node.time), scope.graph.lift(1), scope, set())


def _of_a_law(kind: type, body: sp.Expr, s: sp.Symbol, level: Op, needed: Op, scope: Scope, done: set[sp.Expr]) -> Op:
    """Puts each process in the form that holds at its time, and then inverts."""
    nodes = [node for node in outermost_processes(body) if s in node.free_symbols]
    if pending := [node for node in nodes if node not in done and node.free_symbols <= body.free_symbols]:

        def case(form: sp.Expr, needed: Op) -> Op:
            return _of_a_law(kind, replace(body, {pending[0]: form}), s, level, needed, scope, done | {form})

        return _in_cases(pending[0], scope, case, needed)
    delay, rest = without_delay(body, s)
    level = _elapsed(level, scope.lower(delay))
    if nodes:
        return _twice(kind, rest, s, nodes, scope.graph.select(needed, level, -1), scope)
    return _at(partial(_single, tail_with_atoms if kind is Tail else kind, rest, s), level, needed, scope)


def _single(function: Callable[..., sp.Expr], body: sp.Expr, s: sp.Symbol, t: sp.Symbol) -> sp.Expr:
    if s in body.free_symbols:
        return function(body, s, t)
    return sp.Piecewise((1, t < 0), (1 - body, True)) if function is tail_with_atoms else sp.S.Zero


def _twice(kind: type, body: sp.Expr, s: sp.Symbol, nodes: list[Evolving], level: Op, scope: Scope) -> Op:
    graph, q = scope.graph, sp.Dummy("q")
    lines = ((node, line) for node in nodes if (line := linear_in(body, node)))
    # A body that is linear in no process keeps them all inside, and is constant in the second variable.
    node, (a, b) = next(lines, (Evolving(1 / q, q, sp.S.One, s), (body, sp.S.Zero)))
    mass = sp.Integer(kind is Tail)
    delay, later = without_delay(b, s)
    if delay == 0 or a.has(Evolving):
        value = _of_a_line(kind, mass, a, b, node, s, level, scope)
    else:
        # The process shows only after its delay. Inverted from then on, it has no kink there.
        first = (1 - a) / s if kind is Tail else without_impulse(a, s)
        value = _at(partial(Inversion, first, s), level, graph.lift(1), scope)
        value = with_initial_value(value, first, s, level, scope)
        elapsed = _elapsed(level, scope.lower(delay))
        rest = _of_a_line(kind, sp.S.Zero, sp.S.Zero, later, node, s, elapsed, scope)
        value += graph.select(graph.call("less", elapsed, 0), 0, rest)
    at_infinity = 1 - _coefficient(body, s, 0) if kind is Tail else sp.S.Zero
    is_infinite = graph.call("equal", level, graph.infinity)
    value = graph.select(is_infinite, scope.lower(at_infinity), value)
    if kind is not Inversion:
        value = graph.call("probability", value) if kind is Tail else graph.call("max", value, 0)
    return graph.select(graph.call("less", level, 0), int(mass), value)


def _of_a_line(
    kind: type, mass: sp.Expr, a: sp.Expr, b: sp.Expr, node: Evolving, s: sp.Symbol, level: Op, scope: Scope
) -> Op:
    """The original of a + b · node at a finite level. For a tail, what lies up to the level is taken from `mass`."""
    graph, q = scope.graph, sp.Dummy("q")
    both = a / q + b * node.at(q)
    if kind is Tail:
        atom = Asymptotics(a + b * node, s).limit()
        at_zero, transform, unit = None if atom is None else mass - atom, (mass / q - both) / s, graph.lift(1)
    else:
        at_zero, transform, unit = _density_at_zero(both, s, q, node.time), both, _unit_near(level)
    if both.has(Evolving):
        unit /= _NOISY_TAIL if kind is Tail else _NOISY_DENSITY
    is_zero = graph.call("equal", level, 0)
    inside = level if at_zero is None else graph.select(is_zero, -1, level)
    value = inverted_twice(transform, s, inside, q, scope.lower(node.time), scope, _motion(a, b, node, s), unit) / unit
    return value if at_zero is None else graph.select(is_zero, _where_needed(at_zero, is_zero, scope), value)


def _unit_near(level: Op) -> Op:
    """The accuracy of a double inversion is absolute, so a density needs a unit. Neighbours get the same."""
    graph = level.graph
    power = graph.call("floor", graph.call("log", level) / Fraction(math.log(_UNITS)) + Fraction(1, 2))
    return graph.select(graph.call("less", 0, level), graph.call("pow", _UNITS, power), 1)


def _where_needed(expr: sp.Expr, needed: Op, scope: Scope) -> Op:
    """A probability or density at level 0. Its originals are bounded, and are skipped where it is not needed."""
    names = {node: sp.Dummy() for node in sp.ordered(expr.atoms(Original)) if node.free_symbols <= expr.free_symbols}
    formula, values = replace(expr, names), {}
    for node, name in names.items():
        if name in formula.free_symbols:
            body, q = node.opened()
            delay, rest = without_delay(with_times_shifted(body), q)
            elapsed = _elapsed(scope.lower(node.time), scope.lower(delay))
            value = _at(partial(_InTime, rest, q), elapsed, needed, scope)
            values[name] = with_initial_value(value, rest, q, elapsed, scope)
    return scope.lower_with(formula, values)


def _coefficient(expr: sp.Expr, s: sp.Symbol, order: int) -> sp.Expr:
    with suppress(SymqError, Divergent):
        expansion = Expansion()
        return expansion.formulas.finished(expansion.about_zero(expr, s)[order])
    return sp.nan


def _density_at_zero(both: sp.Expr, s: sp.Symbol, q: sp.Symbol, time: sp.Expr) -> sp.Expr | None:
    """The limit of s times what the transform has beside its atom."""
    rate = sp.Dummy("q", positive=True)
    transform = replace(both, {q: rate})
    atom = Asymptotics(transform, s).limit()
    growth = None if atom is None else Asymptotics(s * (transform - atom), s).growth
    if growth is None or growth.coefficient is None or not (power := growth.leading_power).is_comparable:
        return None
    return sp.oo if power > 0 else sp.S.Zero if power < 0 else Original(growth.coefficient, rate, time)


def _motion(a: sp.Expr, b: sp.Expr, node: Evolving, s: sp.Symbol) -> Motion:
    """A pole q = σ²s²/2 + ms + … rounds every kink that the start or the jumps would make, but none from outside."""
    if (pole := pole_of(*node.opened())) is None:
        return Motion()
    drift = _coefficient(pole.exponent, s, 1)
    motion = Motion(None if drift.has(sp.nan, sp.oo) else drift)
    if not (spread := Asymptotics(pole.exponent / s**2, s).limit()):
        return motion
    slope = Asymptotics((pole.exponent - spread * s**2) / s, s).limit()
    shapes = [Asymptotics(part, s) for part in (a, b, pole.boundary)]
    if slope is None or any(shape.has_delays for shape in shapes):
        return motion._replace(slope=slope)
    return motion._replace(slope=slope, spread=spread)
