"""The one case splitter: a sign that cannot be proved divides a problem into cases, each read from the start."""

from collections.abc import Mapping
from itertools import count
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import sympy as sp

from symq.errors import UnsupportedError
from symq.language.exact import exact
from symq.language.nodes import Node
from symq.language.signs import Signs, interior
from symq.language.slack import factored

R = TypeVar("R")


class OpenSign(Exception):
    """The answer turns on the sign of `factor`."""

    def __init__(self, factor: sp.Expr) -> None:
        self.factor = factor


class TooManyCases(Exception):
    pass


class Divisible(Protocol[R]):
    """A question about the parameters in one region."""

    def read(self) -> R:
        """The answer for the whole region, or else `OpenSign` is raised."""

    def divided(self, factor: sp.Expr) -> Mapping[int, Self]:
        """The same question for each sign that the factor takes."""

    def joined(self, factor: sp.Expr, answers: dict[int, R]) -> R:
        """One answer from those for the signs."""


def in_cases(problem: Divisible[R], most_readings: int) -> R:
    readings = count(1)

    def solved(part: Divisible[R]) -> R:
        if next(readings) > most_readings:
            raise TooManyCases
        try:
            return part.read()
        except OpenSign as question:
            factor = question.factor
        return part.joined(factor, {sign: solved(side) for sign, side in part.divided(factor).items()})

    return solved(problem)


class Case(NamedTuple, Generic[R]):
    """The answer where each factor has its sign."""

    signs: tuple[tuple[sp.Expr, int], ...]
    answer: R


def condition(factor: sp.Expr, signs: frozenset[int]) -> sp.Basic:
    """The relation, with positive terms on each side."""
    lost = sp.Add(*(-term for term in sp.Add.make_args(factor) if term.could_extract_minus_sign()))
    kinds = {(1,): sp.Gt, (0,): sp.Eq, (-1,): sp.Lt, (0, 1): sp.Ge, (-1, 0): sp.Le, (-1, 1): sp.Ne}
    if len(signs) == 3:
        return sp.true
    sides, way = [factored(factor + lost), factored(lost)], -1 if (factor + lost).is_number else 1
    return kinds[tuple(sorted(way * sign for sign in signs))](*sides[::way], evaluate=False)


def _strongest(relations: tuple[sp.Basic, ...]) -> list[sp.Basic]:
    """Without those that another implies: 9λ > 2 makes 8λ > 1 needless."""

    def implies(one: sp.Basic, other: sp.Basic) -> bool:
        if isinstance(other, sp.Eq | sp.Ne) or isinstance(one, sp.Ne) or len(one.free_symbols | other.free_symbols) > 1:
            return False
        one, other = exact(one), exact(other)
        signs = Signs().decided(one.lhs - one.rhs, 0) if isinstance(one, sp.Eq) else Signs(interior([one]))
        return signs.sign(other.gts - other.lts) == 1

    return [x for x in relations if not any(implies(other, x) for other in relations if other != x)]


def piecewise(found: list[Case[R]], otherwise: sp.Expr | None = None) -> sp.Expr:
    """Each answer once, with its condition. A division that changes nothing is undone."""

    def branches(group: list[Case[R]], depth: int) -> list[tuple[R, tuple[sp.Basic, ...]]]:
        if len(group[0].signs) == depth:
            return [(group[0].answer, ())]
        alike: dict[tuple[tuple[R, tuple[sp.Basic, ...]], ...], set[int]] = {}
        for sign in dict.fromkeys(case.signs[depth][1] for case in group):
            below = branches([case for case in group if case.signs[depth][1] == sign], depth + 1)
            alike.setdefault(tuple(below), set()).add(sign)
        factor = group[0].signs[depth][0]
        return [
            (answer, tuple(x for x in (condition(factor, frozenset(signs)), *others) if x is not sp.true))
            for below, signs in alike.items()
            for answer, others in below
        ]

    answers: dict[R, list[sp.Basic]] = {}
    for answer, relations in branches(found, 0):
        answers.setdefault(answer, []).append(sp.And(*_strongest(relations)))
    pieces: list[tuple[sp.Expr, sp.Basic]] = [(answer, sp.Or(*ways)) for answer, ways in answers.items()]
    pieces += [(otherwise, sp.true)] * (otherwise is not None)
    return pieces[0][0] if len(pieces) == 1 or pieces[0][1] is sp.true else sp.Piecewise(*pieces, evaluate=False)


class Missing(Node):
    """Missing(reason, *symbols): a case of a `Piecewise` for which there is no formula.

    It holds the symbols so that its derivative is missing too, and not 0.
    """

    @property
    def reason(self) -> str:
        return self.args[0].text

    def __float__(self) -> float:
        raise UnsupportedError(self.reason)

    def _eval_evalf(self, bits: int) -> None:
        """SymPy evaluates every case, whether or not it holds."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self

    def _latex(self, printer: Any) -> str:
        return self.args[0].tex

    def _sympystr(self, printer: Any) -> str:
        return f"missing({self.reason!r})"
