"""Takes a function apart into terms and simple fractions, for which there are rules."""

from collections.abc import Callable

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

Rule = Callable[[sp.Expr, sp.Symbol, sp.Expr, sp.Expr], sp.Expr | None]
MOST_TERMS_ADDED, MOST_OPERATIONS, HIGHEST_DEGREE = 2000, 40, 12
NO_ANSWER = (sp.hyper, sp.nan, sp.zoo, sp.oo, -sp.oo, sp.exp_polar)
_MOST_EXPANDED = 400


def by_terms(rule: Rule, body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The rule for the whole, or else for each term once sums are multiplied out."""
    weight, shape = body.as_independent(x, as_Add=False)
    if not shape.is_Add and (whole := rule(shape, x, low, high)) is not None:
        return weight * whole
    if sp.count_ops(shape) > _MOST_EXPANDED:
        return None
    terms = _multiplied_out(shape, x)
    if len(terms) == 1 and not shape.is_Add and shape in terms:
        return None
    total = []
    for term, share in terms.items():
        if (part := rule(term, x, low, high)) is None:
            return times(weight, rule(shape, x, low, high)) if shape.is_Add else None
        total.append(share * part)
    return weight * sp.Add(*total)


def times(weight: sp.Expr, value: sp.Expr | None) -> sp.Expr | None:
    return None if value is None else weight * value


def unless_resonant(total: sp.Expr, divisor: sp.Expr) -> sp.Expr | None:
    """Over whole periods e^{imx} adds up to 0/m. SymPy makes that 0, which no longer shows that it fails at m = 0."""
    return None if total == 0 and divisor.free_symbols and divisor.is_zero is None else total


def _multiplied_out(expr: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The weight of each function of x. Denominators and constants stay as they are."""
    weight, shape = expr.as_independent(x, as_Add=False)
    if shape.is_Add:
        pairs = [pair for term in shape.args for pair in _multiplied_out(term, x).items()]
    elif shape.is_Mul or (shape.is_Pow and shape.exp.is_Integer and shape.exp > 1 and shape.base.is_Add):
        first, rest = shape.as_two_terms() if shape.is_Mul else (shape.base, shape.base ** (shape.exp - 1))
        left, right = _multiplied_out(first, x), _multiplied_out(rest, x)
        pairs = [(f * g, a * b) for f, a in left.items() for g, b in right.items()]
    else:
        pairs = [(shape, sp.S.One)]
    terms: dict[sp.Expr, sp.Expr] = {}
    for function, share in pairs:
        terms[function] = terms.get(function, 0) + weight * share
    return {function: share for function, share in terms.items() if share != 0}


def simple_fractions(shape: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr, int]] | None:
    """The (c, a, n) of each term c (x − a)ⁿ of a short rational function whose poles are rational in its symbols."""
    if not shape.is_rational_function(x) or sp.count_ops(shape) > 2 * MOST_OPERATIONS or len(shape.free_symbols) > 4:
        return None
    try:
        above, below = (sp.Poly(side, x) for side in shape.as_numer_denom())
        above, below = above.cancel(below, include=True)
        factors = below.factor_list()[1]
        if below.degree() > 2 * HIGHEST_DEGREE or any(factor.degree() > 1 for factor, _ in factors):
            return None
        terms = [(c, sp.S.Zero, n) for (n,), c in above.to_field().quo(below.to_field()).terms() if c != 0]
        for factor, count in factors:
            pole = -factor.nth(0) / factor.nth(1)
            top, bottom = (side.to_field().shift(pole) for side in (above, below))
            known: list[sp.Expr] = []
            for k in range(count):
                earlier = sum(known[j] * bottom.nth(count + k - j) for j in range(k))
                known.append(sp.factor((top.nth(k) - earlier) / bottom.nth(count)))
            terms += [(c, pole, k - count) for k, c in enumerate(known) if c != 0]
    except BasePolynomialError:
        return None
    return terms


def has_only_quadratic_poles(shape: sp.Expr, x: sp.Symbol) -> bool:
    """Whether it is a short fraction in rational numbers, whose poles are pairs off the real axis."""
    if shape.free_symbols != {x} or not shape.is_rational_function(x) or sp.count_ops(shape) > MOST_OPERATIONS:
        return False
    above, below = (sp.Poly(side, x) for side in sp.cancel(shape).as_numer_denom())
    if not all(side.domain.is_ZZ or side.domain.is_QQ for side in (above, below)) or not 0 < below.degree() <= 8:
        return False
    return all(factor.degree() == 2 and factor.discriminant() < 0 for factor, _ in below.factor_list()[1])


def falls(terms: list[tuple[sp.Expr, sp.Expr, int]]) -> bool:
    """Whether simple fractions add up to O(1/x²)."""
    return all(n < 0 for *_, n in terms) and sp.cancel(sp.Add(*(c for c, _, n in terms if n == -1))) == 0
