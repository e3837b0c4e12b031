"""Builds what SymPy would build, where it is plain that nothing simplifies.

SymPy studies the sign of each new sum before it gives up, and that can be most of the time of a derivation.
"""

import operator
from collections.abc import Sequence
from functools import cmp_to_key

import sympy as sp
from sympy.core.relational import Relational

_ORDER = cmp_to_key(sp.Basic.compare)
_TESTS = {sp.Lt: operator.lt, sp.Le: operator.le, sp.Gt: operator.gt, sp.Ge: operator.ge}
_PLAIN_POWERS = (sp.Rational, sp.Integer, type(sp.S.Half), type(sp.S.NegativeOne))
_POSITIVE = sp.Symbol("x", positive=True).assumptions0


@sp.cacheit
def as_given(kind: type[sp.Expr], *args: sp.Basic) -> sp.Expr:
    """The sum or the product of exactly these parts, which commute. The cache keeps equal parts identical."""
    if len(args) < 2:
        return args[0] if args else kind.identity
    made = sp.Expr.__new__(kind, *args)
    made.is_commutative = True
    return made


def reordered(part: sp.Basic, args: Sequence[sp.Basic]) -> sp.Basic:
    """The part with new arguments, which differ from its own only in the name of a symbol."""
    if type(part) is sp.Pow:
        return sp.Pow(*args, evaluate=False)
    if type(part) in (sp.Add, sp.Mul) and part.is_commutative and args[0] is not sp.zoo:
        return as_given(part.func, *sorted(args, key=_ORDER))
    return part.func(*args)


def rebuilt(part: sp.Basic, args: Sequence[sp.Basic]) -> sp.Basic:
    """The part with any new arguments. SymPy simplifies a rational power of a sum only if that shows an i."""
    if type(part) is sp.Pow and type(args[0]) is sp.Add and type(args[1]) in _PLAIN_POWERS:
        return sp.Pow(*args, evaluate=any(sp.I in sp.Mul.make_args(term) for term in args[0].args))
    if type(part) is sp.Add:
        return combination([(sp.S.One, arg) for arg in args])
    return combination([(args[0], args[1])]) if type(part) is sp.Mul and len(args) == 2 else part.func(*args)


def combination(pairs: Sequence[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """a·b + c·d + …. If a, c, … are fractions and the rest holds no other number, like terms need only be collected."""
    weights: dict[tuple[sp.Expr, ...], tuple[int, int]] = {}
    for scale, formula in pairs:
        for term in sp.Add.make_args(formula):
            factors = term.args if term.is_Mul else (term,)
            number, factors = (factors[0], factors[1:]) if factors[0].is_Rational else (sp.S.One, factors)
            if not (isinstance(scale, sp.Rational) and scale.p and all(map(_is_plain, factors))):
                return sp.Add(*(b if a is sp.S.One else sp.Mul(a, b) for a, b in pairs))
            (p, q), below = weights.get(factors, (0, 1)), scale.q * number.q
            weights[factors] = p * below + scale.p * number.p * q, q * below
    products = (x if p == q and x else (sp.Rational(p, q), *x) for x, (p, q) in weights.items() if p)
    return as_given(sp.Add, *sorted((as_given(sp.Mul, *factors) for factors in products), key=_ORDER))


def _is_plain(factor: sp.Expr) -> bool:
    base = factor.base if factor.is_Pow else factor
    return bool(factor.is_commutative and (base.is_Symbol or base.is_Function or (base.is_Add and factor.is_Pow)))


def product_of_powers(number: sp.Rational, powers: Sequence[tuple[sp.Expr, int]]) -> sp.Expr:
    """The number times each base to its power. The number and the powers are not 0."""
    bases = {base for base, _ in powers if base.is_Symbol or (base.is_Add and not base.is_number)}
    if not 1 < len(bases) == len(powers):
        return sp.Mul(number, *(base**power for base, power in powers))
    factors = [base if power == 1 else sp.Pow(base, power, evaluate=False) for base, power in powers]
    return as_given(sp.Mul, *sorted(factors if number is sp.S.One else [number, *factors], key=_ORDER))


def compared(relation: type[Relational], left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """The inequality, or its truth value if SymPy can find it."""
    if left.is_Rational and right.is_Rational:
        return sp.true if _TESTS[relation](left.p * right.q, right.p * left.q) else sp.false
    return relation(left, right, evaluate=not _takes_both_signs(left - right))


def _takes_both_signs(total: sp.Expr) -> bool:
    """Terms of both signs do, if each can grow or shrink with symbols of its own, as in 1 − λ_1/μ_1 − λ_2/μ_2."""
    numbers, products = zip(*(term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(total)))
    powers = [factor.as_base_exp() for product in products if product != 1 for factor in sp.Mul.make_args(product)]
    free = {base for base, power in powers if power.is_Rational and base.is_Symbol and base.assumptions0 == _POSITIVE}
    return len(free) == len(powers) and min(numbers) < 0 < max(numbers)
