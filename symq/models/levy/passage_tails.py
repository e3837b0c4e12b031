"""The tails of passage times, rearranged so that they can be computed."""

import sympy as sp

from symq.algebra.definitions import Definition, S, Tuning, unfold
from symq.algebra.nodes.base import replace
from symq.algebra.nodes.inversions import DoubleInversion, DoubleTail
from symq.algebra.nodes.originals import Evolving
from symq.models.levy.traffic import inverse_of
from symq.probability.forms.base import Form, Support, delayed, tail_of

THETA, GAMMA = sp.Dummy("theta"), sp.Dummy("gamma")
"""The transform variables of time and of the cutoff."""


def exponential_cutoff(v: Definition, eta: Definition, f: Definition, gamma: sp.Expr) -> sp.Expr:
    """The passage with an Exp(γ) cutoff. Over γ, it is the one with the fixed cutoff u, transformed in u."""
    return f(S + gamma) + gamma * (v(S) - f(S + gamma)) / (gamma + eta(S))


class FromFixedLevel(Form):
    """With no jump at all the passage takes x/(r − c). Its tail starts there, so that delay is taken out."""

    def __init__(
        self,
        transform: Definition,
        level: sp.Expr,
        work: Definition,
        net: Definition,
        drift: sp.Expr,
        speed: sp.Expr = sp.S.One,
        conditions: tuple[sp.Basic, ...] = (),
    ) -> None:
        earliest, root = level / (speed - drift), inverse_of(net)
        super().__init__(transform, Support(lowest=earliest), conditions)
        self._after_earliest = sp.exp(-earliest * (work(root) - drift * root))

    def atom(self) -> sp.Expr:
        return sp.S.Zero

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(sp.S.One, t, quick)

    def tail_plus(self, other: Form, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(other.transform(S), t, quick)

    def _tail_times(self, factor: sp.Expr, t: sp.Expr, quick: bool) -> sp.Expr:
        rest = unfold(self._after_earliest * factor)
        return delayed(lambda elapsed, quick: tail_of(rest, elapsed, quick), self.support.lowest, t, quick)


class CutOffForm(Form):
    """The passage time T when the input stops at time u. It equals τ, the uncut one, as long as τ ≤ u.

    After u the tail is a double inversion, since E[e^{−θ(T−u)}; τ > u] has a plain transform in u.
    """

    def __init__(self, transform: Definition, v: Definition, eta: Definition, tau: Form, u: sp.Expr) -> None:
        in_u = Tuning(for_numbers=self._beside_uncut)
        super().__init__(Definition(transform.body, transform.name, transform.reason, tuning=in_u))
        self._v, self._eta, self._tau, self._u = v, eta, tau, u
        self.easy_until = u

    def atom(self) -> sp.Expr:
        return self._tau.atom()

    def _beside_uncut(self) -> sp.Expr:
        """The transform as τ's, and what the cutoff changes. Transformed in u, that has no factor that can grow."""
        v, eta, f = self._v(S), self._eta(S), self._tau.transform
        change = (v - f(GAMMA)) / (GAMMA - S + eta) - (f(S) - f(GAMMA)) / (GAMMA - S)
        return f(S) + sp.exp(-self._u * S) * Evolving(change, GAMMA, self._u, S)

    def _f(self, point: sp.Expr) -> sp.Expr:
        return unfold(self._tau.transform(point))

    def _overshoot(self) -> sp.Expr:
        """E[e^{−θ(T−u)}; τ > u], transformed in u."""
        return (unfold(self._v(THETA)) - self._f(GAMMA)) / (GAMMA - THETA + unfold(self._eta(THETA)))

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        transform = ((1 - self._f(GAMMA)) / GAMMA - self._overshoot()) / THETA
        later = DoubleTail.of(transform, THETA, t - self._u, GAMMA, self._u)
        return sp.Piecewise((self._tau.tail(t, quick), t <= self._u), (later, True))

    def tail_plus(self, other: Form, t: sp.Expr, quick: bool) -> sp.Expr:
        """T + other differs from τ + other only on τ > u, and so only after time u."""
        uncut_overshoot = (self._f(THETA) - self._f(GAMMA)) / (GAMMA - THETA)
        transform = replace(other.to_invert, {S: THETA}) * (uncut_overshoot - self._overshoot()) / THETA
        uncut = tail_of(self._f(S) * other.to_invert, t, quick)
        later = uncut + DoubleInversion.of(transform, THETA, t - self._u, GAMMA, self._u)
        return sp.Piecewise((uncut, t <= self._u), (later, True))
