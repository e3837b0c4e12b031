"""The series of a solution, by Gaussian elimination on the series of its equations."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symq.formulas.linear_systems import eliminated
from symq.kinds.kernel.nodes import Solution, in_free_constants
from symq.language.polynomials import ONE, Polynomial
from symq.language.size import cost
from symq.series.formal.arithmetic import Arithmetic
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Series, Value, View
from symq.series.rules import Environment, SeriesReader, series_of

_MOST_TERMS, _LONGEST_FACTORED = 6, 3000


def solution_series(arithmetic: Arithmetic, kernel: Sequence[Sequence[Value]], right: Sequence[Value]) -> list[Series]:
    def less(a: Value, b: Value, c: Value) -> Value:
        return arithmetic.add([a, arithmetic.multiply([-ONE, b, c])])

    def over(a: Value, b: Value) -> Value:
        return arithmetic.multiply([a, arithmetic.integer_power(b, -1)])

    return [arithmetic.as_series(value) for value in eliminated(kernel, right, less, over)[0]]


@dataclass(eq=False)
class Expanded:
    """The equations of a `node` at a point that varies, and the series of all its functions."""

    arithmetic: Arithmetic
    node: Solution
    point: Value
    kernel: list[list[Series]]
    right: list[Series]
    functions: list[Series]


class Component(View):
    """One function's series. Evaluation finds its remainders from the equations."""

    def __init__(self, expanded: Expanded, place: int) -> None:
        super().__init__(expanded.functions[place])
        self.expanded, self.place = expanded, place

    def compute(self, order: int) -> Polynomial:
        coefficient, ring = self.source[order], self.ring
        is_nested = not (self.expanded.node.is_scalar or coefficient.is_rational or ring.rounded or ring.has_conditions)
        if is_nested and (formula := ring.written_out(coefficient)).free_symbols and cost(formula) < _LONGEST_FACTORED:
            # Elimination leaves fractions within fractions.
            coefficient = self.expanded.arithmetic.constant(sp.factor(formula))
        # A sum of many constants is one factor, or a variance would have a term for each pair of them.
        return self.ring.abbreviate(coefficient) if len(coefficient.terms) > _MOST_TERMS else coefficient


@series_of.register
def _series(node: Solution, reader: SeriesReader, scope: Environment) -> Reading:
    if scope.varies(sp.Tuple(*node.body.free_symbols - {node.variable})):
        return reader.read(in_free_constants(node.formula), scope)
    arithmetic, point, closed = reader.arithmetic, reader.value(node.point, scope), reader.closed(node, scope)
    if (key := (closed.body, point)) not in reader.kept:
        inner = Environment({closed.variable: point}, scope.largest_root)
        equations = in_free_constants(closed.body)
        *kernel, right = (
            [arithmetic.as_series(reader.value(entry, inner)) for entry in row] for row in (*equations[0], equations[1])
        )
        functions = solution_series(arithmetic, kernel, right)
        if any(function.low < 0 for function in functions):
            centre = reader.centre(node.point, scope)
            if not (abs(centre) - 1 if node.in_disc else -centre).is_positive:
                # At a zero of the kernel the constants cancel the pole, although algebra does not show it.
                functions = [View(function, max(function.low, 0)) for function in functions]
        reader.kept[key] = Expanded(arithmetic, closed, point, kernel, right, functions)
    return Component(reader.kept[key], node.place)
