"""The least t with P(X ≤ t) ≥ p, as a formula or as a number."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from symq.errors import AccuracyError, SymqError
from symq.evaluation.precise.settling import evaluate_precisely
from symq.evaluation.program import Program, Request
from symq.evaluation.progress import watched
from symq.evaluation.runtime.arrays import Array
from symq.evaluation.runtime.bracketing import bisected, crossing
from symq.infinity.growth import Asymptotics
from symq.kinds.roots.nodes import Crossing
from symq.language.definitions import S
from symq.language.exact import as_expression, exact
from symq.language.nodes import Binder, Node, replace
from symq.probability.exactly import Exactly
from symq.probability.forms.base import Form
from symq.probability.parameters import point_of
from symq.probability.questions.tails import TIME, Tails, plain, real_array
from symq.probability.questions.values import elementwise, has_symbols, is_array

_PROBE = 0.7390851332
"""Where the search starts. Round numbers would be kinks, at which a tail is slowest."""
_ROUNDING = 1e-15
_FAR_TAIL_ERROR = 1e-6
_ROUGH, _ROUGH_SHARE, _SMOOTH_SHARE = 1e-8, 0.03, 1e-4
_LOOK_BACK, _LONGEST_LOOK_BACK = 1e-4, 0.25
"""As shares of the root. Over a shorter stretch than its error allows, any tail would look flat."""
_FAR = 10**40
_WHOLE_DOUBT = 1e-12
_NEAR, _NEAR_PROBES, _FAR_PROBES = 2**14, 127, 4
"""Near 0, one inversion of a count serves any number of points."""


def quantile(tails: Tails, p: Any) -> Any:
    tails.require_a_tail(p)
    if not (tails.origin.symbolic or has_symbols(p)):
        return plain(_quantiles(tails, real_array(p, "p")))
    if is_array(p):
        return elementwise(lambda item: quantile(tails, item), p)
    given = point_of(p, "p")
    level, form = exact(given), tails.form
    if level is sp.nan or level.is_extended_negative or (level - 1).is_extended_positive:
        return sp.nan
    highest = form.support.highest
    formula = highest if level == 1 else _start(form) if level == 0 else form.quantile(level)
    if formula is None:
        tail = tails.formula("sf")
        weight, decay = tail.as_independent(TIME, as_Add=False)
        if isinstance(decay, sp.exp) and not (decay.exp / TIME).has(TIME):
            formula = sp.Max(0, sp.log(weight / (1 - level)), evaluate=False) / (-decay.exp / TIME)
            # SymPy would refuse to put a weight of 0 into that logarithm.
            formula = sp.Piecewise((0, sp.Eq(weight, 0)), (formula, True))
        else:
            root = Crossing(tail - (1 - level), TIME, 0, highest)
            root = sp.floor(root + sp.S.Half) if form.is_count else root
            # With no last case, a level outside [0, 1] gives nan.
            formula = sp.Piecewise(
                (0, (level >= 0) & (level <= form.atom())),
                (root, (level > 0) & (level < exact(tails.mass()))),
                (highest, (level > 0) & (level <= 1)),
            )
    return tails.as_given(formula, given)


def _start(form: Form) -> sp.Expr:
    """The support is only a bound, since a transform may hold further delays."""
    delay, lowest = Asymptotics(form.transform.written_out, S).least_delay(), form.support.lowest
    return delay if lowest == 0 and delay.is_positive else lowest


@watched
def _quantiles(tails: Tails, p: Array) -> Array:
    values, valid, support = np.full(p.shape, np.nan), (p >= 0) & (p <= 1), tails.form.support
    if (formula := tails.form.quantile(S)) is not None:
        values[valid] = tails.evaluator.compiled(formula, "p")(p[valid])
    else:
        # Where the tail is an inversion, a second function for the cdf would be slow to build and no more accurate.
        zero, inverts = np.zeros(()), tails.form.resolution()[0] > 0 and not support.integer
        atom = float(1 - tails.numbers("sf", zero) if inverts else tails.numbers("cdf", zero))
        mass = float(tails.mass())
        # The atom is rounded, and a level that equals it must still count as within it.
        within = p <= atom * (1 + _ROUNDING) + _ROUNDING / 4 * (inverts and atom > 0)
        values[valid] = np.where(within, 0.0, np.inf)[valid]
        solved = valid & ~within & (p < mass)
        values[solved] = np.clip(_solve(tails, p[solved], atom), float(support.lowest), float(support.highest))
    if np.any(p == 0):
        # The support is only a bound: the first masses of a count may be 0, and a transform may hold further delays.
        values[p == 0] = max(float(support.lowest), _end(tails, _FAR) or 0.0)
    if np.any(last := (p == 1) & (values != 0)):
        values[last] = float(support.highest) if support.highest is not sp.oo else _end(tails, -_FAR) or np.inf
    return values


def _end(tails: Tails, far: int) -> float | None:
    """The end of the support that the transform shows by falling or growing as e^{−sx}, if no mass lies beyond it."""
    transform, s = tails.form.transform.written_out, sp.Dummy("s")
    if tails.form.support.integer and not replace(transform, {S: -sp.log(s)}).is_polynomial(s):
        with suppress(SymqError):
            return float(Exactly().leading(tails.form.generating_function)[0]) if far > 0 else None
        return None
    if far > 0:
        if not (shape := Asymptotics(transform, S)).has_delays:
            return None
        if (delay := shape.least_delay()).is_number and delay > 0:
            return float(delay)
        if transform.has(Binder) and not shape.growth.power.is_finite:
            _require_no_gap(tails, 0.999 * min((float(x) for x in shape.delays if x.is_number), default=0.0))
    # A function of an exponential of so large a number would not fit in memory, and has no such end.
    inner = (part for call in transform.atoms(sp.Function) for arg in call.args for part in arg.atoms(sp.Function))
    if transform.has(Binder) or any(part.has(S) for part in inner):
        return None
    try:
        slope = sp.log(replace(transform, {S: s}) / replace(transform, {S: 2 * s})) / s
        (value,) = evaluate_precisely(Program(Request((s,), (slope,)), rounded=False), [sp.Integer(far)], 16)
        end = float(f"{float(value):.14e}")
        if not 1e-15 < end < 1e15:
            return None
        beyond = tails.numbers("cdf" if far > 0 else "sf", np.array(end * (1 - np.sign(far) * 1e-3)))
    except (TypeError, ValueError, OverflowError, SymqError):
        return None
    return end if beyond <= tails.form.resolution()[0] + _ROUNDING else None


def _require_no_gap(tails: Tails, t: float) -> None:
    """Where the transform does not show how the law starts, it must show mass at a t before its first kink."""
    if t > tails.form.support.lowest and tails.numbers("cdf", np.array(t)) <= tails.form.resolution()[0]:
        raise AccuracyError(f"the quantile at p = 0 is not determined: the law starts unseen, with no mass up to {t:g}")


def _solve(tails: Tails, p: Array, atom: float) -> Array:
    error, smallest = tails.form.resolution()
    if np.any(1 - p < 0.999 * smallest):
        raise AccuracyError(f"this law's tail resolves quantiles only up to p = 1 - {smallest:g}, not {p.max()}")
    if tails.form.support.integer:
        return _whole_roots(tails, p, _WHOLE_DOUBT * (error > 0))
    # Within this much of p, the computed probability may lie on either side of it.
    doubt: Array = _ROUNDING + (error if smallest else np.minimum(error, _FAR_TAIL_ERROR * (1 - p)))
    doubt = np.where((p < 0.01) & (error == 0), _ROUNDING * p, doubt) + np.zeros(p.shape)
    with np.errstate(all="ignore"):
        if not tails.form.support.has_density:
            return _tidied(_roots(tails, p - doubt))
        # An inversion is slow, and further steps would only follow its error.
        roots: Array = _roots(tails, p, doubt * (_ROUGH_SHARE if error >= _ROUGH else _SMOOTH_SHARE * (error > 0)))
        # Where the level was reached well before the root, the root lies somewhere on a flat stretch.
        back = np.clip(16 * doubt / np.minimum(p - atom, 1 - p), _LOOK_BACK, _LONGEST_LOOK_BACK)
        for place in np.flatnonzero(~(_excess(tails, roots * (1 - back), p - 4 * doubt) > 0)):
            roots[place] = _start_of_flat(tails, p[place], doubt[place], roots[place])
        return _tidied(roots)


def _whole_roots(tails: Tails, p: Array, doubt: float) -> Array:
    """Within this relative doubt of p, a chance counts as p. Each side uses the probability that is small there."""
    roots, low = np.empty(p.shape), p < 0.01
    roots[low] = _first_reaching(lambda k: tails.numbers("cdf", k), p[low] * (1 - doubt - _ROUNDING))
    roots[~low] = _first_reaching(lambda k: -tails.numbers("sf", k), (p[~low] - 1) * (1 + doubt) - _ROUNDING)
    return roots


def _first_reaching(rising: Callable[[Array], Array], levels: Array) -> Array:
    """The least whole k at which a function reaches each level."""
    k, values, fresh = np.array([-1.0]), np.array([-np.inf]), np.arange(float(_NEAR_PROBES))
    while fresh.size and levels.size:
        k, order = np.unique(np.append(k, fresh), return_index=True)
        values = np.maximum.accumulate(np.append(values, rising(fresh))[order])
        places, ends = np.unique(np.searchsorted(values, levels)), np.append(k, min(8 * (k[-1] + 1) - 1, 1e300))
        probes = _NEAR_PROBES if ends[places[-1]] < _NEAR else _FAR_PROBES
        fresh = np.setdiff1d(np.rint(np.linspace(ends[places - 1], ends[places], probes + 1)), k)
    return np.append(k, np.inf)[np.searchsorted(values, levels)]


def _excess(tails: Tails, t: Array, level: Array) -> Array:
    """Positive before the quantile. Each side uses the probability that is small there."""
    t, level = np.broadcast_arrays(t, level)
    low, values = level < 0.01, np.empty(t.shape)
    if low.any():
        values[low] = level[low] - tails.numbers("cdf", t[low])
    if not low.all():
        values[~low] = np.log(tails.numbers("sf", t[~low]) / (1 - level[~low]))
    return values


def _roots(tails: Tails, levels: Array, noise: Array = 0.0) -> Array:
    high, easy = np.full(levels.shape, np.inf), float(tails.form.delay)
    if easy > 0:
        high[_excess(tails, np.array([easy]), levels) < 0] = easy
    noise = noise / np.where(levels < 0.01, 1, 1 - levels)
    return _PROBE * crossing(lambda x, level: _excess(tails, _PROBE * x, level), 0.0, high / _PROBE, [levels], noise)


def _start_of_flat(tails: Tails, p: float, doubt: float, root: float) -> float:
    """The least t, where the level is within rounding of p on a whole stretch."""
    tail = tails.form.tail(TIME, quick=True)
    if not tail.has(Node):
        return _exactly(tail - (1 - exact(as_expression(p, "p"))), root)
    lowest = float(tails.form.support.lowest)
    if p - 16 * doubt <= tails.numbers("cdf", np.array(lowest)):
        earlier, (later, typical) = lowest, _roots(tails, np.array([p + doubt, p + 0.01 * (1 - p)]))
        if later - earlier <= 1e-3 * (typical - earlier):
            return root
    else:
        # A law comes up to the end of a piece as a power, so these roots approach it geometrically.
        first, second, earlier = _roots(tails, p - doubt * np.array([16.0, 4.0, 1.0]))
        gain, ratio = earlier - second, (earlier - second) / (second - first)
        if gain <= 1e-12 * earlier or 0 < ratio < 0.8:
            start = earlier + (gain * ratio / (1 - ratio) if gain > 1e-12 * earlier else 0.0)
            return root if abs(root - start) < gain / 10 else start
    raise AccuracyError(
        f"the quantile at p = {p} is not determined: from t = {earlier:g} on, P(X <= t) stays within {doubt:.0e} of p"
    )


def _exactly(excess: sp.Expr, guess: float) -> float:
    """Bisect on the sign of a closed form, which rounding cannot flatten."""

    def is_before(t: float) -> bool:
        value = replace(excess, {TIME: sp.Rational(t)})
        try:
            return bool(value.evalf(5, maxn=2000, strict=True) > 0)
        except sp.PrecisionExhausted:
            raise AccuracyError(f"the quantile is not determined: the tail is flat near t = {t:g}") from None

    high = guess or 1.0
    while is_before(high):
        high *= 2
    low = high / 2
    while low > 1e-300 and not is_before(low):
        low, high = low / 2, low
    return float(bisected(lambda t: 1 if is_before(float(t)) else -1, low, high)[1])


def _tidied(roots: Array) -> Array:
    """A quantile at a jump should be the jump's own position, and not a rounding beside it."""
    tidy = np.array([float(f"{root:.11e}") for root in roots])
    return np.where(np.abs(tidy - roots) <= 2e-13 * roots, tidy, roots)
