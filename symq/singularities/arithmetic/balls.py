"""Ball arithmetic: a midpoint with a bound on its error, for one number in mpmath or an array in doubles.

See Johansson, "Arb: efficient arbitrary-precision midpoint-radius interval arithmetic" (2017). Here the errors of
functions are carried only to first order, so a ball counts as 0 within a margin.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symq.evaluation.precise import general
from symq.evaluation.precise.context import Number, mp
from symq.evaluation.runtime.arrays import Array

Exponent = Any
"""An int, a Fraction, or a SymPy expression that is not rational."""

_MARGIN_BITS = 4
_DOUBLE = 2.0**-52
_LARGEST_EXPONENT = 10**200
"""mpmath's exponents are integers of any size, and these must fit a double."""


class Imprecise(Exception):
    """The working precision does not settle the question."""


def as_exponent(value: Exponent) -> Exponent:
    if isinstance(value, sp.Expr):
        if not (value := sp.expand(value)).is_Rational:
            return value
        value = Fraction(value.p, value.q)
    return value.numerator if value.denominator == 1 else value


def bits_of(x: Number) -> float:
    """log₂|x|."""
    _, mantissa, exponent, _ = (abs(x) if isinstance(x, mp.mpc) else x)._mpf_
    if exponent and not mantissa:
        raise Imprecise("a part of the transform has no value there")
    if not mantissa:
        return -math.inf
    return math.log2(mantissa) + min(max(exponent, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)


def _total(a: float, b: float) -> float:
    """The sum of two errors, each as its log₂."""
    large, small = (a, b) if a > b else (b, a)
    return large if not small > large - 30 else large + math.log2(1 + 2 ** (small - large))


class Ball:
    """`size` and `error` are the binary logarithms of |midpoint| and of the radius."""

    __slots__ = ("error", "midpoint", "size")

    def __init__(self, midpoint: Number, error: float = -math.inf) -> None:
        self.midpoint, self.size = midpoint, bits_of(midpoint)
        self.error = _total(error, self.size - mp.prec)

    @property
    def may_be_zero(self) -> bool:
        return self.size <= self.error + _MARGIN_BITS

    @property
    def sign(self) -> int:
        """0 where it is in doubt."""
        return 0 if self.may_be_zero else 1 if self.midpoint.real > 0 else -1

    def __add__(self, other: "Ball") -> "Ball":
        return Ball(self.midpoint + other.midpoint, _total(self.error, other.error))

    def __neg__(self) -> "Ball":
        return Ball(-self.midpoint, self.error)

    def __sub__(self, other: "Ball") -> "Ball":
        return Ball(self.midpoint - other.midpoint, _total(self.error, other.error))

    def __mul__(self, other: "Ball") -> "Ball":
        error = _total(self.error + _total(other.size, other.error), other.error + self.size)
        return Ball(self.midpoint * other.midpoint, error)

    def power(self, p: Exponent) -> "Ball":
        if isinstance(p, Fraction):
            power = mp.mpf(p.numerator) / p.denominator
        else:
            power = general.number(p) if isinstance(p, sp.Expr) else p
        if self.may_be_zero:
            if power <= 0:
                raise Imprecise("a divisor cannot be told from 0")
            return Ball(mp.zero, float(power) * (self.error + _MARGIN_BITS + 1))
        value = self.midpoint**power
        return Ball(value, bits_of(value) + self.error - self.size + math.log2(1 + abs(float(power))))

    def exp(self) -> "Ball":
        if self.size > 200:
            raise Imprecise("a part of the transform overflows there")
        value = mp.exp(self.midpoint)
        return Ball(value, bits_of(value) + self.error)

    def log(self) -> "Ball":
        if self.may_be_zero:
            raise Imprecise("the argument of a logarithm cannot be told from 0")
        return Ball(mp.log(self.midpoint), self.error - self.size)


class FloatBalls(NamedTuple):
    """The same in doubles, for a first look at many points. It only says where to look closely."""

    values: Array
    errors: Array

    @classmethod
    def of(cls, values: Array, errors: Array = 0.0) -> "FloatBalls":
        return cls(values, errors + _DOUBLE * np.abs(values))

    @classmethod
    def around(cls, ball: Ball) -> "FloatBalls":
        midpoint = complex(ball.midpoint)
        return cls.of(midpoint if midpoint.imag else midpoint.real, 2.0 ** min(ball.error, 1000))

    def __add__(self, other: "FloatBalls") -> "FloatBalls":  # type: ignore[override]
        return FloatBalls.of(self.values + other.values, self.errors + other.errors)

    def __mul__(self, other: "FloatBalls") -> "FloatBalls":  # type: ignore[override]
        errors = self.errors * np.abs(other.values) + other.errors * (np.abs(self.values) + self.errors)
        return FloatBalls.of(self.values * other.values, errors)

    def power(self, p: Exponent) -> "FloatBalls":
        values = self.values ** float(p) if isinstance(p, int) else np.emath.power(self.values + 0.0, float(p))
        return FloatBalls.of(values, np.abs(values * float(p) / self.values) * self.errors)

    def exp(self) -> "FloatBalls":
        values = np.exp(self.values)
        return FloatBalls.of(values, np.abs(values) * self.errors)

    def log(self) -> "FloatBalls":
        return FloatBalls.of(np.emath.log(self.values), self.errors / np.abs(self.values))
