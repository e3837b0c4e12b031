"""Geometric, rational and hypergeometric sums, and products of powers and lines."""

from collections import defaultdict
from functools import lru_cache

import sympy as sp
from sympy.concrete.summations import eval_sum_residue

from symq.kinds.aggregates.closed.terms import (
    HIGHEST_DEGREE,
    MOST_OPERATIONS,
    MOST_TERMS_ADDED,
    NO_ANSWER,
    by_terms,
    falls,
    has_only_quadratic_poles,
    simple_fractions,
    times,
    unless_resonant,
)
from symq.language.nodes import replace

_INDEX, _ARGUMENT = sp.Dummy("j", integer=True, nonnegative=True), sp.Dummy("z")


def sum_of(body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    counts = (part for part in body.atoms(sp.binomial, sp.rf, sp.ff) if part.args[1].is_Integer)
    body = replace(body, {part: sp.expand_func(part) for part in counts if abs(part.args[1]) <= HIGHEST_DEGREE})
    return by_terms(_sum_of_a_product, body, k, low, high)


def _sum_of_a_product(shape: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    ratio, start, others = sp.S.One, sp.S.One, []
    for factor in sp.Mul.make_args(shape):
        base, power = factor.as_base_exp()
        if power.has(k) and not base.has(k) and power.is_polynomial(k) and not power.diff(k).has(k):
            ratio, start = ratio * base ** power.diff(k), start * base ** power.subs(k, 0)
        else:
            others.append(factor)
    rest, (base, power) = sp.Mul(*others), sp.Mul(*others).as_base_exp()
    if ratio != 1 and rest.is_polynomial(k):
        return times(start, _geometric(ratio, rest, k, low, high))
    if ratio == 1 and not power.has(k) and (base - k).is_number and (power.is_negative or high is sp.oo):
        return times(start, _of_a_power(-power, base.subs(k, low), base.subs(k, high)))
    if ratio == -1 and high is sp.oo and not power.has(k) and (base - k).is_number and (power + 1).is_negative:
        even, odd = (_of_a_power(-power, base.subs(k, low + j) / 2, high) for j in (0, 1))
        return None if even is None or odd is None else start * ratio**low * 2**power * (even - odd)
    if ratio == 1 and not rest.is_polynomial(k) and (terms := simple_fractions(rest, k)) is not None:
        return times(start, _sum_of_fractions(terms, k, low, high))
    if ratio == 1 and rest.is_polynomial(k):
        return None if high is sp.oo else start * _of_a_polynomial(rest, k, low, high)
    if high is sp.oo and low.is_Integer and ratio in (1, -1) and has_only_quadratic_poles(rest, k):
        return times(start, eval_sum_residue(ratio**k * rest, (k, low, high)))
    return _hypergeometric(shape, k, low, high)


def _geometric(ratio: sp.Expr, polynomial: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """Summation by parts, until the differences of the polynomial vanish."""
    if high is sp.oo and (abs(ratio) - 1).is_nonnegative:
        return None

    def from_here_on(first: sp.Expr) -> sp.Expr:
        terms: list[sp.Expr] = []
        difference = sp.Poly(polynomial, k)
        while not difference.is_zero:
            terms.append(difference.as_expr().subs(k, first) * (ratio / (1 - ratio)) ** len(terms))
            difference = difference.shift(1) - difference
        return ratio**first * sp.Add(*terms) / (1 - ratio)

    return unless_resonant(from_here_on(low) - (0 if high is sp.oo else from_here_on(high + 1)), 1 - ratio)


def _of_a_power(p: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr | None:
    """The sum of x^{−p} in steps of 1 from first to last."""
    if not first.is_positive or (last is sp.oo and (p - 1).is_nonpositive):
        return None
    if first.is_integer:
        if last.is_Integer and last > MOST_TERMS_ADDED:
            return None
        return (sp.zeta(p) if last is sp.oo else sp.harmonic(last, p)) - sp.harmonic(first - 1, p)
    if p == 1:
        return sp.digamma(last + 1) - sp.digamma(first)
    start = (2**p - 1) * sp.zeta(p) if first % 1 == sp.S.Half else None
    start = sp.zeta(p, first) if start is None else start - sum((j + sp.S.Half) ** -p for j in range(int(first)))
    return start - (0 if last is sp.oo else sp.zeta(p, last + 1))


def _sum_of_fractions(
    terms: list[tuple[sp.Expr, sp.Expr, int]], k: sp.Symbol, low: sp.Expr, high: sp.Expr
) -> sp.Expr | None:
    if high is sp.oo and not falls(terms):
        return None
    total = []
    for c, pole, n in terms:
        if n >= 0:
            part = _of_a_polynomial((k - pole) ** n, k, low, high)
        elif high is sp.oo and n == -1:
            part = -sp.expand_func(sp.digamma(low - pole).rewrite(sp.polygamma)) if (low - pole).is_positive else None
        elif (pole - high).is_positive:
            part = times((-1) ** -n, _of_a_power(sp.Integer(-n), pole - high, pole - low))
        else:
            part = _of_a_power(sp.Integer(-n), low - pole, high - pole)
        if part is None:
            return None
        total.append(c * part)
    return sp.expand_mul(sp.Add(*total))


def _of_a_polynomial(polynomial: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    powers = ((n + 1, c) for (n,), c in sp.Poly(polynomial, k).terms())
    return sp.Add(*(c * (sp.bernoulli(n, high + 1) - sp.bernoulli(n, low)) / n for n, c in powers))


def _hypergeometric(shape: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """A polynomial factor acts on the generating function of the rest as z d/dz does."""
    j, factors = _INDEX, sp.Mul.make_args(shape)
    polynomial = sp.Mul(*(x for x in factors if x.is_polynomial(k)))
    term = replace(sp.Mul(*(x for x in factors if not x.is_polynomial(k))), {k: low + j})
    if sp.count_ops(term) > MOST_OPERATIONS or (found := _generating(term, high - low)) is None:
        return None
    (function, point), total = found, []
    for c in sp.Poly(polynomial.subs(k, low + j), j).all_coeffs()[::-1]:
        total.append(c * function)
        function = sp.expand_mul(_ARGUMENT * function.diff(_ARGUMENT), deep=False)
    terms = sp.Add.make_args(sp.Add(*total).subs(_ARGUMENT, point))
    return sp.factor_terms(sp.Add(*map(_with_powers_joined, terms)))


def _with_powers_joined(product: sp.Expr) -> sp.Expr:
    """(1 − p)ⁿ (1 + p/(1 − p))ⁿ is 1."""
    bases: dict[sp.Expr, sp.Expr] = {}
    rest = []
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(product)):
        shift, count = power.as_coeff_Add() if power.is_integer else (power, sp.S.Zero)
        bases[count] = bases.get(count, 1) * base
        rest.append(sp.factor(base) ** shift)
    return sp.Mul(*rest, *(sp.factor(base) ** count for count, base in bases.items() if count != 0))


@lru_cache(maxsize=256)
def _generating(term: sp.Expr, last: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The sum from 0 to the last term as a function of its hypergeometric argument, and that argument."""
    j, z, first = _INDEX, _ARGUMENT, term.subs(_INDEX, 0)
    # SymPy would multiply out the factorial of a large number.
    large = {x: sp.Dummy(positive=True, integer=True) for x in term.atoms(sp.Integer) if x > MOST_OPERATIONS}
    general = replace(term, {x: replace(x, large) for x in term.atoms(sp.binomial, sp.factorial, sp.gamma, sp.rf)})
    ratio = None if first == 0 or first.has(*NO_ANSWER) else sp.hypersimp(general, j)
    if ratio is None:
        return None
    ratio = replace(ratio, {name: x for x, name in large.items()})
    point = sp.S.One
    upper: list[sp.Expr] = []
    lower: list[sp.Expr] = []
    for factor in sp.Mul.make_args(sp.factor(ratio * (j + 1))):
        base, power = factor.as_base_exp() if factor.has(j) else (factor, sp.S.One)
        if (slope := base.diff(j)).has(j) or not power.is_Integer:
            return None
        point *= (slope if slope != 0 else base) ** power
        (upper if power > 0 else lower).extend([sp.expand(base / slope) - j] * abs(power) if slope != 0 else [])
    if (last is not sp.oo and -last not in upper) or len(upper) > len(lower) + 1 or len(lower) > 2:
        return None
    if not lower:
        return first * ((1 - z) ** -upper[0] if upper else sp.exp(z)), point
    # Past a pole of the ratio the terms need not stay 0, but SymPy's tables continue the series there.
    if any(b.is_integer and not b.is_positive for b in lower):
        return None
    try:
        return first * sp.hyperexpand(sp.hyper(upper, lower, z)), point
    except (ValueError, TypeError, NotImplementedError):
        return None  # It could not order the parameters, or reach them from its tables.


def product_of(body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """Powers of constants, and linear factors, whose products are gamma functions."""
    factors, lines = [], defaultdict[sp.Expr, int](int)
    body = sp.factor(body) if body.is_rational_function(k) and sp.count_ops(body) <= MOST_OPERATIONS else body
    constant, shape = body.as_independent(k, as_Add=False)
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(shape) if factor != 1):
        if not base.has(k):
            factors.append(None if (total := sum_of(power, k, low, high)) is None else base**total)
        elif power.is_Integer and base.is_polynomial(k) and not (slope := base.diff(k)).has(k):
            constant *= slope**power
            lines[sp.expand(base / slope).subs(k, low)] += power
        else:
            return None
    if None in factors or (high.is_Integer and lines):
        return None
    if high is not sp.oo:
        count = high - low + 1
        return sp.Mul(constant**count, *factors, *(sp.rf(first, count) ** power for first, power in lines.items()))
    is_balanced = constant == 1 and sum(lines.values()) == 0 and sp.expand(sum(a * n for a, n in lines.items())) == 0
    return sp.Mul(*factors, *(sp.gamma(first) ** -power for first, power in lines.items())) if is_balanced else None
