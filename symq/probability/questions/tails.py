"""Tails, densities and masses of any distribution, as formulas or as numbers."""

from typing import Any

import numpy as np
import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.evaluation.functions import as_array
from symq.evaluation.runtime.arrays import Array
from symq.kinds.coefficients.nodes import Mass
from symq.language.abstract import TruncatedTransform
from symq.language.exact import as_expression, exact, floated
from symq.language.lock import computed_once
from symq.language.nodes import TimeFunction, replace
from symq.probability.parameters import point_of
from symq.probability.questions.values import Evaluator, as_typed, elementwise, has_symbols, is_array
from symq.probability.statement import Statement
from symq.probability.stating.windings import has_cancelled_poles

TIME = sp.Dummy("t", positive=True)
_MOST_MASSES_ADDED = 4
_BEFORE_ZERO = {"sf": 1, "cdf": 0, "pdf": 0, "pmf": 0}


class Tails:
    def __init__(self, statement: Statement, evaluator: Evaluator) -> None:
        self.form, self.evaluator, self.origin = statement.form, evaluator, evaluator.origin
        self._transform = statement.transform
        self._formulas: dict[str, sp.Expr] = {}

    def mass(self) -> sp.Expr:
        return self.evaluator.value(self._transform, 0, "s")

    def formula(self, kind: str) -> sp.Expr:
        """The "sf", "cdf" or "pdf" at `TIME`."""
        if kind not in self._formulas:
            self._formulas[kind] = self.form.formula(kind, TIME, quick=self._needs_a_circle)
        return self._formulas[kind]

    @computed_once
    def _needs_a_circle(self) -> bool:
        """Floats leave a trace of a cancelled pole. It swamps the series at 0, and is nothing on the unit circle."""
        is_rounded = self.origin.inexact and not self.origin.symbolic and self.form.support.integer
        return is_rounded and has_cancelled_poles(self._transform.written_out)

    def at(self, kind: str, t: Any) -> Any:
        self.require_a_tail(t)
        if not (self.origin.symbolic or has_symbols(t)):
            return plain(self.numbers(kind, real_array(t, "t")))
        if is_array(t):
            return elementwise(lambda item: self.at(kind, item), t)
        return self._formula_at(kind, point_of(t, "t"))

    def _formula_at(self, kind: str, given: sp.Expr) -> sp.Expr:
        if isinstance(given, sp.Piecewise):  # SymPy could not put a quantile's open cases into the formula's own.
            return sp.Piecewise(*((self._formula_at(kind, value), case) for value, case in given.args))
        time = exact(given)
        if time is sp.nan or time.is_extended_negative:
            return sp.nan if time is sp.nan else sp.Integer(_BEFORE_ZERO[kind])
        if time.is_extended_real is False:
            raise ParameterError(f"t must be real, not {given!r}")
        if time is sp.oo or (time == 0 and kind != "pdf"):
            below = self.mass() if time is sp.oo else self.evaluator.finished(self.form.atom())
            return {"sf": 1 - below, "cdf": below, "pdf": sp.S.Zero}[kind]
        formula = self.formula(kind)
        if isinstance(formula, Mass) and self.origin.symbolic and time.is_number and time < _MOST_MASSES_ADDED:
            below = sp.Add(*(self.form.mass_at(sp.Integer(k)) for k in range(sp.floor(time) + 1)))
            formula = formula if below.has(Mass) else 1 - below if kind == "sf" else below
        return self.as_given(replace(formula, {TIME: time}), given)

    def as_given(self, formula: sp.Expr, point: sp.Expr) -> sp.Expr:
        return floated(formula, lossless=True) if self.origin.inexact or point.has(sp.Float) else formula

    def require_a_tail(self, point: Any) -> None:
        abstract = self.origin.abstract
        is_truncated = any(isinstance(part, TruncatedTransform) for part in abstract)
        if is_truncated or (abstract and not has_symbols(point) and self.formula("sf").has(TimeFunction, Mass)):
            raise UnsupportedError(
                "this distribution is known only by its moments, so it has no tail, density or quantile"
            )

    def numbers(self, kind: str, t: Array) -> Array:
        inside = (t >= 0) & (t < np.inf)
        if t.size and inside.all():
            values = np.asarray(self.form.numbers(kind, t))
        else:
            values = np.where(t < 0, float(_BEFORE_ZERO[kind]), np.nan)
            values[inside] = self.form.numbers(kind, t[inside])
            if np.any(t == np.inf):
                values[t == np.inf] = {"sf": 1 - self.mass(), "cdf": self.mass()}.get(kind, 0)
        return np.asarray(np.clip(values.real, 0.0, None if kind == "pdf" else 1.0))

    def pmf(self, k: Any) -> Any:
        if any(isinstance(part, TruncatedTransform) for part in self.origin.abstract):
            raise UnsupportedError("this distribution is known only by its moments, so it has no masses")
        if is_array(k):
            if self.origin.symbolic or has_symbols(k):
                return elementwise(self.pmf, k)
            points = real_array(k, "k")
            return self.numbers("pmf", np.where(np.floor(points) < points, -1.0, points))
        point = exact(point_of(k, "k"))
        if point is sp.nan:
            return point
        if point.is_extended_real is False:
            raise ParameterError(f"k must be real, not {k!r}")
        if point.is_extended_negative or point.is_integer is False:
            return sp.S.Zero
        mass = self.form.mass_at(point, self._needs_a_circle)
        if mass.is_number and mass.has(Mass):
            return as_expression(float(self.numbers("pmf", np.array(float(point)))), "the mass")
        return self.as_given(mass, sp.S.Zero) if point.free_symbols else self.evaluator.finished(mass)


def real_array(values: Any, name: str) -> Array:
    array = as_array(as_typed(values, name), name)
    if np.iscomplexobj(array):
        raise ParameterError(f"{name} must be real, not {values!r}")
    return array.astype(float, copy=False)


def plain(values: Array) -> Any:
    return float(values) if values.ndim == 0 else values
