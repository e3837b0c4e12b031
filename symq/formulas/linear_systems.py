"""Linear algebra on formulas."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import sympy as sp

from symq.errors import ParameterError
from symq.language.definitions import Name
from symq.language.nodes import walk
from symq.language.zero.decision import is_zero

T = TypeVar("T")
LinearForm = dict[sp.Expr, sp.Expr]
"""The coefficient of each unknown, and under the key 1 the rest."""

_ONE = sp.S.One
_ROUNDING = 1e-13


def linear_parts(expr: sp.Expr, unknowns: Iterable[sp.Expr]) -> tuple[dict[sp.Expr, sp.Expr], sp.Expr]:
    """The coefficient of each unknown that occurs, and the rest. Nothing is expanded."""
    form = _form(expr, set(unknowns))
    rest = form.pop(_ONE, sp.S.Zero)
    return form, rest


def _form(expr: sp.Expr, unknowns: set[sp.Expr]) -> LinearForm:
    if expr in unknowns:
        return {expr: _ONE}
    if unknowns.isdisjoint(walk(expr)):
        return {_ONE: expr}
    if isinstance(expr, Name):
        return _form(expr.meaning(), unknowns)
    if expr.is_Add:
        terms = defaultdict(list)
        for term in expr.args:
            for key, weight in _form(term, unknowns).items():
                terms[key].append(weight)
        return {key: sp.Add(*weights) for key, weights in terms.items()}
    holders = [factor for factor in expr.args if not unknowns.isdisjoint(walk(factor))]
    if not expr.is_Mul or len(holders) > 1:
        raise ParameterError(
            f"the equation must be linear in its functions and unknowns together, but it has {str(expr)[:200]}. "
            "For an equation such as the busy period's, use root"
        )
    others = sp.Mul(*(factor for factor in expr.args if factor is not holders[0]))
    return {key: weight * others for key, weight in _form(holders[0], unknowns).items()}


class Relations:
    """Linear equations, kept in reduced echelon form. Each is solved for the last of the unknowns that it holds.

    If they are `inexact`, numbers that differ only by rounding cancel.
    """

    def __init__(self, unknowns: Sequence[sp.Symbol], inexact: bool = False) -> None:
        self._unknowns, self._inexact = unknowns, inexact
        self.solved: dict[sp.Symbol, LinearForm] = {}

    @property
    def free(self) -> list[sp.Symbol]:
        return [x for x in self._unknowns if x not in self.solved]

    def value(self, unknown: sp.Symbol) -> sp.Expr:
        """In the unknowns that are still free."""
        return sp.Add(*(key * weight for key, weight in self.solved.get(unknown, {unknown: _ONE}).items()))

    def add(self, expr: sp.Expr) -> bool:
        """Take in expr = 0. False if that contradicts the others."""
        form = self._substituted(_form(expr, set(self._unknowns)), self.solved)
        pivot = next((x for x in reversed(self._unknowns) if x in form), None)
        if pivot is None:
            return not form
        lead = form.pop(pivot)
        new = {pivot: {key: tidy(-weight / lead) for key, weight in form.items()}}
        self.solved = {x: self._substituted(old, new) if pivot in old else old for x, old in self.solved.items()} | new
        return True

    def _substituted(self, form: LinearForm, solved: dict[sp.Symbol, LinearForm]) -> LinearForm:
        terms = defaultdict(list)
        for key, weight in form.items():
            for inner, factor in solved.get(key, {key: _ONE}).items():
                terms[inner].append(weight * factor)
        totals = {key: tidy(sp.Add(*parts)) for key, parts in terms.items()}
        return {key: total for key, total in totals.items() if not self._cancels(total, terms[key])}

    def _cancels(self, total: sp.Expr, terms: list[sp.Expr]) -> bool:
        if self._inexact and all(term.is_number for term in terms):
            return abs(complex(total)) <= _ROUNDING * max(abs(complex(term)) for term in terms)
        return bool(is_zero(total))


def tidy(expr: sp.Expr) -> sp.Expr:
    return expr if expr.is_Atom else sp.factor_terms(sp.cancel(expr))


def eliminated(
    matrix: Sequence[Sequence[T]], right: Sequence[T], less: Callable[[T, T, T], T], over: Callable[[T, T], T]
) -> tuple[list[T], list[T]]:
    """The solution and the pivots, by Gaussian elimination in the order given.

    It serves any arithmetic, in which `less(a, b, c)` is a − bc and `over(a, b)` is a/b.
    """
    rows, size = [[*row, last] for row, last in zip(matrix, right)], len(right)
    for k, top in enumerate(rows):
        for row in rows[k + 1 :]:
            factor = over(row[k], top[k])
            row[k + 1 :] = [less(own, factor, other) for own, other in zip(row[k + 1 :], top[k + 1 :])]
    solution: list[T] = []
    for k in reversed(range(size)):
        total = rows[k][size]
        for weight, known in zip(rows[k][k + 1 : size], solution):
            total = less(total, weight, known)
        solution.insert(0, over(total, rows[k][k]))
    return solution, [row[k] for k, row in enumerate(rows)]
