"""The steps of a derivation, read from the definitions and series that the computation used."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.algebra import moments
from symq.algebra.abstract import Applied
from symq.algebra.definitions import Call, Definition, Named, by_name
from symq.algebra.expansion import Expansion
from symq.algebra.nodes import Node, walk
from symq.algebra.notation import Label, unused_letter
from symq.algebra.polynomials import Polynomial, exponents

_TERMS_SHOWN = 3


@dataclass(frozen=True)
class Step:
    """Equal expressions, and why. A `joined` step may share a line with the one before it."""

    sides: tuple[sp.Basic, ...]
    reason: str = ""
    joined: bool = False

    @property
    def equation(self) -> sp.Basic:
        return sp.Eq(self.sides[0], self.sides[-1], evaluate=False) if len(self.sides) > 1 else self.sides[0]


class InOrder(Node):
    """A sum that prints in the order given."""

    precedence = 0

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.Add(*self.args).doit(**hints)

    def _joined(self, printer: Any) -> str:
        return " + ".join(map(printer._print, self.args)).replace("+ -", "- ").replace("-  ", "- ")

    _latex = _sympystr = _joined


class Working:
    """One derivation in progress. It keeps our names apart from each other and from the user's symbols."""

    def __init__(self, symbols: Iterable[sp.Symbol], minor_names: bool = True) -> None:
        symbols = set(symbols)
        self.expansion = Expansion(named=True, minor_names=minor_names)
        self.expansion.ring.reserve(symbols)
        self.s = unused_letter(("s", "theta", "z"), symbols)
        self.steps: list[Step] = []
        self.functions: list[Step] = []
        self._labels: dict[Definition, Label] = {}
        self._stated: list[Definition] = []
        self._cited: list[Definition] = []

    def shown(self, expr: sp.Expr) -> sp.Expr:
        return by_name(expr, self.s, self._name_of)

    def _name_of(self, part: Definition | Named) -> sp.Basic:
        if isinstance(part, Named):
            return self.formula(self.expansion.constant(part))
        if part not in self._labels:
            name = part.name
            assert name is not None
            while name in self._labels.values():
                name = name.primed()
            self._labels[part] = name
        return self._labels[part]

    def formula(self, value: Polynomial) -> sp.Expr:
        """The value in names, which `definitions` will then explain."""
        return self.expansion.formulas.collected(value)

    def state(self, root: Definition, in_full: bool) -> None:
        """Add the definitions that lead to `root`.

        The transforms of lower classes are only cited, or with `in_full` defined at the end.
        """
        seen: set[Definition] = set()

        def visit(definition: Definition, aside: bool) -> None:
            seen.add(definition)
            for called in _called_by(definition):
                if called.variable is not None and called not in self._cited:
                    self._cited.append(called)
                if called not in seen and not (called.aside and definition.aside):
                    visit(called, aside)
            if definition.name is not None:
                left, right = self.shown(definition(self.s)), self.shown(definition.body)
                if sp.sstr(left, order="none") != sp.sstr(right, order="none"):
                    self._add(Step((left, right), "" if aside else definition.reason))
                if not aside:
                    self._stated.append(definition)

        visit(root, aside=False)
        for cited in self._cited if in_full else ():
            if cited not in seen:
                visit(cited, aside=True)

    def _add(self, step: Step) -> None:
        """A step with no reason is a mere definition, and steps with the same reason go together."""
        if not step.reason:
            self.functions.append(step)
        elif step.reason == next((last.reason for last in reversed(self.steps) if last.reason), ""):
            self.steps.append(Step(step.sides, joined=True))
        else:
            self.steps.append(step)

    def expand(self, root: Definition, order: int) -> None:
        """Add the series of the stated functions, as far as the root's coefficient of this order needs them."""
        moments.derivative(self.expansion.series(root), order)
        if root.series_body is not root.body:
            sides = (self.shown(root(self.s)), self.shown(root.series_body))
            self.steps.append(Step(sides, "Rearrange, so that the leading terms cancel."))
        for definition in self._stated:
            if definition is root or not definition.reason or definition not in self.expansion.expanded:
                continue
            series = self.expansion.summary(definition)
            orders = range(series.low, series.low + min(len(series.known), _TERMS_SHOWN))
            terms = [sp.Mul(self.s**k, *self._factors(series[k])) for k in orders if series[k]]
            if terms:
                rest = Applied(Label("O", "O"), self.s ** (orders[-1] + 1))
                self._add(Step((self.shown(definition(self.s)), InOrder(*terms, rest)), "Expand each at 0."))

    def _factors(self, value: Polynomial) -> tuple[sp.Expr, ...]:
        """A coefficient with its number apart, which SymPy would otherwise spread over a sum."""
        return self.formula(value).as_content_primitive(clear=True) if len(value.terms) == 1 else (self.formula(value),)

    def moment(self, root: Definition, variable: Label, order: int) -> Polynomial:
        value = moments.moment(self.expansion.series(root), order)
        name = self._name_of(root)
        ticks = "'" * order if order <= 2 else f"^({order})"
        tex = name.raised(r"\prime" * order if order <= 2 else f"({order})")
        derivative = (-1) ** order * Applied(Label(name.text + ticks, tex), 0)
        reason = f"Read off the coefficient of order {order}." if order > 1 else "The mean is minus the slope at 0."
        self.steps.append(
            Step((variable.moment(order).symbol(), derivative, self.expansion.formulas.shortened(value)), reason)
        )
        return value

    def variance(self, root: Definition, variable: Label) -> Polynomial:
        first, second = (self.moment(root, variable, order) for order in (1, 2))
        value = self._with_variances(second - first * first)
        sides = (
            variable.variance().symbol(),
            InOrder(variable.moment(2).symbol(), -(variable.moment(1).symbol() ** 2)),
        )
        self.steps.append(Step((*sides, self.expansion.formulas.shortened(value)), "Subtract the square of the mean."))
        return value

    def _with_variances(self, value: Polynomial) -> Polynomial:
        """Write a cited variable's second moment through its variance, where that is shorter."""
        ring = self.expansion.ring
        for cited in self._cited:
            assert cited.variable is not None
            first, second = (moments.moment(self.expansion.summary(cited), order) for order in (1, 2))
            parts = [index for key in second.terms for index, _ in exponents(key)]
            if len(parts) == 1 and ring.generators[parts[0]].name is not None:
                variance = ring.name(cited.variable.variance(), second - first * first)
                shorter = self.expansion.formulas.substituted(value, {parts[0]: variance + first * first})
                value = min(value, shorter, key=lambda candidate: len(candidate.terms))
        return value

    def definitions(self) -> list[Step]:
        """What each name stands for: the functions first, then the constants."""
        needed = {x for step in self.steps + self.functions for side in step.sides for x in side.free_symbols}
        constants: list[Step] = []
        for generator in reversed(self.expansion.ring.generators):
            name = generator.name and generator.name.symbol(real=True)
            if name in needed and generator.definition is not None:
                constants.append(Step((name, self.formula(generator.definition))))
                needed |= constants[-1].sides[1].free_symbols
        return self.functions + constants[::-1]


def _called_by(definition: Definition) -> list[Definition]:
    called = {part.definition for part in walk(definition.body) if isinstance(part, Call)}
    return [*definition.uses, *sorted(called, key=lambda other: other.serial)]
