"""The program that every back end runs: a graph of operations in which equal parts are shared."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from math import inf
from typing import Any, Union

import sympy as sp

Operand = Union["Op", int, Fraction]
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}
_COMPARISONS = {"less": operator.lt, "less_equal": operator.le, "equal": operator.eq}
_KEEPS_NAN = {*_ARITHMETIC, "neg", "abs"}
DATA = ("table", "chain", "curve")
LEAVES = ("rational", "number", *DATA)
GENERAL = "sympy."
"""Before the name of a function that only mpmath evaluates."""


class Op:
    """One operation.

    `kind` is a leaf (rational, number, table, chain, variable), arithmetic, "list", or a function's name.
    A solver keeps its routines in `data`, and their captured values in a last "list" argument.
    """

    __slots__ = ("args", "data", "graph", "index", "kind", "variables")

    def __init__(self, graph: "Graph", kind: str, args: tuple["Op", ...], data: Any) -> None:
        self.graph, self.kind, self.args, self.data = graph, kind, args, data
        self.index = len(graph.ops)
        self.variables: frozenset[Op] = frozenset().union(*(arg.variables for arg in args))

    def equals(self, number: int) -> bool:
        return self.kind == "rational" and self.data == number

    def __add__(self, other: Operand) -> "Op":
        return self.graph.arithmetic("add", self, other)

    def __sub__(self, other: Operand) -> "Op":
        return self.graph.arithmetic("sub", self, other)

    def __mul__(self, other: Operand) -> "Op":
        return self.graph.arithmetic("mul", self, other)

    def __truediv__(self, other: Operand) -> "Op":
        return self.graph.arithmetic("div", self, other)

    def __rsub__(self, other: Operand) -> "Op":
        return self.graph.arithmetic("sub", other, self)

    def __rtruediv__(self, other: Operand) -> "Op":
        return self.graph.arithmetic("div", other, self)

    def __neg__(self) -> "Op":
        if self.kind == "rational":
            return self.graph.lift(-self.data)
        return self.args[0] if self.kind == "neg" else self.graph.call("neg", self)

    def __pow__(self, power: int) -> "Op":
        if power < 0:
            return 1 / self**-power
        if power < 2:
            return self if power else self.graph.lift(1)
        half = self ** (power // 2)
        return half * half * self ** (power % 2)


@dataclass(frozen=True, eq=False)
class Routine:
    """A function that a solver calls, with its parameters and then the solver's captured values."""

    name: str
    parameters: tuple[Op, ...]
    outputs: tuple[Op, ...]
    captured: tuple[Op, ...]


class Graph:
    def __init__(self) -> None:
        self.ops: dict[tuple[Any, ...], Op] = {}
        self.shared: dict[tuple[Any, ...], Op] = {}
        """Solvers whose routines serve again, by what they were made from."""
        self.refusals: dict[Op, str] = {}
        """Conditions under which more digits would not mend a nan in doubles, and why."""

    def make(self, kind: str, args: tuple[Op, ...] = (), data: Any = None) -> Op:
        # A nan stays a leaf. As a captured value it would tell a solver to skip the point.
        if kind in _KEEPS_NAN and (unknown := [op for op in args if op.kind == "number" and op.data is sp.nan]):
            return unknown[0]
        key = (kind, args, (data.numerator, data.denominator) if kind == "rational" else data)
        if key not in self.ops:
            self.ops[key] = Op(self, kind, args, data)
        return self.ops[key]

    def lift(self, value: Operand) -> Op:
        if isinstance(value, Op):
            return value
        # Most are 0 or 1, and a Fraction is slow to make.
        known = self.ops.get(("rational", (), (value, 1))) if isinstance(value, int) else None
        return known or self.make("rational", data=Fraction(value))

    def variable(self, name: str) -> Op:
        op = self.make("variable", data=(name, len(self.ops)))
        op.variables = frozenset([op])
        return op

    def call(self, function: str, *args: Operand) -> Op:
        operands = tuple(map(self.lift, args))
        if function in _COMPARISONS and all(
            op.kind == "rational" or (op.kind == "number" and op.data == inf) for op in operands
        ):
            return self.lift(
                int(bool(_COMPARISONS[function](*(op.data if op.kind == "rational" else inf for op in operands))))
            )
        return self.make(function, operands)

    def select(self, condition: Op, chosen: Operand, otherwise: Operand) -> Op:
        if condition.kind == "rational":
            return self.lift(chosen if condition.data else otherwise)
        return self.call("select", condition, chosen, otherwise)

    def total(self, terms: Iterable[Op]) -> Op:
        # Constants go first so that they fold, then whatever depends on the fewest variables.
        return reduce(operator.add, sorted(terms, key=_rank), self.lift(0))

    def product(self, factors: Iterable[Op]) -> Op:
        return reduce(operator.mul, sorted(factors, key=_rank), self.lift(1))

    def fold(self, function: str, args: Sequence[Op]) -> Op:
        return reduce(lambda left, right: self.call(function, left, right), args)

    def arithmetic(self, kind: str, first: Operand, second: Operand) -> Op:
        a, b = self.lift(first), self.lift(second)
        if a.kind == b.kind == "rational" and (kind != "div" or b.data):
            return self.lift(_ARITHMETIC[kind](a.data, b.data))
        if kind in ("add", "sub"):
            if a.equals(0) or b.equals(0):
                return a if b.equals(0) else b if kind == "add" else -b
            if b.kind == "neg":
                return self.arithmetic("sub" if kind == "add" else "add", a, b.args[0])
            if a.kind == "neg" and kind == "add":
                return b - a.args[0]
            return self.make(kind, (a, b))
        if kind == "div" and b.kind == "rational":
            # Python would raise on dividing one constant by another that is 0.
            return a * (1 / b.data if b.data else self.make("number", data=sp.oo))
        if a.kind == "neg" or b.kind == "neg":
            return -self.arithmetic(kind, -a, b) if a.kind == "neg" else -self.arithmetic(kind, a, -b)
        if kind == "mul":
            a, b = sorted((a, b), key=lambda op: (op.kind != "rational", op.index))
        if a.kind == "rational":
            if a.data < 0:
                return -self.arithmetic(kind, -a, b)
            if a.data == 0 or (a.data == 1 and kind == "mul"):
                return b if a.data else a
            if kind == "mul" and b.kind == "mul" and b.args[0].kind == "rational":
                return (a * b.args[0]) * b.args[1]
        return self.make(kind, (a, b))

    def solver(
        self,
        function: str,
        routines: Sequence[tuple[str, Sequence[Op], Sequence[Op]] | None],
        *args: Operand,
    ) -> Op:
        """Call a numerical method on routines, each given as (name, parameters, outputs).

        What does not depend on a routine's parameters is computed once, outside, and captured.
        """
        given = [routine for routine in routines if routine is not None]
        inner = frozenset(op for _, parameters, _ in given for op in parameters if op.kind == "variable")
        reached = schedule([op for _, _, outputs in given for op in outputs], lambda op: not op.variables & inner)
        captured = tuple(op for op in reached if not op.variables & inner and op.kind not in (*LEAVES, "list"))
        built = tuple(r and Routine(r[0], tuple(r[1]), tuple(r[2]), captured) for r in routines)
        return self.make(function, (*map(self.lift, args), self.make("list", captured)), built)


def _rank(op: Op) -> tuple[bool, int]:
    return op.kind != "rational", max((variable.index for variable in op.variables), default=-1)


def schedule(outputs: Iterable[Op], is_given: Callable[[Op], bool] = lambda op: False) -> list[Op]:
    """What the outputs need, in an order fit to run. Given operations are listed but not entered."""
    seen = set(outputs)
    pending = list(seen)
    while pending:
        op = pending.pop()
        if op.kind == "list" or not is_given(op):
            fresh = set(op.args) - seen
            seen |= fresh
            pending += fresh
    return sorted(seen, key=lambda op: op.index)


def routines_of(op: Op) -> tuple[Routine | None, ...]:
    return op.data if op.args and op.data else ()


def steps(routine: Routine) -> list[Op]:
    """The operations that a routine runs itself."""
    given = {*routine.parameters, *routine.captured}
    return [op for op in schedule(routine.outputs, given.__contains__) if op not in given]


def all_routines(main: Routine) -> list[Routine]:
    """The routines that `main` needs, each after those that it calls, and `main` last."""
    found: dict[Routine, None] = {}

    def visit(routine: Routine) -> None:
        for op in steps(routine):
            for called in routines_of(op):
                if called is not None and called not in found:
                    visit(called)
        found[routine] = None

    visit(main)
    return list(found)
