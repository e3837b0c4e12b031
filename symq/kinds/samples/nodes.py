"""Nodes for the transform and the tail of a sample too long to write out."""

from collections.abc import Iterator
from typing import Any, Protocol

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symq.language.nodes import Leaf, Node, Transcendent


class Counted(Protocol):
    """Distinct non-negative rationals in rising order, and how often each was seen. The numeric layer stores them."""

    total: int

    def __len__(self) -> int: ...

    def pairs(self) -> Iterator[tuple[sp.Rational, int]]: ...

    def value(self, place: int) -> sp.Rational: ...

    def share_of(self, value: sp.Expr) -> sp.Rational: ...

    def power_mean(self, order: int) -> sp.Rational: ...

    def near_grid(self, most_steps: int) -> sp.Rational | None: ...

    def paired(self) -> "Counted": ...


class Sample(Leaf):
    """A whole sample as one leaf of a formula."""

    __slots__ = ()

    @property
    def tally(self) -> Counted:
        return self.held

    def _sympystr(self, printer: Any) -> str:
        return f"<{self.tally.total} samples>"

    def _sympyrepr(self, printer: Any) -> str:
        return f"Sample({{{', '.join(f'{printer._print(value)}: {count}' for value, count in self.tally.pairs())}}})"


class RoundedSample(Sample):
    """A law's values, with weights that were found in doubles. What rests on it is not exact."""

    __slots__ = ()


class SampleTransform(Transcendent):
    """SampleTransform(sample, n, z): the sample mean of xⁿ e^{−zx}."""

    precedence = PRECEDENCE["Add"]

    def derivative_at_zero(self, order: int) -> sp.Expr:
        return (-1) ** order * self.args[0].tally.power_mean(int(self.args[1]) + order)

    def slope(self) -> sp.Expr:
        return -SampleTransform(self.args[0], self.args[1] + 1, self.point)

    def _latex(self, printer: Any) -> str:
        size, term = self.args[0].tally.total, printer._print(_term_of(self))
        return rf"\frac{{1}}{{{size}}} \sum_{{i=1}}^{{{size}}} {term}"

    def _sympystr(self, printer: Any) -> str:
        return f"mean({printer._print(_term_of(self))} for x_i in {self.args[0]})"


class SampleTail(Node):
    """SampleTail(sample, n, z, t): the sample mean of xⁿ e^{−zx} over x > t. With n = z = 0, the share above t."""

    precedence = PRECEDENCE["Add"]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        sample, order, z, t = self.args
        # In t the slope is this sum of no terms. With a plain 0, `sympy.solve` would take the steps for a constant.
        flat = SampleTail(sample, order, z, sp.Max(t, sample.tally.value(len(sample.tally) - 1)))
        in_time = flat if symbol in flat.args[3].free_symbols else 0
        return in_time - z.diff(symbol) * SampleTail(sample, order + 1, z, t)

    def _latex(self, printer: Any) -> str:
        size, t = self.args[0].tally.total, printer._print(self.args[3])
        return rf"\frac{{1}}{{{size}}} \sum_{{x_i > {t}}} {printer._print(_term_of(self))}"

    def _sympystr(self, printer: Any) -> str:
        term, t = printer._print(_term_of(self)), printer._print(self.args[3])
        return f"mean({term} if x_i > {t} else 0 for x_i in {self.args[0]})"


def _term_of(mean: SampleTransform | SampleTail) -> sp.Expr:
    x = sp.Symbol("x_i")
    return x ** mean.args[1] * sp.exp(-mean.args[2] * x)
