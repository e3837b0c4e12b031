"""With symbols, a sign that cannot be proved divides the answer into cases. Each is read from the start."""

from collections.abc import Callable
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import sympy as sp

from symq.errors import UnsupportedError
from symq.formulas.tidying.readability import cost
from symq.language.exact import exact
from symq.language.nodes import Node, replace
from symq.language.zero.identities import proves_zero
from symq.singularities.balls import released
from symq.singularities.facts import Facts, factored
from symq.singularities.judging import Judge, Unreadable, cancels_by_a_root
from symq.singularities.parameter_sampling import Cloud
from symq.singularities.values import Value

R = TypeVar("R")
_FEW, _MOST_READINGS, _LONGEST_PROOF = 40, 120, 60


class _Open(Exception):
    def __init__(self, factor: sp.Expr) -> None:
        self.factor = factor


class CaseJudge(Judge):
    """A value that is not 0 for some parameters is taken not to be, until its sign is asked for."""

    has_numbers = False

    def __init__(self, facts: Facts, cloud: Cloud, is_identity: Callable[[sp.Expr], bool]) -> None:
        super().__init__()
        self.facts, self.cloud, self._is_identity = facts, cloud, is_identity
        self._known: dict[sp.Expr, int | None] = {}
        self._by_a_margin = cache(facts.sign_by_a_margin)
        self._few = cloud.thinned(_FEW)
        facts.takes_both_signs = lambda formula: len(self._signs_seen(formula) - {0}) > 1

    def _signs_seen(self, formula: sp.Expr) -> set[int]:
        signs = self._few.signs(formula) if self._few.size else np.zeros(0)
        return set(signs[~np.isnan(signs)].astype(int).tolist())

    def is_zero(self, value: Value) -> bool:
        if (formula := value.formula).is_Rational:
            return formula == 0
        if (seen := self._signs_seen(formula)) - {0}:
            return False
        if self._is_identity(formula):
            return True
        if self.cloud.ties and (self.known_sign(formula) == 0 or self._is_identity(replace(formula, self.facts.slack))):
            return True
        if seen:
            raise Unreadable("terms seem to cancel, and algebra cannot show that they do: give the symbols values")
        return False

    def sign(self, value: Value) -> int:
        if self.is_zero(value):
            return 0
        sign, factors, _ = self.facts.signed(value.formula)
        for factor in factors:
            if not (sign := sign * self._by_a_margin(factor)):
                raise _Open(factor)
        return sign

    def changing_factors(self, formula: sp.Expr) -> list[sp.Expr]:
        """Those that take both signs, so that the formula is 0 or has no value somewhere between."""
        bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(formula))
        return [base for base in bases if base.is_Add and self.facts.takes_both_signs(base)]

    def known_sign(self, constant: sp.Expr) -> int | None:
        if constant not in self._known:
            self._known[constant] = self._proved_sign(constant)
        return self._known[constant]

    def _proved_sign(self, constant: sp.Expr) -> int | None:
        is_hopeless = not constant.is_Rational and self.facts.takes_both_signs(constant)
        return None if is_hopeless or cost(constant) > _LONGEST_PROOF else self.facts.sign(constant)

    def exponent(self, value: Value) -> sp.Expr:
        return factored(value.formula)

    def on_the_ties(self, formula: sp.Expr) -> sp.Expr:
        """Where a = b, the formula needs only one of them."""
        for tie in (tie for tie in self.cloud.ties if len(tie.args) <= 3 and not formula.has(Node)):
            for x in sp.ordered(tie.free_symbols):
                if (slope := tie.diff(x)).is_Rational and cost(
                    other := replace(formula, {x: sp.expand(x - tie / slope)})
                ) <= cost(formula):
                    formula = other
                    break
        return formula

    def is_negative(self, constant: sp.Expr) -> bool:
        return self._signs_seen(constant) - {0} == {-1} if self._few.size else self.known_sign(constant) == -1


class Case(NamedTuple, Generic[R]):
    """The answer where each factor has its sign."""

    signs: tuple[tuple[sp.Expr, int], ...]
    answer: R


def _is_identity(formula: sp.Expr) -> bool:
    return cancels_by_a_root(formula) or proves_zero(released(formula))


def cases(read: Callable[[CaseJudge], R], facts: Facts, cloud: Cloud) -> list[Case[R | None]]:
    """Every case that is not proved empty. One in which a search finds no values has None for its answer."""
    found: list[Case[R | None]] = []
    pending, is_identity = [(facts, cloud)], cache(_is_identity)
    for _ in range(_MOST_READINGS):
        if not pending:
            return found
        facts, cloud = pending.pop(0)
        try:
            found.append(Case(tuple(facts.given.items()), read(CaseJudge(facts, cloud, is_identity))))
        except _Open as question:
            sides = cloud.divided(factor := question.factor)
            pending[:0] = [(facts.decided(factor, sign), side) for sign, side in sides.items()]
            found += [Case((*facts.given.items(), (factor, sign)), None) for sign in (1, 0, -1) if sign not in sides]
    raise UnsupportedError("the tail has too many regimes to list: give values to some of the symbols")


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
        facts = Facts().decided(one.lhs - one.rhs, 0) if isinstance(one, sp.Eq) else Facts([one])
        return facts.sign(other.gts - other.lts) == 1

    return [x for x in relations if not any(implies(other, x) for other in relations if other != x)]


def with_borders_absorbed(found: list[Case[sp.Expr | None]]) -> list[Case[sp.Expr | None]]:
    """A case on a border takes the first case's formula, if that gives its own there."""

    def absorbed(case: Case[sp.Expr | None]) -> Case[sp.Expr | None]:
        there = found[0].answer
        for tie in (factor for factor, sign in case.signs if not sign and factor.is_polynomial()):
            symbol, value = sp.solve_linear(tie)
            there = replace(there, {symbol: value}) if there is not None and symbol.is_Symbol else there
        return case._replace(answer=found[0].answer) if there is not None and there == case.answer else case

    return list(map(absorbed, found))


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
