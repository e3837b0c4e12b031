"""Closed forms for roots of linear and quadratic equations. Each holds wherever the root exists."""

import sympy as sp

from symq.language.exact import exact, floated
from symq.language.nodes import Node, walk


def largest_root(phi: sp.Expr, x: sp.Symbol, point: sp.Expr, is_exponent: bool) -> sp.Expr | None:
    """The largest root of a convex φ(x) = point, on the side of its pole that holds 0."""
    parts = None if point.has(sp.I) else _as_fraction(phi, x)
    if parts is None or parts[0].degree() > 2 or parts[1].degree() > 1:
        return None
    above, below = parts
    a, b, c = (above.nth(k) - exact(point) * below.nth(k) for k in (2, 1, 0))
    pole = -below.nth(0) / below.nth(1) if below.degree() else None
    if (above.as_expr() / below.as_expr()).diff(x, 2).subs(x, 0).is_negative or pole == 0 or a == b == 0:
        return None
    side = sp.S.One
    if pole is not None and not is_exponent:
        # A φ that rises towards a pole on the right takes each value again beyond it.
        side = sp.Piecewise((-1, (pole > 0) & (a / below.nth(1) > 0)), (1, True))
    if a == 0:
        found = -c / b
    elif a.is_positive or a.is_negative:
        found = (side * sp.sign(a) * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a)
    else:
        found = side * sp.sqrt((b**2 - 4 * a * c) / a**2) / 2 - b / (2 * a)
    if found.is_real is False or (pole is not None and (found / pole - 1).is_nonnegative):
        return None
    return floated(found, lossless=True) if phi.has(sp.Float) or point.has(sp.Float) else found


def root_in_interval(f: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The one root of f in (low, high), or at an end, if the signs at the ends prove which it is."""
    parts = _as_fraction(f, x)
    if parts is None:
        return None
    inexact = sp.Tuple(f, low, high).has(sp.Float)
    polynomial, low, high = parts[0], exact(low), exact(high)
    for end in (low, high) if polynomial.degree() == 3 and (high - low).is_finite else ():
        # A root at an end does not count where the rest changes sign inside.
        rest, remainder = polynomial.div(sp.Poly(x - end, x))
        if remainder.is_zero and (rest.as_expr(low) * rest.as_expr(high)).is_negative:
            polynomial = rest
    if polynomial.degree() not in (1, 2):
        return None
    found = -polynomial.nth(0) / polynomial.nth(1) if polynomial.degree() == 1 else _chosen(polynomial, low, high)
    if found is None or found.is_real is False or (found - low).is_negative or (found - high).is_positive:
        return None
    return floated(found, lossless=True) if inexact else found


def _chosen(quadratic: sp.Poly, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    a, b, c = quadratic.all_coeffs()
    at_low, at_high = (a if end.is_infinite else sp.factor(quadratic.as_expr(end)) for end in (low, high))
    if (at_low * at_high).is_positive:
        return None
    for end, value in ((low, at_low), (high, at_high)):
        other = sp.factor(-b / a - end) if value == 0 else None
        if other is not None and end == low and (high - other).is_extended_positive:
            return sp.Max(low, other)
        if other is not None and end == high and (other - low).is_extended_positive:
            return sp.Min(high, other)
    # The slope at the root is ±√(b² − 4ac), with the sign that f has at the upper end and lacks at the lower.
    for sign in (1, -1):
        if (sign * at_high).is_positive or (sign * at_low).is_negative:
            return (sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a)
    return None


def _as_fraction(f: sp.Expr, x: sp.Symbol) -> tuple[sp.Poly, sp.Poly] | None:
    """The numerator and denominator of a rational function, unless it is plainly of a high degree."""
    parts = [part for part in walk(f) if (part.is_Pow or isinstance(part, Node)) and part.has(x)]
    if any(isinstance(part, Node) for part in parts) or not f.is_rational_function(x):
        return None
    if sum(abs(part.exp) for part in parts) > 4:
        return None
    above, below = sp.fraction(sp.cancel(exact(f)))
    return sp.Poly(above, x), sp.Poly(below, x)
