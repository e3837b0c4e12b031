"""Masses and generating functions of laws on the integers."""

from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq.algebra.definitions import Definition, S
from symq.algebra.exact import as_expression, exact
from symq.errors import UnsupportedError
from symq.probability.values import elementwise, finished, has_symbols, is_array

if TYPE_CHECKING:
    from symq.probability.distribution import Distribution

_LARGEST_COEFFICIENT = 2000


def generating_function(law: "Distribution") -> Definition:
    if not law._integer_valued:
        raise UnsupportedError(f"{law!r} is not on the integers, so it has no pmf or pgf: use pdf, cdf or lst")
    if "pgf" not in law._cache:
        law._cache["pgf"] = Definition(law._pgf(S))
    return law._cache["pgf"]


def pmf(law: "Distribution", k: Any) -> Any:
    generating_function(law)
    if is_array(k):
        masses = elementwise(lambda item: pmf(law, item), k)
        return masses if law._symbolic or has_symbols(k) else masses.astype(np.float64)
    point = exact(as_expression(k, "k"))
    if point is sp.nan:
        return point
    if point.is_extended_negative or point.is_integer is False:
        return sp.S.Zero
    return finished(law._mass_at(point), law._inexact)


def coefficient(law: "Distribution", k: sp.Expr) -> sp.Expr:
    """P(X = k) from the series of the generating function."""
    if not k.is_Integer or k > _LARGEST_COEFFICIENT:
        raise UnsupportedError(f"this law has masses only at given integers up to {_LARGEST_COEFFICIENT}, not at {k}")
    return law._exactly(lambda: law._expansion.series(generating_function(law))[int(k)])
