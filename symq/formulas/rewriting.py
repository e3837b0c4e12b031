"""A formula in named quantities: λE[B] becomes ρ, and μ − λ becomes μ(1 − ρ)."""

from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from symq.aliases import Real
from symq.errors import ParameterError
from symq.formulas.tidying.shortening import shortened, weight_by_weight, with_contents_out
from symq.language.definitions import Named, unfold
from symq.language.exact import as_expression, exact, floated
from symq.language.lock import locked
from symq.language.nodes import Node, TimeFunction, replace, walk
from symq.language.size import cost

_LARGEST_FORMULA = 400
_MOST_ELIMINATED = 4
_MOST_WAYS_KEPT = 6


@locked
def rewrite(expr: Real | sp.Rel, quantities: Mapping[sp.Symbol, Real]) -> sp.Expr | sp.Rel:
    """The formula or relation in the quantities that you choose: `rewrite(mean, {rho: lam * B.mean()})`.

    Each takes the place of one of its own symbols, the one that leaves the shortest formula.
    """
    if not isinstance(quantities, Mapping):
        raise ParameterError(f"quantities must be a dict from symbols to what they mean, not {quantities!r}")
    if isinstance(expr, sp.Rel):
        return expr.func(*(rewrite(side, quantities) for side in expr.args))
    given, meanings = unfold(as_expression(expr, "expr")), []
    for name, meaning in quantities.items():
        if not isinstance(name, sp.Symbol | Named):
            raise ParameterError(f"a quantity's name must be a SymPy symbol, not {name!r}")
        meanings.append(unfold(as_expression(meaning, f"the meaning of {name}")))
    if taken := set(quantities) & sp.Tuple(given).free_symbols:
        raise ParameterError(f"the formula has {min(map(str, taken))} already, so choose another symbol")
    names = [sp.Dummy(positive=bool(x.is_positive) or None) for x in quantities]
    ways = [sp.Tuple(exact(given), *(replace(exact(x), dict(zip(quantities, names))) for x in meanings))]
    for place, (name, shown) in enumerate(zip(names, quantities), 1):
        options = [option for way in ways for option in _ways_in(way, name, way[place], set(names))]
        if not options:
            raise ParameterError(f"{shown} = {meanings[place - 1]} cannot be solved for any one of its symbols")
        ways = sorted(options, key=lambda way: cost(way[0]))[:_MOST_WAYS_KEPT]
    formula = replace(ways[0][0], dict(zip(names, quantities)))
    return floated(formula) if sp.Tuple(given, *meanings).has(sp.Float) else formula


def _ways_in(way: sp.Tuple, name: sp.Symbol, meaning: sp.Expr, names: set[sp.Symbol]) -> Iterator[sp.Tuple]:
    """The formula and the meanings, for each symbol that the name can replace."""
    if meaning.args and not (meaning.is_Add or meaning.is_Mul or meaning.is_Pow):
        whole = replace(way, {meaning: name})
        if whole[0] != way[0]:
            yield sp.Tuple(shortened(whole[0]), *whole[1:])
            return
    candidates = list(sp.ordered((meaning.free_symbols - names) & way[0].free_symbols))
    if not candidates and meaning.free_symbols:
        yield way
    for x in candidates:
        solution = _linear_solution(meaning - name, x)
        if solution is None and not meaning.has(Node):
            solution = _only_solution(meaning - name, x)
        if solution is not None:
            formula, *rest = replace(way, {x: solution})
            yield sp.Tuple(shortened(formula), *rest)


def _linear_solution(equation: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    above = sp.numer(sp.together(equation))
    if not above.is_polynomial(x) or sp.degree(above, x) != 1:
        return None
    slope, rest = sp.Poly(above, x).all_coeffs()
    return -rest / slope


def _only_solution(equation: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    try:
        solutions = sp.solve(equation, x)
    except NotImplementedError:
        return None
    return solutions[0] if len(solutions) == 1 and not equation.has(sp.sin, sp.cos, sp.tan, sp.LambertW) else None


def in_names(formula: sp.Expr, meanings: Iterable[tuple[sp.Symbol, sp.Expr]]) -> sp.Expr:
    """The formula with each (name, meaning) brought in wherever that makes it no longer."""
    meanings = list(meanings)
    if formula.has(TimeFunction):
        return weight_by_weight(lambda weight: in_names(weight, meanings), formula)
    for name, meaning in meanings:
        if meaning.is_Atom or meaning.is_number or not meaning.free_symbols <= formula.free_symbols:
            continue
        formula = replace(formula, {meaning: name})
        hidden = {part: sp.Dummy() for part in walk(formula) if isinstance(part, Node)}
        plain = replace(formula, hidden)
        if meaning.free_symbols and meaning.free_symbols <= plain.free_symbols and cost(plain) <= _LARGEST_FORMULA:
            direct = with_contents_out(plain.subs(meaning, name))
            candidates = [shortened(direct)] * (cost(direct) < cost(plain)) + [*_by_elimination(plain, name, meaning)]
            best = min(candidates, key=_burden, default=plain)
            if name in best.free_symbols and _burden(best) <= _burden(shortened(plain)):
                formula = replace(best, {dummy: part for part, dummy in hidden.items()})
    # With a = 1 − b, the sum 1 − a is b again.
    complements = {sign * (1 - x): sign * (1 - meaning) for x, meaning in meanings for sign in (1, -1)}
    return replace(formula, {total: plain for total, plain in complements.items() if abs(plain).is_Symbol})


def _burden(formula: sp.Expr) -> int:
    """A formula with both ρ and λE[B] reads worse than a slightly longer one with ρ alone."""
    return cost(formula) + 2 * len(formula.free_symbols)


def _by_elimination(formula: sp.Expr, name: sp.Symbol, meaning: sp.Expr) -> Iterator[sp.Expr]:
    for x in list(sp.ordered(meaning.free_symbols))[:_MOST_ELIMINATED]:
        if (solution := _linear_solution(meaning - name, x)) is not None:
            candidate = _rebalanced(shortened(formula.xreplace({x: solution})), meaning / name)
            # ρ_1 + ρ_2 should not turn into ρ − ρ_3, nor E[S] into (1 − p)/(λp).
            is_product = not any(part.is_Add for part in walk(meaning))
            if is_product or (meaning.is_Add and len(candidate.free_symbols) < len(formula.free_symbols)):
                yield candidate


def _rebalanced(expr: sp.Expr, one: sp.Expr) -> sp.Expr:
    """Multiply each product by the power of `one` that makes it shortest: ρ/E[B] is λ again."""
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr
    best = expr.func(*(_rebalanced(arg, one) for arg in expr.args))
    for step in (one, 1 / one) if best.is_Mul else ():
        while cost(best * step) < cost(best):
            best *= step
    return best
