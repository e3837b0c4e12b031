"""Reads a root that Newton's method cannot start on: one at infinity, or a double one, as in heavy traffic.

Each is a power of the variable times a simple root of another equation.
"""

from typing import NamedTuple

import sympy as sp

from symq.errors import UnsupportedError
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions.series import centre, sheets_of
from symq.kinds.roots import series as implicit
from symq.kinds.roots.nodes import Root
from symq.language.nodes import replace
from symq.language.polynomials import ZERO
from symq.language.zero.decision import is_zero
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Divergent
from symq.series.reading import Reader, Scope


class _Quadratic(NamedTuple):
    """At y = t^order v, the equation is t^(2 order) (a v² + b v + c) and smaller terms."""

    order: int
    a: sp.Expr
    b: sp.Expr
    c: sp.Expr

    def root(self, sign: int) -> sp.Expr:
        return (sign * sp.sqrt(self.b**2 - 4 * self.a * self.c) - self.b) / (2 * self.a)


def read_inverse(reader: Reader, node: Inverse, scope: Scope) -> Reading | None:
    """None if the root starts as a simple one."""
    y, ring = sp.Dummy("y"), reader.ring
    point, equation = reader.arithmetic.as_series(reader.value(node.point, scope)), node.at(y) - node.point
    if (point := point.trimmed(below=0)).low < 0:
        t = sp.Dummy("t", positive=True)
        speed = centre(reader, node.at(t**point.low) / t**point.low, scope.extended({t: reader.arithmetic.variable}))
        if speed == 0:
            raise UnsupportedError("symq can expand a root at infinity only if phi grows in proportion to its argument")
        return _scaled(reader, equation, y, (point.low, point.low), ring.written_out(point[point.low]) / speed, scope)
    if not ring.cancels([point[0]]):
        return None
    if (near := _about_a_double_root(reader, equation, y, scope)) is None:
        # A Laplace exponent is 0 at 0 whatever its parameters are, so a simple root there stays there.
        if node.point != 0 or type(node) is not Inverse:
            return None
        root = implicit.read_inverse(reader, node, scope)
        return root if any(part[0] for part in sheets_of(reader, root).values()) else ZERO
    return _scaled(reader, equation, y, (near.order, 2 * near.order), near.root(1), scope)


def read_root(reader: Reader, node: Root, scope: Scope) -> Reading | None:
    """None unless the root starts as a double one at an end of its interval."""
    y = sp.Dummy("y")
    for end, inward in ((node.low, 1), (node.high, -1)):
        equation = None if end.is_infinite else node.at(end + inward * y)
        if equation is not None and (near := _about_a_double_root(reader, equation, y, scope)) is not None:
            starts = [-near.b / near.a] if near.c == 0 else [near.root(1), near.root(-1)]
            signs = [sp.factor(start) for start in starts]
            inside = [start for start, sign in zip(starts, signs) if not sign.is_nonpositive]
            if near.c != 0 and (near.c / near.a).is_negative and (near.a.is_positive or near.a.is_negative):
                inside = [near.root(1 if near.a.is_positive else -1)]
            elif not all(sign.is_positive or sign.is_nonpositive for sign in signs) or len(inside) > 1:
                raise UnsupportedError(
                    f"symq cannot tell which way the root moves from {end}, where it is a double one"
                )
            if not inside:
                return None
            change = _scaled(reader, equation, y, (near.order, 2 * near.order), inside[0], scope)
            step = reader.branches.multiply([reader.arithmetic.constant(sp.Integer(inward)), change])
            return reader.branches.add([reader.read(end, scope), step])
    return None


def _about_a_double_root(reader: Reader, equation: sp.Expr, y: sp.Symbol, scope: Scope) -> _Quadratic | None:
    """None unless the equation and its slope at y = 0 both start at 0."""
    ring, parts = reader.ring, []
    try:
        function = reader.about_zero(equation, y)
        for k in range(2) if function.low >= 0 else ():
            formula = ring.written_out(function[k])
            part = reader.arithmetic.as_series(reader.value(formula, scope))
            if part.low < 0 or not ring.cancels([part[0]]):
                break
            parts.append((formula, part))
    except (Divergent, UnsupportedError):
        return None
    if len(parts) < 2:
        return None
    (_, level), (_, slope) = parts
    orders = [part.trimmed().low * k for k, (formula, part) in enumerate(parts, 1) if not is_zero(formula)]
    curvature = centre(reader, ring.written_out(function[2]), scope)
    if not orders or min(orders) % 2 or curvature == 0:
        raise Divergent
    order = min(orders) // 2
    return _Quadratic(order, curvature, ring.written_out(slope[order]), ring.written_out(level[2 * order]))


def _scaled(
    reader: Reader, equation: sp.Expr, y: sp.Symbol, orders: tuple[int, int], start: sp.Expr, scope: Scope
) -> Reading:
    """The root y = t^k v, where the equation is of the order t^m, for the `orders` (k, m), and v starts at `start`."""
    t, arithmetic = sp.Dummy("t", positive=True), reader.arithmetic
    scaled = replace(equation, {y: t ** orders[0] * y}) / t ** orders[1]
    root = implicit.Implicit(reader, scaled, y, scope.extended({t: arithmetic.variable}), arithmetic.constant(start))
    return reader.branches.local(arithmetic.shifted(root, orders[0]))
