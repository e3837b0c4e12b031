"""Expansions as s → ∞: a few leading terms, and a bound on the rest. Nothing is dropped without a bound.

The scales are the logarithmico-exponential functions of Hardy's Orders of Infinity (1910).
"""

from collections.abc import Callable, Iterable
from functools import partial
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
from symq.language.signs import ANY, NEGATIVE, POSITIVE, ZERO, Possible, Signs
from symq.language.zero.decision import is_zero
from symq.language.zero.identities import proves_zero
from symq.language.zero.witness import has_witness

_SOME = sp.Dummy("C", positive=True)
"""The constant of a bound, where it stands in an exponent."""
_MOST_SCALES, _MOST_UNORDERED = 64, 6


class Scale(NamedTuple):
    """exp(Σ coefficient · scale) s^power (log s)^logs. A `slight` one is a bound: some o(1) times that."""

    power: sp.Expr = sp.S.Zero
    logs: sp.Expr = sp.S.Zero
    exponent: frozenset[tuple["Scale", sp.Expr]] = frozenset()
    slight: bool = False

    def times(self, other: "Scale") -> "Scale":
        if self is ONE or other is ONE:
            return other if self is ONE else self
        exponent = self.exponent or other.exponent
        if self.exponent and other.exponent:
            exponent = frozenset(_gathered([*self.exponent, *other.exponent]).items())
        return Scale(self.power + other.power, self.logs + other.logs, exponent, self.slight or other.slight)

    def raised(self, power: sp.Expr) -> "Scale":
        exponent = frozenset((scale, sp.expand_mul(weight * power)) for scale, weight in self.exponent)
        return Scale(self.power * power, self.logs * power, exponent, self.slight)


ONE, LINEAR, LOGARITHM, SLIGHT = Scale(), Scale(sp.S.One), Scale(logs=sp.S.One), Scale(slight=True)


class Far(NamedTuple):
    """Σ coefficient · scale + O(each bound)."""

    terms: dict[Scale, sp.Expr]
    bounds: tuple[Scale, ...] = ()

    @property
    def scales(self) -> list[Scale]:
        return [*self.terms, *self.bounds]

    @property
    def least_delay(self) -> sp.Expr:
        """The τ of the largest factor e^{−τs}."""
        rates = [dict(scale.exponent).get(LINEAR, 0) for scale in self.scales]
        return -sp.Max(*rates) if rates else sp.S.Zero


def constant(value: sp.Expr) -> Far:
    return Far({ONE: value} if value != 0 else {})


def _nonzero(terms: dict[Scale, sp.Expr]) -> dict[Scale, sp.Expr]:
    return {scale: weight for scale, weight in terms.items() if weight is not sp.S.Zero}


def _gathered(terms: Iterable[tuple[Scale, sp.Expr]]) -> dict[Scale, sp.Expr]:
    return _nonzero(collected(terms))


def _cancels(weight: sp.Expr) -> bool:
    """A sum of fractions may be 0 unseen, and every product with it would then be a longer way to write 0."""
    has_fractions = weight.is_Add and any(x.base.is_Add for x in weight.atoms(sp.Pow))
    return has_fractions and proves_zero(weight, has_witness)


class Undecided(Exception):
    """The expansion turns on the sign of `question`, or needs more terms if it `is_short`, or is not known."""

    def __init__(self, question: sp.Expr | None = None, is_short: bool = False) -> None:
        self.question = None if question is None or question.has(_SOME) else question
        self.is_short = is_short


class FarArithmetic:
    """Works to `length` terms. `divisors` collects the leading coefficients that some parameters may make 0."""

    def __init__(self, signs: Signs, length: int) -> None:
        self.signs, self.length = signs, length
        self.divisors: dict[sp.Expr, None] = {}

    def compare(self, first: Scale, second: Scale) -> Possible:
        """The possible signs of log(first/second), far out."""
        if not (first.exponent or second.exponent) and first.power.is_Rational and second.power.is_Rational:
            gap = first.power.p * second.power.q - second.power.p * first.power.q
            if gap:
                return POSITIVE if gap > 0 else NEGATIVE
        found: Possible = frozenset()
        for level in self._levels(first, second):
            signs = frozenset().union(*map(self.signs, level))
            if len(level) > 1 and 0 in signs:
                return ANY
            found |= signs - ZERO
            if 0 not in signs:
                return found
        return found | ZERO

    def _levels(self, first: Scale, second: Scale) -> list[list[sp.Expr]]:
        """The coefficients of log(first/second), from the largest scale. Those that cannot be ordered share a level."""
        levels, left = [], _gathered([*first.exponent, *((scale, -weight) for scale, weight in second.exponent)])
        while left:
            levels.append([left.pop(scale) for scale in self._largest(list(left))])
        rest = first.power - second.power, first.logs - second.logs, sp.Integer(second.slight - first.slight)
        return levels + [[weight] for weight in rest]

    def _largest(self, scales: list[Scale]) -> list[Scale]:
        return [x for x in scales if not any(y is not x and self.compare(x, y) == NEGATIVE for y in scales)]

    def order(self, first: Scale, second: Scale) -> int:
        if len(signs := self.compare(first, second)) == 1:
            return min(signs)
        weights = (weight for level in self._levels(first, second) for weight in level)
        raise Undecided(next((weight for weight in weights if len(self.signs(weight)) > 1), None))

    def sign(self, value: sp.Expr) -> int:
        if len(signs := self.signs(value)) != 1:
            raise Undecided(value)
        return min(signs)

    def _tidied(self, terms: dict[Scale, sp.Expr], bounds: Iterable[Scale]) -> Far:
        bounds = list(dict.fromkeys(bounds))
        if len(terms) > self.length:
            ranks = {x: sum(self.compare(x, y) == NEGATIVE for y in terms if y is not x) for x in terms}
            bounds += [scale for scale in terms if ranks[scale] >= self.length]
        if len(terms) + len(bounds) > 2 * self.length + _MOST_UNORDERED:
            bounds = maximal(bounds, self._absorbs)
            largest = self._largest([*self._above(terms, bounds), *bounds])
            if max(len(largest), len(bounds)) > _MOST_UNORDERED:
                # Symbols leave these in no order, and their products would be too many.
                bounds.append(SLIGHT)
        bounds = maximal(bounds, self._absorbs)
        far = Far(self._above(terms, bounds), tuple(bounds))
        if len(far.scales) > _MOST_SCALES:
            raise Undecided
        return far

    def _absorbs(self, bound: Scale, scale: Scale) -> bool:
        return 1 not in self.compare(scale, bound)

    def _above(self, terms: dict[Scale, sp.Expr], bounds: list[Scale]) -> dict[Scale, sp.Expr]:
        return {x: weight for x, weight in terms.items() if not any(self._absorbs(bound, x) for bound in bounds)}

    def add(self, parts: Iterable[Far]) -> Far:
        parts = list(parts)
        terms = _gathered(term for part in parts for term in part.terms.items())
        merged = (scale for scale in terms if sum(scale in part.terms for part in parts) > 1)
        for scale in [scale for scale in merged if _cancels(terms[scale])]:
            del terms[scale]
        return self._tidied(terms, (bound for part in parts for bound in part.bounds))

    def multiply(self, left: Far, right: Far) -> Far:
        terms = _nonzero(cauchy_product(left.terms, right.terms))
        bounds = [x.times(y) for x in left.bounds for y in right.scales]
        return self._tidied(terms, bounds + [x.times(y) for x in left.terms for y in right.bounds])

    def leading(self, far: Far) -> tuple[Scale, sp.Expr, Far]:
        """The largest term's scale and coefficient, and the rest relative to that term."""
        terms = dict(far.terms)
        while terms:
            scale = self._largest(list(terms))[0]
            weight = terms.pop(scale)
            vanishes = 0 in self.signs(weight) and is_zero(weight)
            if vanishes:
                continue
            if vanishes is None or any(self.order(other, scale) >= 0 for other in terms):
                raise Undecided
            if any(self.order(bound, scale) >= 0 for bound in far.bounds):
                break
            if 0 in self.signs(weight) and weight.free_symbols:
                self.divisors[weight] = None
            inverse = Far({scale.raised(sp.S.NegativeOne): 1 / weight})
            return scale, weight, self.multiply(Far(terms, far.bounds), inverse)
        raise Undecided(is_short=bool(far.bounds))

    def split(self, far: Far) -> tuple[Far, sp.Expr, Far]:
        """The part that may not vanish nor be constant, the constant, and the part that vanishes."""
        orders = {scale: self.order(scale, ONE) for scale in far.scales}
        value = sp.Add(*(weight for scale, weight in far.terms.items() if not orders[scale]))
        large = Far(
            {x: weight for x, weight in far.terms.items() if orders[x] > 0 and is_zero(weight) is not True},
            tuple(x for x in far.bounds if orders[x] >= 0),
        )
        small = Far(
            {x: weight for x, weight in far.terms.items() if orders[x] < 0},
            tuple(x for x in far.bounds if orders[x] < 0),
        )
        return large, value, small

    def taylor(self, coefficient: Callable[[int], sp.Expr], small: Far) -> Far:
        parts, power = [constant(coefficient(0))], small
        for order in range(1, self.length):
            parts.append(self.multiply(constant(coefficient(order)), power))
            power = self.multiply(power, small)
        return self.add([*parts, Far({}, tuple(power.scales))])

    def power(self, base: Far, power: sp.Expr) -> Far:
        if power.is_Integer and power > 0:
            half = self.power(base, power // 2) if power > 1 else constant(sp.S.One)
            square = self.multiply(half, half)
            return self.multiply(square, base) if power % 2 else square
        if not base.terms and self.signs(power) == POSITIVE:
            return Far({}, tuple(bound.raised(power) for bound in base.bounds))
        scale, weight, rest = self.leading(base)
        scale = scale.raised(power)
        if self.length == 1 and weight != 1 and not power.is_Integer and self.compare(scale, ONE) == NEGATIVE:
            # SymPy is slow to take a root, and the coefficient of a vanishing term seldom matters.
            return Far({}, (scale,))
        return self.multiply(Far({scale: weight**power}), self.taylor(partial(of_a_power, power), rest))

    def exp(self, argument: Far) -> Far:
        large, value, small = self.split(argument)
        exponent = {**large.terms, **{bound: _SOME for bound in large.bounds if bound != ONE}}
        power = exponent.pop(LOGARITHM, sp.S.Zero)
        for scale in [scale for scale in exponent if self.order(scale, LOGARITHM) <= 0]:
            if scale not in large.bounds:
                raise Undecided
            power += exponent.pop(scale)
        # An imaginary rate is a wave, which has no limit.
        waves = {scale: sp.re(weight) for scale, weight in exponent.items() if weight.has(sp.I)}
        scale = Scale(sp.re(power) if power.has(sp.I) else power, exponent=frozenset((exponent | waves).items()))
        if large.bounds or waves or power.has(sp.I):
            return Far({}, (scale,))
        return self.multiply(Far({scale: sp.exp(value)}), self.taylor(of_the_exponential, small))

    def log(self, argument: Far) -> Far:
        scale, weight, rest = self.leading(argument)
        large = _gathered([*scale.exponent, (LOGARITHM, scale.power)])
        series = self.taylor(lambda k: of_the_logarithm(k) if k else sp.log(weight), rest)
        return self.add([Far(large, (LOGARITHM.times(SLIGHT),) if scale.logs != 0 else ()), series])
