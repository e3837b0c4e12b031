"""The steps of a derivation, read from the definitions and series that the computation used."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.algebra import moments
from symq.algebra.abstract import Applied
from symq.algebra.definitions import Call, Definition, Named, by_name
from symq.algebra.expansion import Expansion
from symq.algebra.nodes import Node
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
        self._values: list[Polynomial] = []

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
        self._values.append(value)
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
                if str(left) != str(right):
                    main = bool(definition.reason) and not aside
                    (self.steps if main else self.functions).append(
                        Step((left, right), definition.reason * main)
                    )
                if not aside:
                    self._stated.append(definition)

        visit(root, aside=False)
        for cited in self._cited if in_full else ():
            if cited not in seen:
                visit(cited, aside=True)

    def expand(self, root: Definition, order: int) -> None:
        """Add the series of the stated functions, as far as the root's coefficient of this order needs them."""
        moments.derivative(self.expansion.series(root), order)
        if root.series_body is not root.body:
            sides = (self.shown(root(self.s)), self.shown(root.series_body))
            self.steps.append(Step(sides, "Rearrange, so that the leading terms cancel."))
        reason = "Expand each function at 0."
        for definition in self._stated:
            if definition is root or not definition.reason or definition not in self.expansion.expanded:
                continue
            series = self.expansion.summary(definition)
            orders = range(series.low, series.low + min(len(series.known), _TERMS_SHOWN))
            terms = [self.formula(series[k]) * self.s**k for k in orders if series[k]]
            if terms:
                rest = Applied(Label("O", "O"), self.s ** (orders[-1] + 1))
                self.steps.append(Step((self.shown(definition(self.s)), InOrder(*terms, rest)), reason))
                reason = ""

    def moment(self, root: Definition, variable: Label, order: int) -> Polynomial:
        value = moments.moment(self.expansion.series(root), order)
        name = self._name_of(root)
        ticks = "'" * order if order <= 2 else f"^({order})"
        tex = f"{{{name.tex}}}{ticks}" if order <= 2 else f"{{{name.tex}}}^{{({order})}}"
        derivative = (-1) ** order * Applied(Label(name.text + ticks, tex), 0)
        reason = (
            f"Read off the coefficient of order {order}."
            if order > 1
            else "The mean is minus the slope at 0."
        )
        self.steps.append(Step((variable.moment(order).symbol(), derivative, self.formula(value)), reason))
        return value

    def variance(self, root: Definition, variable: Label) -> Polynomial:
        first, second = (self.moment(root, variable, order) for order in (1, 2))
        value = self._with_variances(second - first * first)
        sides = (
            variable.variance().symbol(),
            InOrder(variable.moment(2).symbol(), -(variable.moment(1).symbol() ** 2)),
        )
        self.steps.append(Step((*sides, self.formula(value)), "Subtract the square of the mean."))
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
        formulas, generators = self.expansion.formulas, self.expansion.ring.generators
        steps = list(self.functions)
        for generator in (generators[index] for index in formulas.used(self._values)):
            if generator.name is not None and generator.definition is not None:
                steps.append(
                    Step((generator.name.symbol(real=True), formulas.collected(generator.definition)))
                )
        return steps


def _called_by(definition: Definition) -> Iterator[Definition]:
    calls = [part for part in sp.postorder_traversal(definition.body) if isinstance(part, Call)]
    return iter(
        sorted({*definition.uses, *(call.definition for call in calls)}, key=lambda called: called.serial)
    )
