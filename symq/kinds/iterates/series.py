"""The series of an iterated solution: exact at the fixed point of h, and in its own derivatives elsewhere."""

from collections.abc import Sequence
from math import factorial, perm, prod

import sympy as sp

from symq.errors import UnsupportedError
from symq.kinds.iterates.nodes import Iterated, Unknown
from symq.kinds.iterates.taylor import Monomials, Taylor, powers_of_degree
from symq.language.nodes import replace
from symq.language.polynomials import Polynomial, rational
from symq.series.formal.lazy import Series, Trimmed, Value
from symq.series.rules import Environment, SeriesReader, series_of

HIGHEST_DERIVATIVE = 30


class AtTheAnchor(Series):
    """F(anchor + path), where each part of the path is 0 or a series that starts at 0."""

    def __init__(self, reader: SeriesReader, node: Iterated, path: Sequence[Value]) -> None:
        super().__init__(reader.ring, 0)
        self.node, self.path, self._monomials = node, path, Monomials(reader, path)
        self._places = [place for place, part in enumerate(path) if isinstance(part, Series)]
        needed = frozenset([*self._places, *(place for place, order in enumerate(node.orders) if order)])
        if (key := (node.recurrence, needed)) not in reader.kept:
            reader.kept[key] = Taylor(reader, node.recurrence, needed)
        self.taylor = reader.kept[key]

    def compute(self, order: int) -> Polynomial:
        pairs = []
        for degree in range(order + 1):
            for powers in powers_of_degree(degree, self._places, len(self.path)):
                if weight := self._monomials[powers][order]:
                    raised = tuple(map(sum, zip(powers, self.node.orders)))
                    pairs.append((weight * rational(prod(map(perm, raised, self.node.orders))), self.taylor[raised]))
        return self.ring.dot(pairs)


class OffTheAnchor(Series):
    """The Taylor series of the node in its variable at one place.

    It `is_sheltered` if a formula beside it is singular before it is, on the way out of the region.
    """

    def __init__(self, reader: SeriesReader, node: Iterated, place: int, is_sheltered: bool) -> None:
        super().__init__(reader.ring, 0)
        self.node, self.place, self.is_sheltered, self._reader = node, place, is_sheltered, reader

    def compute(self, order: int) -> Polynomial:
        if order > HIGHEST_DERIVATIVE:
            raise UnsupportedError(f"symq finds the derivatives of {self.node} only up to order {HIGHEST_DERIVATIVE}")
        return self._reader.arithmetic.constant(self.node.derivative(self.place, order)) * rational(1, factorial(order))


@series_of.register(Unknown)
def _in_a_parameter(node: sp.Expr, reader: SeriesReader, scope: Environment) -> Value:
    raise UnsupportedError(f"symq cannot expand {node} in a parameter of its equation")


@series_of.register
def _iterated(node: Iterated, reader: SeriesReader, scope: Environment) -> Value:
    if scope.varies(node.recurrence):
        return _in_a_parameter(node, reader, scope)
    point = [reader.value(x, scope) for x in node.point]
    given = {x: reader.closed(x, scope) for x in node.recurrence.free_symbols if x in scope.bindings}
    node = replace(node.at(*(sp.Dummy() for _ in point)), given)
    recurrence, centre = node.recurrence, [reader.arithmetic.about_a_point(x)[0] for x in point]
    if any(node.orders) or recurrence.anchor == recurrence.origin or not _is_at(reader, centre, recurrence.origin):
        return _by_taylor(reader, node, point, False)
    # One step leads inside the region, so whatever is singular at the origin stands in g and k.
    arithmetic, (step, variables) = reader.arithmetic, recurrence.opened()
    inner = Environment(dict(zip(variables, point)), scope.largest_root)
    shifted = _by_taylor(reader, node, [reader.value(x, inner) for x in step.image], recurrence.is_linear)
    scaled = arithmetic.multiply([reader.value(step.factor, inner), shifted])
    total = arithmetic.add([scaled, reader.value(step.term, inner)])
    if recurrence.at_origin is None or not isinstance(total, Series):
        return total
    return arithmetic.add([arithmetic.constant(recurrence.at_origin), Trimmed(total, max(total.low, 1))])


def _is_at(reader: SeriesReader, centre: Sequence[Polynomial], point: Sequence[sp.Expr]) -> bool:
    return bool(point) and all(reader.ring.cancels([x, -reader.arithmetic.constant(y)]) for x, y in zip(centre, point))


def _by_taylor(reader: SeriesReader, node: Iterated, point: Sequence[Value], is_sheltered: bool) -> Value:
    """With one varying argument, the series in that variable serves every formula."""
    arithmetic = reader.arithmetic
    centre, path = zip(*map(arithmetic.about_a_point, point))
    places = [place for place, part in enumerate(path) if isinstance(part, Series)]
    is_anchored = _is_at(reader, centre, node.recurrence.anchor)
    start = node.recurrence.anchor if is_anchored else tuple(map(reader.ring.written_out, centre))
    if not places:
        return arithmetic.constant(node.at(*start))
    if len(places) > 1:
        if not is_anchored:
            raise UnsupportedError(f"symq cannot expand {node.name} in several arguments at {start}")
        return AtTheAnchor(reader, node, path)
    (place,) = places
    if (key := (node.args[:3], start, place, is_sheltered)) not in reader.kept:
        if is_anchored:
            reader.kept[key] = AtTheAnchor(reader, node, [*path[:place], arithmetic.variable, *path[place + 1 :]])
        elif isinstance(fixed := node.at(*start), Iterated):
            reader.kept[key] = OffTheAnchor(reader, fixed, place, is_sheltered)
        else:
            raise UnsupportedError(f"symq cannot expand {node.name} at {start}")
    return arithmetic.compose(reader.kept[key], path[place])
