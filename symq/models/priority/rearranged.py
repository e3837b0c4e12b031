"""The transforms of recursion.py, written so that their series cancel term by term.

With w_j = 1 − (1 − w_j) and Σ_{j>k} η_j = η − s + ψ_k, the numerator of w_k becomes ψ_k less terms of order s².
Then no coefficient needs the identity ρ = Σρ_j, and a moment touches no moment of a higher order.
"""

from collections.abc import Callable
from functools import cache

import sympy as sp

from symq.language.definitions import Definition, Dot, S
from symq.models.levy.traffic import Traffic
from symq.models.priority.ranking import Ranking

Transforms = Callable[[int], Definition]


class Rearranged:
    def __init__(self, traffic: Traffic, ranking: Ranking) -> None:
        self._parts, self._ranking = traffic.parts, ranking
        self._curvature = Definition(traffic.load * S - traffic.total(S))
        self._complement = cache(lambda transform: Definition(1 - transform(S)))

    def customer(self, k: int, q: sp.Expr, psi: Definition, w: Transforms) -> sp.Expr:
        return 1 - (self._lacking(k, lambda j: self._parts[j].exponent(q), w) + self._curvature(q)) / psi(q)

    def particle(self, k: int, q: sp.Expr, psi: Definition, p: Transforms) -> sp.Expr:
        spare = 1 - sp.Add(*(self._parts[i].load for i in self._ranking.not_below(k)))
        found = sp.Add(spare, -self._lacking(k, lambda j: self._parts[j].load, p), evaluate=False)
        return sp.Mul(self._parts[k].exponent(q), 1 / self._parts[k].load, found, 1 / psi(q))

    def _lacking(self, k: int, weight: Callable[[int], sp.Expr], transform: Transforms) -> sp.Expr:
        """The weighted sum of 1 less the lower classes' transforms, on class k's time scale."""
        return Dot.of(
            (weight(j), self._complement(transform(j))(Dot.of([(ratio, S)])))
            for j, ratio in self._ranking.lower_ratios(k)
            if ratio != 0
        )
