"""Newton's method on balls, numerical continuation, and the first zero of a function along a line.

The first zero is bracketed on a grid in doubles, and placed by Newton's method safeguarded by bisection (`rtsafe` in
Numerical Recipes). A dip between samples is followed to its bottom, since it may hide two zeros.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from symq.evaluation.precise.context import Number, mp
from symq.evaluation.runtime.arrays import Array
from symq.singularities.arithmetic.balls import Ball, FloatBalls, Imprecise

WithSlope = Callable[[Number], tuple[Ball, Ball]]
_MOST_STEPS, _MOST_HALVINGS = 400, 30
_OUTWARDS = 2.0 ** np.append(np.arange(-70, 70, 0.25), np.arange(70, 1000, 4))
_SHARES = np.concatenate([2.0 ** np.arange(-70, -5, 0.25), np.arange(4, 124) / 128, 1 - 2.0 ** -np.arange(5, 44, 0.5)])
_BLOCK = 150
_DEEP = 1.2
"""A dip is looked into if a neighbour is this many times as far from 0."""


def _settled(x: Number, value: Ball, slope: Ball) -> Ball | None:
    """The root with its error, once no step can improve it."""
    if slope.may_be_zero:
        raise Imprecise("a zero is too flat to be placed")
    error = max(value.size, value.error) + 1 - slope.size
    return Ball(x, error) if value.may_be_zero or error < Ball(x).size - mp.prec + 8 else None


def newton(function: WithSlope, x: Number, steps: int = _MOST_STEPS, contracting: bool = False) -> Ball | None:
    """If `contracting`, each step must be well below the last, so that the root is the one nearest the start."""
    before = math.inf
    for _ in range(steps):
        value, slope = function(x)
        if root := _settled(x, value, slope):
            return root
        if contracting and value.size - slope.size > before - 2:
            return None
        x, before = x - value.midpoint / slope.midpoint, value.size - slope.size
    return None


def followed(
    function: Callable[[Ball, Number], tuple[Ball, Ball]], path: list[tuple[Number, Number]], to: Ball
) -> Ball:
    """The root for the parameter `to`, continued from the nearest (parameter, root) on the `path`, which grows."""
    here, x = min(path, key=lambda known: abs(known[0] - to.midpoint))
    step, failures = to.midpoint - here, 0
    while failures < 4 * _MOST_HALVINGS:
        is_last = abs(step) >= abs(to.midpoint - here)
        target = to if is_last else Ball(here + step)
        try:
            root = newton(lambda y: function(target, y), x, 12, contracting=True)  # noqa: B023
        except Imprecise:
            root = None
        if root is None or (root.midpoint.imag and not target.midpoint.imag):
            step, failures = step / 4, failures + 1
            continue
        here, x, step = target.midpoint, root.midpoint, 2 * step
        path.append((here, x))
        if is_last:
            return root
    raise Imprecise("a root could not be followed")


class LineFunction(NamedTuple):
    """A real function of the distance from a start, up to `length`, with the sign that it has just after the start."""

    in_floats: Callable[[Array], FloatBalls]
    precise: WithSlope
    curved: WithSlope
    """Its slope, and the slope of that."""
    length: Number
    sign: int
    nearest: float
    """Doubles cannot tell a nearer point from the start."""
    stride: int = 1


class BracketedZero(NamedTuple):
    """A distance, and two that hold no other zero between them. If it `touches`, it is the slope's."""

    distance: Ball
    low: Number
    high: Number
    touches: bool = False


class NoValueBeyond(Exception):
    """The function has no zero up to this distance, and no value beyond."""

    def __init__(self, distance: float) -> None:
        self.distance = distance


def first_zero(line: LineFunction, last_sign: Callable[[], int | None]) -> BracketedZero | None:
    """`last_sign` is the sign just before the end, which catches a zero too near it for any sample."""
    zero = _sampled_zero(line, last_sign)
    while zero and (earlier := _just_before(line, zero)):
        zero = earlier
    return zero


def _just_before(line: LineFunction, zero: BracketedZero) -> BracketedZero | None:
    """Two samples may have a cluster of zeros between them. Close in on this one until the function is straight."""
    if zero.touches:
        return None
    x, low = zero.distance.midpoint, zero.low
    slope, gap, is_falling = line.precise(x)[1].midpoint.real, x - low, False
    for _ in range(2 * mp.prec):
        value, rise = line.precise(x - gap)
        if value.may_be_zero or rise.may_be_zero:
            return None
        if value.sign != line.sign:
            return _refined(line.precise, low, x - gap, line.sign) if low < x - gap else None
        if is_falling and rise.sign == line.sign and (earlier := _in_a_dip(line, low, x - gap)):
            return earlier
        if all(0.75 < abs(other / slope) < 1.33 for other in (value.midpoint / gap, rise.midpoint)):
            return None
        low, gap, is_falling = x - gap, gap * 0.7, rise.sign != line.sign
    raise Imprecise("a zero is too flat to be placed")


def _in_a_dip(line: LineFunction, low: Number, high: Number) -> BracketedZero | None:
    """The function heads for 0 at `low`, and away from it at `high`."""
    bottom = _refined(line.curved, low, high, -line.sign)
    if (depth := line.precise(bottom.distance.midpoint)[0]).may_be_zero:
        return bottom._replace(touches=True)
    return _refined(line.precise, low, bottom.distance.midpoint, line.sign) if depth.sign != line.sign else None


def _sampled_zero(line: LineFunction, last_sign: Callable[[], int | None]) -> BracketedZero | None:
    grid = (_OUTWARDS if line.length == mp.inf else float(line.length) * _SHARES)[:: line.stride]
    grid, low, height = grid[grid > line.nearest], 0.0, 0.0
    block = _BLOCK // line.stride
    for start in range(0, grid.size, block):
        distances, heights = _reliable(line, part := grid[max(start - 2, 0) : start + block])
        if zero := _among(line, distances, heights, low):
            return zero
        good = np.isfinite(heights) & (heights > 0)
        low, height = (distances[good][-1], heights[good][-1]) if good.any() else (low, height)
        if np.isnan(heights[distances == part[-1]]).any() and low < 0.999 * line.length:
            if height > 1e50 or (low > 1e25 and line.length == mp.inf):
                break
            return _before_a_gap(line, low, part[part > low][0])
    if line.length == mp.inf or last_sign() != -line.sign:
        return None
    for bits in range(44, mp.prec - 16, 16):
        if line.precise(high := line.length * (1 - mp.ldexp(1, -bits)))[0].sign == -line.sign:
            return _refined(line.precise, mp.mpf(low), high, line.sign)
    raise Imprecise("a zero lies too near another singularity")


def _reliable(line: LineFunction, distances: Array) -> tuple[Array, Array]:
    """The samples that stand out of their rounding, times the first sign. One that is not real is nan."""
    with np.errstate(all="ignore"):
        values, errors = line.in_floats(distances)
        heights = np.where(np.abs(np.imag(values)) > 1e-6 * np.abs(values) + errors, np.nan, np.real(values))
        kept = ~(np.abs(values) <= 8 * errors) | np.isinf(values)
    return distances[kept], line.sign * heights[kept]


def deep_dips(heights: Array) -> Array:
    """Whether each inner sample is a local minimum that is deep beside its distance from 0."""
    with np.errstate(all="ignore"):
        middle, sides = heights[1:-1], (heights[:-2], heights[2:])
        return (middle <= np.minimum(*sides)) & (np.maximum(*sides) > _DEEP * middle)


def _suspects(heights: Array) -> Iterator[tuple[int, bool]]:
    """Each sample that has the wrong sign or is a dip, and whether it is a dip."""
    dips = np.pad(deep_dips(heights), 1)[: heights.size] & (heights > 0)
    return ((int(place), bool(dips[place])) for place in np.flatnonzero(dips | (heights < 0)))


def _among(
    line: LineFunction, distances: Array, heights: Array, low: float, closely: bool = True
) -> BracketedZero | None:
    for place, is_dip in _suspects(heights):
        before = distances[:place][heights[:place] > 0]
        low, high = before[-1] if before.size else low, distances[place + is_dip]
        if closely and low and line.stride == 1:
            finer = np.linspace(low, high, 65)
            if zero := _among(line, *_reliable(line, finer), low, closely=False):
                return zero
        if is_dip and [line.precise(mp.mpf(end))[1].sign for end in (low, high)] == [-line.sign, line.sign]:
            if zero := _in_a_dip(line, mp.mpf(low), mp.mpf(high)):
                return zero
        elif not is_dip and line.precise(mp.mpf(high))[0].sign == -line.sign:
            near = heights[place - 1] if place and distances[place - 1] == low else np.nan
            share = np.nan_to_num(near / (near - heights[place]), nan=0.5)
            return _refined(line.precise, mp.mpf(low), mp.mpf(high), line.sign, min(max(share, 1e-9), 1 - 1e-9))
    return None


def _before_a_gap(line: LineFunction, low: float, high: float) -> BracketedZero:
    """The values end between two samples."""
    for _ in range(3):
        distances, heights = _reliable(line, np.linspace(low, high, 18)[1:])
        if zero := _among(line, distances, heights, low):
            return zero
        known = np.isfinite(heights)
        low, high = max([low, *distances[known]]), min([high, *distances[~known]])
    raise NoValueBeyond(low)


def _refined(function: WithSlope, low: Number, high: Number, sign: int, share: float = 0.5) -> BracketedZero:
    """Newton's method, kept between a distance with this sign and one with the other, from this share of the way."""
    ends, x, before = [low, high], low + (high - low) * float(share), mp.inf
    for _ in range(_MOST_STEPS + mp.prec):
        value, slope = function(x)
        if (value.may_be_zero or not slope.may_be_zero) and (root := _settled(x, value, slope)):
            return BracketedZero(root, ends[0] or x / 2, ends[1])
        low, high = (x, high) if value.sign == sign else (low, x)
        step = (value.midpoint / slope.midpoint).real if slope.midpoint else mp.inf
        if not (low < x - step < high and abs(step) < before / 2):
            step = x - (high / 16 if not low else mp.sqrt(low * high))
        if high - low < mp.ldexp(x, 8 - mp.prec):
            break
        x, before = x - step, abs(step)
    raise Imprecise("a zero could not be placed")
