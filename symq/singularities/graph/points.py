"""A point of the real line, with what is known of it from the way in which it was found."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from symq.singularities.arithmetic.constants import ZERO, Constant
from symq.singularities.graph.vertices import Source, Vertex


class Preimage(NamedTuple):
    """The value of an inverse, and the side from which it is reached."""

    point: "Point"
    side: int


@dataclass(frozen=True, eq=False)
class Point:
    """Its `sources` are known to be singular here, as it was found, and those that it `precedes` only further on.

    `coincidences` are the pairs of points joined in it that only numbers show to be equal. An `obstacle` says why
    nothing is known beyond it. If it `touches`, a function comes within rounding of 0 here, and algebra has yet to
    show that it is 0.
    """

    at: Constant
    sources: frozenset[Source] = frozenset()
    preimages: Mapping[Vertex, Preimage] = field(default_factory=dict)
    precedes: frozenset[Source] = frozenset()
    coincidences: tuple[tuple["Point", "Point"], ...] = ()
    obstacle: str = ""
    touches: bool = False

    def joined(self, other: "Point") -> "Point":
        preimages = {**other.preimages, **self.preimages}
        for root in other.preimages.keys() & self.preimages.keys():
            preimages[root] = preimages[root]._replace(point=preimages[root].point.joined(other.preimages[root].point))
        return Point(
            self.at,
            self.sources | other.sources,
            preimages,
            self.precedes | other.precedes,
            self.coincidences + other.coincidences,
            self.obstacle or other.obstacle,
        )

    def marked(self, source: Source) -> "Point":
        return replace(self, sources=self.sources | {source})


ORIGIN = Point(ZERO)


class Ray(NamedTuple):
    start: Point
    direction: int
