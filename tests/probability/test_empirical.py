"""`Empirical` with data as people hold it."""

import datetime
import pickle
import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import symq as sq
from symq.kinds.samples.decimals import as_doubles, decimal_runs
from tests.support import R, S, jobs

MINUTE = datetime.timedelta(minutes=1)
NUMBERS = [
    list,
    np.array,
    pd.Series,
    pd.DataFrame,
    pd.Index,
    lambda values: np.array(values)[:, None],
    lambda values: np.array(values, dtype=object),
    lambda values: [[value] for value in values],
    lambda values: np.array(values).view(np.matrix).T,
    lambda values: np.array(values).view(np.matrix),
    np.ma.array,
    lambda values: pd.Series(pd.array(values)),
    lambda values: list(pd.Series(pd.array(values))),
]
DURATIONS = [
    list,
    pd.Series,
    pd.DataFrame,
    pd.to_timedelta,
    lambda values: list(pd.to_timedelta(values)),
    lambda values: np.array(values, dtype="m8[s]"),
    lambda values: list(np.array(values, dtype="m8[ns]")),
]


def advised(samples, **options):
    """The message, and the law that its advice gives."""
    with pytest.raises(sq.ParameterError) as caught:
        sq.Empirical(samples, **options)
    advice = re.split(r"pass |as in ", str(caught.value))[-1]
    names = {"samples": samples, "np": np, "pd": pd, "datetime": datetime}
    return str(caught.value), sq.Empirical(eval(advice, names), **options)


@pytest.mark.parametrize("hold", NUMBERS)
def test_one_column_is_its_values(hold):
    assert sq.Empirical(hold([2, 4, 9])) == sq.Empirical([2, 4, 9])
    assert sq.Empirical(hold([2, 4, 9])).mean() == 5
    assert sq.Empirical(hold([0.1, 0.2])).mean() == sp.Float(0.15)
    message, law = advised(hold([1.5, np.nan, 2.5, np.nan]))
    assert "2 blank values, the first at position 1" in message
    assert law.mean() == 2.0
    message, law = advised(hold([1.5, 2.5, -1.5]))
    assert "1 negative value, the first at position 2" in message
    assert law.mean() == 2.0
    assert advised(hold([1.5, np.inf, 2.5]))[1].mean() == 2.0


@pytest.mark.parametrize("hold", DURATIONS)
def test_durations(hold):
    samples = hold([MINUTE, 3 * MINUTE])
    assert sq.Empirical(samples, unit="min").mean() == 2.0
    assert sq.Empirical(samples, unit="hours").mean() == sp.Float(1 / 30)
    with pytest.raises(sq.ParameterError, match=r"durations.*unit="):
        sq.Empirical(samples)
    assert advised(hold([MINUTE, None, 3 * MINUTE]), unit="s")[1].mean() == 120.0
    assert advised(hold([MINUTE, -MINUTE, 3 * MINUTE]), unit="s")[1].mean() == 120.0


@pytest.mark.parametrize(
    ("samples", "listed"),
    [
        (pd.DataFrame({"wait": [1, 3], "stay": [5, 6]}), "'wait', 'stay'"),
        (np.array([(1, 5), (3, 6)], dtype=[("wait", int), ("stay", int)]), "'wait', 'stay'"),
        (np.array([[1, 5], [3, 6]]), "0, 1"),
        ([(1, 5), (3, 6)], "0, 1"),
    ],
)
def test_several_columns_are_listed(samples, listed):
    message, law = advised(samples)
    assert listed in message
    assert law.mean() == 2


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (pd.Series(pd.date_range("2024-01-01", periods=2)), {"unit": "s"}, "dates"),
        (pd.Series(pd.date_range("2024-01-01", periods=2, tz="UTC")), {}, "dates"),
        ([datetime.date(2024, 1, 1)], {}, "dates"),
        ([MINUTE, 1], {"unit": "s"}, "mixes"),
        ([MINUTE], {"unit": "M"}, "unit must be one of"),
        (np.array([1], dtype="m8[M]"), {"unit": "D"}, "convert"),
        ([1, 2], {"unit": "s"}, "plain numbers"),
        ([1, "2"], {}, r"samples\[1\] must be a number"),
        (np.array([True]), {}, r"samples\[0\] must be a number"),
        ([1, [2, 3]], {}, r"samples\[1\] must be a number"),
        (pd.Series([np.ones(2)]), {}, r"samples\[0\] must be a number"),
        ([1, S], {}, "use Mixture"),
        ([1, 2j], {}, "plain numbers"),
        ({1: 2}, {}, "weights="),
        (np.ma.masked_all(3), {}, "every value is masked"),
        (range(10**12), {}, "at most 50,000,000"),
        ([1, 2], {"weights": [1]}, "one weight a sample"),
        ([1, 2], {"weights": [0, 0]}, "all be 0"),
        ([1, 2], {"weights": [1, -1]}, "weights has 1 negative"),
        (pd.Series([1, 2]), {"weights": pd.Series([1, 2], index=[1, 5])}, "lacks 1 of the labels"),
    ],
)
def test_refusals(samples, options, message):
    with pytest.raises(sq.ParameterError, match=message):
        sq.Empirical(samples, **options)


def test_masks_and_weights():
    masked = np.ma.masked_invalid([1, np.nan, 3])
    assert sq.Empirical(masked).mean() == sq.Empirical(list(masked)).mean() == 2.0
    assert sq.Empirical(masked, [3, 7, 1]).mean() == 1.5
    assert sq.Empirical([1, 2, 3], np.ma.masked_equal([3, -1, 1], -1)).mean() == R(3, 2)
    assert sq.Empirical([1, 3, 1, 9], weights=[2, 1, 1, 0]).lst(S) == sq.Empirical([1, 1, 1, 3]).lst(S)
    assert sq.Empirical([1, 3], weights=[0.75, 0.25]).mean() == 1.5
    assert sq.Empirical([1, 3], weights=[R(1, 2), R(1, 6)]).mean() == R(3, 2)
    assert sq.Empirical(range(20), weights=[10**30] * 20).sf(4.5) == pytest.approx(0.75)
    samples, weights = pd.Series({"a": 1, "b": 3, "c": None}), pd.Series({"c": 5, "b": 1, "a": 3})
    assert advised(samples, weights=weights)[1].mean() == 1.5
    counts = pd.Series([1, 1, 3, 1]).value_counts()
    assert sq.Empirical(counts.index, counts).mean() == R(3, 2)


def test_equality_pickling_and_printing():
    values = np.arange(1, 21) / 10
    law = sq.Empirical(values)
    values[0] = 7
    assert law == sq.Empirical([k / 10 for k in range(1, 21)]) != sq.Empirical([R(k, 10) for k in range(1, 21)])
    assert law.statement.transform.body == sq.Empirical([R(k, 10) for k in range(1, 21)]).statement.transform.body
    assert sq.Empirical([1, 2.5]) == sq.Empirical([sp.S.One, sp.Float(2.5)]) != sq.Empirical([1.0, 2.5])
    assert repr(sq.Empirical([1, 2.5, Fraction(1, 3), Decimal("0.5")])) == "Empirical([1, 2.5, 1/3, 1/2])"
    assert repr(law) == "Empirical([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, ... 20 in all])"
    timed = sq.Empirical(np.array([60, 180], "m8[s]"), [3, 1], "min")
    assert repr(timed) == "Empirical([60 seconds, 180 seconds], weights=[3, 1], unit='min')"
    for each in (law, timed):
        assert len({each, pickle.loads(pickle.dumps(each))}) == 1
        assert sq.LevyQueue(jobs(S, each)).subs(S, 0.1) == sq.LevyQueue(jobs(0.1, each))


def test_floats_are_read_as_repr_prints_them():
    rng = np.random.default_rng(0)
    short = [float(f"{x:.{k % 17}e}") for k, x in enumerate(rng.lognormal(0, 20, 5000))]
    edges = np.concatenate([2.0 ** np.arange(-1074, 1024, 7), 10.0 ** np.arange(-30, 30), 2.0**53 + np.arange(-9, 9)])
    values = np.unique([0, *short, *rng.lognormal(0, 20, 5000), *edges, *np.nextafter(edges, 0)])
    read = [multiple * unit for multiples, unit in decimal_runs(values) for multiple in multiples.tolist()]
    assert read == [Fraction(repr(value)) for value in values.tolist()]
    for narrow in (np.float32(rng.lognormal(0, 15, 5000)), np.arange(0x7C00, dtype=np.int16).view(np.float16)):
        assert as_doubles(narrow).tolist() == [float(str(value)) for value in narrow]


@pytest.mark.parametrize("offset", [0, 1e9])
def test_moments_are_those_of_the_decimals(offset):
    values = offset + np.random.default_rng(1).gamma(0.5, 1, 500)
    decimals = [Fraction(repr(value)) for value in values.tolist()]
    mean = sum(decimals) / 500
    for order in (2, 3):
        central = sum((x - mean) ** order for x in decimals) / 500
        assert sq.Empirical(values).cumulant(order) == sp.Float(float(central))
        assert sq.Empirical(decimals).cumulant(order) == central
    assert sq.Empirical(decimals).moment(7) == sum(x**7 for x in decimals) / 500


def test_operations_on_a_long_sample():
    values = np.random.default_rng(2).lognormal(0, 1, 40_000)
    law = sq.Empirical(values)
    assert float(law.capped(2.5).moment(2)) == pytest.approx(np.mean(np.minimum(values, 2.5) ** 2), rel=1e-14)
    assert (law / 60).sf(0.02) == pytest.approx(np.mean(values > 1.2))
    assert (law + 3).sf(4) == pytest.approx(np.mean(values > 1))
    assert (0.1 * sq.Empirical(range(20))).cdf(0.3) == pytest.approx(0.2)
    assert sq.Empirical(np.arange(20.0)).pmf(3) == 0.05
