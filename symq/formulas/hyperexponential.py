"""Far coefficients of a sum of hyperexponential functions: those whose logarithmic derivative is rational.

Sums and mixtures of Poisson, geometric and negative binomial counts have such generating functions. With Q f′ = P f,
the coefficients of f obey a recurrence as long as P and Q, so the k-th takes k steps.
"""

from itertools import product
from math import prod

import sympy as sp
from sympy.polys.rings import PolyElement

from symq.formulas.partial_fractions import rational_degree

_MOST_TERMS, _HIGHEST_DEGREE = 100, 100


def hyperexponential_coefficient(series: sp.Expr, z: sp.Symbol, k: int) -> sp.Expr | None:
    """The coefficient of z^k, or None if the series is not of this kind with rational P and Q."""
    try:
        return sp.Add(*(_coefficient(factors, z, k) for factors in _terms(series, z)))
    except ValueError:
        return None


def _terms(series: sp.Expr, z: sp.Symbol) -> list[list[sp.Expr]]:
    """The factors of each term, once the sums that are not rational are multiplied out."""
    if series.is_Add and rational_degree(series, z) is None:
        return [term for part in series.args for term in _terms(part, z)]
    base, power = series.as_base_exp()
    if series.is_Mul:
        choices = [_terms(factor, z) for factor in series.args]
    elif base.is_Add and power.is_Integer and 1 < power < _MOST_TERMS and rational_degree(base, z) is None:
        choices = [_terms(base, z)] * int(power)
    else:
        return [[series]]
    if prod(map(len, choices)) > _MOST_TERMS:
        raise ValueError
    return [[factor for part in choice for factor in part] for choice in product(*choices)]


def _coefficient(factors: list[sp.Expr], z: sp.Symbol, k: int) -> sp.Expr:
    """Of a polynomial, which may be as long as a sample, times a function that is not 0 at 0."""
    field, x = sp.field([z], sp.QQ)
    at_zero, polynomial, slope = sp.S.One, field.ring.one, field.zero
    for factor in factors:
        base, power = factor.as_base_exp()
        if not factor.has(z):
            at_zero *= factor
        elif base == z and power.is_Integer:
            k -= int(power)
        elif factor.is_Add and factor.is_polynomial(z):
            polynomial *= field.ring(factor)
        else:
            inner = power if base is sp.E else base
            if (degree := rational_degree(inner, z)) is None or degree > _HIGHEST_DEGREE:
                raise ValueError
            rational = field(inner)
            if power == 1:
                polynomial, rational = polynomial * rational.numer, field.one / rational.denom
                at_zero *= rational.as_expr().subs(z, 0)
            else:
                at_zero *= factor.subs(z, 0)
            slope += rational.diff(x) * (1 if base is sp.E else field(power) / rational)
    if slope.denom(0) == 0 or not at_zero.is_finite:
        raise ValueError
    return at_zero * _by_recurrence(polynomial, slope.numer, slope.denom, k)


def _by_recurrence(polynomial: PolyElement, above: PolyElement, below: PolyElement, k: int) -> sp.Rational:
    """The coefficient of z^k in polynomial · f, where f(0) = 1 and f′/f = above/below, which have whole coefficients.

    The terms of f share one denominator, since reducing each would take far longer.
    """
    length, (unit, weights) = max(above.degree() + 1, below.degree(), 1), polynomial.clear_denoms()
    p, q = ([int(part.get((j,), 0)) for j in range(length + 1)] for part in (above, below))
    latest, total, denominator = [1], 0, 1
    for n in range(k + 1):
        new, step = sum((p[j] - (n - j) * q[j + 1]) * term for j, term in enumerate(latest)), q[0] * (n + 1)
        total, denominator = (total + int(weights.get((k - n,), 0)) * latest[0]) * step, denominator * step
        latest = [new, *(term * step for term in latest[: length - 1])]
    return sp.Rational(total, denominator * int(unit))
