"""The one sign prover: the signs that a formula can have, given its symbols' assumptions and a model's conditions.

The tests run from the cheapest: the signs of the parts, multiples of the conditions, factors, slack variables, and
squaring a radical away. None is complete, so an answer holds all the signs that are possible, and perhaps more.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, singledispatch
from typing import NamedTuple

import sympy as sp

from symq.language.abstract import AbstractTransform
from symq.language.nodes import Node, replace, walk
from symq.language.size import cost
from symq.language.slack import Slack, constrained, factored, outer_atoms, signs_of_product, unconstrained

Possible = frozenset[int]
NEGATIVE, ZERO, POSITIVE = frozenset([-1]), frozenset([0]), frozenset([1])
ANY = NEGATIVE | ZERO | POSITIVE

_THOROUGH = 2
_LONGEST_IN_PASSING = 60
"""Beyond this cost, a sum gets the dearer tests only from `signed`, whose caller must otherwise divide into cases."""
_LONGEST_IN_SLACK, _LONGEST_MARGIN = 400, 50
_MOST_BITS_FACTORED = 64
"""SymPy's `factor` looks for a prime above the coefficients, which takes seconds if they are long."""


@singledispatch
def value_range(node: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The ends of an interval that holds a node's value at real arguments. It reaches them only in a limiting case."""
    return -sp.oo, sp.oo


@value_range.register
def _of_a_transform(node: AbstractTransform) -> tuple[sp.Expr, sp.Expr]:
    return (-sp.oo, sp.S.Zero) if int(node.args[2]) % 2 else (sp.S.Zero, sp.oo)


class Signed(NamedTuple):
    """A formula has the sign of `sign` times the product of the `open` factors, unless one of the `squared` is 0."""

    sign: int
    open: tuple[sp.Expr, ...] = ()
    squared: tuple[sp.Expr, ...] = ()


class Signs:
    """Call it for the possible signs of a formula. `sizes` are symbols taken as positive.

    `signed` and `sign` serve a formula that is known to be real, at parameters in general position.
    `given` holds the sign of each factor that was `decided`, and `before` is the prover that left the last one open.
    """

    def __init__(
        self, conditions: Iterable[sp.Basic] = (), sizes: Iterable[sp.Symbol] = (), before: "Signs | None" = None
    ) -> None:
        self.conditions, self.sizes, self._before = tuple(conditions), frozenset(sizes), before
        self.given: dict[sp.Expr, int] = dict(before.given) if before else {}
        self.takes_both_signs: Callable[[sp.Expr], bool] = lambda _: False
        """Spares the search for a proof where numbers show that there is none."""
        self._margins = [margin for condition in self.conditions for margin in _margins(condition)]
        self._assumed: list[sp.Expr] = []
        self._slack: Slack | None = None
        self._possible: dict[tuple[sp.Expr, int], Possible] = {}
        self._signed: dict[sp.Expr, Signed] = {}
        self._in_slack: dict[tuple[sp.Expr, tuple[int, ...]], Possible] = {}

    def assume_positive(self, expr: sp.Expr) -> None:
        self._margins.append((sp.expand_mul(expr), POSITIVE))
        self._assumed.append(expr)
        self._slack = None
        for known in (self._possible, self._signed, self._in_slack):
            known.clear()

    def decided(self, factor: sp.Expr, sign: int) -> "Signs":
        """The prover for the case in which an open factor has this sign."""
        case = Signs(self.conditions, self.sizes, before=self)
        case.given[factor] = sign
        return case

    @property
    def slack(self) -> Slack:
        """Solved when first needed, since most signs follow from the quick tests."""
        if self._slack is None:
            self._slack = self._slack_of_case(self._before) if self._before else self._slack_of_conditions()
            for margin in self._assumed:
                self._slack = constrained(self._slack, margin, POSITIVE)
        return self._slack

    def _slack_of_conditions(self) -> Slack:
        slack = unconstrained(self.sizes)
        # A short condition, such as a > 1, may give the sign of a longer one's denominator.
        for x in sorted(inequalities(self.conditions), key=cost):
            slack = constrained(slack, x.gts - x.lts, POSITIVE | (holding(x) & ZERO))
        return slack

    def _slack_of_case(self, before: "Signs") -> Slack:
        slack = before.slack
        for factor, sign in self.given.items():
            if factor not in before.given and cost(replace(factor, slack.values)) <= _LONGEST_MARGIN:
                slack = constrained(slack, factor * (sign or 1), POSITIVE if sign else ZERO)
        return slack

    def __call__(self, expr: sp.Expr, depth: int = _THOROUGH) -> Possible:
        """`depth` is how many conditions may be combined. Below 2, only the quick tests are made."""
        if expr.is_Rational:
            return POSITIVE if expr.p > 0 else NEGATIVE if expr.p else ZERO
        if (expr, depth) not in self._possible:
            found = self._by_parts(expr, depth)
            if len(found) > 1 and depth and expr.free_symbols:
                found &= self._by_conditions(expr, depth)
            if len(found) > 1 and depth == _THOROUGH and expr.is_Add and sp.count_ops(expr) < _LONGEST_IN_PASSING:
                for test in (self._by_factors, self._by_slack, self._by_squaring):
                    found &= test(expr) if len(found) > 1 else ANY
            self._possible[expr, depth] = found
        return self._possible[expr, depth]

    def _by_parts(self, expr: sp.Expr, depth: int) -> Possible:
        if expr in self.sizes:
            return POSITIVE
        if expr.is_Mul:
            return signs_of_product(self(factor, depth) for factor in expr.args)
        if expr.is_Add and expr.free_symbols:
            return _of_sum([self(term, depth) for term in expr.args])
        if expr.is_Pow and expr.free_symbols:
            base = self(expr.base, depth) - (ZERO if expr.exp.is_negative else frozenset())
            if expr.exp.is_Integer:
                return frozenset(sign ** abs(int(expr.exp)) for sign in base)
            if -1 not in base:
                return base | POSITIVE
        if isinstance(expr, sp.Min | sp.Max):
            extreme = min if isinstance(expr, sp.Min) else max
            each = [self(arg, depth) for arg in expr.args]
            return frozenset(range(extreme(map(min, each)), extreme(map(max, each)) + 1)) if all(each) else ANY
        if isinstance(expr, sp.exp) and not expr.has(sp.I):
            return POSITIVE
        if isinstance(expr, sp.log | sp.gamma) and expr.free_symbols and self(expr.args[0], depth) == POSITIVE:
            return self(expr.args[0] - 1, depth) if isinstance(expr, sp.log) else POSITIVE
        if expr.has(Node):
            return self._by_range(expr, depth)
        expr = expr.xreplace(unconstrained(self.sizes).values)
        ruled_out = {1: expr.is_nonpositive, -1: expr.is_nonnegative, 0: expr.is_zero is False}
        return frozenset(sign for sign in ANY if not ruled_out[sign])

    def _by_range(self, expr: sp.Expr, depth: int) -> Possible:
        low, high = value_range(expr)
        if low is not -sp.oo and -1 not in self(low, depth) and not expr.has(sp.I):
            return POSITIVE | ZERO
        if high is not sp.oo and 1 not in self(high, depth) and not expr.has(sp.I):
            return NEGATIVE | ZERO
        return ANY

    def _by_conditions(self, expr: sp.Expr, depth: int) -> Possible:
        """Write the formula as a multiple of a condition's, and a rest whose sign is known too."""
        found, margins = ANY, self._margins_on(expr)
        terms = sp.expand_mul(expr).as_coefficients_dict() if margins else {}
        for margin, signs in margins:
            own = margin.as_coefficients_dict()
            for weight in {terms[key] / own[key] for key in own if key in terms and key != 1}:
                rest = sp.Add(*(c * key for key, c in terms.items()), *(-weight * c * key for key, c in own.items()))
                scaled = signs if weight > 0 else frozenset(-sign for sign in signs)
                found &= _of_sum([scaled, self(rest, depth - 1)])
        return found

    def _margins_on(self, expr: sp.Expr) -> list[tuple[sp.Expr, Possible]]:
        symbols = expr.free_symbols
        return [(margin, signs) for margin, signs in self._margins if margin.free_symbols & symbols]

    def _by_factors(self, total: sp.Add) -> Possible:
        if any(max(abs(x.p), x.q).bit_length() > _MOST_BITS_FACTORED for x in total.atoms(sp.Rational)):
            return ANY
        product = sp.factor(total)
        return ANY if product == total else self._by_parts(product, _THOROUGH)

    def _by_slack(self, total: sp.Add) -> Possible:
        if not self._margins_on(total):
            return ANY
        own = [self(atom) for atom in outer_atoms(total)]
        return self._with_atoms_free(total, tuple(map(min, own))) if all(len(x) == 1 for x in own) else ANY

    def _with_atoms_free(self, expr: sp.Expr, atom_signs: tuple[int, ...]) -> Possible:
        """The signs in slack variables, with each of the outer atoms free to be any number of its sign."""
        if (expr, atom_signs) not in self._in_slack:
            names = {atom: _any_value_of(atom, sign) for atom, sign in zip(outer_atoms(expr), atom_signs)}
            self._in_slack[expr, atom_signs] = self.slack.signs(replace(expr, names))
        found = self._in_slack[expr, atom_signs]
        return found | ZERO if expr.has(Node) else found  # A node may reach an end of its range.

    def _by_squaring(self, total: sp.Add) -> Possible:
        """Where a and b differ in sign, a + b√d has that of a(a² − b²d)."""
        for a, b, d in _as_surds(total):
            if self(d) == POSITIVE and signs_of_product([self(a), self(b)]) == NEGATIVE:
                return signs_of_product([self(a), self(sp.expand(a**2 - b**2 * d))])
        return ANY

    def signed(self, expr: sp.Expr) -> Signed:
        """The sign as far as it can be proved, and the factors on which it still turns."""
        if expr not in self._signed:
            if self._before is None:
                self._signed[expr] = self._signed_product(expr)
            else:
                sign, factors, squared = self._before.signed(expr)
                parts = [*map(self._signed_factor, factors), *map(self._signed_square, squared)]
                self._signed[expr] = _product([Signed(sign), *parts])
        return self._signed[expr]

    def sign(self, expr: sp.Expr) -> int | None:
        found = self.signed(expr)
        return None if found.open else found.sign

    def sign_by_a_margin(self, factor: sp.Expr) -> int:
        """The sign of a factor that is a known margin times a monomial, plus terms of that sign. Otherwise 0."""
        if not (own := _monomials(factor)) or self.takes_both_signs(factor):
            return 0
        for margin, known in [*((x.gts - x.lts, 1) for x in inequalities(self.conditions)), *self.given.items()]:
            terms = _monomials(margin)
            for weight, ratio in {(a / b, x / y) for x, a in own.items() for y, b in terms.items()}:
                rest = own | {ratio * y: own.get(ratio * y, 0) - weight * b for y, b in terms.items()}
                if len(signs := {bool(x > 0) for x in (*rest.values(), known * weight) if x}) == 1:
                    return 1 if signs.pop() else -1
        return 0

    def _signed_product(self, expr: sp.Expr) -> Signed:
        if expr.is_Rational:
            return self._signed_factor(expr)
        if _is_linear(expr):  # Exponents are, and they are compared by the hundred.
            return self._signed_factor(expr.primitive()[1])
        found = []
        for factor in sp.Mul.make_args(expr):
            for part in sp.Mul.make_args(factored(factor) if factor.is_Add else factor):
                base, power = part.as_base_exp()
                if power.is_odd:
                    found.append(self._signed_factor(base) if power == 1 else self.signed(base))
                elif power.is_positive and base.is_Add:
                    found.append(self._signed_square(base))
        return _product(found)

    def _signed_square(self, base: sp.Expr) -> Signed:
        return Signed(0) if 0 in self.given.values() and self.sign(base) == 0 else Signed(1, (), (base,))

    def _signed_factor(self, factor: sp.Expr) -> Signed:
        if factor.is_Rational:
            return Signed(int(sp.sign(factor)))
        if factor.could_extract_minus_sign():
            return _product([Signed(-1), self._signed_factor(-factor)])
        if factor in self.given:
            return Signed(self.given[factor])
        is_open = Signed(1, (factor,))
        if _is_linear(factor) and _is_linear(free := factor.xreplace(self.slack.values)):
            signs = {sp.sign(term) for term in sp.Add.make_args(free)}
            return Signed(int(sign)) if len(signs) == 1 and (sign := signs.pop()).is_Integer else is_open
        if isinstance(factor, sp.log):
            return self.signed(factor.args[0] - 1)
        low, high = value_range(factor)
        if isinstance(factor, sp.gamma) or low is not -sp.oo:
            return Signed(1) if self.sign(factor.args[0] if low is -sp.oo else low) in (0, 1) else is_open
        if high == 0:
            return Signed(-1)
        if not self.takes_both_signs(factor) and (sign := self._sign_of_factor(factor)) is not None:
            return Signed(sign)
        return self._signed_surd(factor) or is_open

    def _sign_of_factor(self, factor: sp.Expr) -> int | None:
        if len(possible := self(factor)) == 1:
            return min(possible)
        atoms = outer_atoms(factor)
        if numbers := {x: sp.Rational(x.evalf(30)) for x in atoms if x.is_number and x.has(Node)}:
            return self.sign(replace(factor, numbers)) or None
        if factor in atoms or cost(factor) > _LONGEST_IN_SLACK:
            return None
        own = [sign for atom in atoms if (sign := self.sign(atom)) is not None]
        possible = self._with_atoms_free(factor, tuple(own)) if len(own) == len(atoms) else ANY
        return None if {-1, 1} <= possible else sum(possible)

    def _signed_surd(self, factor: sp.Expr) -> Signed | None:
        for a, b, d in _as_surds(factor):
            if (first := self.sign(a)) is not None and (second := self.sign(b)) is not None:
                if first * second >= 0:
                    return Signed(first or second)
                return _product([Signed(first), self.signed(sp.expand(a**2 - b**2 * d))])
        return None


def holding(relation: sp.Basic) -> Possible:
    """The signs of its left side less its right for which a relation holds."""
    return frozenset(sign for sign in ANY if relation.func(sign, 0))


def _relations(conditions: Iterable[sp.Basic]) -> Iterator[sp.Rel]:
    for condition in conditions:
        if isinstance(condition, sp.And):
            yield from _relations(condition.args)
        elif condition.is_Relational and not condition.has(sp.oo, -sp.oo):
            yield condition


@lru_cache(maxsize=1024)
def _margins(condition: sp.Basic) -> tuple[tuple[sp.Expr, Possible], ...]:
    """Each difference that a condition speaks of, with the signs that it allows."""
    return tuple((sp.expand_mul(x.lhs - x.rhs), holding(x)) for x in _relations([condition]))


def inequalities(conditions: Iterable[sp.Basic]) -> list[sp.Rel]:
    """Those between finite sides."""
    return [x for x in _relations(conditions) if not isinstance(x, sp.Eq | sp.Ne)]


def interior(conditions: Iterable[sp.Basic]) -> list[sp.Rel]:
    """The conditions with b < 1 for b ≤ 1, for a reader that takes the border as a model of its own."""
    return [x if isinstance(x, sp.Eq | sp.Ne) else x.strict for x in _relations(conditions)]


def _of_sum(terms: list[Possible]) -> Possible:
    signs = frozenset().union(*terms) - ZERO
    if len(signs) > 1:
        return ANY
    return signs | ZERO if all(0 in term for term in terms) else signs


def _product(factors: list[Signed]) -> Signed:
    sign, left, squared = 1, list[sp.Expr](), list[sp.Expr]()
    for factor in factors:
        sign *= factor.sign
        left += factor.open
        squared += factor.squared
    squared += [x for x in left if not left.count(x) % 2]
    odd = [x for x in dict.fromkeys(left) if left.count(x) % 2]
    return Signed(sign, tuple(odd), tuple(squared)) if sign else Signed(0)


def _as_surds(expr: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Each way to write the formula as a + b√d."""
    radicals = [atom for atom in outer_atoms(expr) if atom.is_Pow and (2 * atom.exp).is_odd]
    for d in sp.ordered({radical.base for radical in radicals}):
        root = sp.Dummy(positive=True)
        roots = {x: d ** (x.exp - sp.S.Half) * root for x in radicals if x.base == d}
        line = replace(expr, roots)
        if not any(part in roots for part in walk(line)) and not (b := line.diff(root)).has(root):
            yield line.xreplace({root: sp.S.Zero}), b, d


@lru_cache(maxsize=256)
def _monomials(expr: sp.Expr) -> dict[sp.Expr, sp.Rational]:
    """The weight of each, if the formula is a short sum of products of positive symbols' powers."""
    if expr.has(Node) or cost(expr) > _LONGEST_MARGIN:
        return {}
    terms = dict(sp.expand(expr).as_coefficients_dict())
    bases = {factor.as_base_exp()[0] for term in terms for factor in sp.Mul.make_args(term)}
    return terms if all(base.is_Atom and base.is_positive for base in bases) else {}


def _any_value_of(atom: sp.Expr, sign: int) -> sp.Expr:
    free, (low, high) = sp.Dummy(positive=True), value_range(atom)
    if all(end.is_finite and not outer_atoms(end) for end in (low, high)):
        return (low + free * high) / (1 + free)
    return sign * free


def _is_linear(expr: sp.Expr) -> bool:
    return all(term.is_Rational or term.as_coeff_Mul()[1].is_Symbol for term in sp.Add.make_args(expr))
