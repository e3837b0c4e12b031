"""What the priority models share: their classes, their servers, and the results that need no discipline."""

import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symq.algebra.definitions import Definition, S, named
from symq.algebra.notation import Label, label
from symq.algebra.special import ErlangC
from symq.algebra.steps import Step
from symq.errors import ParameterError, UnsupportedError
from symq.export.derivation import Derivation
from symq.models.model import Model, stability
from symq.models.traffic import Traffic, streams
from symq.probability import derivations, parameters, plotting
from symq.probability.combinations import IndependentSum, Mixture
from symq.probability.distribution import Distribution
from symq.probability.families import Gamma
from symq.probability.inputs import LevyInput, as_input
from symq.probability.parameters import Checks
from symq.probability.recipe import Frozen, result
from symq.probability.values import finished

MAX_CLASSES = 1000
_CLASSES_SHOWN = 6


class MultiClass(Model):
    """Classes are numbered from 1 in the order listed. If `inputs` is a dict, its keys name them too."""

    def _accept(self, inputs: Any, servers: Any, speed: Any) -> Checks:
        """Validate what every discipline takes."""
        named_inputs = isinstance(inputs, Mapping)
        listed = parameters.items("inputs", list(inputs.values()) if named_inputs else inputs)
        if len(listed) > MAX_CLASSES:
            raise ParameterError(f"inputs has {len(listed)} classes, and the limit is {MAX_CLASSES}")
        self.names = tuple(parameters.text("a class's name", name) for name in inputs) if named_inputs else ()
        self.inputs = tuple(as_input(source, f"input {number}") for number, source in enumerate(listed, 1))
        if not all(source._increasing for source in self.inputs):
            raise UnsupportedError("a priority class must be a subordinator, and Brownian input is not one")
        checks = Checks(*self.inputs)
        self.servers, self._speed = parameters.whole("servers", servers, 1), checks.positive("speed", speed)
        self.speed = checks.given.pop()
        if self.servers > 1:
            _require_common_exponential_jobs(self.inputs)
        self._capacity = self.servers * self._speed
        self._load = sp.Add(*(source._load for source in self.inputs)) / self._capacity
        return checks

    def _finish(self, checks: Checks, *own: Any) -> None:
        """Check stability and record the call; `own` are the arguments between `inputs` and `servers`."""
        offered = sp.Add(*(source._load for source in self.inputs))
        inexact = any(source._inexact for source in self.inputs) or self.speed.has(sp.Float)
        for source in self.inputs:
            checks.require(source._load_and_condition[1], "")
        checks.require(stability(offered, self._capacity, inexact), "")
        self.conditions = checks.conditions
        inputs = Frozen(zip(self.names, self.inputs)) if self.names else self.inputs
        self._made_by(type(self), inputs, *own, self.servers, self.speed)

    def waiting_time(self, k: int | str) -> Distribution:
        raise NotImplementedError

    @result
    def sojourn_time(self, k: int | str) -> Distribution:
        """The time from the arrival of a class k job to the end of its service."""
        index = self._index(k)
        jobs = self.inputs[index]._jobs
        if jobs is None:
            raise UnsupportedError(
                f"{self._class(index)} is not compound Poisson, so it has no jobs and no sojourn time"
            )
        return self._own(
            self._sojourn(index, jobs[1]), label("S", index + 1), f"the sojourn time of {self._class(index)}"
        )

    def _sojourn(self, index: int, size: Distribution) -> Distribution:
        wait = self.waiting_time(index + 1)
        law = IndependentSum(wait, size if self._speed == 1 else size._divided_by(self._speed))
        body = wait._transform(S) * self._size(index)(S / self._speed)
        law._transform = Definition(
            body, label("S", index + 1).transform(), "The service follows, independent of the wait."
        )
        return law

    def _size(self, index: int) -> Definition:
        jobs = self.inputs[index]._jobs
        assert jobs is not None
        return self._traffic.parts[index].size or jobs[1]._transform

    @result
    def workload(self) -> Distribution:
        """The stationary work in the system.

        With several servers, it is what each does before one is free: speed × the first-come-first-served wait.
        """
        transform = self._first_come_first_served
        if self._speed != 1:
            transform = Definition(transform(self._speed * S), label("V").transform(), "From time to work.")
        return self._law(transform, label("V"), "the workload")

    def exponent(self, s: Any) -> Any:
        """φ(s) = servers · speed · s − Ση_i(s)."""
        return self._value(self._in_work(self._traffic.net), s, "s")

    def plot(self, ax: Any = None, *, upto: float | None = None, **style: Any) -> Any:
        """Draw the tail of every class's wait with Matplotlib, and return the axes."""
        names = self.names or [f"class {number}" for number in range(1, len(self.inputs) + 1)]
        return plotting.plot_tails({name: self.waiting_time(k) for k, name in enumerate(names, 1)}, ax, upto, style)

    def _in_work(self, exponent: Definition) -> Definition:
        if ("in work", exponent) not in self._cache:
            self._cache["in work", exponent] = Definition(exponent(self._capacity * S))
        return self._cache["in work", exponent]

    @cached_property
    def _traffic(self) -> Traffic:
        return Traffic(streams(self.inputs, self._capacity))

    @cached_property
    def _delayed_share(self) -> sp.Expr:
        """The chance of waiting, over that chance with one server as fast as all of them."""
        if self.servers == 1 or self._load == 0:
            return sp.S.One
        return named(label("C"), ErlangC(self.servers, self.servers * self._load)) / self._traffic.load

    @cached_property
    def _first_come_first_served(self) -> Definition:
        return self._on_servers(self._traffic.workload, label("V"))

    def _on_servers(self, single: Definition, variable: Label) -> Definition:
        """With c exponential servers, a job that waits at all waits as it would for one server c times as fast."""
        if self.servers == 1:
            return single
        reason = "A job waits with Erlang's probability C, and then as for one fast server."
        return Definition(1 + self._delayed_share * (single(S) - 1), variable.transform(), reason)

    def _wait(self, index: int, single: Definition) -> Distribution:
        variable = label("W", index + 1)
        return self._law(self._on_servers(single, variable), variable, f"the waiting time of {self._class(index)}")

    def _index(self, k: Any) -> int:
        count = len(self.inputs)
        if isinstance(k, str) and k in self.names:
            return self.names.index(k)
        if isinstance(k, numbers.Integral | sp.Integer) and not isinstance(k, bool) and 1 <= int(k) <= count:
            return int(k) - 1
        names = f", or named {', '.join(map(repr, self.names))}" if self.names else ""
        raise ParameterError(f"there is no class {k!r}: classes are numbered from 1 to {count}{names}")

    def _class(self, index: int) -> str:
        return f"class {index + 1}" + (f" ({self.names[index]})" if self.names else "")

    def _settings(self, index: int) -> list[Step]:
        """What the discipline adds to a class's lines in the display."""
        return []

    def _sheet(self) -> Derivation:
        working = derivations.working_for(self)
        for index, source in enumerate(self.inputs[:_CLASSES_SHOWN]):
            eta = Definition(source._exponent(S), label("eta", index + 1))
            load = finished(source._load / self._capacity, self._inexact)
            working.steps += [
                Step((working.shown(eta(S)), working.shown(eta.body)), self._class(index).replace("c", "C", 1)),
                Step((label("rho", index + 1).symbol(), load), joined=True),
                *self._settings(index),
            ]
        more = len(self.inputs) - _CLASSES_SHOWN
        working.steps.append(
            Step((label("rho").symbol(), self.load), f"With {more} more classes" if more > 0 else "In all")
        )
        servers = f", {self.servers} servers" * (self.servers > 1) + f", speed {parameters.shown(self.speed)}" * (
            self._speed != 1
        )
        return derivations.sheet(self, self._title + servers, working)


def _exponential_rates(size: Distribution | None) -> set[sp.Expr | None]:
    """None stands for any other law."""
    if isinstance(size, Mixture):
        return {rate for _, part in size._weighted_parts for rate in _exponential_rates(part)}
    return {size._rate if isinstance(size, Gamma) and size._shape == 1 else None}


def _require_common_exponential_jobs(inputs: tuple[LevyInput, ...]) -> None:
    rates = {rate for source in inputs for rate in _exponential_rates(source._jobs[1] if source._jobs else None)}
    if None in rates or len(rates) > 1:
        raise UnsupportedError(
            "several servers need every job to be Exponential with one common rate: "
            "only then do busy servers finish jobs as one faster server would"
        )
