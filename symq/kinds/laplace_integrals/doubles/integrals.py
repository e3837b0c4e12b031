"""The Laplace integral of a function over an interval, from a fit that is made once for each set of parameters.

This gives the transform of a capped law, a Weibull law, `from_pdf` or a SciPy law. It is a Filon-type method (Iserles
and Nørsett, Proc. R. Soc. A 461, 2005). On a panel much longer than 1/|z| the polynomial is integrated by parts, and on
a shorter one e^{−zt} is expanded. Either way it gives exponentials times powers of z, so the cost does not grow with z.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, flattened, groups
from symq.kinds.laplace_integrals.doubles.fitting import GAUSS, far_part, fitted_function, rule_in_doubles

EXPANDED_TERMS = 28
UNSEEN = 1e-17  # A smaller share is lost in rounding.
CUT_TOLERANCE = 1e-13  # What is cut off at the far end, as a share of the result.


def panel_matrices(count: int, terms: int, one: Array) -> tuple[Array, Array]:
    """Of each Legendre polynomial, the derivatives at 1, and the integrals against x^m/m! over (−1, 1)."""
    f = math.factorial

    def moment(n: int, m: int) -> Array:
        if m < n or (m - n) % 2:
            return 0 * one
        return one * 2 ** (n + 1) * f((m + n) // 2) / (f((m - n) // 2) * f(m + n + 1))

    slopes = [[one * math.perm(n + k, 2 * k) / (2**k * f(k)) for k in range(count)] for n in range(count)]
    return np.array(slopes), np.array([[moment(n, m) for m in range(terms)] for n in range(count)])


def panel_tables(
    fit: tuple[tuple[Array, Array, Array], Array],
    low: Array,
    high: Array,
    rule: tuple[Array, Array, Array],
    matrices: tuple[Array, Array],
) -> tuple[Array, ...]:
    """For each panel its ends and half-width, its nodes and their masses, its derivatives at each end and moments.

    Last comes how the function goes on beyond the panels.
    """
    (left, right, values), ending = fit
    nodes, weights, to_legendre = rule
    slopes, moments = matrices
    origin, half = np.where(left < 0, high, low), (right - left) / 2
    series, signs = values @ to_legendre, (-1) ** np.arange(nodes.size)
    times = (origin + (left + half))[:, None] + half[:, None] * nodes
    masses = values * weights * half[:, None]
    at_ends = (series * signs) @ slopes * signs, series @ slopes
    return origin + left, origin + right, half, times, masses, *at_ends, series @ moments, ending


def powers_of(x: Array, count: int) -> Array:
    return np.vander(x.ravel(), count, increasing=True)


def taylor_coefficient(tables: tuple[Array, ...], order: int) -> Array:
    _, _, _, times, masses, *_, ending = tables
    moment = np.sum(masses * times**order)
    return (moment + far_part(moment, order, ending)) * (-1) ** order / math.factorial(order)


def power_sums(masses: Array, x: Array, count: int) -> Array:
    return masses.ravel() @ powers_of(x, count)


def exponential_sum(tables: tuple[Array, ...], order: int, radius: Array, small_sums: Function) -> tuple[Array, Array]:
    """Times t and rows c with the remainder Σ e^{−zt} c_m (z/radius)^m, for |z|/radius between 1/√2 and 1.

    The powers m start at −(number of nodes + order). `small_sums` is `power_sums` for |x| ≤ 2.
    """
    left, right, half, times, masses, at_left, at_right, moments, ending = tables
    count, terms = times.shape[1], moments.shape[1]
    is_inner = right * radius <= 2
    is_far = ~is_inner & (half * radius > 2.83)
    is_near = ~is_inner & ~is_far
    anchors = np.concatenate([[0 * radius], left[is_far], right[is_far], (left + half)[is_near]])
    places, rows = np.unique(anchors, return_inverse=True)
    sums = np.zeros((places.size, count + order + terms), dtype=masses.dtype)
    _, starts, ends, centres = np.split(rows, np.cumsum([1, is_far.sum(), is_far.sum()]))
    falling = powers_of(1 / (half[is_far] * radius), count) / radius
    np.add.at(sums[:, count - 1 :: -1], starts, at_left[is_far] * falling)
    np.add.at(sums[:, count - 1 :: -1], ends, -at_right[is_far] * falling)
    width = half[is_near, None]
    np.add.at(sums[:, count : count + terms], centres, moments[is_near] * width * powers_of(width * -radius, terms))
    # The panels near 0 leave out their own Taylor polynomial, which would cancel. The others subtract theirs.
    taylor = small_sums(masses[is_inner], times[is_inner] * -radius, order + terms)
    for m in range(order):
        parts = np.sum(masses * times**m, axis=1)
        outer = parts[~is_inner].sum()
        if ending is not None and ending[0] * radius > 2:
            outer += far_part(parts.sum(), m, ending)
        taylor[m] = -outer * (-radius) ** m
    sums[0, count:] += [total / math.factorial(m) for m, total in enumerate(taylor)]
    return places, sums / radius**order


@functools.lru_cache(maxsize=1024)
def integrand_tables(integrand: Function, noise: Function, count: int, *settings: Array) -> tuple[Array, ...] | None:
    """The `settings` are the three ends, the tolerance, the breaks up to the place `count`, and the captured values."""
    low, middle, high, tolerance = settings[:4]
    if not (np.isreal(settings[:count]).all() and 0 <= low.real < high.real):
        return None
    low, middle, high = low.real, middle.real, high.real
    breaks, captured = [x.real for x in settings[4:count]], settings[count:]

    def function(u: Array) -> Array:
        return integrand(u, *captured) + 0 * u

    def sample(u: Array) -> tuple[Array, Array]:
        return function(u), noise(u, *captured) + 0 * u

    fit = fitted_function(function, sample, (low, middle, high), breaks, tolerance)
    return fit and panel_tables(fit, low, high, rule_in_doubles(), matrices_in_doubles())


@functools.cache
def matrices_in_doubles() -> tuple[Array, Array]:
    return panel_matrices(GAUSS, EXPANDED_TERMS, 1.0)


@functools.lru_cache(maxsize=1024)
def sum_at_level(level: int, order: int, *key: Array) -> tuple[Array, Array, Array]:
    """The exponential sum for a half octave of |z|, and which of its times matter right of the imaginary axis."""
    places, sums = exponential_sum(integrand_tables(*key) or (), order, 2 ** (level / 2), power_sums)
    sizes = abs(sums).sum(axis=1)
    return places, sums, ~(sizes < 1e-20 * np.maximum.accumulate(sizes))


def remainder_at(z: Array, order: int, *key: Array) -> Array:
    """For a flat z and one set of parameters."""
    result, tables = np.full(z.size, np.nan, dtype=complex), integrand_tables(*key)
    if tables is None:
        return result
    _, right, *_, ending = tables
    is_tiny = abs(z) * right.max(initial=0) < UNSEEN
    result[is_tiny] = taylor_coefficient(tables, order)
    rows = np.flatnonzero(np.isfinite(z) & ~is_tiny)
    for part, (level,) in groups([np.ceil(2 * np.log2(abs(z[rows])))]):
        places, sums, matters = sum_at_level(int(level), order, *key)
        if (least := z[rows[part]].real.min()) >= 0:
            matters = matters & (least * (places - places[1:2].sum()) < 750)
            places, sums = places[matters], sums[matters]
        for block in blocks(part.size, 32):
            point = z[rows[part[block]]]
            scaled = point / 2 ** (level / 2)
            terms = (np.exp(-point[:, None] * places) @ sums) * powers_of(scaled, sums.shape[1])
            result[rows[part[block]]] = terms.sum(axis=1) / scaled ** (sums.shape[1] - EXPANDED_TERMS)
    if ending is not None:
        end, value, _, _, share = ending
        beyond = abs(value) * (end / (1 + abs(z) * end)) ** (order + 1) * np.exp(-np.maximum(z.real, 0) * end)
        is_cut = beyond > CUT_TOLERANCE * abs(result) + 1e-50
        result[(is_cut & ~is_tiny) | ((z.real < 0) & (share * np.exp(-z.real * end) > UNSEEN))] = np.nan
    return result


def laplace_integral(
    integrand: Function,
    noise: Function,
    z: Array,
    order: float,
    low: Array,
    middle: Array,
    high: Array,
    tolerance: float,
    breaks: Sequence[Array],
    captured: Sequence[Array],
) -> Array:
    """The remainder of this order of ∫ e^{−zt} g(t) dt. The integrand gives g(low + u), or g(high + u) for u < 0."""
    shape, (flat, *settings) = flattened([z, low, middle, high, tolerance, *breaks, *captured])
    flat = np.broadcast_to(flat, math.prod(shape))
    result = np.empty(flat.size, dtype=complex)
    for rows, given in groups(settings) if any(map(np.ndim, settings)) else [(slice(None), settings)]:
        if given[0] == given[2]:
            result[rows] = 0
        else:
            result[rows] = remainder_at(flat[rows], int(order), integrand, noise, 4 + len(breaks), *given)
    return (result if any(map(np.iscomplexobj, [z, *captured])) else result.real).reshape(shape)
