"""`derive`, and the short sheet that a distribution shows in a notebook."""

from typing import TYPE_CHECKING, Any

import sympy as sp

from symq.algebra import moments
from symq.algebra.abstract import Abstract
from symq.algebra.definitions import Definition, S
from symq.algebra.exact import floated
from symq.algebra.inversions import Inversion
from symq.algebra.nodes import Where, walk
from symq.algebra.notation import Label
from symq.algebra.steps import Step, Working
from symq.errors import ParameterError, SymqError
from symq.export.derivation import Derivation
from symq.probability.recipe import Recipe
from symq.probability.values import finished

if TYPE_CHECKING:
    from symq.probability.distribution import Distribution

_LONGEST_WRITTEN_OUT = 45
_MOST_DEFINITIONS_SHOWN = 14


def derive(law: "Distribution", what: Any) -> Derivation:
    if isinstance(what, str) and what not in ("lst", "mean", "variance"):
        raise ParameterError(f"derive takes 'lst', 'mean', 'variance' or a moment's order, not {what!r}")
    order = {"lst": 0, "mean": 1, "variance": 2}[what] if isinstance(what, str) else moments.checked_order(what, 1)
    working, root, variable = start(law, minor_names=order != 1)
    working.state(root, in_full=not order)
    if not order:
        return sheet(law, f"Transform of {_described(law)}", working, law.lst(working.s))
    is_variance = what == "variance"
    result = law.variance() if is_variance else law.moment(order)
    name = (variable.variance() if is_variance else variable.moment(order)).symbol()
    if result is sp.oo:
        reason = "The law is defective." if law._defective else "The transform's derivative at 0 is infinite."
        working.steps.append(Step((name, result), reason))
    else:
        working.expand(root, order)
        if is_variance:
            working.variance(root, variable)
        else:
            working.moment(root, variable, order)
        if _is_short(result) and result != working.steps[-1].sides[-1] and not _is_abstract(law):
            working.steps.append(Step((name, result), "Put in the model's parameters."))
    heading = "Variance" if is_variance else "Mean" if order == 1 else f"Moment {order}"
    return sheet(law, f"{heading} of {_described(law)}", working, result)


def start(law: "Distribution", minor_names: bool = True) -> tuple[Working, Definition, Label]:
    root, variable = law._transform, law._variable
    if root.name is None:
        root = Definition(root(S), variable.transform(), f"The transform of {variable.text}.")
    return working_for(law, minor_names), root, variable


def working_for(owner: Recipe, minor_names: bool = True) -> Working:
    abstract = [part for part in owner._parts if isinstance(part, Abstract)]
    unknowns = {part.unknown(part.args[0], order) for part in abstract for order in range(1, 7)}
    return Working(owner._symbols | unknowns, minor_names)


def sheet(owner: Recipe, title: str, working: Working, result: Any = None) -> Derivation:
    def shown(steps: list[Step]) -> tuple[Step, ...]:
        if not owner._inexact:
            return tuple(steps)
        return tuple(Step(tuple(map(_with_floats, step.sides)), step.reason, step.joined) for step in steps)

    conditions = tuple(map(_with_floats, owner.conditions)) if owner._inexact else owner.conditions
    return Derivation(title, shown(working.steps), shown(working.definitions()), conditions, result)


def _with_floats(side: sp.Basic) -> sp.Basic:
    """Numbers become Floats, and the fractions in a formula's own structure stay."""
    if side.is_number:
        return side if side.is_Integer else finished(side, inexact=True)
    long = {number: floated(number) for number in side.atoms(sp.Rational) if number.q > 1000}
    return side.xreplace(long)


def summary(law: "Distribution") -> Derivation:
    """The transform, mean and variance. What would be slow or long is left to `derive`."""
    working, root, variable = start(law)
    if root is law._transform and _count_definitions(root) > _MOST_DEFINITIONS_SHOWN * 3:
        return Derivation(
            _capitalised(_described(law)),
            (Step((), "A large model: ask for mean(), variance() or derive()."),),
        )
    working.state(root, in_full=False)
    own = working.steps[-1:]
    working.functions[:0] = [Step(step.sides) for step in working.steps[-2::-1]]
    working.steps = [Step(step.sides) for step in own]
    for name, value, order in ((variable.moment(1), law.mean, 1), (variable.variance(), law.variance, 2)):
        try:
            formula = value()
            if not _is_short(formula):
                series = working.expansion.series(root)
                formula = working.formula(moments.cumulant(series, order))
            working.steps.append(Step((name.symbol(), formula)))
        except SymqError:
            break
    derivation = sheet(law, _capitalised(_described(law)), working)
    if len(derivation.definitions) > 2 * _MOST_DEFINITIONS_SHOWN:
        return Derivation(derivation.title, (*derivation.steps, Step((), "derive() explains the names.")))
    return derivation


def _count_definitions(root: Definition) -> int:
    """The definitions within two calls of this one: enough to tell a large model, and quick."""
    calls = {call.definition for call in walk(root.body) if hasattr(call, "definition")}
    near = [called for called in calls if called.variable is None or not called.aside]
    second = {call.definition for called in near for call in walk(called.body) if hasattr(call, "definition")}
    third = {
        call.definition
        for called in second
        if not called.aside
        for call in walk(called.body)
        if hasattr(call, "definition")
    }
    return len(calls | second | third)


def _described(law: "Distribution") -> str:
    if law._setting:
        return f"{law._description} under {law._setting[0].lower()}{law._setting[1:]}"
    return law._description or (repr(law) if len(repr(law)) < 60 else f"the variable {law._variable.text}")


def _capitalised(words: str) -> str:
    return words[0].upper() + words[1:]


def _is_abstract(law: "Distribution") -> bool:
    return law._symbolic and any(isinstance(part, Abstract) for part in law._parts)


def _is_short(formula: sp.Expr) -> bool:
    if formula.is_Rational:
        return True
    return not formula.has(Where, Inversion) and sum(1 for _ in walk(formula)) <= _LONGEST_WRITTEN_OUT
