"""How special functions behave at a large argument, as formulas in elementary functions."""

from collections.abc import Callable

import sympy as sp

from symq.kinds.chains.nodes import ChainTransform
from symq.kinds.samples.nodes import SampleTransform
from symq.kinds.special.nodes import LogNormalTransform, ScaledExpint
from symq.language.abstract import AbstractExponent, AbstractTransform, TruncatedTransform

Z = sp.Dummy("z", positive=True)
BOUNDED, VANISHING = sp.Dummy("O(1)"), sp.Dummy("o(1)")
_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch)


def in_simpler_terms(expr: sp.Expr) -> sp.Expr | None:
    """An equal formula, for a function that needs no form of its own."""
    if isinstance(expr, _HYPERBOLIC):
        return expr.rewrite(sp.exp, deep=False)
    if isinstance(expr, sp.asinh | sp.acosh | sp.atanh | sp.acoth):
        return expr.rewrite(sp.log, deep=False)
    if isinstance(expr, sp.beta | sp.factorial | sp.binomial | sp.rf | sp.ff):
        return expr.rewrite(sp.gamma, deep=False, piecewise=False)
    if isinstance(expr, sp.acot):
        return sp.atan(1 / expr.args[0])
    return None


def far_form(expr: sp.Expr, place: int, sign: int, length: int) -> sp.Expr | None:
    """The function with sign · Z for its argument in this place, as Z → ∞, to about `length` terms."""

    def series(coefficient: Callable[[int], sp.Expr], step: int = 1) -> sp.Expr:
        return sp.Add(*(coefficient(k) / Z ** (step * k) for k in range(length)), BOUNDED / Z ** (step * length))

    def scaled_expint(p: sp.Expr, sign: int = 1) -> sp.Expr:
        return series(lambda k: (-sign) ** k * sp.rf(p, k)) / (sign * Z)

    def bessel(sign: int) -> sp.Expr:
        return series(lambda k: sp.rf(half - a, k) * sp.rf(half + a, k) / sp.factorial(k) / (2 * sign) ** k) / sp.sqrt(
            Z
        )

    def stirling(k: int) -> sp.Expr:
        return sp.bernoulli(2 * k + 2) / (2 * k + 2) / (2 * k + 1)

    a, half = expr.args[0], sp.S.Half
    if place < len(expr.args) - 1:
        return _of_large_order(expr, sign)
    match expr:
        case sp.erf() | sp.erfc():
            tail = sp.exp(-(Z**2)) / (Z * sp.sqrt(sp.pi)) * series(lambda k: (-1) ** k * sp.rf(half, k), 2)
            return sign * (1 - tail) if isinstance(expr, sp.erf) else 1 - sign + sign * tail
        case sp.erfi():
            return sign * sp.exp(Z**2) / (Z * sp.sqrt(sp.pi)) * series(lambda k: sp.rf(half, k), 2)
        case sp.Ei():
            return sp.exp(sign * Z) * series(lambda k: sign**k * sp.factorial(k)) / (sign * Z)
        case sp.atan():
            return sign * (sp.pi / 2 - series(lambda k: sp.Rational((-1) ** k, 2 * k + 1), 2) / Z)
        case sp.sin() | sp.cos():
            return BOUNDED
        case sp.floor() | sp.ceiling():
            return sign * Z + BOUNDED
        case sp.Si():
            return sign * sp.pi / 2 + BOUNDED / Z
        case sp.hyper() if sign < 0 and 0 <= len(expr.ap) - len(expr.bq) <= 1:
            powers = sp.Add(*(BOUNDED * Z**-x for x in expr.ap), BOUNDED * sp.exp(-Z / 2))
            return powers * sp.log(Z) ** max(len(expr.ap) - 1, 0)
        case sp.hyper() if len(expr.ap) == len(expr.bq):
            ratio = sp.Mul(*map(sp.gamma, expr.bq)) / sp.Mul(*map(sp.gamma, expr.ap))
            return sp.exp(Z) * Z ** (sum(expr.ap) - sum(expr.bq)) * (ratio + BOUNDED / Z)
        case sp.polylog() if sign < 0:
            return -(sp.log(Z) ** a) * (1 / sp.gamma(a + 1) + VANISHING)
    if sign < 0:
        return None
    match expr:
        case sp.gamma() | sp.loggamma():
            logarithm = (Z - half) * sp.log(Z) - Z + sp.log(2 * sp.pi) / 2 + series(stirling, 2) / Z
            return sp.exp(logarithm, evaluate=False) if isinstance(expr, sp.gamma) else logarithm
        case sp.polygamma() if a == 0:
            return sp.log(Z) - 1 / (2 * Z) - series(lambda k: stirling(k) * (2 * k + 1), 2) / Z**2
        case sp.polygamma() if a.is_Integer:
            return (-1) ** (a + 1) * sp.factorial(a - 1) / Z**a * (1 + BOUNDED / Z)
        case sp.uppergamma() | sp.lowergamma():
            upper = Z**a * sp.exp(-Z) * scaled_expint(1 - a)
            return upper if isinstance(expr, sp.uppergamma) else sp.gamma(a) - upper
        case sp.expint():
            return sp.exp(-Z) * scaled_expint(a)
        case ScaledExpint():
            return BOUNDED / Z ** (expr.args[1] + 1) if expr.args[1] else scaled_expint(a)
        case sp.besselk():
            return sp.sqrt(sp.pi / 2) * sp.exp(-Z) * bessel(-1)
        case sp.besseli():
            return sp.exp(Z) * bessel(1) / sp.sqrt(2 * sp.pi)
        case sp.besselj() | sp.bessely():
            return BOUNDED / sp.sqrt(Z)
        case sp.Ci():
            return BOUNDED / Z
        case sp.airyai():
            return sp.exp(-2 * Z ** (3 * half) / 3) / Z ** (half / 2) * (1 / (2 * sp.sqrt(sp.pi)) + BOUNDED / Z)
        case sp.zeta():
            return 1 + BOUNDED * 2**-Z if len(expr.args) == 1 else Z ** (1 - a) * (1 / (a - 1) + BOUNDED / Z)
        case sp.LambertW() if len(expr.args) == 1:
            return sp.log(Z) * (1 + VANISHING)
        case sp.meijerg() if expr.delta > 0:
            # Its Mellin integral converges, and moves as far as the first poles.
            powers = sp.Add(*(BOUNDED * Z ** (x - 1) for x in expr.an), BOUNDED / Z ** (length + 8))
            return powers * sp.log(Z) ** max(len(expr.an) - 1, 0)
        case LogNormalTransform():
            return BOUNDED / Z ** (length + 8)
        case SampleTransform():
            tally, order = expr.args[0].tally, expr.args[1]
            least = tally.value(0) or tally.value(1)
            return (0 if order else tally.share_of(sp.S.Zero)) + BOUNDED * sp.exp(-least * Z)
        case ChainTransform():
            power, derivatives = expr.args[1], a.density_derivatives(length)
            return series(lambda k: sp.rf(k + 1, power) * derivatives[k]) / Z ** (power + 1)
        case TruncatedTransform():
            return BOUNDED
        case AbstractTransform():
            return VANISHING
        case AbstractExponent():
            return BOUNDED * (Z if expr.args[2] == 0 else 1)
    return None


def _of_large_order(expr: sp.Expr, sign: int) -> sp.Expr | None:
    x = expr.args[-1]
    if isinstance(expr, sp.expint) and sign > 0:
        return sp.exp(-x) / Z * (1 + BOUNDED / Z)
    if isinstance(expr, sp.uppergamma) and sign < 0:
        return x**-Z * sp.exp(-x) / Z * (1 + BOUNDED / Z)
    if isinstance(expr, sp.lowergamma) and sign > 0:
        return x**Z * sp.exp(-x) / Z * (1 + BOUNDED / Z)
    return None
