"""The order of the classes."""

from collections.abc import Sequence
from itertools import accumulate

import sympy as sp

from symq.models.levy.traffic import Traffic


class Ranking:
    """`levels` lists the classes from the highest priority down, tied ones together.

    With no `rates`, every class overtakes all those below it, for their whole wait.
    """

    def __init__(self, traffic: Traffic, levels: Sequence[Sequence[int]], rates: Sequence[sp.Expr] = ()) -> None:
        self.rates, self._traffic, self._levels = rates, traffic, [list(level) for level in levels]
        self.order = [k for level in levels for k in level]
        self._rank = {k: rank for rank, level in enumerate(levels) for k in level}
        self._starts = [0, *accumulate(map(len, levels))]

    @classmethod
    def strict(cls, traffic: Traffic) -> "Ranking":
        return cls(traffic, [[index] for index in range(len(traffic.parts))])

    def ratio(self, k: int, i: int) -> sp.Expr:
        """b_k/b_i for a class k below i."""
        return self.rates[k] / self.rates[i] if self.rates else sp.S.Zero

    def above(self, k: int) -> list[int]:
        return self.order[: self._starts[self._rank[k]]]

    def not_below(self, k: int) -> list[int]:
        return self.order[: self._starts[self._rank[k] + 1]]

    def below(self, k: int) -> list[int]:
        # Lowest first: each class then finds the ones that it needs already read, and the stack stays shallow.
        return [j for level in self._levels[: self._rank[k] : -1] for j in level]

    def lower_ratios(self, k: int) -> list[tuple[int, sp.Expr]]:
        """Each class j below k that brings work, and b_j/b_k."""
        return [(j, self.ratio(j, k)) for j in self.below(k) if self._traffic.parts[j].load != 0]
