"""Log-Puiseux expansions, in powers and logarithms of a small ε > 0. Nothing is dropped without a bound.

The terms ε^(n + f) log^m ε of one f and m are a block, like one series in the method of Frobenius. Each block keeps its
own first few terms. So a singular term of high order costs no more than one of low order, and a function with only
the plain block is seen to be analytic.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple

import sympy as sp

from symq.infinity.leading_terms import (
    cauchy_product,
    collected,
    maximal,
    of_a_power,
    of_the_exponential,
    of_the_logarithm,
)
from symq.singularities.arithmetic.balls import Exponent, as_exponent
from symq.singularities.arithmetic.constants import ONE, ZERO, Constant
from symq.singularities.arithmetic.zero_tests import Judge
from symq.singularities.rules import Unreadable

_ANY_SYMBOL = 9
"""What a symbol counts as, when powers are ranked."""


class PowerLog(NamedTuple):
    """ε^(whole + fraction) log^logs ε."""

    fraction: Exponent
    logs: int
    whole: int

    @classmethod
    def of(cls, power: Exponent, logs: int = 0) -> "PowerLog":
        if isinstance(power := as_exponent(power), sp.Expr):
            whole = int(sp.floor(power.as_coeff_Add(rational=True)[0]))
        else:
            whole = math.floor(power)
        return cls(as_exponent(power - whole), logs, whole)

    @property
    def power(self) -> Exponent:
        return self.whole + self.fraction

    @property
    def is_plain(self) -> bool:
        return self.fraction == 0 and not self.logs

    @property
    def is_analytic(self) -> bool:
        return self.is_plain and self.whole >= 0

    def times(self, other: "PowerLog") -> "PowerLog":
        if self.fraction == 0 or other.fraction == 0:
            return PowerLog(self.fraction + other.fraction, self.logs + other.logs, self.whole + other.whole)
        return _carried(self, other)


@lru_cache(maxsize=4096)
def _carried(a: PowerLog, b: PowerLog) -> PowerLog:
    return PowerLog.of(a.power + b.power, a.logs + b.logs)


UNIT, LINEAR, LOGARITHM = PowerLog(0, 0, 0), PowerLog(0, 0, 1), PowerLog(0, 1, 0)


class ErrorTerm(NamedTuple):
    """O(ε^power), times any power of log ε. One that `is_little_o` is smaller than each term of that power."""

    power: Exponent
    is_little_o: bool = False

    def times(self, other: "ErrorTerm") -> "ErrorTerm":
        return ErrorTerm(self.power + other.power, self.is_little_o or other.is_little_o)


class LogPuiseux(NamedTuple):
    """The terms; each of the `remainders` times an unknown analytic function; and anything of the orders in `bounds`.

    `flat` names a singular part that is smaller than every power.
    """

    terms: dict[PowerLog, Constant]
    remainders: tuple[PowerLog, ...] = ()
    bounds: tuple[ErrorTerm, ...] = ()
    flat: str = ""

    def without(self, scale: PowerLog) -> "LogPuiseux":
        return self._replace(terms={other: value for other, value in self.terms.items() if other != scale})

    def scaled(self, factor: Constant) -> "LogPuiseux":
        return self._replace(terms={scale: factor * value for scale, value in self.terms.items()})

    @property
    def starts(self) -> list[PowerLog]:
        """Where each block starts."""
        return list(_firsts([*self.terms, *self.remainders]).values())

    @property
    def is_plain(self) -> bool:
        return not (self.bounds or self.flat) and all(scale.is_plain for scale in (*self.terms, *self.remainders))


class Leading(NamedTuple):
    scale: PowerLog
    value: Constant
    others: LogPuiseux


class TooFewTerms(Exception):
    """More terms are needed."""

    def __init__(self, series: LogPuiseux) -> None:
        self.is_plain = series.is_plain


def constant(value: Constant, scale: PowerLog = UNIT) -> LogPuiseux:
    return LogPuiseux({} if value is ZERO else {scale: value})


def little_o(power: Exponent) -> LogPuiseux:
    return LogPuiseux({}, (), (ErrorTerm(power, is_little_o=True),))


def _exact(number: Exponent) -> Constant:
    return ZERO if number == 0 else ONE if number == 1 else Constant.of(number)


def _firsts(scales: Iterable[PowerLog]) -> dict[tuple[Exponent, ...], PowerLog]:
    """The lowest of each block."""
    found: dict[tuple[Exponent, ...], PowerLog] = {}
    for scale in scales:
        if (known := found.get(block := scale[:2])) is None or scale.whole < known.whole:
            found[block] = scale
    return found


@lru_cache(maxsize=1024)
def _rank(scale: PowerLog) -> tuple[float, int]:
    """Which blocks are worth keeping. Any choice is sound, so a symbol may count as a number."""
    if isinstance(power := scale.power, sp.Expr) and not power.is_number:
        level, symbolic = power.as_coeff_Add()
        power = level + _ANY_SYMBOL * sum(term.as_coeff_Mul()[0] for term in sp.Add.make_args(symbolic))
    return float(power), -scale.logs


class LogPuiseuxRing:
    """Arithmetic to `depth` terms a block."""

    def __init__(self, judge: Judge, depth: int) -> None:
        self.judge, self.depth = judge, depth

    def _tidy(
        self, terms: dict[PowerLog, Constant], remainders: list[PowerLog], bounds: list[ErrorTerm], flat: str
    ) -> LogPuiseux:
        starts = _firsts([*terms, *remainders])
        far = [scale for scale in terms if scale.whole >= starts[scale[:2]].whole + self.depth]
        ends = _firsts([*remainders, *far])
        if len(starts) > 2:
            singular = sorted((start for start in starts.values() if not start.is_plain), key=_rank)
            most_blocks = self.depth if self.judge.has_numbers else self.depth - 1
            bounds += [ErrorTerm(start.power) for start in singular[most_blocks:]]
        distinct = dict.fromkeys(bound._replace(power=as_exponent(bound.power)) for bound in dict.fromkeys(bounds))
        least = maximal(distinct, self._absorbs)[::-1]

        def is_lost(scale: PowerLog) -> bool:
            return bool(least) and any(self._absorbs(bound, ErrorTerm(scale.power)) for bound in least)

        def is_kept(scale: PowerLog) -> bool:
            end = ends.get(scale[:2])
            return (end is None or scale.whole < end.whole) and not is_lost(scale)

        kept = {scale: value for scale, value in terms.items() if is_kept(scale)}
        return LogPuiseux(kept, tuple(end for end in ends.values() if not is_lost(end)), tuple(least), flat)

    def _absorbs(self, bound: ErrorTerm, other: ErrorTerm) -> bool:
        order = self.judge.known_order(other.power, bound.power)
        return order == 1 or (order == 0 and (other.is_little_o or not bound.is_little_o))

    def _hides(self, bound: ErrorTerm, power: Exponent) -> bool:
        """Whether it may be as large as a term of this power."""
        return self.judge.order(bound.power, power) < (0 if bound.is_little_o else 1)

    def add(self, summands: Sequence[LogPuiseux]) -> LogPuiseux:
        terms = collected(term for series in summands for term in series.terms.items())
        remainders = [scale for series in summands for scale in series.remainders]
        bounds = [bound for series in summands for bound in series.bounds]
        return self._tidy(terms, remainders, bounds, next((series.flat for series in summands if series.flat), ""))

    def multiply(self, a: LogPuiseux, b: LogPuiseux) -> LogPuiseux:
        terms = cauchy_product(a.terms, b.terms)
        remainders: list[PowerLog] = []
        bounds: list[ErrorTerm] = []
        for one, other in ((a, b), (b, a)):
            starts = other.starts if one.remainders or one.bounds else []
            remainders += [scale.times(start) for scale in one.remainders for start in starts]
            sizes = [*other.bounds, *(ErrorTerm(start.power) for start in starts)] if one.bounds else []
            bounds += [bound.times(size) for bound in one.bounds for size in sizes]
        return self._tidy(terms, remainders, bounds, a.flat or b.flat)

    def leading(self, series: LogPuiseux, singular: bool = False) -> Leading | None:
        """The largest term, or the largest that is not analytic. None if there is provably none."""
        while True:
            scales = [scale for scale in series.terms if not (singular and scale.is_analytic)]
            unknown = [scale for scale in series.remainders if not (singular and scale.is_analytic)]
            if not scales:
                if unknown or series.bounds:
                    raise TooFewTerms(series)
                return None
            top, *others = sorted(_firsts(scales).values(), key=_rank)
            for other in others:
                top = other if self._compare(other, top) < 0 else top
            if any(self._compare(scale, top) <= 0 for scale in unknown):
                raise TooFewTerms(series)
            if any(self._hides(bound, top.power) for bound in series.bounds):
                raise TooFewTerms(series)
            value = ZERO
            for scale in (scale for scale in _firsts(scales).values() if not self._compare(scale, top)):
                value, series = value + series.terms[scale], series.without(scale)
            if not self.judge.is_zero(value):
                return Leading(top, value, series)

    def side(self, small: LogPuiseux) -> int:
        """The side from which an expansion tends to 0."""
        top = self.leading(small)
        return 1 if top is None else self.judge.sign(top.value) * (-1) ** top.scale.logs

    def _compare(self, a: PowerLog, b: PowerLog) -> int:
        """Negative if `a` is the larger as ε → 0."""
        return self.judge.order(a.power, b.power) or b.logs - a.logs

    def centred(self, series: LogPuiseux) -> tuple[Constant, LogPuiseux] | None:
        """The limit and what is left, or None if the expansion is unbounded."""
        for scale, value in series.terms.items():
            if self._compare(scale, UNIT) < 0:
                if not self.judge.is_zero(value):
                    return None
                series = series.without(scale)
        if any(self._hides(bound, 0) for bound in (*series.bounds, *(ErrorTerm(x.power) for x in series.remainders))):
            raise TooFewTerms(series)
        return series.terms.get(UNIT, ZERO), series.without(UNIT)

    def taylor(self, coefficient: Callable[[int], Constant], count: int | None = None) -> LogPuiseux:
        count = self.depth if count is None else min(count, self.depth)
        terms = {PowerLog(0, 0, k): value for k in range(count) if (value := coefficient(k)) is not ZERO}
        return LogPuiseux(terms, (PowerLog(0, 0, count),))

    def unknown_in(self, small: LogPuiseux) -> LogPuiseux:
        """Any analytic function of a small expansion."""
        singular = [ErrorTerm(scale.power) for scale in small.starts if not scale.is_plain]
        return self._tidy({}, [UNIT], [*singular, *small.bounds], small.flat)

    def compose(self, outer: LogPuiseux, inner: LogPuiseux) -> LogPuiseux:
        """`outer` with an expansion that tends to 0 in place of ε. That is positive, unless `outer` is plain."""
        powers = [constant(ONE), inner]

        def at(scale: PowerLog) -> LogPuiseux:
            while len(powers) <= min(scale.whole, self.depth):
                powers.append(self.multiply(powers[-1], inner))
            is_listed = scale.fraction == 0 and 0 <= scale.whole < len(powers)
            result = powers[scale.whole] if is_listed else self.power(inner, scale.power)
            for _ in range(scale.logs):
                result = self.multiply(result, self.logarithm(inner))
            return result

        summands = [at(scale).scaled(value) for scale, value in outer.terms.items()]
        summands += [self.multiply(at(scale), self.unknown_in(inner)) for scale in outer.remainders]
        bounds = tuple(bound._replace(power=bound.power * self._factored(inner)[0]) for bound in outer.bounds)
        return self.add([*summands, LogPuiseux({}, (), bounds, outer.flat)])

    def _factored(self, series: LogPuiseux) -> tuple[Exponent, Constant, LogPuiseux]:
        """The a, c and small δ of c ε^a (1 + δ)."""
        if (top := self.leading(series)) is None:
            raise Unreadable(series.flat or "the transform divides by 0", is_singular=bool(series.flat))
        if top.scale.logs:
            raise Unreadable("the transform is a function of a logarithm there, and no sum of powers of one", True)
        divisor = constant(top.value.power(-1), PowerLog.of(-top.scale.power))
        return top.scale.power, top.value, self.multiply(top.others, divisor)

    def power(self, series: LogPuiseux, p: Exponent) -> LogPuiseux:
        if isinstance(p, int) and (p in (1, 2) or (p > 0 and any(scale.logs for scale in series.terms))):
            return series if p == 1 else self.multiply(series, self.power(series, p - 1))
        order, value, small = self._factored(series)
        binomial = self._elementary(partial(of_a_power, sp.S(p)), small)
        return self.multiply(binomial, constant(value.power(p), PowerLog.of(order * p)))

    def logarithm(self, series: LogPuiseux) -> LogPuiseux:
        order, value, small = self._factored(series)
        unbounded = constant(_exact(order), LOGARITHM)
        return self.add([constant(value.log()), unbounded, self._elementary(of_the_logarithm, small)])

    def exponential(self, series: LogPuiseux) -> LogPuiseux:
        if (split := self.centred(series.without(LOGARITHM))) is None:
            raise Unreadable("the transform has an essential singularity there", is_singular=True)
        level, small = split
        regular = self._elementary(of_the_exponential, small)
        power = self.judge.exponent(series.terms[LOGARITHM]) if LOGARITHM in series.terms else 0
        return self.multiply(regular, constant(level.exp(), PowerLog.of(power)))

    def _elementary(self, coefficient: Callable[[int], sp.Expr], small: LogPuiseux) -> LogPuiseux:
        return self.compose(self.taylor(lambda k: _exact(coefficient(k))), small)

    def solve(self, rise: LogPuiseux, target: LogPuiseux) -> LogPuiseux:
        """The small δ with rise(δ) = target: series reversion, by iteration to a fixed point."""
        order, value, small = self._factored(rise)
        root = as_exponent(Fraction(1) / order)
        # δ = w/stretch(δ), where w is the solution to first order. Each round gains a term.
        shrink = self.power(self.add([constant(ONE), small]), -root)
        doubt = LogPuiseux({}, tuple(small.starts), small.bounds, small.flat)
        ratio = self.add([constant(ONE), self.multiply(doubt, self.unknown_in(small))])
        for _ in range(self.depth - 1):
            ratio = self.compose(shrink, self.multiply(constant(ONE, LINEAR), ratio))
        first = self.power(target.scaled(value.power(-1)), root)
        return self.compose(self.multiply(constant(ONE, LINEAR), ratio), first)
