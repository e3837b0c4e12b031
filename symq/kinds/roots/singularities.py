"""The s at which a root takes the value x, for an equation that cannot be solved for s."""

from typing import Any

import numpy as np
import sympy as sp

from symq.evaluation.precise import general
from symq.evaluation.precise.context import Number, mp
from symq.kinds.roots.nodes import Root
from symq.language.nodes import replace
from symq.singularities.arithmetic.balls import Ball, FloatBalls, ball_of
from symq.singularities.arithmetic.log_puiseux import LogPuiseux, LogPuiseuxRing
from symq.singularities.arithmetic.root_finding import ConstantCache, followed
from symq.singularities.arithmetic.zero_tests import Unreadable
from symq.singularities.graph.functions import AnalyticFunction, Z
from symq.singularities.graph.vertices import Term, Vertex, X, evaluated

_SHARES, _CORRECTIONS = np.linspace(0, 1, 9)[1:], 5


class ImplicitFunction(AnalyticFunction):
    """The s with equation(x, s) = 0, as a function of x that is 0 at `start`. The root is its inverse."""

    has_closed_forms = False

    def __init__(self, builder: Any, equation: sp.Expr, x: sp.Symbol, s: sp.Symbol, start: sp.Expr) -> None:
        if equation.free_symbols - {x, s} or not equation.subs({x: 1, s: 1}).is_number:
            raise Unreadable("with symbols, symq can follow a root only if it can solve the equation for s")
        super().__init__(equation, builder.function_of)
        self._graph, self._x, self._s = builder.graph, x, s
        self.vertex: Vertex = self._graph.made("function", [X], self)
        self._sides = [builder.function_of(f, x, {s: self.vertex}) for f in (equation, *map(equation.diff, (x, s)))]
        self._constants, self._path = ConstantCache(), [(ball_of(start).midpoint, mp.zero)]
        self._known: dict[tuple[Number, float, int], Ball] = {}

    def singular_loci(self) -> list[Term]:
        return []

    def slope(self) -> Term:
        return self._graph.product([-sp.S.One, self._sides[1], self._graph.power(self._sides[2], -1)])

    def formula(self, point: sp.Expr) -> sp.Expr:
        equation = replace(self.template, {self._x: point, self._s: Z})
        if point.free_symbols:
            return Root(equation, Z, -sp.oo, sp.oo)
        if equation.subs(Z, 0) == 0:
            return sp.S.Zero
        middle = sp.Rational(general.as_sympy(self.ball(ball_of(point)).midpoint))
        return Root(equation, Z, middle - abs(middle) / 10**6, middle + abs(middle) / 10**6)

    def _sides_at(self, x: Ball, s: Number) -> tuple[Ball, Ball]:
        known = {X: x, self.vertex: Ball(s)}
        equation, _, slope = (
            evaluated(side, known, self._constants.ball, lambda part, z: part.data.ball(z))
            if isinstance(side, Vertex)
            else ball_of(side)
            for side in self._sides
        )
        return equation, slope

    def ball(self, point: Ball) -> Ball:
        if (key := (point.midpoint, point.error, mp.prec)) not in self._known:
            self._known[key] = followed(self._sides_at, self._path, point)
        return self._known[key]

    def in_floats(self, point: FloatBalls) -> FloatBalls:
        """Every point is reached from the start at once, in steps that are each corrected by Newton's method."""
        start, s = float(self._path[0][0]), np.zeros(point.values.shape)
        for share in _SHARES:
            x = FloatBalls.of(start + share * (point.values - start))
            for _ in range(_CORRECTIONS):
                known = {X: x, self.vertex: FloatBalls.of(s)}
                equation, slope = (
                    evaluated(side, known, self._constants.in_floats, lambda part, z: part.data.in_floats(z))
                    if isinstance(side, Vertex)
                    else self._constants.in_floats(side)
                    for side in self._sides[::2]
                )
                s = s - (step := equation.values / slope.values)
            s = np.where(np.abs(step) <= 1e-4 * np.abs(s) + 1e-14, s, np.nan)
        return FloatBalls.of(s, np.abs(step) + np.abs(equation.errors / slope.values))

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        raise Unreadable("symq cannot expand a root where its own equation is singular")
