"""Generating functions: the definitions whose argument is z, and which moments expand at 1."""

import sympy as sp

from symq.algebra.definitions import Definition, S
from symq.algebra.lock import computed_once
from symq.algebra.notation import Label, label


class Generating(Definition):
    """G(z) = E z^N, for the count N of this name."""

    def __init__(self, body: sp.Expr, count: Label | None = None, reason: str = "") -> None:
        super().__init__(body, count and label("G", count), reason)

    @computed_once
    def transform(self) -> Definition:
        """E e^{−sN}."""
        return Definition(self(sp.exp(-S)))

    @computed_once
    def about_one(self) -> Definition:
        """G(1 − s). It has the factorial moments where a transform has the moments."""
        return Definition(self(1 - S))
