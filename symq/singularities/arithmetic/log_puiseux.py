"""Expansions in powers and logarithms of a small ε > 0. Nothing is dropped without a bound.

The terms ε^(n + f) log^m ε of one f and m are a sheet. Each sheet keeps its own first few terms, so a singular term
of high order costs no more than one of low order, and a function with only the plain sheet is seen to be analytic.
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symq.singularities.arithmetic.balls import Exponent, as_exponent
from symq.singularities.arithmetic.constants import ONE, ZERO, Constant
from symq.singularities.arithmetic.zero_tests import Judge
from symq.singularities.rules import Unreadable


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


class LogPuiseux(NamedTuple):
    """The terms; each of the `remainders` times an unknown analytic function; and anything of the orders in `bounds`.

    `flat` names a singular part that is smaller than every power.
    """

    terms: dict[PowerLog, Constant]
    remainders: tuple[PowerLog, ...] = ()
    bounds: tuple[Exponent, ...] = ()
    flat: str = ""

    def without(self, scale: PowerLog) -> "LogPuiseux":
        return self._replace(terms={other: value for other, value in self.terms.items() if other != scale})

    def scaled(self, factor: Constant) -> "LogPuiseux":
        return self._replace(terms={scale: factor * value for scale, value in self.terms.items()})

    @property
    def starts(self) -> list[PowerLog]:
        """Where each sheet starts."""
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


def _firsts(scales: Iterable[PowerLog]) -> dict[tuple[Exponent, ...], PowerLog]:
    found: dict[tuple[Exponent, ...], PowerLog] = {}
    for scale in scales:
        if (known := found.get(block := scale[:2])) is None or scale.whole < known.whole:
            found[block] = scale
    return found


@lru_cache(maxsize=1024)
def _rank(scale: PowerLog) -> tuple[float, int]:
    """Which sheets are worth keeping. Any choice is sound, so a symbol may count as a number."""
    if isinstance(power := scale.power, sp.Expr) and not power.is_number:
        level, bounds = power.as_coeff_Add()
        power = level + 9 * sum(term.as_coeff_Mul()[0] for term in sp.Add.make_args(bounds))
    return float(power), -scale.logs


class LogPuiseuxRing:
    """Arithmetic to `depth` terms a sheet."""

    def __init__(self, judge: Judge, depth: int) -> None:
        self.judge, self.depth = judge, depth

    def _tidy(
        self, terms: dict[PowerLog, Constant], remainders: list[PowerLog], bounds: list[Exponent], flat: str
    ) -> LogPuiseux:
        starts = _firsts([*terms, *remainders])
        far = [scale for scale in terms if scale.whole >= starts[scale[:2]].whole + self.depth]
        ends = _firsts([*remainders, *far])
        if len(starts) > 2:
            count = self.depth - (not self.judge.has_numbers)
            bounds += [x.power for x in sorted((x for x in starts.values() if not x.is_plain), key=_rank)[count:]]
        least: list[Exponent] = []
        for power in dict.fromkeys(map(as_exponent, dict.fromkeys(bounds))):
            if not self._is_lost(power, least):
                least = [power, *(other for other in least if not self._is_lost(other, [power]))]
        kept = {
            scale: value
            for scale, value in terms.items()
            if ((end := ends.get(scale[:2])) is None or scale.whole < end.whole)
            and not (least and self._is_lost(scale.power, least))
        }
        return LogPuiseux(
            kept, tuple(x for x in ends.values() if not self._is_lost(x.power, least)), tuple(least), flat
        )

    def _is_lost(self, power: Exponent, bounds: list[Exponent]) -> bool:
        return any(self.judge.known_order(power, bound) in (0, 1) for bound in bounds)

    def add(self, ring: Iterable[LogPuiseux]) -> LogPuiseux:
        terms: dict[PowerLog, Constant] = {}
        remainders: list[PowerLog] = []
        bounds: list[Exponent] = []
        flat = ""
        for series in ring:
            for scale, value in series.terms.items():
                terms[scale] = terms.get(scale, ZERO) + value
            remainders += series.remainders
            bounds += series.bounds
            flat = flat or series.flat
        return self._tidy(terms, remainders, bounds, flat)

    def multiply(self, a: LogPuiseux, b: LogPuiseux) -> LogPuiseux:
        terms: dict[PowerLog, Constant] = {}
        for left, x in a.terms.items():
            for right, y in b.terms.items():
                scale = left.times(right)
                terms[scale] = terms.get(scale, ZERO) + x * y
        remainders: list[PowerLog] = []
        bounds: list[Exponent] = []
        for one, other in ((a, b), (b, a)):
            starts = other.starts if one.remainders or one.bounds else []
            remainders += [tail.times(start) for tail in one.remainders for start in starts]
            bounds += [bound + power for bound in one.bounds for power in (*other.bounds, *(x.power for x in starts))]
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
            if any(self._compare(x, top) <= 0 for x in unknown) or any(
                self.judge.order(bound, top.power) <= 0 for bound in series.bounds
            ):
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
        return self.judge.order(a.power, b.power) or b.logs - a.logs

    def centred(self, series: LogPuiseux) -> tuple[Constant, LogPuiseux] | None:
        """The limit and what is left, or None if the germ is unbounded."""
        for scale, value in series.terms.items():
            if self._compare(scale, UNIT) < 0:
                if not self.judge.is_zero(value):
                    return None
                series = series.without(scale)
        if any(self.judge.order(power, 0) <= 0 for power in (*series.bounds, *(x.power for x in series.remainders))):
            raise TooFewTerms(series)
        return series.terms.get(UNIT, ZERO), series.without(UNIT)

    def taylor(self, coefficient: Callable[[int], Constant], count: int | None = None) -> LogPuiseux:
        count = self.depth if count is None else min(count, self.depth)
        terms = {PowerLog(0, 0, k): value for k in range(count) if (value := coefficient(k)) is not ZERO}
        return LogPuiseux(terms, (PowerLog(0, 0, count),))

    def unknown_in(self, small: LogPuiseux) -> LogPuiseux:
        """Any analytic function of a small germ."""
        singular = [scale.power for scale in small.starts if not scale.is_plain]
        return self._tidy({}, [UNIT], [*singular, *small.bounds], small.flat)

    def compose(self, outer: LogPuiseux, inner: LogPuiseux) -> LogPuiseux:
        """`outer` with a germ that tends to 0 in place of ε. That is positive, unless `outer` is plain."""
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
        bounds = tuple(bound * self._factored(inner)[0] for bound in outer.bounds)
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
        binomials = [sp.S.One]
        for k in range(1, self.depth):
            binomials.append(binomials[-1] * (p - k + 1) / k)
        taylor = self.compose(self.taylor(lambda k: Constant.of(binomials[k]) if k else ONE), small)
        return self.multiply(taylor, constant(value.power(p), PowerLog.of(order * p)))

    def logarithm(self, series: LogPuiseux) -> LogPuiseux:
        order, value, small = self._factored(series)
        taylor = self.compose(self.taylor(lambda k: Constant.of(Fraction((-1) ** (k + 1), k)) if k else ZERO), small)
        return self.add(
            [constant(value.log()), constant(Constant.of(order) if order != 0 else ZERO, LOGARITHM), taylor]
        )

    def exponential(self, series: LogPuiseux) -> LogPuiseux:
        if (split := self.centred(series.without(LOGARITHM))) is None:
            raise Unreadable("the transform has an essential singularity there", is_singular=True)
        taylor = self.compose(
            self.taylor(lambda k: Constant.of(Fraction(1, math.factorial(k))) if k else ONE), split[1]
        )
        power = self.judge.exponent(series.terms[LOGARITHM]) if LOGARITHM in series.terms else 0
        return self.multiply(taylor, constant(split[0].exp(), PowerLog.of(power)))

    def solve(self, rise: LogPuiseux, target: LogPuiseux) -> LogPuiseux:
        """The small δ with rise(δ) = target."""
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
