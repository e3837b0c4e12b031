"""How an integral, a sum or a product behaves as s → ∞."""

from itertools import pairwise

import sympy as sp

from symq.formulas.special.entries import BOUNDED, VANISHING
from symq.infinity.delays import Delays
from symq.infinity.expansions import LINEAR, LOGARITHM, SLIGHT, Far, Scale, Undecided, constant
from symq.infinity.reading import MARKS, FarReader, FarScope, Z
from symq.infinity.rules import UNKNOWN_RATE, Rates, expansion_of, rates_of
from symq.kinds.aggregates.closed.totals import closed_total
from symq.kinds.aggregates.convergence import convergence, is_integrable
from symq.kinds.aggregates.nodes import Aggregate, Integration, Multiplication
from symq.kinds.aggregates.ranges import at_the_edges, infimum, segments
from symq.language.nodes import Node, Transcendent, replace, walk

_SLIGHT = Far({}, (SLIGHT,))
_GRID = [sp.Float(10, 40) ** (sp.Rational(k, 2) + sp.Rational(1, 7)) for k in range(-5, 6)]


@expansion_of.register
def _aggregate(node: Aggregate, reader: FarReader, scope: FarScope) -> Far:
    if (written := node.term_by_term()) is not None:
        return reader.read(written, scope)
    low, high = reader.fixed(node.low, scope), reader.fixed(node.high, scope)
    if low is not None and high is not None:
        same = node.between(low, high)
        return _of_its_terms(same, reader, scope) if isinstance(same, Aggregate) else reader.read(same, scope)
    if not isinstance(node, Integration):
        raise Undecided
    body, x = node.opened()
    if (body := reader.fixed(body, scope)) is not None:
        return _of_its_limits(node, body, x, reader, scope)
    if node.low.is_infinite or node.high.is_infinite:
        raise Undecided
    return reader.read(node.on_unit_range(), scope)


@rates_of.register
def _rates(node: Aggregate, delays: Delays, scope: FarScope) -> Rates:
    return delays.record(*(delays.rates(part, scope) for part in at_the_edges(node)))


def _value(total: sp.Expr) -> Far:
    closed = closed_total(total) if isinstance(total, Aggregate) else None
    return constant(total if closed is None else closed)


def _of_its_limits(node: Aggregate, body: sp.Expr, x: sp.Symbol, reader: FarReader, scope: FarScope) -> Far:
    arithmetic, ends, parts, growing = reader.arithmetic, [], [], []
    for end, sign in ((node.low, -1), (node.high, 1)):
        if (known := reader.fixed(end, scope)) is not None:
            ends.append(known)
            continue
        large, value, _ = arithmetic.split(far := reader.read(end, scope))
        if large.scales and arithmetic.sign(arithmetic.leading(far)[1]) < 0:
            raise Undecided
        if large.scales:
            ends.append(sp.oo)
            growing.append((far, sign))
        else:
            ends.append(value)
            parts.append(_SLIGHT)
    is_finite = True
    for far, sign in growing:
        formula, is_finite = _antiderivative(replace(body, {x: Z}), reader)
        parts.append(reader.read(sign * formula, FarScope({Z: far, **MARKS})))
    if is_finite:
        whole = node.over(body, x, *ends)
        if isinstance(whole, Aggregate) and not growing and not convergence(whole).converges:
            raise Undecided
        parts.append(_value(whole))
    return arithmetic.add(parts)


def _antiderivative(body: sp.Expr, reader: FarReader) -> tuple[sp.Expr, bool]:
    """For large Z, and whether the integral converges. If it does, this is less its limit."""
    own = FarReader(Z, reader.arithmetic.signs, reader.arithmetic.length)
    far = own.read(body, own.top)
    if all(is_integrable(own, scale) for scale in far.scales):
        bounds = (_formula(scale) * Z * (sp.log(Z) if scale.logs != 0 else 1) for scale in far.scales)
        return BOUNDED * sp.Add(*bounds), True
    scale, weight, _ = own.arithmetic.leading(far)
    if scale != Scale(scale.power):
        raise Undecided
    if scale.power != -1:
        return Z ** (scale.power + 1) * (weight / (scale.power + 1) + VANISHING), False
    is_sharp = all(other == scale or is_integrable(own, other) for other in far.scales)
    return weight * sp.log(Z) + BOUNDED if is_sharp else weight * UNKNOWN_RATE * sp.log(Z), False


def _formula(scale: Scale) -> sp.Expr:
    growth = sp.exp(sp.Add(*(weight * _formula(part) for part, weight in scale.exponent)))
    return growth * Z**scale.power * sp.log(Z) ** scale.logs


def _of_its_terms(node: Aggregate, reader: FarReader, scope: FarScope) -> Far:
    """Monotone convergence: if each term moves one way, the limit of the total is the total of the limits."""
    arithmetic, parts = reader.arithmetic, segments(node)
    body, x, *_ = parts[0]
    if node.is_discrete and node.low == 0:
        first, rest = reader.read(node.at(sp.S.Zero), scope), reader.read(node.between(sp.S.One, node.high), scope)
        return arithmetic.multiply(first, rest) if node.neutral else arithmetic.add([first, rest])
    if len(parts) > 1:
        return arithmetic.add([reader.read(node.over(*part), scope) for part in parts])
    weight, body = (sp.S.One, body) if node.neutral else body.as_independent(x, as_Add=False)
    if (plain := reader.fixed(body, scope)) is not None:
        return arithmetic.multiply(reader.read(weight, scope), _value(node.over(plain, x)))
    if node.neutral and not node.high.is_infinite and not (node.high - node.low).is_nonnegative:
        raise Undecided
    varying = [y for y in body.free_symbols if reader.fixed(y, scope) is None]
    if len(varying) > 1 or not arithmetic.split(reader.read(varying[0], scope))[0].terms:
        raise Undecided
    (s,) = varying
    direction = _direction(node, body, x, s)
    if not node.is_discrete and node.high.is_finite and (node.high - node.low).is_positive:
        arithmetic.signs.assume_positive(node.high - x)
    large, limit, small = arithmetic.split(reader.read(body, scope))
    total = node.over(limit, x)
    converges = not large.scales and (not isinstance(total, Aggregate) or convergence(total).converges)
    if isinstance(node, Multiplication) and (limit == 0 or converges is False):
        if large.scales or direction >= 0:
            raise Undecided
        return _SLIGHT
    if converges:
        # The rest is delayed by as much as the earliest term. A product's may be later still.
        delay = infimum(parts[0]._replace(body=small.least_delay), otherwise=sp.S.Zero)
        rest = arithmetic.exp(Far({LINEAR: -delay}, (LINEAR.times(SLIGHT),))) if delay.is_positive else _SLIGHT
        return arithmetic.multiply(reader.read(weight, scope), arithmetic.add([_value(total), rest]))
    slope = arithmetic.split(reader.read(body / s, scope))
    if converges is None or not direction or slope[0].scales or slope[1] != 0 or (large.scales and not large.terms):
        raise Undecided
    _direction(node, body / s, x, s)  # The total is o(s) only if these terms move one way too.
    return arithmetic.multiply(reader.read(weight, scope), Far({LOGARITHM: direction * UNKNOWN_RATE}))


def _direction(node: Aggregate, body: sp.Expr, x: sp.Symbol, s: sp.Symbol) -> int:
    """1 if the terms rise with s at the points tried, and −1 if they fall. Others may carry their mass away."""
    transforms = [part for part in walk(body) if isinstance(part, Transcendent) and s in part.free_symbols]
    for part in transforms[::-1]:
        stand_in = 1 / (1 + part.point)
        body = replace(body, {part: 1 - stand_in if part.derivative_at_zero(0) == 0 else stand_in})
    nodes = [part for part in walk(body) if isinstance(part, Node)]
    if any(s in part.free_symbols for part in nodes):
        raise Undecided
    body = replace(body, dict.fromkeys(nodes, sp.S.Half))
    symbols = sp.ordered((body.free_symbols | node.low.free_symbols | node.high.free_symbols) - {x, s})
    values = {y: sp.Integer(5) if y.is_integer else sp.Rational(3 + k, 7 + 2 * k) for k, y in enumerate(symbols)}
    low, high = (replace(end, values) for end in (node.low, node.high))
    low, high = (high - 7, high) if low.is_infinite else (low, low + 7 if high.is_infinite else high)
    low, high = (0, 7) if high.is_infinite else (low, high)
    moves = set()
    for share in (sp.Rational(1, 23), sp.Rational(8, 19)):
        place = low + (high - low) * share
        term = replace(body, values | {x: sp.floor(place) if node.is_discrete else place})
        samples = [replace(term, {s: point}).evalf(40) for point in _GRID]
        if not all(sample.is_Number and sample.is_finite for sample in samples):
            raise Undecided
        own = {sp.sign(b - a) for a, b in pairwise(samples) if abs(b - a) > 1e-25 * abs(a)}
        if len(own) > 1:
            raise Undecided
        moves |= own
    return int(sum(moves))
