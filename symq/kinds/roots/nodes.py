"""Nodes for quantities defined by an equation or an optimum."""

from functools import cached_property
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symq.formulas.quadratics import root_in_interval
from symq.language.nodes import Binder, Implicit, Node, Ranged, replace, walk
from symq.language.notation import Label, Notation, label
from symq.language.steps import Between, Step
from symq.paper.rules import defining_steps

_X = label("x")


class ComplexParameter(Node):
    """A complex number that `subs` put in for a symbol. It is kept whole, since a root is continued along it."""

    precedence = PRECEDENCE["Atom"]

    def doit(self, **hints: Any) -> sp.Expr:
        return self.args[0]

    def _eval_evalf(self, bits: int) -> sp.Expr:
        return self.args[0].evalf(int(bits * 0.302) + 2)

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.args[0])}\right)"

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.args[0])})"


class Root(Ranged, Implicit):
    """Root(f, x, low, high, letter): the one root of f(x) = 0 inside (low, high).

    It is continued to the ends, which it may reach as a parameter moves, and to complex parameters.
    """

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, low: Any, high: Any, letter: Label = _X) -> sp.Expr:
        return super().__new__(cls, body, variable, low, high, letter)

    @property
    def own_letter(self) -> Label:
        return self.args[4]

    @property
    def selector(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high

    def shown(self) -> tuple[sp.Expr, Notation]:
        letter = self.own_letter.symbol()
        if any(isinstance(part, sp.Symbol) and part.name == letter.name for part in walk(self)):
            return super().shown()
        return self.at(letter), letter

    def sides(self, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The equation at x, as x = g(x) if it has that form, and otherwise as f(x) = 0."""
        terms = sp.Add.make_args(self.body)
        sign = next((sign for sign in (1, -1) if sign * self.variable in terms), None)
        if sign is None:
            return self.at(x), sp.S.Zero
        return x, replace(self.variable - sign * self.body, {self.variable: x})

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        if old.is_Symbol and old != self.variable and new.is_number and new.has(sp.I):
            return replace(self, {old: ComplexParameter(new)})
        return super()._eval_subs(old, new)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        body, x = self.opened()
        return replace(-body.diff(symbol) / body.diff(x), {x: self})

    def doit(self, **hints: Any) -> sp.Expr:
        """Unfold the root of a linear or quadratic equation, if it can be proved which root it is."""
        body, x = self.opened()
        if body.has(sp.I):
            return self
        body, low, high = (part.doit(**hints) for part in (body, self.low, self.high))
        closed = root_in_interval(body, x, low, high)
        return self.func(body, x, low, high, self.own_letter) if closed is None else closed

    def _latex(self, printer: Any) -> str:
        x = self.shown()[1]
        left, right, low, high = map(printer._print, (*self.sides(x), self.low, self.high))
        return rf"\mathrm{{root}}_{{{low} < {x.tex} < {high}}}\!\left[{left} = {right}\right]"

    def _sympystr(self, printer: Any) -> str:
        x = self.shown()[1]
        left, right, low, high = map(printer._print, (*self.sides(x), self.low, self.high))
        return f"root({left} = {right} for {low} < {x} < {high})"


@defining_steps.register
def _equation_and_interval(node: Root, name: sp.Expr, reason: str) -> list[Step]:
    reason = reason or f"Let {name} be the root of"
    return [Step(node.sides(name), reason), Step((Between(node.low, name, node.high),), reason)]


class _Cases(Node):
    """A Piecewise that SymPy does not see. In a condition it would fold one out of a node, bound variable and all."""


class Crossing(Binder):
    """Crossing(f, x, low, high): the least x in [low, high] from which f(x) ≤ 0.

    f changes sign once, from positive to negative. It is never evaluated at the ends.
    """

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, low: Any, high: Any) -> sp.Expr:
        hidden = body.replace(_Cases, sp.Piecewise).replace(sp.Piecewise, _Cases)
        return super().__new__(cls, hidden, variable, low, high)

    @cached_property
    def body(self) -> sp.Expr:
        return self.args[0].replace(_Cases, sp.Piecewise)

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
