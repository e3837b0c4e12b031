"""Exact sample values and their counts, kept in arrays."""

import bisect
import functools
import itertools
import math
import operator
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from symq.evaluation.runtime.arrays import Array, blocks
from symq.kinds.samples.decimals import decimal_runs

_WHOLE_IN_A_DOUBLE = 2**53
_MOST_LIMB_PRODUCTS = 32
_GRID_ROUNDING, _MOST_STEPS_GUESSED = 2e-15, 10**6


class Run(NamedTuple):
    """Values that are whole multiples of one unit. The arrays hold int64, or Python's integers."""

    multiples: Array
    unit: Fraction
    counts: Array

    def doubles(self) -> Array:
        """Correctly rounded, so that a time typed as one of the values is equal to it."""
        above, below = self.unit.as_integer_ratio()
        if max(int(self.multiples[-1]) * above, above, below) <= _WHOLE_IN_A_DOUBLE:
            return self.multiples.astype(float) * above / below
        return np.array([multiple * above / below for multiple in self.multiples.tolist()])

    def power_sum(self, order: int) -> Fraction:
        length = max(int(self.multiples[-1]).bit_length(), 1)
        # Cut into limbs of this many bits, the products can be summed without overflow.
        bits = (62 - int(self.counts.sum()).bit_length()) // max(order, 1)
        if bits > 0 and len(shifts := range(0, length, bits)) ** order <= _MOST_LIMB_PRODUCTS:
            limbs, total = {shift: self.multiples >> shift & (1 << bits) - 1 for shift in shifts}, 0
            for chosen in itertools.product(shifts, repeat=order):
                products = functools.reduce(operator.mul, (limbs[shift] for shift in chosen), self.counts)
                total += int(products.sum()) << sum(chosen)
        else:
            powers = map(pow, self.multiples.tolist(), itertools.repeat(order))
            total = sum(map(operator.mul, powers, self.counts.tolist()))
        return total * self.unit**order


@functools.total_ordering
class Tally:
    """Distinct non-negative rationals in rising order, and how often each was seen."""

    def __init__(self, runs: Iterable[Run], doubles: Array = None, counts: Array = None) -> None:
        """The runs say it all. The other two spare a copy where they are at hand."""
        self.runs = list(runs)
        self.doubles = np.concatenate([run.doubles() for run in self.runs]) if doubles is None else doubles
        self.counts = np.concatenate([run.counts for run in self.runs]) if counts is None else counts
        self.total = int(self.counts.sum())
        self._starts = [0, *itertools.accumulate(run.counts.size for run in self.runs)]
        self._means: dict[int, sp.Rational] = {}

    @classmethod
    def of_floats(cls, values: Array, counts: Array = None) -> "Tally":
        """Each is read as the decimal typed. Without `counts`, each counts once."""
        values, counts = _distinct(values, counts)
        runs, start = [], 0
        for multiples, unit in decimal_runs(values):
            runs.append(Run(multiples, unit, counts[start : start + multiples.size]))
            start += multiples.size
        return cls(runs, np.abs(values, out=values), counts)

    @classmethod
    def of_multiples(cls, multiples: Array, unit: Fraction, counts: Array = None) -> "Tally":
        multiples, counts = _distinct(multiples, counts)
        return cls(Run(multiples[rows], unit, counts[rows]) for rows in blocks(counts.size))

    @classmethod
    def of_weights(cls, weights: Mapping[sp.Rational, sp.Rational]) -> "Tally":
        return cls.of_multiples(*in_one_unit(weights), in_one_unit(weights.values())[0])

    def __len__(self) -> int:
        return self.counts.size

    def __hash__(self) -> int:
        return hash((len(self), self.total, self.doubles[0], self.doubles[len(self) // 2], self.doubles[-1]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tally) and not self._compared(other)

    def __lt__(self, other: "Tally") -> bool:
        """Some fixed order, by which SymPy sorts terms."""
        return self._compared(other) < 0

    def _compared(self, other: "Tally") -> int:
        if self is other or len(self) != len(other):
            return len(self) - len(other)
        for mine, theirs in ((self.doubles, other.doubles), (self.counts, other.counts)):
            if (differs := mine != theirs).any():
                return -1 if mine[differs.argmax()] < theirs[differs.argmax()] else 1
        if all(a.unit == b.unit and np.array_equal(a.multiples, b.multiples) for a, b in zip(self.runs, other.runs)):
            return 0
        return next((-1 if x < y else 1 for (x, _), (y, _) in zip(self.pairs(), other.pairs()) if x != y), 0)

    def __reduce__(self) -> tuple[type, tuple[list[Run], Array]]:
        return Tally, (self.runs, self.doubles)

    def value(self, place: int) -> sp.Rational:
        number = bisect.bisect(self._starts, place) - 1
        run = self.runs[number]
        return sp.Rational(int(run.multiples[place - self._starts[number]]) * run.unit)

    def pairs(self) -> Iterator[tuple[sp.Rational, int]]:
        """Each value and its count, at the price of a SymPy number a value."""
        for multiples, unit, counts in self.runs:
            values = (sp.Rational(multiple * unit.numerator, unit.denominator) for multiple in multiples.tolist())
            yield from zip(values, counts.tolist())

    def weights(self) -> dict[sp.Rational, sp.Rational]:
        return {value: sp.Rational(count, self.total) for value, count in self.pairs()}

    def float_counts(self) -> Array:
        """The counts as doubles, whose sums are exact. Counts too long for that become shares."""
        return np.asarray(self.counts / (1 if self.total <= _WHOLE_IN_A_DOUBLE else self.total), dtype=float)

    def share_of(self, value: sp.Expr) -> sp.Rational:
        place = self._below(value) if value.is_Rational else len(self)
        is_seen = place < len(self) and self.value(place) == value
        return sp.Rational(int(self.counts[place]) if is_seen else 0, self.total)

    def _below(self, value: sp.Rational) -> int:
        return bisect.bisect_left(range(len(self)), value, key=self.value)

    def power_mean(self, order: int) -> sp.Rational:
        if order not in self._means:
            self._means[order] = sp.Rational(sum(run.power_sum(order) for run in self.runs) / self.total)
        return self._means[order]

    def near_grid(self, most_steps: int) -> sp.Rational | None:
        """The largest step of which every value is a multiple to within rounding, as seconds are once divided by 60."""
        if (exact := self._common_unit()) * most_steps >= self.doubles[-1]:
            return sp.Rational(exact)
        # Beside the least value the rounding is least, so the steps are counted in that.
        first, steps = int(self.doubles[0] == 0), 1
        most = min(int(most_steps * self.doubles[first] / self.doubles[-1]), _MOST_STEPS_GUESSED)
        for rows in blocks(len(self)) if most else ():
            ratios = self.doubles[rows] / self.doubles[first]
            while (off := np.abs(ratios * steps - np.rint(ratios * steps)) > _GRID_ROUNDING * steps * ratios).any():
                finer = math.lcm(steps, Fraction(ratios[off.argmax()]).limit_denominator(most).denominator)
                if not steps < finer <= most:
                    return None
                steps = finer
        return self.value(first) / steps if most else None

    def _common_unit(self) -> Fraction:
        multiples, unit = in_one_unit(int(np.gcd.reduce(run.multiples)) * run.unit for run in self.runs)
        return int(np.gcd.reduce(multiples)) * unit

    def in_one_unit(self) -> tuple[Array, Fraction]:
        factors, unit = in_one_unit(run.unit for run in self.runs)
        return np.concatenate([run.multiples.astype(object) * k for run, k in zip(self.runs, factors.tolist())]), unit

    def is_whole(self) -> bool:
        return self._common_unit().denominator == 1

    def scaled(self, factor: sp.Rational) -> "Tally":
        return Tally(run._replace(unit=run.unit * Fraction(factor.p, factor.q)) for run in self.runs)

    def capped(self, cap: sp.Rational) -> "Tally":
        kept = self._below(cap)
        if kept == len(self):
            return self
        runs = [
            Run(run.multiples[: kept - start], run.unit, run.counts[: kept - start])
            for run, start in zip(self.runs, self._starts)
            if start < kept
        ]
        last = Run(np.array([int(cap != 0)]), Fraction(cap.p or 1, cap.q), self.counts[kept:].sum(keepdims=True))
        return Tally([*runs, last], np.append(self.doubles[:kept], last.doubles()))

    def beyond(self, level: sp.Rational) -> "Tally":
        """What each value has above the level, or else 0."""
        multiples, unit = self.in_one_unit()
        (factor, shift), common = in_one_unit([unit, level])
        moved = np.maximum(multiples * int(factor) - int(shift), 0)
        return Tally.of_multiples(moved.astype(np.int64) if moved[-1] < 2**62 else moved, common, self.counts)

    def positive(self) -> "Tally":
        first, *rest = self.runs
        start = int(first.multiples[0] == 0)
        runs = [Run(first.multiples[start:], first.unit, first.counts[start:]), *rest]
        return Tally(run for run in runs if run.counts.size)

    def plus(self, other: "Tally") -> "Tally":
        """Every sum of a value of each."""
        multiples, unit = in_one_unit(value for tally in (self, other) for value, _ in tally.pairs())
        sums = np.add.outer(multiples[: len(self)], multiples[len(self) :])
        kind = np.int64 if self.total * other.total < _WHOLE_IN_A_DOUBLE else object
        return Tally.of_multiples(sums.ravel(), unit, np.outer(self.counts.astype(kind), other.counts).ravel())

    def paired(self) -> "Tally":
        """Every sum of two values, rounded down. So 0.1 + 0.2 is passed at t = 0.3, as an inversion takes it to be."""
        first, second = np.triu_indices(len(self))
        counts = self.counts.astype(np.int64 if 2 * self.total**2 < _WHOLE_IN_A_DOUBLE else object)
        sums = (self.doubles[first] + self.doubles[second]) * (1 - 2e-15)
        return Tally.of_floats(sums, counts[first] * counts[second] * (1 + (first != second)))


def in_one_unit(values: Iterable[Fraction | sp.Rational | int]) -> tuple[Array, Fraction]:
    """Rationals as whole multiples of one unit."""
    ratios = [(value.numerator, value.denominator) for value in values]
    common = math.lcm(*{below for _, below in ratios})
    multiples = [above * (common // below) for above, below in ratios]
    kind = np.int64 if max(map(abs, multiples)) < 2**62 else object
    return np.array(multiples, dtype=kind), Fraction(1, common)


def _distinct(values: Array, counts: Array) -> tuple[Array, Array]:
    """The values that have a count, and the sum of each one's counts."""
    if counts is None:
        values, counts = np.sort(values), np.ones(values.size, dtype=np.int64)
    else:
        order = np.flatnonzero(counts)
        order = order[np.argsort(values[order])]
        values, counts = values[order], counts[order]
        counts = counts.astype(np.int64 if int(counts.max()) * counts.size < 2**62 else object)
    if (is_new := values[1:] != values[:-1]).all():
        return values, counts
    starts = np.flatnonzero(np.append(True, is_new))
    return values[starts], np.add.reduceat(counts, starts)
