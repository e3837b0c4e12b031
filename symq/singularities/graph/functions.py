"""What the reader knows of a special function: its values, where it is singular, and its expansion there."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from symq.errors import SymqError
from symq.evaluation.functions import NumPyFunction
from symq.evaluation.precise import general
from symq.evaluation.precise.context import Number, mp
from symq.evaluation.program import Request
from symq.evaluation.runtime.arrays import Function as ArrayFunction
from symq.formulas.special.entries import entry
from symq.formulas.special.forms import singular_points
from symq.language.abstract import Abstract, AbstractExponent
from symq.language.nodes import Transcendent, replace
from symq.series.terms import terms_below
from symq.singularities import rules
from symq.singularities.arithmetic.balls import Ball, FloatBalls, bits_of
from symq.singularities.arithmetic.constants import ONE, Constant, ball_of, correct_bits, held
from symq.singularities.arithmetic.log_puiseux import ErrorTerm, LogPuiseux, LogPuiseuxRing, PowerLog, constant
from symq.singularities.graph.local_analysis import LocalAnalysis
from symq.singularities.graph.points import Point
from symq.singularities.graph.vertices import ComputationGraph, Source, Term, Vertex, X
from symq.singularities.rules import Unreadable

Z = sp.Dummy("z")
Read = Callable[[sp.Expr], Term]
"""A formula in `Z` as a vertex."""

_POLES_OF_GAMMA = 12
_LONGEST_SERIES = 32
_BITS_IN_DOUBLES, _NUDGE = 48, 2.0**-24
_SPARE_BITS = 20
"""A function's slope is measured over a step this much longer than the error of its argument."""
SUBEXPONENTIAL = (
    "a tail in it falls faster than every power and more slowly than every exponential, "
    "as a lognormal one does, or a Weibull one of shape below 1"
)


class AnalyticFunction:
    """A function of `Z` that is analytic except at `points`."""

    span: sp.Expr | None = None
    """If it is periodic in the imaginary direction, the unit that divides every delay in it."""
    sign: int | None = None
    """The one that it has on the real line, up to its first singularity."""
    has_closed_forms = True
    """False if its singular points or its expansions are rounded."""

    def __init__(self, template: sp.Expr, read: Read, points: tuple[sp.Expr, ...] = ()) -> None:
        self.template, self.points, self._read = template, points, read
        self.has_complex_points = sp.I in (singular_points(template) or ())
        self.has_no_zero = isinstance(template, sp.gamma)

    def sources(self, graph: ComputationGraph, argument: Vertex) -> list[Source]:
        """Where the function of this argument may be singular, other than where the argument is."""
        loci = [Z - point for point in self.points]
        if self.has_complex_points:
            loci.append(Z**2 + 1)
        return [Source(factor) for locus in loci for factor in graph.factors(graph.at(self._read(locus), argument))]

    def slope(self) -> Term:
        if (slope := self.template.diff(Z)).has(sp.Derivative):
            raise Unreadable(f"symq cannot differentiate {type(self.template).__name__} here")
        return self._read(slope)

    def formula(self, point: sp.Expr) -> sp.Expr:
        if point == 0 and isinstance(self.template, Transcendent):
            return held(self.template.derivative_at_zero(0))
        return held(replace(self.template, {Z: point}))

    def ball(self, point: Ball) -> Ball:
        step = mp.ldexp(1, math.ceil(max(point.error, point.size - mp.prec, -4.0 * mp.prec) + _SPARE_BITS))
        with mp.extraprec(_SPARE_BITS + 10):
            here, there = (self._precisely(point.midpoint + shift) for shift in (0, step))
        return Ball(+here, bits_of(there - here) - _SPARE_BITS)

    def _precisely(self, z: Number) -> Number:
        return general.number(replace(self.template, {Z: general.as_sympy(z)}))

    @cached_property
    def _doubles(self) -> ArrayFunction:
        return compiled(self.template)

    def in_floats(self, point: FloatBalls) -> FloatBalls:
        values = self._doubles(point.values)
        return FloatBalls.of(values, 1e-13 * np.abs(values))

    def expansion(
        self, local: LocalAnalysis, vertex: Vertex, point: Point, side: int, ring: LogPuiseuxRing
    ) -> LogPuiseux:
        """The expansion, on one side of a point, of a vertex that applies this function."""

        def beside(place: sp.Expr | None, small: LogPuiseux) -> LogPuiseux:
            own = ring.side(small)
            return ring.compose(self.near(place, own, ring), small.scaled(ONE.signed(own)))

        argument = local.series(vertex.args[0], point, side, ring)
        if (split := ring.centred(argument)) is None:
            return beside(None, ring.power(argument, -1))
        for place in self.points:
            gap = local.series(local.graph.sum([vertex.args[0], -place]), point, side, ring)
            if (near := ring.centred(gap)) and ring.judge.is_zero(near[0]):
                return beside(place, near[1])
        derivatives = [local.graph.made("function", [X], self)]
        while len(derivatives) < ring.depth:
            derivatives.append(local.graph.slope(derivatives[-1]))
        level, change = split

        def coefficient(k: int) -> Constant:
            return local.evaluator.value(derivatives[k], level) * local.constants.value(1 / sp.factorial(k))

        return ring.compose(ring.taylor(coefficient), change)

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
                remainders, bounds = ((PowerLog.of(order),), ()) if is_pole else ((), (ErrorTerm(order),))
                return LogPuiseux(found, remainders, bounds)
            order *= 2


class Hypergeometric(AnalyticFunction):
    def formula(self, point: sp.Expr) -> sp.Expr:
        above, below = self.template.ap, self.template.bq
        if point == 0:
            return sp.S.One
        if len(above) == len(below) == 1 and below[0] == above[0] + 1 and point.is_negative:
            (a,) = above
            return a * (-point) ** -a * sp.lowergamma(a, -point)  # As the constants beside it are written.
        return super().formula(point)

    def _precisely(self, z: Number) -> Number:
        return mp.hyper(*([general.number(x) for x in row] for row in self.template.args[:2]), z)

    @cached_property
    def _doubles(self) -> ArrayFunction:
        above, below = self.template.ap, self.template.bq
        if len(above) > 1 or len(below) != 1:
            return compiled(self.template)
        from scipy.special import hyp0f1, hyp1f1

        function, reach = (hyp1f1, 1e3) if above else (hyp0f1, 1e7)  # Further out SciPy may take minutes.
        parameters = [float(x) for x in (*above, *below)]
        return lambda z: function(*parameters, np.where(np.abs(z) < reach, z, np.nan))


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
        return compiled(curvature_of(self.template))

    def _ball(self, function: ArrayFunction, point: Ball) -> Ball:
        z = complex(point.midpoint) if point.midpoint.imag else float(point.midpoint.real)
        here, there = map(mp.convert, function(z * np.array([1, 1 - _NUDGE])).tolist())
        bits = min(_BITS_IN_DOUBLES, correct_bits(self.template))
        moved = bits_of(there - here) - math.log2(_NUDGE) + max(point.error - point.size, -53)
        return Ball(here, max(bits_of(here) - bits, moved))


def compiled(formula: sp.Expr) -> ArrayFunction:
    function = NumPyFunction(Request((Z,), (formula,)))
    return lambda z: function.in_doubles([z])[0]


def curvature_of(node: Transcendent) -> sp.Expr:
    """The node less its first two Taylor terms."""
    return node - node.derivative_at_zero(0) - node.derivative_at_zero(1) * Z


def transform_of_a_power(p: sp.Expr) -> LogPuiseux:
    """The singular part of the transform of t^{−p}."""
    if p.is_Integer and p > 0:
        return constant(Constant.of((-1) ** p / sp.factorial(p - 1)), PowerLog.of(p - 1, logs=1))
    return constant(Constant.of(sp.gamma(1 - p)), PowerLog.of(p - 1))


class SingularWith(InDoubles):
    """A function that is analytic wherever `companion` is, a formula in `Z`, and has no expansion elsewhere.

    Such is what is left of a sum once its first terms are taken out, with the next term for its companion.
    """

    def __init__(self, template: sp.Expr, read: Read, companion: sp.Expr) -> None:
        super().__init__(template, read)
        self._companion = read(companion)

    def sources(self, graph: ComputationGraph, argument: Vertex) -> list[Source]:
        companion = graph.at(self._companion, argument)
        return graph.sources(companion) if isinstance(companion, Vertex) else []

    def expansion(
        self, local: LocalAnalysis, vertex: Vertex, point: Point, side: int, ring: LogPuiseuxRing
    ) -> LogPuiseux:
        if isinstance(companion := local.graph.at(self._companion, vertex.args[0]), Vertex):
            series = local.series(companion, point, side, ring)
            if series.flat or ring.leading(series, singular=True):
                raise Unreadable(f"symq cannot expand {type(self.template).__name__} where many terms are singular")
        return super().expansion(local, vertex, point, side, ring)


@rules.analytic_function.register
def _of_an_abstract_law(template: Abstract, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    """It is taken to be analytic, and the result says how far. Its derivatives alternate in sign."""
    function, order = InDoubles(template, read), int(template.args[2])
    if not isinstance(template, AbstractExponent):
        function.sign = (-1) ** order
    elif order:
        function.sign = (-1) ** (order + 1)
    return function


@rules.analytic_function.register(sp.Function)
def _of_sympy(template: sp.Expr, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    if (points := singular_points(template)) is None:
        raise Unreadable.unknown(template)
    poles = [sp.Integer(-k) for k in range(1, _POLES_OF_GAMMA)] if entry(template).has_poles_of_gamma else []
    kind = Hypergeometric if isinstance(template, sp.hyper) else AnalyticFunction
    return kind(template, read, tuple(x for x in [*points, *poles] if x.is_real))
