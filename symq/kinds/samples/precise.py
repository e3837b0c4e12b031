"""The transform and the tail of a sample in mpmath, with one term for each distinct value."""

from collections.abc import Iterator

from symq.evaluation.precise.context import Number, mp
from symq.evaluation.precise.special import exp_rest
from symq.kinds.samples.tally import Tally


def _counted(tally: Tally) -> Iterator[tuple[Number, int]]:
    for multiples, unit, counts in tally.runs:
        values = (mp.mpf(multiple * unit.numerator) / unit.denominator for multiple in multiples.tolist())
        yield from zip(values, counts.tolist())


def sample_rest(tally: Tally, power: Number, order: Number, z: Number) -> Number:
    return mp.fsum(n * x**power * (-x) ** order * exp_rest(-z * x, order) for x, n in _counted(tally)) / tally.total


def sample_tail(tally: Tally, power: Number, z: Number, t: Number) -> Number:
    passed = t * (1 + mp.ldexp(mp.eps, 24))  # A value within the rounding of t is not beyond it.
    return mp.fsum(n * x**power * mp.exp(-z * x) for x, n in _counted(tally) if x > passed) / tally.total
