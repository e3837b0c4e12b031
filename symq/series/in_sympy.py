"""Our series as SymPy's expressions: the public `series`, and what `sympy.series` and `sympy.limit` ask of a node."""

from functools import lru_cache

import sympy as sp

from symq.aliases import Real
from symq.errors import ParameterError, UnsupportedError
from symq.infinity.far_terms import far_term
from symq.language.abstract import Abstract
from symq.language.definitions import unfold
from symq.language.exact import as_expression, exact, floated
from symq.language.lock import locked
from symq.language.nodes import Binder, Node, Where, replace, walk
from symq.language.sympy_hooks import leading_term, require_tractable, truncated_series
from symq.series.moments import checked_order
from symq.series.terms import PowerTerms, first_term, terms_below


@locked
def series(expr: Real, x: sp.Symbol, n: int = 6) -> sp.Expr:
    """The series of any formula as the symbol `x` falls to 0, with the rest as `O(x**n)`.

    It may have poles, fractional powers and logarithms. Other symbols are taken to be in general position.
    The series of a series, in another symbol, has one term for each product of powers: a joint transform's moments.
    """
    formula, order = unfold(as_expression(expr, "expr")), checked_order(n)
    if not isinstance(x, sp.Symbol):
        raise ParameterError(f"x must be a SymPy symbol, not {x!r}")
    if x not in formula.free_symbols and any(other.name == x.name for other in formula.free_symbols):
        raise ParameterError(f"expr has another symbol named {x}, with other assumptions")
    _require_explicit(formula, x)
    if x not in formula.free_symbols:
        return formula
    if isinstance(formula, sp.Piecewise) and not any(x in case.cond.free_symbols for case in formula.args):
        return sp.Piecewise(*((series(value, x, order), condition) for value, condition in formula.args))
    rests = [term for term in sp.Add.make_args(formula) if term.is_Order]
    known = sp.Add(*(term for term in sp.Add.make_args(formula) if not term.is_Order))
    if known.has(sp.Order) or any(x in rest.free_symbols and rest.variables != (x,) for rest in rests):
        raise UnsupportedError("symq cannot expand this O term: take it away with removeO()")
    parts = _by_other_variables(known, {y for rest in rests for y in rest.variables} - {x})
    terms = sp.Add(
        *(
            factor * term
            for factor, part in parts.items()
            for term in _each(terms_below(exact(part), x, order), x, floats=known.has(sp.Float))
        )
    )
    is_whole = _is_sum_of_powers(known, x) and sp.expand(exact(known) - exact(terms)) == 0
    return sp.Add(terms, *rests, 0 if is_whole else sp.Order(x**order, x))


def _by_other_variables(formula: sp.Expr, others: set[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The coefficients of an earlier series. Each is expanded by itself, so that every mixed term stands alone."""
    parts: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(formula) if others else ():
        factor = sp.Mul(*(f for f in sp.Mul.make_args(term) if f.free_symbols and f.free_symbols <= others))
        parts[factor] = parts.get(factor, 0) + sp.Mul(*(set(sp.Mul.make_args(term)) - set(sp.Mul.make_args(factor))))
    return parts or {sp.S.One: formula}


def _require_explicit(formula: sp.Expr, x: sp.Symbol) -> None:
    for part in walk(formula):
        if isinstance(part, Abstract) and (found := part.symbol_named(x.name)) and found[1] == x:
            raise UnsupportedError(f"{part} depends on {x} in a way that is not known, so it has no series in {x}")


def _is_sum_of_powers(formula: sp.Expr, x: sp.Symbol) -> bool:
    if x not in formula.free_symbols or formula in (x, sp.log(x)):
        return True
    if formula.is_Pow:
        is_power = formula.base == x or (formula.exp.is_Integer and formula.exp > 0)
        return is_power and x not in formula.exp.free_symbols and _is_sum_of_powers(formula.base, x)
    return (formula.is_Add or formula.is_Mul) and all(_is_sum_of_powers(part, x) for part in formula.args)


def _summed(terms: PowerTerms, x: sp.Expr, floats: bool) -> sp.Expr:
    return sp.Add(*_each(terms, x, floats))


def _each(terms: PowerTerms, x: sp.Expr, floats: bool) -> list[sp.Expr]:
    return [(floated(weight) if floats else weight) * x**power for weight, power in terms]


def _from_the_right(node: Node, x: sp.Symbol, side: int) -> tuple[sp.Expr, sp.Symbol]:
    formula, step = exact(unfold(node)), sp.Dummy(x.name, positive=True)
    _require_explicit(formula, x)
    return replace(formula, {x: side * step}), step


@truncated_series.register(Node)
@locked
@lru_cache(maxsize=256)
def _truncated_series(node: Node, x: sp.Symbol, order: int, side: int) -> sp.Expr:
    formula, step = _from_the_right(node, x, side)
    try:
        terms = _summed(terms_below(formula, step, order), step, node.has(sp.Float))
    except ParameterError as error:
        # SymPy would catch a ValueError, and guess.
        raise UnsupportedError(str(error)) from None
    return replace(terms, {step: side * x}) + sp.Order(x**order, x)


@leading_term.register(Node)
@locked
@lru_cache(maxsize=256)
def _leading_term(node: Node, x: sp.Symbol, side: int) -> sp.Expr:
    formula, step = _from_the_right(node, x, side)
    if not isinstance(formula, Node) and formula.has(Node):
        return unfold(node).as_leading_term(x, cdir=side)
    try:
        term = _summed(first_term(formula, step), step, node.has(sp.Float))
    except (ParameterError, UnsupportedError) as error:
        if (term := far_term(formula, step)) is None:
            raise UnsupportedError(str(error)) from None
    return replace(term, {step: side * x})


@require_tractable.register(Node)
@locked
def _require_tractable(node: Node, x: sp.Symbol) -> None:
    step = sp.Dummy(x.name, positive=True)
    try:
        if not isinstance(node, Binder | Where) or x not in node.body.free_symbols:
            first_term(replace(exact(unfold(node)), {x: 1 / step}), step)
            return
    except (ParameterError, UnsupportedError):
        pass
    raise UnsupportedError(f"this limit needs more than is known of how {type(node).__name__} behaves there")
