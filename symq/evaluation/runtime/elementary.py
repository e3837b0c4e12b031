"""Remainders of the Taylor series of exp(z) and log(1 + z), accurate for every complex z.

The remainder of order n is the function less its first n terms, over z^n. Those of exp are the φ-functions of
exponential integrators (Hochbruck and Ostermann, Acta Numerica 19, 2010). Each follows from the last, except near 0,
where that would cancel and the series is summed.
"""

import math

import numpy as np

from symq.evaluation.runtime.arrays import Array

EXP_RADIUS = 0.8  # Inside it, so many terms of the series give every digit.
EXP_TERMS = 17
LOG_RADIUS = 0.25
LOG_TERMS = 27


def square_root(z: Array) -> Array:
    """Right of the imaginary axis the half-angle formula does not cancel, and is twice as quick as NumPy's root."""
    if np.size(z) < 512 or not np.iscomplexobj(z) or not (z.real.min() > 1e-290 and (size := np.abs(z)).max() < 1e290):
        return np.sqrt(z)
    root = np.empty(z.shape, dtype=complex)
    root.real = real = np.sqrt((size + z.real) * 0.5)
    root.imag = z.imag / (real + real)
    return root


def exprel(z: Array) -> Array:
    """(e^z − 1)/z."""
    if np.size(z) > 256 and np.iscomplexobj(z) and np.abs(z).min() > 1:
        return (np.exp(z) - 1) / z  # The complex expm1 takes twice as long.
    return np.where(z == 0, 1.0, np.expm1(z) / z)


def logrel(z: Array, one_plus: Array) -> Array:
    """log(1 + z)/z, given 1 + z as well."""
    if np.iscomplexobj(z):
        # NumPy's complex log1p loses the real part near 0.
        x, y = np.real(z), np.imag(z)
        gain = x * (2 + x) + y * y
        modulus = np.where(np.abs(gain) < 0.5, 0.5 * np.log1p(gain), np.log(np.abs(one_plus)))
        logarithm = modulus + 1j * np.angle(one_plus)
    else:
        logarithm = np.where(np.abs(z) < 0.5, np.log1p(z), np.log(one_plus))
    return np.where(z == 0, 1.0, logarithm / z)


def log_one_plus(z: Array) -> Array:
    return z * logrel(z, 1 + z) if np.iscomplexobj(z) else np.log1p(z)


def next_remainder(z: Array, previous: Array, coefficients: list[float], radius: float) -> Array:
    """(previous − coefficients[0])/z, summed from the later coefficients where z is small."""
    result = np.array((previous - coefficients[0]) / z)
    near = np.abs(z) < radius
    if np.any(near):
        small, total = np.asarray(z)[near], 0.0
        for coefficient in coefficients[:0:-1]:
            total = total * small + coefficient
        result[near] = total
    return result


def exp_rest(z: Array, order: float, previous: Array) -> Array:
    """The remainder of e^z of this order, from the one before it."""
    first = int(order) - 1
    return next_remainder(z, previous, [1 / math.factorial(k) for k in range(first, first + EXP_TERMS)], EXP_RADIUS)


def log_rest(z: Array, order: float, previous: Array) -> Array:
    """The remainder of log(1 + z) of this order, from the one before it."""
    first = int(order) - 1
    return next_remainder(z, previous, [(-1) ** (k + 1) / k for k in range(first, first + LOG_TERMS)], LOG_RADIUS)


def exp_remainder(z: Array, order: int) -> Array:
    value = exprel(z) if order else np.exp(z)
    for step in range(2, order + 1):
        value = exp_rest(z, step, value)
    return value
