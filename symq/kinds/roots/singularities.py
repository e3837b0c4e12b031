"""The s at which a root takes the value x, for an equation that cannot be solved for s."""

from typing import Any

import numpy as np
import sympy as sp

from symq.evaluation.precise import general
from symq.evaluation.precise.context import Number, mp
from symq.kinds.roots.nodes import Root
from symq.language.nodes import replace
from symq.singularities.balls import Ball, Rough, ball_of
from symq.singularities.functions import Function, Z
from symq.singularities.judging import Unreadable
from symq.singularities.log_puiseux import Germ, Germs
from symq.singularities.parts import Part, Term, X, evaluated
from symq.singularities.solving import Constants, followed

_SHARES, _CORRECTIONS = np.linspace(0, 1, 9)[1:], 5


class Solved(Function):
    """The s with equation(x, s) = 0, as a function of x that is 0 at `start`. The root is its inverse."""

    has_closed_forms = False

    def __init__(self, reader: Any, equation: sp.Expr, x: sp.Symbol, s: sp.Symbol, start: sp.Expr) -> None:
        if equation.free_symbols - {x, s} or not equation.subs({x: 1, s: 1}).is_number:
            raise Unreadable("with symbols, symq can follow a root only if it can solve the equation for s")
        super().__init__(equation, reader.function_of)
        self._parts, self._x, self._s = reader.parts, x, s
        self.part: Part = self._parts.made("function", [X], self)
        self._sides = [reader.function_of(f, x, {s: self.part}) for f in (equation, *map(equation.diff, (x, s)))]
        self._constants, self._path = Constants(), [(ball_of(start).middle, mp.zero)]
        self._known: dict[tuple[Number, float, int], Ball] = {}

    def guards(self) -> list[Term]:
        return []

    def slope(self) -> Term:
        return self._parts.product([-sp.S.One, self._sides[1], self._parts.power(self._sides[2], -1)])

    def formula(self, point: sp.Expr) -> sp.Expr:
        equation = replace(self.template, {self._x: point, self._s: Z})
        if point.free_symbols:
            return Root(equation, Z, -sp.oo, sp.oo)
        if equation.subs(Z, 0) == 0:
            return sp.S.Zero
        middle = sp.Rational(general.as_sympy(self.ball(ball_of(point)).middle))
        return Root(equation, Z, middle - abs(middle) / 10**6, middle + abs(middle) / 10**6)

    def _sides_at(self, x: Ball, s: Number) -> tuple[Ball, Ball]:
        known = {X: x, self.part: Ball(s)}
        equation, _, slope = (
            evaluated(side, known, self._constants.ball, lambda part, z: part.data.ball(z))
            if isinstance(side, Part)
            else ball_of(side)
            for side in self._sides
        )
        return equation, slope

    def ball(self, point: Ball) -> Ball:
        if (key := (point.middle, point.error, mp.prec)) not in self._known:
            self._known[key] = followed(self._sides_at, self._path, point)
        return self._known[key]

    def rough(self, point: Rough) -> Rough:
        """Every point is reached from the start at once, in steps that are each corrected by Newton's method."""
        start, s = float(self._path[0][0]), np.zeros(point.values.shape)
        for share in _SHARES:
            x = Rough.of(start + share * (point.values - start))
            for _ in range(_CORRECTIONS):
                known = {X: x, self.part: Rough.of(s)}
                equation, slope = (
                    evaluated(side, known, self._constants.rough, lambda part, z: part.data.rough(z))
                    if isinstance(side, Part)
                    else self._constants.rough(side)
                    for side in self._sides[::2]
                )
                s = s - (step := equation.values / slope.values)
            s = np.where(np.abs(step) <= 1e-4 * np.abs(s) + 1e-14, s, np.nan)
        return Rough.of(s, np.abs(step) + np.abs(equation.errors / slope.values))

    def near(self, point: sp.Expr | None, side: int, germs: Germs) -> Germ:
        raise Unreadable("symq cannot expand a root where its own equation is singular")
