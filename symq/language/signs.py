"""The signs that a formula can have, given its symbols' assumptions and a model's conditions."""

from collections.abc import Iterable

import sympy as sp

from symq.language.nodes import Node

Possible = frozenset[int]
NEGATIVE, ZERO, POSITIVE = frozenset([-1]), frozenset([0]), frozenset([1])
ANY = NEGATIVE | ZERO | POSITIVE
_LONGEST_FACTORED = 60


class Signs:
    """Every answer holds all the signs that are possible, and perhaps more. `sizes` are symbols taken as positive."""

    def __init__(self, conditions: Iterable[sp.Basic], sizes: Iterable[sp.Symbol] = ()) -> None:
        self._sizes = set(sizes)
        self._facts = [fact for condition in conditions for fact in _facts(condition)]
        self._known: dict[tuple[sp.Expr, int], Possible] = {}

    def assume_positive(self, expr: sp.Expr) -> None:
        self._facts.append((sp.expand_mul(expr), POSITIVE))
        self._known.clear()

    def __call__(self, expr: sp.Expr, depth: int = 2) -> Possible:
        """`depth` is how many conditions may be combined."""
        if expr.is_Rational:
            return POSITIVE if expr.p > 0 else NEGATIVE if expr.p else ZERO
        if (expr, depth) not in self._known:
            found = self._by_parts(expr, depth)
            if len(found) > 1 and depth and expr.free_symbols:
                found &= self._by_conditions(expr, depth)
            if len(found) > 1 and expr.is_Add and depth == 2 and sp.count_ops(expr) < _LONGEST_FACTORED:
                factored = sp.factor(expr)
                found &= self._by_parts(factored, depth) if factored != expr else ANY
            self._known[expr, depth] = found
        return self._known[expr, depth]

    def _by_parts(self, expr: sp.Expr, depth: int) -> Possible:
        if expr in self._sizes:
            return POSITIVE
        if expr.is_Mul:
            found = POSITIVE
            for factor in expr.args:
                found = frozenset(a * b for a in found for b in self(factor, depth))
            return found
        if expr.is_Add and expr.free_symbols:
            return _of_sum([self(term, depth) for term in expr.args])
        if expr.is_Pow and expr.free_symbols:
            base = self(expr.base, depth) - (ZERO if expr.exp.is_negative else frozenset())
            if expr.exp.is_Integer:
                return frozenset(sign ** abs(int(expr.exp)) for sign in base)
            if -1 not in base:
                return base | POSITIVE
        if isinstance(expr, sp.exp) and not expr.has(sp.I):
            return POSITIVE
        if isinstance(expr, sp.log) and self(expr.args[0], depth) == POSITIVE and expr.free_symbols:
            return self(expr.args[0] - 1, depth)
        if expr.has(Node):
            return ANY
        expr = expr.xreplace({x: sp.Dummy(positive=True) for x in self._sizes & expr.free_symbols})
        ruled_out = {1: expr.is_nonpositive, -1: expr.is_nonnegative, 0: expr.is_zero is False}
        return frozenset(sign for sign in ANY if not ruled_out[sign])

    def _by_conditions(self, expr: sp.Expr, depth: int) -> Possible:
        """Write the formula as a multiple of a condition's, and a rest whose sign is known too."""
        found, symbols = ANY, expr.free_symbols
        facts = [(fact, signs) for fact, signs in self._facts if fact.free_symbols & symbols]
        terms = sp.expand_mul(expr).as_coefficients_dict() if facts else {}
        for fact, signs in facts:
            own = fact.as_coefficients_dict()
            for weight in {terms[key] / own[key] for key in own if key in terms and key != 1}:
                rest = sp.Add(*(c * key for key, c in terms.items()), *(-weight * c * key for key, c in own.items()))
                scaled = signs if weight > 0 else frozenset(-sign for sign in signs)
                found &= _of_sum([scaled, self(rest, depth - 1)])
        return found


def _of_sum(terms: list[Possible]) -> Possible:
    signs = frozenset().union(*terms) - ZERO
    return ANY if len(signs) > 1 else signs | ZERO if all(0 in term for term in terms) else signs


def _facts(condition: sp.Basic) -> list[tuple[sp.Expr, Possible]]:
    if isinstance(condition, sp.And):
        return [fact for part in condition.args for fact in _facts(part)]
    if not condition.is_Relational or condition.has(sp.oo, -sp.oo):
        return []
    return [(sp.expand_mul(condition.lhs - condition.rhs), holding(condition))]


def holding(relation: sp.Basic) -> Possible:
    """The signs of its left side less its right for which a relation holds."""
    return frozenset(sign for sign in ANY if relation.func(sign, 0))
