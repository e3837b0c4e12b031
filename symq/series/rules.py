"""What the series reader asks of a kind, and what it offers to the kind's rules.

A `Transcendent` needs no rule, nor does a node that is analytic and can be differentiated: they are read by
Taylor's formula. Any other kind registers `series_of`. The other three rules are refinements.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, Protocol

import sympy as sp

from symq.language.definitions import Definition
from symq.language.nodes import Binder, replace
from symq.series.coefficients.ring import Ring
from symq.series.formal.arithmetic import Arithmetic
from symq.series.formal.branches import Branches, Reading
from symq.series.formal.lazy import Series, Value


@dataclass
class Environment:
    """What each symbol stands for, and what has been read with that meaning.

    The reading may start again in a root of the variable, of a degree up to `largest_root`.
    """

    bindings: dict[sp.Symbol, Value]
    largest_root: int = 1
    series_only: tuple[sp.Expr, ...] = ()
    """Functions that an identity has brought in for their series. Evaluation has no use for their values."""
    done: dict[sp.Basic, Reading] = field(default_factory=dict)
    expanded_first: list[sp.Expr] = field(default_factory=list)
    """Parts whose first coefficient is a symbol that may be 0. A product is first expanded in such a part."""

    def extended(self, bindings: dict[sp.Symbol, Value]) -> "Environment":
        return Environment(self.bindings | bindings, self.largest_root)

    def varies(self, expr: sp.Basic) -> bool:
        return any(isinstance(self.bindings.get(x), Series) for x in expr.free_symbols)


class SeriesReader(Protocol):
    """`Expansion`, as a rule sees it."""

    ring: Ring
    arithmetic: Arithmetic
    branches: Branches
    kept: dict[Hashable, Any]
    """What rules keep from one reading to the next, under keys of their own."""

    def about_zero(self, expr: sp.Expr, variable: sp.Symbol) -> Series:
        """The Taylor coefficients of an expression in a variable of its own."""

    def summary(self, definition: Definition) -> Series:
        """The series of a definition, with each coefficient as one factor if it has a name."""

    def centre(self, expr: sp.Expr, scope: Environment) -> sp.Expr:
        """The value where the variable is 0, through any removable singularity."""

    def read(self, expr: sp.Expr, scope: Environment) -> Reading:
        """The expression, which may be branched."""

    def value(self, expr: sp.Expr, scope: Environment) -> Value:
        """The expression as one power series or a constant, fit to be the argument of a function."""

    def power(self, base: sp.Expr, power: sp.Expr, scope: Environment) -> Reading:
        """A constant power of an expression."""

    def closed(self, expr: sp.Expr, scope: Environment) -> sp.Expr:
        """The expression with no definitions, and with the symbols that the scope binds to constants put in."""


@singledispatch
def series_of(node: sp.Expr, reader: SeriesReader, scope: Environment) -> Reading | None:
    """The series at 0 of a node that varies, as far as moments need it, or None to leave it to Taylor's formula.

    A coefficient past the first singular term may raise `Divergent`. A node with no series raises `UnsupportedError`.
    """
    return None


@singledispatch
def puiseux_series_of(node: sp.Expr, reader: SeriesReader, scope: Environment) -> Reading | None:
    """The same for `symq.series`, which reads in any symbol and past singular terms. None where `series_of` serves."""
    return None


@singledispatch
def singular_term(node: object) -> tuple[sp.Expr, sp.Expr] | None:
    """The α and w of the first term w z^α of a `Transcendent` at 0 that is not in its Taylor series, if they are known.

    The weight may hold `log(OWN)`. With them, singular terms that cancel can be told from an infinite moment.
    """
    return None


@singledispatch
def closed_form(constant: sp.Basic, arithmetic: Arithmetic) -> sp.Basic:
    """A node that does not vary, as it should stand in a coefficient: in closed form if it has one.

    The default takes any formula, and asks each of its outermost binders.
    """
    if isinstance(constant, Binder) or not constant.has(Binder):
        return constant
    return replace(constant, {arg: closed_form(arg, arithmetic) for arg in constant.args if arg.has(Binder)})
