"""Batch queues in tandem (Martin, Theorem 4.2)."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symq import tables
from symq.aliases import Points, Values
from symq.errors import ParameterError, UnsupportedError
from symq.language.notation import label
from symq.language.steps import Step
from symq.models.batch.geometric_terms import Assuming
from symq.models.batch.queue import Batches, BatchQueue
from symq.models.model import Model
from symq.paper.derivation import Derivation
from symq.probability.distribution import Distribution, result
from symq.probability.inputs import LevyInput
from symq.probability.operations import added
from symq.probability.origin import Origin
from symq.probability.parameters import Checks, as_whole, items, same_length
from symq.probability.questions.derivations import Sheet
from symq.probability.statement import Statement

_QUEUES_SHOWN = 6


class Tandem(Model):
    """Queues in series, numbered from 1. What leaves one joins the next in the same slot.

    Every queue but the last must be reversible for these arrivals. By Burke's theorem each then
    sees the same arrivals, and the queue lengths are independent. With symbols, the equations
    for that go into `conditions`.
    """

    def __init__(self, arrivals: Batches, services: Iterable[Batches]) -> None:
        distinct: dict[int, BatchQueue] = {}
        listed = items("services", services)
        self.queues = tuple(distinct.setdefault(id(service), BatchQueue(arrivals, service)) for service in listed)
        checks = Checks(*self.queues)
        for number, queue in enumerate(self.queues[:-1], 1):
            try:
                condition = queue.reversibility_condition()
                reason = f"it needs {queue.theory.condition_in_words()}"
            except UnsupportedError as error:
                condition, reason = sp.false, str(error)
            if condition is sp.false:
                raise UnsupportedError(
                    f"Burke's theorem does not apply to queue {number}, so the next has no known law: {reason}"
                )
            checks.require(condition, "")
        origin = Origin(Tandem, self.queues[0].arrivals, tuple(queue.service for queue in self.queues))
        super().__init__(origin, checks, sp.Max(*(queue.theory.load for queue in self.queues)))

    @result
    def before_arrival(self, k: int) -> Statement:
        """The length X of queue k before an arrival."""
        shape = self._queue(k).theory.before_arrival
        return shape.stationary_law(self._setting, label("X", int(k)), f"queue {int(k)} before an arrival", int(k))

    @result
    def before_service(self, k: int) -> Statement:
        """The length Y of queue k before a service."""
        shape = self._queue(k).theory.before_service
        return shape.stationary_law(self._setting, label("Y", int(k)), f"queue {int(k)} before a service", int(k))

    @result
    def total(self) -> Statement:
        """The sum of the queue lengths X at one time."""
        total = added([self.before_arrival(k).statement for k in range(1, len(self.queues) + 1)], label("N"))
        law = self._setting.law(total.transform, total.variable, "the total of the queues", total.form)
        return law.with_generating(total.generating) if total.generating else law

    def number_waiting(self, k: int) -> Distribution:
        """The customers that queue k leaves unserved in a slot: its X."""
        self._queue(k).number_waiting()
        return self.before_arrival(k)

    def number_in_system(self, k: int) -> Distribution:
        """The customers that are at queue k during a slot, served in it or not: its Y."""
        self._queue(k).number_in_system()
        return self.before_service(k)

    def departures(self, assuming: Assuming = None) -> Distribution | LevyInput:
        """The law of what leaves the last queue."""
        return self.queues[-1].departures(assuming)

    def joint_pmf(self, lengths: Iterable[Points]) -> Values:
        """P(X_1 = lengths[0], X_2 = lengths[1], …)."""
        return self._product("pmf", "lengths", lengths)

    def joint_pgf(self, z: Iterable[Points]) -> Values:
        """E z[0]^{X_1} z[1]^{X_2} …"""
        return self._product("pgf", "z", z)

    def joint_lst(self, s: Iterable[Points]) -> Values:
        """E exp(−s[0] X_1 − s[1] X_2 − …)."""
        return self._product("lst", "s", s)

    def _product(self, method: str, name: str, points: Any) -> Any:
        if tables.is_frame(points) and points.shape[1] > 1:
            # A row is one point, and a column one queue.
            points = tables.by_number(points.T).to_numpy() if tables.is_labelled(points) else points.to_numpy().T
        same_length(services=list(self.queues), **{name: (points := items(name, tables.by_number(points)))})
        points = tables.paired([f"{name}[{place}]" for place in range(len(points))], points)
        value = 1
        for k, point in enumerate(points, 1):
            value = value * getattr(self.before_arrival(k), method)(point)
        return value

    def _queue(self, k: Any) -> BatchQueue:
        if not 1 <= (as_whole(k) or 0) <= len(self.queues):
            raise ParameterError(f"there is no queue {k!r}: queues are numbered from 1 to {len(self.queues)}")
        return self.queues[int(k) - 1]

    def sheet(self) -> Derivation:
        sheet = Sheet(self.origin, self.conditions)
        sheet.steps.append(Step((), f"Arrivals: {self.queues[0].arrivals!r}"))
        for k, queue in enumerate(self.queues[:_QUEUES_SHOWN], 1):
            sheet.steps.append(Step((label("rho", k).symbol(), queue.load), f"Queue {k}: {queue.service!r}"))
        return sheet.derivation(f"{len(self.queues)} batch queues in tandem")
