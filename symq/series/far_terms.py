"""The leading term of a node whose argument is infinite or whose time is 0, where it has no series."""

import sympy as sp

from symq.infinity.growth import Asymptotics
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions.nodes import Integrated, Inversion, Tail
from symq.kinds.inversions.series import at_time, transform_and_time
from symq.kinds.large_gamma.nodes import GammaDensity, GammaTail
from symq.kinds.roots.nodes import Root
from symq.kinds.samples.nodes import SampleTail
from symq.language.nodes import Transcendent, Where, replace
from symq.series.terms import first_term

_LARGEST_DENOMINATOR = 10**6
"""A `Growth` with a longer power has a logarithm in it."""


def far_term(node: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The leading term as x tends to 0 from the right, or None if it is not known."""
    if isinstance(node, Inversion | Integrated):
        return _of_time(node, x)
    if isinstance(node, SampleTail | GammaTail | GammaDensity):
        weight, power = _first(node.args[-1], x)
        if not (power.is_negative and weight.is_positive):
            return None
        return sp.S.Zero if isinstance(node, SampleTail) else _tending_to(sp.S.Zero, x)
    s = sp.Dummy("s", positive=True)
    if isinstance(node, Transcendent | Inverse):
        if any(x in part.free_symbols for part in node.args[:-1]):
            return None
        if Asymptotics(replace(node.point, {x: 1 / s}), s).any_limit() is not sp.oo:
            return None
    elif not isinstance(node, Root | Where):
        return None
    far = Asymptotics(replace(node, {x: 1 / s}), s)
    if (growth := _power_law(far)) is not None:
        return growth[0] * x ** -growth[1]
    return _tending_to(far.limit(), x)


def _first(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    return next(iter(first_term(expr, x)), (sp.S.Zero, sp.oo))


def _power_law(far: Asymptotics) -> tuple[sp.Expr, sp.Expr] | None:
    weight, power = far.growth.coefficient, far.growth.power
    return (weight, power) if weight and power.is_Rational and power.q < _LARGEST_DENOMINATOR else None


def _tending_to(limit: sp.Expr | None, x: sp.Symbol) -> sp.Expr | None:
    """What tends to 0 at a rate that is not known is only bounded, so just the limits that need no rate follow."""
    return sp.Mul(sp.AccumBounds(-1, 1), x ** sp.Dummy("unknown_rate", positive=True)) if limit == 0 else limit


def _of_time(node: Inversion | Integrated, x: sp.Symbol) -> sp.Expr | None:
    transform, s, time = transform_and_time(node)
    speed, power = _first(time, x)
    if power.is_negative and speed.is_negative:
        return sp.S.One if isinstance(node, Tail) else sp.S.Zero
    if speed.has(x) or not speed.is_positive:
        return None
    if power == 0 and x not in transform.free_symbols:
        # At a kink a tail is continuous from the right, and an integral from both sides.
        is_continuous = isinstance(node, Integrated) or (
            isinstance(node, Tail) and _first(time - speed, x)[0].is_positive
        )
        return at_time(node, speed) if is_continuous else None
    if power.is_positive and x not in transform.free_symbols:
        growth = _power_law(Asymptotics(transform, s))
        if growth is None or growth[1] >= 0:
            return None
        return growth[0] * (speed * x**power) ** (-growth[1] - 1) / sp.gamma(-growth[1])
    # The transform of a monotone function tends to that of its limit.
    if not power.is_negative or not isinstance(node if isinstance(node, Inversion) else node.args[0], Tail):
        return None
    rate, unit = sp.Dummy("s", positive=True), x**-power
    weight, order = _first(unit * replace(transform, {s: unit * rate}), x)
    if order.is_positive:
        return _tending_to(sp.S.Zero, x)
    return None if weight.has(x) else Inversion(weight, rate, speed).doit() * x**order
