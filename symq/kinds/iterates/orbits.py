"""One step along the iterates of h, as a routine that cancels nowhere.

The state is the distance x from the anchor, the product P of the factors so far, and the sum so far. For the n-th
remainder of F along a path in s, x and P are jets: their Taylor coefficients below sⁿ, and their own n-th remainders.
The remainders of g, h and k then carry them on, as they do any formula in s.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation.graph import Op
from symq.evaluation.lowering.error_bounds import is_nan, running_error
from symq.evaluation.lowering.scope import Scope
from symq.kinds.iterates import operations
from symq.kinds.iterates.doubles import ROUNDING
from symq.kinds.iterates.recurrences import Recurrence

_ROUNDINGS_OF_A_REMAINDER = 16


class Jet(NamedTuple):
    coefficients: list[Op]
    rest: Op


def parts_of(estimate: Op) -> list[Op]:
    return [estimate.graph.call(part, estimate) for part in ("value_of", "error_of")]


class Orbit:
    """The routine for the value if `order` is 0, and otherwise for the remainder of that order at the anchor."""

    def __init__(self, recurrence: Recurrence, scope: Scope, order: int) -> None:
        self._graph = graph = scope.graph
        self._recurrence, self._order = recurrence, order
        centre, s = recurrence.anchor or recurrence.origin, sp.Dummy("s")
        self._centre, self._end = [scope.lower(x) for x in centre], scope.lower(recurrence.end)
        if order or len(centre) > 1:
            # A value is the case in which the path is a line, and s is 1.
            symbols = [[sp.Dummy("c") for _ in range(max(order, 1))] for _ in centre]
            places = {symbol: graph.variable("c") for row in symbols for symbol in row}
            self._s, path = graph.variable("s") if order else graph.lift(1), list(places.values())
            point = [start + sum(c * s**k for k, c in enumerate(row, 1)) for start, row in zip(centre, symbols)]
        else:
            # Then g and k keep their limits where an iterate lands on the origin.
            self._s = graph.variable("s")
            places, path, point = {}, [self._s], [centre[0] + s]
        self._scope = Scope(graph, places, parent=scope).inner(s, self._s)
        self._step = step = recurrence.at(*point)
        self._moves = [value - start for value, start in zip(step.image, centre)]
        self._product = Jet([graph.variable("p") for _ in range(order)], graph.variable("p"))
        self._total, self._total_error, self._product_error = (graph.variable(name) for name in "tuv")
        self._parameters = [*path, *self._product.coefficients, self._product.rest]
        self._parameters += [self._total, self._total_error, self._product_error, *[self._s] * bool(order)]
        self._outputs = self._for_a_remainder() if order else self._for_a_value()
        assert self._scope.deflation is not None
        self.heavy_tails = self._scope.deflation.heavy_tails

    def value(self, point: Sequence[Op]) -> Op:
        graph, moves = self._graph, [x - start for x, start in zip(point, self._centre)]
        # Measured from 1, a z near 0 has lost its last digits.
        lost = graph.total(
            graph.select(graph.call("equal", x, 0), 0, 1 / graph.call("abs", x))
            for x, start in zip(point, self._centre)
            if start.equals(1)
        )
        return self._solved(self._outputs, [*moves, 1, 0, 0, lost])

    def remainder(self, jets: Sequence[Jet], s: Op) -> Op:
        path = [part for jet in jets for part in (*jet.coefficients, jet.rest)]
        # The sum starts at nan if s is, so that such a point takes one step.
        total = self._graph.select(is_nan(s), self._graph.nan, 0)
        return self._solved(self._outputs, [*path, 1, *[0] * self._order, total, 0, 0, s])

    def guard(self, moves: Sequence[Op]) -> Op:
        """Positive outside the region for as long as the iterates converge, and pass no singularity."""
        graph, (value, *others) = self._graph, self._outputs
        parts = (self._step.factor, self._step.term, *self._moves)
        continued = [self._scope.on_negative_axis(part) for part in parts if self._scope.pivot in part.free_symbols]
        if any(part is None for part in continued):
            return graph.lift(0)
        checked = graph.select(is_nan(graph.total(filter(None, continued))), graph.nan, value)
        return graph.select(is_nan(parts_of(self._solved([checked, *others], [*moves, 1, 0, 0, 0]))[0]), -1, 1)

    def _solved(self, outputs: list[Op], state: list[Op | int]) -> Op:
        step, patience = (self._parameters, outputs), len(self._centre) + 1
        return self._graph.solve(operations.iterate, step=step, state=state, patience=patience)

    def _for_a_value(self) -> list[Op]:
        lower, step, before = self._scope.lower, self._step, self._product.rest
        factor, term = lower(step.factor), lower(step.term)
        product, total = before * factor, self._total + before * term
        if self._recurrence.anchor:
            change = self._size(before * lower(self._recurrence.increment(step)))
        else:
            change = self._size(before * term) + self._size(product * total)
        errors = self._errors(before * term, term, product, factor)
        error = errors[0] + errors[1] * self._size(self._end)
        return [total + product * self._end, change, error, *map(lower, self._moves), product, total, *errors]

    def _for_a_remainder(self) -> list[Op]:
        graph, order, before = self._graph, self._order, self._product
        factor, term = self._step.factor, self._recurrence.increment(self._step)

        def times(formula: sp.Expr) -> Op:
            early = (p * self._rest(formula, order - k) for k, p in enumerate(before.coefficients))
            return graph.total(early) + before.rest * self._rest(formula, 0)

        coefficients = [
            graph.total(before.coefficients[k] * self._coefficient(factor, own - k) for k in range(own + 1))
            for own in range(order)
        ]
        path = []
        for move in self._moves:
            path += [*(self._coefficient(move, k) for k in range(1, order)), self._rest(move, order)]
        change, product = times(term), times(factor)
        errors = self._errors(change, self._rest(term, 0), product, self._rest(factor, 0))
        total = self._total + change
        return [total, self._size(change), errors[0], *path, *coefficients, product, total, *errors, self._s]

    def _errors(self, added: Op, term: Op, product: Op, factor: Op) -> list[Op]:
        """Of the sum and of the product, in roundings. mpmath needs only their sizes, and so does a remainder.

        The roundings of the many factors are independent, so their squares add.
        """
        graph = self._graph

        def own(value: Op) -> Op:
            if self._order:
                return self._size(value) * _ROUNDINGS_OF_A_REMAINDER
            in_doubles = graph.call("in_doubles", 1)
            return graph.select(in_doubles, running_error(value) / Fraction(ROUNDING), self._size(value))

        total = self._total_error + self._product_error * self._size(term) + own(added)
        return [total, graph.call(operations.hypot, self._product_error * self._size(factor), own(product))]

    def _size(self, value: Op) -> Op:
        return self._graph.lift(abs(value.data)) if value.kind == "rational" else self._graph.call("abs", value)

    def _coefficient(self, formula: sp.Expr, order: int) -> Op:
        return self._term_of(formula, order, is_rest=False)

    def _rest(self, formula: sp.Expr, order: int) -> Op:
        return self._term_of(formula, order, is_rest=True)

    def _term_of(self, formula: sp.Expr, order: int, is_rest: bool) -> Op:
        scope = self._scope
        if scope.pivot not in formula.free_symbols:
            return self._graph.lift(0) if order else scope.lower(formula)
        if (series := scope.series(formula)) is None or scope.deflation is None:
            raise UnsupportedError("a part of the equation has no series at its fixed point")
        if is_rest:
            return scope.deflation.at(self._s).rest(series, order)
        return scope.deflation.number(series[order], self._s)
