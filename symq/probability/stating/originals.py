"""The original of a user's own Laplace transform."""

import sympy as sp

from symq.errors import ParameterError, SymqError
from symq.evaluation.precise.context import Number, mp
from symq.evaluation.precise.error_bits import magnitude
from symq.evaluation.precise.run import PreciseRun
from symq.evaluation.program import Program, Request
from symq.formulas.partial_fractions import invert_rational
from symq.formulas.tidying.shortening import shortened
from symq.formulas.tidying.sign_normalisation import with_signs_normalised
from symq.infinity.growth import Asymptotics
from symq.kinds.originals.nodes import Original
from symq.language.definitions import unfold
from symq.language.exact import as_expression, exact, floated
from symq.language.lock import locked
from symq.language.nodes import Node, walk
from symq.probability.stating.roots import function_in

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
    inexact = unfold(given).has(sp.Float)
    if _fails_to_vanish(transform, variable, inexact):
        raise ParameterError(
            f"{given} is no Laplace transform of a function: it does not tend to 0 far out in a right half-plane. "
            f"A constant or a term exp(-a*{s}) is an impulse; for a law's transform w, invert w/{s} or (1 - w)/{s}"
        )
    closed = None if transform.has(sp.I) else invert_rational(transform, variable, exact(time))
    if closed is None:
        return Original(given, s, time)
    closed = sp.S.Zero if time.is_negative else _readable(closed, exact(time))
    return floated(closed, lossless=True) if inexact or time.has(sp.Float) else closed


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
    return with_signs_normalised(closed, sp.ordered(stable)).xreplace(turned)


@locked
def _fails_to_vanish(transform: sp.Expr, s: sp.Symbol, inexact: bool) -> bool:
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
    try:
        return all(_stays_large(transform.subs(values), s, inexact) for values in (trials if symbols else [{}]))
    except SymqError:
        return False  # Evaluation will tell.


def _stays_large(transform: sp.Expr, s: sp.Symbol, inexact: bool) -> bool:
    """Along the real axis, or up a line that is as far right as it can be without hiding a delayed impulse."""
    delays = [abs(float(delay)) for delay in Asymptotics(transform, s).delays if delay.is_comparable]
    routine = Program(Request((s,), (transform,)), rounded=False).unchecked

    def size(point: Number) -> Number:
        """It is nan where rounding has left the value in doubt."""
        (value,), (error,) = PreciseRun().tracked(routine, [point])
        return abs(value) if error < magnitude(value) - 50 else mp.nan

    def stays(way: complex, distance: Number, share: float, damping: float) -> bool:
        line = min([distance, *(damping / delay for delay in delays)])
        near, far = ([size(line + way * x * k) for k in (7, 11, 13)] for x in (distance, distance**2))
        return bool(mp.isfinite(sum(near + far)) and max(far) > share * min(near))

    with mp.workdps(150):
        # Terms that are meant to cancel do so only as far out as their floats' rounding allows.
        nearer = (mp.mpf(10), mp.mpf(1000)) if inexact else ()
        ways = (way for way in (1, 1j) if all(stays(way, x, share=0.1, damping=1) for x in nearer))
        return any(stays(way, mp.mpf(1e30), share=1 - 1e-9, damping=30) for way in ways)
