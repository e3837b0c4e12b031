"""Decides whether a formula is 0. Only algebra shows that it is; a number may show that it is not.

No method always succeeds (Richardson, "Some undecidable problems involving elementary functions of a real variable",
J. Symbolic Logic 33, 1968). Where neither does and an answer depends on it, the caller refuses the request.
"""

import sympy as sp

from symq.language.definitions import unfold
from symq.language.exact import exact
from symq.language.nodes import Binder, Implicit, Node, Where, replace, walk
from symq.language.zero.identities import as_real, proves_zero
from symq.language.zero.witness import has_witness, is_plainly_nonzero

_WITH_CASES = (sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.sign, sp.Heaviside)
_LONGEST_SIMPLIFIED = 150


def is_zero(expr: sp.Expr) -> bool | None:
    """True if algebra shows the formula to be 0 for all real values that its symbols allow.

    False if it is not 0 for some of them, and None if neither can be shown.
    """
    expr = exact(unfold(expr))
    if expr.is_Rational:
        return expr == 0
    if expr.has(Where) and has_witness(expr):
        return False  # Algebra would first write all of it out.
    if proves_zero(expr, has_witness):
        return True
    if is_plainly_nonzero(expr):
        return False
    roots = {part: part.doit() for part in walk(expr) if isinstance(part, Implicit)}
    closed = {root: form for root, form in roots.items() if not isinstance(form, Implicit)}
    if (unfolded := replace(expr, closed)) != expr and proves_zero(unfolded):
        return True
    if expr in (sp.oo, -sp.oo) or has_witness(unfolded):
        return False
    if sp.count_ops(expr) > _LONGEST_SIMPLIFIED:
        return None
    if _is_zero_in_another_form(replace(expr, as_real(expr))):
        return True
    return False if not expr.has(Node) and has_witness(_with_small_terms_apart(expr)) else None


def _with_small_terms_apart(expr: sp.Expr) -> sp.Expr:
    """Large terms that cancel are then gone, and a tiny rest needs no more digits than any other."""
    expr = expr.replace(sp.erf, lambda z: 1 - sp.erfc(z))
    return sp.expand(sp.numer(sp.together(expr.replace(sp.lowergamma, lambda a, z: sp.gamma(a) - sp.uppergamma(a, z)))))


def _is_zero_in_another_form(expr: sp.Expr) -> bool:
    """Slower steps: each case apart, and the identities that SymPy knows."""
    if expr.has(*_WITH_CASES):
        whole = {part: sp.Dummy() for part in walk(expr) if isinstance(part, Binder | Where)}
        cases = sp.piecewise_fold(replace(expr, whole).rewrite(sp.Piecewise))
        if isinstance(cases, sp.Piecewise):
            return all(_is_zero_where(value, condition) for value, condition in _apart(cases))
    return not expr.has(Node) and proves_zero(sp.simplify(sp.sqrtdenest(expr)))


def _apart(cases: sp.Piecewise) -> list[tuple[sp.Expr, sp.Basic]]:
    """Each value, with the condition that its own case holds and none before it."""
    conditions = [condition for _, condition in cases.args]
    return [(value, sp.And(own, *map(sp.Not, conditions[:k]))) for k, (value, own) in enumerate(cases.args)]


def _is_zero_where(value: sp.Expr, condition: sp.Basic) -> bool:
    if proves_zero(value) or (condition := condition.simplify()) is sp.false:
        return True
    return isinstance(condition, sp.Eq) and proves_zero(value.subs(*condition.args))
