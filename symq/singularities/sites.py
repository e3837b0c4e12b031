"""The expansion of any part on one side of a point."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeVar

import sympy as sp

from symq.kinds.aggregates import singularities as totals
from symq.singularities.evaluating import Evaluator
from symq.singularities.functions import Function
from symq.singularities.judging import Judge, Unreadable
from symq.singularities.log_puiseux import LINEAR, UNIT, Germ, Germs, Shallow, constant
from symq.singularities.parts import Branch, Part, Parts, Source, X, is_multiple, within, written
from symq.singularities.points import ORIGIN, Point
from symq.singularities.solving import Constants
from symq.singularities.values import ONE, ZERO, Value

R = TypeVar("R")
_DEPTHS, _DEEPEST_BRANCHED = (3, 6, 12, 24, 48), 6


class Sites:
    """Expansions of the parts of one transform, as one judge decides them."""

    def __init__(self, parts: Parts, judge: Judge) -> None:
        self.parts, self.judge, self.constants = parts, judge, Constants()
        self._germs: dict[tuple[Point, int, int], dict[Part, Germ]] = {}
        self.at = Evaluator(parts, self.constants, judge.has_numbers, self.anchor)
        self._centres: dict[tuple[Part, Point], Point] = {}
        self._anchors: dict[Branch, tuple[Point, int]] = {}

    def anchor(self, branch: Branch) -> tuple[Point, int]:
        """A point at which the body is known, and whether it rises on the branch."""
        if branch not in self._anchors:
            start = ORIGIN if branch.anchor in (None, 0) else Point(self.constants.value(branch.anchor))
            self._anchors[branch] = start, branch.inward * self.heading(branch.body, start, branch.inward)
        return self._anchors[branch]

    def rising(self, branch: Branch) -> int:
        return 1 if branch.anchor is None else self.anchor(branch)[1]

    def deeply(self, point: Point, side: int, part: Part, read: Callable[[Germs, Germ], R]) -> R:
        """Something read from an expansion, with as many terms as that takes."""
        for depth in _DEPTHS:
            germs = Germs(self.judge, depth)
            try:
                return read(germs, self._germ(part, point, side, germs))
            except Shallow as shallow:
                if depth >= _DEEPEST_BRANCHED and not shallow.is_plain:
                    break
        raise Unreadable("its singular terms cancel as far as symq expands them, which does not show that all do")

    def is_meromorphic(self, part: Part, point: Point) -> bool:
        """A quick look that needs no expansion of the whole. False says nothing."""
        for inner in within(part):
            if inner.kind in ("function", "inverse"):
                if not self.deeply(point, 1, inner, lambda _, germ: germ.is_plain):
                    return False
            elif inner.kind in ("exp", "log") or (inner.kind == "power" and not isinstance(inner.data, int)):
                level = self.limit(inner.args[0], point, 1)
                if level is None or (inner.kind != "exp" and self.judge.is_zero(level)):
                    return False
        return True

    def keeps_its_branches(self, part: Part, point: Point, side: int = 1) -> bool:
        """Whether the principal value of each root and logarithm continues it, once round the point and beyond."""
        for inner in within(part):
            if inner.kind == "log" or (inner.kind == "power" and not isinstance(inner.data, int)):
                top = self.deeply(point, side, inner.args[0], Germs.leading)
                if top is None or top.scale not in (UNIT, LINEAR):
                    return False
        centres = point.centres.items()
        return all(self.keeps_its_branches(root.data.body, *centre) for root, centre in centres)

    def limit(self, part: Part, point: Point, side: int) -> Value | None:
        """None if it is infinite."""
        split = self.deeply(point, side, part, Germs.centred)
        return split and split[0]

    def sign(self, part: Part, point: Point, side: int, level: Value = ZERO) -> int:
        """The sign of part − level just beside the point."""

        def read(germs: Germs, germ: Germ) -> int:
            while top := germs.leading(germ):
                if sign := self.judge.sign(top.value):
                    return sign * (-1) ** top.scale.logs
                germ = top.others
            return 0

        return self.deeply(point, side, part, lambda germs, germ: read(germs, germs.add([germ, constant(-level)])))

    def heading(self, part: Part, point: Point, side: int) -> int:
        """Whether the part grows or falls on leaving the point on this side."""
        if part is X:
            return side
        if self.parts.is_monotone(part) and part.kind in ("sum", "exp", "log", "inverse"):
            own = self.judge.sign(self.constants.value(part.data[1][0])) if part.kind == "sum" else 1
            return (self.rising(part.data) if part.kind == "inverse" else own) * self.heading(part.args[0], point, side)
        return self.sign(self.parts.slope(part), point, side) * side

    def centre(self, root: Part, point: Point, side: int) -> Point:
        """The value of an inverse at a point."""
        if root in point.centres:
            return point.centres[root].point
        if (root, point) not in self._centres:
            if (level := self.limit(root.args[0], point, side)) is None:
                raise Unreadable("symq cannot expand a root at infinity")
            self._centres[root, point] = self._centre(root, level, point)
        return self._centres[root, point]

    def _centre(self, root: Part, level: Value, point: Point) -> Point:
        """A root that is a known point must be seen to be, or a removable singularity would pass for a pole."""
        branch, judge = root.data, self.judge
        start, rising = self.anchor(branch)
        if rising == self.rising(branch) and judge.is_zero(level - self.limit(branch.body, start, branch.inward)):  # type: ignore[operator]
            return start
        value = self.at.applied(root, level)
        gap = self.parts.sum([branch.body, root.args[0]], [sp.S.One, -sp.S.One])
        if any(is_multiple(gap, source.part) for source in point.sources if not source.is_edge):
            slope = self.at.value(self.parts.slope(branch.body), point.at)
            return Point(point.at if judge.sign(slope) == self.rising(branch) else value)
        for known in (point.at, *(centre.point.at for centre in point.centres.values())) if point.sources else ():
            if judge.has_numbers and not (value.ball - known.ball).may_be_zero:
                continue
            slope = self.at.value(self.parts.slope(branch.body), known)
            if judge.is_zero(self.at.value(branch.body, known) - level) and judge.sign(slope) == self.rising(branch):
                return Point(known)
        return Point(value)

    def _germ(self, part: Part, point: Point, side: int, germs: Germs) -> Germ:
        if (key := (point, side, germs.depth)) not in self._germs:
            level = ZERO if Source(X) in point.sources else point.at
            self._germs[key] = {X: germs.add([constant(level), constant(ONE.signed(side), LINEAR)])}
        known = self._germs[key]
        for inner in within(part, known):
            germ = self._new_germ(inner, [known[arg] for arg in inner.args], point, side, germs)
            if Source(inner) in point.sources:
                germ = germ.without(UNIT)
                germ = germ.without(LINEAR) if self._is_flat(inner, point) else germ
            known[inner] = germ
        return known[part]

    def _new_germ(self, part: Part, args: list[Germ], point: Point, side: int, germs: Germs) -> Germ:
        first, value = args[0], self.constants.value
        match part.kind:
            case "sum":
                terms = (germ.scaled(value(weight)) for weight, germ in zip(part.data[1], args))
                return germs.add([constant(value(part.data[0])), *terms])
            case "product":
                if not all(germ.is_plain for germ in args):
                    # A constant term that is 0 would make the bounds on the singular terms too large.
                    first, *args[1:] = (
                        germ.without(UNIT) if self.judge.is_zero(germ.terms.get(UNIT, ZERO)) else germ for germ in args
                    )
                for other in args[1:]:
                    first = germs.multiply(first, other)
                return first
            case "power":
                return germs.power(first, part.data)
            case "exp":
                return germs.exponential(first)
            case "log":
                return germs.logarithm(first)
            case "function":
                return self._of_a_function(part, first, point, side, germs)
        return self._of_an_inverse(part, first, point, side, germs)

    def _is_flat(self, part: Part, point: Point) -> bool:
        factors = self.parts.factors(self.parts.slope(part)) if point.sources else []
        return len(factors) == 1 and Source(factors[0]) in point.sources

    def _of_a_function(self, part: Part, argument: Germ, point: Point, side: int, germs: Germs) -> Germ:
        function = part.data
        if (split := germs.centred(argument)) is None:
            inner = germs.power(argument, -1)
            return self._beside(function, None, inner, germs)
        if function.integrand is not None:
            return self._of_an_integral(part, split[0], point, side, germs)
        for place in function.points:
            gap = self._germ(self.parts.sum([part.args[0], -place]), point, side, germs)
            if (near := germs.centred(gap)) and self.judge.is_zero(near[0]):
                return self._beside(function, place, near[1], germs)
        derivatives = [self.parts.made("function", [X], function)]
        while len(derivatives) < germs.depth:
            derivatives.append(self.parts.slope(derivatives[-1]))

        def coefficient(k: int) -> Value:
            return self.at.value(derivatives[k], split[0]) * self.constants.value(sp.S(Fraction(1, math.factorial(k))))

        return germs.compose(germs.taylor(coefficient), split[1])

    def _of_an_integral(self, part: Part, limit: Value, point: Point, side: int, germs: Germs) -> Germ:
        slope, way = self.parts.slope(part), ONE.signed(side)
        rise = (
            self._germ(slope, point, side, germs) if isinstance(slope, Part) else constant(self.at.value(slope, ZERO))
        )
        level, change = self.at.applied(part, limit), totals.integrated(rise := rise.scaled(way), germs)
        if point is ORIGIN and self.judge.is_zero(limit - self.constants.value(part.data.template.low)):
            level = ZERO
        elif point is not ORIGIN and not all(scale.is_analytic for scale in rise.starts):
            # The integral may be infinite here, so its constant is found from its value at 0.
            level = self.limit(part, ORIGIN, -side) - totals.finite_part(  # type: ignore[operator]
                rise,
                germs,
                -point.at.signed(side),
                lambda distance: way.ball * self.at.balls([slope], point.at.ball + way.ball * distance)[0],
                lambda distance: side * written(slope, point.at.formula + side * distance),
            )
        return germs.add([constant(level), change])

    def _beside(self, function: Function, place: sp.Expr | None, small: Germ, germs: Germs) -> Germ:
        side = self._side(small, germs)
        return germs.compose(function.near(place, side, germs), small.scaled(ONE.signed(side)))

    def _side(self, small: Germ, germs: Germs) -> int:
        top = germs.leading(small)
        return 1 if top is None else self.judge.sign(top.value) * (-1) ** top.scale.logs

    def _of_an_inverse(self, root: Part, argument: Germ, point: Point, side: int, germs: Germs) -> Germ:
        branch, centre = root.data, self.centre(root, point, side)
        change = germs.centred(argument)[1]  # type: ignore[index]
        own = point.centres[root].side if root in point.centres else branch.inward
        for _ in range(2):
            body = self._germ(branch.body, centre, own, germs)
            if any(Source(factor) in centre.sources for factor in self.parts.factors(self.parts.slope(branch.body))):
                body = body.without(LINEAR)
            rise = germs.centred(body)[1]  # type: ignore[index]
            if (
                rise.is_plain
                or root in point.centres
                or own == (wanted := self.rising(branch) * self._side(change, germs))
            ):
                break
            own = wanted
        return germs.add([constant(centre.at), germs.solve(rise, change).scaled(ONE.signed(own))])
