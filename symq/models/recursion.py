"""The waiting time of every class, when class i overtakes class k for a share 1 − b_k/b_i of k's wait.

The lowest class is Kella and Ravner's equation 7 and Theorem 4. The recursion for the others
is not in that paper; docs/results.md says how it was checked.
"""

from collections.abc import Callable, Sequence
from functools import cache

import sympy as sp

from symq.algebra.definitions import Definition, S, named
from symq.algebra.notation import Label, label
from symq.models.traffic import Traffic, root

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
        self._root, self._ahead, self._missing = (
            cache(self._new_root),
            cache(self._new_ahead),
            cache(self._new_missing),
        )
        self._curvature = Definition(traffic.load * S - traffic.total(S), summary=True)

    def _above(self, k: int) -> list[int]:
        return [i for level in self._levels[: self._rank[k]] for i in level]

    def _below(self, k: int) -> list[int]:
        # Lowest first: each class then finds the ones that it needs already read, and the stack stays shallow.
        return [j for level in self._levels[: self._rank[k] : -1] for j in level]

    def _eta(self, k: int) -> Definition:
        return self._traffic.parts[k].exponent

    def _overtakers(self, k: int) -> Definition:
        """The exponent of the work that overtakes class k."""

        def body() -> sp.Expr:
            above, terms = self._above(k), []
            for i in above:
                indices = (i + 1, k + 1) if self._below(k) else (i + 1,) if len(above) > 1 else ()
                share = named(label("a", *indices), 1 - self._ratio(k, i))
                terms.append(
                    self._eta(i)(S) if share == 1 else sp.Mul(share, self._eta(i)(S), evaluate=False)
                )
            return sp.Add(*terms, evaluate=False)

        return Definition(body)

    def _overtaking(self, k: int) -> Definition:
        name = label("phi", k + 1 if self._below(k) else "a")
        reason = f"The net input of the work that overtakes class {k + 1}."
        return Definition(S - self.overtakers(k)(S), name, reason, summary=True)

    def _new_root(self, k: int) -> sp.Expr:
        if not self._above(k):
            return S
        reason = "The passage to 0 from a level x then has the transform exp(-xq)."
        return Definition(root(self.overtaking(k)), label("q", k + 1), reason, shared=self._shared)(S)

    def _new_ahead(self, k: int) -> Definition:
        def body() -> sp.Expr:
            return S - sp.Add(
                *(self._eta(i)(S) for i in self._above(k) + self._levels[self._rank[k]]), evaluate=False
            )

        return Definition(
            body, label("psi", k + 1), f"The net input of class {k + 1} and those above it.", summary=True
        )

    def _new_missing(self, j: int) -> Definition:
        return Definition(1 - self.customer(j)(S))

    def _seen_from(self, k: int, j: int, transform: Definition, at_zero: int = 1) -> sp.Expr:
        """A lower class's transform on class k's time scale."""
        ratio = self._ratio(j, k)
        if ratio == 0:
            return sp.Integer(at_zero)
        return transform(ratio * S)

    def _variable(self, letter: str, k: int) -> Label:
        name = label(letter, k + 1)
        return Label(name.text + "*", f"{letter}^{{*}}_{{{k + 1}}}") if self._starred else name

    def _definition(
        self,
        letter: str,
        k: int,
        body: Callable[[], sp.Expr],
        reason: str,
        rearranged: Callable[[], sp.Expr] | None = None,
    ) -> Definition:
        name, variable = label(letter.lower(), k + 1), self._variable(letter, k)
        return Definition(
            body, name, reason, variable=variable, aside=True, shared=self._shared, rearranged=rearranged
        )

    def _customer(self, k: int) -> Definition:
        traffic, below = self._traffic, self._below(k)
        if not below:
            reason = "A customer waits for the work found on arrival, and for all that overtakes."
            return self._definition("W", k, lambda: traffic.workload(self._root(k)), reason)

        def weighted(transform: Callable[[int], Definition], at_zero: int) -> sp.Expr:
            q = self._root(k)
            terms = (_times(self._eta(j)(q), self._seen_from(k, j, transform(j), at_zero)) for j in below)
            return sp.Add(*(term for term in terms if term != 0), evaluate=False)

        def body() -> sp.Expr:
            q = self._root(k)
            return ((1 - traffic.load) * q + weighted(self.customer, 1)) / self._ahead(k)(q)

        def rearranged() -> sp.Expr:
            q = self._root(k)
            return 1 - sp.Add(weighted(self._missing, 0), self._curvature(q), evaluate=False) / self._ahead(
                k
            )(q)

        reason = "The recursion over the lower classes, whose transforms are w_j."
        return self._definition("W", k, body, reason, rearranged=rearranged)

    def _particle(self, k: int) -> Definition:
        traffic, below = self._traffic, self._below(k)

        def body() -> sp.Expr:
            q, own = self._root(k), traffic.parts[k].load
            if not below:
                return traffic.workload(q) * self._eta(k)(q) / (own * q)
            terms = (
                _times(traffic.parts[j].load, self._seen_from(k, j, self.particle(j)))
                for j in below
                if traffic.parts[j].load != 0
            )
            found = sp.Add(1 - traffic.load, *terms, evaluate=False)
            return sp.Mul(self._eta(k)(q), 1 / own, found, 1 / self._ahead(k)(q))

        reason = "A particle also waits for the part of its own jump that is ahead of it."
        return self._definition(
            "P", k, body, reason + " The lower classes have transforms p_j." * bool(below)
        )

    def resumed(self, k: int, size: Definition, speed: sp.Expr) -> sp.Expr:
        """The transform of a service that the higher classes interrupt."""
        return size(self._root(k) / speed)


def _times(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    return left * right if right.is_Integer else sp.Mul(left, right, evaluate=False)
