"""A functional equation, taken apart for the methods that solve it."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Value:
    """A constant such as F(λ) or F'(1): the derivative of a function at a point, with one order for each variable."""

    function: sp.FunctionClass
    point: tuple[sp.Expr, ...]
    orders: tuple[int, ...]
    written: sp.Expr


@dataclass(frozen=True)
class Problem:
    """Scalar equations, each an expression that is 0 and is linear in the functions and the unknowns together.

    Floats and names such as `B.lst(s)` stand as they were typed.
    """

    functions: tuple[sp.FunctionClass, ...]
    variables: tuple[sp.Symbol, ...]
    equations: tuple[sp.Expr, ...]
    """Those that have a variable. There is one for each function."""
    sides: tuple[sp.Expr, ...]
    """The side conditions, which have none."""
    unknowns: tuple[sp.Symbol, ...]
    """The constants that the user listed."""
    values: dict[sp.Symbol, Value]
    """The further unknowns that stand for values of the functions, in the equations and in the side conditions."""
    stated: tuple[tuple[sp.Basic, sp.Basic], ...]
    """The two sides of each equation and side condition as typed, which may be matrices."""
    conditions: tuple[sp.Basic, ...]
    reason: str
    in_disc: bool
    """Whether the functions are generating functions."""


def scalar_sides(stated: Iterable[tuple[sp.Basic, sp.Basic]]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The two sides of each equation, with matrices taken apart."""
    return [pair for left, right in stated for pair in (zip(left, right) if left.is_Matrix else [(left, right)])]
