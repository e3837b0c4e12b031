"""Roots in mpmath, at the working precision. Each method returns nan if it fails."""

from symq.evaluation.precise.context import Function, Number, mp


def inverse_root(exponent: Function, s: Number, start: tuple[complex, complex] | None = None) -> Number:
    """The method of the NumPy function of this name. A `start` is a point beside the root, and the slope there."""
    if start and not mp.isnan(root := _polished(exponent, s, *map(mp.mpc, start))):
        return root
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
    residual, damping, gap, least_gap = value - target, 1.0, x, mp.eps ** (2 / 3)
    for _ in range(200 + mp.prec):
        step = residual / slope
        if not mp.isfinite(step):
            break
        if abs(step) * max(gap, abs(step)) <= mp.eps * abs(x) ** 2 / 1000:
            return mp.zero if not s and abs(x) < mp.eps else x - step
        trial = x - damping * step
        trial += max(floor - mp.re(trial), 0)
        new, gap = exponent(trial) - target, abs(trial - x)
        if gap > least_gap * abs(x):
            slope = (new - residual) / (trial - x)
        x, residual, damping = (trial, new, 1) if abs(new) < abs(residual) else (x, residual, damping / 2)
    return mp.nan


def _polished(exponent: Function, s: Number, x: Number, slope: Number) -> Number:
    """Plain secant steps, each of which must be far shorter than the last."""
    residual, size, last = exponent(x) - s, mp.mag(x), None
    while residual:
        step = residual / slope
        x, length = x - step, mp.mag(step) - size
        if not length < (-16 if last is None else last - 4):
            return mp.nan
        # The next step would be about the product of the last two.
        if length + (last or 0) + max(size, 0) + 8 < -mp.prec or length < 4 - mp.prec:
            break
        new = exponent(x) - s
        residual, last, slope = new, length, (residual - new) / step if length > -mp.prec * 2 // 3 else slope
    return x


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

    if not (mp.isfinite(low) and low < high):
        return mp.nan
    left = right = min(mp.one, (high - low) / 2)
    while function(left) <= 0:
        left, right = left * min(left / right / 2, 0.5) ** 2, left
        if left < mp.eps * (abs(low) or mp.eps):
            return low
    while function(right) > 0:
        left, right = right, min(4 * right, (right + high - low) / 2)
        if right > 1e300 or high - low - right < mp.eps * right:
            return high
    return low + narrowed(lambda distance: function(distance) or -(mp.eps**2), left, right)[1]


def narrowed(function: Function, a: Number, b: Number) -> tuple[Number, Number]:
    """Close a bracket on a change of sign, by the Illinois method with bisection. Both ends are nan if it fails."""
    at_a, at_b, side = function(a), function(b), 0
    for count in range(8 * mp.prec):
        small, large = sorted([abs(a), abs(b)])
        if mp.isnan(at_a - at_b):
            return mp.nan, mp.nan
        if not (at_a and at_b):
            return (b, b) if at_a else (a, a)
        if abs(b - a) <= mp.eps ** (5 / 6) * large:
            break
        if a * b < 0:
            trial = mp.zero
        elif large > 4 * small:
            trial = mp.sign(a + b) * (mp.sqrt(small * large) or large * min(large, 0.5))
        elif count % 4 == 3 or not mp.isfinite(at_a - at_b):
            trial = (a + b) / 2
        else:
            margin = mp.eps ** (5 / 6) * large / abs(b - a) / 4
            trial = a + (b - a) * min(max(at_a / (at_a - at_b), margin), 1 - margin)
        value = function(trial)
        if mp.sign(value) == mp.sign(at_a):
            a, at_a, at_b, side = trial, value, at_b / (2 if side > 0 else 1), 1
        else:
            b, at_b, at_a, side = trial, value, at_a / (2 if side < 0 else 1), -1
    return a, b
