"""An iterated solution is singular where one of its first terms is, or where its iterates stop converging.

At a point of the first kind the rest of the sum is analytic, and the term gives the asymptote. At one of the second
kind every term takes part, and the tail has in general a periodic factor.
"""

from functools import cached_property, partial
from math import factorial

import numpy as np
import sympy as sp

from symq.evaluation.doubles import on_arrays
from symq.evaluation.graph import MAIN, Graph, Routine
from symq.evaluation.lowering.scope import Scope
from symq.kinds.iterates.nodes import Iterated
from symq.kinds.iterates.taylor import Taylor
from symq.language.abstract import Abstract
from symq.language.nodes import replace
from symq.series.expansion import Expansion
from symq.singularities import rules
from symq.singularities.arithmetic.constants import ONE, Constant
from symq.singularities.arithmetic.log_puiseux import LogPuiseux, LogPuiseuxRing, constant, little_o
from symq.singularities.graph.building import Bindings, GraphBuilder
from symq.singularities.graph.functions import InDoubles, Read, SingularWith, Z
from symq.singularities.graph.local_analysis import LocalAnalysis
from symq.singularities.graph.points import ORIGIN, Point
from symq.singularities.graph.vertices import ComputationGraph, Source, Term, Vertex, X
from symq.singularities.rules import Unreadable

_PROBES, _ROUNDS, _WIDEST = 41, 5, 2.0**40


@rules.vertex_of.register
def _vertex(given: Iterated, builder: GraphBuilder, bindings: Bindings) -> Term:
    node, s, point = builder.in_one_variable(given, bindings)
    if len(given.point) > 1:
        node, point = builder.written_out(given, bindings, s), X
    if not isinstance(node, Iterated):
        return builder.read(node, {s: point})
    recurrence = node.recurrence
    if s in recurrence.free_symbols or any(node.orders):
        raise Unreadable(f"symq cannot tell where {node.name} is singular in a parameter, nor where a derivative is")
    if recurrence.anchor and Taylor(Expansion(conditions=builder.conditions), recurrence, [0]).repels:
        raise Unreadable(f"the iterates in {node.name} do not converge, so every term takes part in its tail")
    factor, term, image = node.unrolled(2 if recurrence.anchor == recurrence.origin else 1)
    if len(image) > 1:
        template, argument = node.at(*(replace(x, {s: Z}) for x in image)), point
    else:
        template, argument = node.at(Z), builder.read(image[0], {s: point})
    if isinstance(argument, Vertex) and template.has(Z):
        rest = builder.applied(template, argument, partial(Rest, builder=builder, whole=template))
    else:
        rest = builder.read(node.at(*image), {s: point})
    scaled = builder.graph.product([builder.read(factor, {s: point}), rest])
    return builder.graph.sum([scaled, builder.read(term, {s: point})])


class Rest(SingularWith):
    """The solution `whole` at a later iterate, or a derivative of it.

    If h is a line, it is singular first where its own g or k is. Otherwise its edge is found in doubles.
    """

    def __init__(self, template: sp.Expr, read: Read, builder: GraphBuilder, whole: Iterated) -> None:
        self._builder, self._whole, self._recurrence = builder, whole, whole.recurrence
        self._is_linear, self._in_one_variable = whole.recurrence.is_linear, len(whole.point) == 1
        self._start = whole.recurrence.origin[0] if self._in_one_variable else sp.S.Zero
        self._inwards = -1 if self._start else 1
        factor, term, _ = whole.unrolled(1)
        super().__init__(template, read, factor + sp.pi * term if self._is_linear else sp.S.Zero)

    def slope(self) -> Term:
        return self._builder.applied(self.template.diff(Z), X, partial(Rest, builder=self._builder, whole=self._whole))

    def sources(self, graph: ComputationGraph, argument: Vertex) -> list[Source]:
        self.points = self._edge
        return [*super().sources(graph, argument), *InDoubles.sources(self, graph, argument)]

    def expansion(
        self, local: LocalAnalysis, vertex: Vertex, point: Point, side: int, ring: LogPuiseuxRing
    ) -> LogPuiseux:
        split = ring.centred(local.series(vertex.args[0], point, side, ring))
        if split and self._in_one_variable:
            place = ring.judge.sign(split[0] - Constant.of(self._start)) * self._inwards
            is_anchored = not place and self._recurrence.anchor == self._recurrence.origin
            if is_anchored and (heavy := self._with_a_heavy_tail(local, ring)):
                return ring.compose(heavy, split[1].scaled(ONE.signed(self._inwards)))
            if place > 0:
                return InDoubles.expansion(self, local, vertex, point, side, ring)
        self.points = self._edge
        return super().expansion(local, vertex, point, side, ring)

    def near(self, point: sp.Expr | None, side: int, ring: LogPuiseuxRing) -> LogPuiseux:
        raise Unreadable(
            f"its first singularity is where the iterates in {self._whole.name} stop converging, and not that of one "
            "of the first terms. Such a tail has no asymptote of the form C t^-p exp(-theta t) in general"
        )

    def _with_a_heavy_tail(self, local: LocalAnalysis, ring: LogPuiseuxRing) -> LogPuiseux | None:
        """A term c ε^α that one step brings in comes again in each: F has c ε^α/(1 − g(0) h′(0)^α)."""
        node, recurrence, inwards = self._whole, self._recurrence, self._inwards
        step = recurrence.at(self._start + inwards * Z)

        def series(formula: sp.Expr) -> LogPuiseux:
            part = self._read(formula)
            return local.series(part, ORIGIN, 1, ring) if isinstance(part, Vertex) else constant(Constant.of(part))

        def coefficient(order: int) -> sp.Expr:
            return node.derivative(0, order).subs(Z, self._start) * inwards**order / factorial(order)

        factor, move = series(step.factor), series(inwards * (step.image[0] - self._start))
        increment = series(recurrence.increment(step))
        if factor.is_plain and move.is_plain and increment.is_plain:
            return None
        if not move.is_plain:
            increment = ring.add([increment, move.scaled(Constant.of(coefficient(1)))])
        top, own = ring.leading(increment, singular=True), ring.leading(factor, singular=True)
        if top is None and increment.flat:
            raise Unreadable(increment.flat, is_singular=True)
        if (
            top is None
            or self.template != node
            or (own and ring.judge.order(own.scale.power + 1, top.scale.power) <= 0)
        ):
            raise Unreadable(f"the singular terms of the equation for {node.name} cancel at the origin")
        start, slope = ring.centred(factor), ring.leading(move)
        assert start is not None and slope is not None
        kept = start[0] * slope.value.power(top.scale.power) if slope.scale.power == 1 else Constant.of(0)
        count = next((k for k in range(ring.depth) if ring.judge.order(k, top.scale.power) >= 0), ring.depth)
        singular = constant(top.value * (ONE - kept).power(-1), top.scale)
        regular = ring.taylor(lambda k: Constant.of(coefficient(k)), count)
        return ring.add([regular, singular, little_o(top.scale.power)])

    @cached_property
    def _edge(self) -> tuple[sp.Expr, ...]:
        """A point just short of where the iterates stop converging, or pass a singularity."""
        if self._is_linear:
            return ()
        if self._whole.free_symbols != {Z} or self._whole.has(Abstract):
            raise Unreadable(f"with symbols, symq cannot tell where the iterates in {self._whole.name} stop converging")
        graph = Graph()
        s, formula = graph.variable("s"), replace(self._whole, {Z: self._start + self._inwards * Z})
        if (continued := Scope(graph, {}).inner(Z, s).on_negative_axis(formula)) is None:
            raise Unreadable(f"symq cannot follow the iterates in {self._whole.name} beyond the origin")
        function = on_arrays(Routine(MAIN, (s,), (continued,), ()), in_blocks=False)
        low, high = 1 / _WIDEST, _WIDEST
        for _ in range(_ROUNDS):
            probes = np.geomspace(low, high, _PROBES)
            count = int(np.logical_and.accumulate(np.isfinite(function([-probes])[0])).sum())
            low, high = probes[max(count - 1, 0)], probes[min(count, _PROBES - 1)]
        return (self._start - self._inwards * sp.Rational(low),)
