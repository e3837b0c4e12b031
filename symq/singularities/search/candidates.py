"""Finds the first point on a ray at which a vertex may be singular.

A zero is sought in the innermost variable that will do. For v(φ⁻¹(s)) that is a zero x of v's denominator, which
counts only if φ⁻¹ reaches it, and then s = φ(x). So no root is solved for inside another.
"""

from dataclasses import replace
from functools import reduce

import sympy as sp

from symq.language.nodes import Node
from symq.singularities.arithmetic.balls import Imprecise, as_exponent
from symq.singularities.arithmetic.constants import ZERO, Constant
from symq.singularities.arithmetic.zero_tests import is_identically_zero
from symq.singularities.graph.local_analysis import LocalAnalysis
from symq.singularities.graph.points import ORIGIN, Point, Preimage, Ray
from symq.singularities.graph.vertices import Branch, Source, Term, Vertex, X
from symq.singularities.search.zeros import LevelEquation, by_scanning, by_signs, fixed_sign

Found = tuple[Point | None, frozenset[Source]]
"""A point, and the sources that lie beyond it, even if it is itself out of reach."""
_NOTHING: Found = None, frozenset()


class Search:
    def __init__(self, local: LocalAnalysis) -> None:
        self._local, self._graph, self._judge = local, local.graph, local.judge
        self._found: dict[tuple[Source, Ray], Found] = {}
        self._range_ends: dict[tuple[Branch, Ray], Point | None] = {}

    def first(self, vertex: Term, ray: Ray) -> Point | None:
        points = self._nearest(self._graph.sources(vertex), ray) if isinstance(vertex, Vertex) else []
        return self._first_of(points, ray)

    def after(self, vertex: Vertex, passed: list[Point]) -> Point | None:
        """The first point left of the removable ones. With symbols, a search from 0 keeps the formulas short."""
        ray, sources = Ray(passed[-1], -1), self._graph.sources(vertex)
        gone = [source for source in sources if any(source in point.sources for point in passed)]
        others = [source for source in sources if source not in gone]
        if self._judge.has_numbers or any(point.preimages for point in passed):
            return self.first(vertex, ray)
        is_apart = all(set(gone).isdisjoint(self._graph.sources(source.vertex)) for source in others)
        if not is_apart or self._nearest(gone, ray):
            return self.first(vertex, ray)
        from_zero = Ray(ORIGIN, -1)
        return self._first_of(self._nearest(others, from_zero), from_zero)

    def _first_of(self, points: list[Point], ray: Ray) -> Point | None:
        def nearer(a: Point, b: Point) -> Point:
            order = self._order(a, b, ray)
            return a if order < 0 else b if order > 0 else self._joined(a, b)

        return reduce(nearer, points) if points else None

    def _nearest(self, sources: list[Source], ray: Ray) -> list[Point]:
        """The points that may come first. With symbols they are not yet compared, since that may not matter."""
        points: list[Point] = []
        later: set[Source] = set()
        for source in sources:
            if source not in later:
                point, beyond = self._of(source, ray)
                later |= beyond | (point.precedes if point else frozenset())
                points += [point] if point else []
        points = [point for point in points if not (point.sources and point.sources <= later)]
        return [first] if self._judge.has_numbers and (first := self._first_of(points, ray)) else points

    def _order(self, a: Point, b: Point, ray: Ray) -> int:
        """−1 if `a` comes first."""
        for root in a.preimages.keys() & b.preimages.keys():
            return self._order(a.preimages[root].point, b.preimages[root].point, self._inner(root, ray))
        if a.at is b.at:
            return 0
        for sign, (near, far) in ((-1, (a, b)), (1, (b, a))):
            if far.sources & near.precedes:
                return sign
        gap = a.at - b.at
        if self._judge.has_numbers:
            return ray.direction * gap.ball.sign
        for sign, (point, zero) in ((1, (a, b)), (-1, (b, a))):
            if (order := self._order_by_a_locus(point, zero, ray)) is not None:
                return sign * order
        return ray.direction * self._judge.sign(gap)

    def _order_by_a_locus(self, point: Point, zero: Point, ray: Ray) -> int | None:
        """A monotone vertex has changed sign past its zero. That condition does not hold the zero itself."""
        for locus in _vanishing_at(zero):
            slope = fixed_sign(self._local, ray, self._graph.slope(locus))
            if slope and not point.preimages and point.precedes.issuperset(self._graph.sources(locus)):
                return slope * ray.direction * self._judge.sign(self._local.evaluator.value(locus, point.at))
        return None

    def _joined(self, a: Point, b: Point) -> Point:
        is_simpler = not self._judge.has_numbers and a.at.formula.has(Node) and not b.at.formula.has(Node)
        point = b.joined(a) if is_simpler else a.joined(b)
        if self._judge.has_numbers and a.at is not b.at:
            return replace(point, coincidences=(*point.coincidences, (a, b)))
        return point

    def confirm(self, point: Point) -> None:
        """Show by algebra that the points that were joined in this one are equal."""
        for preimage in point.preimages.values():
            self.confirm(preimage.point)
        if not all(self._are_equal(*pair) for pair in point.coincidences):
            raise Imprecise("two singularities agree to every digit tried, and algebra cannot show that they are one")

    def _are_equal(self, a: Point, b: Point) -> bool:
        for root in a.preimages.keys() & b.preimages.keys():
            return self._are_equal(a.preimages[root].point, b.preimages[root].point)
        tests = [a.at - b.at]
        for one, other in ((a, b), (b, a)):
            tests += [self._local.evaluator.value(locus, other.at) for locus in _vanishing_at(one)]
        return any(is_identically_zero(test.formula) for test in tests)

    def _of(self, source: Source, ray: Ray) -> Found:
        if (source, ray) not in self._found:
            if source.is_range_end:
                inner = self._inner(source.vertex, ray)
                end = self._range_end(source.vertex.data, inner)
                point, beyond = end and self._through(source.vertex, end, inner, ray), frozenset[Source]()
            else:
                point, beyond = self._reach(source.vertex, ZERO, ray)
            if point and not (point.obstacle or point.touches):
                point = point.marked(source)
            self._found[source, ray] = point, beyond
        return self._found[source, ray]

    def _inner(self, root: Vertex, ray: Ray) -> Ray:
        """The ray along which an inverse moves."""
        return Ray(self._local.preimage(root, *ray), self._local.monotonicity(root, *ray))

    def _range_end(self, branch: Branch, ray: Ray) -> Point | None:
        """Where the body is flat or singular."""
        if (branch, ray) not in self._range_ends:
            slope = self._graph.slope(branch.body)
            sources = [*map(Source, self._graph.factors(slope)), *self._graph.sources(branch.body)]
            self._range_ends[branch, ray] = self._first_of(self._nearest(sources, ray), ray)
        return self._range_ends[branch, ray]

    def _through(self, root: Vertex, value: Point, inner: Ray, ray: Ray) -> Point | None:
        """Where an inverse takes a value of its range."""
        body = root.data.body
        if value.obstacle:
            level: Constant | None = self._local.evaluator.value(body, value.at)
        else:
            level = self._local.limit(body, value, -inner.direction)
        if level is None or (point := self._reach(root.args[0], level, ray, is_ahead=True)[0]) is None:
            return None
        preimages = {**point.preimages, root: Preimage(value, -inner.direction)}
        return replace(point, preimages=preimages, obstacle=point.obstacle or value.obstacle, touches=value.touches)

    def _reach(self, vertex: Vertex, level: Constant, ray: Ray, is_ahead: bool = False) -> Found:
        """The first point with vertex = level. If `is_ahead`, the vertex is known to set off towards that level."""
        if not is_ahead and self._graph.is_monotone(vertex):
            if self._local.sign(vertex, *ray, level) == self._local.monotonicity(vertex, *ray):
                return _NOTHING
            is_ahead = True
        if vertex is X:
            return Point(level), frozenset()
        if vertex.op == "sum" and len(vertex.args) == 1:
            constant, weight = map(self._local.constants.value, (vertex.data[0], *vertex.data[1]))
            return self._reach(vertex.args[0], (level - constant) * weight.power(-1), ray, is_ahead)
        if vertex.op in ("exp", "log", "power") and self._graph.is_monotone(vertex):
            return self._undone(vertex, level, ray)
        if (reduced := self._graph.through_a_root(vertex)) is not None:
            return self._in_the_root(vertex, *reduced, level, ray, is_ahead)
        sources = self._graph.sources(vertex)
        ends = self._nearest(sources, ray)
        equation = LevelEquation(self._local, vertex, level, ray, ends)
        # Which end comes first matters only if the vertex does not run off to the far side at each.
        if len(ends) > 1 and not all(map(equation.runs_across, ends)):
            ends = [self._first_of(ends, ray) or ends[0]]
            equation = equation._replace(ends=ends)
        point = by_scanning(equation) if self._judge.has_numbers else by_signs(equation)
        if point is None:
            gap = equation.last_gap(ends[0]) if ends and not self._judge.has_numbers else None
            return (ends[0], frozenset()) if gap and not self._judge.sign(gap) else _NOTHING
        beyond = frozenset(() if point.obstacle else sources)
        return replace(point, precedes=beyond), beyond

    def _undone(self, vertex: Vertex, level: Constant, ray: Ray) -> Found:
        """Undo the last step of a monotone vertex that sets off towards the level."""
        inner, local = vertex.args[0], self._local
        if vertex.op == "log":
            target = level.exp()
        else:
            base = local.sign(inner, *ray) if vertex.op == "power" else 1
            sign = base ** (vertex.data % 2) if isinstance(vertex.data, int) else 1
            if local.monotonicity(vertex, *ray) != sign and (own := self._judge.sign(level)) != sign:
                can_vanish = vertex.op == "power" and self._judge.order(vertex.data, 0) > 0
                return self._reach(inner, ZERO, ray) if can_vanish and not own else _NOTHING
            size = level.signed(sign)
            target = size.log() if vertex.op == "exp" else size.power(as_exponent(1 / sp.S(vertex.data))).signed(base)
        point, beyond = self._reach(inner, target, ray, is_ahead=True)
        if point is None and not beyond:
            return _NOTHING
        beyond |= frozenset(self._graph.own_sources(vertex))
        return point and replace(point, precedes=point.precedes | beyond), beyond

    def _in_the_root(
        self, vertex: Vertex, root: Vertex, function: Term, level: Constant, ray: Ray, is_ahead: bool
    ) -> Found:
        if not isinstance(function, Vertex):
            return _NOTHING
        inner = self._inner(root, ray)
        value, passed = self._reach(function, level, inner, is_ahead)
        if value is None:
            return _NOTHING
        beyond = frozenset(x._replace(vertex=self._graph.at(x.vertex, root)) for x in passed)
        end = self._range_end(root.data, inner)
        order = -1 if end is None else self._order(value, end, inner)
        if order > 0:
            return None, beyond
        value = self._joined(value, end) if end and not order else value
        if (point := self._through(root, value, inner, ray)) is None:
            return None, beyond
        return replace(point, precedes=point.precedes | beyond | {Source(root, is_range_end=True)}), beyond


def _vanishing_at(point: Point) -> list[Vertex]:
    """The vertices that were solved for 0 to find the point, unless that was done inside an inverse."""
    return [] if point.preimages else [source.vertex for source in point.sources if not source.is_range_end]
