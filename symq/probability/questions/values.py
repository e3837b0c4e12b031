"""The return types: a formula if there is a symbol, an array for an array, and otherwise a number."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from symq import tables
from symq.errors import AccuracyError, UnsupportedError
from symq.evaluation.functions import NumPyFunction, approximate, as_array
from symq.evaluation.program import Request
from symq.evaluation.runtime.arrays import Array
from symq.formulas.tidying.surds import rationalised
from symq.infinity.growth import limit_at_infinity
from symq.kinds.originals.limits_in_time import for_numbers
from symq.kinds.samples.decimals import as_doubles
from symq.language.abstract import Abstract, TruncatedTransform
from symq.language.definitions import Definition, S, Unfolding
from symq.language.exact import as_expression, exact, floated
from symq.language.nodes import Implicit, Node, Where, replace, walk
from symq.language.rules import require_value, with_rational_nodes
from symq.language.transparent import with_our_series
from symq.probability.exactly import Exactly
from symq.probability.origin import Origin
from symq.probability.parameters import point_of

_LARGEST_IN_FULL, _MOST_ROOTS_IN_FULL = 50_000, 2
_MOST_SUMS_FOR_A_NODE = 3
"""SymPy seeks the sign of each sum that it differentiates, by isolating roots. With more sums that takes minutes."""


def is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def as_typed(values: Any, name: str) -> Any:
    """Points, with each short float as the decimal that was typed. Widened bit for bit, it could miss an atom."""
    values = tables.points(values, name)
    if isinstance(values, list | tuple):
        is_plain = all(issubclass(kind, int | float) for kind in set(map(type, values)))
        return values if is_plain else [as_typed(value, name) for value in values]
    if hasattr(values, "__array__") and (array := np.asarray(values)).dtype in (np.float16, np.float32):
        return as_doubles(array.ravel()).reshape(array.shape)[()]
    return values


def elementwise(function: Callable[[Any], Any], values: Any) -> Any:
    with np.errstate(invalid="ignore"):
        return np.frompyfunc(function, 1, 1)(np.asarray(as_typed(values, "a point"), dtype=object))


def has_symbols(value: Any) -> bool:
    if isinstance(value, list | tuple) or getattr(getattr(value, "dtype", None), "kind", "") == "O":
        return any(map(has_symbols, value if is_array(value) else [value[()]]))
    return isinstance(value, sp.Basic) and bool(value.free_symbols)


def finished(formula: sp.Expr, inexact: bool, lossless: bool = False) -> sp.Expr:
    """The formula as users get it: exact if the input was and a closed form exists."""
    if formula.is_Rational and not inexact:
        return formula
    if formula.has(Node) and not formula.free_symbols and not formula.has(Abstract):
        closed = with_closed_roots(formula if inexact else with_rational_nodes(formula))
        formula = formula if closed.has(Node) else closed
        if formula.has(Node):
            number = approximate(formula)
            if number is sp.nan:
                require_roots(formula)
                raise AccuracyError(f"could not evaluate {str(formula)[:200]}")
            is_exact = number.is_finite and not inexact and all(node.stays_exact for node in formula.atoms(Node))
            return formula if is_exact else number
    return floated(formula, lossless) if inexact else rationalised(formula)


def require_roots(formula: sp.Expr) -> None:
    """Name the cause, if a node with no symbols has no value, as a root that does not exist has none."""
    for part in walk(formula):
        if isinstance(part, Node) and part.is_number:
            require_value(part)


def with_closed_roots(formula: sp.Expr) -> sp.Expr:
    """Unfold every root if they all have closed forms and nothing else lacks one."""
    if formula.has(Where) or any(not isinstance(node, Implicit) for node in formula.atoms(Node)):
        return formula
    closed = formula.doit()
    return formula if closed.has(Node) else closed


def _in_full(function: Definition) -> sp.Expr:
    """With no "where" clause, which SymPy's algebra cannot see into, unless nested roots or its size call for one."""
    shared = function.written_out
    if not isinstance(shared, Where) or function.extent[0] > _LARGEST_IN_FULL:
        return shared
    is_nested = sum(isinstance(part, Implicit) for part in walk(shared)) > _MOST_ROOTS_IN_FULL
    return shared if is_nested else Unfolding().whole(function(S), S)


class Evaluator:
    """Gives the values of one object's functions, in the types that its `origin` calls for."""

    def __init__(self, origin: Origin, exactly: Exactly | None = None) -> None:
        self.origin, self.exactly = origin, exactly or Exactly()
        self._functions: dict[sp.Expr, NumPyFunction] = {}
        self._stable: dict[Definition, sp.Expr] = {}

    def finished(self, formula: sp.Expr) -> sp.Expr:
        """A real quantity. Conjugate roots in its formula would leave a trace of i, which `float` refuses."""
        value = finished(formula, self.origin.inexact)
        if value.is_number and value.has(sp.I):
            return sp.re(value, evaluate=self.origin.inexact)
        return value

    def compiled(self, formula: sp.Expr, name: str) -> NumPyFunction:
        """A formula in `S` as a function."""
        if formula not in self._functions:
            x = sp.Dummy(name)
            self._functions[formula] = NumPyFunction(Request((x,), (replace(formula, {S: x}),)))
        return self._functions[formula]

    def value(self, function: Definition, point: Any, name: str, limit: Callable[[], sp.Expr] | None = None) -> Any:
        """A function at a point, through any removable singularity. `limit` gives its value at infinity."""
        limit = limit or (lambda: limit_at_infinity(function.written_out, S, self.exactly.conditions))
        if is_array(point):
            if self.origin.symbolic or has_symbols(point):
                return elementwise(lambda item: self.value(function, item, name, limit), point)
            return self._numerically(function, as_array(point, name), name, limit)
        given = point_of(point, name)
        inexact, at = self.origin.inexact or given.has(sp.Float), exact(given)
        inexact = inexact or (isinstance(point, float) and at == 0)
        if at is sp.nan:
            return at
        if at == 0 or at is sp.oo:
            return finished(self.exactly.derivative(function, 0) if at == 0 else limit(), inexact)
        formula = function.written_out if inexact and at.is_number and not self.origin.symbolic else _in_full(function)
        if at.free_symbols or self.origin.symbolic:
            value = with_rational_nodes(replace(formula, {S: at}), _MOST_SUMS_FOR_A_NODE)
            return with_our_series(finished(value, inexact, lossless=True))
        if formula.has(TruncatedTransform):
            raise UnsupportedError("a distribution known only by its moments has no transform to evaluate")
        value = sp.nan
        if not formula.has(Node) or not (inexact or formula.has(Where)):
            value = with_rational_nodes(replace(formula, {S: at}))
            value = with_closed_roots(value) if at.is_positive else value
        if value.has(Node, sp.nan, sp.zoo):
            number = self._numerically(function, as_array(at, name), name, limit)[()]
            return as_expression(number if number.imag else number.real, name)
        return finished(value, inexact)

    def _numerically(self, function: Definition, points: Array, name: str, limit: Callable[[], sp.Expr]) -> Array:
        """The formula as it is printed goes first, and its stable form takes the points at which that cancels."""
        far = points == np.inf
        values = np.array(self.compiled(function.written_out, name).in_doubles([np.where(far, np.nan, points)])[0])
        missing = np.isnan(values) & ~far & ~np.isnan(points)
        if missing.any():
            if function not in self._stable:
                self._stable[function] = for_numbers(function(S))
            values[missing] = self.compiled(self._stable[function], name)(points[missing])
        if far.any():
            values[far] = float(limit())
        return values
