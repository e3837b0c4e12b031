"""The order and the signs in which papers write terms and factors: μ − λ, 2(1 − ρ), and integrals last."""

from typing import Any

import sympy as sp

from symq.language.nodes import Node, walk
from symq.language.steps import InOrder
from symq.paper import rules

_LOADS = ("lambda", "lam", "rho", "λ", "ρ")
_COUNTS = set("ijkmnKMN")


def ordered_terms(total: sp.Expr) -> list[sp.Expr]:
    """The positive terms and then the negative ones, each from the simplest up. A series keeps its order."""
    if isinstance(total, InOrder):
        return list(total.args)
    if any(term.is_Order for term in total.args):
        return total.as_ordered_terms()

    has_one = total.as_coeff_Add()[0] > 0
    # Remainders come after all that is explicit, unless the sum would then start with a minus sign.
    has_lead = any(not _is_remainder(term) and not _is_negative(term.as_coeff_Mul()[0]) for term in total.args)

    def key(term: sp.Expr) -> tuple[Any, ...]:
        coefficient, rest = term.as_coeff_Mul()
        degree, size = rules.degree_of(rest), _size(rest)
        # 1 − p stays together, and a negative number goes last.
        late = _is_negative(coefficient) and not (has_one and size <= 2)
        return has_lead and _is_remainder(rest), late, late and not size, degree, size, str(rest) if size < 12 else ""

    return sorted(total.args, key=key)


def _is_remainder(term: sp.Expr) -> bool:
    return any(setting.is_remainder for setting in rules.typesettings_in(term))


def fraction_parts(product: sp.Expr) -> tuple[bool, list[sp.Expr], list[sp.Expr]]:
    """Whether a product is negative, and its factors above and below the line."""
    coefficient, rest = product.as_coeff_Mul()
    powers: list[tuple[sp.Expr, sp.Expr]] = []
    for factor in sp.Mul.make_args(rest):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if base.is_Add and power.is_Integer and power < 0:
            number, common, base = _common_factors(base)
            coefficient *= number**power
            powers += [(symbol, times * power) for symbol, times in common.items()]
        powers.append((base, power))
    negative, powers = _turned(_is_negative(coefficient), _merged(powers))
    above: list[sp.Expr] = []
    below: list[sp.Expr] = []
    for base, power in powers:
        side, power = (below, -power) if power.is_Number and _is_negative(power) else (above, power)
        side.append(base if power == 1 else sp.Pow(base, power, evaluate=False))
    for side, number in zip((above, below), sp.fraction(abs(coefficient))):
        side[:] = [number] * (number != 1) + sorted((factor for factor in side if factor != 1), key=_factor_key)
    return negative, above, below


def _common_factors(total: sp.Add) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr], sp.Expr]:
    """The whole number and the powers of symbols that all terms share, and what is left."""
    numbers = [term.as_coeff_Mul()[0] for term in total.args]
    number = sp.Integer(sp.igcd(*numbers) if all(x.is_Integer for x in numbers) else 1)
    terms = [dict(factor.as_base_exp() for factor in sp.Mul.make_args(term)) for term in total.args]
    shared = [x for x in terms[0] if x.is_Symbol and all(x in term and term[x].is_Integer for term in terms)]
    common = {x: least for x in shared if (least := min(term[x] for term in terms)) > 0}
    divisor = number * sp.Mul(*(x**times for x, times in common.items()))
    return number, common, total if divisor == 1 else sp.Add(*(term / divisor for term in total.args))


def _merged(powers: list[tuple[sp.Expr, sp.Expr]]) -> list[tuple[sp.Expr, sp.Expr]]:
    merged: dict[sp.Expr, sp.Expr] = {}
    for base, power in powers:
        merged[base] = merged.get(base, 0) + power
    return [(base, power) for base, power in merged.items() if power != 0]


def _turned(negative: bool, powers: list[tuple[sp.Expr, sp.Expr]]) -> tuple[bool, list[tuple[sp.Expr, sp.Expr]]]:
    """Turn round the sums that read backwards, unless that would put a new minus sign in front."""
    readings = {base: _reading(base) for base, power in powers if base.is_Add and power.is_Integer}
    exponents = {base: power for base, power in powers if base in readings}
    turned = {base for base, reading in readings.items() if reading < 0}
    odd = sorted((base for base in readings if exponents[base].is_odd), key=lambda base: bool(exponents[base] < 0))
    if negative != len(turned.intersection(odd)) % 2:
        free = [base for base in odd if not readings[base]]
        if not negative:
            free += [base for base in odd if readings[base] == -1]
        turned ^= set(free[:1])
    negative = negative != len(turned.intersection(odd)) % 2
    return negative, _merged([(-base if base in turned else base, power) for base, power in powers])


def _reading(total: sp.Add) -> int:
    """Positive if a sum reads forwards, negative if backwards, and 0 if either way will do. ±2 is beyond doubt."""
    signs = {term: -1 if _is_negative(term.as_coeff_Mul()[0]) else 1 for term in total.args}
    if len(set(signs.values())) == 1:
        return 2 * signs[total.args[0]]
    # What takes the load away is positive: μ − λ, 1 − ρ, s − λ + λB(s).
    capacity = [sign for term, sign in signs.items() if not _brings_load(term)]
    if len(capacity) < len(signs):
        if len(set(capacity)) == 1:
            return capacity[0]
        if capacity:
            return 0
    constant, rest = total.as_coeff_Add()
    if constant and _is_count(rest.as_coeff_Mul()[1]):
        return -1 if constant > 0 else 1
    if constant > 0:
        return 1
    if constant < -1 and rest.is_Symbol:
        return 1
    if constant < 0:
        grows = any(not _is_negative(part.exp.as_coeff_Mul()[0]) for part in rest.atoms(sp.exp))
        return 0 if grows or any(map(_is_count, rest.free_symbols)) else -1
    return int(len(signs) > 2 and list(signs.values()).count(1) == 1)


def _brings_load(term: sp.Expr) -> bool:
    above = [factor for factor in sp.Mul.make_args(term) if not (factor.is_Pow and factor.exp.is_negative)]
    names = (str(part) for factor in above for part in factor.free_symbols)
    return any(name.lstrip("\\").partition("_")[0].rstrip("0123456789'") in _LOADS for name in names)


def _is_count(expr: sp.Basic) -> bool:
    return expr.is_Symbol and bool(expr.is_integer or str(expr) in _COUNTS)


def _is_negative(number: sp.Expr) -> bool:
    return bool(number.is_extended_negative)


def _size(expr: sp.Basic) -> int:
    return 0 if expr == 1 else sum(part.is_Symbol or isinstance(part, Node) for part in walk(expr)) + 1


def _factor_key(factor: sp.Expr) -> tuple[Any, ...]:
    base = factor.base if factor.is_Pow else factor
    if isinstance(base, sp.Symbol) and base.name:
        name = base.name
        is_latin = len(name.partition("_")[0]) == 1 and name[0] != "a"
        return rules.TRANSFORM_VARIABLE if name == "s" else rules.SYMBOL, int(name[-1] in "])"), is_latin, name
    if base is sp.pi:
        return rules.NUMBER, 2, False, ""
    rank = rules.BRACKET if base.is_Add else rules.NUMBER if base.is_Number else rules.typesetting(base).rank
    return rank, _size(base), False, ""
