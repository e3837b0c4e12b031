"""The named functions and constants that the kernel method gives. `subs` solves their equation again."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.formulas.linear_systems import linear_parts
from symq.kinds.kernel.solving import KernelMethod
from symq.kinds.kernel.steps import kernel_steps
from symq.language.abstract import Applied
from symq.language.defining import NamedFunction, conditions_in
from symq.language.definitions import S, unfold
from symq.language.exact import exact, floated
from symq.language.nodes import replace
from symq.language.notation import Label, unused_letter, user_label
from symq.language.steps import Step
from symq.probability.origin import Origin
from symq.probability.recipe import Recipe
from symq.probability.stating.float_cancellation import with_cancellations_restored, with_total_restored
from symq.probability.stating.problems import Problem, scalar_sides
from symq.probability.stating.transforms import open_parts

Pairs = tuple[tuple[sp.Expr, sp.Expr], ...]


def solve_by_kernel(problem: Problem) -> dict[Any, Any]:
    """The unknowns become marks that are no symbols, so that only the parameters are left for `subs`."""
    (x,), unknowns = problem.variables, (*problem.unknowns, *problem.values)
    marks = {unknown: _mark(place) for place, unknown in enumerate(unknowns)}
    written = {value.written: marks[symbol] for symbol, value in problem.values.items()}
    functions = tuple(user_label(function.name) for function in problem.functions)
    calls = {function(x): Applied(name, S) for function, name in zip(problem.functions, functions)}
    pairs = tuple(
        tuple(replace(side.xreplace(written), {**marks, **calls, x: S}) for side in pair)
        for pair in scalar_sides(problem.stated)
    )
    values = tuple((problem.functions.index(v.function), v.point[0], v.orders[0]) for v in problem.values.values())
    names = tuple(user_label(unknown.name) for unknown in problem.unknowns)
    solved = _solved(pairs, functions, names, values, problem.conditions, problem.reason, problem.in_disc)
    found: dict[Any, Any] = {f: SolvedFunction(solved, place) for place, f in enumerate(problem.functions)}
    return found | dict(zip(unknowns, solved.constants()))


def _mark(place: int) -> sp.Expr:
    return Applied(Label("unknown", "c"), place)


@lru_cache(maxsize=32)
def _solved(*arguments: Any) -> "SolvedEquation":
    """Each function of a system asks for it after `subs`."""
    return SolvedEquation(Origin(_solved, *arguments), *arguments)


class SolvedEquation(Recipe):
    """`values` are the function, the point and the order of each unknown after those that have `names`."""

    def __init__(
        self,
        origin: Origin,
        pairs: Pairs,
        functions: tuple[Label, ...],
        names: tuple[Label, ...],
        values: tuple[tuple[int, sp.Expr, int], ...],
        where: tuple[sp.Basic, ...],
        reason: str,
        in_disc: bool,
    ) -> None:
        given = [*conditions_in(sp.Tuple(*pairs)), *(part for condition in where for part in open_parts(condition))]
        labels = [*names, *(_name_of_value(functions[place], point, order) for place, point, order in values)]
        unknowns = {sp.Dummy(name.text): name for name in labels}
        marks = {_mark(place): unknown for place, unknown in enumerate(unknowns)}
        points = [(place, _in_region(point, in_disc), order) for place, point, order in values]
        calls, equations, sides = [Applied(name, S) for name in functions], [], []
        for left, right in pairs:
            left, right = (replace(exact(side), marks) for side in (left, right))
            if S not in (left - right).free_symbols:
                sides.append(left - right)
                continue
            weights, _ = linear_parts(left - right, calls)
            equations.append([*(weights.get(call, sp.S.Zero) for call in calls), _right_side(left, right, calls)])
        if origin.inexact:
            equations = _restored(equations, 1 - S if in_disc else S)
        if any(unfold(entry).has(sp.I) for row in equations for entry in row):
            raise UnsupportedError("the kernel method needs an equation with real coefficients")
        stand_for = dict(zip(list(unknowns)[len(names) :], points))
        self.method = KernelMethod(equations, sides, unknowns, stand_for, in_disc, origin.inexact)
        self.functions, self._reason = functions, reason
        letters = {mark: unknowns[unknown].symbol(real=True) for mark, unknown in marks.items()}
        self._stated = [tuple(replace(exact(side), letters) for side in pair) for pair in pairs]
        super().__init__(origin, tuple(dict.fromkeys([*given, *self.method.conditions()])))

    def constants(self) -> list[sp.Expr]:
        """As users get them."""
        method, inexact = self.method, self.origin.inexact
        return [method.named(x, floated(c, lossless=True) if inexact else c) for x, c in method.constants.items()]

    def steps(self, letter: sp.Symbol) -> Iterator[Step]:
        kind = "generating function" if self.method.in_disc else "transform"
        reason = self._reason or f"The {kind}{' satisfies' if len(self.functions) == 1 else 's satisfy'}"
        yield from (Step(sides, reason) for sides in self._stated)
        yield from kernel_steps(self.method, letter)


def _restored(equations: list[list[sp.Expr]], point: sp.Expr) -> list[list[sp.Expr]]:
    """Within each entry, and then over the equations: where chance is conserved, a function's weights add up to 0."""
    *columns, right = zip(*(with_cancellations_restored(sp.Tuple(*row), point) for row in equations))
    return [list(row) for row in zip(*(with_total_restored(column, point) for column in columns), right)]


def _right_side(left: sp.Expr, right: sp.Expr, calls: list[sp.Expr]) -> sp.Expr:
    """What is left without the functions, in the form in which it was typed."""
    absent = dict.fromkeys(calls, sp.S.Zero)
    return replace(right, absent) - replace(left, absent)


def _name_of_value(function: Label, point: sp.Expr, order: int) -> Label:
    ticks, raised = ("'" * order, r"\prime" * order) if order <= 2 else (f"^({order})", f"({order})")
    name = Label(function.text + ticks, function.raised(raised)) if order else function
    return Label(f"{name.text}({sp.sstr(point, full_prec=False)})", f"{name.tex}({sp.latex(point)})")


def _in_region(given: sp.Expr, in_disc: bool) -> sp.Expr:
    point = exact(unfold(given))
    is_outside = (abs(point) - 1 if in_disc else -point).is_positive
    if is_outside or point.has(sp.I, sp.oo, sp.zoo, sp.nan):
        allowed = "between -1 and 1" if in_disc else "finite and at least 0"
        raise ParameterError(f"the point of a function's value must be {allowed}, not {given}")
    return point


class SolvedFunction(NamedFunction):
    """One function of a solved equation."""

    def __init__(self, solved: SolvedEquation, place: int) -> None:
        name = solved.functions[place]
        super().__init__(solved.method.function(place, name), name, "Hence", (solved, place))
        self._solved, self.is_in_z = solved, solved.method.in_disc
        self.parameters, self.conditions = tuple(sp.ordered(solved.origin.symbols)), solved.conditions

    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        x = unused_letter(("z", "y") if self.is_in_z else ("s", "theta"), self.parameters)
        return self(x), replace(self.body, {S: x})

    def hidden_parts(self) -> Iterable[Any]:
        return (self._solved,)

    def premises(self, shown: Callable[[sp.Expr], sp.Expr]) -> Iterable[Step]:
        return [Step(tuple(map(shown, step.sides)), step.reason) for step in self._solved.steps(shown(S))]
