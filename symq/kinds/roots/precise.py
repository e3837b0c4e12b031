"""The root in an interval, in mpmath. Doubles say where to look, and the working precision says what is there."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from symq.evaluation.doubles import function_in_doubles
from symq.evaluation.graph import Op
from symq.evaluation.precise.bracketing import narrowed
from symq.evaluation.precise.context import Function, Number, SolverCall, mp
from symq.evaluation.runtime.arrays import Array
from symq.kinds.roots.doubles.continuation import FINE_SURVEY, continued_root, roots_at
from symq.kinds.roots.doubles.real_roots import (
    AT_END,
    DIVERGING,
    FLATTEST_ROOT,
    NO_ROOT,
    NOT_CONVEX,
    ROOT_FOUND,
    UNDECIDED,
    VAGUE_ROOT,
    real_root,
)
from symq.kinds.roots.doubles.scanning import (
    AT_THE_EDGE,
    CONCAVITY,
    DOMAIN_EDGE,
    NEAR_TOUCH,
    real_values,
    root_candidates,
)

Finding = tuple[Number, int]


def interval_root(*given: Any) -> Number:
    x, verdict = _search(*given)
    return x if verdict in (AT_END, ROOT_FOUND) else mp.nan


def root_verdict(*given: Any) -> Number:
    """Why there is no value."""
    return mp.mpf(int(_search(*given)[1]))


def _search(
    equation: Function,
    noise: Function,
    piece: Function,
    low: Function,
    high: Function,
    slope: Function,
    is_largest: Number,
    digits: Number,
    count: Number,
    call: SolverCall,
) -> Finding:
    routines, doubles, captured = (equation, noise, piece, low, high, slope), _in_doubles(call.op), call.captured
    parameters = [np.array([complex(value) if mp.im(value) else float(mp.re(value))]) for value in captured]
    is_complex, largest = any(map(mp.im, captured)), bool(is_largest)
    with np.errstate(all="ignore"):
        if is_complex:
            (estimate,), verdict = continued_root(doubles[:5], doubles[5], parameters, largest), ROOT_FOUND
        else:
            (estimate,), (verdict,) = roots_at(doubles[:5], parameters, 1, FINE_SURVEY, largest)
        x = _polished(equation, slope, mp.convert(estimate)) if verdict in (ROOT_FOUND, VAGUE_ROOT) else mp.nan
        if not mp.isnan(x) and (is_complex or abs(x - estimate) <= 1e-9 * abs(x)):
            verdict = ROOT_FOUND
        elif verdict == AT_END and estimate == 0 and not equation(mp.zero) and not noise(mp.zero):
            x = mp.zero  # It is exact, and doubles see every scale beside 0.
        else:
            x, verdict = (x, UNDECIDED) if is_complex else _RealEquation(routines, doubles, parameters, largest).root()
    return x, verdict


@lru_cache(maxsize=16)
def _in_doubles(op: Op) -> list[Function]:
    return [function_in_doubles(routine) for routine in op.routines if routine]


def _polished(equation: Function, slope: Function, x: Number) -> Number:
    """Newton's method, or nan unless the equation is nearly linear from x to its root."""
    derivative, last = slope(x) if mp.isfinite(x) else mp.nan, mp.inf
    while mp.isfinite(derivative) and derivative:
        step = equation(x) / derivative
        if not abs(step) < last / 2:
            return x if abs(step) <= mp.sqrt(mp.eps) * abs(x) else mp.nan
        x, last, previous = x - step, abs(step), derivative
        derivative = slope(x)
        bend = abs(derivative / previous - 1)
        if not bend < 0.01:
            break
        if last * bend <= mp.eps * abs(x):
            return x
    return mp.nan


def _real(value: Number) -> Number:
    return mp.nan if mp.im(value) or not mp.isfinite(value) else mp.re(value)


class _RealEquation:
    def __init__(
        self, routines: Sequence[Function], doubles: Sequence[Function], parameters: list[Array], largest: bool
    ) -> None:
        self.equation, self.noise, _, low, high, self.slope = routines
        self.doubles, self.parameters, self.largest = doubles, parameters, largest
        self.low, self.high = mp.re(low(mp.zero)), mp.re(high(mp.zero))
        self.ends = {0.0: mp.zero} if largest else {float(self.low): self.low, float(self.high): self.high}

    def at(self, x: Number) -> Number:
        return _real(self.equation(x))

    def error(self, x: Number) -> Number:
        """The estimate is for doubles, which underflow. A sum within 64 roundings of 0 is taken as 0."""
        noise = abs(self.noise(x))
        return mp.zero if noise < 1e-320 else mp.ldexp(noise, 60 - mp.prec)

    def root(self) -> Finding:
        low, high = np.array([[float(self.low)], [float(self.high)]])
        (x,), (verdict,) = real_root(self._settled, low, high, [], self.largest)
        return x, verdict

    def _sampled(self, x: Array) -> tuple[Array, Array]:
        """Values and their errors in doubles, or else in mpmath, but not beside an end: typed floats blur it."""
        value, noise = (real_values(function, x, self.parameters) for function in self.doubles[:2])
        failed = ~(np.abs(value) > 200 * noise) & (np.abs(np.log10(np.abs(x))) < 30)
        for end in self.ends:
            failed &= ~np.isclose(x, end, rtol=AT_THE_EDGE, atol=0)
        undefined = np.flatnonzero(failed & np.isnan(value))
        if all(mp.isnan(self.at(mp.mpf(float(point)))) for point in x[undefined[::16]]):
            failed[undefined] = False  # These lie outside the domain, which more digits do not change.
        for place in np.flatnonzero(failed):
            point = mp.mpf(float(x[place]))
            better = self.at(point)
            error = self.error(point) if mp.isfinite(better) else mp.nan
            unit = min(abs(better) * 1e300, 1) if better else 1  # What would underflow keeps its sign.
            value[place], noise[place] = better / unit, error / unit
        return value, noise

    def _settled(self, start: Array, end: Array, _: Sequence[Array]) -> tuple[Array, Array, Array]:
        latest: list[Array] = []

        def value(x: Array) -> Array:
            latest[:] = self._sampled(x)
            return latest[0]

        functions = [value, lambda _: latest[1], lambda x: self.doubles[2](x, *self.parameters)]
        findings = []
        for _, kind, near, far in zip(*root_candidates(functions, start, end, [], FINE_SURVEY, self.largest)):
            a, b = (self.ends.get(x, mp.mpf(float(x))) for x in (near, far))
            if kind == DOMAIN_EDGE:
                findings += [self._at_end(a, b) if far in self.ends else self._at_edge(a, b, start[0])]
            elif kind == NEAR_TOUCH:
                findings += self._touching(a, b)
            else:
                findings += [(a, NOT_CONVEX) if kind == CONCAVITY else self._between(a, b)]
        table = np.array([finding for finding in findings if finding[1] != NO_ROOT], dtype=object).reshape(-1, 2)
        return np.zeros(len(table), dtype=int), table[:, 0], table[:, 1].astype(int)

    def _between(self, a: Number, b: Number) -> Finding:
        """Unlike a pole or a jump, a root makes the values shrink with the bracket."""
        outer = self.at(a), self.at(b)
        if not outer[0] * outer[1] <= 0:
            return a, UNDECIDED
        left, right = narrowed(self.at, a, b)
        inner, outer = max(abs(self.at(left)), abs(self.at(right))), max(map(abs, outer))
        shrinks = inner < outer and inner - self.error(left) <= outer * abs((right - left) / (b - a)) ** FLATTEST_ROOT
        return right, ROOT_FOUND if shrinks else NO_ROOT

    def _touching(self, a: Number, b: Number) -> Iterator[Finding]:
        if not _real(self.slope(a)) * _real(self.slope(b)) <= 0:
            yield a, UNDECIDED
            return
        left, right = narrowed(lambda x: _real(self.slope(x)), a, b)
        value = self.at(right)
        if abs(value) <= self.error(right) + abs(self.slope(right) * (right - left)):
            yield right, ROOT_FOUND
        elif value * self.at(a) < 0:
            yield from (self._between(a, right), self._between(right, b))

    def _at_end(self, a: Number, end: Number) -> Finding:
        """A root that doubles cannot tell from the end counts as the end's."""
        sign, last = mp.sign(self.at(a)), a
        for x in [*(end + (a - end) * mp.eps ** (k / 8) for k in range(1, 8)), end]:
            value, error = self.at(x) * sign, self.error(x)
            if value < -error and (found := self._between(last, x))[1] == ROOT_FOUND:
                return found[0], AT_END if end else ROOT_FOUND
            last = x if value > error else last
        rounding = abs(self.noise(end))
        if abs(self.at(end)) <= rounding <= 4 * abs(self.noise(end + mp.sign(a - end) * abs(end) * 1e-9)):
            return end, AT_END
        return end, AT_END if self._reaches_zero(end, mp.sign(a - end), sign) else NO_ROOT

    def _at_edge(self, a: Number, b: Number, start: float) -> Finding:
        """A branch point or a pole, which is first found to the working precision."""
        inwards, outer = mp.sign(a - b if a != b else start - b), self.at(a)
        if not abs(outer) <= abs(self.at(a + inwards * 1e-9 * abs(a))):
            return a, NO_ROOT
        b -= inwards * AT_THE_EDGE * abs(b)
        for _ in range(mp.prec - 40):
            x = (a + b) / 2
            a, b = (x, b) if 0 < self.at(x) / outer <= 1 else (a, x)
        crosses = self.at(b) * outer <= 0 and abs(self.at(a)) < abs(outer) / 2
        return a, ROOT_FOUND if crosses or self._reaches_zero(a, inwards, mp.sign(outer)) else NO_ROOT

    def _reaches_zero(self, edge: Number, inwards: Number, sign: Number) -> bool:
        """Whether the limit at an edge is 0 or beyond, by Aitken's extrapolation."""
        points = [edge + inwards * (abs(edge) or 1e-30) * mp.eps ** (k / 7) for k in (1, 2, 3)]
        far, middle, near = (self.at(x) * sign for x in points)
        if not middle - near > self.error(points[2]):
            return False
        ratio = (middle - near) / (far - middle) if far > middle else mp.one
        return bool(ratio > DIVERGING or near - (middle - near) * ratio / (1 - ratio) < near / 10)
