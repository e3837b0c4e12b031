"""The operation for each of SymPy's functions."""

from collections.abc import Callable

import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation.graph import Graph, Op
from symq.evaluation.lowering.ties import compared, whole_part
from symq.evaluation.operations.functions import general_function
from symq.formulas.special.entries import entry
from symq.formulas.special.forms import in_basic_functions

_COMPARISONS = {sp.Eq: "equal", sp.Lt: "less", sp.Le: "less_equal"}
_FOLDED = {sp.Min: "min", sp.Max: "max", sp.And: "and", sp.Or: "or"}


def through_gamma(expr: sp.Expr) -> sp.Expr:
    """A factor as a product of gamma functions, if it is one wherever it is defined."""
    base, power = expr.args if expr.is_Pow else (expr, sp.S.One)
    if not power.is_Integer:
        return expr
    is_clear_of_poles = isinstance(base, sp.rf | sp.ff | sp.binomial) and base.args[0].is_positive
    return in_basic_functions(base) ** power if is_clear_of_poles or isinstance(base, sp.beta | sp.factorial) else expr


def lower_function(expr: sp.Basic, graph: Graph, lower: Callable[[sp.Basic], Op]) -> Op:
    function, args, facts = expr.func, expr.args, entry(expr)
    if function in _FOLDED:
        return graph.fold(_FOLDED[function], [lower(arg) for arg in args])
    if function is sp.log and args[0].as_coeff_Add()[0] == 1:
        # Adding the 1 first would lose the digits of a small term.
        return graph.call("log_one_plus", lower(args[0] - 1))
    if facts.operation:
        return graph.call(facts.operation, *map(lower, args))
    if function in _COMPARISONS:
        return compared(_COMPARISONS[function], *map(lower, args))
    if facts.reciprocal_of:
        return 1 / lower_function(facts.reciprocal_of(*args, evaluate=False), graph, lower)
    if facts.of_reciprocal:
        x = sp.Dummy("x")
        return lower_function(facts.of_reciprocal(x), graph, lambda _: 1 / lower(args[0]))
    if function is sp.Not:
        return graph.call("not", lower(args[0]))
    if isinstance(expr, sp.Gt | sp.Ge):
        return lower(expr.reversed)
    if isinstance(expr, sp.Ne):
        return graph.call("not", lower(expr.negated))
    if function is sp.polygamma and args[0] == 0:
        return graph.call("digamma", lower(args[1]))
    if function in (sp.floor, sp.ceiling):
        return whole_part(lower(args[0])) if function is sp.floor else -whole_part(-lower(args[0]))
    if function is sp.sign:
        return graph.call("sign", lower(args[0]), graph.call("abs", lower(args[0])))
    if function is sp.KroneckerDelta and len(args) == 2:
        return graph.select(compared("equal", *map(lower, args)), 1, 0)
    if function is sp.ITE:
        return lower(expr.to_nnf())
    if function is sp.Heaviside:
        return lower(in_basic_functions(expr))
    return graph.call(general_function(function.__name__), *map(lower, _flat_arguments(expr)))


def _flat_arguments(expr: sp.Basic) -> list[sp.Expr]:
    """The arguments of a function that is left to mpmath. Lists of parameters come after their lengths."""
    if isinstance(expr, sp.hyper | sp.meijerg):
        lists = (expr.ap, expr.bq) if isinstance(expr, sp.hyper) else (expr.an, expr.aother, expr.bm, expr.bother)
        point = expr.argument.replace(sp.exp_polar, sp.exp)
        return [*(sp.Integer(len(part)) for part in lists), *(x for part in lists for x in part), point]
    name = expr.func.__name__
    is_known = isinstance(expr, sp.Function) and getattr(sp, name, None) is expr.func
    if is_known and all(isinstance(arg, sp.Expr) for arg in expr.args) and not isinstance(expr, sp.DiracDelta):
        return list(expr.args)
    raise UnsupportedError(f"symq cannot evaluate {name} numerically, in {expr}")
