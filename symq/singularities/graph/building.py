"""Reads a formula, with its definitions, into a computation graph. Each kind says what its nodes become."""

from collections.abc import Callable, Mapping
from functools import partial

import sympy as sp

from symq.formulas.special.entries import entry
from symq.formulas.special.forms import in_basic_functions, in_entire_functions
from symq.language.definitions import Call, Definition, Dot, Named, S, unfold
from symq.language.descent import Descent
from symq.language.exact import exact
from symq.language.nodes import Binder, Where, replace, walk
from symq.language.signs import POSITIVE, Signs
from symq.singularities import rules
from symq.singularities.arithmetic.constants import held
from symq.singularities.graph.functions import AnalyticFunction, InDoubles, Read, Z
from symq.singularities.graph.vertices import ComputationGraph, Term, Vertex, X, written
from symq.singularities.rules import Unreadable

Values = Mapping[sp.Symbol, sp.Expr]
Bindings = dict[sp.Basic, Term]
"""What each symbol stands for, and each expression that has been read with that meaning."""

_LARGEST_FACTORED = 60


class GraphBuilder:
    """Reads under the `conditions`, with the `values` put in for symbols."""

    def __init__(self, conditions: tuple[sp.Basic, ...], values: Values) -> None:
        signs = Signs(conditions)
        self.graph = ComputationGraph(lambda x: signs(x) == POSITIVE)
        self.conditions, self._values = conditions, values
        self.functions: dict[sp.Expr, AnalyticFunction] = {}
        self._descent = Descent()
        self.constants: dict[Named, None] = {}
        self.calls: dict[tuple[Definition, Vertex], Term] = {}
        """Each definition at each point."""

    @property
    def has_doubles(self) -> bool:
        """Whether a higher precision is of no use to some function."""
        return any(isinstance(function, InDoubles) for function in self.functions.values())

    def in_given_symbols(self, formula: sp.Expr) -> sp.Expr:
        return replace(formula, {new: old for old, new in self._values.items()})

    def function_of(self, expr: sp.Expr, variable: sp.Symbol, others: Bindings | None = None) -> Term:
        return self.read(expr, {**self._values, **(others or {}), variable: X})

    def read(self, expr: sp.Expr, bindings: Bindings) -> Term:
        if expr.is_Rational:
            return expr
        if expr not in bindings:
            bindings[expr] = self._read_new(expr, bindings)
        return bindings[expr]

    def _constant(self, expr: sp.Basic, bindings: Bindings) -> sp.Basic:
        if (expr := exact(unfold(expr))).has(sp.I):
            raise Unreadable("its transform holds complex numbers: write it in real terms")
        return replace(expr, {x: bindings[x] for x in expr.free_symbols if x in bindings})

    def varying(self, expr: sp.Basic, bindings: Bindings) -> list[sp.Symbol]:
        return [x for x in expr.free_symbols if isinstance(bindings.get(x), Vertex)]

    def _read_new(self, expr: sp.Expr, bindings: Bindings) -> Term:
        graph = self.graph
        if isinstance(expr, Named):
            self.constants[expr] = None
            return self.read(expr.value, bindings)
        if isinstance(expr, Dot):
            return graph.sum([graph.product([self.read(a, bindings), self.read(b, bindings)]) for a, b in expr.pairs])
        if expr.is_Add or expr.is_Mul:
            return (graph.sum if expr.is_Add else graph.product)([self.read(arg, bindings) for arg in expr.args])
        if not self.varying(expr, bindings):
            return held(self._constant(expr, bindings))
        if isinstance(expr, Call):
            return self._call(expr, bindings)
        if isinstance(expr, Where):
            inner = {x: value for x, value in bindings.items() if x.is_Symbol}
            for name, value in expr.definitions:
                inner[name] = self.read(value, inner)
            return self.read(expr.body, inner)
        if expr.is_Pow and not self.varying(expr.exp, bindings):
            return graph.power(self._base(expr.base, bindings), self._constant(expr.exp, bindings))
        if expr.is_Pow or isinstance(expr, sp.exp):
            return graph.exp(self.read(expr.exp * sp.log(expr.base), bindings))
        if isinstance(expr, sp.log):
            argument = self._base(expr.args[0], bindings)
            return graph.made("log", [argument]) if isinstance(argument, Vertex) else sp.log(argument)
        return rules.vertex_of(expr, self, bindings)

    def _call(self, call: Call, bindings: Bindings) -> Term:
        definition, point = call.definition, self.read(call.point, bindings)
        if not isinstance(point, Vertex) or self.varying(sp.Tuple(*call.args[2:]), bindings):
            return self.read(unfold(call), bindings)
        if (definition, point) not in self.calls:
            self._descent.call(self._read_body, definition, point)
        return self.calls[definition, point]

    def _read_body(self, definition: Definition, point: Vertex) -> None:
        self.calls[definition, point] = self.read(definition.body, {**self._values, S: point})

    def _base(self, base: sp.Expr, bindings: Bindings) -> Term:
        """A polynomial is factored, so that its multiple zeros and its close ones are exact."""
        varying = self.varying(base, bindings) if base.is_Add else []
        if len(varying) == 1 and all(x.is_Atom or x.is_Add or x.is_Mul or x.is_Pow for x in walk(base)):
            polynomial = exact(base).as_poly(varying[0]) if base.is_polynomial(varying[0]) else None
            if polynomial is not None and 1 < polynomial.degree() <= _LARGEST_FACTORED:
                base = sp.factor(exact(base))
        return self.read(base, bindings)

    def special_function(self, expr: sp.Expr, bindings: Bindings) -> Term:
        """A function of which just one argument varies."""
        if expr.is_Function:
            for simpler in (in_entire_functions, in_basic_functions):
                if (other := simpler(expr)) != expr:
                    return self.read(other, bindings)
        first, *others = (arg for arg in expr.args if self.varying(arg, bindings))
        if others or not isinstance(first, sp.Expr) or (isinstance(expr, Binder) and first is expr.body):
            raise Unreadable.unknown(expr)
        template = expr.func(*(Z if arg is first else self._constant(arg, bindings) for arg in expr.args))
        if not isinstance(argument := self.read(first, bindings), Vertex):
            return replace(template, {Z: argument})
        if template.func is not expr.func:
            return self.graph.at(self.function_of(template, Z), argument)
        if template.args[-1] == Z:
            return self.applied(template, argument, partial(rules.analytic_function, conditions=self.conditions))
        if not entry(template).is_entire_in_its_order:
            raise Unreadable.unknown(template)
        return self.applied(template, argument, AnalyticFunction)

    def applied(self, template: sp.Expr, argument: Vertex, make: Callable[[sp.Expr, Read], AnalyticFunction]) -> Vertex:
        """A formula in `Z` at an argument, as one vertex. `make` is called the first time that the formula is met."""
        if template not in self.functions:
            self.functions[template] = make(template, partial(self.function_of, variable=Z))
        return self.graph.made("function", [argument], self.functions[template])

    def written_out(self, node: sp.Expr, bindings: Bindings, s: sp.Symbol) -> sp.Expr:
        """The node with no definitions or floats left in it, as a formula in s, which stands for the variable."""
        node = exact(unfold(node))
        return replace(node, {x: written(bindings[x], s) for x in node.free_symbols if x in bindings})

    def in_one_variable(self, node: sp.Expr, bindings: Bindings) -> tuple[sp.Expr, sp.Symbol, Vertex]:
        """The node written out in a new symbol, that symbol, and the vertex that it stands for."""
        s, varying = sp.Dummy("s"), self.varying(node, bindings)
        if len(varying) != 1:
            return self.written_out(node, bindings, s), s, X
        return self.written_out(node, bindings | {varying[0]: X}, s), s, bindings[varying[0]]
