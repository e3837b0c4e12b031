"""Tabulates a density and its tail, to nearly the precision of doubles."""

import math
from bisect import bisect
from collections.abc import Sequence
from functools import total_ordering

import numpy as np

from symq.algebra.lock import computed_once
from symq.errors import AccuracyError
from symq.numeric.runtime.arrays import Array, Function
from symq.numeric.runtime.fitting import curve_at, far_part, fitted_function, rule_in_doubles

_NOISES = ((1e-16, 0.0), (1e-14, 0.0), (1e-14, 1e-16), (1e-11, 1e-16), (1e-10, 1e-12))
"""The relative and absolute noise that a function is tried with, in turn."""
_MOST_PANELS = 5000
_NARROWEST = 1e-7
_STEADY = 1e-7


@total_ordering
class Curve:
    """Legendre series between edges, and then a power of t or 0."""

    def __init__(self, name: str, panels: tuple[Array, Array, Array], ending: Sequence[float] | None) -> None:
        self.name, self._ending = name, ending
        left, right, values = panels
        self.edges = np.unique([0.0, *left, *right, *(ending or [0.0])[:1]])
        self._series = np.zeros((self.edges.size - 1, values.shape[1]))
        self._series[np.searchsorted(self.edges, left)] = values @ rule_in_doubles()[2]
        is_power = ending is not None and ending[1] != 0 and ending[3] < _STEADY
        self.power = round(ending[2], 7) if ending and is_power else math.inf
        """The function falls as t to minus this."""
        self.numbers = np.append(self._series, [ending[1], ending[2]] if ending and is_power else [0.0, 0.0])
        self.key = (name, self.edges.tobytes(), self.numbers.tobytes())
        self.start = float(self(np.zeros(())))
        self.slope: Curve | None = None
        self.kinks: tuple[float, ...] = ()
        self.log_density: Function | None = None
        """Of a tail. It reaches further out than the table, where a high moment has its weight."""

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self.key == other.key

    def __lt__(self, other: "Curve") -> bool:
        return self.key < other.key

    def __call__(self, t: Array) -> Array:
        with np.errstate(all="ignore"):
            return curve_at((self.edges, self.numbers), t)

    def _within(self, panel: Array, low: Array, high: Array, order: int = 0) -> Array:
        """The integrals of t^order times the function, each inside its panel."""
        nodes, weights = np.polynomial.legendre.leggauss(8 + (order + 1) // 2)
        left, width, share = self.edges[panel], np.diff(self.edges)[panel], (nodes[:, None] + 1) / 2
        x = 2 * (low - left + (high - low) * share) / width - 1
        values = np.polynomial.legendre.legval(x, self._series[panel].T, tensor=False)
        return weights @ (values * (low + (high - low) * share) ** order) * (high - low) / 2

    def moment(self, order: int, low: float, high: float) -> float:
        """The integral of t^order times the function."""
        ends, (last, value, power) = np.clip(self.edges, low, high), (self.edges[-1], *self.numbers[-2:])
        with np.errstate(all="ignore"):
            panels = np.flatnonzero(np.diff(ends))
            total = np.sum(self._within(panels, ends[panels], ends[panels + 1], order))
            if high == math.inf and low <= last:
                total += far_part(total, order, self._ending)
            elif value and high > last:
                rise, start = order + 1 - power, max(low, last)
                span = np.expm1(rise * np.log(high / start)) / rise if rise else np.log(high / start)
                total += value * (start / last) ** rise * last ** (order + 1) * span
        if self.log_density and (low, high) == (0, math.inf) and order and (not value or np.isnan(total)):
            total = _moment_by_density(self.name, self.log_density, order + 1) / (order + 1)
        if not np.isfinite(total):
            raise AccuracyError(f"a moment of so high an order lies too far out in the table of {self.name}")
        return float(total)

    @computed_once
    def _masses(self) -> Array:
        return self._within(np.arange(self.edges.size - 1), self.edges[:-1], self.edges[1:])

    def integral(self, t: Array, above: bool) -> Array:
        """The integral above or below each t. It is nan beyond the table, unless it ends in a power."""
        edges, flat, (value, power) = self.edges, np.ravel(t), self.numbers[-2:]
        inside = np.clip(flat, 0, edges[-1])
        panel = np.minimum(np.searchsorted(edges, inside, side="right") - 1, edges.size - 2)
        if not above:
            return (np.append(0, np.cumsum(self._masses))[panel] + self._within(panel, edges[panel], inside)).reshape(
                np.shape(t)
            )
        far = value * edges[-1] * np.maximum(flat / edges[-1], 1) ** (1 - power) / (power - 1) if value else 0.0
        later = np.append(np.cumsum(self._masses[:0:-1])[::-1], 0)
        return (far + later[panel] + self._within(panel, inside, edges[panel + 1])).reshape(np.shape(t))

    @computed_once
    def _levels(self) -> list[float]:
        return (-np.maximum.accumulate(self(self.edges)[::-1])[::-1]).tolist()

    def time_of(self, level: float) -> float:
        """Where a falling function has this value."""
        panel, (value, power) = max(bisect(self._levels, -level) - 1, 0), self.numbers[-2:]
        if panel == self.edges.size - 1:
            return float(self.edges[-1] * ((value / level) ** (1 / power) if value else 1))
        series, x, step = self._series[panel].tolist(), 0.0, 0.5
        while step > 1e-12:
            before, current, total = 0.0, 1.0, 0.0
            for k, coefficient in enumerate(series):
                total += coefficient * current
                before, current = current, ((2 * k + 1) * x * current - k * before) / (k + 1)
            x, step = x + (step if total > level else -step), step / 2
        left, right = self.edges[panel : panel + 2]
        return float(left + (right - left) * (x + 1) / 2)

    def sharp_points(self) -> tuple[float, ...]:
        """Where the panels close in on a kink or a jump."""
        widths, centres = np.diff(self.edges), (self.edges[:-1] + self.edges[1:]) / 2
        narrow = np.flatnonzero(widths < _NARROWEST * centres)
        runs = np.split(narrow, np.flatnonzero(np.diff(narrow) > 1) + 1) if narrow.size else []
        points = [_tidied(centres[run[np.argmin(widths[run])]]) for run in runs]
        # A kink may also fall just on an edge, where the two slopes then differ.
        sizes, orders = np.abs(self._series).sum(axis=1), np.arange(self._series.shape[1])
        sides = [self._series @ (side**orders) for side in (-1.0, 1.0)]
        slopes = [self._series @ (side ** (orders + 1) * orders * (orders + 1)) for side in (-1.0, 1.0)]
        width, size = np.minimum(widths[:-1], widths[1:]), sizes[:-1] + sizes[1:]
        gap = np.abs(sides[0][1:] - sides[1][:-1])
        gap += np.abs(slopes[0][1:] * (width / widths[1:]) - slopes[1][:-1] * (width / widths[:-1]))
        is_sharp = (gap > 1e-5 * size) & (width > _NARROWEST * centres[1:]) & (size * width > 1e-12)
        # The first panel may only stand in for a singularity.
        is_sharp[:1] &= widths[0] > 1e-15
        points += self.edges[1:-1][is_sharp].tolist()
        return tuple(sorted({x for x in points if x < self.edges[-1] * (1 - 1e-6)}))


def _tidied(point: float) -> float:
    short = float(f"{point:.8g}")
    return short if abs(short / point - 1) < 1e-10 else float(point)


def _moment_by_density(name: str, log_density: Function, order: int) -> float:
    weighted = tabulated(name, lambda t: np.exp(order * np.log(t) + log_density(t)), math.inf)
    return weighted.moment(0, 0, math.inf)


def far_power(log_density: Function) -> float:
    """The power at which the tail falls, from the furthest three points at which the density is on a line in logs."""
    for exponents in ([60, 80, 100], [20, 24, 28], [10, 11, 12], [7.5, 8, 8.5]):
        with np.errstate(all="ignore"):
            slopes = -np.diff(log_density(10.0 ** np.array(exponents))) / np.diff(exponents) / np.log(10)
        if np.isfinite(slopes).all():
            return round(slopes[1] - 1, 6) if abs(slopes[1] - slopes[0]) < 10 * _STEADY else math.inf
    return math.inf


def tabulated(name: str, function: Function, length: float, breaks: Sequence[float] = ()) -> Curve:
    """The table of a function on (0, length), which may be infinite. Where it overflows it counts as 0."""

    def finite(t: Array) -> Array:
        values = np.asarray(function(t), dtype=float)
        return np.where(np.isfinite(values), values, 0.0)

    for share, least in _NOISES:

        def sample(t: Array, share: float = share, least: float = least) -> tuple[Array, Array]:
            values = finite(t)
            # A value that comes from an exponential has the rounding of its exponent.
            return values, np.abs(values) * share * (1 + np.abs(np.log(np.abs(values) + 1e-300))) + least / (1 + t)

        with np.errstate(all="ignore"):
            fit = fitted_function(finite, sample, (0.0, length, length), breaks, math.inf, most=_MOST_PANELS)
        if fit is not None:
            curve = Curve(name, *fit)
            curve.kinks = tuple(breaks)
            return curve
    raise AccuracyError(f"{name} is too rough or too noisy to tabulate")


def tail_table(name: str, density: Function, tail: Function, length: float) -> Curve:
    """The tail of a law on (0, length), from its density: a tail that is given is often 1 − cdf, and noise far out.

    The given one serves where the density is too singular at an end for doubles to come near enough.
    """
    slope = tabulated(f"{name}.slope", lambda t: -density(t), length)
    if kinks := slope.sharp_points():
        slope = tabulated(slope.name, lambda t: -density(t), length, kinks)
    with np.errstate(all="ignore"):
        mass = -float(slope.integral(np.zeros(()), above=True))
    is_whole = abs(mass - 1) < 1e-11
    curve = tabulated(name, (lambda t: -slope.integral(t, above=True) / mass) if is_whole else tail, length, kinks)
    curve.slope, curve.start = slope, 1.0
    return curve
