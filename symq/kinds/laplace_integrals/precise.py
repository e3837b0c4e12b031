"""The Laplace integral of a function over an interval in mpmath, by the steps of `doubles.integrals`."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from symq.evaluation.graph import Routine, all_steps
from symq.evaluation.precise.context import Function, Number, SolverCall, mp
from symq.evaluation.runtime.arrays import Array
from symq.evaluation.runtime.legendre import legendre_rule
from symq.kinds.laplace_integrals.doubles.fitting import curve_at, fitted_function
from symq.kinds.laplace_integrals.doubles.integrals import (
    exponential_sum,
    panel_matrices,
    panel_tables,
    taylor_coefficient,
)


def _whole(values: Array, bits: int) -> tuple[Array, int]:
    """Real numbers as integers times one power of 2. Python sums their products far faster than mpmath does."""
    exponent = max((mp.mag(x) for x in values.flat if x), default=0) - bits
    return np.frompyfunc(lambda x: int(mp.ldexp(x, -exponent)), 1, 1)(values), exponent


class _Matrix:
    """A matrix that multiplies rows in integers."""

    __array_ufunc__ = None

    def __init__(self, entries: Array) -> None:
        self._columns, self._exponents = zip(*(_whole(column, mp.prec) for column in entries.T))

    def __rmatmul__(self, rows: Array) -> Array:
        result = np.empty((len(rows), len(self._columns)), dtype=object)
        for place, row in enumerate(rows):
            whole, exponent = _whole(row, mp.prec)
            result[place] = [mp.ldexp(whole @ c, exponent + e) for c, e in zip(self._columns, self._exponents)]
        return result


def _small_sums(masses: Array, x: Array, count: int) -> Array:
    (terms, exponent), bits, sums = _whole(masses.ravel(), mp.prec), mp.prec, []
    factors = np.array([int(mp.ldexp(value, bits)) for value in x.flat], dtype=object)
    for _ in range(count):
        sums.append(mp.ldexp(terms.sum(), exponent))
        terms = (terms * factors) >> bits
    return np.array(sums)


class _Fit:
    """One real integrand at one precision. Its sums work with more bits, since those by parts cancel."""

    def __init__(self, routine: Routine, bits: int) -> None:
        kinds = {op.kind for op in all_steps(routine)}
        # An inversion has about half of the working digits, and a table those of doubles.
        self._bits = bits
        self._good_bits = 52 if "curve_at" in kinds else max(bits // 2, 52) if "invert" in kinds else bits
        self._count = 2 * self._good_bits // 5 + 3
        self._working = bits + 24 + int(self._count * max(math.log2(self._count) - 4, 0))
        self._tables: tuple[Array, ...] | None = None
        self._sum = cache(self._new_sum)
        self.is_made = False

    def make(self, integrand: Function, noise: Function, ends: Sequence[Number], breaks: Sequence[Number]) -> None:
        rounding, (low, _, high) = mp.ldexp(1, 1 - self._good_bits), ends

        def function(u: Array) -> Array:
            with mp.workprec(self._bits):
                return np.frompyfunc(lambda x: mp.nan if mp.im(y := integrand(+x)) else mp.re(y), 1, 1)(u)

        def sample(u: Array) -> tuple[Array, Array]:
            with mp.workprec(self._bits):
                loudest = [max(noise(+row[0]), noise(+row[-3])) * mp.ldexp(rounding, 52) for row in u]
            return function(u), np.broadcast_to(np.array(loudest)[:, None], u.shape)

        with mp.workprec(self._working):
            rule, matrices = _rule(self._count, self._working)
            fit = fitted_function(function, sample, ends, [mp.re(x) for x in breaks], 1, rule, rounding)
            self._tables, self.is_made = fit and panel_tables(fit, low, high, rule, matrices), True

    def _new_sum(self, level: int, order: int) -> list[tuple[Number, Array, int]]:
        assert self._tables is not None
        rows = zip(*exponential_sum(self._tables, order, mp.sqrt(2) ** level, _small_sums))
        return [(time, *_whole(row, mp.prec)) for time, row in rows if any(row)]

    def remainder(self, z: Number, order: int) -> Number:
        if self._tables is None or not mp.isfinite(z):
            return mp.nan
        bits, point = self._working, self._working + self._count
        with mp.workprec(bits):
            if not z:
                return mp.mpf(taylor_coefficient(self._tables, order))
            if (ending := self._tables[-1]) and mp.re(z) < 0 and ending[-1] * mp.exp(-mp.re(z) * ending[0]) > 1:
                return mp.nan
            level = int(mp.ceil(2 * mp.log(abs(z), 2)))
            scaled, rows = z / mp.sqrt(2) ** level, self._sum(level, order)
            real, imaginary = _whole_powers(scaled, len(rows[0][1]) if rows else 0, point)
            total, largest, rate = mp.zero, -mp.inf, float(mp.re(z) / mp.ln2)
            for time, row, exponent in rows:
                largest = max(largest, size := exponent - rate * float(time))
                if not size < largest - bits:
                    term = mp.mpc(row @ real, row @ imaginary) if mp.im(z) else mp.mpf(row @ real)
                    total += mp.exp(-z * time) * term * mp.ldexp(1, exponent - point)
            return total / scaled ** (self._count + order)


def _whole_powers(x: Number, count: int, bits: int) -> Array:
    """The real and the imaginary parts of the powers of x, times 2^bits."""
    a, b = (int(mp.ldexp(part, bits)) for part in (mp.re(x), mp.im(x)))
    powers = [(1 << bits, 0)]
    for _ in range(count - 1):
        real, imaginary = powers[-1]
        powers.append(((real * a - imaginary * b) >> bits, (real * b + imaginary * a) >> bits))
    return np.array(powers, dtype=object).T


@lru_cache(maxsize=8)
def _rule(count: int, bits: int) -> tuple[tuple[Array, Array, Array], tuple[Array, Array]]:
    nodes, weights, to_legendre = legendre_rule(count, mp.one)
    slopes, moments = panel_matrices(count, count + 14, mp.one)
    return (nodes, weights, _Matrix(to_legendre)), (_Matrix(slopes), _Matrix(moments))


@lru_cache(maxsize=32)
def _fit(routine: Routine, bits: int, *parameters: Number) -> _Fit:
    return _Fit(routine, bits)


def tabulated(curve: Any, t: Number) -> Number:
    with np.errstate(all="ignore"):
        return mp.mpf(float(curve_at((curve.edges, curve.numbers), np.float64(mp.re(t)))))


def laplace_integral(
    integrand: Function,
    noise: Function,
    z: Number,
    order: Number,
    low: Number,
    middle: Number,
    high: Number,
    tolerance: Number,
    breaks: Sequence[Number],
    call: SolverCall,
) -> Number:
    if low == high:
        return mp.zero
    if mp.im(low) or mp.im(high) or not 0 <= low < high:
        return mp.nan
    fit = _fit(call.op.routine("integrand"), mp.prec, low, high, *call.captured)
    if not fit.is_made:
        fit.make(integrand, noise, (low, middle, high), breaks)
    return +fit.remainder(z, int(order))
