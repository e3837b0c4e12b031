"""Lowers the root in an interval. The solver moves the parameters, so its routines take them as they were given."""

from fractions import Fraction

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op, Routine, schedule
from symq.evaluation.lowering.error_bounds import running_error
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.operations.declaration import Callback
from symq.kinds.coefficients.nodes import Coefficient
from symq.kinds.inverses.exponents import value_at
from symq.kinds.inverses.nodes import ConvexInverse
from symq.kinds.inversions.nodes import Inversion
from symq.kinds.roots.nodes import ComplexParameter, Crossing, Root, Supremum
from symq.kinds.roots.operations import INTERVAL_ROOT, ROOT_VERDICT
from symq.language.nodes import Binder, Node, replace, walk

_REAL_ONLY = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.floor, sp.ceiling, sp.re, sp.Heaviside, sp.sign, sp.RootSum)
_SINGULAR_ARGUMENT = {"div": 1, "log": 0, "sqrt": 0, "pow": 0}


class RootVerdict(Node):
    """RootVerdict(root): what the search for a root came to, as one of the codes in `doubles.real_roots`."""


@rules.lower_node.register
def _complex_parameter(node: ComplexParameter, scope: Scope) -> Op:
    return scope.lower(node.args[0])


@rules.lower_node.register
def _verdict(node: RootVerdict, scope: Scope) -> Op:
    solver = _interval_root(node.args[0], scope)
    return scope.graph.make(ROOT_VERDICT, solver.args, solver.data)


@rules.lower_node.register(Root)
@rules.lower_node.register(ConvexInverse)
def _interval_root(node: Root | ConvexInverse, scope: Scope) -> Op:
    graph, (body, variable), largest = scope.graph, node.opened(), isinstance(node, ConvexInverse)
    level = sp.Dummy("s")
    problem = sp.Tuple(body, level, -sp.oo, sp.oo) if largest else sp.Tuple(body, 0, node.low, node.high)
    names = {part: sp.Dummy("p") for part in sp.ordered(problem.atoms(ComplexParameter))}
    problem = _with_complex_parts_named(replace(problem, names), variable, names)
    meanings = {name: part for part, name in names.items()} | ({level: node.point} if largest else {})
    symbols = sp.ordered(problem.free_symbols - {variable})
    held = {symbol: graph.call("held", scope.lower(meanings.get(symbol, symbol))) for symbol in symbols}
    outer, x = Scope(graph, held, rounded=scope.rounded), graph.variable("x")
    body, level, low, high = problem
    value = plain = outer.lower_with(body - level, {variable: x})
    for end, sign in [(sp.S.Zero, 1)] if largest else [(low, 1), (high, -1)]:
        at_end = sp.oo if end.is_infinite else value_at(body, variable, end)
        offset = at_end if largest and not at_end.has(sp.nan, sp.zoo, sp.oo, -sp.oo) else sp.S.Zero
        if at_end in (offset, sp.nan):
            # A root inside may come close to the one at this end, and only the remainders tell them apart.
            y, distance = sp.Dummy("y"), (x - outer.lower(end)) * sign
            change = outer.inner(y, distance).lower(replace(body, {variable: end + sign * y}) - offset)
            change = graph.select(graph.call("equal", distance, 0), 0, change) if at_end == offset else change
            value = _less_noisy(value, change + (outer.lower(offset) - outer.lower(level)))
    on_a_contour = scope.in_solver
    is_real = any(isinstance(part, (*_REAL_ONLY, Inversion, Coefficient, Crossing, Supremum)) for part in walk(body))
    outputs = {
        "equation": value,
        "noise": running_error(value),
        "piece": _piece(plain, x),
        "low": outer.lower(low),
        "high": outer.lower(high),
        "slope": outer.lower_with(sp.nan if is_real else body.diff(variable), {variable: x}),
    }
    captured = tuple(dict.fromkeys(held.values()))
    stays_real = is_real or not (on_a_contour or node.has(sp.I))
    callbacks = [Callback(callback.name, is_real=stays_real) for callback in INTERVAL_ROOT.callbacks]
    routines = tuple(Routine(callback, (x,), (outputs[callback.name],), captured) for callback in callbacks)
    # Far up a contour the rounding of s itself is felt, as it is in any delay.
    digits = 9 if on_a_contour else 10
    settings = graph.lift(int(largest)), graph.lift(digits), graph.lift(len(captured))
    return graph.make(INTERVAL_ROOT, (*settings, graph.make("list", captured)), routines)


@rules.has_remainders.register
def _has_remainders(node: Root, scope: Scope) -> bool:
    return True


def _with_complex_parts_named(expr: sp.Basic, variable: sp.Symbol, names: dict[sp.Basic, sp.Dummy]) -> sp.Basic:
    """Put a symbol for each largest part that is written with i and does not depend on the variable."""
    if not expr.has(sp.I):
        return expr
    if isinstance(expr, sp.Expr) and not expr.has(variable):
        return names.setdefault(expr, sp.Dummy("p"))
    if isinstance(expr, Binder):
        return expr
    args = expr.args
    if expr.is_Add or expr.is_Mul:
        constant, rest = expr.as_independent(variable, as_Add=expr.is_Add)
        args = (constant, *expr.func.make_args(rest))
    return expr.func(*(_with_complex_parts_named(arg, variable, names) for arg in args))


def _less_noisy(first: Op, second: Op) -> Op:
    """The value with the smaller absolute error. At a root, neither has any relative accuracy."""
    graph, error = first.graph, running_error(second)
    better = graph.select(graph.call("less", running_error(first), error), first, second)
    size = graph.call("abs", second) + error
    return graph.select(graph.call("equal", size, size), better, first)


def _piece(value: Op, x: Op) -> Op:
    """A number that changes with the sign of any factor of a denominator, or of the base of a power or logarithm."""
    graph, factors = value.graph, {}
    ops = schedule([value], lambda op: x not in op.variables)
    pending = [op.args[_SINGULAR_ARGUMENT[op.kind]] for op in ops if op.kind in _SINGULAR_ARGUMENT]
    while pending:
        op = pending.pop()
        if x in op.variables and op not in factors:
            factors[op] = op.kind in ("mul", "div", "neg")
            pending += op.args if factors[op] else ()
    signs = [graph.call("less", graph.call("real", op), 0) for op, is_product in factors.items() if not is_product]
    return graph.total(graph.select(sign, Fraction(2 ** (k % 40)), 0) for k, sign in enumerate(signs))
