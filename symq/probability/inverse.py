"""The root φ⁻¹(s), for users' own transforms."""

from typing import Any

import sympy as sp

from symq.algebra.defining import function_of
from symq.algebra.definitions import S
from symq.algebra.exact import as_expression
from symq.algebra.nodes.roots import Inverse
from symq.errors import ParameterError


def inverse(phi: Any, x: sp.Symbol, s: Any) -> sp.Expr:
    """The largest root x of phi = s, for a convex `phi` in `x` such as a Laplace exponent.

    It has moments, derivatives and numeric values, also at complex s. `doit()` unfolds a quadratic one.
    """
    function = function_of(phi, x, "phi")
    if S not in function.free_symbols:
        raise ParameterError(f"phi must depend on {x}, but it is {phi}")
    return Inverse(function, S, as_expression(s, "s"))
