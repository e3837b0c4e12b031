"""The s at which a root takes the value x, for an equation that cannot be solved for s."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symq.evaluation.precise import general
from symq.evaluation.precise.context import Number, mp
from symq.language.nodes import replace
from symq.singularities import rules
from symq.singularities.arithmetic.balls import Ball, FloatBalls
from symq.singularities.arithmetic.constants import ConstantCache, ball_of
from symq.singularities.arithmetic.log_puiseux import LogPuiseux, LogPuiseuxRing
from symq.singularities.arithmetic.root_finding import followed
from symq.singularities.graph.building import GraphBuilder
from symq.singularities.graph.functions import AnalyticFunction, Z
from symq.singularities.graph.vertices import Term, Vertex, X, evaluated
from symq.singularities.rules import Unreadable

_SHARES, _CORRECTIONS = np.linspace(0, 1, 9)[1:], 5


class ImplicitFunction(AnalyticFunction):
    """The s with equation(x, s) = 0, as a function of x that is 0 at `start`. The root is its inverse."""

    has_closed_forms = False

    def __init__(self, builder: GraphBuilder, equation: sp.Expr, x: sp.Symbol, s: sp.Symbol, start: sp.Expr) -> None:
        if equation.free_symbols - {x, s} or not equation.subs({x: 1, s: 1}).is_number:
            raise Unreadable("with symbols, symq can follow a root only if it can solve the equation for s")
        super().__init__(equation, partial(builder.function_of, variable=Z))
        self._graph, self._x, self._s = builder.graph, x, s
        self.vertex: Vertex = self._graph.made("function", [X], self)
        self._equation, self._in_x, self._in_s = (
            builder.function_of(side, x, {s: self.vertex}) for side in (equation, equation.diff(x), equation.diff(s))
        )
        self._constants, self._path = ConstantCache(), [(ball_of(start).midpoint, mp.zero)]
        self._known: dict[tuple[Number, float, int], Ball] = {}

    def slope(self) -> Term:
        return self._graph.product([-sp.S.One, self._in_x, self._graph.power(self._in_s, -1)])

    def formula(self, point: sp.Expr) -> sp.Expr:
        equation = replace(self.template, {self._x: point, self._s: Z})
        if point.free_symbols:
            return rules.root_between(equation, Z, -sp.oo, sp.oo)
        if equation.subs(Z, 0) == 0:
            return sp.S.Zero
        middle = sp.Rational(general.as_sympy(self.ball(ball_of(point)).midpoint))
        return rules.root_between(equation, Z, middle - abs(middle) / 10**6, middle + abs(middle) / 10**6)

    def _newton_terms(self, x: Any, s: Any, constant: Callable[[sp.Expr], Any], apply: Callable[..., Any]) -> Any:
        """The equation and its slope in s, in any kind of number."""
        known = {X: x, self.vertex: s}
        return [evaluated(side, known, constant, apply) for side in (self._equation, self._in_s)]

    def _sides_at(self, x: Ball, s: Number) -> tuple[Ball, Ball]:
        return self._newton_terms(x, Ball(s), self._constants.ball, lambda vertex, z: vertex.data.ball(z))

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
                equation, slope = self._newton_terms(
                    x, FloatBalls.of(s), self._constants.in_floats, lambda vertex, z: vertex.data.in_floats(z)
                )
                s = s - (step := equation.values / slope.values)
            s = np.where(np.abs(step) <= 1e-4 * np.abs(s) + 1e-14, s, np.nan)
        return FloatBalls.of(s, np.abs(step) + np.abs(equation.errors / slope.values))

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        raise Unreadable("symq cannot expand a root where its own equation is singular")
