"""The transform of a phase-type law that has too many numbers to write out."""

from collections.abc import Callable, Sequence
from operator import mul
from typing import Any

import sympy as sp

from symq.language.nodes import Transcendent
from symq.language.rules import as_rational, with_rational_nodes

_MOST_BRANCHES, _MOST_BRANCHES_IN_FLOATS = 80, 4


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


def is_dense(rows: Sequence[Sequence[Any]]) -> bool:
    return len(rows) > 3 and sum(rate != 0 for row in rows for rate in row) > 2 * len(rows)


def by_elimination(
    links: Sequence[Sequence[Any]], z: sp.Expr, kept: Callable[[sp.Expr], sp.Expr] = lambda value: value
) -> sp.Expr:
    """The transform at z. Row 0 has the starting probabilities, and state 0 is the exit. `kept` sees each new value.

    The transform from state i solves (z − T_ii) x_i = exit_i + Σ T_ij x_j. The states go one by one, from the last.
    """
    rows = [{target: rate for target, rate in enumerate(row) if rate != 0} for row in links]
    for state in range(len(rows) - 1, 0, -1):
        leaving = z - rows[state].pop(state)
        onward = {target: kept(rate / leaving) for target, rate in sorted(rows.pop().items())}
        for row in (row for row in rows if state in row):
            rate = row.pop(state)
            row |= {target: kept(row.get(target, 0) + rate * part) for target, part in onward.items()}
    return rows[0][0]


@as_rational.register
def _of_a_sparse_chain(node: ChainTransform) -> sp.Expr:
    """Each state with several ways out nests the formula deeper, until SymPy can no longer walk it."""
    if node.args[1] != 0 or is_dense(node.args[0].rates):
        return node
    chain, point = node.args[0], with_rational_nodes(node.point)
    rows = [[-sum(row), *row] for row in chain.rates]
    branches = sum(sum(rate > 0 for rate in row) > 1 for row in rows)
    if not point.is_Rational and branches > (_MOST_BRANCHES_IN_FLOATS if chain.rounded else _MOST_BRANCHES):
        return node
    start = [0, *(sp.Rational(weight, sum(chain.start)) for weight in chain.start)]
    return by_elimination([start, *([rate and sp.Rational(rate, chain.unit) for rate in row] for row in rows)], point)
