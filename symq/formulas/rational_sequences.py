"""The coefficients of a rational generating function, in closed form."""

from dataclasses import dataclass

import sympy as sp

from symq.formulas.partial_fractions import MAX_IRREDUCIBLE_DEGREE, Quotient, rational_degree
from symq.formulas.tidying.sign_normalisation import factored_without_minus

LARGEST_EXACT_INDEX = 2000
_MOST_POWERS, _MOST_POWERS_WITH_SYMBOLS = 200, 16


@dataclass(frozen=True)
class _Powers:
    """F's coefficient of z^k is the sum of the residues of x^k F(1/x)/x. So a pole r brings r^k."""

    k: sp.Expr

    def weights(self, weights: list[sp.Poly], factor: sp.Poly) -> list[sp.Poly]:
        inverse = sp.Poly(factor.gen, factor.gen, domain=factor.domain).invert(factor)
        return [(weight * inverse**order).rem(factor) for order, weight in enumerate(weights)]

    def polynomial(self, weights: list[sp.Expr]) -> sp.Expr:
        k, total = sp.Dummy("k"), sp.S.Zero
        for order, weight in reversed(list(enumerate(weights))):
            total = weight + sp.expand(total * (k - order) / (order + 1))
        return factored_without_minus(total).xreplace({k: self.k}) if weights[1:] else total

    def growth(self, root: sp.Expr) -> sp.Expr:
        return root**self.k

    def wave(self, real: sp.Expr, imaginary: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        modulus = sp.sqrt(factored_without_minus(real**2 + imaginary**2))
        return modulus**self.k, sp.acos(real / modulus) * self.k


def rational_coefficient(series: sp.Expr, z: sp.Symbol, k: sp.Expr) -> sp.Expr | None:
    """The coefficient of z^k for a whole k ≥ 0, or None if there is no handy closed form."""
    shift, quotient = _without_its_shift(series, z)
    if quotient is None or (k.is_number and not 0 <= k <= LARGEST_EXACT_INDEX + shift):
        return None
    above, below = quotient.numerator, quotient.denominator
    if k.is_Integer and quotient.is_numeric:
        return _by_recurrence(above, below, int(k - shift)) if k >= shift else sp.S.Zero
    whole, rest = above.div(below)
    top, bottom = (
        sp.Poly([part.nth(j) for j in range(length)] or [0], z, domain=below.domain)
        for part, length in ((rest, below.degree()), (below, below.degree() + 1))
    )
    place = sp.Dummy("k")
    largest = MAX_IRREDUCIBLE_DEGREE if quotient.is_numeric else 2
    general = Quotient(top, bottom, quotient.meanings).residues(_Powers(place), largest)
    if general is None:
        return None
    # Not k = 0, which SymPy would rule out for a positive symbol that users then run from 0.
    first = [
        (quotient.written_out(factored_without_minus(whole.nth(j) + _by_recurrence(rest, below, j))), k < shift + j + 1)
        for j in range(0 if whole.is_zero else whole.degree() + 1)
    ]
    return sp.Piecewise(*[(0, k < shift)] * bool(shift), *first, (general.xreplace({place: k - shift}), True))


def from_index(series: sp.Expr, z: sp.Symbol, start: sp.Expr) -> sp.Expr | None:
    """Σ a_{start + j} z^j, if Σ a_k z^k is rational and `start` is past its polynomial part. It has the same poles."""
    shift, quotient = _without_its_shift(series, z)
    if quotient is None:
        return None
    degree = quotient.denominator.degree()
    is_past = start > (last := shift + quotient.numerator.degree() - degree)
    terms = [rational_coefficient(series, z, start + j) for j in range(degree)]
    if None in terms or not (last < 0 or is_past is sp.true):
        return None
    below = [quotient.written_out(quotient.denominator.nth(j)) for j in range(degree + 1)]
    above = (sp.Add(*(below[i] * terms[j - i] for i in range(j + 1))) * z**j for j in range(degree))
    return sp.Add(*above) / sp.Add(*(weight * z**j for j, weight in enumerate(below)))


def _without_its_shift(series: sp.Expr, z: sp.Symbol) -> tuple[int, Quotient | None]:
    """m and the quotient Q, with series = z^m Q."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(series))
    shift = int(sum(power for base, power in powers if base == z and power.is_Integer and power > 0))
    series = series / z**shift
    degree = rational_degree(series, z)
    if degree is None or degree > (_MOST_POWERS_WITH_SYMBOLS if series.free_symbols - {z} else _MOST_POWERS):
        return shift, None
    quotient = Quotient.of(series, z)
    return shift, quotient if quotient.denominator.nth(0) != 0 else None


def _by_recurrence(above: sp.Poly, below: sp.Poly, k: int) -> sp.Expr:
    above, below = above.unify(below)
    field, (given, weights) = below.domain, (part.as_list(native=True)[::-1] for part in (above, below))
    terms: list = []
    for j in range(k + 1):
        earlier = sum((weight * term for weight, term in zip(weights[1:], reversed(terms))), field.zero)
        terms.append(((given[j] if j < len(given) else field.zero) - earlier) / weights[0])
    return field.to_sympy(terms[-1])
