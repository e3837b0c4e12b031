"""A function of one variable as a computation graph, with flat sums and products.

Equal subexpressions are one object (hash consing), so a derivative or a nested transform stays small.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp

from symq.singularities.arithmetic.balls import Exponent, as_exponent
from symq.singularities.rules import Unreadable


class Vertex:
    """One operation, `op`, on its `args`. Its `serial` is above theirs.

    `data` is the constant and the weights of a "sum", the exponent of a "power", the `AnalyticFunction` of a
    "function" and the `Branch` of an "inverse". The other operations are "variable", "product", "exp" and "log".
    """

    __slots__ = ("args", "data", "op", "serial")

    def __init__(self, op: str, args: tuple["Vertex", ...], data: Any, serial: int) -> None:
        self.op, self.args, self.data, self.serial = op, args, data, serial

    @property
    def may_branch(self) -> bool:
        """Whether it is a logarithm, or a power that is not whole."""
        return self.op == "log" or (self.op == "power" and not isinstance(self.data, int))

    @property
    def is_multiple(self) -> bool:
        return self.op == "sum" and len(self.args) == 1 and self.data[0] == 0


Term = Any
"""A `Vertex`, or a SymPy constant."""

X = Vertex("variable", (), None, 0)


class Branch(NamedTuple):
    """Which inverse of `body` is meant: the one through `anchor`, or with None the largest root of a convex body.

    If the body is flat at the anchor, the branch lies on the side `inward` of it. `node(body, x, level)` is the
    inverse as a formula, if it has one that holds left of 0.
    """

    body: Vertex
    anchor: sp.Expr | None = None
    inward: int = 1
    node: Callable[[sp.Expr, sp.Symbol, sp.Expr], sp.Expr] | None = None


class Source(NamedTuple):
    """Where a singularity may come from: a zero of the vertex, or else the end of its range as an inverse."""

    vertex: Vertex
    is_range_end: bool = False


def within(vertex: Vertex, known: Any = ()) -> list[Vertex]:
    """The vertices under one that are not `known`, inner ones first. The body of an inverse is not entered."""
    found, pending = set(), [vertex]
    while pending:
        if (last := pending.pop()) not in found and last not in known:
            found.add(last)
            pending += last.args
    return sorted(found, key=lambda inner: inner.serial)


def is_multiple(term: Term, other: Vertex) -> bool:
    """Whether two sums differ only by a constant factor."""
    if not isinstance(term, Vertex) or not term.op == other.op == "sum" or term.args != other.args:
        return False
    (level, weights), (other_level, others) = term.data, other.data
    return all(a * others[0] == b * weights[0] for a, b in zip((level, *weights), (other_level, *others)))


def evaluated(
    vertex: Term, known: dict[Vertex, Any], constant: Callable[[sp.Expr], Any], apply: Callable[[Vertex, Any], Any]
) -> Any:
    """The vertex in any kind of number, given the variable's in `known`. `apply` does functions and inverses."""
    if not isinstance(vertex, Vertex):
        return constant(vertex)
    for inner in within(vertex, known):
        args = [known[arg] for arg in inner.args]
        match inner.op:
            case "sum":
                level, weights = inner.data
                first, *others = (x if weight == 1 else constant(weight) * x for weight, x in zip(weights, args))
                known[inner] = sum(others, first if level == 0 else first + constant(level))
            case "product":
                known[inner] = reduce(operator.mul, args)
            case "power":
                known[inner] = args[0].power(inner.data)
            case "exp":
                known[inner] = args[0].exp()
            case "log":
                known[inner] = args[0].log()
            case _:
                known[inner] = apply(inner, args[0])
    return known[vertex]


def written(vertex: Term, x: sp.Expr, letters: Mapping[Vertex, sp.Expr] | None = None) -> sp.Expr:
    """The vertex as a formula at x, with `letters` for some of those under it."""
    if not isinstance(vertex, Vertex):
        return vertex
    known = {X: x, **(letters or {})}
    for inner in within(vertex, known):
        args = [known[arg] for arg in inner.args]
        match inner.op:
            case "sum":
                known[inner] = sp.Add(inner.data[0], *(weight * arg for weight, arg in zip(inner.data[1], args)))
            case "product" | "exp" | "log":
                known[inner] = {"product": sp.Mul, "exp": sp.exp, "log": sp.log}[inner.op](*args)
            case "power":
                known[inner] = args[0] ** sp.S(inner.data)
            case "function":
                known[inner] = inner.data.formula(args[0])
            case _:
                known[inner] = inverse_at(inner.data, args[0])
    return known[vertex]


def inverse_at(branch: Branch, point: sp.Expr) -> sp.Expr:
    if branch.node is None:
        raise Unreadable("a root has no formula left of 0, where it leaves its interval: give numbers")
    x = sp.Dummy("x", finite=True)
    return branch.node(written(branch.body, x), x, point)


class ComputationGraph:
    """Makes vertices. `is_positive` says what is known of a constant."""

    def __init__(self, is_positive: Callable[[sp.Expr], bool]) -> None:
        self._is_positive = is_positive
        self._made: dict[tuple[Any, ...], Vertex] = {}
        self._slopes: dict[Vertex, Term] = {X: sp.S.One}
        self._sources: dict[Vertex, list[Source]] = {}

    def made(self, op: str, args: Iterable[Vertex], data: Any = None) -> Vertex:
        key = (op, tuple(args), data)
        if key not in self._made:
            self._made[key] = Vertex(*key, len(self._made) + 1)
        return self._made[key]

    def sum(self, terms: Iterable[Term], weights: Iterable[sp.Expr] | None = None) -> Term:
        levels, terms = [], list(terms)
        found: dict[Vertex, sp.Expr] = {}
        for term, weight in zip(terms, weights or [sp.S.One] * len(terms)):
            if not isinstance(term, Vertex):
                levels.append(weight * term)
                continue
            level, own = term.data if term.op == "sum" else (sp.S.Zero, [sp.S.One])
            levels.append(weight * level)
            for vertex, factor in zip(term.args if term.op == "sum" else [term], own):
                found[vertex] = found[vertex] + weight * factor if vertex in found else weight * factor
        level = sp.Add(*levels)
        vertices = sorted((vertex for vertex in found if found[vertex] != 0), key=lambda vertex: vertex.serial)
        if not vertices:
            return level
        if len(vertices) == 1 and level == 0 and found[vertices[0]] == 1:
            return vertices[0]
        return self.made("sum", vertices, (level, tuple(found[vertex] for vertex in vertices)))

    def product(self, factors: Iterable[Term]) -> Term:
        weight, rates, pending = sp.S.One, [], list(factors)
        powers: dict[Vertex, Exponent] = {}
        while pending:
            if not isinstance(factor := pending.pop(), Vertex):
                weight *= factor
            elif factor.is_multiple or factor.op == "product":
                pending += [*factor.args, *(factor.data[1] if factor.is_multiple else ())]
            elif factor.op == "exp":
                rates.append(factor.args[0])
            else:
                base, power = (factor.args[0], factor.data) if factor.op == "power" else (factor, 1)
                powers[base] = as_exponent(powers.get(base, 0) + power)
        vertices = [x if p == 1 else self.made("power", [x], p) for x, p in powers.items() if p != 0]
        if isinstance(growth := self.exp(self.sum(rates)) if rates else sp.S.One, Vertex):
            vertices.append(growth)
        else:
            weight *= growth
        if len(vertices) > 1:
            vertices = [self.made("product", sorted(vertices, key=lambda vertex: vertex.serial))]
        return self.sum(vertices, [weight]) if vertices else weight

    def power(self, base: Term, p: Exponent) -> Term:
        """A fractional power is continued from where its base is positive."""
        if not isinstance(base, Vertex) or (p := as_exponent(p)) in (0, 1):
            return base if p == 1 else sp.S.One if p == 0 else base ** sp.S(p)
        is_whole = isinstance(p, int)
        if base.is_multiple and (is_whole or self._is_positive(base.data[1][0])):
            return self.product([base.data[1][0] ** sp.S(p), self.power(base.args[0], p)])
        if base.op == "product" and (is_whole or all(map(self._is_positive_line, base.args))):
            return self.product(self.power(factor, p) for factor in base.args)
        if base.op == "power":
            is_even = isinstance(base.data, int) and not base.data % 2
            if is_whole or not is_even or self._is_positive_line(base):
                return self.power(base.args[0], base.data * p)
        if base.op == "exp":
            return self.exp(self.sum(base.args, [sp.S(p)]))
        return self.made("power", [base], p)

    def _is_positive_line(self, vertex: Vertex) -> bool:
        """Whether it is a + bx with positive a and b, or a power of that."""
        line = vertex.args[0] if vertex.op == "power" else vertex
        return line.op == "sum" and line.args == (X,) and all(map(self._is_positive, (line.data[0], *line.data[1])))

    def exp(self, argument: Term) -> Term:
        return self.made("exp", [argument]) if isinstance(argument, Vertex) else sp.exp(argument)

    def rebuilt(self, vertex: Vertex, known: dict[Vertex, Term]) -> Term:
        """The vertex with others in place of some of those under it."""
        for inner in within(vertex, known):
            args = [known[arg] for arg in inner.args]
            if inner.op == "sum":
                known[inner] = self.sum([inner.data[0], *args], [sp.S.One, *inner.data[1]])
            elif inner.op in ("product", "power"):
                known[inner] = self.product(args) if inner.op == "product" else self.power(args[0], inner.data)
            else:
                known[inner] = self.made(inner.op, args, inner.data) if args else inner
        return known[vertex]

    def slope(self, vertex: Term) -> Term:
        if not isinstance(vertex, Vertex):
            return sp.S.Zero
        for inner in within(vertex, self._slopes):
            self._slopes[inner] = self._slope(inner, [self._slopes[arg] for arg in inner.args])
        return self._slopes[vertex]

    def _slope(self, vertex: Vertex, slopes: list[Term]) -> Term:
        first = vertex.args[0]
        match vertex.op:
            case "sum":
                return self.sum(slopes, vertex.data[1])
            case "product":
                factors = vertex.args
                return self.sum(self.product([*factors[:k], x, *factors[k + 1 :]]) for k, x in enumerate(slopes))
            case "power":
                outer = self.product([sp.S(vertex.data), self.power(first, vertex.data - 1)])
            case "exp" | "log":
                outer = vertex if vertex.op == "exp" else self.power(first, -1)
            case "function":
                outer = self.at(vertex.data.slope(), first)
            case _:
                outer = self.power(self.at(self.slope(vertex.data.body), vertex), -1)
        return self.product([outer, slopes[0]])

    def at(self, function: Term, point: Vertex) -> Term:
        return self.rebuilt(function, {X: point}) if isinstance(function, Vertex) and point is not X else function

    def factors(self, vertex: Term) -> list[Vertex]:
        """Those that can be 0."""
        if not isinstance(vertex, Vertex) or vertex.op == "exp":
            return []
        if vertex.op == "function" and vertex.data.has_no_zero:
            return []
        if vertex.op == "power" and not isinstance(vertex.data, sp.Expr) and vertex.data < 0:
            return []
        if vertex.is_multiple or vertex.op in ("product", "power"):
            return [factor for arg in vertex.args for factor in self.factors(arg)]
        return [vertex]

    def own_sources(self, vertex: Vertex) -> list[Source]:
        if vertex.op == "inverse":
            return [Source(vertex, is_range_end=True)]
        if vertex.op == "function":
            return vertex.data.sources(self, vertex.args[0])
        is_polynomial = isinstance(vertex.data, int) and vertex.data > 0
        if vertex.op == "log" or (vertex.op == "power" and not is_polynomial):
            return [Source(factor) for factor in self.factors(vertex.args[0])]
        return []

    def sources(self, vertex: Vertex) -> list[Source]:
        """All that lie under the vertex, each before those under itself."""
        if vertex not in self._sources:
            found = {source for inner in within(vertex) for source in self.own_sources(inner)}
            self._sources[vertex] = sorted(found, key=lambda source: (-source.vertex.serial, source.is_range_end))
        return self._sources[vertex]

    def is_monotone(self, vertex: Vertex) -> bool:
        """Whether it is a chain of steps that each keep or reverse the order."""
        while vertex is not X:
            may_turn = vertex.op == "power" and isinstance(vertex.data, int) and vertex.data > 0
            if len(vertex.args) > 1 or vertex.op == "function" or may_turn:
                return False
            vertex = vertex.args[0]
        return True

    def through_a_root(self, vertex: Vertex) -> tuple[Vertex, Term] | None:
        """An inverse u and the h with vertex = h(u), if there are such."""
        roots = [inner for inner in within(vertex) if inner.op == "inverse"]
        if not roots or not self.is_monotone(root := roots[-1]):
            return None
        known, point = {root: X}, root.args[0]
        if X in within(vertex, known):
            if point is not X and not (point.op == "sum" and point.args == (X,)):
                return None
            level, (weight,) = point.data if point is not X else (sp.S.Zero, (sp.S.One,))
            if any(inner.op == "inverse" for inner in within(vertex, known)):
                return None
            known[X] = self.sum([root.data.body, level], [1 / weight, -1 / weight])
        return root, self.rebuilt(vertex, known)
