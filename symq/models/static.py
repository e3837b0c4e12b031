"""Static priority: the limit of accumulating priority as the rates move far apart."""

from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp

from symq.algebra.definitions import Definition, S
from symq.algebra.notation import label
from symq.errors import ParameterError, UnsupportedError
from symq.models.first_passage import FromFixedLevel
from symq.models.multi_class import MultiClass
from symq.models.recursion import Recursion
from symq.models.traffic import Traffic
from symq.probability.combinations import IndependentSum
from symq.probability.distribution import Distribution
from symq.probability.families import Deterministic
from symq.probability.recipe import result


def strict_priority(traffic: Traffic, starred: bool = False) -> Recursion:
    """Every class overtakes all those listed after it, for their whole wait."""
    return Recursion(traffic, [[index] for index in range(len(traffic.parts))], lambda k, i: sp.S.Zero, starred)


class StaticPriority(MultiClass):
    """Class 1 is served first, then class 2, and so on. With `preemptive`, an interrupted job resumes later."""

    def __init__(self, inputs: Any, preemptive: bool = False, servers: int = 1, speed: Any = 1) -> None:
        checks = self._accept(inputs, servers, speed)
        if not isinstance(preemptive, bool | np.bool_):
            raise ParameterError(f"preemptive must be True or False, not {preemptive!r}")
        if preemptive and self.servers > 1:
            raise UnsupportedError(
                "preemption needs one server: with several, a preempted job can resume elsewhere, "
                "and the servers no longer act as one faster server"
            )
        self.preemptive = bool(preemptive)
        self._title = f"{'Preemptive-resume' if preemptive else 'Non-preemptive'} static priority"
        self._finish(checks, self.preemptive)

    @cached_property
    def _recursion_of_first(self) -> Any:
        parts = self._traffic.parts
        return cache(lambda count: strict_priority(Traffic(parts[:count]), self.servers > 1))

    def _recursion(self, index: int) -> Recursion:
        """With preemption, the classes below do not exist for this one."""
        return self._recursion_of_first(index + 1 if self.preemptive else len(self.inputs))

    @result
    def waiting_time(self, k: int | str) -> Distribution:
        """The wait of a class k job until its service first starts."""
        index = self._index(k)
        return self._wait(index, self._recursion(index).customer(index))

    def _sojourn(self, index: int, size: Distribution) -> Distribution:
        if not self.preemptive or index == 0:
            return super()._sojourn(index, size)
        recursion = self._recursion(index)
        wait = recursion.customer(index)
        service = Definition(recursion.resumed(index, self._size(index), self._speed))
        reason = "The higher classes interrupt the service too."
        transform = Definition(wait(S) * service(S), label("S", index + 1).transform(), reason)
        drifts = [source._drift for source in self.inputs[:index]]
        if not isinstance(size, Deterministic) or size._highest == 0 or None in drifts:
            return Distribution(transform)
        # The service is a passage from a fixed level, whose tail is best taken from its earliest time on.
        level, drift = size._divided_by(self._speed), sp.Add(*drifts) / self._speed
        passage = FromFixedLevel(
            service, level, recursion.overtakers(index), recursion.overtaking(index), drift, sp.S.One
        )
        law = IndependentSum(self.waiting_time(index + 1), passage)
        law._transform = transform
        return law
