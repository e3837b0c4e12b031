"""The forms of laws that are given by a density or a tail, whose transform is an integral."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cache

import numpy as np
import sympy as sp

from symq.evaluation.functions import NumPyFunction, approximate
from symq.evaluation.program import Request
from symq.evaluation.runtime.arrays import Array, Function
from symq.infinity.growth import Asymptotics
from symq.kinds.aggregates.closed.antiderivatives import LARGEST_ROOT, pieces
from symq.kinds.aggregates.ranges import counted_from
from symq.kinds.laplace_integrals.nodes import (
    DensityTransform,
    LaplaceIntegral,
    UnboundedDensityTransform,
    UnboundedIntegral,
)
from symq.kinds.laplace_integrals.tables import Lookup, Table
from symq.kinds.laplace_integrals.tabulation import Curve, tabulated, tail_table
from symq.language.definitions import S
from symq.language.exact import exact
from symq.language.lock import computed_once
from symq.language.nodes import replace
from symq.language.notation import Label
from symq.language.zero.decision import is_zero
from symq.probability.exactly import if_finite
from symq.probability.forms.base import ContinuousForm, Form, Support

T = sp.Dummy("t", positive=True)
_NAME = "the density"
_LEAST_TABULATED, _ROUNDING = 1e-40, 1e-14


class WeibullForm(ContinuousForm):
    def __init__(self, shape: sp.Expr, scale: sp.Expr) -> None:
        self.shape, self.scale, z = shape, scale, scale * S
        decay = sp.Tuple(), sp.Piecewise((1, shape >= 1), (0, True))
        if (shape >= 1) is sp.true:
            transform = UnboundedIntegral(shape * T ** (shape - 1) * sp.exp(-(T**shape)), T, 0, *decay, z)
        else:
            # The density may be infinite at 0, and the tail is not.
            transform = 1 - z * UnboundedIntegral(sp.exp(-(T**shape)), T, 0, *decay, z)
        super().__init__(transform)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """A long decimal is kept from SymPy, which would try to take that root of a rational."""
        is_long = exponent.is_Rational and max(exponent.q, self.shape.q) > LARGEST_ROOT
        return base ** (sp.sign(exponent) * sp.Abs(abs(exponent), evaluate=False) if is_long else exponent)

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return sp.exp(-self._power(t / self.scale, self.shape))

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return self.shape / self.scale * self._power(t / self.scale, self.shape - 1) * self.tail(t, quick)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * (-sp.log(1 - p)) ** (1 / self.shape)

    def scaled(self, factor: sp.Expr) -> Form:
        return WeibullForm(self.shape, factor * self.scale)


def integral_of(function: sp.Expr, low: sp.Expr, high: sp.Expr, z: sp.Expr) -> sp.Expr:
    """The Laplace integral of a function of `T`."""
    if high is not sp.oo:
        return LaplaceIntegral(function, T, low, high, z)
    growth = Asymptotics(function, T).growth
    if growth.power not in (sp.nan, -sp.oo):
        decay = sp.Tuple(-growth.power) if growth.logs == 0 else sp.Tuple(-growth.power, growth.logs)
        return UnboundedIntegral(function, T, low, decay, 0, z)
    rate = Asymptotics(-sp.log(function) / T, T).any_limit() if function != 0 else None
    return UnboundedIntegral(function, T, low, sp.Tuple(), int(bool(rate and rate.is_extended_positive)), z)


class DensityForm(ContinuousForm):
    """The law whose density is this function of `T` over its integral, so that the transform is exactly 1 at 0."""

    is_tabulated = True

    def __init__(self, function: sp.Expr, low: sp.Expr, high: sp.Expr, conditions: tuple[sp.Basic, ...]) -> None:
        mass, whole = if_finite(integral_of(function, low, high, sp.S.Zero))[0], integral_of(function, low, high, S)
        if mass.has(LaplaceIntegral) and not mass.free_symbols:
            number = sp.Rational(approximate(mass))
            function, mass = function if abs(number - 1) < _ROUNDING else function / number, sp.S.One
            kind = UnboundedDensityTransform if high is sp.oo else DensityTransform
            whole = kind(function, T, *whole.args[2:])
        elif not mass.has(LaplaceIntegral) and is_zero(mass - 1):
            mass = sp.S.One
        self._function, self._mass, self._pieces = function, mass, pieces(function, T, low, high, whole.breaks())
        super().__init__(whole / mass, Support(low, high), conditions)

    def _mass_above(self, t: sp.Expr) -> sp.Expr:
        return if_finite(integral_of(self._function, t, self.support.highest, sp.S.Zero))[0]

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        start, low, high = sp.Dummy("t", positive=True), self.support.lowest, self.support.highest
        cases = []
        for piece, _, end in self._pieces:
            later = self._mass_above(end) if end != high else 0
            above = if_finite(integral_of(piece, start, end, sp.S.Zero))[0] + later
            cases.append((replace(above, {start: t}) / self._mass, t < end))
        return sp.Piecewise((1, t <= low), *cases, (0, True))

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        low, high = self.support.lowest, self.support.highest
        return sp.Piecewise((0, t < low), (replace(self._function, {T: t}) / self._mass, t <= high), (0, True))

    @computed_once
    def table(self) -> Curve:
        """The tail, counted from the lowest value."""
        low, high = self.support.lowest, self.support.highest
        length = float(high - low)

        def density_from(end: sp.Expr) -> Function:
            u = sp.Dummy("u")
            density = counted_from(end, replace(self._function, {T: u}), u) / self._mass
            function = NumPyFunction(Request((u,), (density,)))
            return lambda points: function.in_doubles([points])[0]

        @cache
        def halves() -> tuple[Curve, Curve]:
            rising, falling = density_from(low), density_from(high)
            return tabulated(_NAME, rising, length / 2), tabulated(_NAME, lambda u: falling(-u), length / 2)

        def from_each_end(t: Array) -> Array:
            if length == np.inf:
                return self.compiled("sf")(float(low) + t)
            lower, upper = halves()
            return np.where(t < length / 2, 1 - lower.integral(t, above=False), upper.integral(length - t, above=False))

        return tail_table(_NAME, density_from(low), from_each_end, length)

    @computed_once
    def _is_tabulated(self) -> bool:
        """Whether each value of the tail would be an integral of its own, and one table serves for all."""
        return self.tail(T, quick=True).has(LaplaceIntegral)

    def numbers(self, kind: str, t: Array) -> Array:
        if kind == "pdf" or t.size < 30 or not self._is_tabulated:
            return super().numbers(kind, t)
        tail = np.array(self.table(np.maximum(t - float(self.support.lowest), 0)))
        values = tail if kind == "sf" else 1 - tail
        is_far = ~(values >= (_LEAST_TABULATED if kind == "sf" else 1e-4)) & (t < float(self.support.highest))
        values[is_far] = super().numbers(kind, t[is_far])
        return values

    def formula(self, kind: str, t: sp.Symbol, quick: bool) -> sp.Expr:
        if kind != "cdf":
            return super().formula(kind, t, quick)
        end, low = sp.Dummy("t", positive=True), self.support.lowest
        cases = []
        for piece, start, last in self._pieces:
            below = LaplaceIntegral(self._function, T, low, start, 0) + LaplaceIntegral(piece, T, start, end, 0)
            cases.append((replace(below, {end: t}) / self._mass, t < last))
        return sp.Piecewise((0, t <= low), *cases, (1, True))

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        low, high = self.support.lowest, self.support.highest
        end = sp.Min(sp.Max(cap, low), high)
        below, above = LaplaceIntegral(self._function, T, low, end, S), self._mass_above(end)
        mass = replace(below, {S: sp.S.Zero}) + above
        # The two masses add up to 1, but algebra may not see that, so what it does see is made exact.
        rest = 0 if not mass.has(LaplaceIntegral) and is_zero(mass - self._mass) else 1 - mass / self._mass
        return (below + above * sp.exp(-cap * S)) / self._mass + rest


class TableForm(ContinuousForm):
    """low + scale · Y, for a variable Y on (0, length) with a tabulated tail."""

    is_tabulated = True

    def __init__(
        self, table: Curve, length: float, low: sp.Expr, scale: sp.Expr, given: Mapping[str, Function], is_light: bool
    ) -> None:
        """`given` has the "pdf", "sf" and "cdf" of Y. Only a tail that `is_light` has a transform left of 0."""
        self.table, self.scale, self._given = table, scale, given
        tail, z = Lookup(Table(table), T), scale * S
        if length < np.inf:
            end = exact(sp.Float(length))
            integral = LaplaceIntegral(tail, T, 0, end, z)
        else:
            power = sp.Tuple(sp.Rational(Fraction(str(table.power)))) if table.power < np.inf else sp.Tuple()
            end, integral = sp.oo, UnboundedIntegral(tail, T, 0, power, int(is_light), z)
        super().__init__(sp.exp(-low * S) * (1 - z * integral), Support(low, low + scale * end))

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        low, high = self.support.lowest, self.support.highest
        return sp.Piecewise((1, t <= low), (Lookup(Table(self.table), (t - low) / self.scale), t < high), (0, True))

    def numbers(self, kind: str, t: Array) -> Array:
        y = (t - float(self.support.lowest)) / float(self.scale)
        if kind == "pdf":
            return self._given[kind](y) / float(self.scale)
        tail = np.where(y > 0, self.table(y) * (t < float(self.support.highest)), 1.0)
        values = np.array(tail if kind == "sf" else 1 - tail)
        # Near 0 the table has no relative accuracy in 1 − tail, and may not follow a singularity.
        is_outside = (y > 0) & ((tail > 1 - 1e-6) | (y < 1e-9) | np.isnan(tail))
        values[is_outside] = self._given[kind](y[is_outside])
        return values

    def resolution(self) -> tuple[float, float]:
        return 1e-12, 1e-12

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        low, high, z = self.support.lowest, self.support.highest, self.scale * S
        end = (sp.Min(sp.Max(cap, low), high) - low) / self.scale
        return sp.exp(-sp.Min(low, cap) * S) * (1 - z * LaplaceIntegral(Lookup(Table(self.table), T), T, 0, end, z))
