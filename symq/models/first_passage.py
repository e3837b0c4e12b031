"""First passage to 0, with the input on throughout or cut off (Sarhangian and Balcıoğlu, Theorem 1)."""

from typing import Any

import sympy as sp

from symq.algebra.definitions import Definition, S, unfold
from symq.algebra.inversions import DoubleInversion, DoubleTail, Integrated, Inversion, Tail
from symq.algebra.nodes import replace
from symq.algebra.notation import label
from symq.errors import UnsupportedError
from symq.models.traffic import Stream, Traffic, root
from symq.probability.distribution import Distribution, tail_of
from symq.probability.families import Deterministic, Exponential, delayed
from symq.probability.inputs import LevyInput
from symq.probability.parameters import Checks

THETA, GAMMA = sp.Dummy("theta"), sp.Dummy("gamma")
"""The transform variables of time and of the cutoff."""


def never_drains(source: LevyInput, speed: sp.Expr) -> bool:
    return source._drift is not None and (source._drift >= speed) is sp.true


def passage(source: LevyInput, speed: sp.Expr, traffic: Traffic, start: Distribution, cutoff: Any) -> Distribution:
    if isinstance(start, Deterministic) and start._highest == 0:
        return Distribution(Definition(sp.S.One))
    uncut = _uncut(source, speed, traffic, start)
    if cutoff is None:
        return uncut
    # In time units the server has speed 1, as in the paper.
    eta = (Stream(source, speed) if speed != 1 else traffic.parts[0]).exponent
    level = Definition(start._transform(S / speed), label("v"), "The transform of the starting level.")
    if isinstance(cutoff, Exponential):
        body = exponential_cutoff(level, eta, uncut, cutoff._rate)
        reason = "Theorem 1 of Sarhangian and Balcioglu, averaged over the cutoff."
        return Distribution(Definition(body, label("w"), reason), start.conditions + cutoff.conditions)
    if isinstance(cutoff, Distribution) and not isinstance(cutoff, Deterministic):
        raise UnsupportedError(f"the cutoff must be absent, fixed or Exponential, not {cutoff!r}")
    checks = Checks(start)
    limit = checks.non_negative(
        "cutoff", cutoff._highest if isinstance(cutoff, Deterministic) else cutoff, infinite=True
    )
    if limit is sp.oo:
        return uncut
    too_high = source._increasing and isinstance(start, Deterministic) and (start._highest >= speed * limit) is sp.true
    if limit == 0 or too_high or never_drains(source, speed):
        body = level(S) * sp.exp(-limit * eta(S))
        reason = "The level cannot reach 0 before the cutoff, so all the input until then is served."
        return Distribution(Definition(body, label("w"), reason), checks.conditions)
    return CutOff(level, eta, uncut, limit, checks.conditions)


def exponential_cutoff(level: Definition, eta: Definition, uncut: Distribution, rate: sp.Expr) -> sp.Expr:
    later = uncut._transform(S + rate)
    return later + rate * (level(S) - later) / (rate + eta(S))


def _uncut(source: LevyInput, speed: sp.Expr, traffic: Traffic, start: Distribution) -> Distribution:
    if never_drains(source, speed):
        return Distribution(Definition(start._atom()), start.conditions)
    transform = Definition(
        start._transform(root(traffic.net)), label("f"), "The passage to 0 with the input on throughout."
    )
    if isinstance(start, Deterministic) and source._drift is not None:
        return FromFixedLevel(transform, start, traffic.total, traffic.net, source._drift, speed)
    return Distribution(transform, start.conditions)


class FromFixedLevel(Distribution):
    """With no jump at all the passage takes x/(r − c). Its tail starts there, so that delay is taken out."""

    def __init__(
        self,
        transform: Definition,
        start: Deterministic,
        work: Definition,
        net: Definition,
        drift: sp.Expr,
        speed: sp.Expr,
    ) -> None:
        super().__init__(transform, start.conditions)
        self._lowest = start._highest / (speed - drift)
        jumps = Definition(work(S) - drift * S)
        self._after_earliest = Definition(sp.exp(-self._lowest * jumps(root(net))))

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(sp.S.One, t, quick)

    def _tail_plus(self, other: Distribution, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._tail_times(other._transform(S), t, quick)

    def _tail_times(self, factor: sp.Expr, t: sp.Expr, quick: bool) -> sp.Expr:
        rest = unfold(self._after_earliest(S) * factor)
        return delayed(lambda elapsed, quick: tail_of(rest, elapsed, quick), self._lowest, t, quick)

    def _atom(self) -> sp.Expr:
        return sp.S.Zero


class CutOff(Distribution):
    """The passage time T when the input stops at time u. It equals τ, the uncut one, as long as τ ≤ u."""

    def __init__(
        self,
        level: Definition,
        eta: Definition,
        uncut: Distribution,
        limit: sp.Expr,
        conditions: tuple[sp.Basic, ...],
        *index: int,
    ) -> None:
        self._level, self._eta, self._uncut, self._limit = level, eta, uncut, limit
        self._easy_until = limit
        tail = tail_at(uncut, limit)
        restricted = Definition(
            1 - S * Integrated(tail, 0, S) - sp.exp(-limit * S) * tail,
            label("alpha"),
            "The transform of τ over the event that τ is at most u, integrated by parts.",
            uses=(uncut._transform,),
        )
        body = sp.exp(-limit * eta(S)) * (level(S) - restricted(S - eta(S))) + restricted(S)
        reason = "The passage with the input cut off at u (Sarhangian and Balcioglu, Theorem 1)."

        def from_exponential_cutoff() -> sp.Expr:
            """Transformed in u, it has no factor e^{−uη} that can grow."""
            return Inversion(exponential_cutoff(level, eta, uncut, GAMMA) / GAMMA, GAMMA, limit)

        super().__init__(Definition(body, label("w", *index), reason, for_numbers=from_exponential_cutoff), conditions)

    def _atom(self) -> sp.Expr:
        return self._uncut._atom()

    def _overshoot(self) -> sp.Expr:
        """E[e^{−θ(T−u)}; τ > u], transformed in u."""
        return (unfold(self._level(THETA)) - self._in(GAMMA)) / (GAMMA - THETA + unfold(self._eta(THETA)))

    def _in(self, variable: sp.Symbol) -> sp.Expr:
        return replace(self._uncut._unfolded(self._uncut._transform), {S: variable})

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        transform = ((1 - self._in(GAMMA)) / GAMMA - self._overshoot()) / THETA
        later = DoubleTail.of(transform, THETA, t - self._limit, GAMMA, self._limit)
        return sp.Piecewise((self._uncut._tail(t, quick), t <= self._limit), (later, True))

    def _tail_plus(self, other: Distribution, t: sp.Expr, quick: bool) -> sp.Expr:
        """T + other differs from τ + other only on τ > u, and so only after time u."""
        factor = other._unfolded(other._transform)
        uncut_overshoot = (self._in(THETA) - self._in(GAMMA)) / (GAMMA - THETA)
        transform = replace(factor, {S: THETA}) * (uncut_overshoot - self._overshoot()) / THETA
        uncut = tail_of(self._in(S) * factor, t, quick)
        later = uncut + DoubleInversion.of(transform, THETA, t - self._limit, GAMMA, self._limit)
        return sp.Piecewise((uncut, t <= self._limit), (later, True))


def tail_at(uncut: Distribution, limit: sp.Expr) -> sp.Expr:
    """P(τ > u), printed by that name."""
    return Tail(uncut._unfolded(uncut._transform), S, limit, label("tau"))
