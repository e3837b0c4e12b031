"""Reads whole arrays of floats as the decimals that `repr` prints."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from symq.evaluation.runtime.arrays import BLOCK, Array
from symq.language.exact import as_double

_DIGITS = 17
_WIDEST_DECADE = 250
_DOUBT = 1e-6


def decimal_runs(values: Array) -> Iterator[tuple[Array, Fraction]]:
    """Sorted doubles from 0 up, in runs of whole numbers and their unit."""
    start = 0
    while start < values.size:
        decade = Decimal(repr(float(values[start]))).adjusted()
        end = float(f"1e{decade + 1}") if values[start] else 5e-324
        run = values[start : min(start + BLOCK, np.searchsorted(values, end))]
        unit = Fraction(10) ** (decade + 1 - _DIGITS)
        if abs(decade) < _WIDEST_DECADE:
            digits, doubtful = _shortest(run, 1 / unit)
        else:
            digits, doubtful = np.zeros(run.size, dtype=np.int64), np.ones(run.size, dtype=bool)
        digits[doubtful] = [int(Fraction(repr(value)) / unit) for value in run[doubtful].tolist()]
        common = max(int(np.gcd.reduce(digits)), 1) if np.gcd.reduce(digits[:32]) > 1 else 1
        yield digits // common if common > 1 else digits, unit * common
        start += run.size


def _shortest(values: Array, scale: Fraction) -> tuple[Array, Array]:
    """The nearest shortest decimal that rounds to each value, times the scale, and which are too close to call."""
    product, rest = _exact_product(values, float(scale))
    rest += values * float(scale - Fraction(float(scale)))
    hundreds = product.astype(np.int64)
    last = hundreds - hundreds // 100 * 100
    hundreds -= last
    rest += last
    reach, chosen = np.spacing(values) * (float(scale) / 2), np.rint(rest)
    # Below a power of two, the doubles lie closer than above it.
    doubtful = (np.abs(rest - chosen) > 0.5 - _DOUBT) | (values.view(np.int64) << 12 == 0)
    for step in (10, 100):
        nearest = np.rint(rest / step) * step
        distance = np.abs(rest - nearest)
        doubtful |= (np.abs(distance - reach) < _DOUBT) | (distance > step / 2 - _DOUBT)
        chosen += (distance < reach) * (nearest - chosen)
    return hundreds + chosen.astype(np.int64), doubtful


def _exact_product(a: Array, b: float) -> tuple[Array, Array]:
    """The rounded product and its error, by Dekker's splitting."""
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(value: Array) -> tuple[Array, Array]:
    spread = value * (2**27 + 1)
    high = spread - (spread - value)
    return high, value - high


def as_doubles(values: Array) -> Array:
    """Floats of any width as doubles. A short one keeps the decimal that was typed."""
    with np.errstate(all="ignore"):
        wide = values.astype(float)
        if values.itemsize >= wide.itemsize:
            return wide
        decades = np.floor(np.log10(np.abs(wide)))
    # Powers of ten are exact only so far, the least floats have fewer digits, and long powers of two are ties.
    pending, powers = np.isfinite(decades), np.array([float(10**k) for k in range(23)])
    usual = (np.abs(decades) < 14) & (np.abs(wide) >= np.finfo(values.dtype).tiny)
    rows = np.flatnonzero(usual & ((np.frexp(wide)[0] != 0.5) | (np.abs(decades) < 2)))
    for digits in range(np.finfo(values.dtype).precision, 10):
        places = digits - 1 - decades[rows].astype(int)
        up, down = powers[np.maximum(places, 0)], powers[np.maximum(-places, 0)]
        short = np.rint(wide[rows] * up / down) * down / up
        with np.errstate(over="ignore"):
            fits = short.astype(values.dtype) == values[rows]
        wide[rows[fits]], pending[rows[fits]], rows = short[fits], False, rows[~fits]
    wide[pending] = list(map(as_double, values[pending]))
    return wide


@as_double.register(np.floating)
def _numpys_float(value: Any) -> float:
    return float(value if isinstance(value, float) else np.format_float_scientific(value))
