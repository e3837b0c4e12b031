"""The return types: a formula if there is a symbol, an array for an array, and otherwise a number."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symq.algebra import moments
from symq.algebra.abstract import Abstract, TruncatedTransform
from symq.algebra.definitions import Definition, S, unfold, unfold_for_numbers
from symq.algebra.exact import as_expression, exact, floated
from symq.algebra.expansion import Expansion
from symq.algebra.growth import limit_at_infinity
from symq.algebra.nodes import Node, Where, replace
from symq.algebra.polynomials import Polynomial
from symq.algebra.roots import Inverse
from symq.algebra.series import Divergent
from symq.algebra.surds import rationalised
from symq.errors import AccuracyError, ParameterError, UnsupportedError
from symq.numeric.evaluation import NumPyFunction, approximate, as_array
from symq.numeric.program import Request
from symq.numeric.runtime.arrays import Array
from symq.probability.recipe import Recipe


def is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def elementwise(function: Callable[[Any], Any], values: Any) -> Any:
    return np.frompyfunc(function, 1, 1)(np.asarray(values, dtype=object))


def has_symbols(value: Any) -> bool:
    if isinstance(value, list | tuple) or getattr(getattr(value, "dtype", None), "kind", "") == "O":
        return any(map(has_symbols, value if is_array(value) else [value[()]]))
    return isinstance(value, sp.Basic) and bool(value.free_symbols)


def finished(formula: sp.Expr, inexact: bool, lossless: bool = False) -> sp.Expr:
    """The formula as users get it: exact if the input was and a closed form exists."""
    if formula.is_Rational and not inexact:
        return formula
    if formula.has(Node) and not formula.free_symbols and not formula.has(Abstract):
        formula = with_closed_roots(formula)
        if formula.has(Node):
            number = approximate(formula)
            if number is sp.nan:
                raise AccuracyError(f"could not evaluate {str(formula)[:200]}")
            return number
    return floated(formula, lossless) if inexact else rationalised(formula)


def with_closed_roots(formula: sp.Expr) -> sp.Expr:
    """Unfold every φ⁻¹ if they all have closed forms and nothing else lacks one."""
    if formula.has(Where) or any(not isinstance(node, Inverse) for node in formula.atoms(Node)):
        return formula
    closed = formula.doit()
    return formula if closed.has(Node) else closed


class Evaluated(Recipe):
    """An object whose functions and Taylor coefficients users ask for."""

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion()

    @cached_property
    def _cache(self) -> dict[Any, Any]:
        return {}

    @property
    def _symbolic(self) -> bool:
        return any(part.is_Symbol or not isinstance(part, sp.Float | TruncatedTransform) for part in self._parts)

    def _require_numbers(self, purpose: str) -> None:
        if self._symbolic:
            names = ", ".join(sorted(map(str, self._symbols))) or "its abstract inputs"
            raise ParameterError(f"{purpose} needs numbers: use subs to give values to {names}")

    def _exactly(self, coefficient: Callable[[], Polynomial]) -> sp.Expr:
        try:
            return self._expansion.formulas.finished(coefficient())
        except Divergent:
            return sp.oo

    def _unfolded(self, function: Definition) -> sp.Expr:
        if function not in self._cache:
            self._cache[function] = unfold(function(S))
        return self._cache[function]

    def _at_infinity(self, function: Definition) -> sp.Expr:
        return limit_at_infinity(self._unfolded(function), S)

    def _function(self, key: Any, name: str, formula: Callable[[sp.Symbol], sp.Expr]) -> NumPyFunction:
        if (key, "function") not in self._cache:
            x = sp.Dummy(name)
            self._cache[key, "function"] = NumPyFunction(Request((x,), (formula(x),)))
        return self._cache[key, "function"]

    def _numerically(self, function: Definition, points: Array, name: str) -> Array:
        """The formula as it is printed goes first, and its stable form takes the points at which that cancels."""

        def compiled(formula: sp.Expr) -> NumPyFunction:
            # Most formulas are their own stable form, and so are compiled once.
            return self._function(formula, name, lambda x: replace(formula, {S: x}))

        far = points == np.inf
        values = np.array(compiled(self._unfolded(function)).in_doubles([np.where(far, np.nan, points)])[0])
        missing = np.isnan(values) & ~far & ~np.isnan(points)
        if missing.any():
            if (function, "stable") not in self._cache:
                self._cache[function, "stable"] = unfold_for_numbers(function(S))
            values[missing] = compiled(self._cache[function, "stable"])(points[missing])
        if far.any():
            values[far] = float(self._at_infinity(function))
        return values

    def _value(self, function: Definition, point: Any, name: str) -> Any:
        """A function at a point, through any removable singularity."""
        if is_array(point):
            if self._symbolic or has_symbols(point):
                return elementwise(lambda item: self._value(function, item, name), point)
            return self._numerically(function, as_array(point, name), name)
        given = as_expression(point, name)
        inexact, at = self._inexact or given.has(sp.Float), exact(given)
        inexact = inexact or (isinstance(point, float) and at == 0)
        if at is sp.nan:
            return at
        if at == 0:
            return finished(self._exactly(lambda: moments.derivative(self._expansion.series(function), 0)), inexact)
        formula = self._unfolded(function)
        if at is sp.oo:
            return finished(self._at_infinity(function), inexact)
        if at.free_symbols or self._symbolic:
            return finished(replace(formula, {S: at}), inexact, lossless=True)
        if formula.has(TruncatedTransform):
            raise UnsupportedError("a distribution known only by its moments has no transform to evaluate")
        value = replace(formula, {S: at}) if not formula.has(Node) else sp.nan
        if value is sp.nan and not inexact and at.is_positive:
            value = with_closed_roots(replace(formula, {S: at})) if not formula.has(Where) else value
        if value.has(Node, sp.nan, sp.zoo):
            number = self._numerically(function, as_array(at, name), name)[()]
            return as_expression(number if number.imag else number.real, name)
        return finished(value, inexact)
