"""The transforms of the Lomax and lognormal laws, which are singular at 0."""

import math

import sympy as sp

from symq.evaluation.precise import general, special
from symq.evaluation.precise.context import Number
from symq.kinds.special.nodes import ErlangC, LogNormalTransform, ScaledExpint
from symq.singularities import rules
from symq.singularities.arithmetic.constants import ONE, Constant
from symq.singularities.arithmetic.log_puiseux import LINEAR, LogPuiseux, LogPuiseuxRing, constant
from symq.singularities.graph.building import Bindings, GraphBuilder
from symq.singularities.graph.functions import SUBEXPONENTIAL, AnalyticFunction, InDoubles, Read, transform_of_a_power
from symq.singularities.graph.vertices import Term
from symq.singularities.rules import Unreadable


class ExponentialIntegral(AnalyticFunction):
    """e^z E_p(z), the transform of (1 + t)^{−p}. Its series is DLMF 8.19.10, or 8.19.8 for a whole p."""

    sign = 1

    def _precisely(self, z: Number) -> Number:
        return special.scaled_expint(general.number(self.template.args[0]), 0, z)

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        if point is None:
            return super().near(point, side, ring)
        p = self.template.args[0]
        count = max(int(p) - 1, 0) if p.is_Integer and p > 0 else None
        regular = ring.taylor(lambda k: Constant.of(-1 / sp.rf(1 - p, k + 1)), count)
        return ring.add([regular, ring.multiply(transform_of_a_power(p), ring.exponential(constant(ONE, LINEAR)))])


class FlatAtZero(InDoubles):
    """Smooth at 0 from the right, and infinite on its left."""

    sign = 1

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        taylor = ring.taylor(lambda k: Constant.of(self.template.derivative_at_zero(k) / math.factorial(k)))
        return taylor._replace(flat=SUBEXPONENTIAL)


@rules.vertex_of.register
def _scaled(function: sp.expint, builder: GraphBuilder, bindings: Bindings) -> Term:
    p, z = function.args
    return builder.read(sp.exp(-z) * ScaledExpint(p, 0, z), bindings)


@rules.analytic_function.register
def _lomax(template: ScaledExpint, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    if template.args[1] != 0:
        raise Unreadable.unknown(template)
    return ExponentialIntegral(template, read, (sp.S.Zero,))


@rules.analytic_function.register
def _lognormal(template: LogNormalTransform, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    return FlatAtZero(template, read, (sp.S.Zero,))


@rules.precision.register
def _precision(node: ErlangC) -> rules.Precision:
    return rules.Precision(math.inf)
