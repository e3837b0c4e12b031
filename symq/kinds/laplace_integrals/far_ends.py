"""How the integrand of a Laplace integral falls, which says where that integral is singular."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from symq.evaluation.functions import approximate
from symq.evaluation.precise.context import mp
from symq.evaluation.runtime.arrays import Array, Function
from symq.infinity.growth import Asymptotics
from symq.kinds.aggregates.closed.antiderivatives import power_and_rest
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral, UnboundedIntegral
from symq.kinds.laplace_integrals.tables import Lookup
from symq.kinds.laplace_integrals.tabulation import Curve, is_trusted
from symq.singularities.arithmetic.balls import Ball
from symq.singularities.arithmetic.constants import ONE, Constant, ball_of
from symq.singularities.graph.functions import SUBEXPONENTIAL
from symq.singularities.rules import Unreadable

_NODES, _EDGES = 20, np.cumprod([1.0] + [1.2] * 35 + [1.6] * 38)
_STEEPEST = 1e6
"""An integrand that falls at this rate, over the first time, can be made up for only by an e^{−zt} that overflows."""
_TABULATED = "a tail in it is known only by a table, which cannot show how it falls: give its density to from_pdf"


class FarEnd(NamedTuple):
    """The integrand is weight · t^{−power} e^{−rate t} far out, unless there is an `obstacle`.

    `tilted` is the integral without the exponential. An end that is not `is_singular` is only a bound.
    """

    rate: sp.Expr
    tilted: UnboundedIntegral
    power: sp.Expr = sp.nan
    weight: Constant = ONE
    obstacle: str = ""
    is_singular: bool = True


def far_end(node: UnboundedIntegral, conditions: tuple[sp.Basic, ...]) -> FarEnd:
    t = sp.Dummy("t", positive=True)
    body = node.at(t)
    if body.has(Lookup):
        return _of_a_table(node, body, t)
    rate = sp.S.Zero if node.args[3] else Asymptotics(-sp.log(body) / t, t, conditions).any_limit()
    if rate is sp.zoo:  # The integral converges, so its integrand cannot be what explodes.
        rate = sp.oo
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
    if growth.coefficient is None or growth.power.is_infinite or growth.logs != 0:
        return FarEnd(rate, node, obstacle="a density in it does not fall as a power of t times an exponential")
    tilted = UnboundedIntegral(slow, t, node.low, sp.Tuple(-growth.power), 0, node.point) if rate else node
    return FarEnd(rate, tilted, -growth.power, Constant.of(growth.coefficient))


def _of_a_table(node: UnboundedIntegral, body: sp.Expr, t: sp.Symbol) -> FarEnd:
    factor, shape = body.as_independent(t, as_Add=False)
    moment, lookup = power_and_rest(shape, t)
    curve: Curve = lookup.args[0].curve
    if node.args[3]:
        if (weight := _weight(curve, node.args[3][0] + moment)) is None:
            return FarEnd(sp.S.Zero, node, obstacle=_TABULATED)
        return FarEnd(sp.S.Zero, node, node.args[3][0], Constant.of(factor) * weight)
    far = 2.0 ** np.arange(24) * curve.time_of(1e-6)
    with np.errstate(all="ignore"):
        logarithms = curve.log_density(far) if curve.log_density else np.zeros(0)
    logarithms = logarithms[: np.argmin(np.append(is_trusted(logarithms), False))]
    rates = -np.diff(logarithms) / np.diff(far[: logarithms.size])
    if rates.size < 2 or not rates[-1] > 0:
        return FarEnd(sp.S.Zero, node, obstacle=_TABULATED, is_singular=False)
    if rates[-1] < rates[-2] * (1 - 1e-4 - 10 / abs(logarithms[-1])):
        return FarEnd(sp.S.Zero, node, obstacle=SUBEXPONENTIAL)
    return FarEnd(sp.Rational(f"{rates[-1]:.4g}"), node, obstacle=_TABULATED, is_singular=False)


def _weight(curve: Curve, power: sp.Expr) -> Constant | None:
    """The limit of t^power times the tail. Two far points of its density show how well that has settled."""
    p = float(power)
    if curve.log_density is None:
        return None
    for exponents in ([60, 80], [20, 24], [11, 13], [8, 9], [150, 200]):
        far = 10.0 ** np.array(exponents)
        with np.errstate(all="ignore"):
            first, last = np.exp(curve.log_density(far) + (p + 1) * np.log(far)) / p
        if 0 < last < np.inf and abs(first / last - 1) < 1e-9:
            number, error = sp.Rational(last), math.log2(abs(first - last) + 1e-12 * last)
            return Constant(lambda: Ball(ball_of(number).midpoint, error), lambda: number)  # noqa: B023
    return None


class FarPart:
    """Gauss's rule on panels that widen, for an integrand exp(logarithm − rate · t) from some time on."""

    def __init__(self, start: float, rate: float, logarithm: Function) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        edges = start * _EDGES[:, None]
        self._rate, self._widths = rate, np.diff(edges, axis=0) / 2
        self._times = edges[:-1] + self._widths * (1 + nodes)
        with np.errstate(all="ignore"):
            self._logarithms = logarithm(self._times)
        # The second row gives the highest Legendre coefficient, which shows whether a panel is resolved.
        self._rules = np.stack([weights, weights * np.polynomial.legendre.Legendre.basis(_NODES - 1)(nodes)], axis=1)

    def added_to(self, near: Array, z: Array, curvature: bool) -> Array:
        """With `curvature`, less its first two Taylor terms in z. It is nan where the rule does not serve."""
        z, t = np.asarray(z)[..., None, None], self._times
        with np.errstate(all="ignore"):
            terms = np.exp(self._logarithms - (z + self._rate) * t)
            if curvature:
                plain, x = np.exp(self._logarithms - self._rate * t), -z * t
                series = x**2 * np.polynomial.polynomial.polyval(x, [1 / math.factorial(k) for k in range(2, 20)])
                terms = np.where(np.abs(x) < 1, plain * series, terms - plain * (1 + x))
            panels, doubts = np.moveaxis(terms @ self._rules * self._widths, -1, 0)
            total = near + panels.sum(axis=-1)
            is_resolved = np.abs(doubts).sum(axis=-1) <= 1e-9 * np.abs(total)
            has_ended = np.abs(panels[..., -1]) <= 1e-17 * np.abs(total)
        return np.where(is_resolved & has_ended, total, np.nan)


def split(node: UnboundedIntegral, end: FarEnd) -> tuple[LaplaceIntegral, FarPart]:
    """The integral up to a time after its last kink, and the rest of it."""
    t = sp.Dummy("t", positive=True)
    factor, shape = node.at(t).as_independent(t, as_Add=False)
    moment, rest = power_and_rest(shape, t)
    if isinstance(rest, Lookup):
        curve, rate = rest.args[0].curve, 0.0
        start, logarithm = max([curve.time_of(1e-4), *curve.kinks]), partial(_log_of_a_tail, curve.log_density)
    else:
        tilt = sp.S.Zero if end.rate is sp.oo else end.rate
        width = 1 / tilt if tilt else -2 * approximate(node.derivative_at_zero(1) / node.derivative_at_zero(0))
        start, rate = float(max([node.low, *node.breaks()]) + width), float(tilt)
        logarithm = partial(_log_of_a_formula, sp.Lambda(t, rest * sp.exp(tilt * t)))
    cut = sp.Rational(f"{1.01 * start:.3g}")
    far = FarPart(float(cut), rate, lambda x: logarithm(x) + math.log(factor) + float(moment) * np.log(x))
    return LaplaceIntegral(node.body, node.variable, node.low, cut, node.point), far


def _log_of_a_formula(function: sp.Lambda, times: Array) -> Array:
    """In mpmath, since its factors overflow."""
    own = {name: getattr(mp, name) for name in dir(mp) if not name.startswith("_")}
    precise = sp.lambdify(function.variables, function.expr, [own, "mpmath"])
    logarithms = np.full(times.shape, -np.inf)
    with mp.workprec(100):
        for place, time in np.ndenumerate(times):
            if (value := precise(mp.mpf(time))) > 0:
                logarithms[place] = float(mp.log(value))
                if logarithms[place] < -_STEEPEST * time / times.flat[0]:
                    break  # Further out, mpmath would take for ever over exp(−exp(t)).
    return logarithms


def _log_of_a_tail(log_density: Function, times: Array) -> Array:
    """By the rule of Gauss and Laguerre, on the scale on which the density falls there."""
    nodes, weights = np.polynomial.laguerre.laggauss(60)
    here = log_density(times)
    scale = (1e-3 * times / (here - log_density(1.001 * times)))[..., None]
    ratios = np.exp(log_density(times[..., None] + scale * nodes) - here[..., None] + nodes)
    return np.nan_to_num(here + np.log((ratios * scale) @ weights), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
