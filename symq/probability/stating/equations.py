"""`solve_lst` and `solve_pgf`: from a functional equation to the transforms that meet it."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from symq.aliases import Formulas, Relations
from symq.errors import ParameterError, UnsupportedError
from symq.formulas.linear_systems import linear_parts
from symq.language.exact import as_expression
from symq.language.lock import locked
from symq.language.nodes import walk
from symq.probability.parameters import relations
from symq.probability.stating.problems import Problem, Value, scalar_sides

Equations: TypeAlias = sp.Basic | sp.MatrixBase | Iterable[sp.Basic | sp.MatrixBase]

MOST_UNKNOWNS, MOST_FUNCTIONS = 250, 20


@locked
def solve_lst(
    equations: Equations, functions: Formulas, unknowns: Formulas = (), where: Relations = (), reason: str = ""
) -> dict[Any, Any]:
    """The transforms that are bounded and analytic in Re s > 0, and meet the linear `equations`.

    `functions` is `F(s)`, `F(s, x)` or a list. An equation may be between matrices, and one without the variable is a
    side condition. A value such as `F(lam)` is an unknown too. The result is a dict from each function and each
    unknown to a name, as `define` makes them. The relations in `where` join the conditions, and derivations give
    `reason` for the equations.
    """
    return _solved(_problem(equations, functions, unknowns, where, reason, in_disc=False))


@locked
def solve_pgf(
    equations: Equations, functions: Formulas, unknowns: Formulas = (), where: Relations = (), reason: str = ""
) -> dict[Any, Any]:
    """The generating functions that are bounded and analytic in |z| < 1, and meet the equations. See `solve_lst`."""
    return _solved(_problem(equations, functions, unknowns, where, reason, in_disc=True))


def _solved(problem: Problem) -> dict[Any, Any]:
    # Few programs solve an equation, so the methods are loaded late.
    from symq.probability.stating.iteration import solve_by_iteration
    from symq.probability.stating.kernel_method import solve_by_kernel

    calls = _calls_of(problem.functions, sp.Tuple(*problem.equations))
    is_in_place = len(problem.variables) == 1 and all(call.args == problem.variables for call in calls)
    found = (solve_by_kernel if is_in_place else solve_by_iteration)(problem)
    return {problem.values[key].written if key in problem.values else key: name for key, name in found.items()}


def _problem(equations: Any, functions: Any, unknowns: Any, where: Any, reason: Any, in_disc: bool) -> Problem:
    if not isinstance(reason, str):
        raise ParameterError(f"reason must be a string, not {reason!r}")
    heads, variables = _functions(_listed(functions))
    constants = _unknowns(_listed(unknowns), variables)
    is_one = isinstance(equations, sp.MatrixBase)
    stated = tuple(map(_sides, [equations] if is_one else _listed(equations)))
    whole = sp.Tuple(*(left - right for left, right in scalar_sides(stated)))
    values = _values(whole, heads, variables, constants)
    whole = whole.xreplace({value.written: symbol for symbol, value in values.items()})
    calls, symbols = _calls_of(heads, whole), whole.free_symbols
    for absent in (x for x in (*heads, *constants) if x not in symbols | {call.func for call in calls}):
        raise ParameterError(f"{absent} does not occur in the equations{_twin(absent, symbols)}")
    for variable in (x for x in variables if x not in symbols):
        raise ParameterError(f"no equation has the variable {variable}{_twin(variable, symbols)}")
    for other in whole.atoms(AppliedUndef) - calls:
        raise ParameterError(f"{other} is not among the functions: list it, or take a law's transform from General")
    main = tuple(part for part in whole if not part.free_symbols.isdisjoint(variables))
    if len(main) != len(heads):
        raise ParameterError(
            f"each function needs one equation with the variable, but there are {len(main)} for {len(heads)}"
        )
    for part in whole:
        linear_parts(part, {*calls, *constants, *values})
    for call in calls:
        linear_parts(sp.Tuple(*call.args), {*calls, *constants, *values})
    _require_within_limit("unknowns", len(constants) + sum(x in sp.Tuple(*main).free_symbols for x in values))
    conditions = tuple(relations("where", where))
    if any(not condition.free_symbols.isdisjoint({*variables, *constants}) for condition in conditions):
        raise ParameterError("where holds conditions on the parameters, and cannot have the variable or an unknown")
    sides = tuple(part for part in whole if part not in main)
    return Problem(heads, variables, main, sides, constants, values, stated, conditions, reason, in_disc)


def _listed(given: Any) -> list[Any]:
    if isinstance(given, sp.MatrixBase):
        return list(given)
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _require_within_limit(what: str, count: int) -> None:
    if count > (most := MOST_UNKNOWNS if what == "unknowns" else MOST_FUNCTIONS):
        raise ParameterError(f"an equation may have at most {most} {what}, but this one has {count}")


def _functions(given: list[Any]) -> tuple[tuple[sp.FunctionClass, ...], tuple[sp.Symbol, ...]]:
    for call in given or [given]:
        is_call = isinstance(call, AppliedUndef) and call.args
        if not is_call or not all(x.is_Symbol for x in call.args) or len(set(call.args)) < len(call.args):
            raise ParameterError(
                f"functions must be F(s), F(s, x) or a list of them, with F = sympy.Function('F'), not {call!r}"
            )
        if call.args != given[0].args or given.count(call) > 1:
            raise ParameterError(f"the functions must be distinct and have the same variables, unlike {given}")
    _require_within_limit("functions", len(given))
    return tuple(call.func for call in given), given[0].args


def _unknowns(given: list[Any], variables: tuple[sp.Symbol, ...]) -> tuple[sp.Symbol, ...]:
    """A value such as F(λ) may be listed, although it need not be."""
    _require_within_limit("unknowns", len(given))
    symbols = [x for x in given if not isinstance(x, AppliedUndef | sp.Subs | sp.Derivative)]
    for x in symbols:
        if not isinstance(x, sp.Symbol) or x in variables or symbols.count(x) > 1:
            raise ParameterError(f"unknowns must be distinct SymPy symbols other than the variable, not {x!r}")
    return tuple(symbols)


def _sides(equation: Any) -> tuple[sp.Basic, sp.Basic]:
    if isinstance(equation, bool | sp.logic.boolalg.BooleanAtom):
        raise ParameterError(
            f"an equation is just {equation}: write it as Eq(left, right) or left - right, not with ==, "
            "and see that its matrices have one shape and that the assumptions on its symbols allow it"
        )
    left, right = equation.args if isinstance(equation, sp.Eq) else (equation, None)
    if not getattr(left, "is_Matrix", False):
        return as_expression(left, "an equation"), as_expression(0 if right is None else right, "an equation")
    right = sp.zeros(*left.shape) if right is None else right
    if getattr(right, "shape", None) != left.shape:
        raise ParameterError("the two sides of an equation between matrices must have one shape")
    left, right = (
        sp.ImmutableMatrix(side).applyfunc(lambda x: as_expression(x, "an equation")) for side in (left, right)
    )
    return left, right


def _calls_of(heads: tuple[sp.FunctionClass, ...], expr: sp.Basic) -> set[sp.Expr]:
    return {part for part in walk(expr) if isinstance(part, AppliedUndef) and part.func in heads}


def _values(
    whole: sp.Tuple,
    heads: tuple[sp.FunctionClass, ...],
    variables: tuple[sp.Symbol, ...],
    unknowns: Iterable[sp.Symbol],
) -> dict[sp.Symbol, Value]:
    """An unknown for each value of a function, or of a derivative, at a point that does not vary."""
    found: dict[sp.Expr, Value] = {}
    parts = sp.preorder_traversal(whole)
    for part in parts:
        inner, moved = (part.expr, dict(zip(*part.args[1:]))) if isinstance(part, sp.Subs) else (part, {})
        call, orders = (inner.expr, dict(inner.variable_count)) if isinstance(inner, sp.Derivative) else (inner, {})
        if not isinstance(call, AppliedUndef) or call.func not in heads:
            continue
        if len(call.args) != len(variables):
            raise ParameterError(f"{call.func} has {len(variables)} variables, but the equations have {call}")
        point = sp.Tuple(*call.args).xreplace(moved)
        if not point.free_symbols <= whole.free_symbols:
            raise UnsupportedError(f"symq solves no equation with {call.func} inside an integral or a sum")
        if point.free_symbols.isdisjoint(variables):
            linear_parts(point, {*unknowns, *_calls_of(heads, point)})
            found[part] = Value(call.func, tuple(point), tuple(int(orders.get(x, 0)) for x in call.args), part)
            parts.skip()
        elif orders:
            raise UnsupportedError(f"symq solves no differential equation, and this one has {part}")
    return {sp.Dummy(str(written)): value for written, value in found.items()}


def _twin(absent: Any, symbols: set[sp.Symbol]) -> str:
    is_named = any(symbol.name == absent.name for symbol in symbols)
    return f", which have another symbol named {absent}, with other assumptions" * is_named
