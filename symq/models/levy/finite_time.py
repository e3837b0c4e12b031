"""The workload at a given time, ruin within a horizon, and the scale function, in the language that users have."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symq import tables
from symq.aliases import Points, Values
from symq.errors import AccuracyError, ParameterError, UnsupportedError
from symq.evaluation.code.lambdify import lambdify
from symq.evaluation.runtime.arrays import Array
from symq.language.defining import define
from symq.language.exact import as_expression, exact
from symq.language.lock import computed_once
from symq.language.nodes import Node
from symq.models.levy.traffic import inverse_of
from symq.probability.distribution import Distribution
from symq.probability.families.continuous import Deterministic
from symq.probability.inputs import LevyInput
from symq.probability.parameters import Checks, point_of
from symq.probability.questions.tails import plain, real_array
from symq.probability.questions.values import as_typed, has_symbols, is_array
from symq.probability.stating.originals import invert

_S, _Q, _X = (sp.Dummy(name, positive=True) for name in "sqx")
_POLE_DOMINATES = 40
"""From this Φ(q)x on, the residue at Φ(q) is the scale function to every digit of a double."""
_MOST_GROWTH_IN_DOUBLES = 50_000
"""Beyond this Φ(q)x, the rounding of Φ(q) in doubles would show in its exponential."""


class Transient:
    """One queue at any load. `drains` is the condition that the server outruns the input between its jumps."""

    def __init__(self, source: LevyInput, speed: sp.Expr, drains: sp.Basic, conditions: tuple[sp.Basic, ...]) -> None:
        eta = define("eta", source.exponent(_S), _S, reason="The exponent of the input.")
        self._phi = define("phi", speed * _S - eta(_S), _S, reason="The exponent of the net input.")
        self._root = define("Phi", inverse_of(self._phi, _Q), _Q, reason="Its largest root.")
        self._source, self._speed, self._drains = source, speed, drains is not sp.false
        self._outruns, self._valid = drains, conditions
        self._conditions = (*conditions, drains) if self._drains else conditions
        self._is_symbolic = source.origin.symbolic or bool(speed.free_symbols)

    def workload(self, t: sp.Expr, start: Distribution, *conditions: sp.Basic) -> Distribution:
        """Its transform in t is that of the workload at an Exp(q) time, over q (Wiener–Hopf)."""
        if (1 - start.mass()).is_positive or sp.S(self._source.exponent(0)).is_positive:
            raise UnsupportedError("the workload at a given time needs a start and jobs that are finite for certain")
        level = (lambda s: sp.exp(-start.mean() * s)) if isinstance(start, Deterministic) else start.transform
        reflected = _S * level(self._root(_Q)) / self._root(_Q) if self._drains else 0
        return Distribution.from_lst(
            invert((level(_S) - reflected) / (_Q - self._phi(_S)), _Q, t),
            _S,
            name="V_t",
            where=[*self._conditions, *start.conditions, *conditions],
            reason="The Wiener-Hopf factorisation, inverted in time.",
        )

    def ruin(self, capital: Points, horizon: Points, ever: Callable[[Any], Any]) -> Values:
        """By time reversal, it is the tail of the workload from an empty start. `ever` gives it with no horizon."""
        capital, horizon = tables.paired_points(["capital", "horizon"], [capital, horizon])
        if self._is_symbolic or has_symbols(capital) or has_symbols(horizon):
            return _at_each(lambda c, t: self._ruin_formula(c, t, ever), capital, horizon, "capital and horizon")
        c, t = _broadcast(real_array(capital, "capital"), real_array(horizon, "horizon"), "capital and horizon")
        _check_extremes(t, lambda value: Checks().non_negative("horizon", value, infinite=True))
        values, is_open = np.where(np.isnan(c) | np.isnan(t), np.nan, c < 0), (c >= 0) & (c < np.inf)
        if (endless := is_open & (t == np.inf)).any():
            values[endless] = ever(c[endless])
        if (within := is_open & (t > 0) & (t < np.inf)).any():
            values[within] = self._ruin_within(c[within], t[within])
        return plain(values)

    def _ruin_formula(self, capital: Any, horizon: Any, ever: Callable[[Any], Any]) -> sp.Expr:
        checks, c = Checks(), point_of(capital, "capital")
        t = checks.non_negative("horizon", horizon, infinite=True)
        if c is sp.nan:
            return c
        if c.is_extended_negative or checks.real("capital", c, infinite=True) is sp.oo or t == 0:
            return sp.Integer(bool(c.is_extended_negative))
        if t is sp.oo:
            return as_expression(ever(c), "ruin")
        tail = as_expression(self.workload(checks.given[0], Deterministic(0)).sf(c), "ruin")
        if self._outruns in (sp.true, sp.false):
            return tail
        # A formula has no conditions, so it covers a drift at or above the speed too.
        rising = Transient(self._source, self._speed, sp.false, self._valid)
        return sp.Piecewise((tail, self._outruns), (rising.ruin(capital, horizon, ever), True))

    @computed_once
    def _ruin_within(self) -> Callable[..., Array]:
        capital, horizon = sp.Dummy("capital"), sp.Dummy("horizon")
        return lambdify([capital, horizon], self.workload(horizon, Deterministic(0)).sf(capital))

    def scale(self, x: Points, q: Points) -> Values:
        """W^(q)(x). Its transform in x is 1/(φ(s) − q), right of Φ(q)."""
        if not self._drains:
            raise UnsupportedError("a scale function needs a speed above the input's drift, or the work never falls")
        x, q = tables.paired_points(["x", "q"], [x, q])
        if self._is_symbolic or has_symbols(x) or has_symbols(q) or not (is_array(x) or is_array(q)):
            return _at_each(self._scale_formula, x, q, "x and q")
        levels, rates = _broadcast(real_array(x, "x"), real_array(q, "q"), "x and q")
        _check_extremes(rates, lambda value: Checks().non_negative("q", value))
        values = np.where(np.isnan(levels) | np.isnan(rates), np.nan, 0.0)
        if (far := (levels == np.inf) & (rates >= 0)).any():
            values[far] = np.where(rates[far] > 0, np.inf, float(self._scale_formula(sp.oo, 0)))
        if (inside := (levels >= 0) & (levels < np.inf) & (rates >= 0)).any():
            damped, growth = self._scale_numbers(levels[inside], rates[inside])
            with np.errstate(over="ignore"):
                values[inside] = damped * np.exp(growth / 2) * np.exp(growth / 2)
        if (lost := inside & np.isinf(values)).any():
            raise AccuracyError(
                f"the scale function at x = {levels[lost].min():g} is too large for an array of floats: "
                "ask for one point at a time, which gives a SymPy Float of any size"
            )
        return values

    def _scale_formula(self, x: Any, q: Any) -> sp.Expr:
        checks, x = Checks(), point_of(x, "x")
        checks.non_negative("q", q)
        if x is sp.nan or x.is_extended_negative:
            return x if x is sp.nan else sp.S.Zero
        checks.real("x", x, infinite=True)
        q, margin = checks.given[0], self._speed - self._source.load
        if x is sp.oo:
            return sp.Piecewise((1 / margin, sp.Eq(exact(q), 0) & (margin > 0)), (sp.oo, True))
        formula = self._scale(x, q)
        if self._is_symbolic or formula.free_symbols or not formula.has(Node, sp.Float):
            return formula
        (damped,), (growth,) = self._scale_numbers(np.array([float(x)]), np.array([float(q)]))
        exponent = sp.Float(growth)
        if growth > _MOST_GROWTH_IN_DOUBLES:
            exponent = (self._root(exact(q)) * exact(x)).doit().evalf(int(np.log10(growth)) + 13)
        return sp.Float(damped * sp.exp(exponent), precision=53)

    def _scale_numbers(self, x: Array, q: Array) -> tuple[Array, Array]:
        """The factors f and exponents g for which the scale function is f e^g.

        The pole at Φ(q) gives e^{Φx}/φ′(Φ). The rest is a potential density, and at most 1/φ′(Φ) in size.
        """
        values, roots = np.empty(x.size), self._roots(q)
        if (far := roots * x > _POLE_DOMINATES).any():
            values[far] = self._residues(roots[far])
        # At q = 0 two poles may meet, which a closed form in q would divide by.
        if (undiscounted := ~far & (q == 0)).any():
            values[undiscounted] = self._undiscounted(x[undiscounted])
        if (rest := ~far & (q > 0)).any():
            values[rest] = self._discounted(x[rest], q[rest] if np.ptp(q[rest]) else q[rest][0])
        return values, roots * x * far

    @computed_once
    def _roots(self) -> Callable[..., Array]:
        return lambdify([_Q], self._root(_Q))

    @computed_once
    def _residues(self) -> Callable[..., Array]:
        return lambdify([_S], 1 / self._phi(_S).diff(_S))

    @computed_once
    def _undiscounted(self) -> Callable[..., Array]:
        return lambdify([_X], self._scale(_X, sp.S.Zero))

    @computed_once
    def _discounted(self) -> Callable[..., Array]:
        return lambdify([_X, _Q], self._scale(_X, _Q))

    def _scale(self, x: sp.Expr, q: sp.Expr) -> sp.Expr:
        return invert(1 / (self._speed * _S - self._source.exponent(_S) - q), _S, x)


def _broadcast(first: Array, second: Array, names: str) -> Sequence[Array]:
    try:
        return np.broadcast_arrays(first, second)
    except ValueError:
        raise ParameterError(f"{names} do not broadcast: their shapes are {first.shape} and {second.shape}") from None


def _at_each(formula: Callable[[Any, Any], sp.Expr], first: Any, second: Any, names: str) -> Values:
    if not (is_array(first) or is_array(second)):
        return formula(first, second)
    first, second = (np.asarray(as_typed(values, names), object) for values in (first, second))
    return np.frompyfunc(formula, 2, 1)(*_broadcast(first, second, names))


def _check_extremes(values: Array, check: Callable[[float], object]) -> None:
    if (known := values[~np.isnan(values)]).size:
        check(known.min())
        check(known.max())
