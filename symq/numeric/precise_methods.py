"""The numerical methods in mpmath, at the working precision. Each returns nan if it fails."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

from mpmath import mp

from symq.algebra.special import Sample
from symq.numeric.runtime.kinks import kink_positions

Number = Any
Function = Callable[..., Number]
_MOST_WINDOWED_TERMS = 60_000


def inverse_root(exponent: Function, s: Number) -> Number:
    """The method of the NumPy function of this name."""
    if not mp.isfinite(s):
        return s
    target = s or mp.eps**4
    x = abs(target)
    for _ in range(8 * mp.prec):
        value = mp.re(exponent(x))
        if not value < abs(target) / 4:
            break
        x *= 4
    slope, floor = (mp.re(exponent(2 * x)) - value) / x, mp.zero
    if mp.re(target) < 0:
        floor = _descend(exponent, mp.re(target), x, value, slope)
        if not mp.im(target) or mp.isnan(floor):
            return floor
    residual, damping, gap = value - target, 1.0, x
    for _ in range(200 + mp.prec):
        step = residual / slope
        if not mp.isfinite(step):
            break
        if abs(step) * max(gap, abs(step)) <= mp.eps * abs(x) ** 2 / 1000:
            return mp.zero if not s and abs(x) < mp.eps else x - step
        trial = x - damping * step
        trial += max(floor - mp.re(trial), 0)
        new, gap = exponent(trial) - target, abs(trial - x)
        if gap > mp.eps ** (2 / 3) * abs(x):
            slope = (new - residual) / (trial - x)
        x, residual, damping = (trial, new, 1) if abs(new) < abs(residual) else (x, residual, damping / 2)
    return mp.nan


def _descend(exponent: Function, s: Number, x: Number, value: Number, slope: Number) -> Number:
    for _ in range(100 + mp.prec):
        step = (value - s) / slope
        x -= step
        if abs(step) <= 1000 * mp.eps * abs(x):
            return x
        new = exponent(x)
        chord = (value - new) / step if abs(step) > mp.sqrt(mp.eps) * abs(x) else slope
        if mp.im(new) or not (0 < mp.re(chord) <= slope * 1.001 and mp.re(new) >= s * (1 + 1e-7)):
            break
        value, slope = mp.re(new), mp.re(chord)
    return mp.nan


def crossing(excess: Function, low: Number, high: Number) -> Number:
    def function(distance: Number) -> Number:
        return mp.re(excess(low + distance))

    left = right = min(mp.one, (high - low) / 2)
    while function(left) <= 0:
        left, right = left * min(left / right / 2, 0.5) ** 2, left
        if left < mp.eps * (abs(low) or mp.eps):
            return low
    while function(right) > 0:
        left, right = right, min(4 * right, (right + high - low) / 2)
        if right > 1e300 or high - low - right < mp.eps * right:
            return high
    above, below, side = function(left), function(right), 0
    for count in range(8 * mp.prec):
        if mp.isnan(above - below) or right - left <= mp.eps ** (5 / 6) * right:
            break
        trial = mp.sqrt(left * right)
        if count % 4 != 3 and right <= 4 * left and mp.isfinite(above - below):
            margin = mp.eps ** (5 / 6) * right / 4
            trial = min(max(left + (right - left) * above / (above - below), left + margin), right - margin)
        value = function(trial)
        if value > 0:
            left, above, below, side = trial, value, below / (2 if side > 0 else 1), 1
        else:
            right, below, above, side = trial, value, above / (2 if side < 0 else 1), -1
    return mp.nan if mp.isnan(above - below) else low + right


def _alternating_rule(extra: int = 0, share: float = 1.0) -> list[tuple[Number, Number]]:
    """Nodes z and weights w with f(t) ≈ Re Σ w F(z/t)/t, good to two thirds of the working digits.

    The alternating series is summed by the method of Cohen, Rodriguez Villegas and Zagier,
    after `extra` terms that are taken as they are.
    """
    damping = mp.log(10) * mp.dps * 2 / 3 * share
    count = int(1.6 * mp.dps * share) + 4
    total = mp.chebyt(count, 3)
    weights, term, partial = [mp.one] * extra, mp.one, mp.one
    for k in range(count):
        weights.append(1 - partial / total)
        term *= mp.mpf(2 * (count + k) * (count - k)) / ((2 * k + 1) * (k + 1))
        partial += term
    gain = mp.exp(damping / 2) * 1j
    return [(mp.mpc(damping / 2, mp.pi * (k + 0.5)), (-1) ** k * gain * weight) for k, weight in enumerate(weights)]


def _both_sides(rule: list[tuple[Number, Number]]) -> list[tuple[Number, Number]]:
    return [pair for z, w in rule for pair in ((z, w / 2), (mp.conj(z), mp.conj(w) / 2))]


def invert(
    transform: Function, t: Number, delays: Sequence[Number], humps: Sequence[Number], is_complex: bool
) -> Number:
    if not mp.isfinite(t) or t < 0:
        return mp.nan
    if t == 0:
        return _initial_value(transform)
    lags = [abs(mp.re(delay)) for delay in delays if delay]
    waves = [4 * t / p for p, k in zip(humps[::2], humps[1::2]) if k >= 6 and t < mp.dps * k * p / 8]
    digits = mp.dps * 2 // 3
    # Extrapolating from a window costs about as many digits as it gives.
    with mp.extradps(digits // 2 if lags else 0):
        rule = _windowed_rule(t, lags, digits - 3) if lags else _alternating_rule(int(max(waves, default=0)))
        if not rule:
            return mp.nan
        total = mp.fsum(weight * transform(z / t) for z, weight in (_both_sides(rule) if is_complex else rule)) / t
    return total if is_complex else mp.re(total)


def _initial_value(transform: Function) -> Number:
    """The limit of s F(s), which may be infinite. The difference removes an impulse at 0."""
    with mp.extradps(mp.dps):
        far = mp.mpf(10) ** (mp.dps // 4)
        first, second = (2 * s * (transform(s) - transform(2 * s)) for s in (far, far**2))
    if abs(second) > 1.5 * abs(first):
        return mp.inf * mp.sign(mp.re(second))
    return second if abs(second) > abs(first) / 1.5 else mp.zero


def _windowed_rule(t: Number, delays: list[Number], digits: int) -> list[tuple[Number, Number]]:
    """The method of `runtime.kinks`, with the window's order and reach raised with the digits."""
    kinks = sorted(float(x) for group in kink_positions([float(d / t) for d in delays], 1.0) for x in group)
    left, right = max(x for x in kinks if x <= 1 + 1e-13), min(x for x in kinks if x > 1 + 1e-13)
    order, reach = 2 * (digits // 3 + 2), mp.sqrt(9 * digits + 40)
    half_width = min((right - left) / 2, 0.25)
    width, step = half_width / reach, mp.pi / 4
    count = int(reach / width / step)
    if count > _MOST_WINDOWED_TERMS or 4096 * min(delays) < t:
        return []
    offset = mp.mpf(min(max(1, left + half_width), right - half_width) - 1)
    x, abscissa = -offset / width, mp.log(10) * digits / 8
    hermite = [mp.one, x]
    for k in range(2, order):
        hermite.append((x * hermite[-1] - hermite[-2]) / k)
    # Centred on the line, the polynomial splits into real even and odd parts, which are quicker.
    shift = width * abscissa
    centred = [mp.fsum(math.comb(j, k) * hermite[j] * shift ** (j - k) for j in range(k, order)) for k in range(order)]
    even, odd, rule = centred[-2::-2], centred[::-2], []
    for k in range(count):
        z = mp.mpc(abscissa, step * (k + 0.5))
        y = width * z.imag
        extrapolation = mp.mpc(mp.polyval(even, -y * y), y * mp.polyval(odd, -y * y))
        rule.append((z, mp.exp(z * (1 + offset + width**2 / 2 * z)) * extrapolation / 4))
    return rule


def invert_twice(along_t: Function, along_u: Function, transform: Function, t: Number, u: Number) -> Number:
    if t < 0 or u < 0:
        return mp.zero
    if not (t < mp.inf and u < mp.inf):
        return mp.nan
    # Each rule is made at this precision, although an initial value works at a higher one.
    rows, columns = _alternating_rule(share=0.7), _both_sides(_alternating_rule(share=0.73))
    in_u = cache(along_u)

    def original(function: Function, time: Number, rule: list[tuple[Number, Number]]) -> Number:
        return mp.fsum(weight * function(z / time) for z, weight in rule) / time if time else _initial_value(function)

    def at_u(theta: Number) -> Number:
        in_t = along_t(theta)
        return original(lambda gamma: transform(*in_t, *in_u(gamma)), u, columns)

    return mp.re(original(at_u, t, rows))


def exp_rest(z: Number, order: Number) -> Number:
    order = int(order)
    if abs(z) < 0.01:
        return mp.hyp1f1(1, order + 1, z) / mp.factorial(order)
    with mp.extraprec(8 * order):
        return (mp.exp(z) - mp.fsum(z**k / mp.factorial(k) for k in range(order))) / z**order if order else mp.exp(z)


def log_rest(z: Number, order: Number, previous: Number) -> Number:
    order = int(order)
    if abs(z) < 0.01:
        return (-1) ** (order + 1) * mp.hyp2f1(1, order, order + 1, -z) / order
    return (previous - mp.mpf((-1) ** order) / (order - 1)) / z


def scaled_expint(p: Number, logs: Number, z: Number) -> Number:
    if logs:
        return (-1) ** int(logs) * mp.diff(lambda order: scaled_expint(order, 0, z), p, int(logs))
    if z == 0:
        return 1 / (p - 1) if p > 1 else mp.inf
    if mp.re(z) < 0:
        return mp.nan
    if not (mp.isint(p) and 1 <= p <= 50):
        return mp.exp(z) * mp.expint(p, z)
    # mpmath reaches a whole order through a slow limit, so climb to it from the first.
    with mp.extraprec(int(p) * max(mp.mag(z), 0) + 10):
        value = mp.exp(z) * mp.e1(z)
        for order in range(1, int(p)):
            value = (1 - z * value) / order
    return value


def lognormal_rest(sigma: Number, order: Number, z: Number) -> Number:
    """The transform less its Taylor polynomial, with the digits that the subtraction loses added."""
    order = int(order)
    if z == 0 or mp.re(z) < 0:
        return mp.nan if z else (-1) ** order * mp.exp((order * sigma) ** 2 / 2) / mp.factorial(order)
    # Orders 1 and 2 get the same precision, and so share one quadrature.
    with mp.extraprec(16 * (max(order, 2) * max(2 - mp.mag(z), 0) // 16 + 1)):
        polynomial = mp.fsum((-z) ** k * mp.exp((k * sigma) ** 2 / 2) / mp.factorial(k) for k in range(order))
        return (_lognormal_transform(sigma, z, mp.prec) - polynomial) / z**order


@lru_cache(maxsize=4)
def _lognormal_transform(sigma: Number, z: Number, bits: int) -> Number:
    turn = round(2 * mp.arg(z) / mp.pi * 4) / 4
    value = mp.fsum(weight * mp.exp(-z * x) for x, weight in _lognormal_rule(sigma, turn, bits))
    return value if mp.im(z) else mp.re(value)


@lru_cache(maxsize=64)
def _lognormal_rule(sigma: Number, turn: float, bits: int) -> list[tuple[Number, Number]]:
    """The trapezoid rule on a line shifted against the argument of z, which is `turn` right angles."""
    reach = mp.sqrt(2 * mp.ln2 * bits)
    lift = reach / 4
    step = 4 * mp.pi * min(lift, 1.3 / sigma) / reach**2
    shift, count = 1j * min(max(turn * mp.pi / 2 / sigma, -lift), lift), int(1.04 * reach / step) + 1
    line = [k * step - shift for k in range(-count, count + 1)]
    return [(mp.exp(sigma * u), mp.exp(-u * u / 2) * step / mp.sqrt(2 * mp.pi)) for u in line]


def sample_rest(sample: Sample, power: Number, order: Number, z: Number) -> Number:
    values = [mp.mpf(value.p) / value.q for value in sample.values]
    terms = (n * x**power * (-x) ** order * exp_rest(-z * x, order) for x, n in zip(values, sample.counts))
    return mp.fsum(terms) / sum(sample.counts)


def sample_tail(sample: Sample, power: Number, z: Number, t: Number) -> Number:
    values = [mp.mpf(value.p) / value.q for value in sample.values]
    return mp.fsum(n * x**power * mp.exp(-z * x) for x, n in zip(values, sample.counts) if x > t) / sum(sample.counts)
