"""A vertex at a point: as a lazy constant, as a ball, or in doubles at many points."""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp

from symq.evaluation.precise import general
from symq.evaluation.precise.context import Number, mp
from symq.language.nodes import Implicit
from symq.singularities import rules
from symq.singularities.arithmetic.balls import Ball, FloatBalls, Imprecise
from symq.singularities.arithmetic.constants import Constant, ConstantCache
from symq.singularities.arithmetic.root_finding import followed, newton
from symq.singularities.graph.points import Point
from symq.singularities.graph.vertices import Branch, ComputationGraph, Term, Vertex, X, evaluated, inverse_at, written


class GraphEvaluator:
    """`anchor` gives a point on a branch, and whether the body rises there."""

    def __init__(
        self,
        graph: ComputationGraph,
        constants: ConstantCache,
        has_numbers: bool,
        anchor: Callable[[Branch], tuple[Point, int]],
    ) -> None:
        self._graph, self._constants, self._has_numbers, self._anchor = graph, constants, has_numbers, anchor
        self._values: dict[Constant, dict[Vertex, Constant]] = {}
        self._paths: dict[Branch, list[tuple[Number, Number]]] = {}

    def value(self, vertex: Term, at: Constant) -> Constant:
        return evaluated(vertex, self._values.setdefault(at, {X: at}), self._constants.value, self.applied)

    def applied(self, vertex: Vertex, point: Constant) -> Constant:
        if vertex.op == "function":
            return Constant(vertex.data.ball, vertex.data.formula, point)
        number = partial(self._root, vertex.data)
        if not self._has_numbers:
            return Constant(number, partial(inverse_at, vertex.data), point)
        if vertex.data.anchor is None:
            return Constant(number, lambda level: _closed(inverse_at(vertex.data, level)), point)
        return Constant(number, lambda level: self._isolated(vertex.data, level, number(point.ball)), point)

    def _isolated(self, branch: Branch, level: sp.Expr, root: Ball) -> sp.Expr:
        """The root as a node, in an interval narrow enough to hold no other."""
        x, middle = sp.Dummy("x"), sp.Rational(general.as_sympy(root.midpoint))
        radius = abs(middle) / 10**9
        return _closed(rules.root_between(written(branch.body, x) - level, x, middle - radius, middle + radius))

    def balls(self, terms: list[Term], at: Ball) -> list[Ball]:
        known = {X: at}
        return [evaluated(term, known, self._constants.ball, self._ball_of) for term in terms]

    def _ball_of(self, vertex: Vertex, point: Ball) -> Ball:
        return vertex.data.ball(point) if vertex.op == "function" else self._root(vertex.data, point)

    def in_floats(self, vertex: Term, at: FloatBalls) -> FloatBalls:
        return evaluated(vertex, {X: at}, self._constants.in_floats, self._floats_of)

    def _floats_of(self, vertex: Vertex, points: FloatBalls) -> FloatBalls:
        if vertex.op == "function":
            return vertex.data.in_floats(points)
        values = np.full(points.values.shape, np.nan)
        for place, level in enumerate(np.real(points.values).tolist()):
            try:
                values[place] = self._root(vertex.data, Ball(mp.mpf(level))).midpoint.real
            except Imprecise:
                break
        return FloatBalls.of(values, 1e-13 * np.abs(values) + points.errors)

    def _root(self, branch: Branch, level: Ball) -> Ball:
        sides = [branch.body, self._graph.slope(branch.body)]

        def equation(target: Ball, x: Number) -> tuple[Ball, Ball]:
            value, slope = self.balls(sides, Ball(x))
            return value - target, slope

        if branch.anchor is not None:
            if branch not in self._paths:
                start, rising = self._anchor(branch)
                # The body may be 0/0 at the anchor itself.
                x = start.at.ball.midpoint + mp.ldexp(rising, -mp.prec // 4)
                self._paths[branch] = [(self.balls(sides, Ball(x))[0].midpoint, x)]
            return followed(equation, self._paths[branch], level)
        # An exponent is convex, so Newton's method falls to the largest root from any point right of it.
        x = mp.one
        while min(side.sign for side in equation(level, x)) <= 0 and x < 1e300:
            x *= 16
        if (root := newton(partial(equation, level), x)) is None:
            raise Imprecise("the root of an exponent could not be placed")
        return root


def _closed(root: sp.Expr) -> sp.Expr:
    return root.doit() if isinstance(root, Implicit) else root
