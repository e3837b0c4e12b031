"""The waits under delayed and due-date priority, rearranged so that their moments and tails can be computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symq.infinity.growth import Asymptotics
from symq.kinds.inversions.nodes import DoubleTail, Integrated
from symq.kinds.originals.nodes import Evolving
from symq.language.definitions import Definition, S, Tuning, unfold
from symq.language.nodes import replace
from symq.models.levy.first_passage import tail_at
from symq.models.levy.passage_tails import GAMMA, THETA, CutOffForm
from symq.models.levy.traffic import Traffic
from symq.probability.forms.base import Form
from symq.probability.inputs import Flow


@dataclass(frozen=True)
class Delay:
    """The terms of both transforms: class 2 gains priority at the rate b after the time u, and q = φ_a⁻¹."""

    traffic: Traffic
    v: Definition
    phi_1: Definition
    q: Definition
    b: sp.Expr
    tau: Form
    u: sp.Expr
    delayed_share: sp.Expr

    def routine(self, w_2: Definition) -> Form:
        """φ_1(q) = s − bη_1(q), so w_2 is a cut-off passage with v(q) for the level and bη_1(q) for the input."""
        q, eta_1 = self.q(S), self.traffic.parts[0].exponent
        return CutOffForm(w_2, Definition(self.v(q)), Definition(self.b * eta_1(q)), self.tau, self.u)

    def urgent(self, w_1: Definition, capacity: sp.Expr, flows: Sequence[Flow]) -> Form:
        # Only with equal rates is the rearranged form short enough for a derivation.
        shown = self._cancelled if self.b == 1 else None
        tuning = Tuning(shown, lambda: Evolving(self.in_u(), GAMMA, self.u, S), for_results=self._cancelled)
        return UrgentForm(Definition(w_1.body, w_1.name, w_1.reason, tuning=tuning), self, capacity, flows)

    def _terms(self) -> tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]:
        """v and φ_1 at s, and at q(bs). With equal rates the two are the same, and their differences drop out."""
        later = S if self.b == 1 else self.q(self.b * S)
        return self.v(S), self.phi_1(S), self.v(later), self.phi_1(later)

    def _cancelled(self) -> sp.Expr:
        """w_1 = v + η_2 (h − v)/φ_1, with the terms of h − v that are of order φ_1 divided out."""
        (v, phi, later, psi), u = self._terms(), self.u
        elapsed, waiting = Definition((sp.exp(u * S) - 1) / S)(psi), Integrated(tail_at(self.tau, u), 0, psi)
        change = (later - v) / phi + psi / phi * ((later - 1) * elapsed + sp.exp(u * psi) * waiting)
        return v + self.traffic.parts[1].exponent(S) * change

    def in_u(self) -> sp.Expr:
        """The same, transformed in u. Unlike the form in u itself, it has no growing terms that cancel."""
        v, phi, later, psi = self._terms()
        change = GAMMA * (later - v) / phi + psi / phi * (v - self.tau.transform(GAMMA))
        return (v + self.traffic.parts[1].exponent(S) * change / (GAMMA - psi)) / GAMMA


class UrgentForm(Form):
    def __init__(self, transform: Definition, work: Delay, capacity: sp.Expr, flows: Sequence[Flow]) -> None:
        super().__init__(transform)
        self._work, self._load, self._capacity, self._flows = work, unfold(work.traffic.load), capacity, flows

    def atom(self) -> sp.Expr:
        """The transform at θ → ∞. A steady flow of class 2 work counts only once its own wait is over."""
        work = self._work
        urgent, routine = (flow.drift for flow in self._flows)
        if not routine or urgent is None:
            return work.tau.atom()
        passed = sp.Piecewise((1, sp.Eq(work.b, 0)), (1 - tail_at(work.tau, work.u), True))
        return (self._capacity * (1 - self._load) + routine * passed) / (self._capacity - urgent)

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(sp.S.One, t)

    def tail_plus(self, other: Form, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(replace(other.to_invert, {S: THETA}), t)

    def _tail_times(self, factor: sp.Expr, t: sp.Expr) -> sp.Expr:
        transform = (1 / GAMMA - factor * unfold(self._work.in_u(), THETA)) / THETA
        return DoubleTail.of(transform, THETA, t, GAMMA, self._work.u)

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        work, later = self._work, super().density(t, quick)
        exponents = zip(work.traffic.parts, self._flows)
        rates = [Asymptotics(part.exponent.written_out, S, flow.conditions).limit() for part, flow in exponents]
        if None in rates:
            return later
        # At θ → ∞: jobs lift the work off 0 as fast as it drains there.
        share, waiting = unfold(work.delayed_share), tail_at(work.tau, work.u)
        return sp.Piecewise((share * (1 - self._load) * rates[0] + rates[1] * (share - waiting), t <= 0), (later, True))
