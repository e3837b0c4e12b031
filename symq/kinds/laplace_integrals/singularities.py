"""A Laplace integral over a finite range is entire. One up to infinity is singular as its integrand's far end says."""

import math
from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symq.evaluation.runtime.arrays import Function
from symq.kinds.laplace_integrals import far_ends
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral, UnboundedIntegral
from symq.language.nodes import Transcendent
from symq.singularities import rules
from symq.singularities.arithmetic.constants import Constant
from symq.singularities.arithmetic.log_puiseux import LogPuiseux, LogPuiseuxRing, little_o
from symq.singularities.graph.functions import (
    SUBEXPONENTIAL,
    AnalyticFunction,
    InDoubles,
    Read,
    compiled,
    curvature_of,
    transform_of_a_power,
)
from symq.singularities.rules import Unreadable


class OfADensity(InDoubles):
    """By Abel's theorem, an integrand c t^{−p} e^{−rt} gives the singular term c Γ(1 − p) (z + r)^{p − 1}."""

    def __init__(self, template: UnboundedIntegral, read: Read, conditions: tuple[sp.Basic, ...]) -> None:
        self._end = far_ends.far_end(template, conditions)
        super().__init__(template, read, () if self._end.rate is sp.oo else (-self._end.rate,))

    @cached_property
    def _split(self) -> tuple[LaplaceIntegral, far_ends.FarPart]:
        return far_ends.split(self.template, self._end)

    @cached_property
    def _doubles(self) -> Function:
        return self._summed(lambda node: node, curvature=False)

    @cached_property
    def _curvature(self) -> Function:
        return self._summed(curvature_of, curvature=True)

    def _summed(self, formula: Callable[[Transcendent], sp.Expr], curvature: bool) -> Function:
        """Left of 0 the integral may have its weight too far out for a fit, so its far part is summed here."""
        if self._end.rate == 0:
            return compiled(formula(self.template))
        near, far = compiled(formula(self._split[0])), self._split[1]
        return lambda z: far.added_to(near(z), z, curvature)

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        end = self._end
        if end.obstacle and (end.rate != 0 or end.obstacle != SUBEXPONENTIAL):
            raise Unreadable(end.obstacle, end.is_singular)

        def coefficient(k: int) -> Constant:
            moment = end.tilted.derivative_at_zero(k)
            if isinstance(moment, sp.Piecewise):
                moment = moment.args[0].expr
            return Constant.of(moment / math.factorial(k))

        if end.obstacle:
            return ring.taylor(coefficient)._replace(flat=end.obstacle)
        count = next((k for k in range(ring.depth) if ring.judge.order(k + 1, end.power) >= 0), ring.depth)
        # In the case that a symbolic power is whole, its term is a logarithm.
        is_whole = count < ring.depth and ring.judge.order(count + 1, end.power) == 0
        power = sp.Integer(count + 1) if is_whole else end.power
        singular = transform_of_a_power(power).scaled(end.weight)
        return ring.add([ring.taylor(coefficient, count), singular, little_o(power - 1)])


@rules.analytic_function.register
def _bounded(template: LaplaceIntegral, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    return InDoubles(template, read)


@rules.analytic_function.register
def _unbounded(template: UnboundedIntegral, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    return OfADensity(template, read, conditions)


@rules.precision.register
def _precision(node: LaplaceIntegral) -> rules.Precision:
    return rules.Precision(is_slow=True)
