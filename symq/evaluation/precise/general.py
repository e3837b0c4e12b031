"""Any function that SymPy or mpmath knows, and constants, at the working precision."""

from functools import lru_cache
from inspect import signature
from typing import Any

import numpy as np
import sympy as sp

from symq.errors import AccuracyError, UnsupportedError
from symq.evaluation.polylogarithm import polylogarithm
from symq.evaluation.precise.context import Number, mp
from symq.evaluation.precise.special import lower_gamma
from symq.evaluation.runtime.classical import kummer_far_out
from symq.language.lock import locked
from symq.language.nodes import replace, walk

# SymPy would evaluate these too, but in mpmath's shared context, whose precision any thread may change.
_SAME_NAME = """acos acosh acot acoth airyai airybi appellf1 asin asinh atanh besseli besselj besselk bessely beta
betainc binomial cosh cot coth csch digamma erf erfc erfi erfinv expint factorial fresnelc fresnels gamma gegenbauer
hankel1 hankel2 hermite jacobi legendre lerchphi li loggamma polylog sech sinc sinh tanh zeta"""
_MPMATH: dict[str, Any] = {
    **{name: getattr(mp, name) for name in _SAME_NAME.split()},
    **{name: getattr(mp, name.lower()) for name in ("Ei", "Si", "Ci", "Shi", "Chi", "LambertW")},
    **{f"elliptic_{letter}": getattr(mp, f"ellip{letter}") for letter in ("k", "f", "e", "pi")},
    "RisingFactorial": mp.rf,
    "FallingFactorial": mp.ff,
    "uppergamma": mp.gammainc,
    "lowergamma": lower_gamma,
    "polygamma": lambda n, z: mp.psi(n, z) if mp.isint(n) and n >= 0 else _by_sympy("polygamma", (n, z)),
    "hyper": lambda *flat: mp.hyper(*_grouped(flat, 2)),
    "meijerg": lambda *flat: _meijerg(*_grouped(flat, 4)),
}
FAILURES = (ZeroDivisionError, ValueError, OverflowError, NotImplementedError, mp.NoConvergence)
"""How mpmath says that a function has no value at a point, or that it cannot find it."""


def _grouped(flat: tuple[Number, ...], count: int) -> list[Any]:
    rest = iter(flat[count:])
    return [*([next(rest) for _ in range(int(length))] for length in flat[:count]), next(rest)]


def _meijerg(an: list[Number], ap: list[Number], bm: list[Number], bq: list[Number], z: Number) -> Number:
    return mp.meijerg([an, ap], [bm, bq], z)


def apply(name: str, *args: Number) -> Number:
    """The function that SymPy calls by this name."""
    if any(map(mp.isnan, args)):
        return mp.nan
    try:
        return mp.convert(_MPMATH[name](*args)) if name in _MPMATH else _by_sympy(name, args)
    except TypeError:
        return mp.nan  # A complex number, where the function takes only real ones.


def _by_sympy(name: str, args: tuple[Number, ...]) -> Number:
    value = getattr(sp, name)(*map(as_sympy, args))
    if not value.is_finite and value.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        return mp.nan
    value = value.evalf(mp.dps + 5)
    if value.atoms(sp.Function):
        raise UnsupportedError(f"SymPy has no numeric value for {sp.N(value, 6)}")
    return _from_sympy(value)


def as_sympy(value: Number) -> sp.Expr:
    real, imaginary = (
        sp.Integer(int(part)) if mp.isint(part) and abs(part) < 1000 else sp.Float(part, precision=mp.prec)
        for part in (mp.re(value), mp.im(value))
    )
    return real + sp.I * imaginary


def _from_sympy(value: sp.Expr) -> Number:
    real, imaginary = (mp.mpf(sp.Float(part, precision=mp.prec + 10)) for part in value.as_real_imag())
    return mp.mpc(real, imaginary) if imaginary else real


class PolynomialRoot(sp.Expr):
    """PolynomialRoot(polynomial, variable, k): one root, found numerically, since isolating it exactly is slow."""


@lru_cache(maxsize=32)
def _roots(polynomial: sp.Expr, variable: sp.Symbol, bits: int) -> list[Number]:
    """Every root, in an order that does not depend on the precision."""
    with mp.workprec(2 * bits):
        falling = [number(c) for c in sp.Poly(polynomial, variable).all_coeffs()]
    # mpmath 1.4 asks for the rising order, which 1.3 does not know.
    order = {"asc": True} if "asc" in signature(mp.polyroots).parameters else {}
    try:
        roots = mp.polyroots(
            falling[::-1] if order else falling, 15 * bits, extraprec=20 * len(falling) + bits, **order
        )
    except mp.NoConvergence:
        raise AccuracyError(f"could not separate the roots of {str(polynomial)[:200]}") from None
    return sorted(roots, key=lambda root: (float(mp.re(root)), float(mp.im(root))))


def number(expr: sp.Expr) -> Number:
    """A SymPy number."""
    if expr.is_Rational:
        return mp.mpf(expr.p) / expr.q
    if expr in (sp.zoo, sp.nan, sp.oo, -sp.oo):
        return mp.nan if expr is sp.zoo else mp.mpf(float(expr))
    if isinstance(expr, PolynomialRoot):
        return _roots(*expr.args[:2], mp.prec)[int(expr.args[2])]
    try:
        value = _with_calls_made(expr).evalf(mp.dps + 5)
    except FAILURES:
        return mp.nan
    if value.has(sp.nan, sp.zoo):
        return mp.nan
    if value.atoms(sp.Function):
        raise UnsupportedError(f"SymPy has no numeric value for {expr}")
    return _from_sympy(value)


def _with_calls_made(expr: sp.Expr) -> sp.Expr:
    calls = [part for part in walk(expr) if _is_plain_call(part)]
    with mp.extradps(mp.dps + 30):
        values = {call: apply(call.func.__name__, *map(number, call.args)) for call in calls}
        floats = {call: as_sympy(value) for call, value in values.items() if mp.isfinite(value)}
    return replace(expr, floats)


def _is_plain_call(part: sp.Basic) -> bool:
    return (
        isinstance(part, sp.Function)
        and part.func.__name__ in _MPMATH
        and all(isinstance(arg, sp.Expr) and arg.is_number and not arg.has(sp.exp_polar) for arg in part.args)
    )


@locked
def in_doubles(expr: sp.Expr) -> float | complex:
    with mp.workdps(20):
        value = complex(number(expr))
    return value if value.imag and value == value else value.real


def pointwise(name: str, *args: Any) -> Any:
    """A function that NumPy and SciPy lack, on arrays. Real arguments give a real value or nan, as theirs do."""

    @locked
    def at(*point: Any) -> complex:
        with mp.workdps(17):
            try:
                return complex(apply(name, *(mp.mpc(x) if x.imag else mp.mpf(x.real) for x in point)))
            except FAILURES:
                return complex("nan")

    arrays = np.broadcast_arrays(*args)
    values = np.full(arrays[0].shape, np.nan, dtype=complex)
    if name == "hyper" and args[0] == args[1] == 1 and not any(map(np.iscomplexobj, args[2:4])):
        from scipy import special

        values[...] = kummer_far_out(special.rgamma, *arrays[2:])
    if name == "polylog" and not np.ndim(args[0]) and np.isreal(args[0]) and 0.1 < np.real(args[0]) < 40:
        values[...] = polylogarithm(float(np.real(args[0])), arrays[1])
    left = np.isnan(values) & ~np.isnan(sum(np.abs(array) for array in arrays))
    values[left] = [at(*point) for point in zip(*(array[left].tolist() for array in arrays))]
    return values if any(map(np.iscomplexobj, args)) else np.where(values.imag == 0, values.real, np.nan)
