"""Nodes for functions that are known only by name, or only by some derivatives at 0."""

import re
from typing import Any

import sympy as sp

from symq.errors import ParameterError
from symq.language.nodes import Opaque, Transcendent
from symq.language.notation import Label, Notation, label


class Applied(Opaque):
    """Applied(f, x, …): a named function in a derivation."""

    def _latex(self, printer: Any) -> str:
        points = ", ".join(map(printer._print, self.args[1:]))
        if all(point.is_Atom for point in self.args[1:]):
            return f"{self.args[0].tex}({points})"
        return rf"{self.args[0].tex}\!\left({points}\right)"

    def _sympystr(self, printer: Any) -> str:
        return f"{self.args[0].text}({', '.join(map(printer._print, self.args[1:]))})"


class Abstract(Transcendent, Opaque):
    """Abstract(name, known, n, z): the n-th derivative of an unknown function.

    `known` holds (order, value) pairs; the other derivatives at 0 are symbols.
    """

    def __new__(cls, name: Label, known: sp.Tuple, order: int, point: sp.Expr) -> sp.Expr:
        node = super().__new__(cls, name, known, order, point)
        return node.derivative_at_zero(0) if point == 0 else node

    @classmethod
    def unknown(cls, name: Label, order: int) -> sp.Expr:
        """The symbol for the moment or cumulant of this order."""
        raise NotImplementedError

    def function_name(self) -> Label:
        raise NotImplementedError

    def _magnitude(self, order: int) -> sp.Expr:
        known = {int(n): value for n, value in self.args[1]}
        return known[order] if order in known else self.unknown(self.args[0], order)

    def symbol_named(self, name: str) -> tuple[int, sp.Symbol] | None:
        """The order and symbol of the moment or cumulant with this name, if it is one of ours."""
        orders = {1, *map(int, re.findall(r"\d+", name))} - {0, *(int(n) for n, _ in self.args[1])}
        symbols = ((order, self.unknown(self.args[0], order)) for order in orders)
        return next((pair for pair in symbols if pair[1].name == name), None)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        found = self.symbol_named(old.name) if isinstance(old, Notation) else None
        if found is None or found[1] != old:
            return None
        name, known, order, point = self.args
        return self.func(name, sp.Tuple(*known, (found[0], new)), order, point.subs(old, new))

    def slope(self) -> sp.Expr:
        name, known, order, point = self.args
        return self.func(name, known, order + 1, point)

    def _applied(self) -> Applied:
        name, order = self.function_name(), int(self.args[2])
        if order:
            name = Label(f"{name.text}^({order})", name.raised(f"({order})"))
        return Applied(name, self.point)

    def _latex(self, printer: Any) -> str:
        return printer._print(self._applied())

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self._applied())


def logarithm_of(point: sp.Expr) -> sp.Expr | None:
    """z, if the point is −log z."""
    return (-point).args[0] if isinstance(-point, sp.log) else None


class AbstractTransform(Abstract):
    """The transform of a positive variable, with a symbol for each moment."""

    @classmethod
    def unknown(cls, name: Label, order: int) -> sp.Expr:
        return name.moment(order).symbol(positive=True)

    def function_name(self) -> Label:
        return self.args[0].transform()

    def _applied(self) -> Applied:
        """At −log z, a transform is a generating function."""
        z = logarithm_of(self.point)
        return super()._applied() if z is None or self.args[2] else Applied(label("G", self.args[0]), z)

    def derivative_at_zero(self, order: int) -> sp.Expr:
        order += int(self.args[2])
        return (-1) ** order * self._magnitude(order) if order else sp.S.One


class TruncatedTransform(AbstractTransform):
    """The transform of a variable of which only the first few moments were given."""

    def _magnitude(self, order: int) -> sp.Expr:
        given = len(self.args[1])
        if order > given:
            raise ParameterError(
                f"this needs moment {order} of a distribution, but from_moments was given only {given}"
            )
        return super()._magnitude(order)


class AbstractExponent(Abstract):
    """The exponent of a subordinator, with a symbol for each cumulant."""

    @classmethod
    def unknown(cls, name: Label, order: int) -> sp.Expr:
        return (label("rho", name) if order == 1 else label("kappa", name, order)).symbol(positive=True)

    def function_name(self) -> Label:
        return label("eta", self.args[0])

    def derivative_at_zero(self, order: int) -> sp.Expr:
        order += int(self.args[2])
        return (-1) ** (order + 1) * self._magnitude(order) if order else sp.S.Zero
