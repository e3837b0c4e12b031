"""The first point on a ray at which a vertex has a given value: by a scan with numbers, by signs with symbols."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import sympy as sp

from symq.evaluation.precise import general
from symq.evaluation.precise.context import Number, mp
from symq.evaluation.runtime.arrays import Array
from symq.language.nodes import Node, replace
from symq.language.size import cost
from symq.language.slack import outer_atoms
from symq.singularities import rules
from symq.singularities.arithmetic.balls import Ball, FloatBalls, Imprecise
from symq.singularities.arithmetic.constants import Constant, Held, ball_of
from symq.singularities.arithmetic.root_finding import LineFunction, NoValueBeyond, first_zero
from symq.singularities.arithmetic.zero_tests import Judge, is_identically_zero
from symq.singularities.graph.local_analysis import LocalAnalysis
from symq.singularities.graph.points import Point, Ray
from symq.singularities.graph.vertices import Source, Term, Vertex, X, within, written
from symq.singularities.rules import Unreadable
from symq.singularities.search.closed_zeros import closed_zeros, factored_numerator, root_of

_SPARSE, _LONGEST_ROOT = 5, 30
_X = sp.Dummy("x")


class LevelEquation(NamedTuple):
    """vertex = level on the ray, along which the vertex is analytic up to the nearest of the `ends`."""

    local: LocalAnalysis
    vertex: Vertex
    level: Constant
    ray: Ray
    ends: list[Point]

    def first_sign(self) -> int:
        return self.local.sign(self.vertex, *self.ray, self.level)

    def last_sign(self, end: Point) -> int | None:
        try:
            return None if end.obstacle else self.local.sign(self.vertex, end, -self.ray.direction, self.level)
        except Unreadable:
            return None

    def last_gap(self, end: Point) -> Constant | None:
        """vertex − level at an end, if that is finite."""
        try:
            limit = self.local.limit(self.vertex, end, -self.ray.direction)
        except Unreadable:
            return None
        return limit and limit - self.level

    def runs_across(self, end: Point) -> bool:
        """Whether vertex − level is infinite at an end, with the other sign than at the start."""
        return self.last_gap(end) is None and self.last_sign(end) == -self.first_sign()

    def named(self, low: sp.Expr, *highs: sp.Expr) -> sp.Expr:
        """The root between a point and the nearest of others. Leftwards it is minus a root, as a decay rate is."""
        x, way = sp.Dummy("x"), self.ray.direction
        return way * rules.root_between(
            written(self.vertex, way * x) - self.level.formula, x, way * low, sp.Min(*(way * x for x in highs), sp.oo)
        )


def by_scanning(equation: LevelEquation) -> Point | None:
    local, vertex, level, (start, way), ends = equation
    origin, slope, unit = start.at.ball, local.graph.slope(vertex), ball_of(sp.Integer(way))

    def place(distance: Ball) -> Ball:
        return origin + unit * distance

    def precise(distance: Number) -> tuple[Ball, Ball]:
        value, rise = local.evaluator.balls([vertex, slope], place(Ball(distance)))
        return value - level.ball, unit * rise

    def curved(distance: Number) -> tuple[Ball, Ball]:
        rise, curvature = local.evaluator.balls([slope, local.graph.slope(slope)], place(Ball(distance)))
        return unit * rise, curvature

    def in_floats(distances: Array) -> FloatBalls:
        places = FloatBalls.around(origin) + FloatBalls.of(way * distances)
        return local.evaluator.in_floats(vertex, places) + FloatBalls.around(-level.ball)

    length = abs(ends[0].at.ball.midpoint - origin.midpoint) if ends else mp.inf
    stride = _SPARSE if any(inner.op == "inverse" for inner in within(vertex)) else 1
    nearest = 1e-14 * abs(float(origin.midpoint))
    line = LineFunction(in_floats, precise, curved, length, equation.first_sign(), nearest, stride)
    try:
        zero = first_zero(line, lambda: equation.last_sign(ends[0]))
    except NoValueBeyond as gap:
        reached = start.at + Constant.of(way * sp.Rational(gap.distance))
        return Point(reached, obstacle="the transform cannot be evaluated as far left as its singularity")
    if zero is None:
        return None
    ball = place(zero.distance)

    def formula() -> sp.Expr:
        solved = equation._replace(vertex=slope, level=Constant.of(0)) if zero.touches else equation
        x = sp.Dummy("x")
        function = written(solved.vertex, x) - solved.level.formula
        for root in closed_zeros(function, x):
            with suppress(Imprecise):
                if (ball_of(root) - ball).may_be_zero:
                    return root
        # A removable zero is often at a rate of the model, in an equation that has no closed solution.
        simple = sp.Rational(general.as_sympy(ball.midpoint.real)).limit_denominator(10**12)
        if (ball_of(simple) - ball).may_be_zero and is_identically_zero(replace(function, {x: simple})):
            return simple
        named = solved.named(*(sp.Rational(general.as_sympy(place(Ball(d)).midpoint)) for d in (zero.low, zero.high)))
        return replace(named, {root: Held(root) for root in outer_atoms(named) if root.body.has(Node)})

    return Point(Constant(lambda: ball, formula), touches=zero.touches)


def by_signs(equation: LevelEquation) -> Point | None:
    """There is a root if the signs at the ends differ. With no end, one that cannot be ruled out is named."""
    local, vertex, _, (start, way), ends = equation
    sign = equation.first_sign()
    if ends and any(equation.last_sign(end) != -sign for end in ends):
        if _keeps_its_sign(equation, sign):
            return None
        raise Unreadable("with symbols, symq cannot tell whether a denominator has a zero: give numbers")
    slope = local.graph.slope(vertex)
    if not ends and fixed_sign(local, equation.ray, slope) == sign * way:
        return None
    named = partial(equation.named, start.at.formula, *(end.at.formula for end in ends))
    if (found := factored_numerator(written(vertex, _X) - equation.level.formula, _X)) is None:
        return Point(Constant.of(named()))
    # From here on the equation is a polynomial in y, which starts at `first` and moves the way of `onward`.
    judge, first = local.judge, found.y_at.subs(_X, start.at.formula)
    if not (onward := way * (judge.known_sign(found.y_at.diff(_X).subs(_X, start.at.formula)) or 0)):
        return Point(Constant.of(named()))
    left = [factor for factor in found.factors if _may_vanish(judge, factor, first, onward)]
    if not left:
        return None
    if len(left) > 1 or left[0].degree() > 2:
        return Point(Constant.of(named()))
    (factor,) = left
    discriminant = 1 if ends or factor.degree() == 1 else judge.sign(Constant.of(factor.discriminant()))
    root = root_of(factor, -onward * judge.sign(Constant.of(factor.as_expr(first))))
    if not ends and (discriminant < 0 or judge.sign(Constant.of(root - first)) != onward):
        return None
    if ends and factor.degree() == 2 and cost(root) > _LONGEST_ROOT:
        return Point(Constant.of(named()))  # It would be repeated many times over. `doit` unfolds the named one.
    flat = local.graph.factors(slope)[:1] if discriminant == 0 else []
    return Point(Constant.of(found.x_at.xreplace({found.y: root})), frozenset(map(Source, flat)))


def _may_vanish(judge: Judge, factor: sp.Poly, first: sp.Expr, way: int) -> bool:
    """Whether the factor may be 0 beyond `first`, by Descartes' rule of signs about that point, or about 0."""
    shifted = sp.Poly(factor.as_expr(first + way * factor.gen), factor.gen)
    if {judge.known_sign(coefficient) for coefficient in shifted.all_coeffs()} - {0} in ({1}, {-1}):
        return False
    return not (factor.gen.is_positive and all(judge.known_sign(x) == 1 for x in factor.coeffs()))


def _keeps_its_sign(equation: LevelEquation, sign: int) -> bool:
    """Whether a vertex with this sign at both ends has it between them, by its slope or its curvature."""
    local, vertex, ray = equation.local, equation.vertex, equation.ray
    if fixed_sign(local, ray, slope := local.graph.slope(vertex)):
        return True
    bend = fixed_sign(local, ray, local.graph.slope(slope))
    is_leaving = Source(vertex) in ray.start.sources  # It starts at a zero, so it sets off away from 0.
    return bend == -sign or (bend == sign and (is_leaving or local.monotonicity(vertex, *ray) == sign))


def fixed_sign(local: LocalAnalysis, ray: Ray, term: Term) -> int | None:
    """The sign that a vertex has all along the ray, if its form shows that."""
    if not isinstance(term, Vertex):
        return local.judge.known_sign(term)
    signs: dict[Vertex, int | None] = {}
    for vertex in within(term):
        own = [signs[arg] for arg in vertex.args]
        if vertex is X:
            is_outward = local.judge.known_sign(ray.start.at.formula) in (0, ray.direction)
            signs[vertex] = ray.direction if is_outward else None
        elif vertex.op == "sum":
            level, *weights = map(local.judge.known_sign, (vertex.data[0], *vertex.data[1]))
            terms = {level, *(a and b and a * b for a, b in zip(weights, own))} - {0}
            signs[vertex] = terms.pop() if len(terms) == 1 else None
        elif vertex.op == "product":
            signs[vertex] = None if None in own else (-1) ** own.count(-1)
        elif vertex.op == "power" and isinstance(vertex.data, int) and vertex.data % 2:
            signs[vertex] = own[0] or (local.sign(vertex.args[0], *ray) if vertex.data < 0 else None)
        elif vertex.op == "function":
            signs[vertex] = vertex.data.sign
        else:
            signs[vertex] = 1 if vertex.op in ("power", "exp") else None
    return signs[term]
