"""Turns SymPy expressions into operations."""

from fractions import Fraction
from functools import lru_cache

import sympy as sp

from symq.algebra.inversions import DoubleInversion, Integrated, Inversion
from symq.algebra.nodes import Binder, Node, Opaque, Where, replace, walk
from symq.algebra.roots import Crossing, Inverse, Supremum
from symq.algebra.series import Divergent, Series
from symq.algebra.special import ErlangC, LogNormalTransform, SampleTail, SampleTransform, ScaledExpint
from symq.errors import ParameterError, UnsupportedError
from symq.numeric.graph import Graph, Op
from symq.numeric.lowering_inversions import lower_double_inversion, lower_integrated, lower_inversion
from symq.numeric.remainders import Deflation

_FUNCTIONS = {
    sp.exp: "exp",
    sp.log: "log",
    sp.sin: "sin",
    sp.cos: "cos",
    sp.tan: "tan",
    sp.atan: "atan",
    sp.sinh: "sinh",
    sp.cosh: "cosh",
    sp.tanh: "tanh",
    sp.Abs: "abs",
    sp.re: "real",
    sp.floor: "floor",
    sp.erf: "erf",
    sp.erfc: "erfc",
    sp.gamma: "gamma",
    sp.loggamma: "loggamma",
    sp.digamma: "digamma",
    sp.LambertW: "lambertw",
    sp.besselk: "besselk",
    sp.besseli: "besseli",
    sp.Not: "not",
    sp.Eq: "equal",
    sp.Lt: "less",
    sp.Le: "less_equal",
}
_REGULARISED = {sp.uppergamma: "gammaincc", sp.lowergamma: "gammainc"}
_FOLDED = {sp.Min: "min", sp.Max: "max", sp.And: "and", sp.Or: "or"}
_NOT_ANALYTIC = (
    sp.Piecewise,
    sp.Min,
    sp.Max,
    sp.Abs,
    sp.floor,
    sp.re,
    sp.Heaviside,
    sp.RootSum,
    Crossing,
    Supremum,
    Inversion,
)


class _Root(sp.Expr):
    """_Root(polynomial, variable, k): one root, found numerically, since isolating it exactly is slow."""

    def _eval_evalf(self, bits: int) -> sp.Expr:
        return _roots(*self.args[:2], int(bits * 0.302) + 10)[int(self.args[2])]


@lru_cache(maxsize=32)
def _roots(polynomial: sp.Expr, variable: sp.Symbol, digits: int) -> list[sp.Expr]:
    return sp.Poly(polynomial, variable).nroots(n=digits, maxsteps=50 * digits)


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
        self.deflation = Deflation(graph, self._with, self.rounded) if pivot is not None else None
        self._done: dict[sp.Basic, Op] = {}
        self._series: dict[sp.Basic, Series | None] = {}

    def inner(self, variable: sp.Symbol, value: Op) -> "Scope":
        """The scope in which `variable` is the pivot."""
        return Scope(self.graph, {variable: value}, variable, self)

    def _with(self, expr: sp.Expr, bindings: dict[sp.Symbol, Op]) -> Op:
        return (Scope(self.graph, bindings, parent=self) if bindings else self).lower(expr)

    def lower(self, expr: sp.Basic) -> Op:
        if expr.is_Rational:
            return self.graph.lift(Fraction(expr.p, expr.q))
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
            if self.deflation and isinstance(expr, sp.Expr) and self.pivot in expr.free_symbols:
                parts = [part for part in walk(expr) if isinstance(part, _NOT_ANALYTIC)]
                if not any(self.pivot in part.free_symbols for part in parts):
                    try:
                        self._series[expr] = self.deflation.expansion.about_zero(self._sealed(expr), self.pivot)
                    except (UnsupportedError, ParameterError, Divergent):
                        self.deflation.guards.append(self.graph.lift(0))
        return self._series[expr]

    def _sealed(self, expr: sp.Expr) -> sp.Expr:
        """Hide the parts in an outer pivot, so that the outer scope evaluates each of them whole."""
        outer = self.parent.pivots() & expr.free_symbols if self.parent else set()
        hidden = {}
        for part in walk(expr) if outer else ():
            free = part.free_symbols
            if isinstance(part, sp.Expr) and free & outer and self.pivot not in free and free <= expr.free_symbols:
                hidden[part] = sp.Dummy()
        sealed = replace(expr, hidden)
        used = sealed.free_symbols if hidden else ()
        self.bindings |= {dummy: self.lower(part) for part, dummy in hidden.items() if dummy in used}
        return sealed

    def pivots(self) -> set[sp.Symbol]:
        return ({self.pivot} - {None}) | (self.parent.pivots() if self.parent else set())

    def _without_cancellation(self, expr: sp.Basic) -> Op | None:
        series = self.series(expr)
        if series is None or self.deflation is None:
            return None
        try:
            return self.deflation.at(self.bindings[self.pivot]).value(series)
        except (Divergent, ParameterError, ZeroDivisionError):
            self.deflation.guards.append(self.graph.lift(0))
            return None

    def _directly(self, expr: sp.Basic) -> Op:
        graph = self.graph
        if isinstance(expr, Node):
            return self._node(expr)
        if expr in (sp.true, sp.false):
            return graph.lift(int(bool(expr)))
        if expr.is_Symbol:
            raise ParameterError(f"the symbol {expr} has no value")
        if isinstance(expr, sp.Expr) and expr.is_number and not expr.has(Node, sp.RootSum):
            return graph.make("number", data=expr)
        if expr.is_Add:
            return graph.total(map(self.lower, expr.args))
        if expr.is_Mul or expr.func in _REGULARISED:
            return self._product(expr)
        if expr.is_Pow:
            return self._power(self.lower(expr.base), expr.exp)
        if isinstance(expr, sp.Piecewise):
            result = graph.make("number", data=sp.nan)
            for value, condition in reversed(expr.args):
                result = graph.select(self.lower(condition), self.lower(value), result)
            return result
        if expr.func in _FOLDED:
            return graph.fold(_FOLDED[expr.func], [self.lower(arg) for arg in expr.args])
        if expr.func in _FUNCTIONS:
            return graph.call(_FUNCTIONS[expr.func], *map(self.lower, expr.args))
        return self._in_other_terms(expr)

    def _product(self, expr: sp.Mul) -> Op:
        factors = list(sp.Mul.make_args(expr))
        above, below = [], []
        for incomplete in [factor for factor in factors if factor.func in _REGULARISED]:
            # The regularised function stays finite where Γ(a) alone overflows.
            factors.remove(incomplete)
            above.append(self.graph.call(_REGULARISED[incomplete.func], *map(self.lower, incomplete.args)))
            factors = list(sp.Mul.make_args(sp.Mul(*factors, sp.gamma(incomplete.args[0]))))
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                below.append(self.lower(factor.base) ** int(-factor.exp))
            else:
                above.append(self.lower(factor))
        return self.graph.product(above) / self.graph.product(below)

    def _power(self, base: Op, power: sp.Expr) -> Op:
        if power.is_Rational and power.q <= 2 and abs(power.p) <= 64:
            return (base if power.q == 1 else self.graph.call("sqrt", base)) ** power.p
        return self.graph.call("pow", base, self.lower(power))

    def _in_other_terms(self, expr: sp.Basic) -> Op:
        graph = self.graph
        if isinstance(expr, sp.Gt | sp.Ge):
            return self.lower(expr.reversed)
        if isinstance(expr, sp.RootSum):
            (root,), term = expr.fun.variables, expr.fun.expr
            roots = (
                graph.make("number", data=_Root(expr.poly.as_expr(root), root, sp.Integer(k)))
                for k in range(expr.poly.degree())
            )
            return graph.call("real", graph.total(self._with(term, {root: value}) for value in roots))
        if isinstance(expr, sp.Ne):
            return graph.call("not", self.lower(expr.negated))
        if isinstance(expr, sp.factorial):
            return graph.call("gamma", self.lower(expr.args[0]) + 1)
        if isinstance(expr, sp.polygamma) and expr.args[0] == 0:
            return graph.call("digamma", self.lower(expr.args[1]))
        if isinstance(expr, sp.expint):
            p, z = map(self.lower, expr.args)
            return graph.call("exp", -z) * graph.call("scaled_expint", p, 0, z)
        if isinstance(expr, sp.ceiling):
            return -graph.call("floor", -self.lower(expr.args[0]))
        if isinstance(expr, sp.Heaviside | sp.sign):
            return self.lower(expr.rewrite(sp.Piecewise))
        raise UnsupportedError(f"symq cannot evaluate {expr.func.__name__} numerically, in {expr}")

    def _node(self, node: Node) -> Op:
        graph = self.graph
        match node:
            case Where():
                scope = Scope(graph, {}, parent=self)
                for name, value in node.definitions:
                    scope.bindings[name] = scope.lower(value)
                return scope.lower(node.body)
            case Inversion():
                return lower_inversion(self, node)
            case Integrated():
                return lower_integrated(self, node)
            case DoubleInversion():
                return lower_double_inversion(self, node)
            case Binder():
                return self._solved(node)
            case ScaledExpint():
                return graph.call("scaled_expint", *map(self.lower, node.args))
            case LogNormalTransform():
                return graph.call("lognormal_rest", self.lower(node.args[0]), 0, self.lower(node.point))
            case SampleTransform():
                table = graph.make("table", data=node.args[0])
                return graph.call("sample_rest", table, int(node.args[1]), 0, self.lower(node.point))
            case SampleTail():
                table = graph.make("table", data=node.args[0])
                return graph.call("sample_tail", table, *map(self.lower, node.args[1:]))
            case ErlangC():
                return graph.call("erlang_c", *map(self.lower, node.args))
        assert isinstance(node, Opaque)
        raise UnsupportedError(f"{node} is an abstract function, and has no numeric value")

    def _solved(self, node: Binder) -> Op:
        x = self.graph.variable("x")
        body, variable = node.opened()
        if isinstance(node, Inverse):
            function = self.inner(variable, x).lower(body)
            return self.graph.solver("inverse_root", [("exponent", [x], [function])], self.lower(node.point))
        if isinstance(node, Supremum):
            value, condition = map(self.lower, node.args[4])
            return self.graph.select(condition, value, self._with(body, {variable: self.lower(node.maximiser())}))
        function = self.inner(variable, x).lower(body) if node.args[2] == 0 else self._with(body, {variable: x})
        return self.graph.solver("crossing", [("excess", [x], [function])], *map(self.lower, node.args[2:]))
