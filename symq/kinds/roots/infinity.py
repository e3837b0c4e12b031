"""Where a root lies, and how it behaves as s → ∞."""

import sympy as sp

from symq.formulas.special.entries import BOUNDED
from symq.infinity.delays import Delays
from symq.infinity.expansions import Far, Undecided
from symq.infinity.far_terms import from_its_expansion
from symq.infinity.reading import MARKS, FarReader, FarScope, tending_to
from symq.infinity.rules import Rates, expansion_of, leading_term_of, rates_of
from symq.kinds.inverses.infinity import growing_root, is_regular
from symq.kinds.roots.nodes import Root
from symq.language.signs import NEGATIVE, value_range


@value_range.register
def _interval(node: Root) -> tuple[sp.Expr, sp.Expr]:
    return node.low, node.high


@expansion_of.register
def _expansion(node: Root, reader: FarReader, scope: FarScope) -> Far:
    """The root tends to that of its equation's leading term, or else grows as an inverse does."""
    x, low, high = node.variable, reader.fixed(node.low, scope), reader.fixed(node.high, scope)
    if low is None or high is None:
        raise Undecided
    outer = FarScope({y: far for y, far in scope.bindings.items() if y != x})
    given, function = node.body.as_independent(x, as_Add=True)
    function = reader.fixed(function, outer) if high is sp.oo else None
    if function is not None and reader.arithmetic.split(point := reader.read(-given, scope))[0].scales:
        if not is_regular(function, x, reader):
            raise Undecided
        root = growing_root(function, x, point, reader)
    else:
        root = tending_to(_limit(node, low, high, reader, outer))
    scope.inside[node] = FarScope(outer.bindings | {x: root})
    return root


def _limit(node: Root, low: sp.Expr, high: sp.Expr, reader: FarReader, outer: FarScope) -> sp.Expr:
    arithmetic, inside = reader.arithmetic, sp.Dummy("x")

    def leading_weight(x: sp.Expr) -> sp.Expr:
        weight = arithmetic.leading(reader.read(node.at(x), FarScope(outer.bindings)))[1]
        arithmetic.divisors.pop(weight, None)
        return weight

    if low.is_finite is False or high.is_finite is False:
        raise Undecided
    arithmetic.signs.assume_positive(inside - low)
    arithmetic.signs.assume_positive(high - inside)
    equation = leading_weight(inside)
    if (slope := equation.diff(inside)) == 0:
        raise Undecided
    value = node.func(equation, inside, low, high) if slope.has(inside) else -equation.subs(inside, 0) / slope
    if NEGATIVE in (arithmetic.signs(value - low), arithmetic.signs(high - value)):
        raise Undecided
    # The leading term must hold at the far end too, or the root might go there instead.
    for end, other in ((low, high), (high, low)):
        if value == end and leading_weight(other) != equation.subs(inside, other):
            raise Undecided
    return value


@rates_of.register
def _rates(node: Root, delays: Delays, scope: FarScope) -> Rates:
    return delays.of_equation(node, scope, guess=MARKS[BOUNDED])


leading_term_of.register(Root, from_its_expansion)
