"""`Empirical`: the law of recorded values."""

from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from symq.aliases import Data
from symq.errors import ParameterError
from symq.evaluation.runtime.arrays import Array
from symq.kinds.samples.tally import Tally, in_one_unit
from symq.language.exact import exact
from symq.probability.distribution import Distribution
from symq.probability.families.columns import Column, read_column
from symq.probability.forms.discrete import SampleForm
from symq.probability.origin import Options, Origin
from symq.probability.statement import Statement
from symq.tables import is_labelled

_UNITS = {
    Fraction(1, 10**9): ("ns", "nanosecond", "nanoseconds"),
    Fraction(1, 10**6): ("us", "microsecond", "microseconds"),
    Fraction(1, 10**3): ("ms", "millisecond", "milliseconds"),
    Fraction(1): ("s", "sec", "second", "seconds"),
    Fraction(60): ("min", "m", "minute", "minutes"),
    Fraction(3600): ("h", "hr", "hour", "hours"),
    Fraction(86_400): ("D", "d", "day", "days"),
    Fraction(604_800): ("W", "w", "week", "weeks"),
}
_SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names}
_CHOICES = ", ".join(repr(names[0]) for names in _UNITS.values())


class Empirical(Distribution):
    """The law of one column of data, in which each value counts once, or as often as its weight says.

    Masked values are left out. Durations need a `unit`, such as "min", and give Floats.
    """

    def __init__(self, samples: Data, weights: Data | None = None, unit: str | None = None) -> None:
        columns = _columns(samples, weights)
        values, counts = columns[0], None if weights is None else _counts(columns[1])
        if values.array.dtype.kind == "m":
            tally = Tally.of_multiples(values.array.astype(np.int64), _tick(values.array.dtype, unit), counts)
        elif unit is not None:
            raise ParameterError(f"unit={unit!r} is for durations, but samples holds plain numbers: leave it out")
        else:
            tally = _tally(values, counts)
        options = Options([*zip(["weights"], columns[1:]), *[("unit", unit)] * (unit is not None)])
        inexact = unit is not None or any(column.floats.any() for column in columns)
        origin = Origin(type(self), values, *[options] * bool(options), hidden=[sp.Float(1)] * inexact)
        form = SampleForm(tally)
        super().__init__(Statement(form.transform, form, ()), origin)


def _columns(samples: Any, weights: Any) -> list[Column]:
    """The samples, and any weights, without the rows that either masks."""
    labelled = is_labelled(samples) and is_labelled(weights)
    by_label = labelled and samples.index.is_unique and weights.index.is_unique
    values, masked = read_column(
        "samples", samples, ", and the same rows of weights" * (weights is not None and not by_label)
    )
    arrays = [values]
    if weights is not None:
        weights = _aligned(samples.index, weights) if labelled else weights
        counts, hidden = read_column("weights", weights, ", and the same rows of samples")
        if counts.size != values.size:
            raise ParameterError(
                f"there must be one weight a sample, but samples has {values.size} and weights has {counts.size}"
            )
        arrays, masked = [values, counts], masked | hidden
    if masked.all():
        raise ParameterError("samples must not be empty, but every value is masked")
    return [Column(array[~masked] if masked.any() else array) for array in arrays]


def _aligned(labels: Any, weights: Any) -> Any:
    if weights.index.equals(labels):
        return weights
    by_position = "to pair them by position, pass weights.to_numpy()"
    if not weights.index.is_unique:
        raise ParameterError(f"weights repeats a label, and its labels are not those of samples: {by_position}")
    if len(missing := labels[~labels.isin(weights.index)]):
        raise ParameterError(
            f"weights lacks {len(missing):,} of the labels of samples, first {missing[0]}: {by_position}"
        )
    return weights.reindex(labels)


def _counts(weights: Column) -> Array:
    """Whole numbers in the proportions of the weights."""
    array = weights.array
    if array.dtype.kind == "m":
        raise ParameterError("weights must be counts, not durations")
    if not array.any():
        raise ParameterError("weights must not all be 0")
    if array.dtype.kind == "i" or (array.dtype.kind == "f" and array.max() < 2**53 and not np.any(array % 1)):
        return array.astype(np.int64)
    if array.dtype.kind == "f":
        tally = Tally.of_floats(array)
        return tally.in_one_unit()[0][np.searchsorted(tally.doubles, array)]
    return in_one_unit(map(_rational, array))[0]


def _tally(values: Column, counts: Array) -> Tally:
    array = values.array
    if array.dtype.kind == "i":
        return Tally.of_multiples(array, Fraction(1), counts)
    if array.dtype.kind == "f" or (set(map(type, array)) == {int, float} and array.max() < 2**53):
        return Tally.of_floats(array.astype(float, copy=False), counts)
    return Tally.of_multiples(*in_one_unit(map(_rational, array)), counts)


def _rational(value: int | float | Fraction | sp.Float) -> int | Fraction | sp.Rational:
    return Fraction(repr(value)) if isinstance(value, float) else exact(value) if isinstance(value, sp.Float) else value


def _tick(kind: np.dtype[Any], unit: object) -> Fraction:
    """The step of a NumPy duration, in the unit."""
    if unit is None:
        raise ParameterError(f"samples holds durations, so say what 1 stands for with unit=, one of {_CHOICES}")
    if not isinstance(unit, str) or unit not in _SECONDS:
        raise ParameterError(f"unit must be one of {_CHOICES}, not {unit!r}")
    step, count = np.datetime_data(kind)
    if step not in _SECONDS:
        raise ParameterError(
            f"samples counts durations in {step!r}, and not in one of {_CHOICES}: convert it with astype"
        )
    return count * _SECONDS[step] / _SECONDS[unit]
