"""Singularities off the real line that are as far right as the real one. They put a periodic factor into the tail."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from symq.evaluation.precise.context import Number, mp
from symq.evaluation.runtime.arrays import Array
from symq.language.nodes import Node
from symq.singularities.balls import Ball, Imprecise, Rough, ball_of
from symq.singularities.closed import closed_zeros
from symq.singularities.judging import Judge, Unreadable
from symq.singularities.log_puiseux import Scale, Shallow
from symq.singularities.parts import Part, Source, Term, X, within, written
from symq.singularities.points import Point
from symq.singularities.sites import Sites
from symq.singularities.solving import newton
from symq.singularities.values import Value

_FAINTEST = 1e-9
_HEIGHTS = 1.02 ** np.arange(-550, 1050)
_ANGLES = np.pi * np.arange(1, 1028) / 1024
_MOST_TRIED = 40


class _Shift(NamedTuple):
    """Adding iω to the variable adds iω · `speed` to the part, if ω times each of the `delays` is a whole turn."""

    speed: sp.Expr
    delays: frozenset[sp.Expr] = frozenset()


def _shift(term: Term) -> _Shift | None:
    if not isinstance(term, Part):
        return _Shift(sp.S.Zero)
    known: dict[Part, _Shift] = {X: _Shift(sp.S.One)}
    for part in within(term, known):
        speeds = [known[arg].speed for arg in part.args]
        speed, delays = sp.S.Zero, frozenset[sp.Expr]().union(*(known[arg].delays for arg in part.args))
        if part.kind == "sum":
            speed = sp.Add(*(weight * own for weight, own in zip(part.data[1], speeds)))
        elif all(own == 0 for own in speeds):
            pass
        elif part.kind == "exp" or (part.kind == "function" and part.data.span is not None):
            delays |= {speeds[0] * (1 if part.kind == "exp" else part.data.span)}
        elif part.kind == "inverse" and (body := _shift(part.data.body)) and body.speed != 0:
            speed = speeds[0] / body.speed
            delays |= {speed * delay for delay in body.delays}
        else:
            return None
        known[part] = _Shift(speed, delays)
    return known[term]


def _span(sites: Sites, source: Source, point: Point) -> sp.Expr | None:
    """The h such that the source repeats at every multiple of 2πi/h."""
    guards = [source.part]
    if source.is_edge:
        guards = [sites.parts.at(x.part, source.part) for x in point.centres[source.part].point.sources]
    for shift in (shift for guard in guards if (shift := _shift(guard)) and shift.speed == 0 and shift.delays):
        first, *others = sp.ordered(shift.delays)
        ratios = [sp.cancel(other / first) for other in others]
        if any(ratio.free_symbols for ratio in ratios):
            raise Unreadable("the tail has a periodic factor if the delays in the transform have a common unit", True)
        if all(ratio.is_Rational for ratio in ratios):
            return first * (sites.judge.known_sign(first) or 1) * abs(sp.gcd([sp.S.One, *ratios]))
    return None


def period(sites: Sites, whole: Part, point: Point, top: Scale, on_integers: bool) -> sp.Expr | None:
    """The period of the tail's factor, if it has one. On the integers, a period of 1 does not count."""
    spans = [_span(sites, source, point) for source in point.sources]
    for span in (span for span in spans if span is not None and not (on_integers and (1 / span).is_integer)):
        if not sites.judge.has_numbers:
            return span
        if span * abs(point.at.ball.middle) > _FAINTEST:
            turn = 2j * mp.pi / sites.constants.ball(span).middle
            copies = (point.at.ball + Ball(k * turn) for k in (1, 2, 3))
            if None not in spans or any(_is_as_strong(sites, whole, copy, top) for copy in copies):
                return span
    if not sites.judge.has_numbers:
        return None
    place = float(point.at.ball.middle)
    line = place + 1j * (_ANGLES if on_integers else -place * _HEIGHTS)
    for source in sites.parts.sources(whole):
        for zero in _zeros_along(sites, source.part, line, np.real) if not source.is_edge else ():
            is_new = not on_integers or abs(mp.sin(zero.middle.imag / 2)) > _FAINTEST
            is_level = (Ball(zero.middle.real, zero.error) - point.at.ball).may_be_zero
            if is_new and is_level and _is_as_strong(sites, whole, zero, top):
                return sp.Float(2 * mp.pi / abs(zero.middle.imag), 6)
    # The root of a generating function's equation has its image in a disc.
    for root, centre in (
        (root, centre.point) for root, centre in point.centres.items() if root.data.anchor is not None
    ):
        radius, body = centre.at.ball, root.data.body
        for zero in _zeros_along(sites, sites.parts.slope(body), float(radius.middle) * np.exp(1j * _ANGLES), np.abs):
            there, here = (sites.at.balls([body], x)[0] for x in (zero, radius))
            if (Ball(abs(there.middle), there.error) - here).may_be_zero and not (there - here).may_be_zero:
                return sp.Float(2 * mp.pi / abs(mp.arg(there.middle / here.middle)), 6)
    return None


def _zeros_along(sites: Sites, guard: Term, path: Array, level: Callable[[Array], Array]) -> Iterator[Ball]:
    """The complex zeros on a path of constant `level`. The transform of a law has none that `_span` does not find."""
    inner = within(guard) if isinstance(guard, Part) else []
    if all(part.kind in ("variable", "sum") for part in inner) or any(
        part.kind == "inverse" or (part.kind == "function" and part.data.template.has(Node)) for part in inner
    ):
        return
    if level is np.real and all(x.kind in ("variable", "sum", "product") or isinstance(x.data, int) for x in inner):
        # A quadratic factor shows its zeros at any height.
        x = sp.Dummy("x")
        zeros = (zero.as_real_imag() for zero in closed_zeros(written(guard, x), x))
        yield from (ball_of(a) + ball_of(b) * Ball(mp.j) for a, b in zeros if b.is_positive)
    slope = sites.parts.slope(guard)
    with np.errstate(all="ignore"):
        sizes = np.abs(sites.at.rough(guard, Rough.of(path)).values)
        middle, sides = sizes[1:-1], (sizes[:-2], sizes[2:])
        points = path[1:-1][(middle <= np.minimum(*sides)) & (np.maximum(*sides) > 1.2 * middle)]
        for _ in range(30 if points.size else 0):
            points = (
                points - sites.at.rough(guard, Rough.of(points)).values / sites.at.rough(slope, Rough.of(points)).values
            )
        is_on = np.abs(level(points) / level(path[0]) - 1) < 1e-7
        points = points[is_on & (np.abs(points - level(path[0])) > 1e-5 * np.abs(points))]

    def function(z: Number) -> tuple[Ball, Ball]:
        return tuple(sites.at.balls([guard, slope], Ball(z)))  # type: ignore[return-value]

    for start in points[:_MOST_TRIED].tolist():
        if zero := newton(function, mp.mpc(start), 30):
            yield zero


def _is_as_strong(sites: Sites, whole: Part, place: Ball, top: Scale) -> bool:
    """Whether the transform is at least as singular there. Where that cannot be told, it may be."""
    if any(x.kind == "inverse" or (x.kind == "function" and x.data.has_complex_points) for x in within(whole)):
        return True
    there = Sites(sites.parts, Judge(trusting=True))
    try:
        found = there.deeply(Point(Value(lambda: place, sp.Dummy)), 1, whole, lambda g, germ: g.leading(germ, True))
    except (Unreadable, Imprecise, Shallow):
        return True
    return found is not None and (sites.judge.order(found.scale.power, top.power) or top.logs - found.scale.logs) <= 0
