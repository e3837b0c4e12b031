"""Due-date priority (Sarhangian and Balcıoğlu, section 3)."""

import sympy as sp

from symq.algebra.defining import define
from symq.algebra.definitions import Definition, MomentsOf, S
from symq.algebra.lock import computed_once
from symq.algebra.nodes.inversions import Integrated
from symq.algebra.notation import label, unused_letter
from symq.algebra.steps import Step
from symq.aliases import ClassKey, Real
from symq.errors import ParameterError
from symq.export.paper.derivation import Derivation
from symq.models.levy.first_passage import TAU, fixed_cutoff, tail_at
from symq.models.levy.traffic import inverse_of
from symq.models.priority.monotonicity import monotonicity
from symq.models.priority.multi_class import Inputs, MultiClass
from symq.models.priority.ranking import Ranking
from symq.models.priority.recursion import Recursion
from symq.models.priority.urgent_tail import UrgentForm, UrgentWork
from symq.probability.distribution import result
from symq.probability.forms.base import Form
from symq.probability.statement import Statement


class DueDatePriority(MultiClass):
    """Two classes. A class 2 job is overtaken only by class 1 jobs that arrive in its first `delay` time units.

    `delay=0` is first come, first served, and `delay=oo` is static priority.
    """

    def __init__(self, inputs: Inputs, delay: Real, servers: Real = 1, speed: Real = 1) -> None:
        checks = self._accept(inputs, servers, speed)
        if len(self.inputs) != 2:
            raise ParameterError(f"due-date priority is solved for exactly two classes, not {len(self.inputs)}")
        self._delay = checks.non_negative("delay", delay, infinite=True)
        self.delay = checks.given[0]
        self._finish(checks, "Due-date priority", self.delay)

    @result
    def waiting_time(self, k: ClassKey) -> Statement:
        """The wait of class k: the paper's equation 13 for class 2, and our own transform for class 1."""
        index, traffic = self._index(k), self._traffic
        if self._delay == 0 or self.inputs[1 - index].flow.load == 0:
            return self._wait(index, traffic.workload)
        if self._delay is sp.oo:
            return self._wait(index, Recursion(traffic, Ranking.strict(traffic), self.servers != 1).customer(index))
        tau = self.clearing_time().statement.form
        if index:
            form: Form = fixed_cutoff(self._v, traffic.parts[0].exponent, tau, self._delay, label("w", 2))
        else:
            form = self._urgent(tau)
        return self._setting.law(
            form.transform, label("W", index + 1), f"the waiting time of {self._class(index)}", form
        )

    def _urgent(self, tau: Form) -> Form:
        """The work ahead of a class 1 arrival starts at V and evolves for u time units.

        It takes class 1 input, idles, and takes each newer class 2 job whose own wait is over. So
        dw/du = φ_1 w − (1 − ρ)θ − η_2 (1 − P(τ > u)). This is not in the paper; see docs/results.md.
        """
        traffic, u, v, phi_1, share = self._traffic, self._delay, self._v, self._phi_1, self._delayed_share
        rho, eta_2 = traffic.load, traffic.parts[1].exponent
        # With several servers, only the delayed share of the arrivals sees a queue.
        forcing = (1 - rho) * S + eta_2(S) if self.servers == 1 else phi_1(S) + share * (traffic.total(S) - rho * S)
        elapsed = Definition((1 - sp.exp(-u * S)) / S)(phi_1(S))
        waiting = eta_2(S) * Integrated(tail_at(tau, u), 0, phi_1(S))
        body = sp.exp(u * phi_1(S)) * (v(S) - forcing * elapsed + waiting)
        reason = "Solve the differential equation in u for the work ahead of a class 1 arrival."
        work = UrgentWork(traffic, v, phi_1, forcing, tau, u, share, self._capacity, [x.flow for x in self.inputs])
        return UrgentForm(Definition(body, label("w", 1), reason, tuning=work.tuning(elapsed, waiting)), work)

    @result
    def clearing_time(self) -> Statement:
        """τ, the time that class 1's net input takes from the workload to 0: class 2's wait under static priority."""
        reason = "The transform of τ, the time to clear V while class 1 keeps arriving."
        f = define("f", self._v(inverse_of(self._phi_1)), S, reason=reason)
        return self._setting.law(f, TAU, "the clearing time", Form(f, conditions=self.conditions, name=TAU))

    def monotonicity(self) -> Derivation:
        """Derive that class 2's mean and variance rise with the delay u, and that its tail at t ≤ u does not change.

        Its `result` maps "mean" and "variance" to their derivatives in u.
        """
        u = self._delay if self._delay.is_Symbol else unused_letter("u", self.origin.symbols, positive=True)
        model = DueDatePriority(dict(zip(self.names, self.inputs)) or self.inputs, u, self.servers, self.speed)
        return monotonicity(model.waiting_time(self._key(1)), tail_at(model.clearing_time().statement.form, u))

    @computed_once
    def _v(self) -> Definition:
        """What an arrival finds, known in derivations by its moments."""
        return Definition(self._first_come_first_served(S), namer=MomentsOf(label("V")))

    @computed_once
    def _phi_1(self) -> Definition:
        return define("phi_1", S - self._traffic.parts[0].exponent(S), S, reason="The net input of class 1.")

    def _settings(self, index: int) -> list[Step]:
        return [Step((label("u").symbol(), self.delay), joined=True)] if index else []
