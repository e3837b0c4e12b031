"""Reads an integral, a sum or a product that holds the variable, in its terms or in its limits."""

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.infinity.growth import Asymptotics
from symq.kinds.aggregates.boundary_layers import reach, require_no_layer
from symq.kinds.aggregates.convergence import convergence, divergent_terms, far_out, require_convergence
from symq.kinds.aggregates.nodes import Aggregate, Integration, Multiplication
from symq.kinds.aggregates.ranges import critical_parts, is_singular_at, segments, zeros_of
from symq.kinds.aggregates.termwise import Totalled, assume
from symq.language.nodes import replace, walk
from symq.language.polynomials import ONE, Polynomial
from symq.series.formal.arithmetic import Arithmetic
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Divergent, Series, Termwise, Value
from symq.series.rules import Environment, SeriesReader, closed_form, series_of

_STEPS = (sp.Abs, sp.Min, sp.Max, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.core.relational.Relational)
_MOST_PARTS = 12
"""How often an integral may be taken by parts."""


@series_of.register
def _read_aggregate(given: Aggregate, reader: SeriesReader, scope: Environment) -> Reading:
    if (written := given.term_by_term()) is not None:
        return reader.read(written, scope)
    ends = (end if scope.varies(end) else reader.closed(end, scope) for end in (given.low, given.high))
    if not isinstance(node := given.between(*ends), Aggregate) or node.term_by_term() is not None:
        return reader.read(node, scope)
    _check(reader, node, scope)
    if scope.varies(node.low) or scope.varies(node.high):
        fixed, cancels = _with_fixed_limits(reader, node, scope)
        reading = reader.read(fixed, scope)
        return reader.branches.local(reading) if cancels else reading
    if not node.is_discrete:
        simpler = _by_parts(reader, node, scope)
        return _totalled(reader, node, scope) if simpler is None else reader.read(simpler, scope)
    if (rising := _Rising.of(reader, node, scope)) is not None:
        return reader.branches.local(Termwise(rising, rising.low))
    if (peeled := _peeled(reader, node, scope)) is not None:
        return reader.read(peeled, scope)
    return _product(reader, node, scope) if isinstance(node, Multiplication) else _totalled(reader, node, scope)


def _check(reader: SeriesReader, node: Aggregate, scope: Environment) -> None:
    body, x = node.ranged
    if any(isinstance(part, _STEPS) and x in part.free_symbols and scope.varies(part) for part in walk(body)):
        raise UnsupportedError(f"symq cannot expand the {node.noun}, as its cases move with the variable: split it")
    plain, stand_ins = reader.closed(node, scope), {}
    for symbol in filter(scope.varies, plain.free_symbols):
        series = reader.arithmetic.as_series(scope.bindings[symbol])
        is_positive = series is reader.arithmetic.variable
        stand_ins[symbol] = sp.Dummy(symbol.name, **({"positive": True} if is_positive else {}))
    if isinstance(plain := replace(plain, stand_ins), Aggregate):
        assume(reader.arithmetic, require_convergence(plain, reader.arithmetic.conditions))


def _with_fixed_limits(reader: SeriesReader, node: Aggregate, scope: Environment) -> tuple[sp.Expr, bool]:
    """A formula that is a step nearer to having none that move, and whether its terms cancel far from 0."""
    if not isinstance(node, Integration):
        raise UnsupportedError(f"a {node.noun} has no series in its number of terms")
    (body, x), arithmetic = node.opened(), reader.arithmetic
    if scope.varies(body) and (node.low.is_infinite or node.high.is_infinite):
        end, w = node.high if node.low.is_infinite else node.low, sp.Dummy("w", positive=True)
        return node.over(node.at(end - w if node.low.is_infinite else end + w), w, 0, sp.oo), False
    starts = []
    for end, sign in ((node.low, -1), (node.high, 1)):
        value = arithmetic.as_series(reader.value(end, scope)).trimmed(below=0) if scope.varies(end) else None
        if value and value.low < 0 and arithmetic.is_nonnegative(arithmetic.formula(value[value.low], named=False)):
            # It runs to infinity, which is 0 in the reciprocal.
            if node.high is sp.oo:
                return node.over(node.at(1 / x) / x**2, x, 0, 1 / end), True
            rest = node.between(sp.S.One, node.high) if sign < 0 else node.between(node.low, sp.S.One)
            return rest + sign * node.over(node.at(1 / x) / x**2, x, 1 / end, 1), True
        starts.append(arithmetic.formula(arithmetic.about_a_point(value)[0], named=False) if value else end)
    fixed = node.between(*starts)
    if scope.varies(body) or fixed == 0:
        return node.on_unit_range(), False
    if isinstance(plain := reader.closed(fixed, scope), Aggregate) and convergence(plain).converges is False:
        return _without_poles(node.over(reader.closed(body, scope), x), starts), True
    return fixed + node.between(starts[1], node.high) - node.between(starts[0], node.low), False


def _without_poles(node: Aggregate, starts: list[sp.Expr]) -> sp.Expr:
    """The powers that make the integral infinite as a limit reaches its start are integrated by themselves."""
    (body, x), z = node.opened(), sp.Dummy("z", positive=True)
    side = 1 if (starts[1] - starts[0]).is_extended_positive else -1
    for end, (start, other), inwards in ((node.low, starts, side), (node.high, starts[::-1], -side)):
        if end == start or not (powers := divergent_terms(node.at(start + inwards / z) / z**2, z)):
            continue
        if other.is_infinite:
            return node.between(node.low, start + inwards) + node.between(start + inwards, node.high)
        poles = sp.Add(*(c * (inwards * (x - start)) ** (-p - 2) for p, c in powers.items()))
        areas = [
            c * (sp.log(inwards * (x - start)) if p == -1 else (inwards * (x - start)) ** (-p - 1) / (-p - 1))
            for p, c in powers.items()
        ]
        area = inwards * sp.Add(*areas)
        return node.over(body - poles, x) + replace(area, {x: node.high}) - replace(area, {x: node.low})
    raise UnsupportedError("symq cannot expand this integral, which grows without bound as its limit moves")


def _by_parts(reader: SeriesReader, node: Aggregate, scope: Environment) -> sp.Expr | None:
    """∫ e^{−σx} g(x) dx is infinite at σ = 0 unless g falls, as for the busy period of M/G/∞. Parts show its pole."""
    body, x, start, end = segments(node)[-1]
    varying = [factor for factor in sp.Mul.make_args(body) if x in factor.free_symbols and scope.varies(factor)]
    if end is not sp.oo or not varying or not all(isinstance(factor, sp.exp) for factor in varying):
        return None
    terms = sp.Add.make_args(sp.expand_mul(sp.Add(*(factor.exp for factor in varying))))
    rate = -sp.Add(*filter(scope.varies, terms)).diff(x)
    if x in rate.free_symbols or rate == 0 or reader.arithmetic.about_a_point(reader.value(rate, scope))[0]:
        return None
    fixed = sp.Mul(*(factor for factor in sp.Mul.make_args(body) if factor not in varying))
    weight, g = fixed.as_independent(x, as_Add=False)
    weight *= sp.exp(sp.expand_mul(sp.Add(*filter(scope.varies, terms)) + rate * x))
    g = reader.closed(g * sp.exp(sp.Add(*(term for term in terms if not scope.varies(term)))), scope)
    g = closed_form(g, reader.arithmetic)
    z, conditions = sp.Dummy("z", positive=True), reader.arithmetic.conditions
    far = replace(g, {x: z})
    if far_out(far, z, conditions).converges is not False or not far_out(far / z**_MOST_PARTS, z, conditions).converges:
        return None
    if g.has(sp.floor, sp.ceiling, sp.Mod, sp.frac):
        return None
    start += int(is_singular_at(start, g, x))
    first, last, decay = replace(g, {x: start}), Asymptotics(far, z, conditions).limit(), sp.exp(-rate * x)
    rest = first * replace(decay, {x: start})
    if last is None:
        rest += node.over(decay * g.diff(x), x, start)
    else:
        rest += last - first + node.over((decay - 1) * g.diff(x), x, start)
    return node.between(node.low, start) + weight * rest / rate


def _in_terms(reader: SeriesReader, scope: Environment) -> Callable[[sp.Expr, sp.Symbol], Series]:
    def read(body: sp.Expr, x: sp.Symbol) -> Series:
        return reader.arithmetic.as_series(reader.value(body, scope.extended({x: reader.ring.atom(x)})))

    return read


def _totalled(reader: SeriesReader, node: Aggregate, scope: Environment) -> Series:
    require_no_layer(reader, node, scope)
    return Totalled(reader.arithmetic, node, _in_terms(reader, scope), lambda factor: _as_weight(reader, factor, scope))


def _as_weight(reader: SeriesReader, factor: sp.Expr, scope: Environment) -> sp.Expr | None:
    return None if scope.varies(factor) else reader.closed(factor, scope)


def _product(reader: SeriesReader, node: Aggregate, scope: Environment) -> Reading:
    """The product of the first terms, times the exponential of the sum of the logarithms of what is left."""
    arithmetic, read, (body, k) = reader.arithmetic, _in_terms(reader, scope), node.ranged

    def logarithm(term: sp.Expr, x: sp.Symbol) -> Series:
        # Factor by factor, so that the logarithm is continuous in x and does not underflow.
        parts: list[Value] = []
        for factor in filter(scope.varies, sp.Mul.make_args(term)):
            base, power = factor.as_base_exp()
            if scope.varies(power):
                parts.append(arithmetic.split(read(power * sp.log(base), x))[1])
            else:
                weight = arithmetic.constant(reader.closed(power, scope))
                parts.append(arithmetic.multiply([weight, _logarithm_of_unit(arithmetic, read(base, x))]))
        return arithmetic.as_series(arithmetic.add(parts))

    series = read(body, k).trimmed()
    if series.low and node.high.is_infinite:
        raise ParameterError(f"the product {node} diverges: its factors do not tend to 1")
    require_no_layer(reader, node, scope)
    leading = ONE if reader.ring.cancels([series[series.low], -ONE]) else series[series.low]
    first = closed_form(node.over(arithmetic.formula(leading, named=False), k), arithmetic)
    exponent = Totalled(arithmetic, node, logarithm)
    value = arithmetic.multiply([arithmetic.constant(first), arithmetic.compose(arithmetic.exp, exponent)])
    return reader.branches.scaled(value, series.low * (node.high - node.low + 1)) if series.low else value


def _logarithm_of_unit(arithmetic: Arithmetic, series: Series) -> Value:
    """The logarithm of a series over its first term."""
    return arithmetic.of_unit(arithmetic.log, series.trimmed())[1]


def _peeled(reader: SeriesReader, node: Aggregate, scope: Environment) -> sp.Expr | None:
    """Takes apart a term for which the general series fails, as that of 1 − 1/k + z/k does at k = 1."""
    (body, k), arithmetic = node.ranged, reader.arithmetic
    inner, known = scope.extended({k: reader.ring.atom(k)}), []
    series = arithmetic.as_series(reader.value(body, inner))
    with suppress(Divergent, ParameterError, UnsupportedError):
        for order in range(series.low, max(series.low + 1, reach(inner)) + 1):
            known.append(arithmetic.formula(series[order], named=False))
    known += [1 / known[0]] if known and known[0] != 0 and isinstance(node, Multiplication) else []
    zeros = {zero for base in critical_parts(sp.Tuple(*known), k) for zero in zeros_of(base, k)}
    for place in (node.low, node.high, *sp.ordered(zero for zero in zeros if (zero - node.low).is_integer)):
        if place.is_infinite or not any(replace(x, {k: place}).has(sp.nan, sp.zoo) for x in known):
            continue
        gaps = place - node.low, node.high - place
        if 0 in gaps or all(gap.is_extended_nonnegative for gap in gaps):
            parts = node.at(place), node.between(node.low, place - 1), node.between(place + 1, node.high)
            if parts[0].has(sp.nan, sp.zoo):
                raise ParameterError(f"the {node.noun} {node} has no value: its term at {place} divides by zero")
            return sp.Mul(*parts) if isinstance(node, Multiplication) else sp.Add(*parts)
        if place.is_number and not any(gap.is_negative for gap in gaps):
            raise UnsupportedError(f"this series depends on whether the {node.noun} has a term at {place}")
    return None


class _Rising(Series):
    """A sum or product whose terms start at ever higher orders, as those of Σ p_k z^k do. A few give a coefficient."""

    def __init__(
        self, reader: SeriesReader, node: Aggregate, scope: Environment, order_of: Callable[[int], sp.Expr]
    ) -> None:
        self._reader, self._node, self._scope, self._order_of = reader, node, scope, order_of
        self._terms: list[Series] = []
        super().__init__(reader.ring, min(0, int(sp.floor(order_of(0)))))

    @classmethod
    def of(cls, reader: SeriesReader, node: Aggregate, scope: Environment) -> "_Rising | None":
        (body, k), read, j = node.ranged, _in_terms(reader, scope), sp.Dummy("j", nonnegative=True)
        orders = {}
        for part in walk(body):
            is_power = part.is_Pow and part.exp.free_symbols == {k} and part.free_symbols <= body.free_symbols
            if is_power and scope.varies(part.base) and (low := read(part.base, k).trimmed(below=1).low) > 0:
                orders[part] = sp.expand(low * replace(part.exp, {k: node.low + j}))
        if not (orders and node.low.is_Integer and (node.high.is_Integer or node.high is sp.oo)):
            return None
        rises = all(x.is_polynomial(j) and x.diff(j).is_nonnegative for x in orders.values())
        if not rises or replace(body, dict.fromkeys(orders, sp.S.Zero)) != node.neutral:
            return None
        offset = min(0, read(replace(body, {part: sp.Dummy(positive=True) for part in orders}), k).low)
        return cls(reader, node, scope, lambda n: offset + min(x.subs(j, n) for x in orders.values()))

    def compute(self, order: int) -> Polynomial:
        node, arithmetic, terms = self._node, self._reader.arithmetic, self._terms
        while self._order_of(len(terms)) <= order and node.low + len(terms) <= node.high:
            term = self._reader.value(node.at(node.low + len(terms)), self._scope)
            terms.append(arithmetic.as_series(arithmetic.multiply([*terms[-1:], term]) if node.neutral else term))
        if node.neutral:
            return terms[-1][order] if terms else arithmetic.constant(sp.Integer(order == 0))
        return self.ring.dot((term[order], ONE) for term in terms if term.low <= order)
