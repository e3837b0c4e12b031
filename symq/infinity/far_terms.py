"""The leading term of a node whose argument is infinite or whose time is 0, where it has no series."""

import sympy as sp

from symq.infinity.growth import Asymptotics
from symq.infinity.rules import leading_term_of
from symq.language.nodes import Node, Where, replace


def far_term(node: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The leading term as x tends to 0 from the right, or None if it is not known."""
    if (term := leading_term_of(node, x)) is not None:
        return term
    if isinstance(node, Where):
        return from_its_expansion(node, x)
    if not isinstance(node, Node) or any(x in part.free_symbols for part in node.args[:-1]):
        return None
    return from_its_expansion(node, x) if grows(node.args[-1], x) else None


def grows(expr: sp.Expr, x: sp.Symbol) -> bool:
    """Whether it tends to +∞ as x falls to 0."""
    return _at_the_reciprocal(expr, x).any_limit() is sp.oo


def from_its_expansion(node: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    far = _at_the_reciprocal(node, x)
    if (growth := power_law(far)) is not None:
        return growth[0] * x ** -growth[1]
    return vanishing(x) if (limit := far.limit()) == 0 else limit


def _at_the_reciprocal(expr: sp.Expr, x: sp.Symbol) -> Asymptotics:
    s = sp.Dummy("s", positive=True)
    return Asymptotics(replace(expr, {x: 1 / s}), s)


def power_law(far: Asymptotics) -> tuple[sp.Expr, sp.Expr] | None:
    """The weight and the power of a leading term that has no logarithm."""
    growth = far.growth
    is_such = growth.coefficient and growth.power.is_Rational and growth.logs == 0
    return (growth.coefficient, growth.power) if is_such else None


def vanishing(x: sp.Symbol) -> sp.Expr:
    """What tends to 0 at a rate that is not known is only bounded, so just the limits that need no rate follow."""
    return sp.Mul(sp.AccumBounds(-1, 1), x ** sp.Dummy("unknown_rate", positive=True))
