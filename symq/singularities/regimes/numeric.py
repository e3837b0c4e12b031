"""A regime of the tail, and the one that a transform with only numbers has."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import sympy as sp

from symq.errors import AccuracyError, SymqError, UnsupportedError
from symq.evaluation.precise.context import mp
from symq.evaluation.precise.general import FAILURES
from symq.formulas.tidying.closed_forms import tidy
from symq.language import nodes as base
from symq.language.definitions import S
from symq.singularities.arithmetic.balls import Ball, Imprecise
from symq.singularities.arithmetic.constants import ONE, ZERO, Constant, released
from symq.singularities.arithmetic.zero_tests import Judge
from symq.singularities.graph.building import GraphBuilder, Values
from symq.singularities.graph.vertices import Vertex, within
from symq.singularities.search.dominant import Singularity, rightmost

_PRECISIONS = (160, 480, 1440)
_RATE_BITS, _WEIGHT_BITS = 36.6, 30
"""1e-11 and 1e-9."""
_BITS_OF_A_CLOSED_FORM, _LONGEST_FRACTION = 60, 10**6
_ENTIRE = (
    "the transform has no singularity, so the tail falls faster than every exponential, "
    "as it does with bounded support, a Poisson count or a Weibull shape above 1"
)


@dataclass(frozen=True)
class StatedTransform:
    """A formula in `S`. If it is not `exact`, no closed form is sought."""

    expr: sp.Expr
    conditions: tuple[sp.Basic, ...]
    on_integers: bool
    exact: bool


@dataclass(frozen=True)
class Regime:
    """The tail is weight · t^{−power} log(t)^logs e^{−rate t}, unless there is an `obstacle`.

    The `rate` is None if that is not known either. `shown` turns a value into the formula that users get.
    The abstract transforms in `finite` are assumed to be so a little further left.
    """

    rate: Constant | None
    weight: Constant = ONE
    power: sp.Expr = sp.S.Zero
    logs: int = 0
    obstacle: SymqError | None = None
    singularity: Singularity | None = None
    builder: GraphBuilder | None = None
    finite: tuple[sp.Expr, ...] = ()
    shown: Callable[[Constant], sp.Expr] = lambda value: value.formula

    @property
    def decay_rate(self) -> sp.Expr | None:
        return self.rate and self.shown(self.rate)

    def at(self, t: sp.Expr, letter: sp.Expr | None = None) -> sp.Expr | None:
        """A `letter` stands for the rate."""
        if self.obstacle or self.rate is None:
            return None
        rate, weight = self.shown(self.rate), self.shown(self.weight)
        if letter is not None:
            weight = base.replace(weight, {rate: letter}) if rate.args else weight
            rate = letter
        decay = (1 / rate.args[0]) ** t if isinstance(rate, sp.log) else sp.exp(sp.Mul(-1, rate, t))
        return weight * t**-self.power * sp.log(t) ** self.logs * decay


def unbounded(reason: str) -> Regime:
    return Regime(Constant.of(sp.oo), obstacle=UnsupportedError(reason))


def regime_of(
    found: Singularity, transform: StatedTransform, builder: GraphBuilder, shown: Callable[[Constant], sp.Expr]
) -> Regime:
    if found.point is None:
        return unbounded(_ENTIRE)
    regime = partial(Regime, -found.point.at, singularity=found, builder=builder, shown=shown)
    if found.obstacle:
        return regime(obstacle=UnsupportedError(found.obstacle))
    weight, power, logs = found.transferred(transform.on_integers)
    is_rounded = power.is_Rational and power.q > (_LONGEST_FRACTION if transform.exact else 2)
    return regime(weight, power.evalf() if is_rounded else power, logs)


def numeric_regime(transform: StatedTransform, values: Values) -> Regime:
    """The search is repeated at a higher precision for as long as a ball leaves a question open."""
    builder = GraphBuilder((), values)
    whole = builder.function_of(transform.expr, S)
    is_exact = transform.exact and all(function.has_closed_forms for function in builder.functions.values())
    for bits in _PRECISIONS:
        try:
            with mp.workprec(bits):
                found = rightmost(builder.graph, whole, Judge(), transform.on_integers)
                regime = regime_of(found, transform, builder, cache(partial(_as_a_number, is_exact, bits)))
                if found.point is None:
                    return regime
                _require_digits(regime.rate, _RATE_BITS, builder)
                if not (transform.exact or found.obstacle) and _is_made_by_rounding(regime.weight.ball, whole):
                    raise AccuracyError("a pole cancels to within the rounding of its floats: give exact numbers")
                try:
                    _require_digits(regime.weight, _WEIGHT_BITS, builder)
                except AccuracyError as error:
                    return replace(regime, obstacle=error)
                return regime
        except SymqError:
            raise
        except (Imprecise, *FAILURES) as error:
            doubt = str(error)
    raise AccuracyError(f"its rightmost singularity could not be settled, since {doubt}")


def _is_made_by_rounding(weight: Ball, whole: Vertex) -> bool:
    """Whether a weight is what is left after a double's digits cancel, in a formula that holds a rounded number."""
    lost = weight.error - weight.size + mp.prec
    sums = (vertex.data for vertex in within(whole) if vertex.op == "sum")
    constants = (x for level, weights in sums for x in (level, *weights))
    is_rounded = any(x.is_Rational and min(abs(x.p), x.q) > 10**12 for x in constants)
    return is_rounded and weight.size < -20 and 44 < lost < 100


def _require_digits(value: Any, bits: float, builder: GraphBuilder) -> None:
    if value is not ZERO and (lacking := value.ball.error + bits - value.ball.size) > 0:
        if not builder.has_doubles:
            raise Imprecise("too many digits cancel")
        raise AccuracyError(f"a part is known only in doubles, which leave an error of {2 ** (lacking - bits):.0e}")


def _as_a_number(is_exact: bool, bits: int, value: Constant) -> sp.Expr:
    """A closed form counts only if none of it was rounded."""
    with mp.workprec(bits):
        ball = value.ball
        if is_exact and ball.error < ball.size - _BITS_OF_A_CLOSED_FORM and (closed := value.closed_form()) is not None:
            return tidy(released(closed), Judge())
        return sp.S.Zero if ball.may_be_zero else sp.Float(ball.midpoint.real, precision=53)
