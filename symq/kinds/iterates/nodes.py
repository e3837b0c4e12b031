"""Nodes for the solution of F(x) = g(x) F(h(x)) + k(x), and for the unknown constants in k."""

from collections.abc import Sequence
from math import factorial, prod
from typing import Any

import sympy as sp

from symq.kinds.iterates.recurrences import IterationStep, Recurrence
from symq.kinds.iterates.taylor import Taylor
from symq.language.abstract import Applied
from symq.language.nodes import Node
from symq.language.notation import Label
from symq.language.sympy_hooks import Binding
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent


class Iterated(Node, Binding):
    """Iterated(name, recurrence, orders, x, …): the solution at a point, or its derivative of these orders.

    It is Σ_n k(h_n(x)) Π_{m<n} g(h_m(x)) + end · Π_m g(h_m(x)), over the iterates h_n, and prints by its name.
    """

    def __new__(cls, name: Label, recurrence: Recurrence, orders: Sequence[int], *point: sp.Expr) -> sp.Expr:
        if point == recurrence.anchor:
            return _at_the_anchor(recurrence, tuple(map(int, orders))) if any(orders) else recurrence.end
        if point == recurrence.origin and not any(orders) and recurrence.at_origin is not None:
            return recurrence.at_origin
        return super().__new__(cls, name, recurrence, sp.Tuple(*orders), *point)

    @property
    def name(self) -> Label:
        return self.args[0]

    @property
    def recurrence(self) -> Recurrence:
        return self.args[1]

    @property
    def orders(self) -> tuple[int, ...]:
        return tuple(map(int, self.args[2]))

    @property
    def point(self) -> tuple[sp.Expr, ...]:
        return self.args[3:]

    def at(self, *point: sp.Expr) -> sp.Expr:
        return self.func(*self.args[:3], *point)

    def derivative(self, place: int, order: int = 1) -> sp.Expr:
        """In the variable at this place."""
        orders = [own + order * (k == place) for k, own in enumerate(self.orders)]
        return self.func(self.name, self.recurrence, orders, *self.point)

    def unrolled(self, count: int) -> IterationStep:
        """The equation applied so many times at this point: the node is factor · F(image) + term."""
        whole = IterationStep(sp.S.One, sp.S.Zero, self.point)
        for _ in range(count):
            step = self.recurrence.at(*whole.image)
            whole = IterationStep(whole.factor * step.factor, whole.term + whole.factor * step.term, step.image)
        return whole

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        if symbol in self.recurrence.free_symbols:
            return None
        slopes = enumerate(x.diff(symbol) for x in self.point)
        return sp.Add(*(slope * self.derivative(place) for place, slope in slopes if slope != 0))

    def _eval_is_finite(self) -> bool | None:
        """SymPy asks this of every sum under a power, and is slow to give up."""
        return None if sp.Tuple(*self.point).has(sp.oo, -sp.oo, sp.zoo) else True

    def _latex(self, printer: Any) -> str:
        return printer._print(Applied(with_orders(self.name, self.orders), *self.point))

    _sympystr = _latex


class Unknown(Node, Binding):
    """Unknown(names, rows, j): the j-th solution of a linear system, of which each row ends in its right side."""

    @property
    def names(self) -> tuple[Label, ...]:
        return self.args[0].args

    @property
    def rows(self) -> tuple[sp.Tuple, ...]:
        return self.args[1].args

    @property
    def place(self) -> int:
        return int(self.args[2])

    def _eval_derivative(self, symbol: sp.Symbol) -> None:
        """It has no formula."""

    def _eval_is_finite(self) -> bool:
        return True

    def _latex(self, printer: Any) -> str:
        return printer._print(self.names[self.place])

    _sympystr = _latex


def with_orders(name: Label, orders: Sequence[int]) -> Label:
    """The name of a derivative: F′, F″, F^(3) or F^(1,0)."""
    if not any(orders):
        return name
    if len(orders) == 1 and orders[0] <= 2:
        return Label(name.text + "'" * orders[0], name.raised(r"\prime" * orders[0]))
    listed = ",".join(map(str, orders))
    return Label(f"{name.text}^({listed})", name.raised(f"({listed})"))


def _at_the_anchor(recurrence: Recurrence, orders: tuple[int, ...]) -> sp.Expr:
    reader = Expansion()
    taylor = Taylor(reader, recurrence, [place for place, order in enumerate(orders) if order])
    try:
        return reader.formulas.finished(taylor[orders]) * prod(map(factorial, orders))
    except Divergent:
        return sp.oo if recurrence.in_disc else (-1) ** sum(orders) * sp.oo
