"""Nodes for sequences that are known by their generating function."""

from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symq.formulas.rational_sequences import rational_coefficient
from symq.language.nodes import Binder
from symq.language.notation import Notation, unused_letter


class Coefficient(Binder):
    """Coefficient(F, s, k): the coefficient of z^k in a power series F in z = e^{−s} that converges for |z| < 1.

    It prints in z. It is 0 unless k is one of 0, 1, 2, …
    """

    letters = ("z", "y", "x")
    precedence = PRECEDENCE["Mul"]

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> sp.Expr:
        if variable not in body.free_symbols:
            return cls.of_constant(body, point)
        return super().__new__(cls, body, variable, point)

    @staticmethod
    def of_constant(body: sp.Expr, point: sp.Expr) -> sp.Expr:
        return sp.Piecewise((body, point < 1), (0, True)) if body != 0 else body

    @staticmethod
    def series_from(body: sp.Expr, z: sp.Expr) -> sp.Expr:
        """The series whose coefficient this node is."""
        return body

    @property
    def point(self) -> sp.Expr:
        return self.args[2]

    @property
    def index(self) -> sp.Expr:
        return self.point

    def shown(self) -> tuple[sp.Expr, Notation]:
        z = unused_letter(self.letters, self.free_symbols)
        return self.at(-sp.log(z)), z

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """In the parameters. Between the integers nothing changes with the point."""
        body, s = self.opened()
        return Coefficient(self.series_from(body, sp.exp(-s)).diff(symbol), s, self.index)

    def doit(self, **hints: Any) -> sp.Expr:
        body, z = self.shown()
        is_inside = not self.index.is_negative and self.index.is_integer is not False
        closed = rational_coefficient(self.series_from(body, z), z, self.index) if is_inside else None
        return self if closed is None else closed

    def _latex(self, printer: Any) -> str:
        body, z = self.shown()
        series = printer._print(self.series_from(body, z))
        return rf"\left[{z.tex}^{{{printer._print(self.index)}}}\right] \left({series}\right)"

    def _sympystr(self, printer: Any) -> str:
        body, z = self.shown()
        return f"coefficient({printer._print(self.series_from(body, z))}, {z}, {printer._print(self.index)})"


class Mass(Coefficient):
    """Mass(f, s, k): P(N = k), for the count N with the transform f. Its subclasses are chances too."""


class MassAbove(Mass):
    """MassAbove(f, s, t): P(N > t)."""

    @staticmethod
    def of_constant(body: sp.Expr, point: sp.Expr) -> sp.Expr:
        return 1 - body

    @staticmethod
    def series_from(body: sp.Expr, z: sp.Expr) -> sp.Expr:
        return (1 - body) / (1 - z)

    @property
    def index(self) -> sp.Expr:
        return sp.floor(self.point)


class MassUpTo(Mass):
    """MassUpTo(f, s, t): P(N ≤ t), which keeps its digits where it is small."""

    @staticmethod
    def of_constant(body: sp.Expr, point: sp.Expr) -> sp.Expr:
        return body

    @staticmethod
    def series_from(body: sp.Expr, z: sp.Expr) -> sp.Expr:
        return body / (1 - z)

    @property
    def index(self) -> sp.Expr:
        return sp.floor(self.point)
