"""Nodes for quantities defined by an equation or an optimum."""

from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symq.algebra.abstract import Applied
from symq.algebra.nodes import Binder, Node, walk


class Inverse(Binder):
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

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        body, x = self.opened()
        return ((self.point.diff(symbol) - body.diff(symbol)) / body.diff(x)).xreplace({x: self})

    def doit(self, **hints: Any) -> sp.Expr:
        """Unfold the root where φ(x) = s is a linear or quadratic equation."""
        body, x = self.opened()
        body, point = body.doit(**hints), self.point.doit(**hints)
        s = sp.Dummy("s")
        if body.is_rational_function(x) and _degree_bound(body, x) <= 4:
            numerator, denominator = sp.fraction(sp.cancel(body))
            if _looks_negative(sp.Poly(numerator, x).LC()):
                numerator, denominator = -numerator, -denominator
            equation = sp.Poly(numerator - s * denominator, x)
            if equation.degree() == 2 and sp.degree(numerator, x) == 2:
                a, b, c = (coefficient.xreplace({s: point}) for coefficient in equation.all_coeffs())
                if not point.has(sp.I):
                    return (sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a)
        return Inverse(body, x, point)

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


def _looks_negative(coefficient: sp.Expr) -> bool:
    return bool(coefficient.is_negative or (not coefficient.is_positive and coefficient.as_coeff_Mul()[0] < 0))


def _degree_bound(body: sp.Expr, x: sp.Symbol) -> int:
    """A quick upper bound that spares `cancel` the exponents that cannot be quadratic."""
    parts = list(walk(body))
    if any(isinstance(part, Node) and part.has(x) for part in parts):
        return 1000
    return sum(abs(part.exp) for part in parts if part.is_Pow and part.has(x))


class Crossing(Binder):
    """Crossing(f, x, low, high): the least x in [low, high] from which f(x) ≤ 0.

    f changes sign once, from positive to negative. It is never evaluated at the ends.
    """

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        body, x = self.opened()
        low = self.args[2]
        implicit = (-body.diff(symbol) / body.diff(x)).xreplace({x: self})
        return sp.Piecewise((implicit, self > low), (low.diff(symbol), True))

    def _latex(self, printer: Any) -> str:
        body, x = self.shown()
        low, high = map(printer._print, self.args[2:])
        return rf"\inf\left\{{{x.tex} \in \left({low}, {high}\right) : {printer._print(body)} \le 0\right\}}"

    def _sympystr(self, printer: Any) -> str:
        body, x = self.shown()
        low, high = map(printer._print, self.args[2:])
        return f"inf({x} in ({low}, {high}): {printer._print(body)} <= 0)"


class Supremum(Binder):
    """Supremum(f, x, low, high) of an f that is finite at `low`, may rise, and then falls.

    A last argument (value, condition) gives the supremum where f is 0/0 at `low`. It is not printed.
    """

    letters = ("r", "x", "y")
    precedence = PRECEDENCE["Add"]

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, low: Any, high: Any, known: Any = (0, False)) -> sp.Expr:
        value, condition = known = sp.Tuple(*known)
        if condition is sp.true:
            return value
        return super().__new__(cls, body, variable, low, high, sp.Tuple(0, False) if condition is sp.false else known)

    def maximiser(self) -> sp.Expr:
        body, x = self.opened()
        return Crossing(body.diff(x), x, *self.args[2:4])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        body, x = self.opened()
        low, best, (value, condition) = self.args[2], self.maximiser(), self.args[4]
        return sp.Piecewise(
            (sp.nan if condition.has(symbol) else value.diff(symbol), condition),
            (body.diff(symbol).xreplace({x: best}), best > low),
            (self.at(low).diff(symbol), True),
        )

    def _latex(self, printer: Any) -> str:
        body, x = self.shown()
        low, high = map(printer._print, self.args[2:4])
        return rf"\sup_{{{low} < {x.tex} < {high}}} \left\{{{printer._print(body)}\right\}}"

    def _sympystr(self, printer: Any) -> str:
        body, x = self.shown()
        low, high = map(printer._print, self.args[2:4])
        return f"sup({printer._print(body)} for {low} < {x} < {high})"
