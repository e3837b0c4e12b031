"""Lowers an integral, a sum or a product as it stands, and near s = 0 through the remainders of its terms.

An integral of many waves up to s, as of a sample's transform, leaves the line for a path on which they die out.
"""

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.kinds.aggregates.closed.antiderivatives import power_and_rest
from symq.kinds.aggregates.convergence import require_convergence
from symq.kinds.aggregates.nodes import Aggregate, Integration, Multiplication
from symq.kinds.aggregates.ranges import Piece, pieces
from symq.kinds.aggregates.termwise import Totalled
from symq.kinds.aggregates.waves import HIGHEST_PLAIN_POWER, in_one_exponent, least_of, total_of
from symq.kinds.samples.nodes import SampleTransform
from symq.language.nodes import Transcendent, replace, walk

_MOST_WAVES_FOLLOWED = 4
_MOST_NEGATIVE_FACTORS = 1024
_FAR_FROM = 4


@rules.lower_node.register
def _aggregate(node: Aggregate, scope: Scope) -> Op:
    if (written := node.term_by_term()) is not None:
        return scope.lower(written)
    require_convergence(node)
    graph = scope.graph
    if scope.in_solver and _runs_through_waves(node, scope.pivots()):
        # At half a right angle, and then back in parallel to the real axis, each wave dies within a turn or two.
        corner, end = sp.Dummy("c"), scope.lower(node.high)
        legs = node.between(node.low, corner) - node.between(node.high, corner)
        return scope.lower_with(legs, {corner: end + graph.call("abs", end)})
    if isinstance(node, Multiplication):
        return graph.product(_product(piece, scope) for piece in pieces(node))
    totals = []
    for piece in pieces(node):
        u = graph.variable("u")
        term, length = _term(piece, u, scope), scope.lower(piece.length)
        totals.append(total_of(term, u, length, node.is_discrete, strict=not scope.in_solver))
    return graph.total(totals)


@rules.totals_its_body.register
def _totals_its_body(node: Aggregate) -> bool:
    return True


@rules.has_remainders.register
def _has_remainders(node: Aggregate, scope: Scope) -> bool:
    """A series holds only for pieces that stand still."""
    if node.peaks and scope.pivot in sp.Tuple(node.low, node.high, *node.peaks).free_symbols:
        return False
    return not (scope.in_solver and _runs_through_waves(node, {scope.pivot}))


@rules.remainder.register
def _remainder(series: Totalled, n: int, at: Remainders) -> Op:
    """The remainder of an integral is the integral of the remainders."""
    shared, totals, is_discrete = at.shared, [], series.node.is_discrete
    for piece, inner in series.pieces:
        u, length = shared.bound.setdefault(piece.x, at.graph.variable("u")), at.lower(piece.length)
        term = at.lower(in_one_exponent(piece.body)) * at.rest(inner, n)
        totals.append(total_of(term, u, length, is_discrete))
        if margins := [x for x in dict.fromkeys(shared.guards) if u in x.variables <= term.variables]:
            shared.guards.append(least_of(margins, u, length, is_discrete))
    if series.has_heavy_tail:
        shared.heavy_tails.add(rules.HeavyTail.POWER)
    return at.graph.total(totals)


def _runs_through_waves(node: Aggregate, pivots: set[sp.Symbol]) -> bool:
    """Whether it integrates many waves up to a point of the Bromwich line, so that the path should bend."""
    if not isinstance(node, Integration) or not node.low.is_nonnegative or node.body.free_symbols & pivots:
        return False
    rises = any(node.high.has(s) and node.high.diff(s).is_positive and node.high.is_polynomial(s) for s in pivots)
    waves = [x for x in walk(node.body) if isinstance(x, SampleTransform | sp.exp) and x.has(node.variable)]
    return rises and (len(waves) > _MOST_WAVES_FOLLOWED or any(isinstance(x, SampleTransform) for x in waves))


def _product(piece: Piece, scope: Scope) -> Op:
    """The exponential of a sum of logarithms. Negative factors are counted apart, so that it stays real."""
    graph, u, length = scope.graph, scope.graph.variable("u"), scope.lower(piece.length)
    pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(piece.body)]
    whole = sp.Mul(*(base**power for base, power in pairs if power.is_integer))
    others = sp.Add(*(power * sp.log(base) for base, power in pairs if not power.is_integer))
    logarithm = _term(piece._replace(body=sp.log(whole, evaluate=whole == 1) + others), u, scope)
    sizes = {x: sp.Dummy(positive=True) for x in whole.free_symbols if x.is_negative is None}
    transforms = {x: sp.Dummy(positive=True) for x in walk(whole) if isinstance(x, Transcendent)}
    if replace(whole, sizes | transforms).is_positive:
        return graph.call("exp", total_of(logarithm, u, length, True))
    factor = scope.lower_with(whole, {piece.x: u})
    size = graph.call("abs", factor)
    is_negative = graph.call("equal", factor, -size)
    logarithm = graph.select(is_negative, graph.call("log", size) + scope.lower_with(others, {piece.x: u}), logarithm)
    # An infinite product has its negative factors early.
    early = graph.call("min", length, _MOST_NEGATIVE_FACTORS) if piece.length is sp.oo else length
    half = graph.call("real", total_of(graph.select(is_negative, 1, 0), u, early, True)) / 2
    sign = graph.select(graph.call("equal", half, graph.call("floor", half)), 1, -1)
    if piece.length is sp.oo:
        is_uncounted = graph.call("and", is_negative, graph.call("less_equal", early, u))
        logarithm = graph.select(is_uncounted, graph.nan, logarithm)
    return sign * graph.call("exp", total_of(logarithm, u, length, True))


def _term(piece: Piece, u: Op, scope: Scope) -> Op:
    """The term at u. Towards an end at which it may cancel, it is evaluated through its remainders."""
    body, x, length, is_singular = piece
    has_sums = any((part.is_Add or isinstance(part, sp.log)) and x in part.free_symbols for part in walk(body))
    power, rest = power_and_rest(body, x)
    if is_singular and has_sums and not (power - HIGHEST_PLAIN_POWER).is_positive:
        # Without its power of x the rest is a plain series, whose remainders serve at any precision.
        near = scope.lower_with(x**power, {x: u}) * scope.inner(x, u).lower(rest)
    else:
        near = scope.lower_with(in_one_exponent(body), {x: u})
    far = _far_term(body, x, u, scope) if length is sp.oo and has_sums else None
    return near if far is None else scope.graph.select(scope.graph.call("less", u, _FAR_FROM), near, far)


def _far_term(body: sp.Expr, x: sp.Symbol, u: Op, scope: Scope) -> Op | None:
    """The term as a function of a y that vanishes far out, such as q^x or 1/x, if a sum in it vanishes with y."""
    y = sp.Dummy("y", positive=True)
    powers = (part for part in walk(body) if part.is_Pow or isinstance(part, sp.exp))
    ratios = {}
    for part in sp.ordered(part for part in powers if part.free_symbols <= body.free_symbols):
        base, power = part.as_base_exp()
        if x in power.free_symbols and not base.has(x) and power.is_polynomial(x) and not power.diff(x).has(x):
            ratios[part] = base, power.diff(x), base ** power.subs(x, 0)
    trials = []
    for base, rate, _ in list(ratios.values())[:2]:
        same = {part: (slope / rate, start) for part, (own, slope, start) in ratios.items() if own == base}
        for sign in (1, -1):
            if not (sign * rate * sp.log(base)).is_positive:
                changes = {
                    part: start * y ** (sign * times) for part, (times, start) in same.items() if times.is_Integer
                }
                trials.append((replace(body, changes), base ** (sign * rate * x)))
    for changed, meaning in trials or [(replace(body, {x: 1 / y}), 1 / x)]:
        outer = Scope(scope.graph, {x: u}, parent=scope)
        inner = outer.inner(y, outer.lower(meaning))
        parts = [part for part in walk(changed) if part.is_Add or isinstance(part, sp.log)]
        parts = [part for part in parts if y in part.free_symbols <= changed.free_symbols]
        if any(_cancels(inner, part) for part in parts):
            return inner.lower(changed)
    return None


def _cancels(scope: Scope, part: sp.Expr) -> bool:
    """Whether a sum starts at a higher order than one of its terms, or a logarithm vanishes."""
    whole, terms = scope.series(part), [scope.series(term) for term in part.args]
    lows = [0 if term is None else term.low for term in terms]
    return whole is not None and whole.low > min(lows) and (part.is_Add or lows == [0])
