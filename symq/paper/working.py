"""The steps of a derivation, read from the definitions and series that the computation used."""

from collections.abc import Iterable
from itertools import takewhile

import sympy as sp

from symq.formulas.rewriting import in_names
from symq.formulas.tidying.shortening import shortened
from symq.formulas.tidying.sign_normalisation import with_signs_normalised
from symq.language.abstract import Abstract, Applied
from symq.language.definitions import Definition, Named, S, Unfolding, called_by, unfold
from symq.language.generating import called_near_one
from symq.language.nodes import Binder, Implicit, has_own_letter, replace, walk
from symq.language.notation import Label, unused_letter
from symq.language.polynomials import Polynomial, exponents
from symq.language.steps import InOrder, Step
from symq.paper.rules import defining_steps, typesetting
from symq.series import moments
from symq.series.expansion import Expansion

_TERMS_SHOWN = 3
_MOST_MINOR_EXPANSIONS = 6


class Names(Unfolding):
    """Writes out only what has no name, and keeps our names apart from each other and from the user's symbols."""

    def __init__(self, expansion: Expansion) -> None:
        super().__init__()
        self._expansion = expansion
        self._labels: dict[Definition, Label] = {}
        self.abstract: set[Label] = set()
        """The names of the transforms that have no definition."""
        self.constants: dict[sp.Symbol, Named] = {}
        self.applications: dict[sp.Expr, tuple[sp.Expr, str]] = {}
        """The value and reason of each name that stands for something that varies."""

    def label(self, definition: Definition) -> Label:
        if definition not in self._labels:
            assert definition.name is not None
            taken = {*self._labels.values(), *self.abstract}
            if definition.name in self.abstract and isinstance(plain := definition.written_out, Abstract):
                taken -= {plain.function_name()} if plain.point == S else set()
            self._labels[definition] = next(x for x in definition.name.namesakes() if x not in taken)
        return self._labels[definition]

    def inner(self) -> Unfolding:
        return self

    def constant(self, part: Named, point: sp.Expr) -> sp.Basic:
        value = self.visit(part.value, point)
        if part.points or any(x == S or x.is_Dummy for x in part.value.free_symbols):
            shown = Applied(part.name, *(self.visit(x, point) for x in part.points or [S]))
            if any(x.is_Dummy for x in shown.free_symbols | value.free_symbols):
                return value
            self.applications[shown] = value, part.reason
            return shown
        symbol = self._expansion.formulas.collected(self._expansion.constant(part))
        if symbol.is_Symbol and symbol not in part.value.free_symbols:
            self.constants[symbol] = part
        return symbol

    def call(self, definition: Definition, point: sp.Expr) -> sp.Basic:
        if definition.name is None:
            return self.visit(definition.body, point)
        return Applied(self.label(definition), point)


class Working:
    """One derivation in progress."""

    def __init__(
        self, symbols: Iterable[sp.Symbol], conditions: tuple[sp.Basic, ...], minor_names: bool = True
    ) -> None:
        symbols, self._conditions = set(symbols), conditions
        self.expansion = self._in_names = Expansion(named=True, minor_names=minor_names, conditions=conditions)
        self.expansion.ring.reserve(symbols)
        self.s = unused_letter(("s", "theta", "z"), symbols)
        self.z = unused_letter(("z", "y", "x"), {*symbols, self.s})
        self.steps: list[Step] = []
        self.functions: list[Step] = []
        self._names = Names(self._in_names)
        self.stated: list[Definition] = []
        self._cited: list[Definition] = []
        self._explained: set[sp.Expr] = set()
        self._premises: set[Step] = set()
        self._in_z: set[Definition] = set()

    def shown(self, expr: sp.Expr, point: sp.Symbol | None = None) -> sp.Expr:
        return self._names.whole(expr, self.s if point is None else point)

    def argument(self, definition: Definition) -> sp.Symbol:
        return self.z if definition.is_in_z or definition in self._in_z else self.s

    def formula(self, value: Polynomial) -> sp.Expr:
        """The value in names, which `definitions` will then explain."""
        return _in_short(self._with_named_roots(self.expansion.formulas.collected(value)), self._meanings())

    def _with_named_roots(self, formula: sp.Expr) -> sp.Expr:
        """A series writes out what it leaves inside a remainder, but a stated root can go by its name there too."""
        roots = [definition for definition in self.stated if isinstance(definition.body, Implicit)]
        named = {}
        for node in (
            part for part in walk(formula) if roots and isinstance(part, Binder) and typesetting(part).is_remainder
        ):
            body, q = node.opened()
            calls = [definition(q) for definition in roots]
            named[node] = node.func(replace(body, {unfold(x): self.shown(x) for x in calls}), q, *node.args[2:])
        return replace(formula, named)

    def _meanings(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        """The names of constants, and those of coefficients that are plain products, such as ρ = λE[B]."""
        meanings = {symbol: self.shown(part.value) for symbol, part in list(self._names.constants.items())}
        for generator in self._in_names.ring.generators:
            if generator.name and generator.definition is not None and len(generator.definition.terms) == 1:
                product = self._in_names.formulas.plain(generator.definition)
                if product.is_Mul and all(factor.is_Symbol for factor in product.args):
                    meanings.setdefault(generator.name.symbol(real=True), product)
        return list(meanings.items())

    def condition(self, relation: sp.Basic) -> sp.Basic:
        """A condition in names: λ < μ is ρ < 1."""
        if not isinstance(relation, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            return relation
        small, large = relation.lts, relation.gts
        written_out = [(symbol, part.meaning()) for symbol, part in self._names.constants.items()]
        for symbol, value in written_out + self._meanings():
            if value.free_symbols == relation.free_symbols and large.is_positive and _is_ratio(value, small, large):
                return (sp.Lt if isinstance(relation, sp.Lt | sp.Gt) else sp.Le)(symbol, 1, evaluate=False)
        return relation

    def state(self, root: Definition, in_full: bool) -> None:
        """Add the definitions that lead to `root`.

        The transforms of lower classes are only cited, or with `in_full` defined at the end.
        """
        needs: dict[Definition, list[Definition]] = {}
        self._state_all(root, needs, aside=False)
        for cited in self._cited if in_full else ():
            self._state_all(cited, needs, aside=True)

    def _state_all(self, root: Definition, needs: dict[Definition, list[Definition]], aside: bool) -> None:
        """State each definition after those that it needs, and otherwise in the order in which they were made."""
        pending, found = [root], []
        while pending:
            if (definition := pending.pop()) not in needs:
                called = _names_in(definition)
                self._in_z |= called_near_one(definition) if self.argument(definition) == self.z else set()
                self._cited += [other for other in called if other.variable and other not in self._cited]
                needs[definition] = [x for x in called if not (x.reason and x.variable and definition.variable)]
                pending += needs[definition]
                found.append(definition)
        found.sort(key=lambda definition: definition.serial)
        while found:
            definition = next(part for part in found if set(needs[part]).isdisjoint(found))
            found.remove(definition)
            if definition.name is not None:
                point = self.argument(definition)
                if not aside:
                    self._state_premises(definition, point)
                left, right = self.shown(definition(point)), self.shown(definition.body, point)
                self._explain_names(aside)
                if sp.sstr(left, order="none") != sp.sstr(right, order="none") or defining_steps(right, left, ""):
                    self._define(left, right, "" if aside else definition.reason)
                self.stated += [] if aside else [definition]

    def _state_premises(self, definition: Definition, point: sp.Symbol) -> None:
        """The functions that solve one system share theirs."""
        for step in definition.premises(lambda expr: self.shown(expr, point)):
            if step not in self._premises:
                self._premises.add(step)
                self.add(step)

    def _explain_names(self, aside: bool) -> None:
        """State the names just used that come with a reason or an equation. The others wait for `definitions`."""
        constants = {
            symbol: (self.shown(part.value), part.reason)
            for symbol, part in list(self._names.constants.items())
            if symbol not in self._explained and (part.reason or has_own_letter(part.value))
        }
        for name, (value, reason) in (constants | self._names.applications).items():
            if name not in self._explained:
                self._explained.add(name)
                self._define(name, value, "" if aside else reason)

    def _define(self, name: sp.Expr, value: sp.Expr, reason: str) -> None:
        steps = [Step(step.sides, step.reason, step.joined, name) for step in defining_steps(value, name, reason)]
        for step in steps or [Step((name, value), reason)]:
            self.add(step)

    def add(self, step: Step) -> None:
        """A step with no reason is a mere definition, and steps with the same reason go together."""
        if not step.reason:
            self.functions.append(step)
        elif step.reason == next((last.reason for last in reversed(self.steps) if last.reason), ""):
            self.steps.append(Step(step.sides, joined=True, subject=step.subject))
        else:
            self.steps.append(step)

    def choose_series(self, root: Definition) -> None:
        """Names serve as unknowns only if the transform is 1 at 0 in them too.

        It is not if it has ρ here and λE[B] there. Then the series is read without names, and they are brought back.
        """
        at_zero = self.expansion.formulas.collected(self.expansion.series(root)[0])
        if at_zero != 1 and sp.cancel(at_zero) != 1:
            self.expansion = Expansion(conditions=self._conditions)

    def expand(self, root: Definition, order: int) -> None:
        """Add the series of the stated functions, as far as the root's coefficient of this order needs them."""
        moments.derivative(self.expansion.series(root), order)
        if root.series_body is not root.body:
            sides = (self.shown(root(self.s)), self.shown(root.series_body))
            self.steps.append(Step(sides, "Rearrange, so that the leading terms cancel."))
        stated = [part for part in self.stated if part != root and part in self.expansion.expanded]
        minor = [part for part in stated if not part.reason and part.namer is None]
        for definition in stated:
            if not definition.reason and (definition not in minor or len(minor) > _MOST_MINOR_EXPANSIONS):
                continue
            series = self.expansion.summary(definition)
            # Up to the variance, every term that the result needs is shown.
            end = max(series.low + _TERMS_SHOWN, min(order, 2) + 2)
            orders = range(series.low, min(series.low + len(series.known), end))
            terms = [sp.Mul(self.s**k, *self.factors(series[k])) for k in orders if series[k]]
            if terms:
                rest = Applied(Label("O", "O"), self.s ** (orders[-1] + 1))
                self.add(Step((self.shown(definition(self.s)), InOrder(*terms, rest)), "Expand at 0."))

    def factors(self, value: Polynomial) -> tuple[sp.Expr, ...]:
        """A coefficient with its number apart, which SymPy would otherwise spread over a sum."""
        return self.formula(value).as_content_primitive(clear=True) if len(value.terms) == 1 else (self.formula(value),)

    def unused(self, root: Definition, variable: Label, order: int) -> Label:
        """A name for the result's variable that goes with its transform's, and that no part of the model has."""
        if root.name is None:
            return variable
        ring, orders, shown = self._in_names.ring, range(1, order + 3), self._names.label(root)
        names = variable.namesakes()
        for _ in takewhile(lambda name: name != shown, root.name.namesakes()):
            next(names)
        return next(name for name in names if not any(ring.is_taken(name.moment(k)) for k in orders))

    def derivative(self, root: Definition, variable: Label, order: int, at: int) -> sp.Expr:
        name = self._names.label(root) if root.name else variable.transform()
        ticks = "'" * order if order <= 2 else f"^({order})"
        return Applied(Label(name.text + ticks, name.raised(r"\prime" * order if order <= 2 else f"({order})")), at)

    def moment(self, root: Definition, variable: Label, order: int) -> Polynomial:
        value = moments.moment(self.expansion.series(root), order)
        derivative = (-1) ** order * self.derivative(root, variable, order, at=0)
        reason = f"Read off the coefficient of order {order}." if order > 1 else "The mean is minus the slope at 0."
        self.steps.append(Step((variable.moment(order).symbol(), derivative, self.formula(value)), reason))
        return value

    def variance(self, root: Definition, variable: Label) -> Polynomial:
        first, second = (self.moment(root, variable, order) for order in (1, 2))
        value = self.with_variances(second - first * first)
        sides = (
            variable.variance().symbol(),
            InOrder(variable.moment(2).symbol(), -(variable.moment(1).symbol() ** 2)),
        )
        self.steps.append(Step((*sides, self.formula(value)), "Subtract the square of the mean."))
        return value

    def with_variances(self, value: Polynomial) -> Polynomial:
        """Write a cited variable's second moment through its variance, where that is shorter."""
        ring, used = self.expansion.ring, self.expansion.formulas.used([value], deep=False)
        for cited in self._cited:
            assert cited.variable is not None
            if not any(ring.generators[index].name == cited.variable.moment(2) for index in used):
                continue
            first, second = (moments.moment(self.expansion.summary(cited), order) for order in (1, 2))
            parts = [index for key in second.terms for index, _ in exponents(key)]
            if len(parts) == 1 and ring.generators[parts[0]].name is not None:
                variance = ring.name(cited.variable.variance(), second - first * first)
                shorter = self.expansion.formulas.substituted(value, {parts[0]: variance + first * first})
                value = min(value, shorter, key=lambda candidate: len(candidate.terms))
        return value

    def definitions(self, conditions: Iterable[sp.Basic] = ()) -> list[Step]:
        """What each name stands for: the functions first, then the constants."""
        self._explain_names(aside=True)
        sides = [*conditions, *(side for step in self.steps + self.functions for side in step.sides)]
        needed = {x for side in sides for x in side.free_symbols}
        constants: list[Step] = []
        meanings = dict(self._meanings())
        for generator in reversed(self._in_names.ring.generators):
            name = generator.name and generator.name.symbol(real=True)
            typed = meanings.pop(name, None)
            if name in needed and name not in self._explained and generator.definition is not None:
                # A constant is explained by those before it, and as it was typed if that hides a root.
                value = self._in_names.formulas.collected(generator.definition)
                if typed is not None and any(map(has_own_letter, walk(value))):
                    value = typed
                constants.append(
                    Step((name, with_signs_normalised(_in_short(value, meanings.items()), self._conditions)))
                )
                needed |= constants[-1].sides[1].free_symbols
        return self.functions + constants[::-1]


def _in_short(formula: sp.Expr, meanings: Iterable[tuple[sp.Symbol, sp.Expr]]) -> sp.Expr:
    return in_names(shortened(formula), meanings)


def _names_in(definition: Definition) -> list[Definition]:
    """The definitions with a name or a variable that this one rests on, in any of its forms."""
    seen: set[Definition] = set()
    pending = [definition]
    while pending:
        last = pending.pop()
        fresh = set(called_by(sp.Tuple(last.body, last.series_body))) - seen
        seen |= fresh
        pending += [called for called in fresh if not (called.name or called.variable)]
    return sorted((called for called in seen if called.name or called.variable), key=lambda called: called.serial)


def _is_ratio(value: sp.Expr, above: sp.Expr, below: sp.Expr) -> bool:
    return value == above / below or (sp.count_ops(value) < 60 and sp.cancel(value - above / below) == 0)
