"""Due-date priority (Sarhangian and Balcıoğlu, section 3)."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.algebra.definitions import Definition, S, unfold
from symq.algebra.growth import Asymptotics
from symq.algebra.inversions import DoubleTail, Integrated, Inversion
from symq.algebra.nodes import replace
from symq.algebra.notation import label, unused_letter
from symq.algebra.steps import Step
from symq.errors import ParameterError
from symq.export.derivation import Derivation
from symq.models.first_passage import GAMMA, THETA, CutOff, tail_at
from symq.models.monotonicity import monotonicity
from symq.models.multi_class import MultiClass
from symq.models.static import strict_priority
from symq.models.traffic import root
from symq.probability.distribution import Distribution
from symq.probability.recipe import result


class DueDatePriority(MultiClass):
    """Two classes. A class 2 job is overtaken only by class 1 jobs that arrive in its first `delay` time units.

    `delay=0` is first come, first served, and `delay=oo` is static priority.
    """

    _title = "Due-date priority"

    def __init__(self, inputs: Any, delay: Any, servers: int = 1, speed: Any = 1) -> None:
        checks = self._accept(inputs, servers, speed)
        if len(self.inputs) != 2:
            raise ParameterError(f"due-date priority is solved for exactly two classes, not {len(self.inputs)}")
        self._delay = checks.non_negative("delay", delay, infinite=True)
        self.delay = checks.given[0]
        self._finish(checks, self.delay)

    @result
    def waiting_time(self, k: int | str) -> Distribution:
        """The wait of class k: the paper's equation 13 for class 2, and our own transform for class 1."""
        index, idle = self._index(k), [source._load == 0 for source in self.inputs]
        if self._delay == 0 or idle[1 - index]:
            return self._wait(index, self._traffic.workload)
        if self._delay is sp.oo:
            return self._wait(index, strict_priority(self._traffic, self.servers > 1).customer(index))
        tau = self.clearing_time()
        if index:
            law: Distribution = CutOff(self._found, self._traffic.parts[0].exponent, tau, self._delay, (), 2)
        else:
            law = UrgentWait(self, tau)
        return self._own(law, label("W", index + 1), f"the waiting time of {self._class(index)}")

    @result
    def clearing_time(self) -> Distribution:
        """τ, the time that class 1's net input takes from the workload to 0: class 2's wait under static priority."""
        reason = "The transform of τ, the time to clear V while class 1 keeps arriving."
        transform = Definition(self._found(root(self._urgent_net)), label("f"), reason)
        return self._law(transform, label("tau"), "the clearing time")

    def monotonicity(self) -> Derivation:
        """Derive that class 2's mean and variance rise with the delay u, and that its tail at t ≤ u does not change.

        Its `result` maps "mean" and "variance" to their derivatives in u.
        """
        u = self._delay if self._delay.is_Symbol else unused_letter("u", self._symbols, positive=True)
        model = DueDatePriority(dict(zip(self.names, self.inputs)) or self.inputs, u, self.servers, self.speed)
        return monotonicity(model.waiting_time(2), tail_at(model.clearing_time(), u))

    @cached_property
    def _found(self) -> Definition:
        """What an arrival finds, known in derivations by its moments."""
        return Definition(self._first_come_first_served(S), variable=label("V"))

    @cached_property
    def _urgent_net(self) -> Definition:
        return Definition(S - self._traffic.parts[0].exponent(S), label("phi", 1), "The net input of class 1.")

    def _settings(self, index: int) -> list[Step]:
        return [Step((label("u").symbol(), self.delay), joined=True)] if index else []


class UrgentWait(Distribution):
    """The work ahead of a class 1 arrival starts at V and evolves for u time units.

    It takes class 1 input, idles, and takes each newer class 2 job whose own wait is over. So
    dw/du = φ_1 w − (1 − ρ)θ − η_2 (1 − P(τ > u)). This is not in the paper; see docs/results.md.
    """

    def __init__(self, model: DueDatePriority, tau: Distribution) -> None:
        traffic, u, net, found = model._traffic, model._delay, model._urgent_net, model._found
        self._model, self._tau, self._limit = model, tau, u
        routine = traffic.parts[1].exponent
        curvature = Definition(traffic.total(S) - traffic.load * S)
        # With one server the share is 1, and this is (1 − ρ)θ + η_2(θ).
        self._forcing = Definition(net(S) + model._delayed_share * curvature(S))
        if model.servers == 1:
            self._forcing = Definition((1 - traffic.load) * S + routine(S))
        elapsed = Definition((1 - sp.exp(-u * S)) / S)
        waiting = routine(S) * Integrated(tail_at(tau, u), 0, net(S))
        growth = sp.exp(u * net(S))
        transform = Definition(
            growth * (found(S) - self._forcing(S) * elapsed(net(S)) + waiting),
            label("w", 1),
            "Solve the differential equation in u for the work ahead of a class 1 arrival.",
            uses=(tau._transform,),
            rearranged=lambda: (
                1 + growth * (found(S) - 1 - model._delayed_share * curvature(S) * elapsed(net(S)) + waiting)
            ),
            for_numbers=lambda: Inversion(replace(self._in_u(), {THETA: S}), GAMMA, u),
        )
        super().__init__(transform)

    def _in_u(self) -> sp.Expr:
        """The transform, transformed in u. Unlike the form in u itself, it has no growing terms that cancel."""
        model = self._model
        tail = (1 - unfold(self._tau._transform(GAMMA))) / GAMMA
        start, forcing, routine, net = (
            unfold(function(THETA))
            for function in (model._found, self._forcing, model._traffic.parts[1].exponent, model._urgent_net)
        )
        return (start - forcing / GAMMA + routine * tail) / (GAMMA - net)

    def _atom(self) -> sp.Expr:
        """The differential equation at θ → ∞. A steady flow of class 2 work counts only once its own wait is over."""
        urgent, routine = (source._drift for source in self._model.inputs)
        if not routine or urgent is None:
            return self._tau._atom()
        capacity, passed = self._model._capacity, 1 - tail_at(self._tau, self._limit)
        return (capacity * (1 - self._model._load) + routine * passed) / (capacity - urgent)

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(sp.S.One, t)

    def _tail_plus(self, other: Distribution, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(replace(other._unfolded(other._transform), {S: THETA}), t)

    def _tail_times(self, factor: sp.Expr, t: sp.Expr) -> sp.Expr:
        return DoubleTail.of((1 / GAMMA - factor * self._in_u()) / THETA, THETA, t, GAMMA, self._limit)

    def _density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        later = super()._density(t, quick)
        rates = [Asymptotics(unfold(part.exponent(S)), S).limit() for part in self._model._traffic.parts]
        if None in rates:
            return later
        # The differential equation at θ → ∞: jobs lift the work off 0 as fast as it drains there.
        share, waiting = unfold(self._model._delayed_share), tail_at(self._tau, self._limit)
        idle = share * (1 - self._model._load)
        return sp.Piecewise((idle * rates[0] + rates[1] * (share - waiting), t <= 0), (later, True))
