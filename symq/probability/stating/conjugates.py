"""Puts a real function that was typed with complex numbers, such as a queue's roots, in real terms.

Roots that were found one by one are conjugate only up to rounding, so the formula as typed is not quite real.
"""

from math import inf

import sympy as sp

from symq.language.nodes import Node, replace, walk
from symq.language.size import is_arithmetic

_DOUBT = 1e-8
"""How far a root may be from the conjugate of its partner, or a real one from the axis, relative to its size."""


def in_real_terms(expr: sp.Expr) -> sp.Expr:
    """Conjugate factors and terms are joined. What has no partner stays complex.

    The result is exact if the formula has no Float, and each complex number is written in square roots.
    """
    numbers = [x for x in walk(expr) if _is_complex_atom(x)]
    surds = {x: sp.expand_complex(x) for x in numbers if x.is_Pow or isinstance(x, sp.exp)}
    is_exact = not expr.has(sp.Float) and all(x in surds and not surds[x].atoms(sp.Function) for x in numbers)
    expr = replace(expr, surds if is_exact else {x: x.evalf(17) for x in numbers})
    partners: list[complex] = []

    def constant(number: sp.Expr) -> sp.Expr:
        is_plain = number.has(sp.I) and number.is_number and not number.has(Node)
        if not (is_plain and 0 < abs(value := complex(number)) < inf):
            return number
        if is_exact:
            return sp.expand(sp.expand_complex(number))
        nearest = min((value.real, *partners), key=lambda other: abs(other - value))
        if abs(nearest - value) <= _DOUBT * abs(value):
            value = nearest
        else:
            partners.append(value.conjugate())
        return value.real + sp.I * value.imag

    def visit(part: sp.Expr) -> sp.Expr:
        if not part.has(sp.I) or not (part.is_Add or part.is_Mul):
            return replace(part, {arg: visit(arg) for arg in part.args if arg.has(sp.I)})
        weights: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(part):
            weight, shape = term.as_independent(*part.free_symbols, sp.Dummy(), as_Add=False)
            weights[shape] = weights.get(shape, 0) + weight
        products = (
            _joined(sp.Mul(constant(weight), *map(visit, sp.Mul.make_args(shape)))) for shape, weight in weights.items()
        )
        return _joined(sp.Add(*products))

    return visit(expr)


def _is_complex_atom(part: sp.Basic) -> bool:
    """Whether it is a number off the real line that arithmetic does not make from i, as a root of unity is."""
    if not isinstance(part, sp.Expr) or part.is_Atom or is_arithmetic(part) or not part.is_number:
        return False
    return not part.has(Node) and (part.has(sp.I) or part.is_extended_real is False)


def _joined(whole: sp.Expr) -> sp.Expr:
    """The sum or product, with one real fraction for each pair of conjugate ones."""
    if not (whole.is_Add or whole.is_Mul):
        return whole
    i, parts = sp.Dummy("i"), list(whole.args)
    for part in whole.args:
        partner, (base, power) = replace(part, {sp.I: -sp.I}), part.as_base_exp()
        if partner == part or not {part, partner} <= set(parts) or not power.is_Integer:
            continue
        above, below = replace(base if whole.is_Mul else part, {sp.I: i}).as_numer_denom()
        if above.is_polynomial(i) and below.is_polynomial(i):
            other = replace(above if whole.is_Mul else below, {i: -i})
            real = _real_part(above * other, i) / _real_part(below * replace(below, {i: -i}), i)
            parts = [x for x in parts if x not in (part, partner)] + [real**power if whole.is_Mul else 2 * real]
    return whole.func(*parts)


def _real_part(polynomial: sp.Expr, i: sp.Symbol) -> sp.Expr:
    """The even terms of its Taylor series in i. Nothing is multiplied out."""
    terms: list[sp.Expr] = []
    while polynomial != 0:
        terms.append(replace(polynomial, {i: sp.S.Zero}) / sp.factorial(2 * len(terms)))
        polynomial = -polynomial.diff(i, 2)
    return sp.Add(*terms)
