"""The s at which a root takes the value x, for an equation that cannot be solved for s."""

from typing import Any

import numpy as np
import sympy as sp

from symq.algebra.nodes.base import replace
from symq.algebra.nodes.roots import Root
from symq.numeric.precise import general
from symq.numeric.precise.context import Number, mp
from symq.numeric.singularities.balls import Ball, Imprecise, Rough, ball_of
from symq.numeric.singularities.functions import Function, Z
from symq.numeric.singularities.germs import Germ, Germs
from symq.numeric.singularities.judging import Unreadable
from symq.numeric.singularities.parts import Part, Term, X, evaluated
from symq.numeric.singularities.solving import Constants, followed


class Solved(Function):
    """The s with equation(x, s) = 0, as a function of x that is 0 at `start`. The root is its inverse."""

    is_slow = True

    def __init__(self, reader: Any, equation: sp.Expr, x: sp.Symbol, s: sp.Symbol, start: sp.Expr) -> None:
        if equation.free_symbols - {x, s} or not equation.subs({x: 1, s: 1}).is_number:
            raise Unreadable("with symbols, symq can follow a root only if it can solve the equation for s")
        super().__init__(equation, reader.function_of)
        self._parts, self._x, self._s = reader.parts, x, s
        self.part: Part = self._parts.made("function", [X], self)
        self._sides = [reader.function_of(f, x, {s: self.part}) for f in (equation, *map(equation.diff, (x, s)))]
        self._constants, self._path = Constants(), [(ball_of(start).middle, mp.zero)]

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
        return followed(self._sides_at, self._path, point)

    def rough(self, point: Rough) -> Rough:
        values = np.full(point.values.shape, np.nan)
        with mp.workprec(60):
            for place, x in enumerate(point.values.tolist()):
                try:
                    values[place] = self.ball(Ball(mp.convert(x))).middle
                except (Imprecise, TypeError):
                    break
        return Rough.of(values, 1e-15)

    def near(self, point: sp.Expr | None, side: int, germs: Germs) -> Germ:
        raise Unreadable("symq cannot expand a root where its own equation is singular")
