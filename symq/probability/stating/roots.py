"""Quantities that an equation defines, for users' own transforms."""

from collections.abc import Sequence

import sympy as sp

from symq.errors import ParameterError
from symq.kinds.inverses.exponents import is_laplace_exponent, vanishes_at_zero
from symq.kinds.inverses.nodes import ConvexInverse, Inverse
from symq.kinds.roots.missing import require_convex, require_root
from symq.kinds.roots.nodes import Root
from symq.language.abstract import AbstractTransform
from symq.language.definitions import Definition, S, Unfolding, unfold
from symq.language.exact import as_expression, exact
from symq.language.nodes import evaluated
from symq.language.notation import label, user_label
from symq.probability.statement import Transform


def root(equation: sp.Eq | sp.Expr, x: sp.Symbol, interval: Sequence[sp.Expr | float]) -> sp.Expr:
    """The one root `x` of `equation` inside `interval` = (low, high), continued to its ends and to complex parameters.

    The equation is an `Eq`, or an expression that is 0. An end counts only if there is no root inside. No root, or
    several, is an error, and nan in lambdified code. `doit()` unfolds the root of a linear or quadratic equation.
    """
    if isinstance(equation, bool | sp.logic.boolalg.BooleanAtom):
        raise ParameterError(
            f"the equation is just {equation}: write it as Eq(left, right) or left - right, not with ==, "
            "and see that the assumptions on its symbols allow a root"
        )
    body = function_in(equation.lhs - equation.rhs if isinstance(equation, sp.Eq) else equation, x, "the equation")
    if not isinstance(interval, list | tuple | sp.Tuple) or len(interval) != 2:
        raise ParameterError(f"the interval must be a pair (low, high), not {interval!r}")
    low, high = (as_expression(end, "an end of the interval") for end in interval)
    width = exact(unfold(high - low))
    if low.has(x) or high.has(x) or width is sp.nan or width.is_extended_positive is False:
        raise ParameterError(f"the interval needs real ends with low < high, free of {x}, but it is ({low}, {high})")
    node = Root(body, x, low, high, user_label(x.name))
    if isinstance(plain := unfold(node), Root) and plain.is_number:
        require_root(plain)
    return node


def inverse(phi: sp.Expr, x: sp.Symbol, s: sp.Expr | complex) -> sp.Expr:
    """The largest root x of phi = s, for a convex `phi` in `x` such as a Laplace exponent.

    It lies in the interval about 0 in which `phi` is finite. It has moments, derivatives and numeric values, also at
    complex s. `doit()` unfolds a quadratic one. It is quickest if `phi` has its job sizes as `B.transform(x)`.
    """
    body, point = function_in(phi, x, "phi"), evaluated(as_expression(s, "s"))
    plain = unfold(body)
    if is_laplace_exponent(exact(plain), x) or _is_exponent_of_any_laws(body, x):
        return Inverse(body, x, point)
    probe = ConvexInverse(plain, x, plain.subs(x, 0) + 1)
    if isinstance(probe, ConvexInverse) and probe.is_number:
        require_convex(probe)
    return ConvexInverse(body, x, point)


def _is_exponent_of_any_laws(phi: sp.Expr, x: sp.Symbol) -> bool:
    """A named transform is that of a law, whatever its formula."""
    general = _AnyLaws().whole(phi, S)
    return (
        general.has(AbstractTransform)
        and is_laplace_exponent(exact(general), x)
        and vanishes_at_zero(exact(unfold(phi)), x)
    )


class _AnyLaws(Unfolding):
    def call(self, definition: Definition, point: sp.Expr) -> sp.Basic:
        if isinstance(definition, Transform):
            return AbstractTransform(label("law", definition.serial), sp.Tuple(), 0, point)
        return super().call(definition, point)


def function_in(expr: sp.Expr, x: sp.Symbol, what: str) -> sp.Expr:
    """A user's expression, checked to depend on the variable."""
    if not isinstance(x, sp.Symbol):
        raise ParameterError(f"the variable of {what} must be a SymPy symbol, not {x!r}")
    given = evaluated(as_expression(expr, what))
    symbols = unfold(given).free_symbols
    if x not in symbols:
        twin = any(symbol.name == x.name for symbol in symbols)
        hint = f", which has another symbol named {x}, with other assumptions than the one given" * twin
        raise ParameterError(f"{what} must depend on {x}, but it is {given}{hint}")
    return given
