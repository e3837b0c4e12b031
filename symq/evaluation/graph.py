"""The program that every back end runs: a graph of operations in which equal parts are shared."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from math import gcd, inf
from typing import Any, Union

import sympy as sp

from symq.evaluation.operations.accuracy import Accuracy
from symq.evaluation.operations.declaration import ELEMENTARY, Callback, Operation, Solver
from symq.language.lock import computed_once

Operand = Union["Op", int, Fraction]
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}
_COMPARISONS = {"less": operator.lt, "less_equal": operator.le, "equal": operator.eq}
_KEEPS_NAN = {*_ARITHMETIC, "neg", "abs"}
_INDEX, _INNERMOST = operator.attrgetter("index"), operator.attrgetter("innermost")
MAIN = Callback("main", several=True)


class Op:
    """One use of an operation, whose name is its `kind`.

    A leaf keeps its value in `data`. A solver has `routines`, and their captured values in a last "list" argument.
    """

    __slots__ = (
        "args",
        "data",
        "graph",
        "index",
        "innermost",
        "is_constant",
        "kind",
        "operation",
        "routines",
        "variables",
    )

    def __init__(self, graph: "Graph", operation: Operation, args: tuple["Op", ...], data: Any) -> None:
        self.graph, self.operation, self.kind, self.args, self.data = graph, operation, operation.name, args, data
        self.routines: tuple[Routine | None, ...] = data if isinstance(operation, Solver) else ()
        self.index = len(graph.ops)
        self.is_constant = not args and self.kind not in ("variable", "list")
        self.variables: frozenset[Op] = frozenset()
        self.innermost = -2 if self.kind == "rational" else -1
        """The index of its latest variable. Fractions come before other constants."""
        for arg in args:
            self.variables |= arg.variables
            self.innermost = max(self.innermost, arg.innermost)

    @property
    def accuracy(self) -> Accuracy:
        return self.operation.accuracy(self)

    @property
    def captured(self) -> "Op":
        return self.args[-1]

    def argument(self, name: str) -> "Op":
        return self.args[self.operation.arguments.index(name)]

    def with_argument(self, name: str, value: Operand) -> "Op":
        args = list(self.args)
        args[self.operation.arguments.index(name)] = self.graph.lift(value)
        return self.graph.make(self.operation, tuple(args), self.data)

    def has_routine(self, name: str) -> bool:
        return any(routine and routine.callback.name == name for routine in self.routines)

    def routine(self, name: str) -> "Routine":
        return next(routine for routine in self.routines if routine and routine.callback.name == name)

    def equals(self, number: int) -> bool:
        return self is self.graph.ops.get((number, 1))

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

    callback: Callback
    parameters: tuple[Op, ...]
    outputs: tuple[Op, ...]
    captured: tuple[Op, ...]

    @computed_once
    def steps(self) -> list[Op]:
        """The operations that it runs itself."""
        given = {*self.parameters, *self.captured}
        return [op for op in schedule(self.outputs, given.__contains__) if op not in given]


class Graph:
    def __init__(self) -> None:
        self.ops: dict[tuple[Any, ...], Op] = {}
        self.shared: dict[tuple[Any, ...], Op] = {}
        """Solvers whose routines serve again, by what they were made from."""
        self.refusals: dict[Op, str] = {}
        """Conditions under which more digits would not mend a nan in doubles, and why."""
        self._zero, self._one = self.lift(0), self.lift(1)

    def make(self, operation: Operation | str, args: tuple[Op, ...] = (), data: Any = None) -> Op:
        """An elementary operation may be given by its name."""
        operation = ELEMENTARY[operation] if isinstance(operation, str) else operation
        key = operation, args, data
        if (op := self.ops.get(key)) is None:
            # A nan stays a leaf. As a captured value it would tell a solver to skip the point.
            for arg in args if operation.name in _KEEPS_NAN else ():
                if arg.data is sp.nan:
                    return arg
            op = self.ops[key] = Op(self, operation, args, data)
        return op

    @property
    def nan(self) -> Op:
        return self.make("number", data=sp.nan)

    @property
    def infinity(self) -> Op:
        return self.make("number", data=sp.oo)

    def lift(self, value: Operand) -> Op:
        if isinstance(value, Op):
            return value
        exact = value if isinstance(value, int | Fraction) else Fraction(value)
        return self.fraction(exact.numerator, exact.denominator)

    def fraction(self, numerator: int, denominator: int) -> Op:
        """The denominator is positive. It is looked up by the two integers, since a Fraction is slow to make."""
        common = gcd(numerator, denominator)
        key = numerator // common, denominator // common
        if (op := self.ops.get(key)) is None:
            op = self.ops[key] = Op(self, ELEMENTARY["rational"], (), Fraction(*key))
        return op

    def variable(self, name: str) -> Op:
        op = self.make("variable", data=(name, len(self.ops)))
        op.variables, op.innermost = frozenset([op]), op.index
        return op

    def call(self, operation: Operation | str, *args: Operand) -> Op:
        operands = tuple(map(self.lift, args))
        if isinstance(operation, str) and operation in _COMPARISONS and all(map(_is_comparable, operands)):
            values = (op.data if op.kind == "rational" else inf for op in operands)
            return self.lift(int(bool(_COMPARISONS[operation](*values))))
        return self.make(operation, operands)

    def select(self, condition: Op, chosen: Operand, otherwise: Operand) -> Op:
        if condition.kind == "rational":
            return self.lift(chosen if condition.data else otherwise)
        return self.call("select", condition, chosen, otherwise)

    def total(self, terms: Iterable[Op]) -> Op:
        # Constants go first so that they fold, then whatever depends on the fewest variables.
        return reduce(operator.add, sorted(terms, key=_INNERMOST) or [self._zero])

    def product(self, factors: Iterable[Op]) -> Op:
        return reduce(operator.mul, sorted(factors, key=_INNERMOST) or [self._one])

    def fold(self, function: str, args: Sequence[Op]) -> Op:
        return reduce(lambda left, right: self.call(function, left, right), args)

    def arithmetic(self, kind: str, first: Operand, second: Operand) -> Op:
        a = first if type(first) is Op else self.lift(first)
        b = second if type(second) is Op else self.lift(second)
        is_sum = kind in ("add", "sub")
        neutral = self._zero if is_sum else self._one
        if b is neutral or (a is neutral and kind in ("add", "mul")):
            return a if b is neutral else b
        if a.kind == b.kind == "rational" and (kind != "div" or b.data):
            return self.lift(_ARITHMETIC[kind](a.data, b.data))
        if is_sum:
            if a is neutral:
                return -b
            if b.kind == "neg":
                return self.arithmetic("sub" if kind == "add" else "add", a, b.args[0])
            if a.kind == "neg":
                return b - a.args[0] if kind == "add" else -(a.args[0] + b)
            return self.make(kind, (a, b))
        if kind == "div" and b.kind == "rational":
            # Python would raise on dividing one constant by another that is 0.
            return a * (1 / b.data if b.data else self.infinity)
        if a.kind == "neg" or b.kind == "neg":
            return -self.arithmetic(kind, -a, b) if a.kind == "neg" else -self.arithmetic(kind, a, -b)
        if kind == "mul" and a.kind != "rational" and (b.kind == "rational" or b.index < a.index):
            a, b = b, a
        if a.kind == "rational":
            if a.data.numerator <= 0:
                return a if a is self._zero else -self.arithmetic(kind, -a, b)
            if kind == "mul" and b.kind == "mul" and b.args[0].kind == "rational":
                return (a * b.args[0]) * b.args[1]
        return self.make(kind, (a, b))

    def solve(self, solver: Solver, **named: Any) -> Op:
        """Call a numerical method, with its routines and its arguments by name.

        A routine is a pair of its parameters and its outputs, each one operation or a list, and may be left out.
        What does not depend on the parameters is computed once, outside, and captured. An argument may be a list.
        """
        given = {
            callback: (_listed(pair[0]), _listed(pair[1]))
            for callback in solver.callbacks
            if (pair := named.pop(callback.name, None))
        }
        if set(named) != set(solver.arguments):
            raise TypeError(f"{solver.name} takes {solver.arguments}, not {tuple(named)}")
        inner = frozenset(op for parameters, _ in given.values() for op in parameters if op.kind == "variable")
        outputs = [op for _, own in given.values() for op in own]
        outside = [op for op in schedule(outputs, lambda op: not op.variables & inner) if not op.variables & inner]
        captured = tuple(op for op in outside if not op.is_constant and op.kind != "list")
        routines = tuple(Routine(x, *given[x], captured) if x in given else None for x in solver.callbacks)
        values = [*(named[name] for name in solver.arguments), list(captured)]
        args = (self.call("list", *value) if isinstance(value, list) else self.lift(value) for value in values)
        return self.make(solver, tuple(args), routines)


def _listed(ops: Op | Sequence[Op]) -> tuple[Op, ...]:
    return (ops,) if isinstance(ops, Op) else tuple(ops)


def _is_comparable(op: Op) -> bool:
    return op.kind == "rational" or (op.kind == "number" and op.data == inf)


def schedule(outputs: Iterable[Op], is_given: Callable[[Op], bool] | None = None) -> list[Op]:
    """What the outputs need, in an order fit to run. Given operations are listed but not entered."""
    seen = set(outputs)
    pending = list(seen)
    for op in pending:
        if op.kind == "list" or not (is_given and is_given(op)):
            for arg in op.args:
                if arg not in seen:
                    seen.add(arg)
                    pending.append(arg)
    return sorted(seen, key=_INDEX)


def all_routines(main: Routine) -> list[Routine]:
    """The routines that `main` needs, each after those that it calls, and `main` last."""
    found: dict[Routine, None] = {}

    def visit(routine: Routine) -> None:
        for op in routine.steps:
            for called in op.routines:
                if called is not None and called not in found:
                    visit(called)
        found[routine] = None

    visit(main)
    return list(found)


def all_steps(main: Routine) -> list[Op]:
    """The operations of a routine, and of every routine that it needs."""
    return [op for routine in all_routines(main) for op in routine.steps]
