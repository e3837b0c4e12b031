"""The exact part of the kernel method: what the origin, the side conditions and values such as F(λ) say.

An equation is a row of formulas in `S`: the coefficient of each function, and last the right side.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import factorial

import sympy as sp

from symq.errors import ParameterError, UnstableError, UnsupportedError
from symq.formulas.linear_systems import Relations, tidy
from symq.kinds.kernel.nodes import Rows
from symq.kinds.kernel.series import solution_series
from symq.language.definitions import Name, S
from symq.language.nodes import replace
from symq.language.zero.decision import is_zero
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent, Series

Values = Mapping[sp.Symbol, tuple[int, sp.Expr, int]]
"""The function, the point and the order of the derivative that each of these unknowns stands for."""

_HIGHEST_ORDER = 8
"""Of the zero at the origin, for each function. A kernel that vanishes further is taken to be singular everywhere."""


@dataclass(frozen=True)
class Reduction:
    """The `equations` have no poles. The `regular` ones are their combinations whose kernel is regular at the origin.

    Near it det K is `determinant` times s or 1 − z to this `order`.
    """

    equations: Rows
    regular: Rows
    determinant: sp.Expr
    order: int


class _Around:
    """Series about one point, in the direction that leads from the origin into the region."""

    def __init__(self, point: sp.Expr, in_disc: bool) -> None:
        self._step, self._expansion = sp.Dummy("y", positive=True), Expansion()
        self.sign = -1 if in_disc else 1
        self._point = point + self.sign * self._step

    def series(self, expr: sp.Expr) -> Series:
        return self._expansion.about_zero(replace(expr, {S: self._point}), self._step)

    def solution(self, equations: Rows) -> list[Series]:
        rows, arithmetic = [[self.series(entry) for entry in row] for row in equations], self._expansion.arithmetic
        return solution_series(arithmetic, [row[:-1] for row in rows], [row[-1] for row in rows])

    def coefficient(self, series: Series, order: int) -> sp.Expr:
        try:
            return self._expansion.ring.written_out(series[order])
        except Divergent:
            raise UnstableError("the equation needs a moment that is infinite, so there is no steady state") from None

    def value(self, expr: sp.Expr) -> sp.Expr:
        if (series := self.series(expr)).low < 0:
            raise UnsupportedError(f"the kernel method needs {replace(expr, {S: sp.Symbol('x')})} to have no pole")
        return self.coefficient(series, 0)


def reduction(given: Rows, in_disc: bool, inexact: bool) -> Reduction:
    """While K is singular at the origin, a combination of its rows vanishes there, and is divided by s or 1 − z."""
    equations = [_without_poles(row, in_disc) for row in given]
    regular, around = list(equations), _Around(sp.Integer(in_disc), in_disc)
    heads = [[around.value(entry) for entry in row[:-1]] for row in regular]
    for order in range(_HIGHEST_ORDER * len(given)):
        if (null := _null_vector(heads, inexact)) is None:
            factors, swaps = sp.Matrix(heads).LUdecomposition_Simple(iszerofunc=is_zero)
            for first, second in swaps:
                regular[first], regular[second] = regular[second], regular[first]
            return Reduction(equations, regular, tidy(sp.Mul((-1) ** len(swaps), *factors.diagonal())), order)
        place, weights = null
        if inexact:
            # The rows of a generator typed in floats sum to 0 only up to rounding.
            balanced = [x - tidy(_combined(weights, column)) for x, column in zip(regular[place], zip(*heads))]
            is_as_given, regular[place] = regular[place] is equations[place], [*balanced, regular[place][-1]]
            equations[place] = regular[place] if is_as_given else equations[place]
        regular[place] = [_combined(weights, column) / (1 - S if in_disc else S) for column in zip(*regular)]
        heads[place] = [around.value(entry) for entry in regular[place][:-1]]
    raise ParameterError("the equations do not determine the functions: their kernel is singular everywhere")


def _combined(weights: Sequence[sp.Expr], column: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Add(*(weight * entry for weight, entry in zip(weights, column)))


def _null_vector(rows: Rows, inexact: bool) -> tuple[int, list[sp.Expr]] | None:
    """Weights under which the rows add up to 0, and a place at which the weight is 1."""
    weights = [sp.Dummy() for _ in rows]
    relations = Relations(weights[::-1], inexact)
    for column in zip(*rows):
        relations.add(_combined(weights, column))
    if not relations.free:
        return None
    chosen = dict.fromkeys(relations.free, sp.S.Zero) | {relations.free[0]: sp.S.One}
    return weights.index(relations.free[0]), [relations.value(weight).xreplace(chosen) for weight in weights]


def exact_conditions(reduced: Reduction, values: Values, in_disc: bool) -> list[sp.Expr]:
    """Formulas in the unknowns that are 0: there is no pole at the origin, and each value is what it stands for."""
    origin = sp.Integer(in_disc)
    arounds = {point: _Around(point, in_disc) for point in (origin, *(point for _, point, _ in values.values()))}
    sides = [arounds[origin].series(row[-1]) for row in reduced.regular]
    conditions = [arounds[origin].coefficient(side, order) for side in sides for order in range(side.low, 0)]
    solutions = {point: around.solution(reduced.regular) for point, around in arounds.items()}
    for unknown, (function, point, order) in values.items():
        around = arounds[point]
        derivative = around.coefficient(solutions[point][function], order) * around.sign**order * factorial(order)
        conditions.append(unknown - derivative)
    return conditions


def _without_poles(row: Sequence[sp.Expr], in_disc: bool) -> list[sp.Expr]:
    """The row times the least common multiple of those denominators that may vanish in the region."""
    return _over_one_denominator([_fraction(entry, in_disc) for entry in row])[0]


def _over_one_denominator(fractions: list[tuple[sp.Expr, Counter]]) -> tuple[list[sp.Expr], Counter]:
    common: Counter = Counter()
    for _, below in fractions:
        common |= below
    return [above * _product(common - below) for above, below in fractions], common


def _product(powers: Counter) -> sp.Expr:
    return sp.Mul(*(base**power for base, power in powers.items()))


def _fraction(expr: sp.Expr, in_disc: bool) -> tuple[sp.Expr, Counter]:
    """A numerator, and the factors of the denominator with their powers. Without one, the formula stays as it is."""
    above, below = expr, Counter[sp.Expr]()
    if S not in expr.free_symbols:
        return expr, below
    if isinstance(expr, Name):
        above, below = _fraction(expr.meaning(), in_disc)
    elif expr.is_Add:
        terms, below = _over_one_denominator([_fraction(term, in_disc) for term in expr.args])
        above = sp.Add(*terms)
    elif expr.is_Mul:
        factors = [_fraction(factor, in_disc) for factor in expr.args]
        above, below = sp.Mul(*(top for top, _ in factors)), sum((bottom for _, bottom in factors), below)
    elif expr.is_Pow and expr.exp.is_Integer:
        (top, bottom), power = _fraction(expr.base, in_disc), abs(int(expr.exp))
        if expr.exp > 0:
            above, below = top**power, Counter({base: own * power for base, own in bottom.items()})
        elif not _keeps_off_zero(top, in_disc):
            sign = -1 if top.could_extract_minus_sign() else 1
            above, below = (sign * _product(bottom)) ** power, Counter({sign * top: power})
    return (above, below) if below else (expr, below)


def _keeps_off_zero(base: sp.Expr, in_disc: bool) -> bool:
    """Whether it is a line a + bx whose zero is plainly outside the region."""
    level, slope = replace(base, {S: sp.S.Zero}), base.diff(S)
    if S in slope.free_symbols:
        return False
    return bool((sp.expand((level + slope) * (level - slope)) if in_disc else level * slope).is_positive)
