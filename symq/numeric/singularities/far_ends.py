"""How the integrand of a Laplace integral falls, which says where that integral is singular."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from symq.algebra.antiderivatives import power_and_rest
from symq.algebra.asymptotics.growth import Asymptotics
from symq.algebra.nodes.curves import Lookup
from symq.algebra.nodes.integrals import UnboundedIntegral
from symq.numeric.curves import Curve
from symq.numeric.singularities.balls import Ball, ball_of
from symq.numeric.singularities.judging import Unreadable
from symq.numeric.singularities.values import ONE, Value

SLIGHTLY = Fraction(1, 10**9)
"""o(ε^a) is kept as an order this much above a."""
SUBEXPONENTIAL = (
    "a tail in it falls faster than every power and more slowly than every exponential, "
    "as a lognormal one does, or a Weibull one of shape below 1"
)
_TABULATED = "a tail in it is known only by a table, which cannot show how it falls: give its density to from_pdf"


class FarEnd(NamedTuple):
    """The integrand is weight · t^{−power} e^{−rate t} far out, unless there is an `obstacle`.

    `tilted` is the integral without the exponential. An end that is not `is_singular` is only a bound.
    """

    rate: sp.Expr
    tilted: UnboundedIntegral
    power: sp.Expr = sp.nan
    weight: Value = ONE
    obstacle: str = ""
    is_singular: bool = True


def far_end(node: UnboundedIntegral, conditions: tuple[sp.Basic, ...]) -> FarEnd:
    t = sp.Dummy("t", positive=True)
    body = node.at(t)
    if body.has(Lookup):
        return _of_a_table(node, body, t)
    rate = sp.S.Zero if node.args[3] else Asymptotics(-sp.log(body) / t, t, conditions).any_limit()
    if rate is None or not (rate.is_extended_nonnegative and not isinstance(rate, sp.Piecewise)):
        advice = ": give its parameters values" * bool(body.free_symbols - {t})
        raise Unreadable(f"symq cannot tell how fast the density {body.subs(t, sp.Symbol('t'))} falls{advice}")
    if rate is sp.oo:
        return FarEnd(rate, node)
    slow = sp.powsimp(sp.expand_mul(body * sp.exp(rate * t)), combine="exp")
    slow = slow.replace(sp.exp, lambda exponent: sp.exp(sp.expand(exponent)))
    growth = Asymptotics(slow, t, conditions).growth
    if growth.power is -sp.oo and rate == 0:
        return FarEnd(rate, node, obstacle=SUBEXPONENTIAL)
    has_logarithm = growth.power.as_coeff_Add(rational=True)[0].q % SLIGHTLY.denominator == 0
    if growth.coefficient is None or growth.power.is_infinite or has_logarithm:
        return FarEnd(rate, node, obstacle="a density in it does not fall as a power of t times an exponential")
    tilted = UnboundedIntegral(slow, t, node.low, sp.Tuple(-growth.power), 0, node.point) if rate else node
    return FarEnd(rate, tilted, -growth.power, Value.of(growth.coefficient))


def _of_a_table(node: UnboundedIntegral, body: sp.Expr, t: sp.Symbol) -> FarEnd:
    factor, shape = body.as_independent(t, as_Add=False)
    moment, lookup = power_and_rest(shape, t)
    curve: Curve = lookup.args[0].curve
    if node.args[3]:
        return FarEnd(sp.S.Zero, node, node.args[3][0], Value.of(factor) * _weight(curve, node.args[3][0] + moment))
    far = 10.0 ** np.arange(1, 7) * curve.time_of(1e-6)
    with np.errstate(all="ignore"):
        rates = -np.diff(curve.log_density(far)) / np.diff(far) if curve.log_density else np.zeros(1)
    rates = rates[np.isfinite(rates)]
    if rates.size > 2 and rates[-1] < rates[-2] / 1.1:
        return FarEnd(sp.S.Zero, node, obstacle=SUBEXPONENTIAL)
    # The integral converges at least as far left as the table falls.
    rate = min([*rates.tolist(), math.log(1e20) / curve.time_of(1e-20)])
    return FarEnd(sp.Rational(f"{max(rate, 0):.3g}"), node, obstacle=_TABULATED, is_singular=False)


def _weight(curve: Curve, power: sp.Expr) -> Value:
    """The limit of t^power times the tail. Two far points of its density show how well that has settled."""
    p = float(power)
    if curve.log_density is None:
        raise Unreadable(_TABULATED)
    for exponents in ([60, 80], [20, 24], [11, 13], [8, 9]):
        far = 10.0 ** np.array(exponents)
        with np.errstate(all="ignore"):
            first, last = np.exp(curve.log_density(far) + (p + 1) * np.log(far)) / p
        if 0 < last < np.inf and abs(first / last - 1) < 1e-9:
            number, error = sp.Rational(last), math.log2(abs(first - last) + 1e-12 * last)
            return Value(lambda: Ball(ball_of(number).middle, error), lambda: number)  # noqa: B023
    raise Unreadable(_TABULATED)
