"""Proves signs under conditions, by writing the symbols in slack variables that are free to be any positive numbers."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symq.formulas.tidying.readability import cost
from symq.kinds.roots.nodes import Root
from symq.language.abstract import AbstractTransform
from symq.language.nodes import Node, replace, walk
from symq.language.signs import NEGATIVE, POSITIVE, Signs

_LONGEST_FACTORED, _LONGEST_SOLVED = 400, 50


class Signed(NamedTuple):
    """A formula has the sign of `sign` times the product of the `open` factors, unless one of the `squared` is 0."""

    sign: int
    open: tuple[sp.Expr, ...] = ()
    squared: tuple[sp.Expr, ...] = ()


def outer_atoms(expr: sp.Expr) -> list[sp.Expr]:
    """The parts in which the formula is rational, other than symbols."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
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


def relations_in(conditions: Iterable[sp.Basic]) -> list[sp.Rel]:
    """The inequalities between finite sides."""
    parts = (part for condition in conditions for part in sp.And.make_args(condition))
    return [x for x in parts if isinstance(x, sp.Lt | sp.Le | sp.Gt | sp.Ge) and not x.has(sp.oo, -sp.oo)]


class Facts:
    """A condition such as b ≤ 1 counts as strict. Its border is a model of its own."""

    def __init__(self, conditions: Iterable[sp.Basic] = (), before: "Facts | None" = None) -> None:
        self.takes_both_signs: Callable[[sp.Expr], bool] = lambda _: False
        """Spares the search for a proof where numbers show that there is none."""
        self._before, conditions = before, tuple(conditions)
        self.conditions: tuple[sp.Basic, ...] = (*(before.conditions if before else ()), *conditions)
        self.slack: dict[sp.Symbol, sp.Expr] = dict(before.slack) if before else {}
        self.given: dict[sp.Expr, int] = dict(before.given) if before else {}
        self._signs = Signs(self.conditions)
        self._known: dict[sp.Expr, Signed] = {}
        # A short condition, such as a > 1, may give the sign of a longer one's denominator.
        for relation in sorted(relations_in(conditions), key=cost):
            self.note(relation.gts - relation.lts, 1)

    def decided(self, factor: sp.Expr, sign: int) -> "Facts":
        facts = Facts((), self)
        facts.given[factor] = sign
        facts.note(factor * (sign or 1), abs(sign))
        return facts

    def note(self, margin: sp.Expr, sign: int) -> None:
        """Solve margin > 0, or margin = 0, for a symbol in a way that keeps that symbol positive."""
        if outer_atoms(margin) or (self.given and cost(replace(margin, self.slack)) > _LONGEST_SOLVED):
            return
        above, below = sp.fraction(sp.cancel(replace(margin, self.slack)))
        if not (below_sign := _of_polynomial(below)):
            return
        above, slack, options = sp.expand(above * below_sign), sp.Dummy(positive=True) * sign, []
        for x in sp.ordered(above.free_symbols):
            if sp.degree(above, x) == 1 and (slope := _of_polynomial(a := above.coeff(x, 1))):
                level = _of_polynomial(b := above.coeff(x, 0))
                if not x.is_positive or (slope > 0 and level == -1):
                    options.append((not x.is_positive, 1, x, (slack - b) / a))
                elif slope < 0 and level == 1:
                    options.append((False, 0, x, -b / (a * (1 + slack))))
        if options:
            *_, x, value = max(options, key=lambda option: option[:2])
            change = {x: value}
        else:
            change = _as_shares(sp.expand(replace(margin, self.slack))) if sign else {}
        self.slack = {old: new.xreplace(change) for old, new in self.slack.items()} | change

    def signed(self, expr: sp.Expr) -> Signed:
        if expr not in self._known:
            earlier = self._before.signed(expr) if self._before else None
            if earlier is None:
                self._known[expr] = self._of_product(expr)
            else:
                self._known[expr] = _product(
                    [Signed(earlier.sign), *map(self._of_factor, earlier.open), *map(self._of_square, earlier.squared)]
                )
        return self._known[expr]

    def sign(self, expr: sp.Expr) -> int | None:
        found = self.signed(expr)
        return None if found.open else found.sign

    def sign_by_a_margin(self, factor: sp.Expr) -> int:
        """The sign of a factor that is a known margin times a monomial, plus terms of that sign. Otherwise 0."""
        if not (own := _monomials(factor)) or self.takes_both_signs(factor):
            return 0
        for margin, known in [*((x.gts - x.lts, 1) for x in relations_in(self.conditions)), *self.given.items()]:
            terms = _monomials(margin)
            for weight, ratio in {(a / b, x / y) for x, a in own.items() for y, b in terms.items()}:
                rest = own | {ratio * y: own.get(ratio * y, 0) - weight * b for y, b in terms.items()}
                if len(signs := {bool(x > 0) for x in (*rest.values(), known * weight) if x}) == 1:
                    return 1 if signs.pop() else -1
        return 0

    def _of_product(self, expr: sp.Expr) -> Signed:
        if expr.is_Rational:
            return self._of_factor(expr)
        if _is_linear(expr):  # Exponents are, and they are compared by the hundred.
            return self._of_factor(expr.primitive()[1])
        found = []
        for factor in sp.Mul.make_args(expr):
            for part in sp.Mul.make_args(factored(factor) if factor.is_Add else factor):
                base, power = part.as_base_exp()
                if power.is_odd:
                    found.append(self._of_factor(base) if power == 1 else self.signed(base))
                elif power.is_positive and base.is_Add:
                    found.append(self._of_square(base))
        return _product(found)

    def _of_square(self, base: sp.Expr) -> Signed:
        return Signed(0) if 0 in self.given.values() and self.sign(base) == 0 else Signed(1, (), (base,))

    def _of_factor(self, factor: sp.Expr) -> Signed:
        if factor.is_Rational:
            return Signed(int(sp.sign(factor)))
        if factor.could_extract_minus_sign():
            return _product([Signed(-1), self._of_factor(-factor)])
        if factor in self.given:
            return Signed(self.given[factor])
        if _is_linear(factor) and _is_linear(free := factor.xreplace(self.slack)):
            signs = {sp.sign(term) for term in sp.Add.make_args(free)}
            return Signed(int(sign)) if len(signs) == 1 and (sign := signs.pop()).is_Integer else Signed(1, (factor,))
        if isinstance(factor, sp.log):
            return self.signed(factor.args[0] - 1)
        if isinstance(factor, Root | AbstractTransform | sp.gamma):
            if isinstance(factor, AbstractTransform):
                return Signed((-1) ** int(factor.args[2]))
            is_positive = self.sign(factor.args[2] if isinstance(factor, Root) else factor.args[0]) in (0, 1)
            return Signed(1) if is_positive else Signed(1, (factor,))
        if self.takes_both_signs(factor):
            return self._without_a_radical(factor, outer_atoms(factor)) or Signed(1, (factor,))
        if (possible := self._signs(factor)) in (POSITIVE, NEGATIVE):
            return Signed(min(possible))
        atoms = outer_atoms(factor)
        if numbers := {x: sp.Rational(x.evalf(30)) for x in atoms if x.is_number and x.has(Node)}:
            sign = self.sign(replace(factor, numbers))
            return Signed(sign) if sign else Signed(1, (factor,))
        own = [self.sign(atom) for atom in atoms] if factor not in atoms else [None]
        if None not in own and cost(factor) <= _LONGEST_FACTORED:
            names = {atom: _any_value_of(atom, sign) for atom, sign in zip(atoms, own)}
            sides = sp.fraction(sp.together(replace(replace(factor, names), self.slack)))
            if None not in (both := [_of_polynomial(side) for side in sides]):
                return Signed(both[0] * both[1])  # type: ignore[operator]
        return self._without_a_radical(factor, atoms) or Signed(1, (factor,))

    def _without_a_radical(self, factor: sp.Expr, atoms: list[sp.Expr]) -> Signed | None:
        """a + b√d has the sign of a if that of b agrees, and otherwise that of a(a² − b²d)."""
        for base in sp.ordered({atom.base for atom in atoms if atom.is_Pow and (2 * atom.exp).is_odd}):
            y = sp.Dummy(positive=True)
            roots = {
                x: base ** (x.exp - sp.S.Half) * y for x in atoms if x.is_Pow and x.base == base and (2 * x.exp).is_odd
            }
            line = replace(factor, roots)
            if any(part in roots for part in walk(line)) or (b := line.diff(y)).has(y):
                continue
            a = line.xreplace({y: sp.S.Zero})
            if (first := self.sign(a)) is not None and (second := self.sign(b)) is not None:
                if first * second >= 0:
                    return Signed(first or second)
                return _product([Signed(first), self.signed(sp.expand(a**2 - b**2 * base))])
        return None


@lru_cache(maxsize=256)
def _monomials(expr: sp.Expr) -> dict[sp.Expr, sp.Rational]:
    """The weight of each, if the formula is a short sum of products of positive symbols' powers."""
    if expr.has(Node) or cost(expr) > _LONGEST_SOLVED:
        return {}
    terms = dict(sp.expand(expr).as_coefficients_dict())
    bases = {factor.as_base_exp()[0] for term in terms for factor in sp.Mul.make_args(term)}
    return terms if all(base.is_Atom and base.is_positive for base in bases) else {}


def _any_value_of(atom: sp.Expr, sign: int | None) -> sp.Expr:
    free = sp.Dummy(positive=True)
    if isinstance(atom, Root) and all(end.is_finite and not outer_atoms(end) for end in (atom.low, atom.high)):
        return (atom.low + free * atom.high) / (1 + free)
    return sign * free


def _is_linear(expr: sp.Expr) -> bool:
    return all(term.is_Rational or term.as_coeff_Mul()[1].is_Symbol for term in sp.Add.make_args(expr))


def _product(factors: list[Signed]) -> Signed:
    sign, left = 1, list[sp.Expr]()
    for factor in factors:
        sign, left = sign * factor.sign, [*left, *factor.open]
    squared = (*(x for factor in factors for x in factor.squared), *(x for x in left if not left.count(x) % 2))
    return Signed(sign, tuple(x for x in dict.fromkeys(left) if left.count(x) % 2), squared) if sign else Signed(0)


def _as_shares(margin: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """If each negative term has a factor of its own, as loads have their rates, each becomes a share of the rest."""
    terms = sp.Add.make_args(margin)
    parts = [-term for term in terms if term.is_negative]
    whole, weights, change = margin + sp.Add(*parts), [sp.Dummy(positive=True) for _ in parts], {}
    for part, weight in zip(parts, weights):
        own = [x for x in sp.Mul.make_args(part) if x.is_Symbol and x.is_positive and not (margin + part).has(x)]
        if not own or (part / own[0]).has(own[0]) or not whole.is_positive:
            return {}
        change[own[0]] = own[0] / part * whole * weight / (1 + sum(weights))
    return change


def _of_polynomial(polynomial: sp.Expr) -> int | None:
    """The sign that all its terms have."""
    if polynomial.is_Mul:
        signs = [_of_polynomial(factor) for factor in polynomial.args]
        return None if None in signs else 0 if 0 in signs else (-1) ** signs.count(-1)
    symbols = list(polynomial.free_symbols)
    if not symbols:
        return int(sp.sign(polynomial))
    if polynomial.is_positive:
        return 1
    terms = sp.poly(polynomial, *symbols).terms()
    if any(power % 2 and not x.is_positive for powers, _ in terms for x, power in zip(symbols, powers)):
        return None
    found = {int(sp.sign(weight)) for _, weight in terms}
    return found.pop() if len(found) == 1 else None
