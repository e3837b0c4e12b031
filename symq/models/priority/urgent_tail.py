"""Class 1's wait under due-date priority, rearranged so that its moments and tail can be computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symq.algebra.asymptotics.growth import Asymptotics
from symq.algebra.definitions import Definition, S, Tuning, unfold
from symq.algebra.nodes.inversions import DoubleTail, Inversion
from symq.models.levy.first_passage import tail_at
from symq.models.levy.passage_tails import GAMMA, THETA
from symq.models.levy.traffic import Traffic
from symq.probability.forms.base import Form
from symq.probability.inputs import Flow


@dataclass(frozen=True)
class UrgentWork:
    """The terms of dw/du = φ_1 w − forcing + η_2 P(τ > u), with w = v at u = 0."""

    traffic: Traffic
    v: Definition
    phi_1: Definition
    forcing: sp.Expr
    tau: Form
    u: sp.Expr
    delayed_share: sp.Expr
    capacity: sp.Expr
    flows: Sequence[Flow]

    def in_u(self) -> sp.Expr:
        """w, transformed in u. Unlike the form in u itself, it has no growing terms that cancel."""
        tail = (1 - self.tau.transform(GAMMA)) / GAMMA
        return (self.v(S) - self.forcing / GAMMA + self.traffic.parts[1].exponent(S) * tail) / (GAMMA - self.phi_1(S))

    def tuning(self, elapsed: sp.Expr, waiting: sp.Expr) -> Tuning:
        """The forcing is φ_1 plus a term of order s², and the part φ_1 integrates to a constant."""
        curvature = self.delayed_share * Definition(self.traffic.total(S) - self.traffic.load * S)(S)
        growth = sp.exp(self.u * self.phi_1(S))
        return Tuning(
            for_series=lambda: 1 + growth * (self.v(S) - 1 - curvature * elapsed + waiting),
            for_numbers=lambda: Inversion(self.in_u(), GAMMA, self.u),
        )


class UrgentForm(Form):
    def __init__(self, transform: Definition, work: UrgentWork) -> None:
        super().__init__(transform)
        self._work, self._load = work, unfold(work.traffic.load)

    def atom(self) -> sp.Expr:
        """The differential equation at θ → ∞. A steady flow of class 2 work counts only once its own wait is over."""
        work = self._work
        urgent, routine = (flow.drift for flow in work.flows)
        if not routine or urgent is None:
            return work.tau.atom()
        passed = 1 - tail_at(work.tau, work.u)
        return (work.capacity * (1 - self._load) + routine * passed) / (work.capacity - urgent)

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(sp.S.One, t)

    def tail_plus(self, other: Form, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(unfold(other.transform(THETA)), t)

    def _tail_times(self, factor: sp.Expr, t: sp.Expr) -> sp.Expr:
        transform = (1 / GAMMA - factor * unfold(self._work.in_u(), THETA)) / THETA
        return DoubleTail.of(transform, THETA, t, GAMMA, self._work.u)

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        work, later = self._work, super().density(t, quick)
        exponents = zip(work.traffic.parts, work.flows)
        rates = [Asymptotics(part.exponent.written_out, S, flow.conditions).limit() for part, flow in exponents]
        if None in rates:
            return later
        # The differential equation at θ → ∞: jobs lift the work off 0 as fast as it drains there.
        share, waiting = unfold(work.delayed_share), tail_at(work.tau, work.u)
        return sp.Piecewise((share * (1 - self._load) * rates[0] + rates[1] * (share - waiting), t <= 0), (later, True))
