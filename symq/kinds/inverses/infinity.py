"""How the inverse of a convex function behaves as s → ∞."""

from collections.abc import Callable

import sympy as sp

from symq.infinity.algebraic import largest_degree
from symq.infinity.delays import Delays
from symq.infinity.expansions import ONE, SLIGHT, Far, Scale, Undecided, constant
from symq.infinity.reading import EXACTLY_S, FarReader, FarScope, Z, tending_to
from symq.infinity.rules import Rates, algebraic_part, degree_of, expansion_of, rates_of
from symq.kinds.inverses.nodes import Inverse
from symq.language.nodes import replace, walk
from symq.language.signs import NEGATIVE, POSITIVE


@expansion_of.register
def _expansion(node: Inverse, reader: FarReader, scope: FarScope) -> Far:
    x, point = node.variable, reader.read(node.point, scope)
    outer = {y: far for y, far in scope.bindings.items() if y != x}
    if (body := reader.fixed(node.body, FarScope(outer))) is None:
        raise Undecided
    large, value, _ = reader.arithmetic.split(point)
    if not large.scales:
        root = tending_to(node.func(body, x, value))
    elif type(node) is Inverse or is_regular(body, x, reader):
        root = growing_root(body, x, point, reader)
    else:
        raise Undecided
    scope.inside[node] = FarScope(outer | {x: root})
    return root


def growing_root(body: sp.Expr, x: sp.Symbol, point: Far, reader: FarReader) -> Far:
    """The root of body(x) = point that grows with it, by bootstrapping. A trial is as far off as its residual is."""
    arithmetic = reader.arithmetic
    scale, weight, _ = arithmetic.leading(reader.read(body, FarScope({x: EXACTLY_S})))
    if scale != Scale(scale.power) or arithmetic.sign(scale.power) <= 0:
        raise Undecided
    ratio = arithmetic.multiply(point, constant(1 / weight))
    if arithmetic.signs(arithmetic.leading(ratio)[1]) == NEGATIVE:
        raise Undecided

    def correction(trial: Far) -> Far:
        reciprocal = arithmetic.power(reader.read(body, FarScope({x: trial})), sp.S.NegativeOne)
        return arithmetic.power(arithmetic.multiply(point, reciprocal), 1 / scale.power)

    root = Far(arithmetic.power(ratio, 1 / scale.power).terms)
    for _ in range(arithmetic.length - 1):
        root = Far(arithmetic.multiply(root, correction(root)).terms)
    error = arithmetic.split(correction(root))[2].scales if arithmetic.length > 1 else [SLIGHT]
    return arithmetic.multiply(root, Far({ONE: sp.S.One}, tuple(error)))


def is_regular(body: sp.Expr, x: sp.Symbol, reader: FarReader) -> bool:
    """Whether a function has no pole or branch point on x > 0."""
    bases = [part.args[0] for part in walk(body) if isinstance(part, sp.log)]
    bases += [part.base for part in walk(body) if part.is_Pow and not (part.exp.is_Integer and part.exp > 0)]
    return all(reader.arithmetic.signs(replace(base, {x: Z})) == POSITIVE for base in bases if base.has(x))


@rates_of.register
def _rates(node: Inverse, delays: Delays, scope: FarScope) -> Rates:
    return delays.of_equation(node, scope, guess=EXACTLY_S)


@degree_of.register
def _degree(node: Inverse, degree: Callable[..., sp.Expr], parameters: set[sp.Symbol]) -> sp.Expr:
    """The root grows no faster than its argument, but it has the peaks of its equation."""
    return largest_degree([degree(node.body, node.variable), degree(node.point)])


@algebraic_part.register
def _algebraic_part(node: Inverse, of_part: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    return of_part(node.point)
