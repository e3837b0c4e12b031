"""`derive`, and the short sheet that a distribution shows in a notebook."""

import re
from typing import Any

import sympy as sp

from symq.errors import ParameterError, SymqError
from symq.language.definitions import Definition, called_by
from symq.language.exact import floated
from symq.language.nodes import TimeFunction, Where, has_own_letter, walk
from symq.language.steps import Step
from symq.paper.derivation import Derivation
from symq.paper.working import Working
from symq.paper.working_in_z import count_moment
from symq.probability.exactly import if_finite
from symq.probability.origin import Origin
from symq.probability.questions.borders import in_general
from symq.probability.questions.values import finished
from symq.probability.statement import Law
from symq.series import moments

_LONGEST_WRITTEN_OUT = 45
_MOST_DEFINITIONS_SHOWN = 14
_ORDERS = {"lst": 0, "pgf": 0, "mean": 1, "variance": 2}
_MOMENTS = {1: "Mean", 2: "Second moment", 3: "Third moment", 4: "Fourth moment"}


class Sheet(Working):
    """A derivation in progress for one object."""

    def __init__(self, origin: Origin, conditions: tuple[sp.Basic, ...], minor_names: bool = True) -> None:
        unknowns = {part.unknown(part.args[0], order) for part in origin.abstract for order in range(1, 7)}
        super().__init__(origin.symbols | unknowns, conditions, minor_names)
        self._inexact = origin.inexact
        self._names.abstract |= {part.function_name() for part in origin.abstract}

    def as_typed(self, expr: sp.Expr) -> sp.Expr:
        """In names, and with Floats if the user gave any."""
        return floated(self.shown(expr)) if self._inexact else self.shown(expr)

    def derivation(self, title: str, result: Any = None, formula: sp.Expr | None = None) -> Derivation:
        def shown(side: sp.Basic) -> sp.Basic:
            return _with_floats(side) if self._inexact else side

        def lines(steps: list[Step]) -> tuple[Step, ...]:
            return tuple(Step(tuple(map(shown, step.sides)), step.reason, step.joined, step.subject) for step in steps)

        in_names = [self.condition(condition) for condition in self._conditions]
        formula = None if formula is None else shown(formula)
        definitions = self.definitions(in_names)
        conditions, provisos = (
            tuple(map(floated, given)) if self._inexact else tuple(given) for given in (self._conditions, in_names)
        )
        return Derivation(title, lines(self.steps), lines(definitions), conditions, result, provisos, formula)


def derive(law: Law, what: Any) -> Derivation:
    if isinstance(what, str) and what not in _ORDERS:
        raise ParameterError(f"derive takes 'lst', 'pgf', 'mean', 'variance', 'tail' or a moment's order, not {what!r}")
    order = _ORDERS[what] if isinstance(what, str) else moments.checked_order(what, 1)
    statement, is_variance = law.statement, what == "variance"
    result = law.variance() if is_variance else law.moment(order)
    # The steps are for the case in which the moment is finite.
    general = in_general(result, law.origin, statement.conditions)
    value, finite = if_finite(general)
    conditions = (*statement.conditions, *(part for part in sp.And.make_args(finite) if part is not sp.true))
    sheet = Sheet(law.origin, tuple(dict.fromkeys(conditions)), order != 1)
    count = statement.count if what == "pgf" or (order and statement.generating) else None
    root, variable = count or statement.named_transform, statement.variable
    sheet.state(root, in_full=not order)
    for name in statement.names:
        sheet.shown(name)
    if what == "pgf":
        title = f"Generating function of {described(law)}"
        return sheet.derivation(title, law.pgf(sheet.z), sheet.shown(root.body, sheet.z))
    if not order:
        return sheet.derivation(f"Transform of {described(law)}", law.lst(sheet.s), sheet.shown(root.body))
    if general is not sp.oo:
        sheet.choose_series(count.about_one if count else root)
        sheet.expand(count.about_one if count else root, order)
    variable = sheet.unused(root, variable, order)
    name = (variable.variance() if is_variance else variable.moment(order)).symbol()
    if general is sp.oo:
        is_proper = (law.mass() - 1).is_zero
        reason = "The derivative at 1 is infinite." if count else "The transform's derivative at 0 is infinite."
        reason = reason if is_proper else "The law is defective."
        sheet.steps.append(Step((name, formula := general), reason))
    else:
        if count:
            count_moment(sheet, count, variable, order, is_variance)
        elif is_variance:
            sheet.variance(root, variable)
        else:
            sheet.moment(root, variable, order)
        is_abstract, formula = law.origin.symbolic and law.origin.abstract, sheet.steps[-1].sides[-1]
        needs_names = is_abstract or any(map(has_own_letter, walk(value)))
        if _is_short(value) and value != formula and not (needs_names or formula.is_Rational):
            sheet.steps.append(Step((name, value), "Put in the model's parameters."))
    heading = "Variance" if is_variance else _MOMENTS.get(order, f"Moment {order}")
    return sheet.derivation(f"{heading} of {described(law)}", result, formula)


def _with_floats(side: sp.Basic) -> sp.Basic:
    """Numbers become Floats, and the fractions in a formula's own structure stay."""
    if side.is_number:
        return side if side.is_Integer else finished(side, inexact=True)
    long = {number: floated(number) for number in side.atoms(sp.Rational) if number.q > 1000}
    return side.xreplace(long)


def summary(law: Law) -> Derivation:
    """The transform, mean and variance. What would be slow or long is left to `derive`."""
    statement, title = law.statement, _capitalised(described(law))
    sheet, root, variable = Sheet(law.origin, statement.conditions), statement.named_transform, statement.variable
    root, transform = statement.generating or root, statement.generating.transform if statement.generating else root
    if _count_definitions(root) > _MOST_DEFINITIONS_SHOWN * 3:
        return Derivation(title, (Step((), "A large model: ask for mean(), variance() or derive()."),))
    sheet.state(root, in_full=False)
    own = sheet.steps[-1:]
    sheet.functions[:0] = [Step(step.sides) for step in sheet.steps[-2::-1] if step.sides]
    sheet.steps = [Step(step.sides) for step in own]
    for name, order in ((variable.moment(1), 1), (variable.variance(), 2)):
        try:
            formula = law.moment(1) if order == 1 else law.variance()
            if not _is_short(formula):
                sheet.choose_series(transform)
                formula = sheet.formula(moments.cumulant(sheet.expansion.series(transform), order))
            if str(formula) != name.text:
                sheet.steps.append(Step((name.symbol(), formula)))
        except SymqError:
            break
    derivation = sheet.derivation(title)
    if len(derivation.definitions) > 2 * _MOST_DEFINITIONS_SHOWN:
        return Derivation(derivation.title, (*derivation.steps, Step((), "derive() explains the names.")))
    return derivation


def _count_definitions(root: Definition) -> int:
    """The named definitions within three calls of this one: enough to tell a large model, and quick."""
    found: set[Definition] = set()
    front = [root]
    for _ in range(3):
        called = {other for definition in front for other in called_by(definition.body)} - found
        found, front = found | called, [other for other in called if other.variable is None]
    return sum(definition.name is not None for definition in found)


def described(law: Law) -> str:
    description, setting = law.statement.description, law.statement.setting
    if setting:
        return f"{description} under {setting[0].lower()}{setting[1:]}"
    is_family = re.fullmatch(r"\w+\([^'()]{,45}\)", repr(law))
    return description or (repr(law) if is_family else f"the variable {law.statement.variable.text}")


def _capitalised(words: str) -> str:
    return words[0].upper() + words[1:] if " " in words else words


def _is_short(formula: sp.Expr) -> bool:
    if formula.is_Rational:
        return True
    return not formula.has(Where, TimeFunction) and sum(1 for _ in walk(formula)) <= _LONGEST_WRITTEN_OUT
