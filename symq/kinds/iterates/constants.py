"""The linear conditions on the unknown constants of an equation, and their solution.

They are the side conditions, the equation itself at the origin, the anchor and each pole, and the iterated sum at any
other point whose value is an unknown. Those that need no sum are solved by algebra. F is then linear in the unknowns
that are left, with one sum for each, and the other conditions are a square system in those sums.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import factorial
from typing import NamedTuple

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.formulas.linear_systems import Relations, linear_parts
from symq.kinds.iterates.equations import Equation, Nearby, Point
from symq.kinds.iterates.nodes import Iterated, Unknown, with_orders
from symq.kinds.iterates.poles import Poles
from symq.kinds.iterates.recurrences import IterationStep, Recurrence
from symq.language.abstract import Applied
from symq.language.definitions import unfold
from symq.language.nodes import replace
from symq.language.notation import Label, user_label

MOST_UNKNOWNS = 8
"""That are left for the system in the sums."""


class Place(NamedTuple):
    """Which derivative of F, and where."""

    point: Point
    orders: tuple[int, ...]


class Conditions:
    """All the conditions on the `listed` unknowns and the `values` of F. `surplus` is how many more there are."""

    def __init__(
        self,
        equation: Equation,
        anchor: Point,
        poles: Poles,
        sides: Sequence[sp.Expr],
        listed: Sequence[sp.Symbol],
        values: Mapping[sp.Symbol, Place],
    ) -> None:
        self._equation, self._anchor, self._poles, self._listed = equation, anchor, poles, listed
        self._places: dict[sp.Symbol, Place] = {}
        self._stated = {*listed, *values}
        same = [symbol - self._symbol(place, symbol) for symbol, place in values.items()]
        self._at_origin, self._end = (self._value_at(point) for point in (equation.origin, anchor or equation.origin))
        self._covered: set[sp.Symbol] = set()
        local = [row for point in self._special_points() for row in self._local_rows(point)]
        self._summed = [symbol for symbol in self._places if symbol not in self._covered]
        helpers = set(self._summed) - self._stated
        unknowns = list(dict.fromkeys([*listed, *values, *(x for x in self._places if x not in helpers)]))
        self._relations = Relations(unknowns, equation.inexact)
        closed = [*same, *sides, *(row for row in local if not row.free_symbols & helpers)]
        contradictions = sum(not self._relations.add(row) for row in closed)
        self._rows = self._in_sums([row for row in local if row.free_symbols & helpers], helpers)
        self.surplus = contradictions or len(self._rows) - len(self._relations.free)

    def solution(self) -> dict[sp.Symbol, sp.Expr]:
        """The value of each unknown."""
        free = self._relations.free
        if self.surplus:
            raise ParameterError(self._mismatch())
        if len(free) > MOST_UNKNOWNS:
            raise UnsupportedError(f"iteration takes at most {MOST_UNKNOWNS} unknown constants, not {len(free)}")
        names = sp.Tuple(*map(self.label, free))
        found = {symbol: Unknown(names, sp.Tuple(*self._rows), place) for place, symbol in enumerate(free)}
        return {symbol: replace(self._relations.value(symbol), found) for symbol in [*free, *self._relations.solved]}

    def recurrence(self, values: Mapping[sp.Expr, sp.Expr], is_whole: bool = True) -> Recurrence:
        """The equation with these values for the unknowns, and for the 1 beside them."""
        equation = self._equation
        term = sp.Add(*(part * values.get(key, 0) for key, part in equation.terms.items()))
        end = values.get(self._end, sp.S.Zero) if self._anchor else sp.S.Zero
        step, at_origin = (
            IterationStep(equation.factor, term, equation.image),
            values[self._at_origin] if is_whole else None,
        )
        return Recurrence.of(step, equation.variables, int(equation.in_disc), self._anchor, end, at_origin)

    def label(self, symbol: sp.Symbol) -> Label:
        if symbol in self._listed:
            return user_label(symbol.name)
        point, orders = self._places[symbol]
        applied = Applied(with_orders(self._equation.name, orders), *point)
        return Label(str(applied), sp.latex(applied))

    def _symbol(self, place: Place, given: sp.Symbol | None = None) -> sp.Symbol:
        for symbol, other in self._places.items():
            if other.orders == place.orders and self._equation.are_equal(other.point, place.point):
                return symbol
        self._places[symbol := sp.Dummy("F") if given is None else given] = place
        return symbol

    def _value_at(self, point: Point, order: int = 0) -> sp.Symbol:
        return self._symbol(Place(point, (order,) * len(point)))

    def _special_points(self) -> list[Point]:
        """Where the sum says nothing, or cannot be taken term by term."""
        equation, points = self._equation, [(pole.point,) for pole in self._poles.found]
        factor = unfold(equation.factor)
        points += [equation.origin, self._anchor or equation.origin]
        points += [point for point, _ in self._places.values() if equation.at(factor, point) == 0]
        return [p for k, p in enumerate(points) if not any(equation.are_equal(p, other) for other in points[:k])]

    def _local_rows(self, point: Point) -> Iterator[sp.Expr]:
        """The Laurent coefficients of the equation at the point, as far as the derivatives of F that are unknowns."""
        equation, near = self._equation, Nearby(self._equation, point)
        zero = sum(pole.order for pole in self._poles.found if equation.are_equal((pole.point,), point))
        cleared = self._poles.cleared if zero else lambda part: part
        divisor, factor = self._poles.divisor if zero else sp.S.One, cleared(equation.factor)
        terms = {key: cleared(part) for key, part in equation.terms.items()}
        asked = [orders for own, orders in self._places.values() if equation.are_equal(own, point)]
        highest = max((orders[0] if len(point) == 1 else 0 for orders in asked), default=-1)
        image = point if point == self._anchor else tuple(map(near.coefficient, equation.image))
        lowest = near.lowest(factor)
        if lowest and len(point) > 1:
            raise UnsupportedError(f"the factor of {equation.name} has a pole at {point}")
        for order in range(min([lowest, *map(near.lowest, terms.values())]), zero + highest + 1):
            parts = defaultdict(list, {key: [near.coefficient(part, order)] for key, part in terms.items()})
            for k in range(order - lowest + 1):
                weight = near.coefficient(factor * (equation.image[0] - image[0]) ** k, order) / factorial(k)
                parts[self._value_at(image, k)].append(weight)
            for k in range(order - zero + 1):
                self._covered.add(own := self._value_at(point, k))
                parts[own].append(-near.coefficient(divisor, order - k) * near.inwards**k / factorial(k))
            yield sp.Add(*(key * equation.total(weights) for key, weights in parts.items()))

    def _in_sums(self, rows: list[sp.Expr], helpers: set[sp.Symbol]) -> list[sp.Tuple]:
        """The conditions that are left, as rows of a system in the free unknowns."""
        relations, keys = self._relations, [*self._relations.free, sp.S.One]
        rows = [
            *rows,
            *(symbol - self._copy(symbol, helpers) for symbol in list(self._summed) if symbol not in helpers),
        ]
        columns = []
        for number, key in enumerate(keys, 1):
            # The part of each unknown, and of F, that goes with this key.
            values = {symbol: form.get(key, sp.S.Zero) for symbol, form in relations.solved.items()}
            values |= {other: sp.Integer(other == key) for other in keys}
            basis = self.recurrence(values, is_whole=False)
            name = self._equation.name.subscripted(str(number % len(keys)))
            is_zero = basis.end == 0 and basis.opened()[0].term == 0
            for symbol in helpers:
                point, orders = self._places[symbol]
                values[symbol] = sp.S.Zero if is_zero else Iterated(name, basis, orders, *point)
            forms = (linear_parts(row, [x for x in values if x != 1]) for row in rows)
            column = [rest * values[sp.S.One] + sum(values[x] * own[x] for x in own) for own, rest in forms]
            columns.append([-entry for entry in column] if key == 1 else column)
        return [sp.Tuple(*row) for row in zip(*columns) if any(entry != 0 for entry in row)]

    def _copy(self, symbol: sp.Symbol, helpers: set[sp.Symbol]) -> sp.Symbol:
        """The same value as the sum gives it."""
        self._places[copy := sp.Dummy("F")] = self._places[symbol]
        helpers.add(copy)
        return copy

    def _mismatch(self) -> str:
        shown = [x for x in dict.fromkeys([*self._listed, *self._places]) if x in self._stated or x == self._at_origin]
        poles = ", ".join(str(pole.point.evalf(6)) for pole in self._poles.found)
        counts = (
            f"the number of unknowns is {len(shown)} ({', '.join(self.label(x).text for x in shown)}), and that of "
            f"independent conditions is {max(len(shown) + self.surplus, 0)}. These come from the side conditions, "
            f"from the equation at each point whose value is unknown{f', and from its poles at {poles}' * bool(poles)}"
        )
        if self.surplus > 0:
            return f"too few unknowns, or side conditions that contradict the equation: {counts}"
        is_free = self._at_origin in self._relations.free
        advice = f"Add Eq({self.label(self._at_origin).text}, 1)" if is_free else "Add a side condition"
        return f"too many unknowns: {counts}. {advice}"
