"""Finds the first point on a ray at which a part may be singular.

A zero is sought in the innermost variable that will do. For v(φ⁻¹(s)) that is a zero x of v's denominator, which
counts only if φ⁻¹ reaches it, and then s = φ(x). So no root is solved for inside another.
"""

from dataclasses import replace
from functools import reduce

import sympy as sp

from symq.language.nodes import Node
from symq.singularities.balls import Imprecise, as_exponent
from symq.singularities.judging import is_identically_zero
from symq.singularities.parts import Branch, Part, Source, Term, X
from symq.singularities.points import ORIGIN, Centre, Point
from symq.singularities.sites import Sites
from symq.singularities.values import ZERO, Value
from symq.singularities.zeros import Equation, Ray, by_scanning, by_signs, fixed_sign

Found = tuple[Point | None, frozenset[Source]]
"""A point, and the sources that lie beyond it, even if it is itself out of reach."""
_NOTHING: Found = None, frozenset()


class Search:
    def __init__(self, sites: Sites) -> None:
        self._sites, self._parts, self._judge = sites, sites.parts, sites.judge
        self._found: dict[tuple[Source, Ray], Found] = {}
        self._edges: dict[tuple[Branch, Ray], Point | None] = {}

    def first(self, part: Term, ray: Ray) -> Point | None:
        points = self._nearest(self._parts.sources(part), ray) if isinstance(part, Part) else []
        return self._first_of(points, ray)

    def after(self, part: Part, passed: list[Point]) -> Point | None:
        """The first point left of the removable ones. With symbols, a search from 0 keeps the formulas short."""
        ray, sources = Ray(passed[-1], -1), self._parts.sources(part)
        gone = [source for source in sources if any(source in point.sources for point in passed)]
        others = [source for source in sources if source not in gone]
        is_apart = not any(point.centres for point in passed) and all(
            set(gone).isdisjoint(self._parts.sources(source.part)) for source in others
        )
        if self._judge.has_numbers or not is_apart or self._nearest(gone, ray):
            return self.first(part, ray)
        return self._first_of(self._nearest(others, ray := Ray(ORIGIN, -1)), ray)

    def _first_of(self, points: list[Point], ray: Ray) -> Point | None:
        def nearer(a: Point, b: Point) -> Point:
            order = self._order(a, b, ray)
            return a if order < 0 else b if order > 0 else self._joined(a, b)

        return reduce(nearer, points) if points else None

    def _nearest(self, sources: list[Source], ray: Ray) -> list[Point]:
        """The points that may come first. With symbols they are not yet compared, since that may not matter."""
        points: list[Point] = []
        beaten: set[Source] = set()
        for source in sources:
            if source not in beaten:
                point, beyond = self._of(source, ray)
                beaten |= beyond | (point.beats if point else frozenset())
                points += [point] if point else []
        points = [point for point in points if not (point.sources and point.sources <= beaten)]
        return [first] if self._judge.has_numbers and (first := self._first_of(points, ray)) else points

    def _order(self, a: Point, b: Point, ray: Ray) -> int:
        """−1 if `a` comes first."""
        for root in a.centres.keys() & b.centres.keys():
            return self._order(a.centres[root].point, b.centres[root].point, self._inner(root, ray))
        if a.at is b.at:
            return 0
        for sign, (near, far) in ((-1, (a, b)), (1, (b, a))):
            if far.sources & near.beats:
                return sign
        gap = a.at - b.at
        if self._judge.has_numbers:
            return ray.direction * gap.ball.sign
        for sign, (point, zero) in ((1, (a, b)), (-1, (b, a))):
            if (order := self._order_by_a_guard(point, zero, ray)) is not None:
                return sign * order
        return ray.direction * self._judge.sign(gap)

    def _order_by_a_guard(self, point: Point, zero: Point, ray: Ray) -> int | None:
        """A monotone part is past its zero where it has changed sign. That condition does not hold the zero itself."""
        for guard in (source.part for source in zero.sources if not source.is_edge and not zero.centres):
            slope = fixed_sign(self._sites, ray, self._parts.slope(guard))
            if slope and not point.centres and point.beats.issuperset(self._parts.sources(guard)):
                return slope * ray.direction * self._judge.sign(self._sites.at.value(guard, point.at))
        return None

    def _joined(self, a: Point, b: Point) -> Point:
        is_simpler = not self._judge.has_numbers and a.at.formula.has(Node) and not b.at.formula.has(Node)
        point = b.joined(a) if is_simpler else a.joined(b)
        return replace(point, twins=(*point.twins, (a, b))) if self._judge.has_numbers and a.at is not b.at else point

    def confirm(self, point: Point) -> None:
        """Show by algebra that the points that were joined in this one are equal."""
        for centre in point.centres.values():
            self.confirm(centre.point)
        if not all(self._are_equal(*pair) for pair in point.twins):
            raise Imprecise("two singularities agree to every digit tried, and algebra cannot show that they are one")

    def _are_equal(self, a: Point, b: Point) -> bool:
        for root in a.centres.keys() & b.centres.keys():
            return self._are_equal(a.centres[root].point, b.centres[root].point)
        tests = [a.at - b.at]
        for one, other in ((a, b), (b, a)):
            tests += [self._sites.at.value(x.part, other.at) for x in one.sources if not x.is_edge and not one.centres]
        return any(is_identically_zero(test.formula) for test in tests)

    def _of(self, source: Source, ray: Ray) -> Found:
        if (source, ray) not in self._found:
            if source.is_edge:
                edge = self._edge(source.part.data, inner := self._inner(source.part, ray))
                point, beyond = edge and self._through(source.part, edge, inner, ray), frozenset[Source]()
            else:
                point, beyond = self._reach(source.part, ZERO, ray)
            is_sure = point and not (point.obstacle or point.touches)
            self._found[source, ray] = point.marked(source) if point and is_sure else point, beyond
        return self._found[source, ray]

    def _inner(self, root: Part, ray: Ray) -> Ray:
        """The ray along which an inverse moves."""
        return Ray(self._sites.centre(root, *ray), self._sites.heading(root, *ray))

    def _edge(self, branch: Branch, ray: Ray) -> Point | None:
        """Where the body is flat or singular."""
        if (branch, ray) not in self._edges:
            slope = self._parts.slope(branch.body)
            sources = [*map(Source, self._parts.factors(slope)), *self._parts.sources(branch.body)]
            self._edges[branch, ray] = self._first_of(self._nearest(sources, ray), ray)
        return self._edges[branch, ray]

    def _through(self, root: Part, value: Point, inner: Ray, ray: Ray) -> Point | None:
        """Where an inverse takes a value of its range."""
        body = root.data.body
        level = (
            self._sites.at.value(body, value.at) if value.obstacle else self._sites.limit(body, value, -inner.direction)
        )
        if level is None or (point := self._reach(root.args[0], level, ray, is_ahead=True)[0]) is None:
            return None
        centres = {**point.centres, root: Centre(value, -inner.direction)}
        return replace(point, centres=centres, obstacle=point.obstacle or value.obstacle, touches=value.touches)

    def _reach(self, part: Part, level: Value, ray: Ray, is_ahead: bool = False) -> Found:
        """The first point with part = level. If `is_ahead`, the part is known to set off towards that level."""
        if not is_ahead and self._parts.is_monotone(part):
            if self._sites.sign(part, *ray, level) == self._sites.heading(part, *ray):
                return _NOTHING
            is_ahead = True
        if part is X:
            return Point(level), frozenset()
        if part.kind == "sum" and len(part.args) == 1:
            constant, weight = map(self._sites.constants.value, (part.data[0], *part.data[1]))
            return self._reach(part.args[0], (level - constant) * weight.power(-1), ray, is_ahead)
        if part.kind in ("exp", "log", "power") and self._parts.is_monotone(part):
            return self._undone(part, level, ray)
        if (reduced := self._parts.through_a_root(part)) is not None:
            return self._in_the_root(part, *reduced, level, ray, is_ahead)
        sources = self._parts.sources(part)
        ends = self._nearest(sources, ray)
        equation = Equation(self._sites, part, level, ray, ends)
        # Which end comes first matters only if the part does not run off to the far side at each.
        if len(ends) > 1 and not all(map(equation.runs_across, ends)):
            equation = equation._replace(ends=(ends := [self._first_of(ends, ray) or ends[0]]))
        if (point := (by_scanning if self._judge.has_numbers else by_signs)(equation)) is None:
            gap = equation.last_gap(ends[0]) if ends and not self._judge.has_numbers else None
            return (ends[0], frozenset()) if gap and not self._judge.sign(gap) else _NOTHING
        beyond = frozenset(() if point.obstacle else sources)
        return replace(point, beats=beyond), beyond

    def _undone(self, part: Part, level: Value, ray: Ray) -> Found:
        """Undo the last step of a monotone part that sets off towards the level."""
        inner, sites = part.args[0], self._sites
        if part.kind == "log":
            target = level.exp()
        else:
            base = sites.sign(inner, *ray) if part.kind == "power" else 1
            sign = base ** (part.data % 2) if isinstance(part.data, int) else 1
            if sites.heading(part, *ray) != sign and (own := self._judge.sign(level)) != sign:
                can_vanish = part.kind == "power" and self._judge.order(part.data, 0) > 0
                return self._reach(inner, ZERO, ray) if can_vanish and not own else _NOTHING
            size = level.signed(sign)
            target = size.log() if part.kind == "exp" else size.power(as_exponent(1 / sp.S(part.data))).signed(base)
        point, beyond = self._reach(inner, target, ray, is_ahead=True)
        if point is None and not beyond:
            return _NOTHING
        beyond |= frozenset(self._parts.own_sources(part))
        return point and replace(point, beats=point.beats | beyond), beyond

    def _in_the_root(self, part: Part, root: Part, function: Term, level: Value, ray: Ray, is_ahead: bool) -> Found:
        if not isinstance(function, Part):
            return _NOTHING
        inner = self._inner(root, ray)
        value, passed = self._reach(function, level, inner, is_ahead)
        if value is None:
            return _NOTHING
        beyond = frozenset(x._replace(part=self._parts.at(x.part, root)) for x in passed)
        edge = self._edge(root.data, inner)
        order = -1 if edge is None else self._order(value, edge, inner)
        if order > 0:
            return None, beyond
        value = self._joined(value, edge) if edge and not order else value
        if (point := self._through(root, value, inner, ray)) is None:
            return None, beyond
        return replace(point, beats=point.beats | beyond | {Source(root, is_edge=True)}), beyond
