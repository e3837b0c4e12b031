"""Reads a formula, with its definitions and roots, as parts."""

from collections.abc import Mapping
from contextlib import suppress

import sympy as sp

from symq.kinds.aggregates import singularities as totals
from symq.kinds.aggregates.nodes import Aggregate, Discrete, Integration
from symq.kinds.inverses.exponents import is_laplace_exponent
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.roots.nodes import Root
from symq.kinds.roots.singularities import ImplicitFunction
from symq.language.definitions import Call, Definition, Dot, Named, S, unfold
from symq.language.descent import Descent
from symq.language.exact import exact
from symq.language.nodes import Where, replace, walk, without_where
from symq.language.signs import POSITIVE, Signs
from symq.series.branch_points import in_basic_functions
from symq.series.expansion import Expansion
from symq.singularities.arithmetic.balls import held
from symq.singularities.arithmetic.zero_tests import Unreadable
from symq.singularities.graph.functions import (
    AnalyticFunction,
    InDoubles,
    Z,
    function_for,
    in_entire_functions,
    unknown,
)
from symq.singularities.graph.vertices import Branch, ComputationGraph, Term, Vertex, X, inverse_at, written

Values = Mapping[sp.Symbol, sp.Expr]
Bindings = dict[sp.Basic, Term]
"""What each symbol stands for, and each expression that has been read with that meaning."""

_LARGEST_FACTORED = 60


class GraphBuilder:
    """Reads under the `conditions`, with the `values` put in for symbols."""

    def __init__(self, conditions: tuple[sp.Basic, ...], values: Values) -> None:
        signs = Signs(conditions)
        self.graph, self._conditions, self._values = (
            ComputationGraph(lambda x: signs(x) == POSITIVE),
            conditions,
            values,
        )
        self.functions: dict[sp.Expr, AnalyticFunction] = {}
        self._rests: set[sp.Expr] = set()
        """Where the sums that are left start. Their derivatives need no more terms taken out."""
        self._descent = Descent()
        self.constants: dict[Named, None] = {}
        self.calls: dict[tuple[Definition, Vertex], Term] = {}
        """Each definition at each point."""

    @property
    def has_doubles(self) -> bool:
        """Whether a higher precision is of no use to some part."""
        return any(isinstance(function, InDoubles) for function in self.functions.values())

    def in_given_symbols(self, formula: sp.Expr) -> sp.Expr:
        return replace(formula, {new: old for old, new in self._values.items()})

    def function_of(self, expr: sp.Expr, variable: sp.Symbol, others: Bindings | None = None) -> Term:
        return self._read(expr, {**self._values, **(others or {}), variable: X})

    def _read(self, expr: sp.Expr, bindings: Bindings) -> Term:
        if expr.is_Rational:
            return expr
        if expr not in bindings:
            bindings[expr] = self._read_new(expr, bindings)
        return bindings[expr]

    def _constant(self, expr: sp.Basic, bindings: Bindings) -> sp.Basic:
        if (expr := exact(unfold(expr))).has(sp.I):
            raise Unreadable("its transform holds complex numbers: write it in real terms")
        return replace(expr, {x: bindings[x] for x in expr.free_symbols if x in bindings})

    def _varying(self, expr: sp.Basic, bindings: Bindings) -> list[sp.Symbol]:
        return [x for x in expr.free_symbols if isinstance(bindings.get(x), Vertex)]

    def _read_new(self, expr: sp.Expr, bindings: Bindings) -> Term:
        graph = self.graph
        if isinstance(expr, Named):
            self.constants[expr] = None
            return self._read(expr.value, bindings)
        if isinstance(expr, Dot):
            return graph.sum([graph.product([self._read(a, bindings), self._read(b, bindings)]) for a, b in expr.pairs])
        if expr.is_Add or expr.is_Mul:
            return (graph.sum if expr.is_Add else graph.product)([self._read(arg, bindings) for arg in expr.args])
        if not self._varying(expr, bindings):
            return held(self._constant(expr, bindings))
        if isinstance(expr, Call):
            return self._call(expr, bindings)
        if isinstance(expr, Where):
            inner = {x: value for x, value in bindings.items() if x.is_Symbol}
            for name, value in expr.definitions:
                inner[name] = self._read(value, inner)
            return self._read(expr.body, inner)
        if expr.is_Pow and not self._varying(expr.exp, bindings):
            return graph.power(self._base(expr.base, bindings), self._constant(expr.exp, bindings))
        if expr.is_Pow or isinstance(expr, sp.exp):
            return graph.exp(self._read(expr.exp * sp.log(expr.base), bindings))
        if isinstance(expr, sp.log):
            argument = self._base(expr.args[0], bindings)
            return graph.made("log", [argument]) if isinstance(argument, Vertex) else sp.log(argument)
        if isinstance(expr, Inverse | Root):
            return self._root(expr, bindings)
        return (self._total if isinstance(expr, Aggregate) else self._function)(expr, bindings)

    def _call(self, call: Call, bindings: Bindings) -> Term:
        definition, point = call.definition, self._read(call.point, bindings)
        if not isinstance(point, Vertex) or self._varying(sp.Tuple(*call.args[2:]), bindings):
            return self._read(unfold(call), bindings)
        if (definition, point) not in self.calls:
            self._descent.call(self._read_body, definition, point)
        return self.calls[definition, point]

    def _read_body(self, definition: Definition, point: Vertex) -> None:
        self.calls[definition, point] = self._read(definition.body, {**self._values, S: point})

    def _base(self, base: sp.Expr, bindings: Bindings) -> Term:
        """A polynomial is factored, so that its multiple zeros and its close ones are exact."""
        varying = self._varying(base, bindings) if base.is_Add else []
        if len(varying) == 1 and all(x.is_Atom or x.is_Add or x.is_Mul or x.is_Pow for x in walk(base)):
            polynomial = exact(base).as_poly(varying[0]) if base.is_polynomial(varying[0]) else None
            if polynomial is not None and 1 < polynomial.degree() <= _LARGEST_FACTORED:
                base = sp.factor(exact(base))
        return self._read(base, bindings)

    def _function(self, expr: sp.Expr, bindings: Bindings) -> Term:
        if expr.is_Function:
            for simpler in (in_entire_functions, in_basic_functions):
                if (other := simpler(expr)) != expr:
                    return self._read(other, bindings)
        varying = [arg for arg in expr.args if self._varying(arg, bindings)]
        if len(varying) > 1 or not isinstance(varying[0], sp.Expr):
            raise unknown(expr)
        args = (Z if arg is varying[0] else self._constant(arg, bindings) for arg in expr.args)
        template, argument = expr.func(*args), self._read(varying[0], bindings)
        if not isinstance(argument, Vertex):
            return replace(template, {Z: argument})
        if template.func is not expr.func:
            return self.graph.at(self.function_of(template, Z), argument)
        if template not in self.functions:
            self.functions[template] = function_for(template, lambda f: self.function_of(f, Z), self._conditions)
        return self.graph.made("function", [argument], self.functions[template])

    def _total(self, given: Aggregate, bindings: Bindings) -> Term:
        varying = self._varying(given, bindings)
        s, point = sp.Dummy("s"), bindings[varying[0]] if len(varying) == 1 else X
        values = {
            x: s if x in varying and len(varying) == 1 else written(bindings[x], s)
            for x in given.free_symbols
            if x in bindings
        }
        node = replace(exact(unfold(given)), values)
        if not isinstance(node, Aggregate):
            return self._read(node, {s: point})
        if (simpler := totals.in_simpler_parts(node, s)) != node:
            with suppress(Unreadable):  # The terms may say more than their closed form does.
                return self._read(simpler, {s: point})

        def read(formula: sp.Expr) -> Term:
            return self._read(formula, {Z: X})

        if isinstance(node, Integration) and not node.body.has(s) and not node.low.has(s):
            template, argument = node.between(node.low, Z), self._read(node.high, {s: point})
            if template not in self.functions:
                self.functions[template] = totals.Antiderivative(template, read)
            return self.graph.made("function", [argument], self.functions[template])
        is_split = (
            isinstance(node, Discrete) and node.low.is_finite and node.high is sp.oo and node.low not in self._rests
        )
        first, rest = totals.with_first_terms_apart(node) if is_split else ([], node)
        self._rests.add(rest.low)
        if (template := replace(rest, {s: Z})) not in self.functions:
            self.functions[template] = totals.Remainder(template, read, self._conditions)
        terms = [self._read(term, {s: point}) for term in first]
        terms.append(self.graph.made("function", [point], self.functions[template]))
        return (self.graph.product if node.neutral else self.graph.sum)(terms)

    def _root(self, node: Inverse | Root, bindings: Bindings) -> Term:
        if type(node) is Inverse and set(self._varying(node.body, bindings)) <= {node.variable}:
            fixed = {x: bindings[x] for x in node.body.free_symbols if x in bindings}
            branch, point = Branch(self.function_of(node.body, node.variable, fixed)), self._read(node.point, bindings)
            return (
                self.graph.made("inverse", [point], branch) if isinstance(point, Vertex) else inverse_at(branch, point)
            )
        s, node = sp.Dummy("s"), exact(unfold(node))
        node = replace(node, {x: written(bindings[x], s) for x in node.free_symbols if x in bindings})
        if not isinstance(node, Inverse | Root):
            return self.function_of(node, s)
        expansion = Expansion(conditions=self._conditions)
        start = expansion.formulas.finished(expansion.about_zero(node, s)[0])
        equation, x = node.opened()
        inward = -1 if isinstance(node, Root) and start == node.high else 1
        equation = without_where(equation - node.point if isinstance(node, Inverse) else equation)
        return self._as_inverse(equation, x, s, start, inward)

    def _as_inverse(self, equation: sp.Expr, x: sp.Symbol, s: sp.Symbol, start: sp.Expr, inward: int) -> Term:
        """The root that is `start` at s = 0, as a function of the y with φ(y) = u(s)."""
        v, y = sp.Dummy("v"), sp.Dummy("y")
        free, u = _in_one_quantity(equation, x, s, v)
        if not (weight := free.diff(v)).has(v):
            return self._inverse(-free.subs(v, 0) / weight, x, self.function_of(u, s), start, inward)
        # As in Takács' equation, x and v may meet only in one line, and the equation be linear in x given that.
        lines = [part for part in walk(free) if part.is_Add and part.has(v) and part.has(x)]
        for line in (line for line in lines if not sp.Tuple(line.diff(x), line.diff(v)).has(x, v)):
            tilt = sp.cancel(line.diff(x) / line.diff(v))
            moved = replace(free, {line: sp.expand(line.subs(v, y - tilt * (x - start)))})
            if not moved.has(v) and not (weight := moved.diff(x)).has(x):
                root, side = -moved.subs(x, 0) / weight, -1 if tilt.is_negative else 1
                point, anchor = self.function_of(u, s), u.subs(s, 0)
                found = self._inverse(y - tilt * (root - start), y, point, anchor, inward * side)
                return self.graph.at(self.function_of(root, y), found)
        solved = self.functions[equation] = ImplicitFunction(self, equation, x, s, start)
        return self.graph.made("inverse", [X], Branch(solved.vertex, start, inward))

    def _inverse(self, body: sp.Expr, x: sp.Symbol, point: Vertex, anchor: sp.Expr, inward: int) -> Vertex:
        is_exponent = anchor == 0 and inward > 0 and is_laplace_exponent(body, x)
        return self.graph.made(
            "inverse", [point], Branch(self.function_of(body, x), None if is_exponent else anchor, inward)
        )


def _in_one_quantity(equation: sp.Expr, x: sp.Symbol, s: sp.Symbol, v: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The equation in x and v, and the function of s that v stands for."""
    found, pending = set(), [equation]
    while pending:
        if s in (part := pending.pop()).free_symbols:
            if x in part.free_symbols or ((part.is_Add or part.is_Mul) and sum(arg.has(s) for arg in part.args) == 1):
                pending += part.args
            else:
                found.add(part)
    u = found.pop() if len(found) == 1 else s
    return replace(equation, {u: v}), u
