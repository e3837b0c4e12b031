"""The measures by which the tidier chooses between equal formulas."""

import sympy as sp

from symq.language.nodes import walk
from symq.language.size import arithmetic_parts, cost


def clumsiness(formula: sp.Expr) -> int:
    """A few plain fractions read better than one with a long sum above the line, or with fractions below it."""
    sums = (part for term in sp.Add.make_args(formula) if term.is_Mul for part in term.args if part.is_Add)
    raised = (part.base for part in arithmetic_parts(formula, {}) if part.is_Pow and part.base.is_Add)
    # To `cost` the term 1/b is free, but it is printed as a fraction.
    bare = sum(term.as_coeff_Mul()[1].as_base_exp()[1].is_negative is True for term in sp.Add.make_args(formula))
    return cost(formula) + bare + 2 * (sum(len(part.args) - 2 for part in sums) + sum(map(is_awkward, raised)))


def clutter(formula: sp.Expr) -> int:
    """A sum of fractions hides the signs and the zeros that a product shows."""
    terms = (term for part in walk(formula) if part.is_Add for term in part.args)
    return cost(formula) + 2 * sum(not sp.denom(term).is_number for term in terms)


def is_awkward(total: sp.Add) -> bool:
    """Backwards, or with fractions and no 1 to set them against."""
    has_fractions = any(part.is_Pow and part.exp.is_negative for part in arithmetic_parts(total, {}))
    return reads_backwards(total) or (has_fractions and not total.as_coeff_Add()[0])


def is_much_shorter(new: sp.Expr, old: sp.Expr) -> bool:
    return 4 * cost(new) <= 3 * cost(old)


def _positives(total: sp.Expr) -> int:
    return sum(not term.could_extract_minus_sign() for term in sp.Add.make_args(total))


def awkwardness(total: sp.Add) -> tuple[int, int, int]:
    """A capacity less its loads reads best: one simple positive term, and then the negative ones."""
    return cost(total), _positives(total), sum(cost(term) for term in total.args if not term.could_extract_minus_sign())


def reads_backwards(total: sp.Expr) -> bool:
    """ρ − 1 does, and so does λ_1 + λ_2 − μ."""
    constant, count = total.as_coeff_Add()[0], len(sp.Add.make_args(total))
    return bool(constant < 0) if constant else count > 2 and _positives(total) in (0, count - 1)


def is_unsigned(total: sp.Add) -> bool:
    return _positives(total) < len(total.args) and not total.as_coeff_Add()[0] > 0
