"""Turns SymPy expressions into operations."""

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.evaluation import rules
from symq.evaluation.graph import Graph, Op, schedule
from symq.evaluation.lowering.error_bounds import is_fine, more_accurate
from symq.evaluation.lowering.functions import lower_function, through_gamma
from symq.evaluation.lowering.remainders import Deflation
from symq.evaluation.lowering.scaled import Scaling, gathered, needs_scaling
from symq.evaluation.precise.general import PolynomialRoot
from symq.formulas.special.entries import entry
from symq.formulas.special.polar import require_principal_sheet
from symq.language.cases import Missing
from symq.language.nodes import Binder, Node, Where, replace, walk
from symq.series.formal.lazy import Divergent, Series

_REGULARISED = {sp.uppergamma: "gammaincc", sp.lowergamma: "gammainc"}
_LARGEST_POWER_BY_SQUARING, _LARGEST_PRECISE_POWER_BY_SQUARING = 64, 1024
_NOT_ANALYTIC = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.floor, sp.re, sp.Heaviside, sp.RootSum)


class Scope:
    """Lowers expressions with some symbols bound to operations.

    Formulas in the `pivot` are evaluated through their remainders, so nothing cancels where it is small.
    """

    def __init__(
        self,
        graph: Graph,
        bindings: dict[sp.Symbol, Op],
        pivot: sp.Symbol | None = None,
        parent: "Scope | None" = None,
        rounded: bool = True,
    ) -> None:
        self.graph, self.bindings, self.pivot, self.parent = graph, dict(bindings), pivot, parent
        self.rounded: bool = parent.rounded if parent else rounded
        self.in_solver: bool = parent is not None and (pivot is not None or parent.in_solver)
        self.deflation = Deflation(graph, self.lower_with, self.rounded) if pivot is not None else None
        self._done: dict[sp.Basic, Op] = {}
        self._series: dict[sp.Basic, Series | None] = {}

    def inner(self, variable: sp.Symbol, value: Op) -> "Scope":
        """The scope in which `variable` is the pivot."""
        return Scope(self.graph, {variable: value}, variable, self)

    def lower_with(self, expr: sp.Expr, bindings: dict[sp.Symbol, Op]) -> Op:
        return (Scope(self.graph, bindings, parent=self) if bindings else self).lower(expr)

    def lower(self, expr: sp.Basic) -> Op:
        if expr.is_Rational:
            return self.graph.fraction(expr.p, expr.q)
        if expr in self.bindings:
            return self.bindings[expr]
        if expr not in self._done:
            if self.parent and expr.free_symbols.isdisjoint(self.bindings):
                self._done[expr] = self.parent.lower(expr)
            else:
                self._done[expr] = self._without_cancellation(expr) or self._directly(expr)
        return self._done[expr]

    def series(self, expr: sp.Basic) -> Series | None:
        """The expression as a series in the pivot, if it has one."""
        if expr not in self._series:
            self._series[expr] = None
            if self.deflation and isinstance(expr, sp.Expr) and self._has_remainders(expr):
                try:
                    self._series[expr] = self.deflation.expansion.about_zero(self._sealed(expr), self.pivot)
                except (UnsupportedError, ParameterError, Divergent, RecursionError):
                    self.deflation.guards.append(self.graph.lift(0))
        return self._series[expr]

    def _has_remainders(self, expr: sp.Expr) -> bool:
        if self.pivot not in expr.free_symbols:
            return False
        parts = list(walk(expr))
        obstacles = [part for part in parts if isinstance(part, _NOT_ANALYTIC)]
        obstacles += [part for part in parts if isinstance(part, Node) and not rules.has_remainders(part, self)]
        # Derivatives in a function's order are Meijer functions, which take minutes to evaluate.
        obstacles += [
            part.args[0] for part in parts if entry(part).is_entire_in_its_order or part.func is sp.lowergamma
        ]
        return not any(self.pivot in part.free_symbols for part in obstacles)

    def _sealed(self, expr: sp.Expr) -> sp.Expr:
        """Hide the parts in an outer pivot, so that the outer scope evaluates each of them whole."""
        outer = self.parent.pivots() if self.parent else set()
        if not (outer and outer & expr.free_symbols):
            return expr
        hidden = {}
        for part in walk(expr):
            free = part.free_symbols
            if isinstance(part, sp.Expr) and free & outer and self.pivot not in free and free <= expr.free_symbols:
                hidden[part] = sp.Dummy()
        sealed = replace(expr, hidden)
        used = sealed.free_symbols
        self.bindings |= {dummy: self.lower(part) for part, dummy in hidden.items() if dummy in used}
        return sealed

    def on_negative_axis(self, expr: sp.Expr) -> Op | None:
        """The expression left of 0 in the pivot, and nan past its first singularity. None if that is not known."""
        graph, value = self.graph, self.lower(expr)
        if self.deflation is None or self.deflation.heavy_tails or self.series(expr) is None:
            return None
        guards = [guard for guard in dict.fromkeys(self.deflation.guards) if guard.variables <= value.variables]
        if any(guard.equals(0) for guard in guards):
            return None
        margin = graph.fold("min", [graph.call("real", guard) for guard in guards] or [graph.lift(1)])
        return graph.select(graph.call("less", 0, margin), value, graph.nan)

    def pivots(self) -> set[sp.Symbol]:
        return ({self.pivot} - {None}) | (self.parent.pivots() if self.parent else set())

    def _without_cancellation(self, expr: sp.Basic) -> Op | None:
        series = self.series(expr)
        if series is None or self.deflation is None:
            return None
        point = self.bindings[self.pivot]
        try:
            near_zero = self.deflation.at(point).value(series)
        except (Divergent, ParameterError, ZeroDivisionError, RecursionError):
            self.deflation.guards.append(self.graph.lift(0))
            return None
        is_principal = self.deflation.keeps_branches()
        if self.deflation.expansion.arithmetic.is_one_sided and not self.in_solver:
            # A contour stays right of a branch point, but a user's argument need not.
            is_principal = self.graph.select(
                self.graph.call("less", self.graph.call("real", point), 0), 0, is_principal
            )
        if not is_principal.equals(1):
            near_zero = self.graph.select(is_principal, near_zero, self.lower_with(expr, {self.pivot: point}))
        if not self._has_growing_part(expr):
            return near_zero
        # The identities of remainders take a function apart, and far from 0 its parts may be huge.
        whole = self.lower_with(expr, {self.pivot: point})
        if any(op.operation.needs_mpmath and op.variables & point.variables for op in schedule([near_zero])):
            # mpmath is slow, but skips a nan.
            needed = self.graph.select(is_fine(whole), self.graph.nan, point)
            near_zero = self.graph.select(is_principal, self.deflation.at(needed).value(series), whole)
        is_zero = self.graph.call("equal", self.graph.call("abs", point), 0)
        return self.graph.select(is_zero, near_zero, more_accurate(whole, near_zero, refuse_noise=True))

    def _has_growing_part(self, expr: sp.Basic) -> bool:
        if not (growing := list(filter(_may_grow, walk(expr)))):
            return False
        constants = expr.free_symbols - {self.pivot}
        constants |= {part.variable for part in walk(expr) if isinstance(part, Binder) and rules.totals_its_body(part)}
        return any(part.free_symbols - constants for part in growing)

    def _directly(self, expr: sp.Basic) -> Op:
        graph = self.graph
        if isinstance(expr, Node):
            return rules.lower_node(expr, self)
        if expr in (sp.true, sp.false):
            return graph.lift(int(bool(expr)))
        if expr.is_Symbol:
            raise ParameterError(f"the symbol {expr} has no value")
        if isinstance(expr, sp.Expr) and expr.is_number and not expr.has(Node, sp.RootSum):
            return graph.make("number", data=expr)
        for factor in sp.Mul.make_args(expr) if isinstance(expr, sp.Expr) else ():
            require_principal_sheet(factor.base if factor.is_Pow else factor)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or _is_only_scaled(expr) or through_gamma(expr) != expr:
            return self._product(expr)
        if expr.is_Pow:
            return self._power(self.lower(expr.base), expr.exp)
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr)
        if isinstance(expr, sp.RootSum):
            return self._root_sum(expr)
        return lower_function(expr, graph, self.lower)

    def _sum(self, expr: sp.Expr) -> Op:
        usual = self.graph.total(map(self.lower, gathered(expr)))
        nodes = {} if self.in_solver else {type(part): part for part in walk(expr) if isinstance(part, Node)}
        others = (rules.regrouped_sum(node, expr, usual, self) for node in nodes.values())
        return next(filter(None, others), usual)

    def _cases(self, cases: sp.Piecewise) -> Op:
        graph, tests = self.graph, [self.lower(condition) for _, condition in cases.args]
        result = nan = graph.nan
        for place, (value, condition) in reversed(list(enumerate(cases.args))):
            if isinstance(value, Missing):
                is_reached = graph.fold("and", [tests[place], *(graph.call("not", test) for test in tests[:place])])
                graph.refusals[is_reached], result = value.reason, graph.select(is_reached, nan, result)
            else:
                result = graph.select(tests[place], self._case(value, condition), result)
        return result

    def _case(self, value: sp.Expr, condition: sp.Basic) -> Op:
        """Outside its case a root may not exist. A search for it would fail slowly, but skips a nan."""
        roots = (
            [part for part in walk(value) if isinstance(part, Node) and rules.is_searched_for(part)]
            if not self.in_solver
            else []
        )
        shared = [x for x in sp.ordered(condition.free_symbols) if any(x in root.free_symbols for root in roots)]
        holds, nan = self.lower(condition), self.graph.nan
        return self.lower_with(value, {x: self.graph.select(holds, self.lower(x), nan) for x in shared})

    def _product(self, expr: sp.Expr) -> Op:
        factors = [part for factor in sp.Mul.make_args(expr) for part in sp.Mul.make_args(through_gamma(factor))]
        above, below = [], []
        for incomplete in [factor for factor in factors if factor.func in _REGULARISED]:
            # A probability is quicker and more accurate whole than as a ratio.
            whole = sp.gamma(incomplete.args[0])
            others = sp.Mul.make_args(sp.Mul(*(factor for factor in factors if factor is not incomplete), whole))
            if (1 / whole in factors or incomplete.args[0].is_Integer) and not needs_scaling([incomplete, *others]):
                above.append(self.graph.call(_REGULARISED[incomplete.func], *map(self.lower, incomplete.args)))
                factors = list(others)
        if needs_scaling(factors) or any(_is_only_scaled(factor) for factor in factors):
            scaling = Scaling(self.graph, self.lower, self.pivots(), self.in_solver)
            return self.graph.product([*above, scaling.value(factors)])
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                below.append(self.lower(factor.base) ** int(-factor.exp))
            else:
                above.append(self.lower(factor))
        return self.graph.product(above) / self.graph.product(below)

    def _power(self, base: Op, power: sp.Expr) -> Op:
        # mpmath takes a high power through a logarithm, and has bits to spare for the roundings of squaring.
        largest = _LARGEST_POWER_BY_SQUARING if self.rounded else _LARGEST_PRECISE_POWER_BY_SQUARING
        if power.is_Rational and power.q <= 2 and abs(power.p) <= largest:
            return (base if power.q == 1 else self.graph.call("sqrt", base)) ** power.p
        return self.graph.call("pow", base, self.lower(power))

    def _root_sum(self, expr: sp.RootSum) -> Op:
        graph, (root,), term = self.graph, expr.fun.variables, expr.fun.expr
        roots = (
            graph.make("number", data=PolynomialRoot(expr.poly.as_expr(root), root, sp.Integer(k)))
            for k in range(expr.poly.degree())
        )
        return graph.call("real", graph.total(self.lower_with(term, {root: value}) for value in roots))


def _is_only_scaled(part: sp.Basic) -> bool:
    return entry(part).is_scaled and not entry(part).operation


def _may_grow(part: sp.Basic) -> bool:
    """Whether the remainders of this part can be worse than its value, far from 0."""
    if isinstance(part, sp.log):
        return any(inner.is_Pow and inner.base.is_Symbol and inner.exp.is_negative for inner in walk(part))
    return isinstance(part, sp.Function) and not isinstance(part, (sp.exp, *_NOT_ANALYTIC))


@rules.lower_node.register
def _where(node: Where, outer: Scope) -> Op:
    scope = Scope(outer.graph, {}, parent=outer)
    for name, value in node.definitions:
        scope.bindings[name] = scope.lower(value)
    return scope.lower(node.body)


@rules.lower_node.register
def _missing(node: Missing, scope: Scope) -> Op:
    raise UnsupportedError(node.reason)
