"""A formula about as short as a textbook has it, however it was typed."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import product, starmap

import sympy as sp

from symq.formulas.tidying.arrangements import Arrangements, TooLarge
from symq.formulas.tidying.readability import clumsiness
from symq.language.nodes import Node, TimeFunction
from symq.language.size import arithmetic_parts, cost, is_arithmetic

_LARGEST_FORMULA = 6000
_NO_ALGEBRA = (sp.Float, sp.oo, -sp.oo, sp.nan, sp.zoo)


def shortened(formula: sp.Expr) -> sp.Expr:
    """An equal formula with no new denominator, or the same one if nothing shorter is found in time."""
    if isinstance(formula, sp.Piecewise):
        return sp.Piecewise(*((shortened(value), condition) for value, condition in formula.args))
    if not 1 < cost(formula) <= _LARGEST_FORMULA:
        return formula
    # Inside a node, oo is only the end of a range.
    if any(x.has(*_NO_ALGEBRA) for x in arithmetic_parts(formula, {}) if not is_arithmetic(x) and not x.has(Node)):
        return formula
    if formula.has(TimeFunction):
        return weight_by_weight(shortened, formula)
    formula = with_contents_out(formula)
    if (short := _shortest(formula)) is not None:
        return short
    # What is too long as a whole still loses the fractions within its fractions.
    nested = {below: _shortest(below) for below in _denominators(formula) if _denominators(below)}
    return formula.xreplace({below: short for below, short in nested.items() if short is not None})


def weight_by_weight(change: Callable[[sp.Expr], sp.Expr], formula: sp.Expr) -> sp.Expr:
    """One term for each product of integrals and tails, as papers write it, with `change` applied to its factor."""
    times = {node.time for node in formula.atoms(TimeFunction) if node.may_grow and node.time.is_Symbol}
    weights = weights_of(formula, TimeFunction).items()
    return sp.Add(*(sp.Add(*map(change, _by_powers(weight, times))) * originals for originals, weight in weights))


def weights_of(expr: sp.Expr, *parts: sp.Expr | type) -> dict[sp.Expr, sp.Expr]:
    """The factor of each product of the terms that hold these parts, or parts of these types."""
    if not expr.has(*parts):
        return {sp.S.One: expr}
    terms: Iterable[tuple[sp.Expr, sp.Expr]] = [(expr, sp.S.One)]
    if expr.is_Add:
        terms = (term for arg in expr.args for term in weights_of(arg, *parts).items())
    elif expr.is_Mul:
        choices = product(*(weights_of(arg, *parts).items() for arg in expr.args))
        terms = ((sp.Mul(*keys), sp.Mul(*weights)) for keys, weights in starmap(zip, choices))
    total: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for key, weight in terms:
        total[key] += weight
    return dict(total)


def _by_powers(weight: sp.Expr, times: set[sp.Expr]) -> list[sp.Expr]:
    """A function of time is read as a polynomial in it: x − (1 − ρ)t."""
    groups: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(weight):
        groups[term.as_independent(*times, as_Add=False)[1] if times else sp.S.One] += term
    return list(groups.values())


def _shortest(formula: sp.Expr) -> sp.Expr | None:
    """The best form found before the work runs out, if any is."""
    found: list[sp.Expr] = []
    with suppress(TooLarge, ZeroDivisionError):
        found.extend(Arrangements(formula).candidates())
    return min([*found, formula], key=clumsiness) if found else None


def _denominators(expr: sp.Expr) -> list[sp.Expr]:
    return [
        part.base for part in arithmetic_parts(expr, {}) if part.is_Pow and part.base.is_Add and part.exp.is_negative
    ]


def with_contents_out(expr: sp.Expr) -> sp.Expr:
    """1/(2 − 2ρ) as 1/(2(1 − ρ)). SymPy spreads a number over a sum at the least excuse."""
    if not is_arithmetic(expr):
        return expr
    args = [with_contents_out(arg) for arg in expr.args]
    if expr.is_Pow and args[0].is_Add:
        content, rest = args[0].primitive()
        if content.is_Integer and content != 1:
            return content**expr.exp * rest**expr.exp
    return expr if all(new is old for new, old in zip(args, expr.args)) else expr.func(*args)
