"""A result without its steps: the formula, the definitions that it needs, and its conditions."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symq.language.defining import NamedFunction
from symq.language.nodes import Node, walk
from symq.language.notation import Label, Notation
from symq.language.steps import Between, Step
from symq.paper.derivation import Derivation
from symq.paper.prose import in_text
from symq.paper.rules import typesettings_in
from symq.paper.working import Working


def result_alone(derivation: Derivation) -> Derivation:
    """The sheet of a law or a model has no result, and no steps to leave out."""
    if derivation.result is None or not derivation.steps:
        return derivation
    *earlier, last = derivation.steps
    if len(last.sides) > 1:
        value = derivation.formula if isinstance(derivation.formula, sp.Expr) else last.sides[-1]
        last = Step((last.sides[0], value))
    # Only a sentence says what the variable in P(τ > u) is.
    variables = {setting.variable.tex for side in last.sides for setting in typesettings_in(side) if setting.variable}
    firsts = [next((step for step in earlier if f"${tex}$" in in_text(step.reason)), None) for tex in variables]
    kept = [step for step in earlier if step in firsts]
    steps = (*kept, Step(last.sides, last.reason or "Then" * bool(kept)))
    formulas = [*derivation.provisos, *(side for step in steps for side in step.sides[-1:])]
    others = [step for step in (*earlier, *derivation.definitions) if step not in kept]
    return replace(derivation, steps=steps, definitions=_needed(formulas, others))


def definition_of(function: NamedFunction) -> Derivation:
    """The equation of a named function, with the names that it uses."""
    working = Working(function.parameters, function.conditions)
    working.state(function, in_full=True)
    left = working.shown(function(working.s))
    provisos = tuple(map(working.condition, function.conditions))
    steps = [*working.steps, *working.definitions(provisos)]
    own = [step for step in steps if step.sides[0] == left][:1]
    others = [step for step in steps if step not in own]
    equation = Step(own[0].sides if own else (left,))
    return Derivation("", (equation,), _needed([*equation.sides, *provisos], others), provisos)


def _needed(formulas: Sequence[sp.Basic], steps: Sequence[Step]) -> tuple[Step, ...]:
    """The steps that define the names in these formulas, and the names in those, in their own order."""
    defining: dict[str | None, list[int]] = {}
    for place, step in enumerate(steps):
        if step.sides and step.subject is not None:
            defining.setdefault(_name(step.subject), []).append(place)
        elif step.sides and isinstance(step.sides[0], Between):
            defining[_name(step.sides[0].args[1])] = [place - 1, place]
        elif len(step.sides) > 1:
            defining.setdefault(_name(step.sides[0]), [place])
    defining.pop(None, None)
    chosen: dict[int, Step] = {}
    pending = list(formulas)
    while pending:
        for part in walk(pending.pop()):
            for place in defining.pop(_name(part), []):
                sides = steps[place].sides
                chosen[place] = Step((sides[0], sides[-1]) if sides[1:] else sides)
                pending += chosen[place].sides
    return tuple(chosen[place] for place in sorted(chosen))


def _name(part: sp.Basic) -> str | None:
    """A node that starts with a label is a value of the function of that name."""
    if isinstance(part, Node) and part.args and isinstance(part.args[0], Label):
        return f"{part.args[0].tex}()"
    return part.tex if isinstance(part, Notation) else None
