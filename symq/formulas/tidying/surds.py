"""Exact numbers in a quadratic field."""

from functools import cache

import sympy as sp

from symq.language.nodes import walk

_MOST_CANCELLATION = 10**6
_LARGEST_POWER = 200


def rationalised(number: sp.Expr) -> sp.Expr:
    """A number made of one square root as a + b√d, where that is the better form."""
    roots = set()
    for part in walk(number):
        if not (part.is_Rational or part.is_Add or part.is_Mul or part.is_Pow):
            return number
        if part.is_Pow and not part.exp.is_Integer:
            roots.add(part)
        elif part.is_Pow and abs(part.exp) > _LARGEST_POWER:
            return number
    if len(roots) != 1 or not (root := roots.pop()).base.is_Integer or root.exp != sp.S.Half:
        return number

    @cache
    def visit(part: sp.Expr) -> sp.Expr:
        if part.is_Pow and part != root:
            base = visit(part.base)
            if part.exp < 0:
                conjugate = base.xreplace({root: -root})
                base = sp.expand(conjugate / sp.expand(base * conjugate))
            return sp.expand(base ** abs(part.exp))
        return sp.expand(part.func(*map(visit, part.args))) if part.is_Add or part.is_Mul else part

    result = visit(number)
    # SymPy's evalf would get no digit right if a and b√d were huge and nearly cancelled.
    size = result.as_coeff_Add()[0] ** 2
    return result if abs(sp.expand(result * result.xreplace({root: -root}))) * _MOST_CANCELLATION >= size else number
