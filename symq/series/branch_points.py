"""Where SymPy's functions are not analytic in their last argument, and what they equal near those points.

The right sides need only powers, logarithms, hypergeometric series at 0, and Meijer's G at 0, whose
series follows from its poles. At infinity they are asymptotic, along the positive axis.
"""

from collections.abc import Callable

import sympy as sp
from sympy import EulerGamma, exp, gamma, hyper, log, meijerg, pi, sqrt

Identity = Callable[..., sp.Expr]
HALF = sp.S.Half

ENTIRE = (
    *(sp.sin, sp.cos, sp.erf, sp.erfc, sp.erfi, sp.fresnels, sp.fresnelc),
    *(sp.airyai, sp.airybi, sp.airyaiprime, sp.airybiprime),
)
ENTIRE_IN_THE_PARAMETER = (sp.uppergamma, sp.expint, sp.besselk, sp.besseli, sp.besselj, sp.bessely)


def _bessel(order: sp.Expr, z: sp.Expr, sign: int) -> sp.Expr:
    return (z / 2) ** order / gamma(order + 1) * hyper([], [order + 1], sign * z**2 / 4)


def _bessel_far(order: sp.Expr, z: sp.Expr, sign: int) -> sp.Expr:
    return exp(sign * z) / sqrt(2 * z) * hyper([HALF + order, HALF - order], [], sign / (2 * z))


def _cosine_integral(z: sp.Expr, sign: int) -> sp.Expr:
    return EulerGamma + log(z) + sign * z**2 / 4 * hyper([1, 1], [2, 2, 3 * HALF], sign * z**2 / 4)


def _gauss_at_one(above: sp.Tuple, below: sp.Tuple, z: sp.Expr) -> sp.Expr:
    (a, b), (c,) = above, below
    scale = gamma(c) / (gamma(a) * gamma(b) * gamma(c - a) * gamma(c - b))
    return scale * meijerg([1 - a, 1 - b], [], [0, c - a - b], [], 1 - z)


def _hyper_far(above: sp.Tuple, below: sp.Tuple, z: sp.Expr) -> sp.Expr:
    """At −∞, which is where a transform has it."""
    scale = sp.Mul(*map(gamma, below)) / sp.Mul(*map(gamma, above))
    return scale * meijerg([1 - a for a in above], [], [0], [1 - b for b in below], -z)


def _meijer_far(above: sp.Tuple, below: sp.Tuple, z: sp.Expr) -> sp.Expr:
    return meijerg(*([1 - x for x in row] for row in (*below, *above)), 1 / z)


NEAR: dict[type, dict[sp.Expr, Identity | None]] = {
    sp.lowergamma: {0: lambda a, z: z**a / a * hyper([a], [a + 1], -z)},
    sp.uppergamma: {0: lambda a, z: meijerg([], [1], [0, a], [], z)},
    sp.expint: {0: lambda p, z: meijerg([], [p], [p - 1, 0], [], z)},
    sp.Ei: {0: lambda z: EulerGamma + log(z**2) / 2 + z * hyper([1, 1], [2, 2], z)},
    sp.Si: {0: lambda z: z * hyper([HALF], [3 * HALF, 3 * HALF], -(z**2) / 4)},
    sp.Shi: {0: lambda z: z * hyper([HALF], [3 * HALF, 3 * HALF], z**2 / 4)},
    sp.Ci: {0: lambda z: _cosine_integral(z, -1)},
    sp.Chi: {0: lambda z: _cosine_integral(z, 1)},
    sp.besseli: {0: lambda order, z: _bessel(order, z, 1)},
    sp.besselj: {0: lambda order, z: _bessel(order, z, -1)},
    sp.besselk: {0: lambda order, z: meijerg([], [], [order / 2, -order / 2], [], z**2 / 4) / 2},
    sp.bessely: {0: lambda n, z: meijerg([], [-(n + 1) / 2], [n / 2, -n / 2], [-(n + 1) / 2], z**2 / 4)},
    sp.atan: {sp.I: None, -sp.I: None},
    sp.asinh: {sp.I: None, -sp.I: None},
    sp.acosh: dict.fromkeys((1, -1), lambda z: log(z + sqrt(z - 1) * sqrt(z + 1))),
    sp.atanh: dict.fromkeys((1, -1), lambda z: (log(1 + z) - log(1 - z)) / 2),
    sp.asin: {1: lambda z: pi / 2 - sp.acos(z), -1: lambda z: pi / 2 - sp.acos(z)},
    sp.acos: {1: lambda z: 2 * sp.asin(sqrt((1 - z) / 2)), -1: lambda z: pi - 2 * sp.asin(sqrt((1 + z) / 2))},
    sp.zeta: {1: None},
    sp.erfinv: {1: None, -1: None},
}
"""Every finite point at which a function or its derivative has no value, with None where no identity is given."""

FAR: dict[type, Identity] = {
    sp.uppergamma: lambda a, z: exp(-z) * z ** (a - 1) * hyper([1, 1 - a], [], -1 / z),
    sp.lowergamma: lambda a, z: gamma(a) - sp.uppergamma(a, z),
    sp.expint: lambda p, z: exp(-z) / z * hyper([1, p], [], -1 / z),
    sp.Ei: lambda z: exp(z) / z * hyper([1, 1], [], 1 / z),
    sp.erfc: lambda z: exp(-(z**2)) / (z * sqrt(pi)) * hyper([1, HALF], [], -1 / z**2),
    sp.erf: lambda z: 1 - sp.erfc(z),
    sp.erfi: lambda z: exp(z**2) / (z * sqrt(pi)) * hyper([1, HALF], [], 1 / z**2),
    sp.besselk: lambda order, z: _bessel_far(order, z, -1) * sqrt(pi),
    sp.besseli: lambda order, z: _bessel_far(order, z, 1) / sqrt(pi),
    sp.atan: lambda z: pi / 2 - sp.atan(1 / z),
    sp.asinh: lambda z: log(z + sqrt(z**2 + 1)),
    sp.acosh: lambda z: log(z + sqrt(z**2 - 1)),
    hyper: _hyper_far,
    meijerg: _meijer_far,
}


def singular_points(function: sp.Expr) -> dict[sp.Expr, Identity | None] | None:
    """None for a function whose singular points are not known."""
    if isinstance(function, ENTIRE):
        return {}
    if isinstance(function, hyper):
        above, below = len(function.ap), len(function.bq)
        return {1: _gauss_at_one if above == 2 else None} if above == below + 1 else {}
    if isinstance(function, meijerg):
        sign = (-1) ** (len(function.bm) + len(function.an) - len(function.ap))
        return {sign: None} if len(function.ap) == len(function.bq) else {}
    if isinstance(function, sp.polylog):
        return {1: None}
    if isinstance(function, sp.zeta) and len(function.args) > 1:
        return {0: None}
    return NEAR.get(function.func)


def is_known(function: sp.Expr) -> bool:
    """Whether the function can be expanded without a look at its derivative."""
    is_basic = isinstance(function, exp | log | gamma | sp.loggamma | sp.polygamma | sp.LambertW)
    return is_basic or singular_points(function) is not None


def has_algebraic_decay(function: meijerg) -> bool:
    """Whether the poles on the far side give the whole asymptotic series at +∞."""
    return bool(function.an) and function.delta > 0


def in_basic_functions(function: sp.Expr) -> sp.Expr:
    """The same function everywhere, in terms of fewer."""
    z = function.args[-1]
    match function:
        case sp.tan() | sp.cot() | sp.sec() | sp.csc() | sp.sinc():
            forms = {sp.tan: sp.sin(z) / sp.cos(z), sp.cot: sp.cos(z) / sp.sin(z), sp.sinc: sp.sin(z) / z}
            return (forms | {sp.sec: 1 / sp.cos(z), sp.csc: 1 / sp.sin(z)})[function.func]
        case sp.functions.elementary.hyperbolic.HyperbolicFunction():
            return function.rewrite(exp, deep=False)
        case sp.acot() | sp.acoth() | sp.asec() | sp.asech():
            return {sp.acot: sp.atan, sp.acoth: sp.atanh, sp.asec: sp.acos, sp.asech: sp.acosh}[function.func](1 / z)
        case sp.factorial() | sp.binomial() | sp.beta() | sp.RisingFactorial() | sp.FallingFactorial():
            return function.rewrite(gamma, deep=False, piecewise=False)
        case sp.digamma() | sp.trigamma() | sp.harmonic():
            return function.rewrite(sp.polygamma, deep=False)
        case sp.elliptic_k() | sp.elliptic_e(args=(_,)):
            return function.rewrite(hyper, deep=False)
        case log() | sp.Ei() | hyper() if z.has(sp.exp_polar):
            return _on_the_principal_sheet(function)
        case sp.li():
            return sp.Ei(log(z))
        case sp.Abs() if not z.has(sp.I):
            return sp.Piecewise((z, z >= 0), (-z, True))
        case sp.Min() | sp.Max() | sp.Heaviside():
            return function.rewrite(sp.Piecewise, deep=False)
    return function


def _on_the_principal_sheet(function: sp.Expr) -> sp.Expr:
    """SymPy's integrals turn an argument by half a circle or more."""
    turn, z = function.args[-1].as_independent(*function.args[-1].free_symbols, as_Add=False)
    size, polar = turn.as_independent(sp.exp_polar, as_Add=False)
    if not isinstance(polar, sp.exp_polar) or not size.is_positive or z.has(sp.exp_polar):
        return function
    angle, z = polar.args[0], size * z
    if isinstance(function, hyper):
        return hyper(function.ap, function.bq, exp(angle) * z)
    if isinstance(function, log):
        return log(z) + angle
    return sp.Ei(exp(angle) * z) + angle if exp(angle).is_real else function
