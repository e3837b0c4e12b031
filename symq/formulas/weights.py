"""A formula as a sum of products of some of its parts, each with a weight. Nothing else is multiplied out."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product, starmap

import sympy as sp


def weights_of(expr: sp.Expr, *parts: sp.Expr | type) -> dict[sp.Expr, sp.Expr]:
    """The factor of each product of the terms that hold these parts, or parts of these types."""
    if not expr.has(*parts):
        return {sp.S.One: expr}
    terms: Iterable[tuple[sp.Expr, sp.Expr]] = [(expr, sp.S.One)]
    if expr.is_Add:
        terms = (term for arg in expr.args for term in weights_of(arg, *parts).items())
    elif expr.is_Mul:
        choices = product(*(weights_of(arg, *parts).items() for arg in expr.args))
        terms = ((sp.Mul(*keys), sp.Mul(*weights)) for keys, weights in starmap(zip, choices))
    total: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for key, weight in terms:
        total[key] += weight
    return dict(total)
