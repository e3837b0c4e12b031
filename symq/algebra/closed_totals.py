"""Closed forms of integrals, sums and products that converge. Only quick rules are tried."""

from collections.abc import Callable
from functools import lru_cache

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from symq.algebra.antiderivatives import closed_integral, power_and_rest
from symq.algebra.nodes.aggregates import Aggregate, Integration, Summation
from symq.algebra.nodes.base import Node, replace, walk
from symq.algebra.ranges import segments

Rule = Callable[[sp.Expr, sp.Symbol, sp.Expr, sp.Expr], sp.Expr | None]
_MOST_TERMS_ADDED, _MOST_OPERATIONS, _MOST_EXPANDED, _HIGHEST_DEGREE = 2000, 40, 400, 12
_INDEX, _ARGUMENT = sp.Dummy("j", integer=True, nonnegative=True), sp.Dummy("z")
_NO_ANSWER = (sp.hyper, sp.nan, sp.zoo, sp.oo, -sp.oo, sp.exp_polar)


@lru_cache(maxsize=1024)
def closed_total(node: Aggregate) -> sp.Expr | None:
    if (written := node.term_by_term()) is not None:
        return written
    body, x = node.ranged
    closed = None
    if not any(isinstance(part, Node) and x in part.free_symbols for part in walk(body)):
        if isinstance(node, Integration):
            parts = [_by_terms(_integral, *segment) for segment in segments(node)]
            closed = None if None in parts else sp.Add(*parts)
        elif not node.low.is_infinite:
            closed = (_sum if isinstance(node, Summation) else _product)(body, x, node.low, node.high)
    if closed is not None and not closed.has(*_NO_ANSWER):
        return closed
    return node.term_by_term(_MOST_TERMS_ADDED) if body.is_rational_function(x) and body.free_symbols <= {x} else None


def _by_terms(rule: Rule, body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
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
            return _times(weight, rule(shape, x, low, high)) if shape.is_Add else None
        total.append(share * part)
    return weight * sp.Add(*total)


def _times(weight: sp.Expr, value: sp.Expr | None) -> sp.Expr | None:
    return None if value is None else weight * value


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


def _exponential(shape: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The g and the rest of a product e^{g(x)} · rest."""
    exponents, others = [], []
    for factor in sp.Mul.make_args(shape):
        base, power = factor.as_base_exp()
        if power.has(x) and base.is_positive and not base.has(x):
            exponents.append(power * sp.log(base))
        else:
            others.append(factor)
    return sp.expand_mul(sp.Add(*exponents)), sp.Mul(*others)


def _integral(shape: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    exponent, rest = _exponential(shape, x)
    power, rest = power_and_rest(rest, x)
    is_whole = power.is_Integer and power >= 0
    if rest == 1 and is_whole and exponent.is_polynomial(x):
        degree = sp.degree(exponent, x) if exponent != 0 else 0
        if degree == 0 and not (low.is_infinite or high.is_infinite):
            return (high ** (power + 1) - low ** (power + 1)) / (power + 1)
        if degree == 1:
            return _of_a_line_in_the_exponent(exponent, power, x, low, high)
        if degree == 2 and (low.is_infinite or high.is_infinite) and power <= _HIGHEST_DEGREE:
            return _gaussian(exponent, power, x, low, high)
    base, count = rest.as_base_exp()
    if exponent == 0 and base == sp.log(x) and count.is_Integer and count > 0 and low.is_nonnegative and power != -1:
        y = sp.Dummy("y", real=True)
        ends = (-sp.oo if end == 0 else sp.log(end) for end in (low, high))
        return _of_a_line_in_the_exponent((power + 1) * y, count, y, *ends)
    if low.is_nonnegative and (high - low).is_extended_positive:
        t = sp.Dummy("t", positive=True)
        if (closed := closed_integral(replace(shape, {x: t}), t, low, high)) is not None:
            return closed
    return _of_a_fraction(shape, x, low, high)


def _of_a_line_in_the_exponent(
    exponent: sp.Expr, power: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr
) -> sp.Expr | None:
    rate = sp.factor_terms(exponent.diff(x))
    if (high is sp.oo and rate.is_nonnegative) or (low is -sp.oo and rate.is_nonpositive):
        return None

    def antiderivative(end: sp.Expr) -> sp.Expr:
        terms = (sp.ff(power, k) * end ** (power - k) / (-rate) ** k for k in range(power + 1))
        return sp.S.Zero if end.is_infinite else sp.exp(replace(exponent, {x: end})) * sp.Add(*terms) / rate

    return antiderivative(high) - antiderivative(low)


def _gaussian(exponent: sp.Expr, power: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """Complete the square. A power of x is a derivative in the linear coefficient."""
    a, slope, level = sp.Poly(-exponent, x).all_coeffs()
    if not a.is_positive:
        return None
    b = sp.Dummy("b", real=True)
    first, last = (sp.sign(end) if end.is_infinite else sp.erf(sp.sqrt(a) * (end + b / (2 * a))) for end in (low, high))
    whole = sp.sqrt(sp.pi / a) / 2 * sp.exp(b**2 / (4 * a) - level) * (last - first)
    return sp.expand_mul((-1) ** power * whole.diff(b, power).subs(b, slope))


def _simple_fractions(shape: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr, int]] | None:
    """The (c, a, n) of each term c (x − a)ⁿ of a short rational function whose poles are rational in its symbols."""
    if not shape.is_rational_function(x) or sp.count_ops(shape) > 2 * _MOST_OPERATIONS or len(shape.free_symbols) > 4:
        return None
    try:
        above, below = (sp.Poly(side, x) for side in shape.as_numer_denom())
        above, below = above.cancel(below, include=True)
        factors = below.factor_list()[1]
        if below.degree() > 2 * _HIGHEST_DEGREE or any(factor.degree() > 1 for factor, _ in factors):
            return None
        terms = [(c, sp.S.Zero, n) for (n,), c in above.to_field().quo(below.to_field()).terms() if c != 0]
        for factor, times in factors:
            pole = -factor.nth(0) / factor.nth(1)
            top, bottom = (side.to_field().shift(pole) for side in (above, below))
            known: list[sp.Expr] = []
            for k in range(times):
                earlier = sum(known[j] * bottom.nth(times + k - j) for j in range(k))
                known.append(sp.factor((top.nth(k) - earlier) / bottom.nth(times)))
            terms += [(c, pole, k - times) for k, c in enumerate(known) if c != 0]
    except BasePolynomialError:
        return None
    return terms


def _of_a_fraction(shape: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    terms = None if low.is_infinite else _simple_fractions(shape, x)
    if terms is None or (high is sp.oo and not _falls(terms)):
        return None
    total = []
    for c, pole, n in terms:
        first, last = low - pole, high - pole
        # With symbols a pole may be inside. A logarithm then shows it by being complex.
        is_clear = first.is_positive if high is sp.oo else sp.factor(first * last).is_positive
        if n < 0 and not (is_clear or (is_clear is None and n == -1)):
            return None
        if high is sp.oo:
            total.append(-c * (sp.log(first) if n == -1 else first ** (n + 1) / (n + 1)))
        else:
            total.append(
                c * (sp.log(sp.factor(last / first)) if n == -1 else (last ** (n + 1) - first ** (n + 1)) / (n + 1))
            )
    return sp.Add(*total)


def _falls(terms: list[tuple[sp.Expr, sp.Expr, int]]) -> bool:
    """Whether simple fractions add up to O(1/x²)."""
    return all(n < 0 for *_, n in terms) and sp.cancel(sp.Add(*(c for c, _, n in terms if n == -1))) == 0


def _sum(body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    return _by_terms(_sum_of_a_product, body, k, low, high)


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
        return _times(start, _geometric(ratio, rest, k, low, high))
    if ratio == 1 and not power.has(k) and (base - k).is_number and (power.is_negative or high is sp.oo):
        return _times(start, _of_a_power(-power, base.subs(k, low), base.subs(k, high)))
    if ratio == -1 and high is sp.oo and not power.has(k) and (base - k).is_number and (power + 1).is_negative:
        even, odd = (_of_a_power(-power, base.subs(k, low + j) / 2, high) for j in (0, 1))
        return None if even is None or odd is None else start * ratio**low * 2**power * (even - odd)
    if ratio == 1 and not rest.is_polynomial(k) and (terms := _simple_fractions(rest, k)) is not None:
        return _times(start, _sum_of_fractions(terms, k, low, high))
    if ratio == 1 and rest.is_polynomial(k):
        return None if high is sp.oo else start * _of_a_polynomial(rest, k, low, high)
    return _hypergeometric(shape, k, low, high)


def _geometric(ratio: sp.Expr, polynomial: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """Summation by parts, until the differences of the polynomial vanish."""
    if high is sp.oo and (abs(ratio) - 1).is_nonnegative:
        return None

    def from_here_on(first: sp.Expr) -> sp.Expr:
        terms, difference = [], sp.Poly(polynomial, k)
        while not difference.is_zero:
            terms.append(difference.as_expr().subs(k, first) * (ratio / (1 - ratio)) ** len(terms))
            difference = difference.shift(1) - difference
        return ratio**first * sp.Add(*terms) / (1 - ratio)

    return from_here_on(low) - (0 if high is sp.oo else from_here_on(high + 1))


def _of_a_power(p: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr | None:
    """The sum of x^{−p} in steps of 1 from first to last."""
    if not first.is_positive or (last is sp.oo and (p - 1).is_nonpositive):
        return None
    if first.is_integer:
        if last.is_Integer and last > _MOST_TERMS_ADDED:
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
    if high is sp.oo and not _falls(terms):
        return None
    total = []
    for c, pole, n in terms:
        if n >= 0:
            part = _of_a_polynomial((k - pole) ** n, k, low, high)
        elif high is sp.oo and n == -1:
            part = -sp.expand_func(sp.digamma(low - pole).rewrite(sp.polygamma)) if (low - pole).is_positive else None
        elif (pole - high).is_positive:
            part = _times((-1) ** -n, _of_a_power(sp.Integer(-n), pole - high, pole - low))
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
    if sp.count_ops(term) > _MOST_OPERATIONS or (found := _generating(term, high - low)) is None:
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
    large = {x: sp.Dummy(positive=True, integer=True) for x in term.atoms(sp.Integer) if x > _MOST_OPERATIONS}
    general = replace(term, {x: replace(x, large) for x in term.atoms(sp.binomial, sp.factorial, sp.gamma, sp.rf)})
    ratio = None if first == 0 or first.has(*_NO_ANSWER) else sp.hypersimp(general, j)
    if ratio is None:
        return None
    ratio = replace(ratio, {name: x for x, name in large.items()})
    point, upper, lower = sp.S.One, [], []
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
    return first * sp.hyperexpand(sp.hyper(upper, lower, z)), point


def _product(body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """Powers of constants, and linear factors, whose products are gamma functions."""
    factors, lines = [], {}
    body = sp.factor(body) if body.is_rational_function(k) and sp.count_ops(body) <= _MOST_OPERATIONS else body
    constant, shape = body.as_independent(k, as_Add=False)
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(shape) if factor != 1):
        if not base.has(k):
            factors.append(None if (total := _sum(power, k, low, high)) is None else base**total)
        elif power.is_Integer and base.is_polynomial(k) and not (slope := base.diff(k)).has(k):
            constant *= slope**power
            lines[sp.expand(base / slope).subs(k, low)] = power
        else:
            return None
    if None in factors or (high.is_Integer and lines):
        return None
    if high is not sp.oo:
        count = high - low + 1
        return sp.Mul(constant**count, *factors, *(sp.rf(first, count) ** power for first, power in lines.items()))
    is_balanced = constant == 1 and sum(lines.values()) == 0 and sp.expand(sum(a * n for a, n in lines.items())) == 0
    return sp.Mul(*factors, *(sp.gamma(first) ** -power for first, power in lines.items())) if is_balanced else None
