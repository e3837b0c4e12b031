"""The poles of g and k inside the region. The solution has none, so each gives conditions on the unknowns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation.doubles import on_arrays
from symq.evaluation.program import Program, Request
from symq.kinds.iterates.equations import Equation, Nearby
from symq.kinds.kernel.doubles import zeros
from symq.kinds.roots.nodes import Root
from symq.language.abstract import Abstract
from symq.language.definitions import unfold
from symq.language.notation import user_label
from symq.language.signs import Signs

_MOST_ORDER_AT_THE_ORIGIN = 8
_BRACKET = sp.Rational(1, 10**4)
"""A zero that was found in doubles lies within this share of its distance from the origin."""


class Pole(NamedTuple):
    point: sp.Expr
    order: int


class Poles:
    """Those of an equation in one variable. `divisor` is the product of the factors that make them.

    With symbols, a factor that is no line has one zero if `are_needed`, and otherwise none. `conditions` keep the
    zeros of the other lines outside.
    """

    def __init__(self, equation: Equation, are_needed: bool) -> None:
        self._equation, self._x, self._are_needed = equation, equation.variables[0], are_needed
        self.found: list[Pole] = []
        self.conditions: list[sp.Basic] = []
        self.has_open_factors = False
        self._powers: dict[sp.Expr, int] = {}
        for part in (equation.factor, *equation.terms.values()) if len(equation.variables) == 1 else ():
            for base, power in self._fraction(part)[1].items():
                self._powers[base] = max(power, self._powers.get(base, 0))
        for base, power in list(self._powers.items()):
            own = [Pole(point, order * power) for point, order in self._zeros(base)]
            self.found += own
            if not own:
                del self._powers[base]
        self.divisor = sp.Mul(*(base**power for base, power in self._powers.items()))

    def cleared(self, part: sp.Expr) -> sp.Expr:
        """The part times the divisor, with the poles gone."""
        above, below = self._fraction(part)
        return above * sp.Mul(
            *(base ** (self._powers.get(base, 0) - below.get(base, 0)) for base in self._powers | below)
        )

    def _fraction(self, part: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, int]]:
        """The rest, and the whole powers that divide it. A polynomial comes in its factors."""
        above, below = [], dict[sp.Expr, int]()
        for factor in sp.Mul.make_args(sp.together(unfold(part))):
            base, power = factor.as_base_exp()
            if not (power.is_Integer and power < 0 and self._x in base.free_symbols):
                above.append(factor)
                continue
            scale, factors = sp.factor_list(base, self._x) if base.is_polynomial(self._x) else (sp.S.One, [(base, 1)])
            above.append(scale**power)
            for own, times in factors:
                below[own] = below.get(own, 0) - int(power * times)
        return sp.Mul(*above), below

    def _zeros(self, base: sp.Expr) -> Iterator[Pole]:
        equation, x = self._equation, self._x
        plain = [symbol for symbol in base.free_symbols - {x} if symbol.is_real is None]
        signs = Signs(equation.conditions, plain)
        if x not in base.free_symbols:
            return
        if x not in (slope := base.diff(x)).free_symbols:
            point = -equation.at(base, [sp.S.Zero]) / slope
            margin = sp.factor(1 - point**2) if equation.in_disc else point
            if equation.total([point, -equation.origin[0]]) == 0:
                return
            if -1 not in signs(margin):
                yield Pole(point, 1)
            elif 1 in signs(margin):
                self.conditions.append(abs(point) > 1 if equation.in_disc else point < 0)
        elif base.free_symbols == {x} and not base.has(Abstract):
            yield from self._in_doubles(base)
        elif len(Signs(equation.conditions, [*plain, x])(base)) > 1:
            self.has_open_factors = True
            if self._are_needed:
                yield Pole(Root(base, x, 0, 1 if equation.in_disc else sp.oo, user_label(x.name)), 1)

    def _in_doubles(self, base: sp.Expr) -> Iterator[Pole]:
        """The argument principle counts the zeros, and each is then named by an interval."""
        equation, x = self._equation, self._x
        near, distance = Nearby(equation, equation.origin), 1 - x if equation.in_disc else x
        order = next(k for k in range(_MOST_ORDER_AT_THE_ORIGIN) if near.coefficient(base, k) != 0)
        function = on_arrays(Program(Request((x,), (base / distance**order,))).unchecked, in_blocks=True)

        def logarithm(points: np.ndarray) -> np.ndarray:
            return np.log(function([points + 0j])[0])

        try:
            with np.errstate(all="ignore"):
                counted = zeros.counted_zeros(logarithm, float(near.coefficient(base, order)), equation.in_disc, 4)
                places, orders = zeros.located_zeros(logarithm, *counted, equation.in_disc)
        except ArithmeticError as error:
            raise UnsupportedError(f"symq cannot find the zeros of {str(base)[:200]}: {error}") from None
        for place, times in zip(places.tolist(), orders.tolist()):
            if abs(place) < _BRACKET and equation.in_disc and equation.at(base, [sp.S.Zero]) == 0:
                yield Pole(sp.S.Zero, times)
            elif place.imag or times > 1:
                raise UnsupportedError(
                    f"the equation has a pole at {x} = {place:.6g}, where {str(base)[:200]} is 0. "
                    "Iteration takes only real poles, and multiple ones only from a power or a polynomial"
                )
            else:
                middle = sp.Rational(f"{place.real:.8g}")
                width = _BRACKET * abs(middle - equation.origin[0])
                yield Pole(Root(base, x, middle - width, middle + width, user_label(x.name)), 1)
