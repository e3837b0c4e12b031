"""The forms of a law beyond a level, given that it is positive, mixed over a parameter, or with far masses spread."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace as changed
from functools import partial

import numpy as np
import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation.runtime.arrays import Array
from symq.kinds.aggregates.nodes import Integration, Summation
from symq.kinds.inversions.nodes import Inversion
from symq.language.definitions import Definition, unfold
from symq.language.lock import computed_once
from symq.language.nodes import Node, replace
from symq.language.notation import Label
from symq.probability.forms.base import Form, Scaled, Support, at_time
from symq.probability.forms.combined import MixtureForm
from symq.probability.forms.densities import T


class BeyondForm(Form):
    """(X − level)⁺, for a positive level."""

    def __init__(self, transform: Definition, form: Form, level: sp.Expr, conditions: tuple[sp.Basic, ...]) -> None:
        self.form, self.level, old = form, level, form.support
        lowest, highest = (sp.Max(end - level, 0) for end in (old.lowest, old.highest))
        integer = old.integer and bool(level.is_integer)
        super().__init__(transform, Support(lowest, highest, integer, old.has_density), conditions)
        self.is_count = integer and form.is_count

    def atom(self) -> sp.Expr:
        return at_time(partial(self.form.formula, "cdf"), self.level, False)

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return at_time(self.form.tail, t + self.level, quick)

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return at_time(self.form.density, t + self.level, quick)

    def quantile(self, p: sp.Expr) -> sp.Expr | None:
        quantile = self.form.quantile(p)
        return None if quantile is None else sp.Max(quantile - self.level, 0, evaluate=False)

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        return sp.Piecewise((self.atom(), k < 1), (self.form.mass_at(k + self.level, quick), True))


class PositiveForm(Form):
    """X given X > 0, which has this `chance`."""

    def __init__(self, transform: Definition, form: Form, chance: sp.Expr, conditions: tuple[sp.Basic, ...]) -> None:
        self.form, self.chance, old = form, chance, form.support
        super().__init__(transform, changed(old, lowest=sp.Max(old.lowest, int(form.is_count))), conditions)

    def atom(self) -> sp.Expr:
        return sp.S.Zero

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self.form.tail(t, quick) / self.chance

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        return sp.Piecewise((0, k < 1), (self.form.mass_at(k, quick) / self.chance, True))

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        return 1 - (1 - self.form.capped_transform(cap, variable.primed())) / self.chance


class MixedForm(Form):
    """A law with a parameter that is drawn. `mean_of` averages a formula over it.

    Where a chance has a formula, its average is far quicker than the inversion of an integral.
    """

    def __init__(
        self,
        transform: Definition,
        form: Form,
        mean_of: Callable[[sp.Expr], sp.Expr],
        support: Support,
        conditions: tuple[sp.Basic, ...],
    ) -> None:
        self._form, self._mean_of = form, mean_of
        super().__init__(transform, support, conditions)

    def atom(self) -> sp.Expr:
        atom = self._form.atom()
        return super().atom() if atom.has(Node) else self._exactly.constant(unfold(self._mean_of(atom)))

    @computed_once
    def _tail(self) -> sp.Expr | None:
        form, k = self._form, sp.Dummy("k", integer=True, positive=True)
        with suppress(UnsupportedError):
            if isinstance(form, Scaled) and form.form.is_count and self.support.has_density:
                # The staircase has endless steps that move with the parameter, so each is averaged by itself.
                step = sp.Piecewise((form.form.mass_at(k, quick=True), k * form.factor > T), (0, True))
                steps = Summation(unfold(self._mean_of(step)), k, 1, form.form.support.highest, None, *form.form.peaks)
                return 1 - self._exactly.at_zero(self.transform) + steps
            if not (tail := form.tail(T, False)).has(Node) or self._is_quicker_by_parameter:
                return unfold(self._mean_of(tail))
        return None

    @property
    def _is_quicker_by_parameter(self) -> bool:
        """Quadrature is held back by an inversion's noise in a small tail, so it serves only where inversions nest."""
        is_integral = not self._form.is_count and self.transform.written_out.has(Integration)
        return is_integral and self._form.transform.written_out.has(Inversion)

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return super().tail(t, quick) if self._tail is None else replace(self._tail, {T: t})

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return super().density(t, quick) if self._tail is None else replace(-self._tail.diff(T), {T: t})


class SpreadForm(Form):
    """A law on the integers with a long, tabulated tail. Its transform spreads each far mass over the unit round it."""

    def __init__(self, spread: MixtureForm) -> None:
        self.spread = spread
        super().__init__(spread.transform, Support.discrete(spread.support.lowest, sp.floor(spread.support.highest)))

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return at_time(self.spread.tail, sp.floor(t) + sp.S.Half, quick)

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        (near_share, near), (far_share, far) = self.spread.parts
        if k.is_Integer:
            return sp.Float(float(self.numbers("pmf", np.array(float(k)))))
        return near_share * near.mass_at(k, quick) + far_share * at_time(far.density, k, quick)

    def numbers(self, kind: str, t: Array) -> Array:
        (near_share, near), (far_share, far) = self.spread.parts
        beyond = far.numbers("pdf", t) if kind == "pmf" else far.numbers(kind, np.floor(t) + 0.5)
        beyond = np.where(t + 0.5 < float(far.support.lowest) + (kind == "pmf"), float(kind == "sf"), beyond)
        return float(near_share) * near.numbers(kind, t) + float(far_share) * beyond
