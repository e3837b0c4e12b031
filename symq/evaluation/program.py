"""The one lowering step: from a user's arguments, formulas and conditions to a program."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.errors import ParameterError
from symq.evaluation.graph import MAIN, Graph, Op, Routine, all_steps, schedule
from symq.evaluation.lowering.conjugates import through_conjugates
from symq.evaluation.lowering.depth import in_layers, within_depth
from symq.evaluation.lowering.error_bounds import RunningError, is_huge, is_inaccurate, is_nan, negligible
from symq.evaluation.lowering.filter import vouching
from symq.evaluation.lowering.pivot import find_pivot
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.operations import arithmetic, functions  # noqa: F401  (They declare what a graph knows by name.)
from symq.evaluation.operations.accuracy import RELATIVE, Accuracy, weakest
from symq.evaluation.writer import double
from symq.formulas.special.polar import without_polar
from symq.language.definitions import unfold
from symq.language.exact import as_expression, exact
from symq.language.lock import computed_once, locked
from symq.language.nodes import Binder
from symq.language.rules import with_nodes

_TOLERANCE = Decimal("1e-10")
_STANDALONE_RATIONAL_TOLERANCE = Decimal("1e-5")
"""In heavy traffic 1 − ρ carries the rounding of the arguments, which is no reason to give no number."""
_USUAL_SHARE_OF_STATED = Fraction(1, 10**4)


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
    layered = in_layers(formula)
    plain = without_polar(unfold(layered))
    return plain if plain is layered else in_layers(plain)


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
        self._accuracies: dict[Op, Accuracy] = {}
        self.formulas = formulas = [exact(_plain(formula)) for formula in request.formulas]
        given = dict(zip(arguments, self.inputs))
        tests = self._tests(Scope(graph, given, rounded=rounded))
        self.valid = graph.fold("and", tests) if tests else graph.lift(1)
        if tests and any(formula.has(Binder) for formula in formulas):
            # Solvers skip points whose parameters are nan, so they waste no work outside the conditions.
            bounded = set().union(*(condition.free_symbols for condition in request.conditions))
            given |= {x: graph.select(self.valid, given[x], graph.nan) for x in arguments if x in bounded}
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
        return Routine(MAIN, self.inputs, tuple(outputs), ())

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
        outputs = [graph.select(self._is_inaccurate(value), graph.nan, value) for value in self.values]
        valid = self._valid_and([])
        return self._routine([graph.select(valid, output, graph.nan) for output in outputs])

    def _valid_and(self, tests: list[Op]) -> Op:
        if any(op.operation.compares for op in schedule(self.values)):
            # A comparison would swallow a nan.
            tests = [*tests, *(self.graph.call("equal", op, op) for op in self.inputs)]
        return self.graph.fold("and", tests if tests and self.valid.equals(1) else [self.valid, *tests])

    @computed_once
    def filtered(self) -> Routine | None:
        """For real arguments: the formulas, and last a quick test. Where that holds, `main` gives the same values."""
        # The margin covers the two estimates' own rounding.
        tests = vouching(self.values, Fraction(_TOLERANCE) / 2) if self.is_real_closed_form else None
        return self._routine([*self.values, self._valid_and(tests)]) if tests and self.inputs else None

    @computed_once
    def is_real_closed_form(self) -> bool:
        """Whether the formulas and conditions need no solver, table, mpmath or complex number."""
        return not self.inverts and all(map(_is_real_function, schedule([self.valid, *self.values])))

    def _is_inaccurate(self, value: Op) -> Op:
        graph, ops, tolerance = self.graph, schedule([value]), self._tolerance(value)
        if tolerance is None:
            return self._magnifies_an_inversion(value)
        estimate = RunningError([value], probing=True, ties=self._standalone)
        error = estimate(value)
        failed = is_inaccurate(value, error, Fraction(tolerance), negligible(value))
        if any(op.kind == "uncertain" for op in ops):
            # A factor that overflows may be multiplying only an integral's error.
            return graph.call("or", failed, is_huge(value))
        if self.means_its_infinities(value):
            return graph.call("or", failed, graph.select(estimate.may_be_false_infinity(value), is_huge(value), 0))
        # An infinity at an ordinary point may be the overflow of a part.
        sizes = [graph.call("abs", op) for op in self.inputs if op in value.variables]
        ordinary = [graph.call("and", graph.call("less", 0, x), graph.call("not", is_huge(x))) for x in sizes]
        infinite = graph.call("equal", graph.call("abs", value), graph.infinity)
        # An estimate that is nan vouches for nothing. It is often so beside an exact 0, which mpmath confirms.
        doubtful = infinite if self._standalone else graph.call("or", infinite, is_nan(error))
        return graph.call("or", failed, graph.fold("and", [doubtful, *ordinary]))

    def _magnifies_an_inversion(self, value: Op) -> Op:
        """An inversion is normally far better than stated, but terms that cancel can magnify its error too."""
        outside = schedule([value], lambda op: bool(op.accuracy.absolute))
        if value.kind == "probability" or not any(op.kind in ("add", "sub") for op in outside):
            return self.graph.lift(0)
        stated = Fraction(self.stated.absolute)
        error = RunningError([value], stated * _USUAL_SHARE_OF_STATED, probing=True)(value)
        return is_inaccurate(value, error, stated, stated)

    def means_its_infinities(self, value: Op) -> bool:
        """Whether an infinite output is a pole or one of the formula's cases, and no overflow of a part."""
        return _is_rational(value) or any(op.data is sp.oo for op in schedule([value]))

    @computed_once
    def operations(self) -> list[Op]:
        return all_steps(self.unchecked)

    @computed_once
    def stated(self) -> Accuracy:
        """What the operations of all the outputs state."""
        return weakest(op.accuracy for op in self.operations)

    def accuracy_of(self, value: Op) -> Accuracy:
        """What the operations of one output state."""
        if len(self.values) == 1 or self.stated == RELATIVE:
            return self.stated
        if value not in self._accuracies:
            self._accuracies[value] = weakest(op.accuracy for op in all_steps(self._routine([value])))
        return self._accuracies[value]

    @property
    def inverts(self) -> bool:
        return bool(self.stated.absolute)

    def _tolerance(self, value: Op) -> Decimal | None:
        """The relative error that an output may have, unless its accuracy is that of an inversion."""
        if any(op.kind == "uncertain" for op in schedule([value])):
            return self.stated.of_estimates
        if self.accuracy_of(value).absolute:
            return None
        return _STANDALONE_RATIONAL_TOLERANCE if self._standalone and _is_rational(value) else _TOLERANCE

    @property
    def absolute_error(self) -> float:
        """The stated error of a probability."""
        return float(self.stated.absolute)

    @property
    def smallest_tail(self) -> float:
        """Below this, a probability may have no right digit."""
        return 0.0 if self.stated.refines_far_tails else 10 * self.absolute_error

    def accuracy(self) -> str:
        """The accuracy of `main`, in words."""
        stated, tolerances, sentences = self.stated, [self._tolerance(value) for value in self.values], []
        if None in tolerances:
            is_relative = stated.refines_far_tails and not (stated.is_limited or stated.has_steps)
            far = ", and relative error under 1e-6 in far tails" * is_relative
            sentences.append(f"Absolute error under {stated.absolute:e} in each probability{far}.")
        worst = max(filter(None, tolerances), default=None)
        if worst and stated.scale and stated.is_limited:
            sentences.append(f"Error under {worst:e} of {stated.scale}.")
        elif worst:
            sentences.append(f"Relative error under {worst:e}{' elsewhere' * len(sentences)}, by a running estimate.")
        return " ".join(sentences)


def _is_real_function(op: Op) -> bool:
    if op.kind in ("number", "rational"):
        return not isinstance(double(op), complex)
    return not (op.is_constant or op.routines or op.kind in ("list", "uncertain") or op.operation.needs_mpmath)


def _is_rational(value: Op) -> bool:
    return all(op.operation.is_rational for op in schedule([value]))
