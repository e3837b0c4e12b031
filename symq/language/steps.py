"""The lines of a derivation."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.language.nodes import Node


@dataclass(frozen=True)
class Step:
    """Equal expressions, and why. A `joined` step may share a line with the one before it."""

    sides: tuple[sp.Basic, ...]
    reason: str = ""
    joined: bool = False
    subject: sp.Expr | None = None
    """The name that it helps to define, if its left side does not tell."""

    @property
    def equation(self) -> sp.Basic:
        return sp.Eq(self.sides[0], self.sides[-1], evaluate=False) if len(self.sides) > 1 else self.sides[0]


class InOrder(Node):
    """A sum that prints in the order given."""

    precedence = 0

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.Add(*self.args).doit(**hints)

    def _joined(self, printer: Any) -> str:
        return " + ".join(map(printer._print, self.args)).replace("+ -", "- ").replace("-  ", "- ")

    _latex = _sympystr = _joined


class Between(Node):
    """Between(a, x, b) prints as a < x < b."""

    precedence = 0

    def _joined(self, printer: Any) -> str:
        return " < ".join(map(printer._print, self.args))

    _latex = _sympystr = _joined


class Similar(Node):
    """Similar(f, g) prints as f ∼ g."""

    precedence = 0

    def _latex(self, printer: sp.printing.printer.Printer) -> str:
        return r" \sim ".join(map(printer._print, self.args))

    def _sympystr(self, printer: sp.printing.printer.Printer) -> str:
        return " ~ ".join(map(printer._print, self.args))
