"""Checks on what users pass in. A check that symbols leave open becomes a condition."""

import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, cast

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from symq import tables
from symq.errors import ParameterError
from symq.language.definitions import unfold
from symq.language.exact import as_expression, exact
from symq.language.rules import with_nodes
from symq.language.unevaluated import compared

_WEIGHT_ROUNDING = 1e-7


def symbols(names: str | Iterable[str]) -> sp.Symbol | tuple[sp.Symbol, ...]:
    """Positive SymPy symbols: `lam, mu = symbols("lambda mu")`."""
    try:
        return sp.symbols(names, positive=True)
    except (TypeError, ValueError):
        raise ParameterError(f"symbols takes names such as 'lambda mu', not {names!r}") from None


def shown(value: sp.Basic) -> str:
    return sp.sstr(value, full_prec=False)


def items(name: str, values: Any) -> list[Any]:
    """A non-empty list. A matrix of one row or column, or a table of one column, is its values."""
    values = tables.column(values, name)
    if isinstance(values, sp.MatrixBase | np.matrix):
        rows = values.tolist() if isinstance(values, sp.MatrixBase) else np.asarray(values)
        values = [value for row in rows for value in row] if 1 in values.shape else rows
    if (
        not isinstance(values, Iterable)
        or isinstance(values, str | bytes | Mapping | set | frozenset)
        or getattr(values, "ndim", 1) == 0
    ):
        raise ParameterError(f"{name} must be a list, not {values!r}")
    if not (found := tables.cells(values)):
        raise ParameterError(f"{name} must not be empty")
    return found


def same_length(**lists: list[Any]) -> None:
    if len({len(values) for values in lists.values()}) > 1:
        lengths = " and ".join(f"{name} has {len(values)}" for name, values in lists.items())
        raise ParameterError(f"the lists must have the same length, but {lengths}")


def as_whole(value: Any) -> int | None:
    """The integer that a number equals, such as 14 for 14.0."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real | Decimal | sp.Number):
        return None
    try:
        return number if value - (number := int(cast(Any, value))) == 0 else None
    except (ValueError, OverflowError, TypeError):
        return None


def whole(name: str, value: Any, lowest: int) -> int:
    if (number := as_whole(value)) is None or number < lowest:
        raise ParameterError(f"{name} must be an integer of at least {lowest}, not {value!r}")
    return number


def relations(name: str, given: object) -> list[Boolean]:
    """One relation or several, as a list."""
    given = tables.column(given, name)
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for relation in listed:
        if not isinstance(relation, bool | np.bool_ | Boolean) or isinstance(relation, sp.Symbol):
            raise ParameterError(f"{name} must hold SymPy relations such as rho < 1, not {relation!r}")
    return [with_nodes(relation) if isinstance(relation, Boolean) else sp.S(bool(relation)) for relation in listed]


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ParameterError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def point_of(value: Any, name: str) -> sp.Expr:
    """A number or formula as given, with any defined names written out."""
    if not isinstance(value, sp.Expr | float | int):
        if tables.is_masked(value) and value.mask.any():
            raise ParameterError(f"{name} is masked, and needs a value")
        tables.points(value, name)
    return unfold(as_expression(value, name))


class Checks:
    """Each check returns the exact value, and notes the value as given in `given`."""

    def __init__(self, *sources: Any) -> None:
        self.given: list[Any] = []
        self._conditions = dict.fromkeys(condition for source in sources for condition in source.conditions)

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        return tuple(self._conditions)

    def require(self, relation: Any, message: str) -> None:
        if relation is sp.false or relation is False:
            raise ParameterError(message)
        if relation is not sp.true and relation is not True:
            self._conditions[relation] = None

    def _require_of_last(self, relation: sp.Basic, demand: str) -> None:
        """Printing a value takes far longer than checking it."""
        self.require(relation, f"{demand}, not {shown(self.given[-1])}" if relation is sp.false else "")

    def real(self, name: str, value: Any, infinite: bool = False) -> sp.Expr:
        given = point_of(value, name)
        if not given.is_Rational and not given.is_Float:
            unusable = given.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and not (infinite and given is sp.oo)
            if unusable or given.is_extended_real is False or not given.is_commutative or given.has(sp.I):
                raise ParameterError(f"{name} must be a {'' if infinite else 'finite '}real number, not {shown(given)}")
            if any(type(symbol).__name__ == "RandomSymbol" for symbol in given.free_symbols):
                raise ParameterError(f"{name} must be a number or a formula, not the random variable {given}")
        self.given.append(given)
        return exact(given)

    def positive(self, name: str, value: Any) -> sp.Expr:
        number = self.real(name, value)
        self._require_of_last(compared(sp.Gt, number, sp.S.Zero), f"{name} must be positive")
        return number

    def non_negative(self, name: str, value: Any, infinite: bool = False) -> sp.Expr:
        number = self.real(name, value, infinite)
        self._require_of_last(compared(sp.Ge, number, sp.S.Zero), f"{name} must be 0 or more")
        return number

    def positive_or_zero(self, name: str, value: Any, infinite: bool = False) -> sp.Expr:
        """Where 0 is a case of its own, a number may be 0 and a formula must be positive."""
        is_formula = isinstance(value, sp.Expr) and value.free_symbols
        return self.positive(name, value) if is_formula else self.non_negative(name, value, infinite)

    def probability(self, name: str, value: Any, zero: bool = True) -> sp.Expr:
        number = (self.non_negative if zero else self.positive)(name, value)
        self._require_of_last(compared(sp.Le, number, sp.S.One), f"{name} is a probability and must be at most 1")
        return number

    def count(self, name: str, value: Any) -> int | sp.Expr:
        """A whole number from 1, or a formula that is one. It is not noted in `given`."""
        if not isinstance(value, sp.Expr) or not (formula := point_of(value, name)).free_symbols:
            return whole(name, formula if isinstance(value, sp.Expr) else value, 1)
        if not formula.is_integer:
            raise ParameterError(
                f"{name} must be an integer, and {formula} is not known to be one: "
                "make a symbol with sympy.Symbol('c', integer=True, positive=True)"
            )
        self.require(formula >= 1, f"{name} must be at least 1, not {formula}")
        return formula

    def each(self, check: Any, name: str, values: Any) -> list[Any]:
        """Apply one of the checks to every item of a list."""
        start = len(self.given)
        checked = [check(f"{name}[{place}]", value) for place, value in enumerate(items(name, values))]
        self.given[start:] = [tuple(self.given[start:])]
        return checked

    def weights(self, name: str, values: Any, defective: bool = False) -> list[sp.Expr]:
        """Probabilities that sum to 1, or with `defective` to at most 1. Rounding in floats is made good."""
        weights = self.each(self.non_negative, name, values)
        total = sp.expand(sp.Add(*weights))
        if total.is_number and sp.Tuple(*self.given[-1]).has(sp.Float) and abs(total - 1) < _WEIGHT_ROUNDING:
            return [weight / total for weight in weights]
        if not total.is_number and sp.cancel(total) == 1:
            return weights
        message = f"{name} must sum to {'at most ' * defective}1, not {shown(sp.Add(*self.given[-1]))}"
        self.require(total <= 1 if defective else sp.Eq(total, 1), message)
        # Free weights are normalised, so that the transform is 1 at 0 whatever is put in.
        return weights if defective else [weight / total for weight in weights]
