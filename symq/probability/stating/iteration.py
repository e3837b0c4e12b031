"""Solves F(x) = g(x) F(h(x)) + k(x) by iteration. A cycle of functions, as in polling, becomes one equation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.evaluation.functions import NumPyFunction
from symq.evaluation.program import Request
from symq.formulas.linear_systems import linear_parts
from symq.kinds.iterates.constants import Conditions, Place
from symq.kinds.iterates.equations import Equation, Nearby, Point, anchored
from symq.kinds.iterates.lowering import beyond_doubles
from symq.kinds.iterates.nodes import Iterated, Unknown
from symq.kinds.iterates.poles import Poles
from symq.kinds.iterates.recurrences import IterationStep, Recurrence
from symq.kinds.iterates.taylor import Taylor
from symq.language.defining import Multivariate, NamedFunction, Stated, conditions_in, define
from symq.language.definitions import Named, S, unfold
from symq.language.exact import exact, floated
from symq.language.nodes import Node, replace, walk
from symq.language.notation import Label, user_label
from symq.probability.origin import Origin
from symq.probability.stating.float_cancellation import ROUNDING, with_cancellations_restored
from symq.probability.stating.problems import Problem
from symq.series.expansion import Expansion

_LONGEST_TYPED = 10**11
"""A fraction with a longer denominator holds the rounding of a float."""


@dataclass(frozen=True)
class Link:
    """One function is `factor` times `other` at `image`, plus the `terms`: a weight for each unknown, and for 1."""

    factor: sp.Expr
    other: sp.FunctionClass
    image: Point
    terms: dict[sp.Expr, sp.Expr]

    def then(self, following: "Link", variables: tuple[sp.Symbol, ...]) -> "Link":
        """With the equation of the other function put in."""
        moved, terms = dict(zip(variables, self.image)), dict(self.terms)
        for key, part in following.terms.items():
            terms[key] = terms.get(key, sp.S.Zero) + self.factor * replace(part, moved)
        image = tuple(replace(part, moved) for part in following.image)
        return Link(self.factor * replace(following.factor, moved), following.other, image, terms)


class Provided(NamedFunction):
    """1, under some conditions. It brings them to a law, and with them whether the equation had floats.

    Each condition comes with its text, which a value for its symbols would wipe out.
    """

    def __init__(self, given: sp.Tuple) -> None:
        super().__init__(sp.S.One, None, "", (given,))
        self._given, pairs = given, given[1:]
        for condition, text in pairs:
            if condition is sp.false:
                raise ParameterError(f"the condition {text} fails")
        self.parameters = tuple(sp.ordered(given.free_symbols))
        self.conditions = tuple(exact(unfold(condition)) for condition, _ in pairs if condition is not sp.true)

    def hidden_parts(self) -> Iterable[sp.Basic]:
        return (self._given,)


class IteratedFunction(Stated):
    """It shows its equation, since its body prints as its own name."""

    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        return _as_an_equation(*super().sides())


class JointSolution(Multivariate):
    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        return _as_an_equation(*super().sides())


def _as_an_equation(left: sp.Expr, node: Iterated) -> tuple[sp.Expr, sp.Expr]:
    factor, term, image = node.unrolled(1)
    return left, factor * node.at(*image) + term


def solve_by_iteration(problem: Problem) -> dict[Any, Any]:
    variables = problem.variables
    inexact = Origin(solve_by_iteration, *problem.equations, *problem.sides).inexact
    links = _links(problem, inexact)
    base, chains = _chains(links, variables)
    whole, name = chains[base], user_label(base.__name__)
    conditions = tuple(dict.fromkeys((*problem.conditions, *conditions_in(sp.Tuple(*problem.equations)))))
    equation, anchor = anchored(
        Equation(name, variables, whole.factor, whole.image, whole.terms, problem.in_disc, inexact, conditions)
    )
    _require_convergence(equation, anchor)
    sides, places = _in_values_of(base, chains, equation, problem)
    listed = [*problem.unknowns, *(symbol for symbol in problem.values if symbol not in places)]
    for are_needed in (False, True):
        poles = Poles(equation, are_needed)
        system = Conditions(equation, anchor, poles, sides, listed, places)
        if system.surplus >= 0 or not poles.has_open_factors:
            break
    values = system.solution()
    _require_values(values.values())
    found: dict[Any, Any] = {x: _named(system.label(x), values[x], inexact) for x in problem.unknowns}
    found |= {x: _named(_label(own.written), values[x], inexact) for x, own in problem.values.items()}
    values |= {x: Named(system.label(x), values[x]) for x in problem.unknowns if not isinstance(values[x], Unknown)}
    values[sp.S.One] = sp.S.One
    pairs = [(condition, _label(condition)) for condition in (*equation.conditions, *poles.conditions)]
    recurrence = system.recurrence(values).carrying(Provided(sp.Tuple(1.0 if inexact else 1, *pairs))(0))
    reason = problem.reason or "The functional equation."
    if len(variables) == 1:
        found[base] = IteratedFunction(Iterated(name, recurrence, [0], S), name, reason)
    else:
        found[base] = JointSolution(
            name, Iterated(name, recurrence, [0] * len(variables), *variables), variables, reason
        )
    for function in sorted(links.keys() - {base}, key=lambda function: _distance(function, base, links)):
        factor, other, image, terms = vars(links[function]).values()
        body = factor * found[other](*image) + sp.Add(*(part * values[key] for key, part in terms.items()))
        found[function] = define(function.__name__, body, *variables, reason=reason)
    return found


def _label(expr: sp.Basic) -> Label:
    return Label(str(expr), sp.latex(expr))


def _named(name: Label, value: sp.Expr, inexact: bool) -> sp.Expr:
    return define(name, floated(value, lossless=True) if inexact and not value.has(Node) else value)


def _links(problem: Problem, inexact: bool) -> dict[sp.FunctionClass, Link]:
    """Each equation, solved for a function that stands in it at the variables themselves."""
    forms, links = [], dict[sp.FunctionClass, Link]()
    for given in problem.equations:
        applied = [part for part in walk(given) if part.func in problem.functions]
        weights, rest = linear_parts(given, [*applied, *problem.unknowns, *problem.values])
        if len(applied) != 2 or all(part.args != problem.variables for part in applied):
            raise UnsupportedError(
                f"iteration needs each equation to give one function at {', '.join(map(str, problem.variables))} by "
                "one other value, as F(x) = g(x) F(h(x)) + k(x) does, "
                f"but one has {', '.join(sorted(map(str, applied)))[:300]}"
            )
        forms.append(
            (applied, {key: _exact(weight, problem, inexact) for key, weight in (weights | {sp.S.One: rest}).items()})
        )

    def choices(applied: list[sp.Expr]) -> list[sp.Expr]:
        return [part for part in sp.ordered(applied) if part.args == problem.variables and part.func not in links]

    while forms:
        applied, weights = forms.pop(min(range(len(forms)), key=lambda k: len(choices(forms[k][0]))))
        if not choices(applied):
            raise UnsupportedError("iteration needs one equation for each function at its own variables")
        own = choices(applied)[0]
        (other,) = set(applied) - {own}
        lead, factor = weights.pop(own), weights.pop(other)
        terms = {key: -weight / lead for key, weight in weights.items() if weight != 0}
        links[own.func] = Link(
            -factor / lead, other.func, tuple(_exact(x, problem, inexact) for x in other.args), terms
        )
    return {function: links[function] for function in problem.functions}


def _exact(expr: sp.Expr, problem: Problem, inexact: bool) -> sp.Expr:
    """Without floats, and still cancelling at the origin where they were rounded."""
    expr = exact(expr)
    if not inexact or all(number.q <= _LONGEST_TYPED for number in expr.atoms(sp.Rational)):
        return expr
    distances = {x: sp.Dummy(positive=True) for x in problem.variables}
    sign, origin = (-1, 1) if problem.in_disc else (1, 0)
    expr = _with_round_sums(expr, dict.fromkeys(problem.variables, sp.Integer(origin)))
    along = replace(expr, {x: origin + sign * S * distance for x, distance in distances.items()})
    back = {distance: sign * (x - origin) for x, distance in distances.items()}
    return replace(with_cancellations_restored(along), {S: sp.S.One} | back)


def _with_round_sums(expr: sp.Expr, origin: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Each sum that is whole at the origin, but for rounding, is made so. Else 0.1 + 0.2 − 0.3 gets under a root."""

    @cache
    def visit(part: sp.Basic) -> sp.Basic:
        if part.free_symbols.isdisjoint(origin) or part.is_Atom:
            return part
        new = replace(part, {arg: visit(arg) for arg in part.args})
        terms = [replace(term, origin) for term in new.args] if new.is_Add else []
        if not terms or not all(term.is_Rational for term in terms):
            return new
        error = sum(terms) - round(sum(terms))
        return new - error if abs(error) < ROUNDING * max(map(abs, terms)) else new

    return visit(expr)


def _distance(function: sp.FunctionClass, base: sp.FunctionClass, links: Mapping[sp.FunctionClass, Link]) -> float:
    """How many equations lead from one function to another."""
    for count in range(1, len(links) + 1):
        if (function := links[function].other) == base:
            return count
    return np.inf


def _chains(
    links: Mapping[sp.FunctionClass, Link], variables: tuple[sp.Symbol, ...]
) -> tuple[sp.FunctionClass, dict[sp.FunctionClass, Link]]:
    """The first function that all lead to, and each function in terms of that."""
    base = next((end for end in links if all(_distance(start, end, links) < np.inf for start in links)), None)
    if base is None:
        raise UnsupportedError("these equations fall into several systems: solve each by itself")
    chains = dict(links)
    for function in links:
        while chains[function].other != base:
            chains[function] = chains[function].then(links[chains[function].other], variables)
    if chains[base].image == variables:
        raise ParameterError(f"the iterates do not converge: the equations give {base} by itself at the same point")
    return base, chains


def _in_values_of(
    base: sp.FunctionClass, chains: Mapping[sp.FunctionClass, Link], equation: Equation, problem: Problem
) -> tuple[list[sp.Expr], dict[sp.Symbol, Place]]:
    """The side conditions, with one more for each value of another function, and the values of this one."""
    sides, places = list(map(exact, problem.sides)), {}
    for symbol, value in problem.values.items():
        point = tuple(exact(unfold(x)) for x in value.point)
        if value.function == base:
            places[symbol] = Place(point, value.orders)
            continue
        chain, near = chains[value.function], Nearby(equation, point)
        if any(value.orders) or any(map(near.lowest, (chain.factor, *chain.terms.values()))):
            raise UnsupportedError(f"iteration cannot find {value.written}: list {value.function} first")
        places[other := sp.Dummy()] = Place(tuple(map(near.coefficient, chain.image)), value.orders)
        terms = (key * near.coefficient(part) for key, part in ({other: chain.factor} | chain.terms).items())
        sides.append(symbol - sp.Add(*terms))
    return sides, places


def _require_convergence(equation: Equation, anchor: Point) -> None:
    """With symbols, a law that is made from the solution takes this into its conditions."""
    step = IterationStep(equation.factor, sp.Integer(not anchor), equation.image)
    recurrence = Recurrence.of(step, equation.variables, int(equation.in_disc), anchor)
    if anchor:
        Taylor(Expansion(conditions=equation.conditions), recurrence, range(len(anchor)))
    elif not recurrence.is_linear:
        inside = [sp.exp(-1)] * len(equation.variables)
        trial = unfold(Iterated(equation.name, recurrence, [0] * len(inside), *inside))
        if trial.is_number and np.isnan(NumPyFunction(Request((), (trial,))).in_doubles([])[0]):
            raise ParameterError(
                f"the iteration does not converge: the argument of {equation.name} does not fix the origin, "
                "and along its iterates the products of the factor do not tend to 0"
            )


def _require_values(values: Iterable[sp.Expr]) -> None:
    unknown = next((unfold(value) for value in values if isinstance(value, Unknown)), None)
    if unknown is not None and unknown.is_number and sp.nan in beyond_doubles(*unknown.args[:2]):
        names = ", ".join(name.text for name in unknown.names)
        raise ParameterError(f"the conditions on {names} are not independent, so they fix no solution")
