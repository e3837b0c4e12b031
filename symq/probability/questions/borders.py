"""A formula is derived for symbols in general position. On a border of its conditions it may need a case of its own."""

import functools
from collections.abc import Callable, Iterable, Iterator, Set
from numbers import Real
from typing import Any, TypeVar, cast

import sympy as sp

from symq.errors import SymqError
from symq.probability.origin import Origin
from symq.probability.recipe import Recipe

Method = TypeVar("Method", bound=Callable[..., Any])
_DIGITS = 12
_MOST_CORNERS = 64
"""Each costs a derivation. Every border is tried, but of many borders not every corner."""


def _borders(origin: Origin, conditions: Iterable[sp.Basic]) -> Iterator[sp.Eq]:
    """The equation x = value of each border that the conditions, or a symbol's own assumptions, include."""
    yield from (sp.Eq(x, 0) for x in sp.ordered(origin.symbols) if x.is_nonnegative and x.is_zero is None)
    for condition in (part for whole in conditions for part in sp.And.make_args(whole)):
        if isinstance(condition, sp.Le | sp.Ge):
            gap = sp.numer(sp.together(condition.lhs - condition.rhs))
            for factor in sp.Mul.make_args(gap):
                symbol, value = sp.solve_linear(factor.as_base_exp()[0])
                if symbol.is_Symbol and isinstance(equation := sp.Eq(symbol, value), sp.Eq):
                    yield equation


def on_borders(outline: Callable[..., sp.Basic]) -> Callable[[Method], Method]:
    """Ask a method again on each border, and add a case where the outline of its result is another there.

    `outline` takes the result and the method's arguments. It gives `true` if no border can change the result.
    """

    def decorated(method: Method) -> Method:
        @functools.wraps(method)
        def asked(owner: Recipe, *args: Any, **named: Any) -> Any:
            def shape(formula: Any) -> sp.Basic:
                return outline(formula, *args, **named)

            return _in_cases(owner, lambda special: method(special, *args, **named), shape, _MOST_CORNERS, set())

        return cast(Method, asked)

    return decorated


def _in_cases(
    owner: Recipe, ask: Callable[[Recipe], Any], outline: Callable[[Any], sp.Basic], most: int, done: Set[sp.Eq]
) -> Any:
    """A corner is reached from the first of its borders that fixes a symbol, so those that are `done` are left out."""
    formula = ask(owner)
    if not owner.origin.symbols or most <= 0 or outline(formula) is sp.true:
        return formula
    left = [border for border in dict.fromkeys(_borders(owner.origin, owner.conditions)) if border not in done]
    fixed = [border for border in left if border.rhs.is_number]
    share = most if 2 ** len(fixed) <= most else most // len(fixed) - 1
    for border in reversed([*fixed, *(border for border in left if border not in fixed)]):
        further, earlier = (share, fixed[: fixed.index(border)]) if border in fixed else (0, [])
        try:
            special = _in_cases(owner.subs(*border.args), ask, outline, further, {*done, *earlier})
        except SymqError:
            continue  # Another condition rules this border out.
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
