"""Tails, densities and quantiles of any distribution, as formulas or as numbers."""

from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symq.algebra.abstract import Abstract, TruncatedTransform
from symq.algebra.exact import as_expression, exact, floated
from symq.algebra.nodes import replace
from symq.algebra.roots import Crossing
from symq.errors import AccuracyError, ParameterError, UnsupportedError
from symq.numeric.evaluation import NumPyFunction, as_array
from symq.numeric.runtime.arrays import Array
from symq.numeric.runtime.roots import crossing
from symq.probability.values import elementwise, has_symbols, is_array

if TYPE_CHECKING:
    from symq.probability.distribution import Distribution

_BEFORE_ZERO = {"sf": 1, "cdf": 0, "pdf": 0}
_PROBE = 0.7390851332
"""Where the search for a quantile starts. Round numbers would be kinks, at which a tail is slowest."""
_TIME = sp.Dummy("t", positive=True)


def at_times(law: "Distribution", kind: str, t: Any) -> Any:
    """The "sf", "cdf" or "pdf" at t."""
    _require_a_tail(law, t)
    if not (law._symbolic or has_symbols(t)):
        return _plain(_numbers(law, kind, _real_array(t, "t")))
    if is_array(t):
        return elementwise(lambda item: at_times(law, kind, item), t)
    given = as_expression(t, "t")
    time = exact(given)
    if time is sp.nan or time.is_extended_negative:
        return sp.nan if time is sp.nan else sp.Integer(_BEFORE_ZERO[kind])
    if time.is_extended_real is False:
        raise ParameterError(f"t must be real, not {t!r}")
    if time is sp.oo or (time == 0 and kind != "pdf"):
        below = law.mass() if time is sp.oo else law.atom()
        return {"sf": 1 - below, "cdf": below, "pdf": sp.S.Zero}[kind]
    if ("formula", kind) not in law._cache:
        law._cache["formula", kind] = _formula(law, kind, _TIME, quick=False)
    formula = replace(law._cache["formula", kind], {_TIME: time})
    return floated(formula, lossless=True) if law._inexact or given.has(sp.Float) else formula


def _require_a_tail(law: "Distribution", point: Any) -> None:
    abstract = [part for part in law._parts if isinstance(part, Abstract)]
    if abstract and (not has_symbols(point) or any(isinstance(part, TruncatedTransform) for part in abstract)):
        raise UnsupportedError("this distribution is known only by its moments, so it has no tail, density or quantile")


def _formula(law: "Distribution", kind: str, t: sp.Symbol, quick: bool) -> sp.Expr:
    if kind == "pdf":
        return law._density(t, quick)
    return law._tail(t, quick) if kind == "sf" else 1 - law._tail(t, quick)


def _real_array(values: Any, name: str) -> Array:
    array = as_array(values, name)
    if np.iscomplexobj(array):
        raise ParameterError(f"{name} must be real, not {values!r}")
    # Through str, a float32 keeps the decimal that was typed.
    return np.asarray(float(str(values))) if isinstance(values, np.float32) else array.astype(float, copy=False)


def _plain(values: Array) -> Any:
    return float(values) if values.ndim == 0 else values


def _numbers(law: "Distribution", kind: str, t: Array) -> Array:
    inside = (t >= 0) & (t < np.inf)
    function = law._numeric(kind)
    if t.size and inside.all():
        values = np.asarray(function(t))
    else:
        values = np.where(t < 0, float(_BEFORE_ZERO[kind]), np.nan)
        values[inside] = function(t[inside])
        if np.any(t == np.inf):
            values[t == np.inf] = {"sf": 1 - law.mass(), "cdf": law.mass(), "pdf": 0}[kind]
    return np.asarray(np.clip(values.real, 0.0, None if kind == "pdf" else 1.0))


def numeric(law: "Distribution", kind: str) -> Any:
    """The default way to numbers: compile the formula."""
    return law._function(kind, "t", lambda t: _formula(law, kind, t, quick=True))


def smallest_tail(law: "Distribution") -> float:
    """Where tails have only absolute accuracy, the least that still places a quantile."""
    tail = law._numeric("sf")
    return tail.program.smallest_tail if isinstance(tail, NumPyFunction) else 0.0


def quantile(law: "Distribution", p: Any) -> Any:
    _require_a_tail(law, p)
    if not (law._symbolic or has_symbols(p)):
        return _plain(_quantiles(law, _real_array(p, "p")))
    if is_array(p):
        return elementwise(lambda item: quantile(law, item), p)
    given = as_expression(p, "p")
    level = exact(given)
    if level is sp.nan or level.is_extended_negative or (level - 1).is_extended_positive:
        return sp.nan
    formula = law._highest if level == 1 else law._lowest if level == 0 else law._quantile(level)
    if formula is None:
        tail = law._tail(_TIME, quick=False)
        weight, decay = tail.as_independent(_TIME, as_Add=False)
        if isinstance(decay, sp.exp) and not (decay.exp / _TIME).has(_TIME):
            formula = sp.Max(0, sp.log(weight / (1 - level)), evaluate=False) / (-decay.exp / _TIME)
        else:
            root = Crossing(tail - (1 - level), _TIME, 0, law._highest)
            # With no last case, a level outside [0, 1] gives nan.
            formula = sp.Piecewise(
                (0, (level >= 0) & (level <= law._atom())),
                (root, (level > 0) & (level < exact(law.mass()))),
                (law._highest, (level > 0) & (level <= 1)),
            )
    return floated(formula, lossless=True) if law._inexact or given.has(sp.Float) else formula


def _quantiles(law: "Distribution", p: Array) -> Array:
    values, valid = np.full(p.shape, np.nan), (p >= 0) & (p <= 1)
    if law._quantile(_TIME) is not None:
        values[valid] = law._function("quantile", "p", law._quantile)(p[valid])
    else:
        atom, mass = float(_numbers(law, "cdf", np.zeros(()))), float(law.mass())
        # The atom is rounded, and a level that equals it must still count as within it.
        within = p <= atom * (1 + 1e-15)
        values[valid] = np.where(within, 0.0, np.inf)[valid]
        solved = valid & ~within & (p < mass)
        values[solved] = _solve(law, p[solved])
    values[p == 0] = float(law._lowest)
    values[(p == 1) & (values != 0)] = float(law._highest)
    return values


def _solve(law: "Distribution", p: Array) -> Array:
    def excess(t: Array, level: Array) -> Array:
        """Positive before the quantile. Each side uses the probability that is small there."""
        # Between the integers nothing changes, and an inversion is easiest half-way.
        t, level = np.broadcast_arrays(np.floor(t) + 0.5 if law._integer_valued else t, level)
        low, values = level < 0.01, np.empty(t.shape)
        if low.any():
            values[low] = level[low] * (1 - 1e-15) - _numbers(law, "cdf", t[low])
        values[~low] = np.log(_numbers(law, "sf", t[~low]) / (1 - level[~low])) - 1e-15 / (1 - level[~low]) * discrete
        return values

    discrete, smallest = law._integer_valued or not law._has_density, smallest_tail(law)
    if np.any(1 - p < 0.999 * smallest):
        raise AccuracyError(f"this law's tail resolves quantiles only up to p = 1 - {smallest:g}, not {p.max()}")
    with np.errstate(all="ignore"):
        high, easy = np.full(p.shape, np.inf), float(law._easy_until)
        if easy > 0:
            high[excess(np.array([easy]), p) < 0] = easy
        roots = _PROBE * crossing(lambda x, level: excess(_PROBE * x, level), 0.0, high / _PROBE, [p])
        # A quantile at a jump should be the jump's own position, and not a rounding beside it.
        tidy = np.array([float(f"{root:.11e}") for root in roots])
        close = np.abs(tidy - roots) <= 2e-13 * roots
    return np.where(close, tidy, roots)
