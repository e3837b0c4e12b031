"""Generating functions: the definitions whose argument is z, and which moments expand at 1."""

import sympy as sp

from symq.language.definitions import Body, Call, Definition, S, unfold
from symq.language.lock import computed_once
from symq.language.nodes import replace, walk
from symq.language.notation import Label, label


class Generating(Definition):
    """G(z) = E z^N, for the count N of this name."""

    is_in_z = True

    def __init__(self, body: sp.Expr | Body, count: Label | None = None, reason: str = "") -> None:
        super().__init__(body, count and label("G", count), reason)

    @computed_once
    def transform(self) -> Definition:
        """E e^{−sN}."""
        return Definition(self(sp.exp(-S, evaluate=False)))

    @computed_once
    def about_one(self) -> Definition:
        """G(1 − s). It has the factorial moments where a transform has the moments."""
        return Definition(self(1 - S))


def called_near_one(function: Definition) -> set[Definition]:
    """The definitions that a function of z calls at a point that is 1 at z = 1. They are functions of z too."""
    found = set()
    for call in (part for part in walk(function.body) if isinstance(part, Call)):
        # What is only 1 in the limit there is another generating function.
        is_nested = isinstance(call.point, Call) and call.point.definition.is_in_z
        if is_nested or replace(unfold(call.point), {S: sp.S.One}) == 1:
            found |= {call.definition, *(called_near_one(call.definition) if call.definition.name is None else ())}
    return found
