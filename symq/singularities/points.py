"""A point of the real line, with what is known of it from the way in which it was found."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from symq.singularities.parts import Part, Source
from symq.singularities.values import ZERO, Value


class Centre(NamedTuple):
    """The value of an inverse, and the side from which it is reached."""

    point: "Point"
    side: int


@dataclass(frozen=True, eq=False)
class Point:
    """Its `sources` are known to be singular here, as it was found, and those that it `beats` only further on.

    `twins` are the points joined in it that only numbers show to be equal. An `obstacle` says why nothing is known
    beyond it. If it `touches`, a part comes within rounding of 0 here, and algebra has yet to show that it is 0.
    """

    at: Value
    sources: frozenset[Source] = frozenset()
    centres: Mapping[Part, Centre] = field(default_factory=dict)
    beats: frozenset[Source] = frozenset()
    twins: tuple[tuple["Point", "Point"], ...] = ()
    obstacle: str = ""
    touches: bool = False

    def joined(self, other: "Point") -> "Point":
        centres = {**other.centres, **self.centres}
        for root in other.centres.keys() & self.centres.keys():
            centres[root] = centres[root]._replace(point=centres[root].point.joined(other.centres[root].point))
        return Point(
            self.at,
            self.sources | other.sources,
            centres,
            self.beats | other.beats,
            self.twins + other.twins,
            self.obstacle or other.obstacle,
        )

    def marked(self, source: Source) -> "Point":
        return replace(self, sources=self.sources | {source})


ORIGIN = Point(ZERO)
