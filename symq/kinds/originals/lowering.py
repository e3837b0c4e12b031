"""Lowers a growing original: f(t) is e^{ct} times the original of F(s + c), for a c right of every singularity.

That is, right of every zero of a denominator and every branch point that the formula shows; for a scale function, right
of Φ(q). Where the transform overflows, or is lost in its own rounding, it is assumed to hide nothing. With delays, the
error is relative to the function's size up to t.
"""

import math
from fractions import Fraction

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.error_bounds import is_inaccurate, more_accurate, running_error
from symq.evaluation.lowering.scope import Scope
from symq.formulas.special.forms import in_exponentials
from symq.infinity.growth import Asymptotics
from symq.kinds.inverses.exponents import rightmost_pole
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions.nodes import Inversion
from symq.kinds.inversions.operations import INVERT, KINKED, SAMPLED
from symq.kinds.originals.infinity import power_of_growth
from symq.kinds.originals.nodes import Original, Translated
from symq.kinds.originals.operations import SAFE_SHIFT
from symq.kinds.originals.principal_parts import with_principal_parts_summed
from symq.kinds.originals.time_shifts import outermost_processes, with_times_shifted, without_delay
from symq.language.nodes import Binder, Node, replace
from symq.series.singular_factors import shows_its_singularities, singular_factors

_ROUNDING = Fraction("2e-12")
_HARMLESS_GROWTH = 5
_BLIND = 10**200
_NOISE_GAIN = 2000
_CAUTION = 80  # A sum's own estimate adds up roundings that mostly cancel.
_FAR_LINES = 12
_CANCELLED, _CANCELLED_WITH_KINKS = Fraction("1e-10"), Fraction("1e-7")


class _Damped(Inversion):
    """_Damped(F, s, t, c): e^{−ct} f(t). Its kinks are those of f, so they are read from F itself."""

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, time: sp.Expr, shift: sp.Expr) -> sp.Expr:
        return Binder.__new__(cls, body, variable, time, shift)

    def transform_from(self, body: sp.Expr, s: sp.Symbol) -> sp.Expr:  # type: ignore[override]
        return Translated(body, s, s + self.args[3])


@rules.lower_node.register
def _translated(node: Translated, scope: Scope) -> Op:
    body, variable = node.opened()
    return scope.inner(variable, scope.lower(node.args[2])).lower(body)


@rules.lower_node.register
def _original(node: Original, scope: Scope) -> Op:
    body, variable = node.opened()
    body = with_times_shifted(body)
    # A delay inside a root would show as a kink, which costs accuracy long after it.
    delay, rest = without_delay(body, variable) if body.has(Inverse) else (0, body)
    if (node.time - delay).is_negative:
        return scope.graph.lift(0)
    plain = in_exponentials(rest, variable)
    value = _grown(plain, variable, node.time - delay, scope)
    if plain.has(sp.I) and not rest.has(sp.I) and rest.free_symbols == {variable}:
        value = scope.graph.call("real", value)  # Only the exponentials brought in complex numbers.
    return with_initial_value(value, rest, variable, scope.lower(node.time - delay), scope)


@rules.regrouped_sum.register
def _without_principal_parts(node: Original, total: sp.Add, usual: Op, scope: Scope) -> Op | None:
    """Where originals cancel against a polynomial in their time, that is done by algebra."""
    if (other := with_principal_parts_summed(total)) is None:
        return None
    graph, time = scope.graph, scope.lower(other.time)
    is_late = [graph.call("less", scope.lower(delay), time) for delay in other.delays]
    # With kinks less accuracy is stated, and a second inversion is dear.
    has_kinks = any(op.operation is INVERT and op.accuracy.is_limited for op in schedule([usual]))
    cancels = is_inaccurate(usual, running_error(usual), _CANCELLED_WITH_KINKS if has_kinks else _CANCELLED, 0)
    needed = graph.fold("and", [cancels, *is_late])
    inner = Scope(graph, {other.time: graph.select(needed, time, -1)}, parent=scope)
    value = graph.total(map(inner.lower, sp.Add.make_args(other.formula)))
    return more_accurate(usual, graph.select(needed, value, graph.nan))


def with_initial_value(value: Op, transform: sp.Expr, s: sp.Symbol, time: Op, scope: Scope) -> Op:
    """No inversion reaches time 0, where the original is the limit of s F(s)."""
    is_zero = scope.graph.call("equal", time, 0)
    first = None if is_zero.equals(0) else Asymptotics(s * transform, s).limit()
    return value if first is None or first.has(sp.Piecewise) else scope.graph.select(is_zero, scope.lower(first), value)


def _grown(body: sp.Expr, variable: sp.Symbol, t: sp.Expr, scope: Scope) -> Op:
    graph, time = scope.graph, scope.lower(t)
    if body.has(sp.I):
        # An inversion knows that its original is complex from the values that it captures.
        unit = sp.Dummy("i")
        body = replace(body, {sp.I: unit})
        scope = Scope(graph, {unit: graph.call("held", scope.lower(sp.I))}, parent=scope)
    c, known = sp.Dummy("c", real=True), _known_shift(body, variable, time, scope)
    shift = known or _searched_shift(body, variable, time, scope)
    damped, shape = scope.lower_with(_Damped(body, variable, t, c), {c: shift}), Asymptotics(body, variable)

    def term(distance: int) -> Op:
        return scope.inner(variable, shift + distance / time).lower(body)

    def size(distance: int) -> Op:
        return graph.call("abs", term(distance) / time)

    counts = graph.call("less", 0, time)
    sums = [op for op in schedule([damped], lambda op: op.operation is INVERT) if op.operation is INVERT]
    estimate = graph.total(graph.call("error_of", op) for op in sums[-1:])
    if not shape.has_delays:
        # A smooth original is 0 only at single points, so a value near the rounding of its sum should go to mpmath.
        # So should one whose transform cancels far out, where the sum ends, or whose sum is long to pass a wave.
        error = size(8) * _ROUNDING + running_error(term(64)) / time * _NOISE_GAIN
        error = graph.call("max", error, estimate / _CAUTION)
    elif known:
        # This one grows, and may be there to cancel, so its error always counts.
        error = estimate + size(8) * _ROUNDING
    else:
        # This original may be 0 on a whole stretch, so its error counts only where the shift magnifies it.
        error = size(2) * (SAMPLED if shape.delay_sets else KINKED).tolerance
        is_felt = graph.call("less", 10 * KINKED.tolerance, graph.call("times_exp", error, shift * time))
        counts = graph.call("and", graph.call("less", _HARMLESS_GROWTH, shift * time), is_felt)
    value = graph.call("times_exp", graph.call("uncertain", damped, graph.select(counts, error, 0)), shift * time)
    return graph.select(graph.call("less", time, 0), 0, value)


def _known_shift(body: sp.Expr, variable: sp.Symbol, time: Op, scope: Scope) -> Op | None:
    """Where algebra shows the rightmost singularity, no search is needed."""
    if (power := power_of_growth(body, variable)) is None:
        pole = rightmost_pole(body, variable)
        return None if pole is None else scope.lower(pole)
    # A power of t must be damped too, or it would alias. Neighbouring times get one line, and so share their samples.
    graph = scope.graph
    octave = graph.call("pow", 2, graph.call("floor", graph.call("log", time) / Fraction(math.log(2)) + Fraction(1, 2)))
    return (2 + Fraction(power, 2)) / graph.select(graph.call("less", 0, time), octave, 1)


def _searched_shift(body: sp.Expr, variable: sp.Symbol, time: Op, scope: Scope) -> Op:
    # A law's transform is singular only left of 0, and one that is an inversion itself would make the search slow.
    laws = [law for law in outermost_processes(body) if variable in law.point.free_symbols]
    body, s = replace(body, {law: 1 / (1 + sp.sqrt(law.point)) for law in laws}), scope.graph.variable("s")
    value = scope.inner(variable, s).lower(body)
    # Far out the formula may be lost in rounding. Its factors tell of that region, if they show every singularity.
    shift = _shift(s, value, running_error(value), time, 1 if shows_its_singularities(body, variable) else _FAR_LINES)
    for factors in _in_groups(singular_factors(body, variable)):
        shift = scope.graph.call("max", shift, _beyond_zeros(factors, variable, time, scope))
    return shift


def _shift(s: Op, transform: Op, noise: Op, time: Op, lines: int = _FAR_LINES) -> Op:
    return s.graph.solve(SAFE_SHIFT, transform=(s, transform), noise=(s, noise), time=time, lines=lines)


def _in_groups(factors: list[sp.Expr]) -> list[list[sp.Expr]]:
    """A factor that may overflow is kept apart, so that it hides no other's zeros."""
    algebraic = [x for x in factors if not x.has(sp.Function, Node)]
    return [[x] for x in factors if x not in algebraic] + ([algebraic] if algebraic else [])


def _beyond_zeros(factors: list[sp.Expr], variable: sp.Symbol, time: Op, scope: Scope) -> Op:
    """The shift for a function with a pole of residue about 1 wherever a factor is 0."""
    graph, s = scope.graph, scope.graph.variable("s")
    inner = Scope(graph, {variable: s}, parent=scope)
    # The weights differ, or one factor's pole would cancel another's zero.
    poles = [inner.lower(x.diff(variable)) / inner.lower(x) * (1 + Fraction(k, 97)) for k, x in enumerate(factors)]
    # A constant keeps the sum from looking delayed. It is the same for all the times that share a search.
    constant = graph.call("pow", 4, graph.call("floor", graph.call("log", time) / Fraction(math.log(4))))
    total = graph.total([*poles, constant])
    # A factor that overflows or underflows shows nothing.
    is_seen = graph.call("less", running_error(total), _BLIND)
    return _shift(s, total, graph.select(is_seen, running_error(total), _BLIND), time)
