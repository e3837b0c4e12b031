"""The tails of passage times, rearranged so that they can be computed."""

import sympy as sp

from symq.kinds.inversions.nodes import DoubleInversion, DoubleTail
from symq.kinds.originals.nodes import Evolving
from symq.language.definitions import Definition, S, Tuning, unfold
from symq.language.nodes import replace
from symq.models.levy.traffic import inverse_of
from symq.probability.forms.base import Form, Support, delayed, tail_of
from symq.probability.forms.discrete import ConstantForm

THETA, GAMMA = sp.Dummy("theta"), sp.Dummy("gamma")
"""The transform variables of time and of the cutoff."""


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
        return ConstantForm(self.support.lowest).atom()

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

    def _overshoot(self) -> sp.Expr:
        """E[e^{−s(T−u)}; τ > u], transformed in u."""
        return (self._v(S) - self._tau.transform(GAMMA)) / (GAMMA - S + self._eta(S))

    def _change(self) -> sp.Expr:
        """That, less the same for τ itself."""
        f = self._tau.transform
        return self._overshoot() - (f(S) - f(GAMMA)) / (GAMMA - S)

    def _beside_uncut(self) -> sp.Expr:
        """The transform as τ's, and what the cutoff changes. Transformed in u, that has no factor that can grow."""
        return self._tau.transform(S) + sp.exp(-self._u * S) * Evolving(self._change(), GAMMA, self._u, S)

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        transform = unfold(((1 - self._tau.transform(GAMMA)) / GAMMA - self._overshoot()) / S, THETA)
        later = DoubleTail.of(transform, THETA, t - self._u, GAMMA, self._u)
        return sp.Piecewise((self._tau.tail(t, quick), t <= self._u), (later, True))

    def tail_plus(self, other: Form, t: sp.Expr, quick: bool) -> sp.Expr:
        """T + other differs from τ + other only on τ > u, and so only after time u."""
        transform = replace(other.to_invert, {S: THETA}) * unfold(-self._change(), THETA) / THETA
        uncut = tail_of(self._tau.transform.written_out * other.to_invert, t, quick)
        later = uncut + DoubleInversion.of(transform, THETA, t - self._u, GAMMA, self._u)
        return sp.Piecewise((uncut, t <= self._u), (later, True))
