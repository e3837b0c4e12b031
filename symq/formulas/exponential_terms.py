"""A formula as a sum of terms c xⁿ e^{−ax}, whose integrals against any law are known from its transform."""

from typing import NamedTuple

import sympy as sp

from symq.formulas.tidying.shortening import weights_of


class ExponentialTerm(NamedTuple):
    weight: sp.Expr
    power: int
    rate: sp.Expr


def exponent_and_rest(product: sp.Expr, x: sp.Symbol, any_base: bool = False) -> tuple[sp.Expr, sp.Expr]:
    """The g and the rest of a product e^{g(x)} · rest. A power b^x counts if b is positive, or with `any_base`."""
    exponents, others = [], []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if power.has(x) and not base.has(x) and (any_base or base.is_positive):
            exponents.append(power * sp.log(base))
        else:
            others.append(factor)
    return sp.Add(*exponents), sp.Mul(*others)


def exponential_terms(expr: sp.Expr, x: sp.Symbol) -> list[ExponentialTerm] | None:
    """None if the formula is no such sum."""
    found = []
    for product, weight in weights_of(expr, x).items():
        exponent, polynomial = exponent_and_rest(product, x, any_base=True)
        rate = -exponent.diff(x)
        if rate.has(x) or not polynomial.is_polynomial(x):
            return None
        weight *= sp.exp(exponent.xreplace({x: sp.S.Zero}))
        found += [ExponentialTerm(weight * c, n, rate) for (n,), c in sp.Poly(polynomial, x).terms()]
    return found
