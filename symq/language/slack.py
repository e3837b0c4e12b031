"""Writes symbols that are bound by inequalities in slack variables, which are free to be any positive numbers.

A polynomial in those has the sign that all its coefficients have. With λ < μ, λ is μ/(1 + y), so μ² − λ² is positive.
"""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from symq.language.nodes import Node, replace
from symq.language.size import cost, is_arithmetic

_LONGEST_FACTORED = 400
_UNKNOWN = frozenset([-1, 0, 1])


def outer_atoms(expr: sp.Expr) -> list[sp.Expr]:
    """The parts in which the formula is rational, other than symbols."""
    if is_arithmetic(expr):
        return list(dict.fromkeys(atom for arg in expr.args for atom in outer_atoms(arg)))
    return [] if expr.is_Rational or expr.is_Symbol else [expr]


@lru_cache(maxsize=1024)
def factored(expr: sp.Expr) -> sp.Expr:
    """SymPy's `factor`, kept out of the nodes."""
    names = {atom: sp.Dummy() for atom in outer_atoms(expr) if atom.has(Node) or not atom.is_Pow}
    plain = replace(expr, names)
    if cost(plain) > _LONGEST_FACTORED:
        return expr
    return replace(sp.factor(plain), {name: atom for atom, name in names.items()})


class Slack:
    """`values` gives symbols in slack variables. Those reach every point that the margins allow, and perhaps more."""

    def __init__(self, values: dict[sp.Symbol, sp.Expr]) -> None:
        self.values = values

    def signs(self, rational: sp.Expr) -> frozenset[int]:
        """The signs that a rational function of the symbols may have."""
        above, below = sp.fraction(sp.together(replace(rational, self.values)))
        if (signs := _of_polynomial(above)) == _UNKNOWN:
            return signs
        return signs_of_product([signs, _of_polynomial(below) - {0}]) or _UNKNOWN


@lru_cache(maxsize=256)
def unconstrained(positive: frozenset[sp.Symbol]) -> Slack:
    return Slack({x: sp.Dummy(positive=True) for x in sp.ordered(positive)})


@lru_cache(maxsize=1024)
def constrained(slack: Slack, margin: sp.Expr, signs: frozenset[int]) -> Slack:
    """With a margin that is positive, or 0, or either. One that cannot be solved for a symbol is left out."""
    if outer_atoms(margin):
        return slack
    margin = replace(margin, slack.values)
    above, below = sp.fraction(sp.cancel(margin))
    if len(below_signs := _of_polynomial(below) - {0}) != 1:
        return slack
    gap = sp.Dummy(nonnegative=True) if 0 in signs else sp.Dummy(positive=True)
    change = _solved(sp.expand(above * min(below_signs)), gap if 1 in signs else sp.S.Zero)
    if not change and 0 not in signs:
        change = _as_shares(sp.expand(margin))
    return Slack({old: new.xreplace(change) for old, new in slack.values.items()} | change)


def _solved(margin: sp.Expr, gap: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """Give a polynomial the sign of `gap` by solving for one symbol, in a way that keeps a positive one positive."""
    unsigned, from_below, from_above, losing_its_sign = [], [], [], []
    for x in sp.ordered(margin.free_symbols):
        if sp.degree(margin, x) != 1:
            continue
        slope, level = margin.coeff(x, 1), margin.coeff(x, 0)
        if (rise := _of_polynomial(slope)) not in ({1}, {-1}):
            continue
        if not x.is_nonnegative:
            unsigned.append({x: (gap - level) / slope})
        elif rise == {1} and _of_polynomial(level) == {-1}:
            from_below.append({x: (gap - level) / slope})
        elif not x.is_positive:
            losing_its_sign.append({x: (gap - level) / slope})
        elif rise == {-1} and _of_polynomial(level) == {1}:
            from_above.append({x: -level / (slope * (1 + gap))})
    return next(iter(unsigned + from_below + from_above + losing_its_sign), {})


def _as_shares(margin: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """If each negative term has a factor of its own, as loads have their rates, each becomes a share of the rest."""
    parts = [-term for term in sp.Add.make_args(margin) if term.is_negative]
    whole = margin + sp.Add(*parts)
    weights = [sp.Dummy(positive=True) for _ in parts]
    change = {}
    for part, weight in zip(parts, weights):
        own = [x for x in sp.Mul.make_args(part) if x.is_Symbol and x.is_positive and not (margin + part).has(x)]
        if not own or (part / own[0]).has(own[0]) or not whole.is_positive:
            return {}
        change[own[0]] = own[0] / part * whole * weight / (1 + sum(weights))
    return change


def signs_of_product(factors: Iterable[frozenset[int]]) -> frozenset[int]:
    found = frozenset([1])
    for factor in factors:
        found = frozenset(a * b for a in found for b in factor)
    return found


def _of_polynomial(polynomial: sp.Expr) -> frozenset[int]:
    """The sign that all its terms have, and 0 too if they may all vanish."""
    if polynomial.is_Mul:
        return signs_of_product(map(_of_polynomial, polynomial.args))
    symbols = list(polynomial.free_symbols)
    if not symbols:
        return frozenset([int(sp.sign(polynomial))])
    if polynomial.is_positive:
        return frozenset([1])
    signs, may_vanish = set(), True
    for powers, weight in sp.poly(polynomial, *symbols).terms():
        if any(power % 2 and not x.is_nonnegative for x, power in zip(symbols, powers)):
            return _UNKNOWN
        signs.add(int(sp.sign(weight)))
        may_vanish &= any(power and not x.is_positive for x, power in zip(symbols, powers))
    return _UNKNOWN if len(signs) > 1 else frozenset(signs | {0} if may_vanish else signs)
