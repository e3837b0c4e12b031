"""Delayed accumulating priority. Class 1's transform is ours; docs/results.md says how it was checked."""

import sympy as sp

from symq.aliases import ClassKey, Rates, Real
from symq.errors import ParameterError
from symq.language.defining import define
from symq.language.definitions import Definition, MomentsOf, S, named
from symq.language.lock import computed_once
from symq.language.notation import label
from symq.language.steps import Step
from symq.models.levy.first_passage import TAU, passed_by, tail_at
from symq.models.levy.traffic import inverse_of
from symq.models.priority.multi_class import Inputs, MultiClass
from symq.models.priority.ranking import Ranking
from symq.models.priority.recursion import Recursion
from symq.probability.distribution import result
from symq.probability.parameters import Checks, same_length
from symq.probability.statement import Statement


class DelayedPriority(MultiClass):
    """Two classes gain priority at their `rates`, class 2 no faster than class 1 and only after `delay` time units.

    `delay=0` is accumulating priority, and equal rates are due-date priority.
    """

    def __init__(self, inputs: Inputs, rates: Rates, delay: Real, servers: Real = 1, speed: Real = 1) -> None:
        checks = self._accept_delay(inputs, rates, delay, servers, speed)
        self._finish(checks, "Delayed accumulating priority", self.rates, self.delay)

    def _accept_delay(self, inputs: Inputs, rates: Rates, delay: Real, servers: Real, speed: Real) -> Checks:
        checks = self._accept(inputs, servers, speed)
        if len(self.inputs) != 2:
            raise ParameterError(f"{type(self).__name__} is solved for exactly two classes, not {len(self.inputs)}")
        rates = self._classes.in_order("rates", rates)
        same_length(inputs=list(self.inputs), rates=rates)
        high, low = checks.positive("the first rate", rates[0]), checks.non_negative("the second rate", rates[1])
        checks.require(low <= high, f"the delayed class, listed second, must not have the higher rate: got {rates}")
        self._b, self._d = low / high, checks.non_negative("delay", delay, infinite=True)
        self.rates, self.delay = tuple(checks.given[:2]), checks.given[2]
        return checks

    @result
    def waiting_time(self, k: ClassKey) -> Statement:
        """The wait of class k."""
        index, traffic = self._index(k), self._traffic
        if self.inputs[1 - index].flow.load == 0:
            return self._wait(index, traffic.workload)
        if self._d in (0, sp.oo) or self._b == 0:
            # With no delay this is accumulating priority, and if class 2 never gains any it is static.
            b = self._b if self._d == 0 else sp.S.Zero
            return self._wait(index, self._accumulating(b).customer(index))
        description = f"the waiting time of {self._class(index)}"
        return self._setting.law(self._transforms()[index], label("W", index + 1), description)

    def _transforms(self) -> tuple[Definition, Definition]:
        """w_1 and w_2, with q = φ_a⁻¹(s). With one server, w_1 is also ((1 − ρ)s + η_2 h)/φ_1."""
        q = self._accumulating(self._b).q(1)
        v, phi_1, f = self._v, self._phi_1, self._f
        b, d, eta_2 = named(label("b"), self._b), self._d, self._traffic.parts[1].exponent
        alpha = passed_by(f, d)

        reason = "The transform of class 2's wait beyond the delay, over the event that τ exceeds the delay."
        g = define("g", sp.exp(d * phi_1(q)) * (v(q) - alpha(phi_1(q))), S, reason=reason)

        reason = "The wait ends within the delay, or after."
        w_2 = define("w_2", alpha(S) + sp.exp(-d * S) * g(S), S, reason=reason)

        reason = "The transform of H, the priority with which a class 2 job enters service."
        h = Definition(1 - tail_at(f, d) + g(b * S), label("h"), reason, MomentsOf(label("H")))

        reason = "As in order of arrival, but each class 2 job counts with its priority H, and not with its wait."
        w_1 = define("w_1", v(S) + eta_2(S) * (h(S) - v(S)) / phi_1(S), S, reason=reason)
        return w_1, w_2

    @result
    def clearing_time(self) -> Statement:
        """τ, the time that class 1's net input takes from the workload to 0: class 2's wait under static priority."""
        return self._setting.cited_law(self._f, TAU, "the clearing time")

    def _accumulating(self, b: sp.Expr) -> Recursion:
        ranking = Ranking(self._traffic, [[0, 1]] if b == 1 else [[0], [1]], [sp.S.One, b])
        return Recursion(self._traffic, ranking, self.servers != 1)

    @computed_once
    def _v(self) -> Definition:
        """What an arrival finds, known in derivations by its moments."""
        return Definition(self._first_come_first_served(S), namer=MomentsOf(label("V")))

    @computed_once
    def _phi_1(self) -> Definition:
        return define("phi_1", S - self._traffic.parts[0].exponent(S), S, reason="The net input of class 1.")

    @computed_once
    def _f(self) -> Definition:
        reason = "The transform of τ, the time to clear V while class 1 keeps arriving."
        return define("f", self._v(inverse_of(self._phi_1)), S, reason=reason)

    def _settings(self, index: int) -> list[Step]:
        steps = [Step((label("b", index + 1).symbol(), self.rates[index]), joined=True)]
        if index:
            steps.append(Step((label("d").symbol(), self.delay), joined=True))
        return steps
