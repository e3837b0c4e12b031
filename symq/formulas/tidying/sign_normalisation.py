"""Turns differences the way round in which they are positive: λ/(a − 1), and not −λ/(1 − a).

So too the logarithm of a quotient: log(9/5), and not −log(5/9).
"""

from collections.abc import Callable, Iterable

import sympy as sp

from symq.language.nodes import walk
from symq.language.signs import NEGATIVE, Signs, holding
from symq.language.size import cost
from symq.language.slack import outer_atoms

_LONGEST_TURNED = 60


def with_signs_normalised(formula: sp.Expr, conditions: Iterable[sp.Basic]) -> sp.Expr:
    """The same formula, as it reads best under these conditions."""
    if isinstance(formula, sp.Piecewise):
        cases = [(value, case) for value, case in formula.args if _is_possible(case, conditions)] or formula.args
        return sp.Piecewise(*((with_signs_normalised(value, (*conditions, case)), case) for value, case in cases))
    exponentials = (part for part in walk(formula) if isinstance(part, sp.exp))
    formula = formula.xreplace({part: _as_a_power(part, conditions) for part in exponentials})
    if cost(formula) > _LONGEST_TURNED:
        return formula
    signs = Signs(conditions)

    def is_negative(total: sp.Expr) -> bool:
        return bool(total.free_symbols) and signs(total, depth=1) == NEGATIVE

    quotients = (x for x in outer_atoms(formula) if isinstance(x, sp.log) and sp.denom(x.args[0]) != 1)
    formula = formula.xreplace({x: -sp.log(1 / x.args[0]) for x in quotients if signs(x) == NEGATIVE})
    terms = [turned(term, is_negative) for term in sp.Add.make_args(formula)]
    if len(terms) == 1 and terms[0].could_extract_minus_sign():
        unknown = [base for base, power in _differences(terms[0]) if power.is_odd and -1 in signs(base, depth=1)]
        return turned(terms[0], lambda total: total in unknown[:1])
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


def turned(product: sp.Expr, is_negative: Callable[[sp.Expr], bool]) -> sp.Expr:
    """The product with each negative sum the other way round."""
    factors, is_changed = [], False
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and is_negative(base):
            factors += [(-1) ** power, (-base) ** power]
            is_changed = True
        else:
            factors.append(factor)
    return sp.Mul(*factors) if is_changed else product


def factored_without_minus(coefficient: sp.Expr) -> sp.Expr:
    """Factored, with a minus sign taken into the first sum."""
    if coefficient.is_Rational:
        return coefficient
    factored = sp.factor(coefficient)
    sign, rest = factored.as_coeff_Mul()
    sums = [part for part in sp.Mul.make_args(rest) if part.is_Add]
    return (-sign) * (rest / sums[0]) * (-sums[0]) if sign < 0 and sums else factored
