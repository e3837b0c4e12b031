"""Whether an integral, a sum or a product converges, from its terms near each end."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.infinity.expansions import Scale, Undecided
from symq.infinity.reading import FarReader
from symq.kinds.aggregates.nodes import Aggregate
from symq.kinds.aggregates.ranges import is_singular_at, pieces, segments, steps_in
from symq.language.cases import OpenSign, in_cases
from symq.language.nodes import TimeFunction, replace, walk
from symq.language.signs import POSITIVE, Signs, holding

BORDER = Scale(sp.S.NegativeOne)
"""1/x. What is smaller by a power has an integral."""
_LENGTHS, _MOST_POWERS, _MOST_QUESTIONS = (1, 3, 6), 12, 3


class Convergence(NamedTuple):
    """`converges` is None where that cannot be told. If it is True, it holds where all the `margins` are positive."""

    converges: bool | None
    margins: tuple[sp.Expr, ...] = ()


@lru_cache(maxsize=1024)
def convergence(node: Aggregate, conditions: tuple[sp.Basic, ...] = ()) -> Convergence:
    verdicts, z = [], sp.Dummy("z", positive=True)
    ends = ((end, body, x) for body, x, *limits in segments(node) for end in limits)
    if not any(end.is_infinite or (not node.is_discrete and is_singular_at(end, *rest)) for end, *rest in ends):
        return Convergence(True)
    for body, x, length, is_singular in pieces(node, at_given_peaks=False):
        if length is sp.oo:
            verdicts.append(_at_infinity(body - node.neutral, x, z, conditions))
        if is_singular:
            verdicts.append(far_out(replace(body, {x: 1 / z}) / z**2, z, conditions))
    answers = {verdict.converges for verdict in verdicts}
    margins = tuple(dict.fromkeys(margin for verdict in verdicts for margin in verdict.margins))
    return Convergence(False) if False in answers else Convergence(None if None in answers else True, margins)


def _at_infinity(term: sp.Expr, x: sp.Symbol, z: sp.Symbol, conditions: tuple[sp.Basic, ...]) -> Convergence:
    """Terms that only alternate need but fall to 0 (Leibniz). Among others, (−1)^k counts as any bounded wave."""
    powers = (part for part in walk(term) if part.is_Pow and part.exp.has(x))
    sizes = {part: (-part.base) ** part.exp for part in powers if part.base.as_coeff_Mul()[0].is_negative}
    if len(sizes) == 1 and _alternates(term, next(iter(sizes)), x):
        size = replace(replace(term, sizes), {x: z})
        verdict = far_out(size / z, z, conditions)
        is_clear = verdict.converges or far_out(size / z / sp.log(z), z, conditions) == verdict
        return verdict if is_clear else Convergence(None)
    waves = {part: sp.cos(x) * size for part, size in sizes.items()}
    return far_out(replace(replace(term, waves), {x: z}), z, conditions)


def _alternates(term: sp.Expr, power: sp.Expr, x: sp.Symbol) -> bool:
    return bool(power in sp.Mul.make_args(term) and power.exp.diff(x).is_odd and x.is_integer)


def require_convergence(node: Aggregate, conditions: tuple[sp.Basic, ...] = ()) -> tuple[sp.Expr, ...]:
    """The margins. What diverges whatever its symbols are is an error."""
    verdict = convergence(node, conditions)
    if verdict.converges is False:
        plain = replace(node, {x: sp.Symbol(x.name) for x in node.free_symbols if x.is_Dummy})
        cause = "its factors do not tend to 1 fast enough" if node.neutral else "its terms do not fall fast enough"
        cause = cause if node.is_discrete else "its integrand is too large at a limit or at a pole"
        raise ParameterError(f"the {node.noun} {str(plain)[:200]} diverges: {cause}")
    return verdict.margins


def throughout(condition: sp.Basic, node: Aggregate, conditions: tuple[sp.Basic, ...]) -> sp.Basic:
    """Where a condition for the terms' coefficient to be finite holds for all of them.

    Terms that fail a condition on their variable are singular with different powers, so they cannot cancel.
    """
    (body, x), low, high = node.ranged, node.low, node.high
    inside = (x >= low, x <= high) if node.is_discrete else (x > low, x < high)
    if not condition.has(x):
        return condition
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        margin, signs = condition.gts - condition.lts, Signs((*conditions, *inside))
        if signs(condition.lhs - condition.rhs) <= holding(condition):
            return sp.true
        has_gaps = not node.is_discrete and (steps_in(body, x) or body.has(TimeFunction))
        if len(slope := signs(margin.diff(x))) == 1 and not has_gaps:
            end = low if slope == POSITIVE else high
            if not node.is_discrete and not (least := replace(margin, {x: end})).has(sp.nan, sp.zoo):
                return least >= 0
            if node.is_discrete and node.at(end) != 0 and not end.is_infinite:
                return replace(condition, {x: end})
    raise UnsupportedError(f"symq cannot tell whether this moment is finite for every term of the {node.noun}")


def far_out(function: sp.Expr, z: sp.Symbol, conditions: tuple[sp.Basic, ...]) -> Convergence:
    """Whether a function has an integral up to z = ∞, by comparison with the powers of z and of its logarithm."""
    return in_cases(_Integrability(function, z, conditions), 2 ** (_MOST_QUESTIONS + 1))


@dataclass(frozen=True)
class _Integrability:
    """A problem for the case splitter. The borders between its cases are left out."""

    function: sp.Expr
    z: sp.Symbol
    conditions: tuple[sp.Basic, ...]
    asked: int = 0

    def read(self) -> Convergence:
        for length in _LENGTHS:
            reader = FarReader(self.z, Signs(self.conditions), length)
            try:
                far = reader.read(self.function, reader.top)
                if all(is_integrable(reader, scale) for scale in far.scales):
                    return Convergence(True)
                scale, weight, _ = reader.arithmetic.leading(far)
                return Convergence(None if weight.has(sp.nan, sp.zoo) else is_integrable(reader, scale))
            except Undecided as undecided:
                question = undecided.question
                is_open = question is not None and question.free_symbols and not question.has(sp.I, self.z)
                if is_open and self.asked < _MOST_QUESTIONS:
                    raise OpenSign(question) from None
                if not undecided.is_short:
                    break
        return Convergence(None)

    def divided(self, factor: sp.Expr) -> dict[int, "_Integrability"]:
        possible = Signs(self.conditions)(factor)
        sides = {sign: sp.Gt(sign * factor, 0, evaluate=False) for sign in (1, -1) if sign in possible}
        return {
            sign: _Integrability(self.function, self.z, (*self.conditions, side), self.asked + 1)
            for sign, side in sides.items()
        }

    def joined(self, factor: sp.Expr, answers: dict[int, Convergence]) -> Convergence:
        signs, verdicts = Signs(self.conditions), list(answers.values())
        good = [sign for sign, verdict in answers.items() if verdict.converges]
        if len(set(verdicts)) == 1 and (good or 0 not in signs(factor) or len(verdicts) == 2):
            return verdicts[0]
        if not good or any(verdict.converges is None for verdict in verdicts):
            return Convergence(None)
        margins = tuple(dict.fromkeys(margin for sign in good for margin in answers[sign].margins))
        return Convergence(True, margins if len(good) == 2 else (_plain(good[0] * factor, signs), *margins))


def divergent_terms(function: sp.Expr, z: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The weight of each power of z that has no integral up to ∞. It is empty unless those powers are all of that."""
    for length in (*_LENGTHS, _MOST_POWERS):
        reader = FarReader(z, Signs(()), length)
        with suppress(Undecided):
            far = reader.read(function, reader.top)
            large = [scale for scale in far.scales if not is_integrable(reader, scale)]
            if all(scale == Scale(scale.power) and scale not in far.bounds for scale in large):
                return {scale.power: far.terms[scale] for scale in large}
    return {}


def is_integrable(reader: FarReader, scale: Scale) -> bool:
    order = reader.arithmetic.order(scale._replace(logs=sp.S.Zero, slight=False), BORDER)
    return order < 0 if order else reader.arithmetic.sign(scale.logs + 1) < 0


def _plain(margin: sp.Expr, signs: Signs) -> sp.Expr:
    """A formula of the same sign, without logarithms and positive factors: −2 log q becomes 1 − q."""
    factors = sp.Mul.make_args(sp.factor_terms(margin))
    number, rest = sp.Mul(*(x for x in factors if signs(x) != POSITIVE)).as_coeff_Mul()
    if rest.is_Add and all(isinstance(term.as_coeff_Mul()[1], sp.log) for term in rest.args):
        rest = sp.logcombine(rest, force=True)
    return sp.sign(number) * (rest.args[0] - 1 if isinstance(rest, sp.log) else rest)
