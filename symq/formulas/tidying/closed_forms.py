"""A closed form as a paper would print it: (√μ − √λ)², and not the steps that led to it.

Radicals, exponentials and gamma functions are tidied from the inside. What is rational in them goes to `shortened`.
"""

from functools import lru_cache
from itertools import combinations
from math import lcm
from typing import Protocol

import sympy as sp

from symq.formulas.tidying.readability import clutter
from symq.formulas.tidying.shortening import shortened
from symq.formulas.tidying.sign_normalisation import turned
from symq.formulas.tidying.surds import rationalised
from symq.language.nodes import Binder, Implicit, Node, has_own_letter, replace, walk
from symq.language.size import cost
from symq.language.slack import factored, outer_atoms

_LONGEST_TIDIED, _LONGEST_FACTORED, _LONGEST_EXPANDED, _LONGEST_UNFOLDED = 1000, 150, 200, 30
_LARGEST_ROOT, _LARGEST_GAMMA_SHIFT = 12, 12
_LARGEST_ROOT_BESIDE_FLOATS = 4


class SignOracle(Protocol):
    def known_sign(self, constant: sp.Expr) -> int | None:
        """The sign, if it is proved."""

    def is_negative(self, constant: sp.Expr) -> bool:
        """A guess, for what is only a matter of looks."""


def _is_radical(part: sp.Basic) -> bool:
    return part.is_Pow and not part.exp.is_Integer


def with_numeric_roots(formula: sp.Expr) -> sp.Expr:
    """A root with no symbol in it becomes a Float, as it does where the whole model is numeric."""
    parts = list(walk(formula))
    roots = {part: part.evalf(15) for part in parts if isinstance(part, Implicit) and part.is_number}
    # Under an integral, a pole may have to cancel exactly.
    binders = (part for part in parts if isinstance(part, Binder) and not isinstance(part, Implicit))
    return replace(formula, roots | {binder: binder for binder in binders if binder.body.has(*roots)})


def tidy(formula: sp.Expr, judge: SignOracle, is_exact: bool = True) -> sp.Expr:
    if not is_exact:  # A shape of 2.37 would leave 3^(37/100).
        formula = tidy(formula, judge)
        radicals = (x for x in walk(formula) if _is_radical(x) and x.base.is_Rational and x.exp.is_Rational)
        return replace(formula, {x: x.evalf(15) for x in radicals if x.exp.q > _LARGEST_ROOT_BESIDE_FLOATS})
    if (numeric := with_numeric_roots(formula)) != formula:
        return numeric
    if formula.has(sp.gamma):
        formula = _with_gammas_cancelled(formula)
    if formula.is_Atom or cost(formula) > _LONGEST_TIDIED:
        return formula
    formula = replace(formula, {atom: _tidy_atom(atom, judge) for atom in outer_atoms(formula)})
    if any(_is_radical(part) and part.exp.free_symbols for part in walk(formula)):
        formula = sp.powsimp(formula).replace(_is_radical, lambda power: power.base ** sp.factor(power.exp))
    ways = [formula]
    if formula.is_Mul:
        parts = [factor.as_base_exp() for factor in formula.args]
        ways.append(sp.Mul(*(_as_a_whole(base) ** power if base.is_Add else base**power for base, power in parts)))
    if not formula.is_Mul or formula.is_number or min(map(cost, ways)) <= _LONGEST_FACTORED:
        ways.insert(0, _as_a_whole(min(ways, key=cost)))
    return min((turned(way, judge.is_negative) for way in ways), key=clutter)


def _is_surd(number: sp.Expr) -> bool:
    return all(x.is_Pow and x.base.is_Integer and x.exp == sp.S.Half for x in outer_atoms(number))


@lru_cache(maxsize=256)
def _as_a_whole(formula: sp.Expr) -> sp.Expr:
    if formula.is_number and not formula.has(Node):
        simple = rationalised(formula)
        if cost(simple) >= _LONGEST_EXPANDED:
            return simple
        surds, others = sp.sift(sp.Mul.make_args(sp.factor_terms(simple)), _is_surd, binary=True)
        return min([simple, sp.expand(simple), sp.Mul(rationalised(sp.Mul(*surds)), *others)], key=cost)
    roots = [
        atom for atom in outer_atoms(formula) if _is_radical(atom) and atom.base.is_Symbol and atom.exp.is_Rational
    ]
    degrees = {x: lcm(*(root.exp.q for root in roots if root.base == x)) for x in {root.base for root in roots}}
    letters = {x: sp.Dummy(x.name, positive=True) for x, q in degrees.items() if x.is_positive and q <= _LARGEST_ROOT}
    held = {atom: sp.Dummy() for atom in outer_atoms(formula) if atom.has(Node)}
    plain = replace(replace(formula, held), {x: y ** degrees[x] for x, y in letters.items()})
    ways = [_merged(factored(plain))] if cost(plain) <= _LONGEST_FACTORED // (1 if letters else 2) else []
    best = min([*ways, shortened(plain), plain], key=clutter)
    back = {y: x ** sp.Rational(1, degrees[x]) for x, y in letters.items()} | {y: x for x, y in held.items()}
    return replace(best, back)


def _merged(product: sp.Expr) -> sp.Expr:
    """(a − b)(a + b) is a² − b² again."""
    sums = [factor.as_base_exp() for factor in sp.Mul.make_args(product) if factor.as_base_exp()[0].is_Add]
    for (a, power), (b, other) in combinations(sums, 2):
        if power == other and len(a.args) == len(b.args) == 2 and len((both := sp.expand(a * b)).args) == 2:
            return _merged(product / a**power / b**power * both**power)
    return product


@lru_cache(maxsize=64)
def _unfolded(root: Implicit) -> sp.Expr:
    return root.doit() if cost(root) <= _LONGEST_UNFOLDED else root


def _tidy_atom(atom: sp.Expr, judge: SignOracle) -> sp.Expr:
    if isinstance(atom, sp.exp | sp.log):
        return atom.func(tidy(atom.args[0], judge))
    if isinstance(atom, Implicit) and not has_own_letter(atom):
        rest = (tidy(arg, judge) if isinstance(arg, sp.Expr) else arg for arg in atom.args[2:])
        atom = atom.func(*atom.args[:2], *rest)
        return atom if (closed := _unfolded(atom)).has(Node) else tidy(closed, judge)
    if isinstance(atom, sp.Abs):
        return atom.args[0] * sign if (sign := judge.known_sign(atom.args[0])) is not None else atom
    if isinstance(atom, sp.Min | sp.Max) and len(atom.args) == 2:
        first, second = (tidy(arg, judge) for arg in atom.args)
        if (sign := judge.known_sign(sp.expand(second - first))) is not None:
            return second if (sign > 0) == isinstance(atom, sp.Max) else first
    if not _is_radical(atom):
        return atom
    base = tidy(atom.base, judge)
    base = turned(factored(base) if cost(base) <= _LONGEST_FACTORED // 3 else base, judge.is_negative)
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(base)]
    known = [(x, power) for x, power in factors if judge.known_sign(x) == 1]
    rest = sp.Mul(*(x**power for x, power in factors if (x, power) not in known))
    return sp.Mul(*(x ** sp.factor(power * atom.exp) for x, power in known)) * rest**atom.exp


def _with_gammas_cancelled(formula: sp.Expr) -> sp.Expr:
    """Γ(x + n) is Γ(x) times a polynomial. Left in, they would make a formula nan at a whole Lomax shape."""
    gammas = list(sp.ordered(part for part in walk(formula) if isinstance(part, sp.gamma)))
    shifts = {}
    for gamma in gammas:
        first = next(other for other in gammas if sp.expand(gamma.args[0] - other.args[0]).is_Integer)
        steps = sp.expand(gamma.args[0] - first.args[0])
        shifts[gamma] = first * sp.rf(first.args[0], steps) if abs(steps) < _LARGEST_GAMMA_SHIFT else gamma
    formula = replace(formula, shifts)
    for gamma in (gamma for gamma in gammas if _degree(formula, gamma) == 0):
        formula = replace(formula, {gamma: sp.S.One})
    return formula


def _degree(formula: sp.Expr, atom: sp.Expr) -> sp.Expr:
    """nan unless the formula is homogeneous in the atom."""
    if formula == atom or not formula.has(atom):
        return sp.Integer(formula == atom)
    degrees = [_degree(arg, atom) for arg in formula.args]
    if formula.is_Add:
        return degrees[0] if len(set(degrees)) == 1 else sp.nan
    if formula.is_Pow and not formula.exp.has(atom):
        return degrees[0] * formula.exp
    return sp.Add(*degrees) if formula.is_Mul else sp.nan
