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

from symq.singularities.balls import Exponent, as_exponent
from symq.singularities.judging import Judge, Unreadable
from symq.singularities.values import ONE, ZERO, Value


class Scale(NamedTuple):
    """ε^(whole + fraction) log^logs ε."""

    fraction: Exponent
    logs: int
    whole: int

    @classmethod
    def of(cls, power: Exponent, logs: int = 0) -> "Scale":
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

    def times(self, other: "Scale") -> "Scale":
        if self.fraction == 0 or other.fraction == 0:
            return Scale(self.fraction + other.fraction, self.logs + other.logs, self.whole + other.whole)
        return _carried(self, other)


@lru_cache(maxsize=4096)
def _carried(a: Scale, b: Scale) -> Scale:
    return Scale.of(a.power + b.power, a.logs + b.logs)


UNIT, LINEAR, LOGARITHM = Scale(0, 0, 0), Scale(0, 0, 1), Scale(0, 1, 0)


class Germ(NamedTuple):
    """The terms; each of the `tails` times an unknown analytic function; and anything of the orders in `rest`.

    `flat` names a singular part that is smaller than every power.
    """

    terms: dict[Scale, Value]
    tails: tuple[Scale, ...] = ()
    rest: tuple[Exponent, ...] = ()
    flat: str = ""

    def without(self, scale: Scale) -> "Germ":
        return self._replace(terms={other: value for other, value in self.terms.items() if other != scale})

    def scaled(self, factor: Value) -> "Germ":
        return self._replace(terms={scale: factor * value for scale, value in self.terms.items()})

    @property
    def starts(self) -> list[Scale]:
        """Where each sheet starts."""
        return list(_firsts([*self.terms, *self.tails]).values())

    @property
    def is_plain(self) -> bool:
        return not (self.rest or self.flat) and all(scale.is_plain for scale in (*self.terms, *self.tails))


class Leading(NamedTuple):
    scale: Scale
    value: Value
    others: Germ


class Shallow(Exception):
    """More terms are needed."""

    def __init__(self, germ: Germ) -> None:
        self.is_plain = germ.is_plain


def constant(value: Value, scale: Scale = UNIT) -> Germ:
    return Germ({} if value is ZERO else {scale: value})


def _firsts(scales: Iterable[Scale]) -> dict[tuple[Exponent, ...], Scale]:
    found: dict[tuple[Exponent, ...], Scale] = {}
    for scale in scales:
        if (known := found.get(sheet := scale[:2])) is None or scale.whole < known.whole:
            found[sheet] = scale
    return found


@lru_cache(maxsize=1024)
def _rank(scale: Scale) -> tuple[float, int]:
    """Which sheets are worth keeping. Any choice is sound, so a symbol may count as a number."""
    if isinstance(power := scale.power, sp.Expr) and not power.is_number:
        level, rest = power.as_coeff_Add()
        power = level + 9 * sum(term.as_coeff_Mul()[0] for term in sp.Add.make_args(rest))
    return float(power), -scale.logs


class Germs:
    """Arithmetic to `depth` terms a sheet."""

    def __init__(self, judge: Judge, depth: int) -> None:
        self.judge, self.depth = judge, depth

    def _tidy(self, terms: dict[Scale, Value], tails: list[Scale], rest: list[Exponent], flat: str) -> Germ:
        starts = _firsts([*terms, *tails])
        far = [scale for scale in terms if scale.whole >= starts[scale[:2]].whole + self.depth]
        ends = _firsts([*tails, *far])
        if len(starts) > 2:
            count = self.depth - (not self.judge.has_numbers)
            rest += [x.power for x in sorted((x for x in starts.values() if not x.is_plain), key=_rank)[count:]]
        least: list[Exponent] = []
        for power in dict.fromkeys(map(as_exponent, dict.fromkeys(rest))):
            if not self._is_lost(power, least):
                least = [power, *(other for other in least if not self._is_lost(other, [power]))]
        kept = {
            scale: value
            for scale, value in terms.items()
            if ((end := ends.get(scale[:2])) is None or scale.whole < end.whole)
            and not (least and self._is_lost(scale.power, least))
        }
        return Germ(kept, tuple(x for x in ends.values() if not self._is_lost(x.power, least)), tuple(least), flat)

    def _is_lost(self, power: Exponent, rest: list[Exponent]) -> bool:
        return any(self.judge.known_order(power, bound) in (0, 1) for bound in rest)

    def add(self, germs: Iterable[Germ]) -> Germ:
        terms: dict[Scale, Value] = {}
        tails: list[Scale] = []
        rest: list[Exponent] = []
        flat = ""
        for germ in germs:
            for scale, value in germ.terms.items():
                terms[scale] = terms.get(scale, ZERO) + value
            tails += germ.tails
            rest += germ.rest
            flat = flat or germ.flat
        return self._tidy(terms, tails, rest, flat)

    def multiply(self, a: Germ, b: Germ) -> Germ:
        terms: dict[Scale, Value] = {}
        for left, x in a.terms.items():
            for right, y in b.terms.items():
                scale = left.times(right)
                terms[scale] = terms.get(scale, ZERO) + x * y
        tails: list[Scale] = []
        rest: list[Exponent] = []
        for one, other in ((a, b), (b, a)):
            starts = other.starts if one.tails or one.rest else []
            tails += [tail.times(start) for tail in one.tails for start in starts]
            rest += [bound + power for bound in one.rest for power in (*other.rest, *(x.power for x in starts))]
        return self._tidy(terms, tails, rest, a.flat or b.flat)

    def leading(self, germ: Germ, singular: bool = False) -> Leading | None:
        """The largest term, or the largest that is not analytic. None if there is provably none."""
        while True:
            scales = [scale for scale in germ.terms if not (singular and scale.is_analytic)]
            bounds = [scale for scale in germ.tails if not (singular and scale.is_analytic)]
            if not scales:
                if bounds or germ.rest:
                    raise Shallow(germ)
                return None
            top, *others = sorted(_firsts(scales).values(), key=_rank)
            for other in others:
                top = other if self._compare(other, top) < 0 else top
            if any(self._compare(x, top) <= 0 for x in bounds) or any(
                self.judge.order(bound, top.power) <= 0 for bound in germ.rest
            ):
                raise Shallow(germ)
            value = ZERO
            for scale in (scale for scale in _firsts(scales).values() if not self._compare(scale, top)):
                value, germ = value + germ.terms[scale], germ.without(scale)
            if not self.judge.is_zero(value):
                return Leading(top, value, germ)

    def _compare(self, a: Scale, b: Scale) -> int:
        return self.judge.order(a.power, b.power) or b.logs - a.logs

    def centred(self, germ: Germ) -> tuple[Value, Germ] | None:
        """The limit and what is left, or None if the germ is unbounded."""
        for scale, value in germ.terms.items():
            if self._compare(scale, UNIT) < 0:
                if not self.judge.is_zero(value):
                    return None
                germ = germ.without(scale)
        if any(self.judge.order(power, 0) <= 0 for power in (*germ.rest, *(x.power for x in germ.tails))):
            raise Shallow(germ)
        return germ.terms.get(UNIT, ZERO), germ.without(UNIT)

    def taylor(self, coefficient: Callable[[int], Value], count: int | None = None) -> Germ:
        count = self.depth if count is None else min(count, self.depth)
        terms = {Scale(0, 0, k): value for k in range(count) if (value := coefficient(k)) is not ZERO}
        return Germ(terms, (Scale(0, 0, count),))

    def unknown_in(self, small: Germ) -> Germ:
        """Any analytic function of a small germ."""
        singular = [scale.power for scale in small.starts if not scale.is_plain]
        return self._tidy({}, [UNIT], [*singular, *small.rest], small.flat)

    def compose(self, outer: Germ, inner: Germ) -> Germ:
        """`outer` with a germ that tends to 0 in place of ε. That is positive, unless `outer` is plain."""
        powers = [constant(ONE), inner]

        def at(scale: Scale) -> Germ:
            while len(powers) <= min(scale.whole, self.depth):
                powers.append(self.multiply(powers[-1], inner))
            is_listed = scale.fraction == 0 and 0 <= scale.whole < len(powers)
            result = powers[scale.whole] if is_listed else self.power(inner, scale.power)
            for _ in range(scale.logs):
                result = self.multiply(result, self.logarithm(inner))
            return result

        parts = [at(scale).scaled(value) for scale, value in outer.terms.items()]
        parts += [self.multiply(at(scale), self.unknown_in(inner)) for scale in outer.tails]
        rest = tuple(bound * self._factored(inner)[0] for bound in outer.rest)
        return self.add([*parts, Germ({}, (), rest, outer.flat)])

    def _factored(self, germ: Germ) -> tuple[Exponent, Value, Germ]:
        """The a, c and small δ of c ε^a (1 + δ)."""
        if (top := self.leading(germ)) is None:
            raise Unreadable(germ.flat or "the transform divides by 0", is_singular=bool(germ.flat))
        if top.scale.logs:
            raise Unreadable("the transform is a function of a logarithm there, and no sum of powers of one", True)
        divisor = constant(top.value.power(-1), Scale.of(-top.scale.power))
        return top.scale.power, top.value, self.multiply(top.others, divisor)

    def power(self, germ: Germ, p: Exponent) -> Germ:
        if isinstance(p, int) and (p in (1, 2) or (p > 0 and any(scale.logs for scale in germ.terms))):
            return germ if p == 1 else self.multiply(germ, self.power(germ, p - 1))
        order, value, small = self._factored(germ)
        binomials = [sp.S.One]
        for k in range(1, self.depth):
            binomials.append(binomials[-1] * (p - k + 1) / k)
        series = self.compose(self.taylor(lambda k: Value.of(binomials[k]) if k else ONE), small)
        return self.multiply(series, constant(value.power(p), Scale.of(order * p)))

    def logarithm(self, germ: Germ) -> Germ:
        order, value, small = self._factored(germ)
        series = self.compose(self.taylor(lambda k: Value.of(Fraction((-1) ** (k + 1), k)) if k else ZERO), small)
        return self.add([constant(value.log()), constant(Value.of(order) if order != 0 else ZERO, LOGARITHM), series])

    def exponential(self, germ: Germ) -> Germ:
        if (split := self.centred(germ.without(LOGARITHM))) is None:
            raise Unreadable("the transform has an essential singularity there", is_singular=True)
        series = self.compose(self.taylor(lambda k: Value.of(Fraction(1, math.factorial(k))) if k else ONE), split[1])
        power = self.judge.exponent(germ.terms[LOGARITHM]) if LOGARITHM in germ.terms else 0
        return self.multiply(series, constant(split[0].exp(), Scale.of(power)))

    def solve(self, rise: Germ, target: Germ) -> Germ:
        """The small δ with rise(δ) = target."""
        order, value, small = self._factored(rise)
        root = as_exponent(Fraction(1) / order)
        # δ = w/stretch(δ), where w is the solution to first order. Each round gains a term.
        shrink = self.power(self.add([constant(ONE), small]), -root)
        doubt = Germ({}, tuple(small.starts), small.rest, small.flat)
        ratio = self.add([constant(ONE), self.multiply(doubt, self.unknown_in(small))])
        for _ in range(self.depth - 1):
            ratio = self.compose(shrink, self.multiply(constant(ONE, LINEAR), ratio))
        first = self.power(target.scaled(value.power(-1)), root)
        return self.compose(self.multiply(constant(ONE, LINEAR), ratio), first)
