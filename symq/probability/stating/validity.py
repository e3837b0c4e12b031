"""Refuses a function that is no transform of a law. Passing these tests is no proof that it is one."""

from contextlib import suppress

import numpy as np
import sympy as sp

from symq.errors import AccuracyError, ParameterError, SymqError, UnsupportedError
from symq.evaluation.doubles import on_arrays
from symq.evaluation.functions import NumPyFunction
from symq.evaluation.program import Request
from symq.evaluation.runtime.arrays import Array
from symq.evaluation.runtime.bracketing import crossing
from symq.language.definitions import S
from symq.language.generating import Generating
from symq.language.nodes import Binder, Node, replace, walk
from symq.probability.exactly import Exactly

_SLACK = 1e-8
_DIFFERENCES = 6
_BESIDE = 1 + np.array([1e-7, 1e-4])
_MOST_DENOMINATORS, _DEEPEST_CHECKED = 60, 2
_CIRCLE, _DAMPING, _EXACT_MASSES = 512, 30, 3


def require_transform(transform: sp.Expr, mean: float | None) -> None:
    """On s > 0 a transform has no pole, and its derivatives alternate in sign."""
    if _nesting(transform) > _DEEPEST_CHECKED:
        return
    denominators = [
        part.base
        for part in walk(transform)
        if part.is_Pow and part.exp.is_negative and part.base.is_Add and part.base.free_symbols == {S}
    ][:_MOST_DENOMINATORS]
    grid = np.geomspace(1e-6, 1e6, 37)[:, None] / (mean or 1) * (1 + np.arange(_DIFFERENCES + 1) / 2)
    points, order = np.unique(grid, return_index=True)
    try:
        values, *below = _compiled(transform, *denominators).in_doubles([grid])
    except UnsupportedError:
        return  # Whoever asks for a number will be told.
    with np.errstate(all="ignore"):
        for denominator, samples in zip(denominators, below):
            signs = np.sign(np.real(samples.ravel()[order]))
            known, signs = points[~np.isnan(signs)], signs[~np.isnan(signs)]
            for row in np.flatnonzero(signs[:-1] != signs[1:])[:4]:
                _require_removable(transform, int(signs[row]) * denominator, known[row], known[row + 1])
        _require_alternating(grid, values)
    # By Jensen's inequality. The exact mean sees mass that quadrature may miss.
    if mean and _nesting(transform) and values[0, 0].real < 1 - grid[0, 0] * mean - _SLACK:
        raise AccuracyError(
            "an integral or a sum in this transform has a peak too narrow to find: split its range at the peak"
        )


def _nesting(expr: sp.Basic) -> int:
    """How many integrals and sums lie one inside another."""
    nodes = (part for part in walk(expr) if isinstance(part, Binder) and part.needs_quadrature)
    return max((1 + _nesting(node.body) for node in nodes), default=0)


def require_generating(generating: Generating, is_numeric: bool) -> None:
    """A generating function is a power series in the unit disc, with no negative coefficient."""
    if is_numeric:
        _require_masses(generating.transform.written_out)
    elif not generating.written_out.has(Node):
        try:
            lowest, coefficient = Exactly().leading(generating)
            masses = [coefficient(k) for k in range(_EXACT_MASSES)]
        except SymqError:
            return  # Whoever asks for a mass will be told.
        if lowest < 0 or sp.oo in masses:
            _refuse_count("it is no power series in z")
        for k, mass in enumerate(masses):
            if mass.is_negative:
                _refuse_count(f"its coefficient of z^{k} is {mass}")


def _require_masses(transform: sp.Expr) -> None:
    """On a circle inside the disc, a singularity shows as negative powers, which the Fourier transform puts last."""
    s = (_DAMPING + 2j * np.pi * (np.arange(_CIRCLE // 2) + 0.5)) / _CIRCLE
    try:
        values = _compiled(transform).in_doubles([s])[0]
    except UnsupportedError:
        return
    if not np.isfinite(values).all():
        return
    orders = np.arange(_CIRCLE)
    damped = np.fft.ifft(np.append(values, np.conj(values[::-1]))) * np.exp(1j * np.pi * orders / _CIRCLE)
    if np.abs(damped[-8:]).max() > _SLACK:
        _refuse_count("it is no power series in |z| < 1, where it has a pole or a branch point")
    if np.any(negative := damped.real < -_SLACK / 100):
        k = int(np.argmax(negative))
        _refuse_count(f"its coefficient of z^{k} is {damped.real[k] * np.exp(_DAMPING * k / _CIRCLE):.6g}")


def _refuse_count(cause: str) -> None:
    raise ParameterError(f"this is no generating function of a law on 0, 1, 2, ...: {cause}")


def _compiled(*formulas: sp.Expr) -> NumPyFunction:
    s = sp.Dummy("s")
    return NumPyFunction(Request((s,), tuple(replace(formula, {S: s}) for formula in formulas), several=True))


def _require_removable(transform: sp.Expr, falling: sp.Expr, low: float, high: float) -> None:
    """At a removable zero of a denominator the function stays put, and at a pole it grows, however small its weight."""
    undelayed = sp.Mul(*(factor for factor in sp.Mul.make_args(transform) if not isinstance(factor, sp.exp)))
    below, whole = _compiled(falling), _compiled(undelayed)
    # Both cancel here, and mpmath is slow, so it only confirms what plain doubles suspect.
    roughly = [on_arrays(function.program.unchecked, in_blocks=False) for function in (below, whole)]
    zero = crossing(lambda x: roughly[0]([x])[0], low, high, [])
    near, far = np.abs(roughly[1]([zero * _BESIDE])[0])
    if near <= 100 * far:
        return
    with suppress(AccuracyError):
        zero = crossing(lambda x: below(x)[0], low, high, [])
        near, far = np.abs(whole(zero * _BESIDE)[0])
        if near > 100 * far:
            _refuse(f"it has a pole at s = {float(zero):.6g}, as that of an overloaded queue does")


def _require_alternating(grid: Array, values: Array) -> None:
    outside = np.nan_to_num(np.maximum(np.abs(np.imag(values)), np.abs(np.real(values) - 0.5) - 0.5))
    if outside.max() > _SLACK:
        place = np.argmin(np.where(outside >= min(0.01, outside.max()), grid, np.inf))
        _refuse(f"it is {values.flat[place]:.6g} at s = {grid.flat[place]:.6g}, and not between 0 and 1")
    values = np.real(values)
    for order in range(1, _DIFFERENCES + 1):
        values = -np.diff(values, axis=1)
        if np.any(wrong := values[:, 0] < -_SLACK * 2**order):
            sign = "positive" if order % 2 else "negative"
            _refuse(f"its derivative of order {order} is {sign} near s = {grid[np.argmax(wrong), order // 2]:.3g}")


def _refuse(cause: str) -> None:
    raise ParameterError(f"this is no transform of a distribution on [0, oo): {cause}")
