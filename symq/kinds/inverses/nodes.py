"""Nodes for the largest root of a convex function, such as a Laplace exponent."""

from typing import Any

import sympy as sp

from symq.formulas.quadratics import largest_root
from symq.language.abstract import Applied
from symq.language.nodes import Implicit


class Inverse(Implicit):
    """Inverse(φ, x, s): the largest root x of φ(x) = s, continued to complex s.

    φ is convex and 0 at 0, as the exponent of a spectrally positive process is.
    """

    letters = ("z", "y", "x")

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> sp.Expr:
        slope, rest = body.as_independent(variable, as_Add=False) if body.is_Mul else (sp.S.One, body)
        if rest == variable:
            return point / slope
        if body.is_Add and all(term.as_independent(variable, as_Add=False)[1] == variable for term in body.args):
            return point / body.xreplace({variable: sp.S.One})
        return super().__new__(cls, body, variable, point)

    @property
    def point(self) -> sp.Expr:
        return self.args[2]

    @property
    def level(self) -> sp.Expr:
        return self.point

    @property
    def selector(self) -> tuple[()]:
        """A function has one largest root."""
        return ()

    def _eval_is_finite(self) -> bool | None:
        """SymPy asks this of every sum under a power, and is slow to give up."""
        return None if self.point.has(sp.oo, -sp.oo, sp.zoo) else True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        body, x = self.opened()
        return ((self.point.diff(symbol) - body.diff(symbol)) / body.diff(x)).xreplace({x: self})

    def doit(self, **hints: Any) -> sp.Expr:
        """Unfold the root where φ(x) = s is a linear or quadratic equation."""
        body, x = self.opened()
        body, point = body.doit(**hints), self.point.doit(**hints)
        closed = largest_root(body, x, point, is_exponent=not isinstance(self, ConvexInverse))
        return self.func(body, x, point) if closed is None else closed

    def _latex(self, printer: Any) -> str:
        body, x = self.shown()
        point = printer._print(self.point)
        if isinstance(body, Applied) and body.args[1:] == (x,):
            return rf"{body.args[0].raised(-1)}\!\left({point}\right)"
        return rf"\left[{x.tex} \mapsto {printer._print(body)}\right]^{{-1}}\!\left({point}\right)"

    def _sympystr(self, printer: Any) -> str:
        body, x = self.shown()
        if isinstance(body, Applied) and body.args[1:] == (x,):
            return f"{body.args[0].text}^-1({printer._print(self.point)})"
        return f"inverse({printer._print(body)}, {x}, {printer._print(self.point)})"


class ConvexInverse(Inverse):
    """An `Inverse` of any convex φ. It need not be 0 at 0, and counts only as far from 0 as it is finite."""
