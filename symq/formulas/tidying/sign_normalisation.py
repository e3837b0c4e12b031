"""Turns differences the way round in which they are positive: λ/(a − 1), and not −λ/(1 − a)."""

from collections.abc import Iterable

import sympy as sp

from symq.formulas.tidying.readability import cost
from symq.language.signs import NEGATIVE, Signs, holding

_LONGEST_TURNED = 60


def with_signs_normalised(formula: sp.Expr, conditions: Iterable[sp.Basic]) -> sp.Expr:
    """The same formula, as it reads best under these conditions."""
    if isinstance(formula, sp.Piecewise):
        cases = [(value, case) for value, case in formula.args if _is_possible(case, conditions)] or formula.args
        return sp.Piecewise(*((with_signs_normalised(value, (*conditions, case)), case) for value, case in cases))
    formula = formula.xreplace({part: _as_a_power(part, conditions) for part in formula.atoms(sp.exp)})
    if cost(formula) > _LONGEST_TURNED:
        return formula
    signs = Signs(conditions)
    terms = [
        _turned(term, [base for base, _ in _differences(term) if signs(base, depth=1) == NEGATIVE])
        for term in sp.Add.make_args(formula)
    ]
    if len(terms) == 1 and terms[0].could_extract_minus_sign():
        unknown = [base for base, power in _differences(terms[0]) if power.is_odd and -1 in signs(base, depth=1)]
        return _turned(terms[0], unknown[:1])
    return sp.Add(*terms)


def _as_a_power(exponential: sp.exp, conditions: Iterable[sp.Basic]) -> sp.Expr:
    """exp(c log x) is x^c."""
    logarithms = [factor for factor in sp.Mul.make_args(exponential.exp) if isinstance(factor, sp.log)]
    if len(logarithms) != 1 or not logarithms[0].free_symbols:
        return exponential
    return with_signs_normalised(logarithms[0].args[0], conditions) ** (exponential.exp / logarithms[0])


def _is_possible(case: sp.Basic, conditions: Iterable[sp.Basic]) -> bool:
    return not case.is_Relational or bool(Signs(conditions)(case.lhs - case.rhs) & holding(case))


def _differences(term: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return [(base, power) for base, power in powers if base.is_Add and power.is_Integer and base.free_symbols]


def _turned(term: sp.Expr, bases: list[sp.Expr]) -> sp.Expr:
    if not bases:
        return term
    factors = []
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        factors += [(-1) ** power, (-base) ** power] if base in bases and power.is_Integer else [factor]
    return sp.Mul(*factors)
