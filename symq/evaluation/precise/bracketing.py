"""The point at which a function changes sign, in mpmath. Each method returns nan if it fails."""

from symq.evaluation.precise.context import Function, Number, mp
from symq.evaluation.runtime.bracketing import WIDE_RATIO


def crossing(excess: Function, low: Number, high: Number) -> Number:
    """The least x in [low, high] from which excess(x) ≤ 0, for a function that changes sign once."""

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
        elif large > WIDE_RATIO * small:
            trial = mp.sign(a + b) * (mp.sqrt(small * large) or large * min(large, 0.5))
        elif count % 4 == 3 or not mp.isfinite(at_a - at_b):
            trial = (a + b) / 2
        else:
            margin = mp.eps ** (5 / 6) * large / abs(b - a) / 4
            trial = a + (b - a) * min(max(at_a / (at_a - at_b), margin), 1 - margin)
        value = function(trial)
        if mp.sign(value) == mp.sign(at_a):
            a, at_a = trial, value
            at_b, side = at_b / (2 if side > 0 else 1), 1
        else:
            b, at_b = trial, value
            at_a, side = at_a / (2 if side < 0 else 1), -1
    return a, b
