"""The size of a formula, and the parts that its arithmetic is made of."""

import sympy as sp

_COST_OF_A_NODE = 4


def cost(expr: sp.Basic, known: dict[sp.Basic, int] | None = None) -> int:
    """The operations in a formula, as it would be printed."""
    known = {} if known is None else known
    if expr.is_Rational:
        return int(expr.q != 1)
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        if isinstance(expr, sp.Function):
            return 1 + sum(cost(arg, known) for arg in expr.args)
        return _COST_OF_A_NODE if expr.args else 0
    if expr not in known:
        own = len(expr.args) - 1
        if expr.is_Pow and expr.exp == -1:
            own = 0
        elif expr.is_Mul and expr.args[0].is_Rational:
            own -= abs(expr.args[0].p) == 1
        known[expr] = own + sum(cost(arg, known) for arg in expr.args)
    return known[expr]


def is_arithmetic(expr: sp.Expr) -> bool:
    return expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)


def arithmetic_parts(expr: sp.Expr, found: dict[sp.Expr, None]) -> dict[sp.Expr, None]:
    if expr not in found and not expr.is_Rational:
        for arg in expr.args if is_arithmetic(expr) else ():
            arithmetic_parts(arg, found)
        found[expr] = None
    return found
