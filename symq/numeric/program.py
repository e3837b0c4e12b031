"""The one lowering step: from a user's arguments, formulas and conditions to a program."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.algebra.exact import as_expression, exact
from symq.algebra.nodes import Binder
from symq.errors import ParameterError
from symq.numeric.error_bounds import checked
from symq.numeric.graph import Graph, Op, Routine, all_routines, schedule, steps
from symq.numeric.lowering import Scope
from symq.numeric.lowering_inversions import KINKED, SAMPLED, SMOOTH
from symq.numeric.pivot import find_pivot

_RATIONAL = {"rational", "number", "variable", "add", "sub", "mul", "div", "neg", "select"}
_RATIONAL |= {"less", "less_equal", "equal", "and", "or", "not", "min", "max", "erlang_c"}
_INVERSIONS = {"invert", "invert_twice"}
_STATED = {SMOOTH: "1e-10", KINKED: "1e-8", SAMPLED: "1e-6"}
_INTEGRAL_TOLERANCES = {SMOOTH: "1e-9", KINKED: "1e-6", SAMPLED: "1e-4"}


@dataclass(frozen=True)
class Request:
    """What to evaluate, checked. `several` is whether the caller gave a list of formulas."""

    arguments: tuple[sp.Symbol, ...]
    formulas: tuple[sp.Expr, ...]
    conditions: tuple[Boolean, ...] = ()
    several: bool = False

    @classmethod
    def of(cls, args: Any, expr: Any, where: Any = ()) -> "Request":
        arguments = tuple(args) if isinstance(args, Iterable) and not isinstance(args, str) else (args,)
        if isinstance(args, set | frozenset) and len(args) > 1:
            raise ParameterError("args must be a list, because a set has no order")
        for argument in arguments:
            if not isinstance(argument, sp.Symbol):
                raise ParameterError(f"args must be SymPy symbols, not {argument!r}")
            if arguments.count(argument) > 1:
                raise ParameterError(f"args lists {argument} twice")
        several = isinstance(expr, list | tuple | sp.Tuple)
        formulas = tuple(as_expression(part, "expr") for part in (expr if several else [expr]))
        if not formulas:
            raise ParameterError("expr is an empty list: give at least one formula")
        conditions = tuple(map(_condition, where if isinstance(where, Iterable) else [where]))
        missing = set().union(*(part.free_symbols for part in formulas + conditions)) - set(arguments)
        if missing:
            names = sorted(symbol.name for symbol in missing)
            twins = set(names) & {argument.name for argument in arguments}
            hint = f" (args has another symbol named {min(twins)}, with other assumptions)" if twins else ""
            raise ParameterError(f"args lacks {', '.join(names)}{hint}")
        return cls(arguments, formulas, conditions, several)


def _condition(condition: Any) -> Boolean:
    if isinstance(condition, bool):
        return sp.true if condition else sp.false
    if not isinstance(condition, Boolean) or condition.is_Symbol:
        raise ParameterError(f"where must hold SymPy relations such as rho < 1, not {condition!r}")
    return condition


class Program:
    """`rounded` folds constants to 600 bits, which is quick and ample for doubles."""

    def __init__(self, request: Request, rounded: bool = True) -> None:
        self.request, self.graph = request, Graph()
        graph, arguments = self.graph, request.arguments
        self.inputs = tuple(graph.variable(argument.name) for argument in arguments)
        self._nan = graph.make("number", data=sp.nan)
        formulas = [exact(formula) for formula in request.formulas]
        given = dict(zip(arguments, self.inputs))
        tests = self._tests(Scope(graph, given, rounded=rounded))
        self.valid = graph.fold("and", tests) if tests else graph.lift(1)
        if tests and any(formula.has(Binder) for formula in formulas):
            # Solvers skip points whose parameters are nan, so they waste no work outside the conditions.
            bounded = set().union(*(condition.free_symbols for condition in request.conditions))
            given |= {x: graph.select(self.valid, given[x], self._nan) for x in arguments if x in bounded}
        scope = Scope(graph, given, find_pivot(formulas, arguments), rounded=rounded)
        self.values = [scope.lower(formula) for formula in formulas]

    def _tests(self, scope: Scope) -> list[Op]:
        conditions = self.request.conditions
        tests = [scope.lower(exact(condition)) for condition in conditions]
        # A condition on positive symbols takes their sign for granted.
        bounded = set().union(*(condition.free_symbols for condition in conditions))
        signed = [op for x, op in zip(self.request.arguments, self.inputs) if x in bounded and x.is_nonnegative]
        return tests + [self.graph.call("less_equal", 0, op) for op in signed]

    def _routine(self, outputs: Sequence[Op]) -> Routine:
        return Routine("main", self.inputs, tuple(outputs), ())

    @cached_property
    def unchecked(self) -> Routine:
        """The formulas alone, for a back end that controls its own error."""
        return self._routine(self.values)

    @cached_property
    def domain(self) -> Routine:
        return self._routine([self.valid])

    @cached_property
    def main(self) -> Routine:
        """The formulas in doubles: nan outside the conditions, and where they would be inaccurate."""
        graph, outputs = self.graph, self.values
        if self._tolerance is not None:
            outputs = checked(outputs, Fraction(self._tolerance), self._nan)
        valid = self.valid
        if self._outer_kinds & {"select", "min", "max", "sample_tail"} and self.inputs:
            # A comparison would swallow a nan.
            known = [graph.call("equal", op, op) for op in self.inputs]
            valid = graph.fold("and", known if valid.equals(1) else [valid, *known])
        return self._routine([graph.select(valid, output, self._nan) for output in outputs])

    @cached_property
    def _outer_kinds(self) -> set[str]:
        return {op.kind for op in schedule(self.values)}

    @cached_property
    def operations(self) -> list[Op]:
        return [op for routine in all_routines(self.unchecked) for op in steps(routine)]

    @cached_property
    def inverts(self) -> bool:
        return any(op.kind in _INVERSIONS for op in self.operations)

    @cached_property
    def roughness(self) -> Fraction:
        return max((op.args[3].data for op in self.operations if op.kind == "invert"), default=SMOOTH)

    @cached_property
    def _tolerance(self) -> str | None:
        if "uncertain" in self._outer_kinds:
            return _INTEGRAL_TOLERANCES[self.roughness]
        return None if self.inverts or self._outer_kinds <= _RATIONAL else "1e-10"

    @cached_property
    def _absolute_error(self) -> str:
        doubles = [op for op in self.operations if op.kind == "invert_twice"]
        if doubles:
            return "1e-4" if any(op.args[2].data for op in doubles) else "1e-8"
        return _STATED[self.roughness]

    @cached_property
    def _refines_far_tails(self) -> bool:
        kinds = {op.kind for op in self.operations}
        return self.roughness != SAMPLED and kinds.isdisjoint({"invert_twice", "lognormal_rest"})

    @property
    def smallest_tail(self) -> float:
        """Below this, a probability may have no right digit."""
        return 10 * float(self._absolute_error) if self.inverts and not self._refines_far_tails else 0.0

    def accuracy(self) -> str:
        """The accuracy of `main`, in words."""
        if self._tolerance is not None:
            return f"Relative error under {self._tolerance}, by a running estimate."
        if self.inverts:
            is_relative = self._refines_far_tails and self.roughness == SMOOTH
            far = ", and relative error under 1e-6 in far tails" * is_relative
            return f"Absolute error under {self._absolute_error} in each probability{far}."
        return "A rational formula, evaluated as it stands in double precision."
