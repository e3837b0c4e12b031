"""A part at a point: as a recipe, as a number with its error, or roughly at many points."""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp

from symq.evaluation.precise import general
from symq.evaluation.precise.context import Number, mp
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.roots.nodes import Root
from symq.singularities.balls import Ball, Imprecise, Rough
from symq.singularities.parts import Branch, Part, Parts, Term, X, evaluated, inverse_at, written
from symq.singularities.points import Point
from symq.singularities.solving import Constants, followed, newton
from symq.singularities.values import Value


class Evaluator:
    """`anchor` gives a point on a branch, and whether the body rises there."""

    def __init__(
        self, parts: Parts, constants: Constants, has_numbers: bool, anchor: Callable[[Branch], tuple[Point, int]]
    ) -> None:
        self._parts, self._constants, self._has_numbers, self._anchor = parts, constants, has_numbers, anchor
        self._values: dict[Value, dict[Part, Value]] = {}
        self._paths: dict[Branch, list[tuple[Number, Number]]] = {}

    def value(self, part: Term, at: Value) -> Value:
        if not isinstance(part, Part):
            return self._constants.value(part)
        return evaluated(part, self._values.setdefault(at, {X: at}), self._constants.value, self.applied)

    def applied(self, part: Part, point: Value) -> Value:
        if part.kind == "function":
            return Value(part.data.ball, part.data.formula, point)
        number = partial(self._root, part.data)
        if not self._has_numbers:
            return Value(number, partial(inverse_at, part.data), point)
        if part.data.anchor is None:
            return Value(number, lambda level: _closed(inverse_at(part.data, level)), point)
        return Value(number, lambda level: self._isolated(part.data, level, number(point.ball)), point)

    def _isolated(self, branch: Branch, level: sp.Expr, root: Ball) -> sp.Expr:
        x, middle = sp.Dummy("x"), sp.Rational(general.as_sympy(root.middle))
        return _closed(Root(written(branch.body, x) - level, x, *(middle + k * abs(middle) / 10**9 for k in (-1, 1))))

    def balls(self, parts: list[Term], at: Ball) -> list[Ball]:
        known, apply = {X: at}, self._ball_of
        return [
            evaluated(x, known, self._constants.ball, apply) if isinstance(x, Part) else self._constants.ball(x)
            for x in parts
        ]

    def _ball_of(self, part: Part, point: Ball) -> Ball:
        return part.data.ball(point) if part.kind == "function" else self._root(part.data, point)

    def rough(self, part: Term, at: Rough) -> Rough:
        if not isinstance(part, Part):
            return self._constants.rough(part)
        return evaluated(part, {X: at}, self._constants.rough, self._rough_of)

    def _rough_of(self, part: Part, points: Rough) -> Rough:
        if part.kind == "function":
            return part.data.rough(points)
        values = np.full(points.values.shape, np.nan)
        for place, level in enumerate(np.real(points.values).tolist()):
            try:
                values[place] = self._root(part.data, Ball(mp.mpf(level))).middle.real
            except Imprecise:
                break
        return Rough.of(values, 1e-13 * np.abs(values) + points.errors)

    def _root(self, branch: Branch, level: Ball) -> Ball:
        sides = [branch.body, self._parts.slope(branch.body)]

        def equation(target: Ball, x: Number) -> tuple[Ball, Ball]:
            value, slope = self.balls(sides, Ball(x))
            return value - target, slope

        if branch.anchor is not None:
            if branch not in self._paths:
                start, rising = self._anchor(branch)
                # The body may be 0/0 at the anchor itself.
                x = start.at.ball.middle + mp.ldexp(rising, -mp.prec // 4)
                self._paths[branch] = [(self.balls(sides, Ball(x))[0].middle, x)]
            return followed(equation, self._paths[branch], level)
        # An exponent is convex, so Newton's method falls to the largest root from any point right of it.
        x = mp.one
        while min(side.sign for side in equation(level, x)) <= 0 and x < 1e300:
            x *= 16
        if (root := newton(partial(equation, level), x)) is None:
            raise Imprecise("the root of an exponent could not be placed")
        return root


def _closed(root: sp.Expr) -> sp.Expr:
    return root.doit() if isinstance(root, Inverse | Root) else root
