"""Gamma, incomplete gamma and Bessel functions at complex arguments, scaled so that they do not overflow.

A parameter that is a function is SciPy's, which this module does not import.
"""

import math

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function
from symq.evaluation.runtime.expint import scaled_expint

MOST_GAMMA_TERMS = 3000
MOST_GAMMA_CANCELLATION = 1000  # The moduli of the terms, over their sum.
LARGEST_INTEGRATED_SHAPE = 3
TEMME_SHAPE = 1e5  # Above it, SciPy's incomplete gamma function needs help.
STIRLING_SERIES = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)  # From the last term.


def times_exp(mantissa: Array, exponent: Array) -> Array:
    """A mantissa of 0 marks a term that is absent, whatever its exponent."""
    return np.where(mantissa == 0, 0.0, mantissa * np.exp(exponent))


def gamma_sign(z: Array) -> Array:
    """Γ(z) is this times the exponential of `log_gamma`."""
    return 1.0 if np.iscomplexobj(z) else np.where((z < 0) & (np.floor(z) % 2 == 1), -1.0, 1.0)


def log_gamma(of_modulus: Function, principal: Function, z: Array) -> Array:
    return principal(z) if np.iscomplexobj(z) else of_modulus(z)


def stirling_rest(z: Array) -> Array:
    """log Γ(z) − (z − 1/2) log z + z − log √(2π), by Stirling's series (DLMF §5.11), for Re z > 0 and |z| > 12."""
    square, total = np.divide(1, z * z), 0.0
    for coefficient in STIRLING_SERIES:
        total = total * square + coefficient
    return total / z


def scaled_incomplete_gamma(a: Array, z: Array, is_lower: Array) -> Array:
    """γ(a, z), or else −Γ(a, z), over z^a e^{−z}. The first suits a z that is no larger than about a."""
    a, z, is_lower = np.broadcast_arrays(a, z, np.asarray(is_lower, dtype=bool))
    result = np.full(z.shape, np.nan, dtype=np.result_type(a, z, float))
    usable = np.isfinite(a) & np.isfinite(z)
    lower, upper = usable & is_lower, usable & ~is_lower & ((np.imag(z) != 0) | (np.real(z) >= 0))
    # The fraction is slow at small z, and the quadrature cancels at large a.
    integrable = upper & (np.imag(a) == 0) & (np.real(a) <= LARGEST_INTEGRATED_SHAPE) & (np.real(z) >= 0)
    result[lower] = lower_gamma_series(a[lower], z[lower])
    if integrable.any():
        result[integrable] = -scaled_expint(1 - a[integrable], 0, z[integrable])
    result[upper & ~integrable] = -upper_gamma_fraction(a[upper & ~integrable], z[upper & ~integrable])
    return result


def lower_gamma_series(a: Array, z: Array) -> Array:
    """The sum of z^k/(a (a + 1) ... (a + k)) (DLMF §8.7), or nan where it cancels."""
    term = total = 1 / a + 0 * z
    size = np.abs(term)
    for k in range(1, MOST_GAMMA_TERMS):
        term = term * z / (a + k)
        total, size = total + term, size + np.abs(term)
        # The terms may rise again until the divisors have passed their least.
        nearest = np.where(np.real(a) + k < 0, np.abs(np.imag(a)), np.abs(a + k))
        pending = (np.abs(term) > 1e-17 * size) | (nearest < np.abs(z))
        if not pending.any():
            break
    return np.where(pending | (size > MOST_GAMMA_CANCELLATION * np.abs(total)), np.nan, total)


def upper_gamma_fraction(a: Array, z: Array) -> Array:
    """Legendre's continued fraction (DLMF §8.9), as the sum of the differences of its convergents."""
    divisor = term = total = 1 / (z + 1 - a)
    for k in range(1, MOST_GAMMA_TERMS):
        carried = k * (k - a) * divisor
        divisor = 1 / (z + 2 * k + 1 - a - carried)
        term = term * carried * divisor
        total = total + term
        pending = np.abs(term) * k > 1e-16 * np.abs(total)
        if not pending.any():
            break
    return np.where(pending, np.nan, total)


def temme_below_the_mode(share: Array, upper: bool, a: Array, x: Array) -> Array:
    """SciPy cuts its series short just below a large shape. There Temme's expansion (DLMF §8.12) needs two terms."""
    a, x, share = (np.array(part, dtype=float) for part in np.broadcast_arrays(a, x, share))
    band = (a > TEMME_SHAPE) & (x < a - 4 * np.sqrt(a)) & (x > 0.97 * a)
    a, gap = a[band], (x[band] - a[band]) / a[band]
    eta = gap * np.sqrt(2 * sum((-gap) ** k / (k + 2) for k in range(12)))
    rest = (1 / gap - 1 / eta - (1 / 540 + eta / 288) / a) * np.exp(-a * eta**2 / 2) / np.sqrt(2 * np.pi * a)
    lower = np.array([math.erfc(y) for y in -eta * np.sqrt(a / 2)]) / 2 - rest
    share[band] = 1 - lower if upper else lower
    return share


def gamma_share(for_reals: Function, logarithm: Function, upper: bool, a: Array, z: Array) -> Array:
    """γ(a, z)/Γ(a), or the `upper` Γ(a, z)/Γ(a)."""
    if not (np.iscomplexobj(a) or np.iscomplexobj(z)):
        return temme_below_the_mode(for_reals(a, z), upper, a, z) if np.any(a > TEMME_SHAPE) else for_reals(a, z)
    is_lower = np.abs(z) < np.abs(a) + 2
    powers = a * np.log(z + 0j), -z, -logarithm(a + 0j)
    part = scaled_incomplete_gamma(a, z, is_lower) * np.exp(sum(powers))
    value = is_lower - part if upper else ~is_lower + part
    rounding = 2e-16 * np.abs(part) * (sum(map(np.abs, powers)) + 10)
    return np.where(rounding <= 1e-11 * np.abs(value), value, np.nan)


def kummer_far_out(reciprocal_gamma: Function, a: Array, b: Array, z: Array) -> Array:
    """₁F₁(a; b; z) off the real axis by its two asymptotic series (DLMF §13.7), or nan short of every digit."""

    def branch(first: Array, second: Array, x: Array) -> Array:
        term = total = size = np.ones(np.shape(x))
        for k in range(30):
            term = term * (first + k) * (second + k) / ((k + 1) * x)
            total, size = total + term, size + np.abs(term)
        return np.where((np.abs(term) < 1e-17) & (size < 10 * np.abs(total)), total * x**-first, np.nan)

    z = z + 0j
    near = reciprocal_gamma(b - a) * branch(a, a - b + 1, -z)
    far = reciprocal_gamma(a) * branch(b - a, 1 - a, z) * np.exp(z)
    is_sure = (np.imag(z) != 0) & (np.abs(near) + np.abs(far) < 100 * np.abs(near + far)) & (np.abs(b) < 50)
    return np.where(is_sure, (near + far) / reciprocal_gamma(b), np.nan)


def of_real_order(bessel: Function, order: Array, z: Array) -> Array:
    return np.where(np.imag(order) == 0, bessel(np.real(order), z), np.nan)


def scaled_besseli(by_modulus: Function, order: Array, z: Array) -> Array:
    """e^{−z} I(z). SciPy's scale is e^{−|Re z|}."""
    return of_real_order(by_modulus, order, z) * np.exp(np.abs(np.real(z)) - z)


def lambert_root(principal: Function, z: Array) -> Array:
    root = principal(z)
    return root if np.iscomplexobj(z) else np.where(np.imag(root) == 0, np.real(root), np.nan)
