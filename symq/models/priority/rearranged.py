"""The transforms of recursion.py, written so that their series cancel term by term.

With w_j = 1 − (1 − w_j) and Σ_{j>k} η_j = η − s + ψ_k, the numerator of w_k becomes ψ_k less terms of order s².
Then no coefficient needs the identity ρ = Σρ_j, and a moment touches no moment of a higher order.
"""

from collections.abc import Callable
from functools import cache

import sympy as sp

from symq.kinds.running_sums import RunningSum, Terms
from symq.language.definitions import Definition, Dot, S
from symq.models.levy.traffic import Stream, Traffic
from symq.models.priority.ranking import Ranking

Transforms = Callable[[int], Definition]


class Rearranged:
    """Each sum over the classes is written out, as a derivation shows it."""

    def __init__(self, traffic: Traffic, ranking: Ranking) -> None:
        self._parts, self._ranking = traffic.parts, ranking
        self._curvature = Definition(lambda: traffic.load * S - traffic.total(S))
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


class RunningSums:
    """The same with running sums over the classes, so that a moment of N classes takes time in N.

    It divides by the rates, so they must be numbers. `w` and `p` are the transforms of customers and particles.
    """

    def __init__(self, traffic: Traffic, ranking: Ranking, w: Transforms, p: Transforms) -> None:
        self._parts, self._ranking, self._rates = traffic.parts, ranking, ranking.rates
        self._curvature = Definition(lambda: traffic.load * S - traffic.total(S))
        one, parts, order = Definition(sp.S.One), self._parts, ranking.order
        self._exponents = Terms(lambda j: (parts[order[j]].exponent, one))
        self._loads = Terms(lambda j: (Definition(parts[order[j]].load), one))
        self._over_rates = Terms(lambda j: (parts[order[j]].exponent, Definition(1 / self._rates[order[j]])))
        self._customers = self._lower(lambda part: part.exponent, w)
        self._particles = self._lower(lambda part: Definition(part.load), p)

    def overtakers(self, k: int) -> sp.Expr:
        count = len(self._ranking.above(k))
        total = RunningSum(self._exponents, count, S, S)
        if not self._rates:
            return total
        return Dot.of([(sp.S.One, total), (-self._rates[k], RunningSum(self._over_rates, count, S, S))])

    def psi(self, k: int) -> sp.Expr:
        return _less(S, RunningSum(self._exponents, len(self._ranking.not_below(k)), S, S))

    def customer(self, k: int, q: sp.Expr, psi: Definition) -> sp.Expr:
        share = sp.Pow(psi(q), -1, evaluate=False)
        lost = Dot.of([(sp.S.One, self._lacking(k, self._customers, q)), (sp.S.One, self._curvature(q))])
        return _less(sp.S.One, Dot.of([(lost, share)]))

    def particle(self, k: int, q: sp.Expr, psi: Definition) -> sp.Expr:
        taken = RunningSum(self._loads, len(self._ranking.not_below(k)), S, S)
        found = 1 - taken - self._lacking(k, self._particles, q)
        return sp.Mul(self._parts[k].exponent(q), 1 / self._parts[k].load, found, 1 / psi(q))

    def _lower(self, weight: Callable[[Stream], Definition], transform: Transforms) -> Terms:
        """From the lowest class up: its weight, and 1 less its transform at b_j s."""

        def factors(place: int) -> tuple[Definition, Definition]:
            j = self._ranking.order[-1 - place]
            if self._rates[j] == 0 or self._parts[j].load == 0:
                return Definition(sp.S.Zero), Definition(sp.S.Zero)
            return weight(self._parts[j]), Definition(_less(sp.S.One, transform(j)(Dot.of([(self._rates[j], S)]))))

        return Terms(factors)

    def _lacking(self, k: int, terms: Terms, q: sp.Expr) -> sp.Expr:
        if not self._rates:
            return sp.S.Zero
        count = len(self._parts) - len(self._ranking.not_below(k))
        return RunningSum(terms, count, q, Dot.of([(1 / self._rates[k], S)]))


def _less(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    return Dot.of([(sp.S.One, first), (sp.S.NegativeOne, second)])
