"""What the parts of the reader share."""

from dataclasses import dataclass, field
from typing import Protocol

import sympy as sp

from symq.series.coefficients.ring import Ring
from symq.series.formal.arithmetic import Arithmetic
from symq.series.formal.branches import Branches, Reading
from symq.series.formal.lazy import Series, Value


@dataclass
class Scope:
    """What each symbol stands for, and what has been read with that meaning.

    The reading may start again in a root of the variable, of a degree up to `largest_root`.
    """

    bindings: dict[sp.Symbol, Value]
    largest_root: int = 1
    series_only: tuple[sp.Expr, ...] = ()
    """Functions that an identity has brought in for their series. Evaluation has no use for their values."""
    done: dict[sp.Basic, Reading] = field(default_factory=dict)
    scaled_roots: list[sp.Expr] = field(default_factory=list)
    """Each φ⁻¹(bs) with a symbolic b, and its name if it has one."""

    def extended(self, bindings: dict[sp.Symbol, Value]) -> "Scope":
        return Scope(self.bindings | bindings, self.largest_root)

    def varies(self, expr: sp.Basic) -> bool:
        return any(isinstance(self.bindings.get(x), Series) for x in expr.free_symbols)


class Reader(Protocol):
    ring: Ring
    arithmetic: Arithmetic
    branches: Branches

    def about_zero(self, expr: sp.Expr, variable: sp.Symbol) -> Series: ...

    def read(self, expr: sp.Expr, scope: Scope) -> Reading:
        """The expression, which may be branched."""

    def value(self, expr: sp.Expr, scope: Scope) -> Value:
        """The expression as one power series or a constant, fit to be the argument of a function."""

    def power(self, base: sp.Expr, power: sp.Expr, scope: Scope) -> Reading:
        """A constant power of an expression."""

    def closed(self, expr: sp.Expr, scope: Scope) -> sp.Expr:
        """The expression with no definitions, and with the symbols that the scope binds to constants put in."""
