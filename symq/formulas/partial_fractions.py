"""Partial fractions, and the exact inversion of rational Laplace transforms by Heaviside's expansion.

The denominator is factored over the rationals, up to about 24 poles, or 7 with symbols. Each irreducible factor's
Laurent weights are found modulo that factor, so no root is needed. One of degree 3 to 12 gives a `RootSum`.
Anything else has no closed form here, and stays an inversion node.
"""

from dataclasses import dataclass
from typing import Protocol

import sympy as sp

from symq.formulas.tidying.sign_normalisation import factored_without_minus
from symq.language.nodes import Node, walk
from symq.language.rules import with_rational_nodes
from symq.language.slack import outer_atoms
from symq.language.zero.decision import is_zero

QUICK_DEGREE = 4
MAX_DEGREE = 24
MAX_SYMBOLIC_DEGREE = 7
MAX_IRREDUCIBLE_DEGREE = 12


def rational_degree(transform: sp.Expr, s: sp.Symbol) -> int | None:
    """An upper bound on the number of poles, or None if the transform is not rational in s."""
    degree = 0
    for part in walk(transform):
        if part.is_Atom or part.is_Add or part.is_Mul:
            continue
        if isinstance(part, Node) and s in part.free_symbols:
            return None
        if part.is_Pow and part.exp.is_Integer:
            degree += abs(int(part.exp)) if part.base.has(s) else 0
        elif part.has(s):
            return None
    return degree


def invert_rational(transform: sp.Expr, s: sp.Symbol, t: sp.Expr, quick: bool = False) -> sp.Expr | None:
    """The real function of t > 0 with this transform, or None if there is no handy closed form.

    With `quick`, only what is found faster than a numerical inversion is set up.
    """
    transform = transform if quick else with_rational_nodes(transform)
    if (degree := rational_degree(transform, s)) is None:
        return None
    if degree > (QUICK_DEGREE if quick else MAX_SYMBOLIC_DEGREE if transform.free_symbols - {s} else MAX_DEGREE):
        return None
    quotient = Quotient.of(transform, s)
    return quotient.residues(_Exponentials(t), MAX_IRREDUCIBLE_DEGREE if quotient.is_numeric and not quick else 2)


class Kernel(Protocol):
    """What the poles of a rational function stand for: exponentials in time, or powers of an index."""

    def weights(self, weights: list[sp.Poly], factor: sp.Poly) -> list[sp.Poly]:
        """The Laurent coefficients at a root of the factor, as `polynomial` takes them."""

    def polynomial(self, weights: list[sp.Expr]) -> sp.Expr: ...

    def growth(self, root: sp.Expr) -> sp.Expr: ...

    def wave(self, real: sp.Expr, imaginary: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The modulus and the phase of the growth, for a complex root."""


@dataclass(frozen=True)
class _Exponentials:
    t: sp.Expr

    def weights(self, weights: list[sp.Poly], factor: sp.Poly) -> list[sp.Poly]:
        return weights

    def polynomial(self, weights: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * (self.t**k / sp.factorial(k)) for k, weight in enumerate(weights)))

    def growth(self, root: sp.Expr) -> sp.Expr:
        return sp.exp(root * self.t)

    def wave(self, real: sp.Expr, imaginary: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return sp.exp(real * self.t), imaginary * self.t


@dataclass(frozen=True)
class Quotient:
    """A rational function in lowest terms. Irrational constants and nodes are parameters while we factor."""

    numerator: sp.Poly
    denominator: sp.Poly
    meanings: "_Meanings"

    @classmethod
    def of(cls, expr: sp.Expr, s: sp.Symbol) -> "Quotient":
        constants = {part: sp.Dummy(positive=True) for part in sp.ordered(outer_atoms(expr))}
        numerator, denominator = (sp.Poly(part, s, field=True) for part in expr.xreplace(constants).as_numer_denom())
        meanings = _Meanings({dummy: part for part, dummy in constants.items()})
        numerator, denominator = numerator.cancel(denominator, include=True)
        return cls(numerator, denominator, meanings)

    @property
    def is_numeric(self) -> bool:
        return not (self.numerator.free_symbols_in_domain or self.denominator.free_symbols_in_domain)

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self.meanings.values)

    def residues(self, kernel: Kernel, largest: int) -> sp.Expr | None:
        """The sum over the poles, unless an irreducible factor has a degree above `largest`."""
        factors = self.denominator.factor_list()[1]
        if any(factor.degree() > largest for factor, _ in factors):
            return None
        try:
            terms = [_poles_of(factor.monic(), order, self, kernel) for factor, order in factors]
        except _Undecided:
            return None
        return self.written_out(sp.Add(*terms))


class _Undecided(Exception):
    """A pole may be removable, or may coincide with another."""


class _Meanings:
    """What the parameters stand for. Their true values may satisfy equations that factoring does not see."""

    def __init__(self, values: dict[sp.Dummy, sp.Expr]) -> None:
        self.values = values
        self._verdicts: dict[sp.Expr, bool | None] = {}

    def weight(self, coefficient: sp.Expr) -> sp.Expr:
        """The weight of a pole, or 0 if it is."""
        is_absent = False
        for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(coefficient)):
            if base.is_Add and base.free_symbols & self.values.keys():
                if base not in self._verdicts:
                    self._verdicts[base] = is_zero(base.xreplace(self.values))
                if self._verdicts[base] is None or (self._verdicts[base] and power.is_negative):
                    raise _Undecided
                is_absent |= bool(self._verdicts[base])
        return sp.S.Zero if is_absent else coefficient


def _poles_of(factor: sp.Poly, order: int, quotient: Quotient, kernel: Kernel) -> sp.Expr:
    """The residues of the kernel times the quotient at the roots of one irreducible factor."""
    weights = kernel.weights(_laurent_weights(factor, order, quotient.numerator, quotient.denominator), factor)
    if factor.degree() == 1:
        polynomial = kernel.polynomial(
            [quotient.meanings.weight(factored_without_minus(weight.as_expr())) for weight in weights]
        )
        return polynomial * kernel.growth(-factored_without_minus(factor.TC()))
    if factor.degree() == 2:
        return _quadratic_poles(factor, weights, kernel, quotient.meanings)
    r = sp.Dummy("r")
    term = kernel.polynomial([weight.as_expr(r) for weight in weights]) * kernel.growth(r)
    return sp.RootSum(sp.Poly(factor.as_expr(r), r).clear_denoms()[1], sp.Lambda(r, term), auto=False)


def _laurent_weights(factor: sp.Poly, order: int, numerator: sp.Poly, denominator: sp.Poly) -> list[sp.Poly]:
    """The coefficients of (s − r)^{−1}, (s − r)^{−2}, … as polynomials in the root r."""

    def taylor(polynomial: sp.Poly, first: int) -> list[sp.Poly]:
        orders = range(first, first + order)
        return [polynomial.diff((0, k)).rem(factor).quo_ground(sp.factorial(k)) for k in orders]

    above, below = taylor(numerator, 0), taylor(denominator, order)
    reciprocal = below[0].invert(factor)
    quotient: list[sp.Poly] = []
    for k in range(order):
        rest = above[k] - sum(quotient[j] * below[k - j] for j in range(k))
        quotient.append((rest * reciprocal).rem(factor))
    return quotient[::-1]


def _quadratic_poles(factor: sp.Poly, weights: list[sp.Poly], kernel: Kernel, meanings: _Meanings) -> sp.Expr:
    centre = -factor.nth(1) / 2
    square = factored_without_minus(centre**2 - factor.nth(0))
    evens = [meanings.weight(factored_without_minus(w.nth(0) + w.nth(1) * centre)) for w in weights]
    odds = [meanings.weight(factored_without_minus(w.nth(1))) for w in weights]
    centre = factored_without_minus(centre)
    if square.is_negative:
        even, odd, frequency = kernel.polynomial(evens), kernel.polynomial(odds), sp.sqrt(-square)
        modulus, phase = kernel.wave(centre, frequency)
        return 2 * modulus * (even * sp.cos(phase) - odd * frequency * sp.sin(phase))
    total = sp.S.Zero
    for gap in (sp.sqrt(square), -sp.sqrt(square)):
        # One of two conjugate roots can be removable alone.
        present = [int(meanings.weight(a + b * gap) != 0) for a, b in zip(evens, odds)]
        even, odd = (kernel.polynomial([x * kept for x, kept in zip(parts, present)]) for parts in (evens, odds))
        total += (even + odd * gap) * kernel.growth(centre + gap)
    return total
