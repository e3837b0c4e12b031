"""The transform of a phase-type law that has too many numbers to write out."""

from operator import mul
from typing import Any

import sympy as sp

from symq.algebra.nodes.special import Transcendent


class Chain(sp.Atom):
    """A transient Markov chain: it starts in proportion to `start`, and its generator T is `rates` over `unit`.

    If it is `rounded`, its moments need only as many bits as a model in floats keeps.
    """

    start: tuple[int, ...]
    rates: tuple[tuple[int, ...], ...]
    unit: int
    rounded: bool

    def __new__(cls, start: tuple[int, ...], rates: tuple[tuple[int, ...], ...], unit: int, rounded: bool) -> "Chain":
        chain = super().__new__(cls)
        chain.start, chain.rates, chain.unit, chain.rounded = start, rates, unit, rounded
        return chain

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.start, self.rates, self.unit, self.rounded

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.__getnewargs__()

    def _sympystr(self, printer: Any) -> str:
        return f"<{len(self.start)} phases>"

    def _sympyrepr(self, printer: Any) -> str:
        return f"{type(self).__name__}{self.__getnewargs__()}"

    def moment(self, order: int) -> sp.Rational:
        """The numeric layer's subclass solves for it."""
        raise NotImplementedError

    def density_derivatives(self, count: int) -> list[sp.Rational]:
        """The density at 0, and its next derivatives there."""
        vector, found = [-sum(row) for row in self.rates], []
        for order in range(1, count + 1):
            found.append(sp.Rational(sum(map(mul, self.start, vector)), sum(self.start) * self.unit**order))
            vector = [sum(map(mul, row, vector)) for row in self.rates]
        return found


class ChainTransform(Transcendent):
    """ChainTransform(chain, n, z): E[Xⁿ e^{−zX}] = n! α (z − T)^{−n−1} t, for the time X until the chain exits."""

    def derivative_at_zero(self, order: int) -> sp.Expr:
        return (-1) ** order * self.args[0].moment(int(self.args[1]) + order)

    def slope(self) -> sp.Expr:
        return -ChainTransform(self.args[0], self.args[1] + 1, self.point)

    def _latex(self, printer: Any) -> str:
        order, z = self.args[1], printer.parenthesize(self.point, sp.printing.precedence.PRECEDENCE["Add"])
        factor = f"{order}!\\, " * bool(order > 1)
        return rf"\left[{factor}\boldsymbol{{\alpha}} \left({z} I - T\right)^{{{-order - 1}}} \mathbf{{t}}\right]"

    def _sympystr(self, printer: Any) -> str:
        chain, order, z = self.args
        return f"phase_type_lst({chain}, {printer._print(z)}{f', power={order}' if order else ''})"
