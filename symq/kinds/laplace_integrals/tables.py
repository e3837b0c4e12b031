"""The node for a function that is known only by a table."""

from typing import Any, Protocol

import sympy as sp

from symq.language.nodes import Leaf, Node


class Tabulated(Protocol):
    """A function on t ≥ 0. The numeric layer stores it."""

    name: str
    start: float
    kinks: tuple[float, ...]

    @property
    def slope(self) -> "Tabulated | None": ...

    def moment(self, order: int, low: float, high: float) -> float: ...


class Table(Leaf):
    """A whole table as one leaf of a formula."""

    __slots__ = ()

    @property
    def curve(self) -> Tabulated:
        return self.held

    def _sympystr(self, printer: Any) -> str:
        return self.curve.name


class Lookup(Node):
    """Lookup(table, t): the tabulated function at t."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        slope, t = self.args[0].curve.slope, self.args[1]
        return None if slope is None else Lookup(Table(slope), t) * t.diff(symbol)

    def _latex(self, printer: Any) -> str:
        name = self.args[0].curve.name.replace("_", r"\_")
        return rf"\mathrm{{{name}}}\!\left({printer._print(self.args[1])}\right)"

    def _sympystr(self, printer: Any) -> str:
        return "{}({})".format(*map(printer._print, self.args))
