"""Accumulating priority (Kella and Ravner)."""

from collections.abc import Mapping
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

import sympy as sp

from symq.algebra.definitions import Definition, S, unfold
from symq.algebra.exact import as_expression, exact
from symq.algebra.moments import cumulant
from symq.algebra.notation import label
from symq.algebra.steps import Step
from symq.errors import ParameterError, UnsupportedError
from symq.models.multi_class import MultiClass
from symq.models.overtaking import Overtaking
from symq.models.recursion import Recursion
from symq.models.traffic import root
from symq.numeric.evaluation import NumPyFunction
from symq.numeric.program import Request
from symq.probability.distribution import Distribution
from symq.probability.parameters import Checks, items, same_length
from symq.probability.recipe import result
from symq.probability.values import finished, is_array


class AccumulatingPriority(MultiClass):
    """Class k gains priority at rate b_k while it waits, and the highest priority is served next.

    Numeric rates may come in any order. Where symbols leave the order open it is the listed
    one, highest first, and goes into `conditions`.
    """

    _title = "Accumulating priority"

    def __init__(self, inputs: Any, rates: Any, servers: int = 1, speed: Any = 1) -> None:
        checks = self._accept(inputs, servers, speed)
        if isinstance(rates, Mapping):
            by_index = {self._index(key): rate for key, rate in rates.items()}
            if len(by_index) < len(rates):
                raise ParameterError(f"rates gives one class both by name and by number, in {list(rates)}")
            if missing := [self._class(index) for index in range(len(self.inputs)) if index not in by_index]:
                raise ParameterError(f"rates has no rate for {missing[0]}")
            rates = [by_index[index] for index in range(len(self.inputs))]
        same_length(inputs=list(self.inputs), rates=(rates := items("rates", rates)))
        self._rates = checks.each(checks.non_negative, "rates", rates)
        self.rates = checks.given[0]
        self._levels = _levels(self._rates, checks)
        self._finish(checks, self.rates)

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion(self._traffic, self._levels, lambda k, i: self._rates[k] / self._rates[i], self.servers > 1)

    @result
    def waiting_time(self, k: int | str) -> Distribution:
        """The wait of a class k customer, whose job is served whole (equation 7 for the lowest class)."""
        index = self._index(k)
        return self._wait(index, self._recursion.customer(index))

    @result
    def particle_waiting_time(self, k: int | str) -> Distribution:
        """The wait of a particle of class k work, if a job may be overtaken part-way (Theorem 4 for the lowest)."""
        index = self._index(k)
        self._require_particles(index)
        description = f"the waiting time of a particle of {self._class(index)}"
        return self._law(self._recursion.particle(index), label("P", index + 1), description)

    def _require_particles(self, index: int) -> None:
        if self.servers > 1:
            raise UnsupportedError("particles need one server: overtaking within a job is a preemption")
        if self.inputs[index]._load == 0:
            raise ParameterError(f"{self._class(index)} has load 0, so it has no particles")

    def overtaking_exponent(self, s: Any, k: int | str | None = None) -> Any:
        """φ_k(s), the net exponent of the work that overtakes class k. For the lowest class, the default, it is φ_a."""
        index = self._lowest if k is None else self._index(k)
        return self._value(self._in_work(self._recursion.overtaking(index)), s, "s")

    def joint_lst(self, alpha: Any, beta: Any, particle: bool = True) -> Any:
        """E exp(−alpha · wait − beta · work found on arrival) for the lowest class (section 3.2)."""
        ahead, passage = self._work_ahead(particle), self._in_time(S)
        if is_array(alpha) or is_array(beta):
            first, second = sp.Dummy("alpha"), sp.Dummy("beta")
            return NumPyFunction(Request.of([first, second], self.joint_lst(first, second, particle)))(alpha, beta)
        given = as_expression(alpha, "alpha"), as_expression(beta, "beta")
        first, second = map(exact, given)
        point = (unfold(passage, first) if first != 0 else 0) + self._speed * second
        value = self._value(ahead, point, "alpha and beta") if point.is_Rational else unfold(ahead(point))
        return finished(value, self._inexact or sp.Tuple(*given).has(sp.Float), lossless=True)

    def covariance(self, particle: bool = True) -> sp.Expr:
        """The covariance of the two variables of `joint_lst`, from the variances of each and of their sum."""
        ahead, wait, work = self._work_ahead(particle), self._in_time(S), self._speed * S
        series = [self._expansion.series(Definition(ahead(point))) for point in (wait + work, wait, work)]
        twice = self._exactly(lambda: cumulant(series[0], 2) - cumulant(series[1], 2) - cumulant(series[2], 2))
        return finished(twice / 2, self._inexact)

    @result
    def overtaking(self, x: Any) -> Overtaking:
        """The rounds in which work overtakes a lowest-class arrival that finds the work x ahead (equation 5)."""
        if self.servers > 1:
            raise UnsupportedError("the overtaking rounds are those of one server")
        return Overtaking(self, x, self._recursion, self._lowest)

    @property
    def _lowest(self) -> int:
        return self._levels[-1][-1]

    def _in_time(self, s: sp.Expr) -> sp.Expr:
        return root(self._recursion.overtaking(self._lowest), s)

    def _work_ahead(self, particle: bool) -> Definition:
        if not particle:
            return self._first_come_first_served
        self._require_particles(self._lowest)
        own = self._traffic.parts[self._lowest]
        return Definition(self._traffic.workload(S) * own.exponent(S) / (own.load * S))

    def _settings(self, index: int) -> list[Step]:
        return [Step((label("b", index + 1).symbol(), self.rates[index]), joined=True)]


def _levels(rates: list[sp.Expr], checks: Checks) -> list[list[int]]:
    """The classes from the highest rate down, with ties together."""
    if all(rate.is_number for rate in rates):
        order = sorted(range(len(rates)), key=lambda index: rates[index], reverse=True)
    else:
        order = []
        for index, rate in enumerate(rates):
            lower = (place for place, other in enumerate(order) if _outranks(rate, rates[other]))
            order.insert(next(lower, len(order)), index)
    levels = [list(group) for _, group in groupby(order, key=lambda index: rates[index])]
    for higher, lower_level in pairwise(levels):
        high, low = rates[higher[0]], rates[lower_level[0]]
        checks.require(low <= high, f"the order of the rates {high} and {low} contradicts the others")
    return levels


def _outranks(rate: sp.Expr, other: sp.Expr) -> bool:
    if rate.is_Symbol and other.is_Symbol:
        return rate == other
    return rate == other or other == 0 or bool((rate - other).is_positive)
