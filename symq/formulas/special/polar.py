"""Removes the polar numbers that SymPy's integrals leave, which name a side of a branch cut."""

import sympy as sp

from symq.errors import UnsupportedError
from symq.formulas.special.entries import entry
from symq.language.nodes import replace, walk


def without_polar(expr: sp.Basic) -> sp.Basic:
    """Functions of z e^{iθ} as functions of z, which have no cut where z is right of the imaginary axis."""
    plain = {}
    for part in walk(expr):
        z, turn = _turned(part)
        if turn is None:
            continue
        if isinstance(part, sp.Ei) and abs(turn / sp.I) == sp.pi:
            plain[part] = turn - sp.expint(1, z)
        elif isinstance(part, sp.log):
            plain[part] = sp.log(z) + turn
        elif part.is_Pow:
            plain[part] = z**part.exp * sp.exp(turn * part.exp)
        elif len(part.args) == 1 and entry(part).singular == {}:
            plain[part] = part.func(z * sp.exp(turn))
    return replace(expr, plain) if plain else expr


def on_the_principal_sheet(function: sp.Expr) -> sp.Expr:
    """SymPy's integrals turn an argument by half a circle or more."""
    if not (isinstance(function, sp.log | sp.Ei | sp.hyper) and function.args[-1].has(sp.exp_polar)):
        return function
    turn, z = function.args[-1].as_independent(*function.args[-1].free_symbols, as_Add=False)
    size, polar = turn.as_independent(sp.exp_polar, as_Add=False)
    if not isinstance(polar, sp.exp_polar) or not size.is_positive or z.has(sp.exp_polar):
        return function
    angle, z = polar.args[0], size * z
    if isinstance(function, sp.hyper):
        return sp.hyper(function.ap, function.bq, sp.exp(angle) * z)
    if isinstance(function, sp.log):
        return sp.log(z) + angle
    return sp.Ei(sp.exp(angle) * z) + angle if sp.exp(angle).is_real else function


def require_principal_sheet(function: sp.Basic) -> None:
    """Refuse a function whose polar argument evaluation would take for a plain number."""
    if _turned(function)[1] is not None and not (isinstance(function, sp.hyper) and _has_no_cut_there(function)):
        raise UnsupportedError(f"symq cannot evaluate a function on another sheet, as exp_polar puts {function}")


def _has_no_cut_there(function: sp.hyper) -> bool:
    """The series of a hypergeometric function defines it, but for a cut along the positive axis."""
    z, turn = _turned(function)
    is_left = turn is not None and abs(turn / sp.I) == sp.pi and not z.could_extract_minus_sign()
    return len(function.ap) <= len(function.bq) or is_left


def _turned(part: sp.Basic) -> tuple[sp.Basic, sp.Expr | None]:
    """The z and iθ of a function or power of z e^{iθ}."""
    if (part.is_Pow or isinstance(part, sp.Function)) and part.args and isinstance(part.args[-1], sp.Expr):
        factors = sp.Mul.make_args(part.base if part.is_Pow else part.args[-1])
        if turns := [x.exp for x in factors if isinstance(x, sp.exp_polar)]:
            return sp.Mul(*(x for x in factors if not isinstance(x, sp.exp_polar))), sp.Add(*turns)
    return part, None
