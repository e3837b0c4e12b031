"""Closed forms for the zeros of a function that is rational in its variable, in one radical or in one exponential."""

from functools import lru_cache
from math import lcm
from typing import NamedTuple

import sympy as sp

from symq.language.nodes import Node, replace, walk
from symq.language.size import is_arithmetic
from symq.language.slack import outer_atoms

_LARGEST_DEGREE = 12


class Factored(NamedTuple):
    """The function is 0 where one of the `factors` is. They are in y, which is `y_at` in x; x is `x_at` in y."""

    factors: list[sp.Poly]
    y: sp.Symbol
    y_at: sp.Expr
    x_at: sp.Expr


@lru_cache(maxsize=64)
def factored_numerator(function: sp.Expr, x: sp.Symbol) -> Factored | None:
    if any(isinstance(part, Node) and x in part.free_symbols for part in walk(function)):
        return None
    function = sp.Mul(*(part for part in sp.Mul.make_args(sp.factor_terms(function)) if not isinstance(part, sp.exp)))
    if (change := _rationalising(function, x)) is None:
        return None
    rational, y, y_at, x_at = change
    degree = sum(abs(part.exp) for part in walk(rational) if part.is_Pow and part.has(y))
    if degree > _LARGEST_DEGREE:
        return None
    # Constants that are not rational become symbols, so that factoring stays in the rationals.
    names = {part: sp.Dummy() for part in outer_atoms(rational)}
    above = sp.fraction(sp.cancel(sp.together(replace(rational, names))))[0]
    back = {name: part for part, name in names.items()}
    factors = (factor.xreplace(back) for factor, _ in sp.factor_list(above)[1] if factor.has(y))
    return Factored([sp.Poly(factor, y) for factor in factors], y, y_at, x_at)


def _rationalising(function: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr] | None:
    others = [part for part in walk(function) if x in part.free_symbols and part != x and not is_arithmetic(part)]
    if not others:
        return function, x, x, x
    y = sp.Dummy("y", positive=True)
    if all(isinstance(part, sp.exp) and not part.exp.diff(x).has(x) for part in others):
        rates = [part.exp.diff(x) for part in others]
        if not all((rate / rates[0]).is_Rational for rate in rates):
            return None
        unit = rates[0] / lcm(*((rate / rates[0]).q for rate in rates))
        rational = replace(function, {part: part.subs(x, 0) * y ** (rate / unit) for part, rate in zip(others, rates)})
        return None if rational.has(x) else (rational, y, sp.exp(unit * x), sp.log(y) / unit)
    if not all(part.is_Pow and part.exp.is_Rational for part in others):
        return None
    base, *more = {part.base for part in others}
    if more or base.diff(x).has(x):
        return None
    degree = lcm(*(part.exp.q for part in others))
    x_at = (y**degree - base.subs(x, 0)) / base.diff(x)
    rational = replace(function, {x: x_at, **{part: y ** (part.exp * degree) for part in others}})
    return rational, y, base ** sp.Rational(1, degree), x_at


def root_of(factor: sp.Poly, slope: int) -> sp.Expr:
    """The zero of a linear factor, or that of a quadratic one at which its slope has this sign."""
    if factor.degree() == 1:
        return -factor.nth(0) / factor.nth(1)
    a, b, c = factor.all_coeffs()
    return (slope * sp.sqrt(sp.factor(b**2 - 4 * a * c)) - b) / (2 * a)


def closed_zeros(function: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Some may be complex, or lie on another branch."""
    if (found := factored_numerator(function, x)) is None:
        return []
    roots = {root_of(factor, slope) for factor in found.factors if factor.degree() <= 2 for slope in (1, -1)}
    return [found.x_at.xreplace({found.y: root}) for root in roots if root.is_positive or found.y == x]
