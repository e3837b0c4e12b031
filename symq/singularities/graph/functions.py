"""What the reader knows of a special function: its values, where it is singular, and its expansion there."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import sympy as sp

from symq.errors import SymqError
from symq.evaluation.functions import NumPyFunction
from symq.evaluation.precise import general, special
from symq.evaluation.precise.context import Number, mp
from symq.evaluation.program import Request
from symq.evaluation.runtime.arrays import Function as ArrayFunction
from symq.kinds.chains import spectra
from symq.kinds.chains.nodes import ChainTransform
from symq.kinds.inversions.nodes import Integrated, Inversion
from symq.kinds.laplace_integrals import far_ends
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral, UnboundedIntegral
from symq.kinds.samples.nodes import SampleTransform
from symq.kinds.special.nodes import LogNormalTransform, ScaledExpint
from symq.language.abstract import Abstract
from symq.language.nodes import Node, Transcendent, replace
from symq.series import branch_points as singularities
from symq.series.terms import terms_below
from symq.singularities.arithmetic.balls import Ball, FloatBalls, ball_of, bits_of, held
from symq.singularities.arithmetic.constants import ONE, Constant
from symq.singularities.arithmetic.log_puiseux import LINEAR, LogPuiseux, LogPuiseuxRing, PowerLog, constant
from symq.singularities.arithmetic.zero_tests import Unreadable
from symq.singularities.graph.vertices import Term

Z = sp.Dummy("z")
Read = Callable[[sp.Expr], Term]
"""A formula in `Z` as a part."""

_POLES_OF_GAMMA = 12
_LONGEST_SERIES = 32
_BITS_IN_DOUBLES, _BITS_OF_AN_INVERSION, _NUDGE = 48, 36, 2.0**-24


def in_entire_functions(function: sp.Expr) -> sp.Expr:
    """A power times an entire function, so that the branch point of a root inside can be seen to cancel."""
    z, half = function.args[-1], sp.S.Half
    if isinstance(function, sp.lowergamma | sp.besseli | sp.besselj):
        return singularities.NEAR[function.func][0](*function.args)  # type: ignore[misc]
    if isinstance(function, sp.uppergamma) and not (function.args[0].is_Integer and function.args[0] <= 0):
        return sp.gamma(function.args[0]) - sp.lowergamma(*function.args, evaluate=False)
    if isinstance(function, sp.expint):
        return sp.exp(-z) * ScaledExpint(function.args[0], 0, z)
    if not any(part.exp.is_Rational and part.exp.q == 2 for part in z.atoms(sp.Pow)):
        return function
    sign = 1 if isinstance(function, sp.cosh | sp.sinh | sp.tanh | sp.coth | sp.sech | sp.csch) else -1
    even, odd = sp.hyper([], [half], sign * z**2 / 4), z * sp.hyper([], [3 * half], sign * z**2 / 4)
    error = 2 * z / sp.sqrt(sp.pi) * sp.hyper([half], [3 * half], -(z**2))
    forms = {sp.cosh: even, sp.cos: even, sp.sinh: odd, sp.sin: odd, sp.erf: error, sp.erfc: 1 - error}
    forms |= {sp.tanh: odd / even, sp.coth: even / odd, sp.sech: 1 / even, sp.csch: 1 / odd}
    return forms.get(function.func, function)


class AnalyticFunction:
    """A function of `Z` that is analytic except at `points`. `span` divides every delay in it, if it is periodic."""

    span: sp.Expr | None = None
    integrand: Term = None
    has_closed_forms = True

    def __init__(self, template: sp.Expr, read: Read, points: tuple[sp.Expr, ...] = ()) -> None:
        self.template, self.points, self._read = template, points, read
        self.has_complex_points = isinstance(template, sp.atan | sp.asinh)
        self.has_no_zero = isinstance(template, sp.gamma)

    def singular_loci(self) -> list[Term]:
        lines = [Z - point for point in self.points] + [Z**2 + 1] * self.has_complex_points
        return list(map(self._read, lines))

    def slope(self) -> Term:
        if (slope := self.template.diff(Z)).has(sp.Derivative):
            raise Unreadable(f"symq cannot differentiate {type(self.template).__name__} here")
        return self._read(slope)

    def formula(self, point: sp.Expr) -> sp.Expr:
        if point == 0 and isinstance(self.template, Transcendent):
            return held(self.template.derivative_at_zero(0))
        match self.template:
            case sp.hyper() if point == 0:
                return sp.S.One
            case sp.hyper(ap=ap, bq=bq) if len(ap) == len(bq) == 1 and bq[0] == (a := ap[0]) + 1 and point.is_negative:
                return a * (-point) ** -a * sp.lowergamma(a, -point)  # As the constants beside it are written.
        return held(replace(self.template, {Z: point}))

    def ball(self, point: Ball) -> Ball:
        nudge = max(point.error, point.size - mp.prec, -4.0 * mp.prec) + 20
        with mp.extraprec(30):
            here, there = (self._precisely(point.midpoint + step) for step in (0, mp.ldexp(1, math.ceil(nudge))))
        return Ball(+here, bits_of(there - here) - 20)

    def _precisely(self, z: Number) -> Number:
        if isinstance(self.template, sp.hyper):
            return mp.hyper(*([general.number(x) for x in row] for row in self.template.args[:2]), z)
        return general.number(replace(self.template, {Z: general.as_sympy(z)}))

    @cached_property
    def _doubles(self) -> ArrayFunction:
        shape = tuple(map(len, self.template.args[:2])) if isinstance(self.template, sp.hyper) else None
        if shape not in ((0, 1), (1, 1)):
            return _compiled(self.template)
        from scipy.special import hyp0f1, hyp1f1

        function = partial(hyp1f1 if self.template.ap else hyp0f1, *map(float, self.template.ap + self.template.bq))
        # Further out SciPy may take minutes.
        return lambda z: function(np.where(np.abs(z) < (1e3 if self.template.ap else 1e7), z, np.nan))

    def in_floats(self, point: FloatBalls) -> FloatBalls:
        values = self._doubles(point.values)
        return FloatBalls.of(values, 1e-13 * np.abs(values))

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        """The expansion at point + side · ε, or with no point at side/ε."""
        step, order = sp.Dummy("e", positive=True), ring.depth
        function = replace(self.template, {Z: side / step if point is None else point + side * step})
        while True:
            try:
                terms = terms_below(function, step, order)
            except SymqError:
                where = "at infinity" if point is None else f"at {point}"
                raise Unreadable(f"symq cannot expand {type(self.template).__name__} {where}") from None
            found = {
                PowerLog.of(power, logs): Constant.of(weight)
                for coefficient, power in terms
                for (logs,), weight in sp.Poly(coefficient.subs(sp.log(step), Z), Z).terms()
                if power < order
            }
            if point is None or order >= _LONGEST_SERIES or not all(scale.is_analytic for scale in found):
                is_pole = isinstance(self.template, sp.gamma | sp.polygamma) and point is not None
                return LogPuiseux(found, (PowerLog.of(order),)) if is_pole else LogPuiseux(found, (), (order,))
            order *= 2


class InDoubles(AnalyticFunction):
    """A node that mpmath would be slow to evaluate."""

    def ball(self, point: Ball) -> Ball:
        if not isinstance(self.template, Transcendent):
            return self._ball(self._doubles, point)
        level, slope = self._start
        if not point.midpoint:
            return level
        if slope is not None and point.size + slope.size < level.size - 2:
            # In heavy traffic the first two terms cancel, so they are kept exact.
            return level + slope * point + self._ball(self._curvature, point)
        return self._ball(self._doubles, point)

    @cached_property
    def _start(self) -> tuple[Ball, Ball | None]:
        level, slope = (self.template.derivative_at_zero(order) for order in (0, 1))
        return ball_of(level), None if slope.has(sp.oo, -sp.oo) else ball_of(slope)

    @cached_property
    def _curvature(self) -> ArrayFunction:
        return _compiled(_curvature_of(self.template))

    def _ball(self, function: ArrayFunction, point: Ball) -> Ball:
        z = complex(point.midpoint) if point.midpoint.imag else float(point.midpoint.real)
        here, there = map(mp.convert, function(z * np.array([1, 1 - _NUDGE])).tolist())
        bits = _BITS_OF_AN_INVERSION if self.template.has(Inversion) else _BITS_IN_DOUBLES
        moved = bits_of(there - here) - math.log2(_NUDGE) + max(point.error - point.size, -53)
        return Ball(here, max(bits_of(here) - bits, moved))


def _compiled(formula: sp.Expr) -> ArrayFunction:
    function = NumPyFunction(Request((Z,), (formula,)))
    return lambda z: function.in_doubles([z])[0]


def _curvature_of(node: Transcendent) -> sp.Expr:
    return node - node.derivative_at_zero(0) - node.derivative_at_zero(1) * Z


class OfASample(InDoubles):
    @cached_property
    def span(self) -> sp.Expr:  # type: ignore[override]
        units = (sp.Rational(int(np.gcd.reduce(run.multiples)) * run.unit) for run in self.template.args[0].tally.runs)
        return sp.gcd(list(units))


class FlatAtZero(InDoubles):
    """Smooth at 0 from the right, and infinite on its left."""

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        taylor = ring.taylor(lambda k: Constant.of(self.template.derivative_at_zero(k) / math.factorial(k)))
        return taylor._replace(flat=far_ends.SUBEXPONENTIAL)


class OfAChain(InDoubles):
    def __init__(self, template: ChainTransform, read: Read) -> None:
        self._pole = spectra.DominantPole(template.args[0])
        super().__init__(template, read, (self._pole.place,))
        self.has_closed_forms = self._pole.is_exact

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        order, weight = self._pole.leading()
        slopes = int(self.template.args[1])
        value = Constant.of(sp.rf(order, slopes) * side ** (order + slopes)) * weight
        return LogPuiseux({PowerLog.of(-order - slopes): value}, (PowerLog.of(1 - order - slopes),))


class OfADensity(InDoubles):
    """By Abel's theorem, an integrand c t^{−p} e^{−rt} gives the singular term c Γ(1 − p) (z + r)^{p − 1}."""

    def __init__(self, template: UnboundedIntegral, read: Read, conditions: tuple[sp.Basic, ...]) -> None:
        self._end = far_ends.far_end(template, conditions)
        super().__init__(template, read, () if self._end.rate is sp.oo else (-self._end.rate,))

    @cached_property
    def _split(self) -> tuple[LaplaceIntegral, far_ends.FarPart]:
        return far_ends.split(self.template, self._end)

    @cached_property
    def _doubles(self) -> ArrayFunction:
        return self._summed(lambda node: node, curvature=False)

    @cached_property
    def _curvature(self) -> ArrayFunction:
        return self._summed(_curvature_of, curvature=True)

    def _summed(self, formula: Callable[[Transcendent], sp.Expr], curvature: bool) -> ArrayFunction:
        """Left of 0 the integral may have its weight too far out for a fit, so its far part is summed here."""
        if self._end.rate == 0:
            return _compiled(formula(self.template))
        near, far = _compiled(formula(self._split[0])), self._split[1]
        return lambda z: far.added_to(near(z), z, curvature)

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        end = self._end
        if end.obstacle and (end.rate != 0 or end.obstacle != far_ends.SUBEXPONENTIAL):
            raise Unreadable(end.obstacle, end.is_singular)

        def coefficient(k: int) -> Constant:
            moment = end.tilted.derivative_at_zero(k)
            return Constant.of(
                (moment.args[0].expr if isinstance(moment, sp.Piecewise) else moment) / math.factorial(k)
            )

        if end.obstacle:
            return ring.taylor(coefficient)._replace(flat=end.obstacle)
        count = next((k for k in range(ring.depth) if ring.judge.order(k + 1, end.power) >= 0), ring.depth)
        smaller = LogPuiseux({}, (), (end.power - 1 + far_ends.SLIGHTLY,))
        return ring.add([ring.taylor(coefficient, count), _of_a_power(end.power).scaled(end.weight), smaller])


class ExponentialIntegral(AnalyticFunction):
    """e^z E_p(z), the transform of (1 + t)^{−p}."""

    def _precisely(self, z: Number) -> Number:
        return special.scaled_expint(general.number(self.template.args[0]), 0, z)

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        if point is None:
            return super().near(point, side, ring)
        p = self.template.args[0]
        count = max(int(p) - 1, 0) if p.is_Integer and p > 0 else None
        regular = ring.taylor(lambda k: Constant.of(-1 / sp.rf(1 - p, k + 1)), count)
        return ring.add([regular, ring.multiply(_of_a_power(p), ring.exponential(constant(ONE, LINEAR)))])


def _of_a_power(p: sp.Expr) -> LogPuiseux:
    """The singular part of the transform of t^{−p}."""
    if p.is_Integer and p > 0:
        return constant(Constant.of((-1) ** p / sp.factorial(p - 1)), PowerLog.of(p - 1, logs=1))
    return constant(Constant.of(sp.gamma(1 - p)), PowerLog.of(p - 1))


def unknown(function: sp.Expr) -> Unreadable:
    if isinstance(function, Inversion):
        return Unreadable(
            "its transform is itself an inversion, as at a fixed time, which does not show where it is singular"
        )
    return Unreadable(f"symq does not know where {type(function).__name__} is singular")


def function_for(template: sp.Expr, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    if template.args[-1] == Z:
        match template:
            case ScaledExpint(args=(_, 0, _)):
                return ExponentialIntegral(template, read, (sp.S.Zero,))
            case LogNormalTransform():
                return FlatAtZero(template, read, (sp.S.Zero,))
            case UnboundedIntegral():
                return OfADensity(template, read, conditions)
            case ChainTransform():
                return OfAChain(template, read)
            case SampleTransform():
                return OfASample(template, read)
            case LaplaceIntegral() | Integrated() | Abstract():
                return InDoubles(template, read)
            case sp.gamma() | sp.loggamma() | sp.polygamma():
                return AnalyticFunction(template, read, tuple(sp.Integer(-k) for k in range(_POLES_OF_GAMMA)))
            case sp.LambertW(args=(_,)):
                return AnalyticFunction(template, read, (-1 / sp.E,))
            case _ if not isinstance(template, Node):
                if (points := singularities.singular_points(template)) is not None:
                    zero = [sp.S.Zero] * isinstance(template, sp.meijerg)
                    return AnalyticFunction(template, read, tuple(x for x in map(sp.S, [*zero, *points]) if x.is_real))
    elif isinstance(template, singularities.ENTIRE_IN_THE_PARAMETER):
        return AnalyticFunction(template, read)
    raise unknown(template)
