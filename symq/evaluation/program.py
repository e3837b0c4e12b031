"""The one lowering step: from a user's arguments, formulas and conditions to a program."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.errors import ParameterError
from symq.evaluation.graph import Graph, Op, Routine, all_routines, schedule, steps
from symq.evaluation.lowering.conjugates import through_conjugates
from symq.evaluation.lowering.depth import in_layers, within_depth
from symq.evaluation.lowering.error_bounds import RunningError, is_huge, is_inaccurate, is_nan, negligible
from symq.evaluation.lowering.pivot import find_pivot
from symq.evaluation.lowering.scope import Scope
from symq.formulas.special.polar import without_polar
from symq.kinds.aggregates.waves import is_endless
from symq.kinds.inversions.lowering import KINKED, SAMPLED, SMOOTH
from symq.language.definitions import unfold
from symq.language.exact import as_expression, exact
from symq.language.lock import computed_once, locked
from symq.language.nodes import Binder
from symq.language.rules import with_nodes

_RATIONAL = {"rational", "number", "variable", "add", "sub", "mul", "div", "neg", "select"}
_RATIONAL |= {"less", "less_equal", "equal", "and", "or", "not", "min", "max", "erlang_c", "abs", "in_doubles"}
_INVERSIONS = {"invert", "invert_twice", "coefficients"}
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
    @locked
    @within_depth()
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
        formulas = tuple(_plain(as_expression(part, "expr")) for part in (expr if several else [expr]))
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


def _plain(formula: sp.Expr) -> sp.Expr:
    return in_layers(without_polar(unfold(in_layers(formula))))


def _condition(condition: Any) -> Boolean:
    if isinstance(condition, bool):
        return sp.true if condition else sp.false
    if not isinstance(condition, Boolean) or condition.is_Symbol:
        raise ParameterError(f"where must hold SymPy relations such as rho < 1, not {condition!r}")
    return unfold(with_nodes(condition))


class Program:
    """`rounded` folds constants to 600 bits, which is quick and ample for doubles.

    A `standalone` program has no mpmath to turn to, so its nan is final.
    """

    @locked
    @within_depth()
    def __init__(self, request: Request, rounded: bool = True, standalone: bool = False) -> None:
        self.request, self.graph, self._rounded, self._standalone = request, Graph(), rounded, standalone
        graph, arguments = self.graph, request.arguments
        self.inputs = tuple(graph.variable(argument.name) for argument in arguments)
        self._nan = graph.make("number", data=sp.nan)
        formulas = [exact(_plain(formula)) for formula in request.formulas]
        given = dict(zip(arguments, self.inputs))
        tests = self._tests(Scope(graph, given, rounded=rounded))
        self.valid = graph.fold("and", tests) if tests else graph.lift(1)
        if tests and any(formula.has(Binder) for formula in formulas):
            # Solvers skip points whose parameters are nan, so they waste no work outside the conditions.
            bounded = set().union(*(condition.free_symbols for condition in request.conditions))
            given |= {x: graph.select(self.valid, given[x], self._nan) for x in arguments if x in bounded}
        scope = Scope(graph, given, find_pivot(formulas, arguments), rounded=rounded)
        self.values = [scope.lower(formula) for formula in formulas]
        if standalone:
            self.values = list(map(through_conjugates, formulas, self.values))

    def _tests(self, scope: Scope) -> list[Op]:
        conditions = self.request.conditions
        tests = [scope.lower(exact(unfold(condition))) for condition in conditions]
        # A condition on positive symbols takes their sign for granted.
        bounded = set().union(*(condition.free_symbols for condition in conditions))
        signed = [op for x, op in zip(self.request.arguments, self.inputs) if x in bounded and x.is_nonnegative]
        return tests + [self.graph.call("less_equal", 0, op) for op in signed]

    def _routine(self, outputs: Sequence[Op]) -> Routine:
        return Routine("main", self.inputs, tuple(outputs), ())

    @computed_once
    def unrounded(self) -> "Program":
        """The same program with exact constants."""
        return Program(self.request, rounded=False) if self._rounded else self

    @computed_once
    def unchecked(self) -> Routine:
        """The formulas alone, for a back end that controls its own error."""
        return self._routine(self.values)

    @computed_once
    def domain(self) -> Routine:
        return self._routine([self.valid])

    @computed_once
    def main(self) -> Routine:
        """The formulas in doubles: nan outside the conditions, and where they would be inaccurate."""
        graph = self.graph
        outputs = [graph.select(self._is_inaccurate(value), self._nan, value) for value in self.values]
        valid = self.valid
        if self._outer_kinds & {"select", "min", "max", "sample_tail"} and self.inputs:
            # A comparison would swallow a nan.
            known = [graph.call("equal", op, op) for op in self.inputs]
            valid = graph.fold("and", known if valid.equals(1) else [valid, *known])
        return self._routine([graph.select(valid, output, self._nan) for output in outputs])

    def _is_inaccurate(self, value: Op) -> Op:
        graph, ops, tolerance = self.graph, schedule([value]), self._tolerance(value)
        if tolerance is None:
            if value.kind == "probability" or not any(op.kind in ("add", "sub") for op in _outside_inversions(value)):
                return graph.lift(0)
            # An inversion is normally far better than stated, but terms that cancel can magnify its error too.
            stated = Fraction(self._absolute_error)
            return is_inaccurate(value, RunningError([value], stated / 10**4, probing=True)(value), stated, stated)
        estimate = RunningError([value], probing=True)
        error = estimate(value)
        failed = is_inaccurate(value, error, Fraction(tolerance), negligible(value))
        if any(op.kind == "uncertain" for op in ops):
            # A factor that overflows may be multiplying only an integral's error.
            return graph.call("or", failed, is_huge(value))
        if all(op.kind in _RATIONAL for op in ops) or any(op.data is sp.oo for op in ops):
            return graph.call("or", failed, graph.select(estimate.has_noisy_factor(value), is_huge(value), 0))
        # An infinity at an ordinary point may be the overflow of a part.
        sizes = [graph.call("abs", op) for op in self.inputs if op in value.variables]
        ordinary = [graph.call("and", graph.call("less", 0, x), graph.call("not", is_huge(x))) for x in sizes]
        infinite = graph.call("equal", graph.call("abs", value), graph.make("number", data=sp.oo))
        # An estimate that is nan vouches for nothing. It is often so beside an exact 0, which mpmath confirms.
        doubtful = infinite if self._standalone else graph.call("or", infinite, is_nan(error))
        return graph.call("or", failed, graph.fold("and", [doubtful, *ordinary]))

    def needs_inversion(self, value: Op) -> bool:
        return self.inverts and any(
            op.kind in _INVERSIONS for routine in all_routines(self._routine([value])) for op in steps(routine)
        )

    @computed_once
    def _outer_kinds(self) -> set[str]:
        return {op.kind for op in schedule(self.values)}

    @computed_once
    def operations(self) -> list[Op]:
        return [op for routine in all_routines(self.unchecked) for op in steps(routine)]

    @computed_once
    def inverts(self) -> bool:
        return any(op.kind in _INVERSIONS for op in self.operations)

    @computed_once
    def is_on_a_lattice(self) -> bool:
        """Whether it inverts a generating function, so that its values have steps and cannot be interpolated."""
        return any(op.kind == "coefficients" for op in self.operations)

    @computed_once
    def has_originals(self) -> bool:
        """Whether it inverts a transform that need not be that of a law."""
        return any(op.kind == "safe_shift" for op in self.operations)

    @computed_once
    def roughness(self) -> Fraction:
        return max((op.args[3].data for op in self.operations if op.kind == "invert"), default=SMOOTH)

    def _tolerance(self, value: Op) -> str | None:
        """The relative error that an output may have, unless its accuracy is that of an inversion."""
        kinds = {op.kind for op in schedule([value])}
        if "uncertain" in kinds:
            return _INTEGRAL_TOLERANCES[self.roughness]
        if self.needs_inversion(value):
            return None
        # In heavy traffic 1 − ρ carries the rounding of the arguments, which is no reason to give no number.
        return "1e-5" if self._standalone and kinds <= _RATIONAL else "1e-10"

    @computed_once
    def _absolute_error(self) -> str:
        doubles = [op for op in self.operations if op.kind == "invert_twice"]
        if doubles:
            return "1e-4" if any(op.args[2].data for op in doubles) else "1e-8"
        return _STATED[self.roughness]

    @computed_once
    def _refines_far_tails(self) -> bool:
        kinds = {op.kind for op in self.operations}
        if any(op.kind == "laplace_integral" and op.args[4].data is sp.oo for op in self.operations):
            return False
        if any(is_endless(op) or (op.kind == "coefficients" and op.data[1] is None) for op in self.operations):
            return False
        return self.roughness != SAMPLED and kinds.isdisjoint({"invert_twice", "lognormal_rest"})

    @property
    def absolute_error(self) -> float:
        """The stated error of a probability."""
        return float(self._absolute_error) if self.inverts else 0.0

    @property
    def smallest_tail(self) -> float:
        """Below this, a probability may have no right digit."""
        return 10 * float(self._absolute_error) if self.inverts and not self._refines_far_tails else 0.0

    def accuracy(self) -> str:
        """The accuracy of `main`, in words."""
        tolerances, sentences = [self._tolerance(value) for value in self.values], []
        if None in tolerances:
            is_relative = self._refines_far_tails and self.roughness == SMOOTH and not self.is_on_a_lattice
            far = ", and relative error under 1e-6 in far tails" * is_relative
            sentences.append(f"Absolute error under {self._absolute_error} in each probability{far}.")
        worst = max(filter(None, tolerances), key=float, default=None)
        if worst and self.has_originals and self.roughness > SMOOTH:
            sentences.append(f"Error under {worst} of the size that each original has up to that time.")
        elif worst:
            sentences.append(f"Relative error under {worst}{' elsewhere' * len(sentences)}, by a running estimate.")
        return " ".join(sentences)


def _outside_inversions(value: Op) -> list[Op]:
    return schedule([value], lambda op: op.kind in _INVERSIONS)
