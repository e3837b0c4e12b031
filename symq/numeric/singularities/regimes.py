"""The tail of a transform: one regime if it has only numbers, and otherwise each that its symbols allow."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from symq.algebra.asymptotics.signs import Signs
from symq.algebra.definitions import S
from symq.algebra.nodes import base
from symq.algebra.nodes.abstract import Abstract
from symq.errors import AccuracyError, SymqError, UnsupportedError
from symq.numeric.precise.context import mp
from symq.numeric.precise.general import FAILURES
from symq.numeric.singularities.balls import Imprecise
from symq.numeric.singularities.cases import Case, CaseJudge, cases
from symq.numeric.singularities.clouds import Cloud
from symq.numeric.singularities.facts import Facts
from symq.numeric.singularities.judging import Judge, Unreadable
from symq.numeric.singularities.reading import Reader
from symq.numeric.singularities.rightmost import Singularity, rightmost
from symq.numeric.singularities.tidying import tidy, with_numbers
from symq.numeric.singularities.values import ONE, ZERO, Value

_PRECISIONS = (160, 480, 1440)
_RATE_BITS, _WEIGHT_BITS = 36.6, 30
"""1e-11 and 1e-9."""
_BITS_OF_A_CLOSED_FORM, _LONGEST_FRACTION = 60, 10**6
_ENTIRE = (
    "the transform has no singularity, so the tail falls faster than every exponential, "
    "as it does with bounded support, a Poisson count or a Weibull shape above 1"
)


@dataclass(frozen=True)
class Transform:
    """A formula in `S`. If it is not `exact`, no closed form is sought."""

    expr: sp.Expr
    conditions: tuple[sp.Basic, ...]
    on_integers: bool
    exact: bool


@dataclass(frozen=True)
class Regime:
    """The tail is weight · t^{−power} log(t)^logs e^{−rate t}, unless there is an `obstacle`.

    The `rate` is None if that is not known either. `shown` turns a value into the formula that users get.
    """

    rate: Value | None
    weight: Value = ONE
    power: sp.Expr = sp.S.Zero
    logs: int = 0
    obstacle: SymqError | None = None
    singularity: Singularity | None = None
    shown: Callable[[Value], sp.Expr] = lambda value: value.formula

    @property
    def decay_rate(self) -> sp.Expr | None:
        return self.rate and self.shown(self.rate)

    def at(self, t: sp.Expr) -> sp.Expr | None:
        if self.obstacle or self.rate is None:
            return None
        rate = self.shown(self.rate)
        decay = (1 / rate.args[0]) ** t if isinstance(rate, sp.log) else sp.exp(sp.Mul(-1, rate, t))
        power = self.power.evalf() if self.power.is_Rational and self.power.q > _LONGEST_FRACTION else self.power
        return self.shown(self.weight) * t**-power * sp.log(t) ** self.logs * decay


def unbounded(reason: str) -> Regime:
    return Regime(Value.of(sp.oo), obstacle=UnsupportedError(reason))


def _regime(found: Singularity, on_integers: bool, shown: Callable[[Value], sp.Expr]) -> Regime:
    if found.point is None:
        return unbounded(_ENTIRE)
    if found.obstacle:
        return Regime(-found.point.at, obstacle=UnsupportedError(found.obstacle), singularity=found, shown=shown)
    return Regime(-found.point.at, *found.transferred(on_integers), singularity=found, shown=shown)


def numeric_regime(transform: Transform, reader: Reader) -> Regime:
    whole = reader.function_of(transform.expr, S)
    is_exact = transform.exact and all(function.has_closed_forms for function in reader.functions.values())
    for bits in _PRECISIONS:
        try:
            with mp.workprec(bits):
                found = rightmost(reader.parts, whole, Judge(), transform.on_integers)
                regime = _regime(found, transform.on_integers, cache(partial(_as_a_number, is_exact, bits)))
                if found.point is None:
                    return regime
                _require_digits(regime.rate, _RATE_BITS, reader)
                try:
                    _require_digits(regime.weight, _WEIGHT_BITS, reader)
                except AccuracyError as error:
                    return replace(regime, obstacle=error)
                return regime
        except SymqError:
            raise
        except (Imprecise, *FAILURES) as error:
            doubt = str(error)
    raise AccuracyError(f"its rightmost singularity could not be settled, since {doubt}")


def _require_digits(value: Any, bits: float, reader: Reader) -> None:
    if value is not ZERO and (lacking := value.ball.error + bits - value.ball.size) > 0:
        if not reader.has_doubles:
            raise Imprecise("too many digits cancel")
        raise AccuracyError(f"a part is known only in doubles, which leave an error of {2 ** (lacking - bits):.0e}")


def _as_a_number(is_exact: bool, bits: int, value: Value) -> sp.Expr:
    """A closed form counts only if none of it was rounded."""
    with mp.workprec(bits):
        ball = value.ball
        if is_exact and ball.error < ball.size - _BITS_OF_A_CLOSED_FORM and (closed := value.closed_form()) is not None:
            return tidy(closed, Judge())
        return sp.S.Zero if ball.may_be_zero else sp.Float(ball.middle.real, precision=53)


def symbolic_regimes(
    transform: Transform, symbols: set[sp.Symbol], laws: list[Abstract]
) -> tuple[list[Case[Regime]], Reader]:
    """A plain symbol that the conditions keep from being negative is read as a positive one."""
    signs = Signs(transform.conditions)
    ours = {x: sp.Dummy(x.name, positive=True) for x in sp.ordered(symbols) if not x.is_positive and -1 not in signs(x)}
    conditions = tuple(base.replace(condition, ours) for condition in transform.conditions)
    reader = Reader(conditions, ours)
    whole = reader.function_of(transform.expr, S)
    has_unknowns = any(isinstance(function.template, Abstract) for function in reader.functions.values())

    def read(judge: CaseJudge) -> Regime:
        try:
            found = rightmost(reader.parts, whole, judge, transform.on_integers)
            if found.point is None and has_unknowns:
                raise Unreadable(
                    "it depends on where an abstract law's own transform is singular: put in a law with subs"
                )
        except Unreadable as unreadable:
            return Regime(None, obstacle=unreadable)
        regime = _regime(
            found,
            transform.on_integers,
            cache(lambda x: reader.in_given_symbols(tidy(judge.on_the_ties(x.formula), judge))),
        )
        if not (laws or found.obstacle) and (point := judge.cloud.point()) is not None:
            regime = _checked(regime, transform, reader, point)
        return replace(regime, power=reader.in_given_symbols(regime.power))

    found = cases(read, Facts(conditions), Cloud.of({ours.get(x, x) for x in symbols}, laws, conditions))
    return [
        Case(tuple((reader.in_given_symbols(with_numbers(x)), sign) for x, sign in case.signs), case.answer)
        for case in found
    ], reader


def _checked(regime: Regime, transform: Transform, reader: Reader, point: dict[sp.Symbol, sp.Expr]) -> Regime:
    """Signs at the ends of an interval can miss a pair of zeros, and they see no complex one. Numbers do."""
    with suppress(SymqError):
        values = {reader.in_given_symbols(x): value for x, value in point.items()}
        other, there = numeric_regime(replace(transform, exact=False), Reader((), values)), Cloud.at(point)
        pairs: list[tuple[sp.Expr, sp.Expr]] = [(regime.rate.formula, other.decay_rate)]  # type: ignore[union-attr]
        if not (regime.obstacle or other.obstacle):
            pairs += [(regime.weight.formula, other.shown(other.weight)), (regime.power, other.power)]
        for formula, number in (pair for pair in pairs if pair[0] != pair[1]):
            value, error = there.rough(formula) if formula is not sp.oo else (np.inf, 0)
            if number is sp.oo or abs(value - float(number)) > 1e-6 * abs(float(number)) + 100 * error:
                return Regime(
                    None, obstacle=UnsupportedError("symq cannot derive it in these symbols: give them values")
                )
        if isinstance(other.obstacle, UnsupportedError):
            return replace(regime, obstacle=other.obstacle)
    return regime
