"""What the reader of tails asks of a kind. A kind registers its answers in its own `singularities.py`.

A function of its last argument needs only `analytic_function`. A node that can be written in terms of others, such as
a sum that is singular where one of its first terms is, needs `vertex_of`. A constant needs nothing.
"""

from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symq.errors import SymqError, UnsupportedError
from symq.evaluation.functions import NumPyFunction
from symq.evaluation.program import Request
from symq.evaluation.runtime.arrays import Array


class Unreadable(UnsupportedError):
    """No term can be read off. If `is_singular`, the point is known to be a singularity all the same."""

    def __init__(self, reason: str, is_singular: bool = False) -> None:
        super().__init__(reason)
        self.is_singular = is_singular

    @classmethod
    def unknown(cls, function: sp.Expr) -> "Unreadable":
        return cls(f"symq does not know where {type(function).__name__} is singular")


class Precision(NamedTuple):
    """A value has this many correct `bits`, or with `math.inf` as many as are asked for.

    One that `is_slow` is hidden from SymPy, which would evaluate it whenever it wonders about a sign.
    """

    bits: float = 50
    is_slow: bool = False


@singledispatch
def vertex_of(node: sp.Expr, builder: Any, bindings: dict[sp.Basic, Any]) -> Any:
    """A node that depends on the variable, as a vertex of the computation graph, made with the `GraphBuilder`.

    `builder.read(formula, bindings)` gives the vertex of any other formula. By default the node is a function of its
    one varying argument, which `analytic_function` describes.
    """
    return builder.special_function(node, bindings)


@singledispatch
def analytic_function(template: sp.Expr, read: Any, conditions: tuple[sp.Basic, ...]) -> Any:
    """The `AnalyticFunction` of a node whose last argument is `Z`: its values, singular points and expansions.

    `InDoubles(template, read, points)` serves a node that NumPy can evaluate, and that has a series at each of its
    real singular `points`. `read` turns a formula in `Z` into a vertex.
    """
    raise Unreadable.unknown(template)


@singledispatch
def precision(node: sp.Expr) -> Precision:
    """How well the node can be evaluated once it has no symbols. By default it is to nearly a double's digits."""
    return Precision()


@singledispatch
def implies_zero(node: sp.Expr, formula: sp.Expr) -> bool:
    """Whether the node's definition proves that a formula in it is 0. It is tried before the general zero test."""
    return False


@singledispatch
def at_draws(node: sp.Expr, known: dict[sp.Basic, Any]) -> Array:
    """The node in doubles, or nan, at all the draws of the parameters. `known` has each symbol's `FloatBalls`.

    By default the node is compiled. A rule is only ever quicker.
    """
    symbols = tuple(sp.ordered(node.free_symbols))
    try:
        return NumPyFunction(Request(symbols, (node,))).in_doubles([known[x].values for x in symbols])[0].real
    except SymqError:
        return np.nan


@singledispatch
def root_between(function: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A node for the one zero of a function in an interval. The kind that has such nodes registers `sympy.Expr`."""
    raise Unreadable("its singularity is a root that has no closed form")
