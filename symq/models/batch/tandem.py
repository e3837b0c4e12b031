"""Batch queues in tandem (Martin, Theorem 4.2)."""

import numbers
from typing import Any

import sympy as sp

from symq.algebra.notation import label
from symq.algebra.steps import Step
from symq.errors import ParameterError, UnsupportedError
from symq.export.derivation import Derivation
from symq.models.batch.queue import BatchQueue
from symq.models.model import Model
from symq.probability import derivations
from symq.probability.combinations import IndependentSum
from symq.probability.distribution import Distribution
from symq.probability.parameters import Checks, items, same_length
from symq.probability.recipe import result

_QUEUES_SHOWN = 6


class Tandem(Model):
    """Queues in series, numbered from 1. What leaves one joins the next in the same slot.

    Every queue but the last must be reversible for these arrivals. By Burke's theorem each then
    sees the same arrivals, and the queue lengths are independent. With symbols, the equations
    for that go into `conditions`.
    """

    def __init__(self, arrivals: Any, services: Any) -> None:
        distinct: dict[int, BatchQueue] = {}
        listed = items("services", services)
        self.queues = tuple(distinct.setdefault(id(service), BatchQueue(arrivals, service)) for service in listed)
        checks = Checks(*self.queues)
        for number, queue in enumerate(self.queues[:-1], 1):
            try:
                condition = queue.reversibility_condition()
                reason = f"it needs {queue._condition_in_words()}"
            except UnsupportedError as error:
                condition, reason = sp.false, str(error)
            if condition is sp.false:
                raise UnsupportedError(
                    f"Burke's theorem does not apply to queue {number}, so the next has no known law: {reason}"
                )
            checks.require(condition, "")
        self.conditions, self._load = checks.conditions, sp.Max(*(queue._load for queue in self.queues))
        self._made_by(Tandem, self.queues[0].arrivals, tuple(queue.service for queue in self.queues))

    @result
    def before_arrival(self, k: int) -> Distribution:
        """The length X of queue k before an arrival."""
        law = self._queue(k)._stationary.stationary_law(label("X", int(k)), int(k))
        return self._own(law, label("X", int(k)), f"queue {k} before an arrival")

    @result
    def before_service(self, k: int) -> Distribution:
        """The length Y of queue k before a service."""
        law = self._queue(k)._after_arrival.stationary_law(label("Y", int(k)), int(k))
        return self._own(law, label("Y", int(k)), f"queue {k} before a service")

    @result
    def total(self) -> Distribution:
        """The sum of the queue lengths X at one time."""
        laws = (queue._stationary.stationary_law(label("X", k), k) for k, queue in enumerate(self.queues, 1))
        return self._own(IndependentSum(*laws), label("N"), "the total of the queues")

    def departures(self, assuming: Any = None) -> Any:
        """The law of what leaves the last queue."""
        return self.queues[-1].departures(assuming)

    def joint_pmf(self, lengths: Any) -> Any:
        """P(X_1 = lengths[0], X_2 = lengths[1], …)."""
        return self._product("pmf", "lengths", lengths)

    def joint_pgf(self, z: Any) -> Any:
        """E z[0]^{X_1} z[1]^{X_2} …"""
        return self._product("pgf", "z", z)

    def joint_lst(self, s: Any) -> Any:
        """E exp(−s[0] X_1 − s[1] X_2 − …)."""
        return self._product("lst", "s", s)

    def _product(self, method: str, name: str, points: Any) -> Any:
        same_length(services=list(self.queues), **{name: (points := items(name, points))})
        value = 1
        for k, point in enumerate(points, 1):
            value = value * getattr(self.before_arrival(k), method)(point)
        return value

    def _queue(self, k: Any) -> BatchQueue:
        if (
            isinstance(k, bool)
            or not isinstance(k, numbers.Integral | sp.Integer)
            or not 1 <= int(k) <= len(self.queues)
        ):
            raise ParameterError(f"there is no queue {k!r}: queues are numbered from 1 to {len(self.queues)}")
        return self.queues[int(k) - 1]

    def _sheet(self) -> Derivation:
        working = derivations.working_for(self)
        working.steps.append(Step((), f"Arrivals: {self.queues[0].arrivals!r}"))
        for k, queue in enumerate(self.queues[:_QUEUES_SHOWN], 1):
            working.steps.append(Step((label("rho", k).symbol(), queue.load), f"Queue {k}: {queue.service!r}"))
        return derivations.sheet(self, f"{len(self.queues)} batch queues in tandem", working)
