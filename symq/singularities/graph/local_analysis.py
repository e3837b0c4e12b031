"""The log-Puiseux expansion of any vertex on one side of a point, and the limits and signs that it gives."""

from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import sympy as sp

from symq.singularities.arithmetic.constants import ONE, ZERO, Constant, ConstantCache
from symq.singularities.arithmetic.log_puiseux import LINEAR, UNIT, LogPuiseux, LogPuiseuxRing, TooFewTerms, constant
from symq.singularities.arithmetic.zero_tests import Judge
from symq.singularities.graph.evaluation import GraphEvaluator
from symq.singularities.graph.points import ORIGIN, Point
from symq.singularities.graph.vertices import Branch, ComputationGraph, Source, Vertex, X, is_multiple, within
from symq.singularities.rules import Unreadable

R = TypeVar("R")
_DEPTHS, _DEEPEST_BRANCHED = (3, 6, 12, 24, 48), 6


class LocalAnalysis:
    """Expansions of the vertices of one transform, as one judge decides them."""

    def __init__(self, graph: ComputationGraph, judge: Judge) -> None:
        self.graph, self.judge, self.constants = graph, judge, ConstantCache()
        self._series: dict[tuple[Point, int, int], dict[Vertex, LogPuiseux]] = {}
        self.evaluator = GraphEvaluator(graph, self.constants, judge.has_numbers, self.anchor)
        self._preimages: dict[tuple[Vertex, Point], Point] = {}
        self._anchors: dict[Branch, tuple[Point, int]] = {}

    def anchor(self, branch: Branch) -> tuple[Point, int]:
        """A point at which the body is known, and whether it rises on the branch."""
        if branch not in self._anchors:
            start = ORIGIN if branch.anchor in (None, 0) else Point(self.constants.value(branch.anchor))
            self._anchors[branch] = start, branch.inward * self.monotonicity(branch.body, start, branch.inward)
        return self._anchors[branch]

    def rising(self, branch: Branch) -> int:
        return 1 if branch.anchor is None else self.anchor(branch)[1]

    def read_off(self, point: Point, side: int, vertex: Vertex, read: Callable[[LogPuiseuxRing, LogPuiseux], R]) -> R:
        """Something read from an expansion, with as many terms as that takes."""
        for depth in _DEPTHS:
            ring = LogPuiseuxRing(self.judge, depth)
            try:
                return read(ring, self.series(vertex, point, side, ring))
            except TooFewTerms as short:
                if depth >= _DEEPEST_BRANCHED and not short.is_plain:
                    break
        raise Unreadable("its singular terms cancel as far as symq expands them, which does not show that all do")

    def is_meromorphic(self, vertex: Vertex, point: Point) -> bool:
        """A quick look that needs no expansion of the whole. False says nothing."""
        for inner in within(vertex):
            if inner.op in ("function", "inverse"):
                if not self.read_off(point, 1, inner, lambda _, series: series.is_plain):
                    return False
            elif inner.op == "exp" or inner.may_branch:
                level = self.limit(inner.args[0], point, 1)
                if level is None or (inner.op != "exp" and self.judge.is_zero(level)):
                    return False
        return True

    def keeps_its_branches(self, vertex: Vertex, point: Point, side: int = 1) -> bool:
        """Whether the principal value of each root and logarithm continues it, once round the point and beyond."""
        for inner in within(vertex):
            if inner.may_branch:
                top = self.read_off(point, side, inner.args[0], LogPuiseuxRing.leading)
                if top is None or top.scale not in (UNIT, LINEAR):
                    return False
        preimages = point.preimages.items()
        return all(self.keeps_its_branches(root.data.body, *preimage) for root, preimage in preimages)

    def limit(self, vertex: Vertex, point: Point, side: int) -> Constant | None:
        """None if it is infinite."""
        split = self.read_off(point, side, vertex, LogPuiseuxRing.centred)
        return split and split[0]

    def sign(self, vertex: Vertex, point: Point, side: int, level: Constant = ZERO) -> int:
        """The sign of vertex − level just beside the point."""

        def read(ring: LogPuiseuxRing, series: LogPuiseux) -> int:
            series = ring.add([series, constant(-level)])
            while top := ring.leading(series):
                if sign := self.judge.sign(top.value):
                    return sign * (-1) ** top.scale.logs
                series = top.others
            return 0

        return self.read_off(point, side, vertex, read)

    def monotonicity(self, vertex: Vertex, point: Point, side: int) -> int:
        """1 if the vertex grows, and −1 if it falls, on leaving the point on this side."""
        if vertex is X:
            return side
        if self.graph.is_monotone(vertex) and vertex.op in ("sum", "exp", "log", "inverse"):
            if vertex.op == "sum":
                own = self.judge.sign(self.constants.value(vertex.data[1][0]))
            else:
                own = self.rising(vertex.data) if vertex.op == "inverse" else 1
            return own * self.monotonicity(vertex.args[0], point, side)
        return self.sign(self.graph.slope(vertex), point, side) * side

    def preimage(self, root: Vertex, point: Point, side: int) -> Point:
        """The value of an inverse at a point."""
        if root in point.preimages:
            return point.preimages[root].point
        if (root, point) not in self._preimages:
            if (level := self.limit(root.args[0], point, side)) is None:
                raise Unreadable("symq cannot expand a root at infinity")
            self._preimages[root, point] = self._preimage(root, level, point)
        return self._preimages[root, point]

    def _preimage(self, root: Vertex, level: Constant, point: Point) -> Point:
        """A root that is a known point must be seen to be, or a removable singularity would pass for a pole."""
        branch, judge = root.data, self.judge
        start, rising = self.anchor(branch)
        if rising == self.rising(branch):
            height = self.limit(branch.body, start, branch.inward)
            if height is not None and judge.is_zero(level - height):
                return start

        def is_on_the_branch(x: Constant) -> bool:
            return judge.sign(self.evaluator.value(self.graph.slope(branch.body), x)) == self.rising(branch)

        value = self.evaluator.applied(root, level)
        if not point.sources:
            return Point(value)
        gap = self.graph.sum([branch.body, root.args[0]], [sp.S.One, -sp.S.One])
        if any(is_multiple(gap, source.vertex) for source in point.sources if not source.is_range_end):
            return Point(point.at if is_on_the_branch(point.at) else value)
        for known in (point.at, *(preimage.point.at for preimage in point.preimages.values())):
            if judge.has_numbers and not (value.ball - known.ball).may_be_zero:
                continue
            if judge.is_zero(self.evaluator.value(branch.body, known) - level) and is_on_the_branch(known):
                return Point(known)
        return Point(value)

    def series(self, vertex: Vertex, point: Point, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        if (key := (point, side, ring.depth)) not in self._series:
            level = ZERO if Source(X) in point.sources else point.at
            self._series[key] = {X: ring.add([constant(level), constant(ONE.signed(side), LINEAR)])}
        known = self._series[key]
        for inner in within(vertex, known):
            series = self._new_series(inner, [known[arg] for arg in inner.args], point, side, ring)
            if Source(inner) in point.sources:
                series = series.without(UNIT)
                series = series.without(LINEAR) if self._is_flat(inner, point) else series
            known[inner] = series
        return known[vertex]

    def _new_series(
        self, vertex: Vertex, args: list[LogPuiseux], point: Point, side: int, ring: LogPuiseuxRing
    ) -> LogPuiseux:
        first, value = args[0], self.constants.value
        match vertex.op:
            case "sum":
                terms = (series.scaled(value(weight)) for weight, series in zip(vertex.data[1], args))
                return ring.add([constant(value(vertex.data[0])), *terms])
            case "product":
                if not all(series.is_plain for series in args):
                    # A constant term that is 0 would make the bounds on the singular terms too large.
                    args = [self._without_a_zero_limit(series) for series in args]
                return reduce(ring.multiply, args)
            case "power":
                return ring.power(first, vertex.data)
            case "exp":
                return ring.exponential(first)
            case "log":
                return ring.logarithm(first)
            case "function":
                return vertex.data.expansion(self, vertex, point, side, ring)
        return self._of_an_inverse(vertex, first, point, side, ring)

    def _without_a_zero_limit(self, series: LogPuiseux) -> LogPuiseux:
        return series.without(UNIT) if self.judge.is_zero(series.terms.get(UNIT, ZERO)) else series

    def _is_flat(self, vertex: Vertex, point: Point) -> bool:
        factors = self.graph.factors(self.graph.slope(vertex)) if point.sources else []
        return len(factors) == 1 and Source(factors[0]) in point.sources

    def _of_an_inverse(
        self, root: Vertex, argument: LogPuiseux, point: Point, side: int, ring: LogPuiseuxRing
    ) -> LogPuiseux:
        """The body is expanded about the preimage, on the side to which the root moves, and that is reverted."""
        branch, preimage = root.data, self.preimage(root, point, side)
        change = ring.centred(argument)[1]  # type: ignore[index]
        own = point.preimages[root].side if root in point.preimages else branch.inward
        for _ in range(2):
            body = self.series(branch.body, preimage, own, ring)
            if any(Source(factor) in preimage.sources for factor in self.graph.factors(self.graph.slope(branch.body))):
                body = body.without(LINEAR)
            rise = ring.centred(body)[1]  # type: ignore[index]
            if rise.is_plain or root in point.preimages or own == (wanted := self.rising(branch) * ring.side(change)):
                break
            own = wanted
        return ring.add([constant(preimage.at), ring.solve(rise, change).scaled(ONE.signed(own))])
