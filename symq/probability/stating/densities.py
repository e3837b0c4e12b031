"""A law from a user's own density."""

import numpy as np
import sympy as sp

from symq.errors import ParameterError
from symq.evaluation.functions import NumPyFunction, approximate
from symq.evaluation.program import Request
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral
from symq.language.definitions import Definition, S, unfold
from symq.language.exact import as_expression, exact
from symq.language.nodes import Bound, replace
from symq.language.notation import label
from symq.language.zero.decision import is_zero
from symq.probability.exactly import if_finite
from symq.probability.forms.densities import DensityForm, T, integral_of
from symq.probability.parameters import Checks, items, shown
from symq.probability.statement import Statement

_ROUNDING = 1e-7
_VARIABLE = S
"""What an origin keeps in place of the user's variable, since `subs` leaves it alone."""


def recorded(expr: object, x: object, support: object) -> tuple[sp.Expr, sp.Symbol, tuple[sp.Expr, ...]]:
    """The checked arguments of `from_pdf`, as its origin keeps them."""
    if not isinstance(x, sp.Symbol) or isinstance(x, Bound):
        raise ParameterError(f"the variable of the density must be a SymPy symbol, not {x!r}")
    ends = items("the support", list(support) if isinstance(support, sp.Tuple) else support)
    if len(ends) != 2:
        raise ParameterError(f"the support must be a pair (low, high), such as (0, oo), not {support!r}")
    checks = Checks()
    checks.non_negative("low", ends[0])
    checks.real("high", ends[1], infinite=True)
    if any(end.has(x) for end in checks.given):
        raise ParameterError(f"the ends of the support cannot have the variable {x}")
    return replace(unfold(as_expression(expr, "the density")), {x: _VARIABLE}), _VARIABLE, tuple(checks.given)


def from_density(given: sp.Expr, _: sp.Symbol, ends: tuple[sp.Expr, ...]) -> Statement:
    checks, function = Checks(), replace(given, {_VARIABLE: T})
    low, high = checks.non_negative("low", ends[0]), checks.real("high", ends[1], infinite=True)
    checks.require(low < high, "high must be above low = {}, not {}".format(*map(shown, ends)))
    if function.has(sp.DiracDelta):
        raise ParameterError("a density has no atoms: use a Mixture with Deterministic for them")
    if function.has(sp.I, sp.nan, sp.zoo):
        raise ParameterError("the density must be real and finite")
    function = exact(function)
    if function.free_symbols <= {T} and low.is_number and high.is_number:
        _require_non_negative(function, float(low), float(high))
    mass, finite = if_finite(integral_of(function, low, high, sp.S.Zero))
    checks.require(finite, "")
    _require_unit(mass, checks)
    form = DensityForm(function, low, high, checks.conditions)
    transform = Definition(form.transform(S), label("X").transform(), "The transform of X, from its density.")
    return Statement(transform, form, checks.conditions)


def _require_non_negative(function: sp.Expr, low: float, high: float) -> None:
    shares = np.linspace(0, 1, 2002)[1:-1]
    points = low + (np.geomspace(1e-12, 1e12, 4000) if high == np.inf else (high - low) * shares)
    values = NumPyFunction(Request((T,), (function,))).in_doubles([points])[0]
    if np.any(wrong := values < -1e-12 * np.max(np.abs(values), initial=0, where=np.isfinite(values))):
        raise ParameterError(f"a density cannot be negative, but this one is at {points[wrong][0]:.6g}")


def _require_unit(mass: sp.Expr, checks: Checks) -> None:
    """Rounding in a constant is undone by the form. What symbols leave open is a condition, unless it has integrals."""
    if mass.free_symbols:
        if not mass.has(Bound) and not is_zero(mass - 1):
            checks.require(sp.Eq(mass, 1), f"a density must integrate to 1, but this one gives {shown(mass)}")
        return
    number = mass
    if mass.has(LaplaceIntegral):
        # In doubles alone, since mpmath would search long for an integral that does not exist.
        number = sp.Float(NumPyFunction(Request((), (mass,))).in_doubles([])[0].real)
    elif not mass.is_Rational and mass is not sp.oo:
        number = approximate(mass)
    if number is sp.nan:
        raise ParameterError(
            "symq finds no integral of this density: it must be real, finite except at the two ends, integrable there, "
            "and must not oscillate for ever"
        )
    if not abs(number - 1) < _ROUNDING:
        advice = "; divide by that" * bool(0 < number < sp.oo)
        raise ParameterError(f"a density must integrate to 1, but this one gives {shown(number)}{advice}")
