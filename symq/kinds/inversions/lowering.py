"""Lowers the inversion nodes: the transform as a routine, and what is known of its original's shape.

For a light far tail the line moves left to the saddle point, as far as the formula shows that it is regular. For a
heavy one the Taylor polynomial is dropped from the transform. A removable singularity in a formula with symbols stops
the line too. A smooth tail then goes to mpmath, but one with kinks keeps only its absolute accuracy.

A due-date or delayed transform is transformed in the delay too, and a law at a given time in that time. Their tails
are double inversions.
"""

from contextlib import suppress
from fractions import Fraction
from functools import partial, singledispatch
from math import perm
from typing import NamedTuple, cast

import numpy as np
import sympy as sp

from symq.errors import SymqError
from symq.evaluation import rules
from symq.evaluation.graph import Op, schedule
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.lowering.ties import past_jumps
from symq.evaluation.rules import HeavyTail
from symq.infinity.algebraic import skeleton
from symq.infinity.growth import Asymptotics
from symq.kinds.aggregates.operations import is_endless
from symq.kinds.aggregates.ranges import zero_of_line
from symq.kinds.inversions.nodes import AFTER_ZERO, Density, DoubleInversion, DoubleTail, Integrated, Inversion, Tail
from symq.kinds.inversions.operations import INVERT, INVERT_TWICE, accuracy_with
from symq.kinds.laplace_integrals.nodes import UnboundedIntegral
from symq.kinds.originals.limits_in_time import for_inversion, restated
from symq.kinds.originals.time_shifts import without_impulse
from symq.kinds.samples.tally import Tally
from symq.kinds.shipped import load_rules_for_tails
from symq.language.definitions import Definition, S
from symq.language.nodes import Node, replace, walk
from symq.series.formal.lazy import Divergent

# Below these, a far tail needs no relative accuracy. A lognormal one can be neither tilted nor split.
FLOOR, LOGNORMAL_FLOOR = Fraction("1e-40"), Fraction("1e-6")
_ALIASING, _NOISE_OF_AN_ATOM = Fraction("1e-13"), Fraction("2e-14")
_MOST_TAYLOR_TERMS = 4
_SPARSE_DEGREE = 16
"""A transform of at most this degree in s has no peak that rises out of nothing, so few probes survey it."""
_MOST_STEPS, _MOST_STEPS_OF_A_GRID = 8, 10**6
# A value is a step if it is 1 in 200 of the sample, and either 1 in 20 or 8 times as common as an ordinary one.
_FREQUENT, _DOMINANT, _STANDING_OUT = 200, 20, 8
_Routines = dict[str, tuple[Op, Op]]


class Motion(NamedTuple):
    """What is known of a pole γ = p(θ). It starts as `drift` · θ, and far out is spread · θ² + slope · θ.

    A `spread` is given only if it rounds every kink, as the factor e^{up(θ)} does.
    """

    drift: sp.Expr | None = None
    slope: sp.Expr | None = None
    spread: sp.Expr = sp.S.Zero


_UNKNOWN_MOTION = Motion()


@singledispatch
def inverted_around(inner: Inversion, node: Inversion, scope: Scope) -> Op | None:
    """A better way than one inversion inside another, for a `node` whose transform holds an `inner` of this class."""
    return None


@inverted_around.register
def _around_an_integral(inner: Tail, node: Inversion, scope: Scope) -> Op | None:
    """The tail of a transform that holds an integral up to a delay, in the form that has no growing term."""
    if type(node) is not Tail or S in node.free_symbols:
        return None
    # SymPy would work out a moment in the transform to many digits, whenever it wonders about a sign.
    names = {part: sp.Dummy() for part in walk(node.body) if isinstance(part, Integrated) and part.is_number}
    law = Definition(replace(node.body, {node.variable: S} | names))
    if (found := restated(law)) is None:
        return None
    of_plain = partial(Tail, variable=S, time=node.time)
    tail, values = found.tail(node.time, of_plain), {name: scope.lower(part) for part, name in names.items()}
    return scope.lower_with(of_plain(for_inversion(law(S))) if tail is None else tail, values)


@rules.lower_node.register
def _inversion(node: Inversion, scope: Scope) -> Op:
    for inner in walk(node.body):
        if isinstance(inner, Inversion) and (value := inverted_around(inner, node, scope)) is not None:
            return value
    return _inverted_once(node, scope)


def _inverted_once(node: Inversion, scope: Scope) -> Op:
    graph, time = scope.graph, past_jumps(scope.lower(node.time))
    body, variable = node.body, node.variable
    # A constant is an impulse at 0. Left in, it would hide the rounding that it brings.
    transform = node.transform_from(body, variable)
    transform = transform.as_independent(variable)[1] if transform.is_Add else transform
    s = graph.variable("s")
    inner = scope.inner(variable, s)
    bare = without_impulse(transform, variable) if isinstance(node, Density) else transform
    value = inner.lower(bare)
    law = Asymptotics(body, variable)
    is_law = isinstance(node, Tail | Density)
    routines = {"transform": (s, value)} | (_far_routines(inner, transform, value, law.has_delays) if is_law else {})
    is_lognormal = inner.deflation is not None and inner.deflation.heavy_tails == {HeavyTail.MODERATE}
    may_be_as_heavy = body.has(UnboundedIntegral) or any(is_endless(op) for op in schedule([value]))
    floor = graph.lift(LOGNORMAL_FLOOR if is_lognormal or may_be_as_heavy else FLOOR)
    smallest = floor / (time if isinstance(node, Density) else 1)
    if law.has_delays:
        undelayed = scope.lower_with(node.transform_from(skeleton(body, variable), variable), {variable: s})
        if s in undelayed.variables:
            routines["undelayed"] = s, undelayed
    result = graph.call("value_of", _invert(scope, law, routines, time, smallest))
    if not is_law:
        return graph.select(graph.call("less", time, 0), 0, result)
    if isinstance(node, Tail) and node.time == AFTER_ZERO:
        return graph.call("probability", result)
    infinite = graph.call("equal", time, graph.infinity)
    if isinstance(node, Density):
        if bare == transform and (impulse := Asymptotics(transform, variable).limit()):
            # Where the atom swamps the rest of the transform, its rounding swamps the density.
            mass, tolerance = scope.lower(impulse), accuracy_with(law.has_delays, bool(law.delay_sets)).tolerance
            rest = graph.call("abs", scope.inner(variable, 8 / time).lower(transform) - mass)
            is_swamped = graph.call("less", rest * tolerance, mass * _NOISE_OF_AN_ATOM)
            result = graph.select(graph.call("in_doubles", is_swamped), graph.nan, result)
        result = graph.select(infinite, 0, graph.call("max", result, 0))
        return graph.select(graph.call("less", time, 0), 0, result)
    result = graph.select(infinite, _defect(scope, inner, transform, body, variable), result)
    if (atom := law.limit()) is not None:
        result = graph.select(graph.call("equal", time, 0), 1 - scope.lower(atom), result)
    return graph.select(graph.call("less", time, 0), 1, graph.call("probability", result))


def _defect(scope: Scope, inner: Scope, transform: sp.Expr, body: sp.Expr, variable: sp.Symbol) -> Op:
    """The mass at infinity: the residue at 0 of the tail's transform."""
    series = inner.series(transform)
    if series is not None and inner.deflation is not None:
        with suppress(Divergent):  # A singular term may hide it.
            return inner.deflation.number(series[-1])
    return 1 - scope.inner(variable, scope.graph.lift(0)).lower(body)


def _far_routines(inner: Scope, transform: sp.Expr, value: Op, kinked: bool) -> _Routines:
    """What a far tail needs: the transform on the negative axis, and a form of it that is small at 0."""
    deflation, series = inner.deflation, inner.series(transform)
    assert deflation is not None
    s = inner.bindings[inner.pivot]
    if deflation.heavy_tails and series is not None and series.low >= 0:
        # A power tail comes from the singular part at 0; the Taylor polynomial only adds rounding.
        count, most = 0, _MOST_TAYLOR_TERMS if HeavyTail.POWER in deflation.heavy_tails else 1
        try:
            while count < most and series[count].is_rational:
                count += 1
        except Divergent:
            pass
        return {"singular_part": (s, deflation.at(s).rest(series, count) * s**count)}
    # Where the line stops early, mpmath mends a smooth tail.
    past = _past_removable_points(inner, transform) if kinked else None
    if (continued := past or inner.on_negative_axis(transform)) is None:
        return {"singular_part": (s, value)}
    return {"on_negative_axis": (s, continued)}


def _past_removable_points(inner: Scope, transform: sp.Expr) -> Op | None:
    """A formula's guards stop at any zero of a divisor. Where a factor vanishes too, the reader of tails is asked."""
    graph, s, point = inner.graph, inner.pivot, inner.bindings[inner.pivot]
    products = (part for part in walk(transform) if part.is_Mul and part.free_symbols == transform.free_symbols == {s})
    zeros = ((part, zero_of_line(x.base, s)) for part in products for x in part.args if x.is_Pow and x.exp.is_negative)
    sums = ((x, zero) for part, zero in zeros if zero and zero.is_negative for x in part.args if x.is_Add)
    if not any(sp.expand(replace(x, {s: zero})) == 0 for x, zero in sums if not x.has(Node)):
        return None
    from symq.singularities.regimes.numeric import StatedTransform, numeric_regime  # Few programs need it.

    load_rules_for_tails()
    stated = StatedTransform(replace(transform, {s: S}), (), on_integers=False, exact=False)
    with suppress(SymqError):
        if rate := numeric_regime(stated, {}).decay_rate:
            # Just off the axis, no probe falls on the removable point or on a cut.
            value = graph.call("real", inner.lower_with(transform, {s: point * inner.lower(1 + sp.I / 512)}))
            return graph.select(graph.call("less", inner.lower(-rate), graph.call("real", point)), value, graph.nan)
    return None


def _invert(scope: Scope, shape: Asymptotics, routines: _Routines, time: Op, smallest: Op | int = 0) -> Op:
    """The shape only makes it quicker."""
    graph, delays = scope.graph, _delays(shape)
    kinked, sampled = shape.has_delays, bool(shape.delay_sets)
    return graph.solve(
        INVERT,
        **routines,
        time=time,
        sparse=graph.call("less_equal", scope.lower(shape.degree), _SPARSE_DEGREE),
        delays=list(map(scope.lower, dict.fromkeys(delays))),
        tolerance=accuracy_with(kinked, sampled).tolerance,
        smallest=smallest,
        kinked=int(kinked),
        sampled=int(sampled),
    )


@rules.vanishes_with.register
def _vanishes_with(node: Inversion) -> sp.Expr | None:
    return node.body if type(node) is Inversion else None


def _delays(shape: Asymptotics) -> list[sp.Expr]:
    steps = [scale * step for sample, scale in shape.delay_sets for step in _steps(cast(Tally, sample.tally))]
    return shape.delays + steps


def _steps(tally: Tally) -> list[sp.Rational]:
    """The delays of a large sample that matter: the values that stand out, and the grid that it lies on."""
    counts = tally.counts
    frequent = np.flatnonzero(counts >= -(-tally.total // _FREQUENT)).tolist()
    ranked = sorted(frequent, key=lambda place: -counts[place])
    ordinary = counts[ranked[_MOST_STEPS]] if ranked[_MOST_STEPS:] else np.median(counts[:: len(tally) // 1000 + 1])
    least = min(_STANDING_OUT * ordinary, tally.total // _DOMINANT)
    steps = [tally.value(place) for place in ranked[:_MOST_STEPS] if counts[place] >= least]
    grid = tally.near_grid(most_steps=_MOST_STEPS_OF_A_GRID)
    return [*steps, grid] if grid else steps


@rules.lower_node.register
def _integrated(node: Integrated, scope: Scope) -> Op:
    """One inversion gives the integral: write tⁿ as (u − (u − t))ⁿ, and each power is a convolution."""
    graph, (integrand, power, rate) = scope.graph, node.args
    limit, rate = scope.lower(integrand.time), scope.lower(rate)
    # A growing exponential comes out of the inversion, so that the contour stays right of the poles.
    is_known = rate.kind == "rational"
    growth = graph.lift(max(-rate.data, 0)) if is_known else graph.call("max", -graph.call("real", rate), 0)
    s = graph.variable("s")
    transform, variable = integrand.original()
    kernel = graph.total(
        limit ** int(power - k) * ((-1) ** k * perm(power, k)) / (s + growth) ** (k + 1) for k in range(power + 1)
    )
    value = scope.inner(variable, s + (rate + growth)).lower(transform) * kernel
    inverted = _invert(scope, Asymptotics(*integrand.opened()), {"transform": (s, value)}, limit)
    result = graph.call("value_of", inverted)
    # The kernel grows with time, and the aliasing error with it.
    error = graph.call("error_of", inverted) + graph.call("abs", result) * (_ALIASING * 5 ** int(power + 1))
    result = graph.select(graph.call("equal", limit, 0), 0, graph.call("uncertain", result, error))
    return result if growth.equals(0) else result * graph.call("exp", growth * limit)


@rules.lower_node.register
def _double_inversion(node: DoubleInversion, scope: Scope) -> Op:
    graph, (transform, theta, t, gamma, u) = scope.graph, node.parts()
    result = inverted_twice(transform, theta, scope.lower(t), gamma, scope.lower(u), scope)
    if not isinstance(node, DoubleTail):
        return result
    return graph.select(graph.call("less", scope.lower(t), 0), 1, graph.call("probability", result))


def inverted_twice(
    transform: sp.Expr,
    theta: sp.Symbol,
    t: Op,
    gamma: sp.Symbol,
    u: Op,
    scope: Scope,
    motion: Motion = _UNKNOWN_MOTION,
    factor: Op | int = 1,
) -> Op:
    """The original times a factor. The parts in θ alone and in γ alone are computed once a node."""
    graph = scope.graph
    first, second = graph.variable("theta"), graph.variable("gamma")
    value = scope.inner(gamma, second).inner(theta, first).lower(without_impulse(transform, theta)) * factor
    mixed = schedule([value], lambda op: not {first, second} <= op.variables)
    # A solver's list of arguments is no array. What it holds is listed too.
    mixed = [op for op in mixed if op.kind != "list"]
    in_first = [op for op in mixed if first in op.variables and second not in op.variables]
    in_second = [op for op in mixed if second in op.variables and first not in op.variables]
    shapes = [Asymptotics(transform, variable) for variable in (theta, gamma)]
    rough = any(shape.has_delays for shape in shapes)
    sampled = any(shape.delay_sets for shape in shapes)
    slopes = _slopes(transform, theta, gamma) if motion.slope is None else [motion.slope]
    # A delay in u counts by the way that a step goes meanwhile.
    delays = [*_delays(shapes[0]), *(delay * (slopes or [1])[0] for delay in _delays(shapes[1]))]
    spread, rough = scope.lower(motion.spread * int(rough)), rough and motion.spread == 0
    # After a long time the bulk of a law is as sharp as a step. With kinks, a second ridge would cost too much.
    slopes += [] if rough or motion.drift is None else [motion.drift]
    return graph.solve(
        INVERT_TWICE,
        along_t=(first, in_first),
        along_u=(second, in_second),
        double_transform=([*in_first, *in_second], value),
        t=t,
        u=u,
        kinked=int(rough),
        sampled=int(sampled),
        spread=spread,
        delays=list(map(scope.lower, dict.fromkeys(delays))),
        slopes=list(map(scope.lower, dict.fromkeys(slopes))),
    )


def _slopes(transform: sp.Expr, theta: sp.Symbol, gamma: sp.Symbol) -> list[sp.Expr]:
    """The k of each sum that nearly vanishes on γ = kθ, far from 0."""
    slopes = []
    for part in walk(transform):
        if part.is_Pow and part.base.is_Add and {theta, gamma} <= part.base.free_symbols <= transform.free_symbols:
            terms = zip(part.base.as_independent(gamma), (theta, gamma))
            in_theta, in_gamma = (Asymptotics(term / x, x).limit() for term, x in terms)
            if in_theta and in_gamma and theta not in in_gamma.free_symbols:
                slopes.append(-in_theta / in_gamma)
    return sorted(slopes, key=sp.default_sort_key)
