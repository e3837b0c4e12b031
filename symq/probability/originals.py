"""The original of a user's own Laplace transform."""

import sympy as sp
from mpmath.libmp import NoConvergence

from symq.algebra.asymptotics.growth import Asymptotics
from symq.algebra.definitions import unfold
from symq.algebra.exact import as_expression, exact, floated
from symq.algebra.lock import locked
from symq.algebra.nodes.base import Node, walk
from symq.algebra.nodes.originals import Original
from symq.algebra.partial_fractions import invert_rational
from symq.algebra.shortening import shortened
from symq.algebra.upright import upright
from symq.errors import ParameterError
from symq.probability.implicit import function_in

_NOT_ANALYTIC = (
    sp.Abs,
    sp.re,
    sp.im,
    sp.arg,
    sp.conjugate,
    sp.sign,
    sp.floor,
    sp.ceiling,
    sp.Min,
    sp.Max,
    sp.Heaviside,
)
_TRIAL_VALUES = (sp.Rational(3, 7), sp.Rational(37, 11), sp.Rational(-5, 13))


def invert(expr: sp.Expr, s: sp.Symbol, t: sp.Expr | float) -> sp.Expr:
    """The function of `t` whose Laplace transform in `s` is `expr`. It may grow, and is 0 for negative `t`.

    A rational transform gives a closed form for t ≥ 0. Any other is inverted numerically, right of its singularities.
    """
    time = as_expression(t, "t")
    if as_expression(expr, "the transform").is_zero:
        return sp.S.Zero
    given = function_in(expr, s, "the transform")
    if unfold(time).is_extended_real is False:
        raise ParameterError(f"t must be real, not {t}")
    variable = sp.Dummy("s")
    transform = exact(unfold(given)).subs(s, variable)
    if any(isinstance(part, _NOT_ANALYTIC) and part.has(variable) for part in walk(transform)):
        raise ParameterError(f"{given} is no Laplace transform: it is not analytic in {s}")
    if _fails_to_vanish(transform, variable):
        raise ParameterError(
            f"{given} is no Laplace transform of a function: it does not tend to 0 far out in a right half-plane. "
            f"A constant or a term exp(-a*{s}) is an impulse; for a law's transform w, invert w/{s} or (1 - w)/{s}"
        )
    closed = None if transform.has(sp.I) else invert_rational(transform, variable, exact(time))
    if closed is None:
        return Original(given, s, time)
    closed = sp.S.Zero if time.is_negative else _readable(closed, exact(time))
    return floated(closed, lossless=True) if unfold(given).has(sp.Float) or time.has(sp.Float) else closed


def _readable(closed: sp.Expr, time: sp.Expr) -> sp.Expr:
    """A pole of either sign is written as a decay, as papers do: (1 − λe^{−(1−λ)t})/(1 − λ)."""
    if not closed.free_symbols - time.free_symbols:
        return closed
    closed, turned, stable = shortened(closed), {}, []
    for growth in closed.atoms(sp.exp) if time.is_Symbol else ():
        pole = growth.exp / time
        if pole.is_Add and pole.is_positive is None and pole.is_polynomial() and not pole.has(time):
            turned[growth] = sp.exp(sp.Mul(-1, time, -pole))
            stable.append(pole < 0)
    return upright(closed, sp.ordered(stable)).xreplace(turned)


@locked
def _fails_to_vanish(transform: sp.Expr, s: sp.Symbol) -> bool:
    """True only if the transform stays away from 0 far out, for every value that is tried of its other symbols."""
    if transform.has(Node):
        limit = Asymptotics(transform, s).limit()
        return limit is not None and limit.is_zero is False
    symbols = list(sp.ordered(transform.free_symbols - {s}))
    trials = [
        {x: value * (k + 7) / 7 for k, x in enumerate(symbols)}
        for value in _TRIAL_VALUES
        if value > 0 or not all(x.is_nonnegative for x in symbols)
    ]
    return all(
        any(_stays_large(transform.subs(values), s, direction) for direction in (1, sp.I))
        for values in (trials if symbols else [{}])
    )


def _stays_large(transform: sp.Expr, s: sp.Symbol, direction: sp.Expr) -> bool:
    def size(distance: int) -> sp.Expr:
        points = (sp.Rational(1, 1000) + direction * distance * k for k in (7, 11, 13))
        return max(abs(transform.subs(s, sp.Float(1, 200) * point).evalf(5)) for point in points)

    try:
        near, far = size(10**20), size(10**60)
        return bool(far > 0.9 * near and far > 1e-100)
    except (TypeError, ValueError, ArithmeticError, NoConvergence):
        return False  # Evaluation will tell.
