"""The dominant singularity of a transform, which is its rightmost, and the term of the tail that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import sympy as sp

from symq.language.abstract import Abstract
from symq.singularities.arithmetic.constants import ONE, Constant
from symq.singularities.arithmetic.log_puiseux import UNIT, Leading, LogPuiseux, LogPuiseuxRing, PowerLog
from symq.singularities.arithmetic.zero_tests import Judge
from symq.singularities.graph.local_analysis import LocalAnalysis
from symq.singularities.graph.points import ORIGIN, Point, Ray
from symq.singularities.graph.vertices import ComputationGraph, Term, Vertex, within
from symq.singularities.rules import Unreadable
from symq.singularities.search import periodicity
from symq.singularities.search.candidates import Search

_MOST_REMOVABLE = 12


@dataclass(frozen=True)
class Singularity:
    """At `point`, the leading singular term is `weight` times `scale`, unless there is an `obstacle`.

    An entire transform has no point. The `removable` ones lie to its right. `reaches` has each abstract transform
    at the argument that it has there.
    """

    point: Point | None
    removable: tuple[Point, ...]
    scale: PowerLog = UNIT
    weight: Constant = ONE
    obstacle: str = ""
    reaches: tuple[Abstract, ...] = ()

    def transferred(self, on_integers: bool) -> tuple[Constant, sp.Expr, int]:
        """The C, p and m of the tail C t^{−p} log^m(t) e^{−θt}.

        ε^a log^m ε in a transform is (−log t)^m t^{−a−1}/Γ(−a) in its original. For a whole a ≥ 0 that is 0, and its
        derivative in a is left. This is the transfer theorem of Flajolet and Odlyzko (1990), for Laplace transforms.
        """
        assert self.point is not None
        power, logs, rate = sp.S(self.scale.power), self.scale.logs, -self.point.at
        if self.point is ORIGIN:
            weight, power = -self.weight, power - 1
        else:
            weight = self.weight * (rate.exp() - ONE if on_integers else rate).power(-1)
        if power.is_Integer and power >= 0:
            return weight * Constant.of((-1) ** (power + logs) * sp.factorial(power) * logs), power + 1, logs - 1
        return weight * Constant.of((-1) ** logs / sp.gamma(-power)), power + 1, logs


def rightmost(graph: ComputationGraph, whole: Term, judge: Judge, on_integers: bool) -> Singularity:
    """A transform of a law is singular on the real line at its abscissa (Pringsheim), so only that is searched."""
    if not isinstance(whole, Vertex):
        return Singularity(None, ())
    local, point = LocalAnalysis(graph, judge), ORIGIN
    search, removable = Search(local), list[Point]()
    while len(removable) <= _MOST_REMOVABLE:
        found = partial(Singularity, point, tuple(removable))
        try:
            # A transform is bounded at 0, so it has no pole there.
            is_regular = point is ORIGIN and local.is_meromorphic(whole, point)
            top = None if is_regular else local.read_off(point, 1, whole, _singular_term)
            if top and point is not ORIGIN:
                _require_aperiodic(local, whole, point, top.scale, on_integers)
        except Unreadable as unreadable:
            if not unreadable.is_singular:
                raise
            return found(obstacle=str(unreadable))
        if top:
            return found(top.scale, top.value, reaches=tuple(dict.fromkeys(_reaches(local, whole, point))))
        if not (is_regular or local.keeps_its_branches(whole, point)):
            raise Unreadable("symq cannot continue a root past a multiple zero under it: take that factor out")
        if point is ORIGIN:
            further = search.first(whole, Ray(point, -1))
        else:
            removable.append(point)
            further = search.after(whole, removable)
        if further is None:
            return Singularity(None, tuple(removable))
        if further.obstacle:
            raise Unreadable(further.obstacle)
        search.confirm(further)
        point = further
    raise Unreadable(f"its first {_MOST_REMOVABLE} singularities are removable, and there may be no end to them")


def _require_aperiodic(local: LocalAnalysis, whole: Vertex, point: Point, top: PowerLog, on_integers: bool) -> None:
    if period := periodicity.period(local, whole, point, top, on_integers):
        raise Unreadable(
            "the transform is as singular at complex points with the same real part, "
            f"so the tail has a periodic factor, of period {period}",
            is_singular=True,
        )


def _reaches(local: LocalAnalysis, whole: Vertex, point: Point, side: int = 1) -> Iterator[Abstract]:
    if point is ORIGIN or local.judge.has_numbers:
        return
    for vertex in within(whole):
        if vertex.op == "inverse":
            own = point.preimages[vertex].side if vertex in point.preimages else side
            yield from _reaches(local, vertex.data.body, local.preimage(vertex, point, side), own)
        elif vertex.op == "function" and isinstance(law := vertex.data.template, Abstract):
            level = local.limit(vertex.args[0], point, side)
            if level and isinstance(node := law.func(*law.args[:2], 0, level.formula), Abstract):
                yield node


def _singular_term(ring: LogPuiseuxRing, series: LogPuiseux) -> Leading | None:
    if (top := ring.leading(series, singular=True)) is None and series.flat:
        raise Unreadable(series.flat, is_singular=True)
    return top
