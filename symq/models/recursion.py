"""The waiting time of every class, when class i overtakes class k for a share 1 − b_k/b_i of k's wait.

The lowest class is Kella and Ravner's equation 7 and Theorem 4. The recursion for the others
is not in that paper; docs/results.md says how it was checked.
"""

from collections.abc import Callable, Sequence
from functools import cache

import sympy as sp

from symq.algebra.definitions import Definition, Dot, S, named
from symq.algebra.notation import Label, label
from symq.models.traffic import Traffic, root

Body = Callable[[], sp.Expr]
Transforms = Callable[[int], Definition]
_MOST_CLASSES_WRITTEN_OUT = 3


class Recursion:
    """`levels` lists the classes from the highest priority down, tied ones together.

    `ratio(k, i)` is b_k/b_i for a class k below i. `starred` marks the waits as those of a one-server stand-in.
    """

    def __init__(
        self,
        traffic: Traffic,
        levels: Sequence[Sequence[int]],
        ratio: Callable[[int, int], sp.Expr],
        starred: bool = False,
    ) -> None:
        self._traffic, self._ratio, self._starred = traffic, ratio, starred
        self._levels = [list(level) for level in levels]
        self._rank = {k: rank for rank, level in enumerate(levels) for k in level}
        self._shared = len(self._rank) > _MOST_CLASSES_WRITTEN_OUT
        self.customer, self.particle = cache(self._customer), cache(self._particle)
        self.overtaking, self.overtakers = cache(self._overtaking), cache(self._overtakers)
        self._root, self._ahead = cache(self._new_root), cache(self._new_ahead)
        self._missing = cache(lambda transform: Definition(1 - transform(S)))
        self._curvature = Definition(traffic.load * S - traffic.total(S), summary=True)

    def _above(self, k: int) -> list[int]:
        return [i for level in self._levels[: self._rank[k]] for i in level]

    def _not_below(self, k: int) -> list[int]:
        return self._above(k) + self._levels[self._rank[k]]

    def _below(self, k: int) -> list[int]:
        # Lowest first: each class then finds the ones that it needs already read, and the stack stays shallow.
        return [j for level in self._levels[: self._rank[k] : -1] for j in level]

    def _eta(self, k: int) -> Definition:
        return self._traffic.parts[k].exponent

    def _overtakers(self, k: int) -> Definition:
        """The exponent of the work that overtakes class k."""

        def body() -> sp.Expr:
            above, is_lowest, terms = self._above(k), not self._below(k), []
            for i in above:
                indices = (i + 1,) * (len(above) > 1) if is_lowest else (i + 1, k + 1)
                terms.append((named(label("a", *indices), 1 - self._ratio(k, i)), self._eta(i)(S)))
            return Dot.of(terms)

        return Definition(body)

    def _overtaking(self, k: int) -> Definition:
        name = label("phi", k + 1 if self._below(k) else "a")
        reason = f"The net input of the work that overtakes class {k + 1}."
        return Definition(S - self.overtakers(k)(S), name, reason, summary=True)

    def _new_root(self, k: int) -> sp.Expr:
        if not self._above(k):
            return S
        reason = "Its inverse is the exponent of the time to clear a unit of work."
        return Definition(root(self.overtaking(k)), label("q", k + 1), reason, shared=self._shared)(S)

    def _new_ahead(self, k: int) -> Definition:
        def body() -> sp.Expr:
            return S - Dot.of((sp.S.One, self._eta(i)(S)) for i in self._not_below(k))

        return Definition(
            body, label("psi", k + 1), f"The net input of class {k + 1} and those above it.", summary=True
        )

    def _variable(self, letter: str, k: int) -> Label:
        name = label(letter, k + 1)
        return Label(name.text + "*", f"{letter}^{{*}}_{{{k + 1}}}") if self._starred else name

    def _definition(self, letter: str, k: int, reason: str, body: Body, rearranged: Body | None = None) -> Definition:
        return Definition(
            body,
            label(letter.lower(), k + 1),
            reason,
            variable=self._variable(letter, k),
            aside=True,
            shared=self._shared,
            uses=(self._traffic.total,),
            rearranged=rearranged,
        )

    def _over_lower(self, k: int, weight: Callable[[int], sp.Expr], transform: Transforms, missing: bool) -> sp.Expr:
        """The weighted sum of the lower classes' transforms on class k's time scale, or of 1 less them."""
        terms = []
        for j in self._below(k):
            ratio = self._ratio(j, k)
            if self._traffic.parts[j].load == 0 or (missing and ratio == 0):
                continue
            function = self._missing(transform(j)) if missing else transform(j)
            terms.append((weight(j), function(Dot.of([(ratio, S)])) if ratio != 0 else sp.S.One))
        return Dot.of(terms)

    def _customer(self, k: int) -> Definition:
        traffic = self._traffic
        if not self._below(k):
            reason = "A customer waits for the work found on arrival, and for all that overtakes."
            return self._definition("W", k, reason, lambda: traffic.workload(self._root(k)))

        def lower(missing: bool) -> sp.Expr:
            return self._over_lower(k, lambda j: self._eta(j)(self._root(k)), self.customer, missing)

        def body() -> sp.Expr:
            q = self._root(k)
            return ((1 - traffic.load) * q + lower(missing=False)) / self._ahead(k)(q)

        def rearranged() -> sp.Expr:
            q = self._root(k)
            lacking = lower(missing=True) + self._curvature(q)
            return 1 - lacking / self._ahead(k)(q)

        reason = "The recursion over the transforms of the lower classes."
        return self._definition("W", k, reason, body, rearranged)

    def _particle(self, k: int) -> Definition:
        traffic, eta, own = self._traffic, self._eta(k), self._traffic.parts[k].load
        reason = "A particle also waits for the part of its own jump that is ahead of it."
        if not self._below(k):
            q = self._root(k)
            return self._definition("P", k, reason, lambda: traffic.workload(q) * eta(q) / (own * q))

        def with_weight(missing: bool) -> sp.Expr:
            q, lower = (
                self._root(k),
                self._over_lower(k, lambda j: traffic.parts[j].load, self.particle, missing),
            )
            if missing:
                spare = 1 - sp.Add(*(traffic.parts[i].load for i in self._not_below(k)))
                found = sp.Add(spare, -lower, evaluate=False)
            else:
                found = sp.Add(1 - traffic.load, lower, evaluate=False)
            return sp.Mul(eta(q), 1 / own, found, 1 / self._ahead(k)(q))

        return self._definition("P", k, reason, lambda: with_weight(False), lambda: with_weight(True))

    def resumed(self, k: int, size: Definition, speed: sp.Expr) -> sp.Expr:
        """The transform of a service that the higher classes interrupt."""
        return size(self._root(k) / speed)
