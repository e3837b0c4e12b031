"""Writes a special function in the other forms that its entry gives."""

import sympy as sp

from symq.formulas.special.entries import Identity, entry
from symq.formulas.special.polar import on_the_principal_sheet
from symq.language.nodes import replace


def singular_points(function: sp.Expr) -> dict[sp.Expr, Identity | None] | None:
    """Each with its form there, if it has one. None for a function whose singular points are not known."""
    points = entry(function).singular
    return None if points is None else {sp.S(point): form for point, form in points.items()}


def is_known(function: sp.Expr) -> bool:
    """Whether the function can be expanded without a look at its derivative."""
    return entry(function).singular is not None


def in_basic_functions(function: sp.Expr) -> sp.Expr:
    """The same function everywhere, in terms of fewer. It is itself if it is basic."""
    facts = entry(function)
    if facts.reciprocal_of:
        return 1 / in_basic_functions(facts.reciprocal_of(*function.args, evaluate=False))
    if facts.of_reciprocal:
        return facts.of_reciprocal(1 / function.args[0])
    return facts.basic(*function.args) if facts.basic else on_the_principal_sheet(function)


def in_entire_functions(function: sp.Expr) -> sp.Expr:
    """Powers and entire functions, so that the branch point of a root inside can be seen to cancel."""
    facts = entry(function)
    if facts.reciprocal_of:
        other = facts.reciprocal_of(*function.args, evaluate=False)
        return function if (written := in_entire_functions(other)) == other else 1 / written
    if facts.in_its_square and any(x.exp.is_Rational and x.exp.q == 2 for x in function.args[-1].atoms(sp.Pow)):
        return facts.in_its_square(*function.args)
    return facts.entire(*function.args) if facts.entire else function


def far_series(function: sp.Expr, direction: sp.Expr) -> sp.Expr | None:
    """The asymptotic series as the argument grows in this direction, whose sign may be open if it does not matter."""
    forms = entry(function).far
    if direction.is_positive or direction.is_negative:
        form = forms.get(1 if direction.is_positive else -1)
    else:
        form = forms.get(1) if forms.get(1) is forms.get(-1) else None
    return form(*function.args) if form else None


def in_exponentials(transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """Up a line, functions such as Si(s) grow exponentially. Only algebra can cancel that against their factors."""
    forms = {}
    for part in transform.atoms(sp.Function):
        if (form := entry(part).in_exponentials) and (part.args[-1] / s).is_positive and not (part.args[-1] / s).has(s):
            forms[part] = form(*part.args)
    return sp.expand_mul(replace(transform, forms).rewrite((sp.sin, sp.cos), sp.exp)) if forms else transform
