"""A formula is derived for symbols in general position. On a border of its conditions it may need a case of its own.

The conditions bound a region of parameters. Its faces are its borders, and the corners where several borders meet.
Moments, quantiles and tails all visit the same faces.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeVar, cast

import sympy as sp

from symq.errors import SymqError
from symq.language.nodes import Node
from symq.language.size import cost
from symq.probability.origin import Origin
from symq.probability.recipe import Recipe

Method = TypeVar("Method", bound=Callable[..., Any])
_DIGITS, _LONGEST_SOLVED = 12, 20
_MOST_CORNERS = 64
"""Each costs a derivation. Every border is tried, but of many borders not every corner."""
_FEW_BORDERS = 3
"""With no more than these, corners are tried even where no border gives a symbol a number."""


def _borders(origin: Origin, conditions: Iterable[sp.Basic]) -> dict[sp.Eq, sp.Expr]:
    """The equation x = value of each border that the conditions or the assumptions include, and the factor 0 there."""
    found = {sp.Eq(x, 0): x for x in sp.ordered(origin.symbols) if x.is_nonnegative and x.is_zero is None}
    for condition in (part for whole in conditions for part in sp.And.make_args(whole)):
        if isinstance(condition, sp.Le | sp.Ge):
            gap = sp.numer(sp.together(condition.lhs - condition.rhs))
            for factor, _ in (part.as_base_exp() for part in sp.Mul.make_args(gap)):
                for symbol, value, vanishing in _zeros(factor):
                    if isinstance(equation := sp.Eq(symbol, value), sp.Eq):
                        found.setdefault(equation, vanishing)
    return found


def _zeros(factor: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr, sp.Expr]]:
    """Each symbol and value that make the factor 0, with a formula that is 0 just there."""
    symbol, value = sp.solve_linear(factor)
    if symbol.is_Symbol:
        return [(symbol, value, factor)]
    if not factor.has(Node) and cost(factor) <= _LONGEST_SOLVED:
        for x in sp.ordered(factor.free_symbols):
            with suppress(NotImplementedError):
                return [(x, zero, x - zero) for zero in sp.solve(factor, x) if not zero.has(sp.I)]
    return []


@dataclass(frozen=True)
class Face:
    """A law or a model, as the `owner` that it becomes with the `values` put in for some of its symbols.

    At `most` this many faces below it are visited. A corner is reached from the first of its borders that fixes a
    symbol, so those that are `done` are left out.
    """

    owner: Any
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    most: int = _MOST_CORNERS
    done: frozenset[sp.Eq] = frozenset()

    def sides(self) -> Iterator[tuple[sp.Eq, sp.Expr, "Face"]]:
        """Each border, the factor that is 0 on it, and its face. Where two meet, the later one is to be taken."""
        if not self.owner.origin.symbols or self.most <= 0:
            return
        factors = _borders(self.owner.origin, self.owner.conditions)
        fixed = [border for border in factors if border.rhs.is_number and border not in self.done]
        others = [border for border in factors if not border.rhs.is_number]
        share = self.most if 2 ** len(fixed) <= self.most else self.most // len(fixed) - 1
        for place, border in reversed(list(enumerate([*fixed, *others]))):
            try:
                special = self.owner.subs(*border.args)
            except SymqError:
                continue  # Another condition rules this border out.
            values = {x: value.subs(*border.args) for x, value in self.values.items()} | {border.lhs: border.rhs}
            most = share if border in fixed or len(factors) <= _FEW_BORDERS else 0
            yield border, factors[border], Face(special, values, most, self.done.union(fixed[:place]))

    def exceptions(self, holds: Callable[["Face"], bool]) -> list[tuple[sp.Expr, "Face"]]:
        """Borders that cover every face on which something does not hold, each with the factor that is 0 on it."""
        sides = {border: (factor, side) for border, factor, side in self.sides()}
        found = {border for border, (_, side) in sides.items() if not holds(side)}

        def has_a_corner(face: Face) -> bool:
            """Whether it fails in a corner that lies on none of the borders found so far."""
            corners = (corner for _, _, corner in face.sides())
            left = (x for x in corners if not any(border.subs(x.values) is sp.true for border in found))
            return any(not holds(corner) or has_a_corner(corner) for corner in left)

        for border, (_, side) in sides.items():
            if border not in found and has_a_corner(side):
                found.add(border)
        return [sides[border] for border in _borders(self.owner.origin, self.owner.conditions) if border in found]


def on_borders(outline: Callable[..., sp.Basic]) -> Callable[[Method], Method]:
    """Ask a method again on each border, and add a case where the outline of its result is another there.

    `outline` takes the result and the method's arguments. It gives `true` if no border can change the result.
    """

    def decorated(method: Method) -> Method:
        @functools.wraps(method)
        def asked(owner: Recipe, *args: Any, **named: Any) -> Any:
            def shape(formula: Any) -> sp.Basic:
                return outline(formula, *args, **named)

            return _in_cases(Face(owner), lambda special: method(special, *args, **named), shape)

        return cast(Method, asked)

    return decorated


def _in_cases(face: Face, ask: Callable[[Recipe], Any], outline: Callable[[Any], sp.Basic]) -> Any:
    formula = ask(face.owner)
    if not face.owner.origin.symbols or outline(formula) is sp.true:
        return formula
    for border, _, side in face.sides():
        try:
            special = _in_cases(side, ask, outline)
        except SymqError:
            continue  # The question has no answer there.
        if outline(special) != outline(formula.subs(*border.args)):
            rest = formula.args if isinstance(formula, sp.Piecewise) else [(formula, True)]
            formula = sp.Piecewise((special, border), *rest)
    return formula


def in_general(formula: sp.Expr, origin: Origin, conditions: Iterable[sp.Basic]) -> sp.Expr:
    """The formula without its cases on the borders."""
    if not isinstance(formula, sp.Piecewise):
        return formula
    special = set(_borders(origin, conditions))
    return sp.Piecewise(*(case for case in formula.args if not special >= set(sp.Or.make_args(case.cond))))


def at_an_end(quantile: sp.Expr, p: object) -> sp.Basic:
    """The outline of a quantile. Those at 0 and 1 are the ends of the support, which a weight of 0 can move."""
    return sp.N(quantile, _DIGITS) if isinstance(p, Real | sp.Number) and float(p) in (0, 1) else sp.true


def where_finite(moment: sp.Expr, *_: object, **__: object) -> sp.Basic:
    """The outline of a moment, whose infinite part may have a weight of 0 on a border."""
    if isinstance(moment, sp.Piecewise) and moment.args[-1].expr is sp.oo:
        return sp.Or(*(condition & where_finite(value) for value, condition in moment.args[:-1]))
    return sp.S(moment is not sp.oo)
