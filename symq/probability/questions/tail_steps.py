"""`derive("tail")`: the singularity, the expansion there, and the transfer to the tail."""

import dataclasses
from contextlib import suppress
from functools import cache
from itertools import combinations

import sympy as sp

from symq.errors import SymqError
from symq.formulas.rewriting import rewrite
from symq.kinds.roots.nodes import Root
from symq.language.abstract import Applied
from symq.language.cases import Case, condition
from symq.language.definitions import S
from symq.language.nodes import Node, replace, walk
from symq.language.notation import Label, label, unused_letter
from symq.language.signs import Signs
from symq.language.size import cost
from symq.language.steps import Between, InOrder, Similar, Step
from symq.paper.derivation import Derivation
from symq.probability.questions.asymptotes import Asymptote
from symq.probability.questions.derivations import Sheet, described
from symq.probability.statement import Law
from symq.singularities.arithmetic.log_puiseux import PowerLog
from symq.singularities.graph.points import ORIGIN, Point
from symq.singularities.graph.vertices import Source, Vertex, X, within, written
from symq.singularities.regimes.numeric import Regime

_MOST_NAMES_TRIED, _LONGEST_EQUATION = 5, 60
_GREEK = {"gamma": "γ", "xi": "ξ", "zeta": "ζ", "delta": "δ", "epsilon": "ε"}
_DOTS = Label("...", r"\cdots").symbol()
_ANALYTIC = Label("(analytic part)", r"\text{(analytic part)}").symbol()


class TailSheet:
    def __init__(self, law: Law, asymptote: Asymptote) -> None:
        self._law, self._asymptote = law, asymptote
        # A case on a border is read from another law, whose names are not on this sheet.
        self._builder = self._own = next((regime.builder for _, regime in asymptote.cases if regime.builder), None)
        self._sheet = Sheet(law.origin, law.statement.conditions)
        self._t = unused_letter("kn" if asymptote.on_integers else "tuy", law.origin.symbols, positive=True)
        self._theta = unused_letter(("theta", "delta"), {*law.origin.symbols, self._sheet.s})
        self._delta = unused_letter(("delta", "epsilon"), {*law.origin.symbols, self._theta}, positive=True)
        self._place, self._transform = -self._theta, law.statement.named_transform
        self._roots: dict[Root, sp.Symbol] = {}
        self._in_names = cache(self._shortest)

    def derivation(self) -> Derivation:
        sheet, asymptote = self._sheet, self._asymptote
        result = asymptote.formula(self._t)
        sheet.state(self._transform, in_full=True)
        for number, case in enumerate(asymptote.cases, 1):
            self._case(case, number)
        if asymptote.has_gaps:
            self._add("No other case was found, although algebra does not rule out every one.")
        named = [
            Case(
                tuple((self._in_names(x), sign) for x, sign in signs),
                None if regime.obstacle else self._named(regime.at(self._t)),
            )
            for signs, regime in asymptote.cases
        ]
        formula = asymptote.joined(named)
        found = sheet.derivation(f"Tail of {described(self._law)}", result, formula)
        if not (assumed := tuple(x for case in asymptote.cases for x in self._assumed_in(case))):
            return found
        # Where there are cases, each has stated its own.
        shown = tuple(map(self._named, assumed)) if len(asymptote.cases) == 1 else ()
        return dataclasses.replace(found, conditions=found.conditions + assumed, provisos=found.provisos + shown)

    def _finite(self, regime: Regime) -> list[sp.Basic]:
        return [sp.Lt(x.func(*x.args[:3], x.point - self._delta), sp.oo, evaluate=False) for x in regime.finite]

    def _assumed_in(self, case: Case[Regime]) -> list[sp.Basic]:
        holds = sp.And(*(condition(x, frozenset([sign])) for x, sign in case.signs))
        return [x if holds is sp.true else sp.Implies(holds, x, evaluate=False) for x in self._finite(case.answer)]

    def _add(self, reason: str, *equations: tuple[sp.Basic, ...]) -> None:
        named = [tuple(map(self._named, sides)) for sides in equations] or [()]
        self._sheet.steps += [Step(sides, "" if k else reason, joined=bool(k)) for k, sides in enumerate(named)]

    def _named(self, formula: sp.Basic) -> sp.Basic:
        """Each root goes by a letter, and is stated when it is first met."""
        for root in sorted((part for part in walk(formula) if isinstance(part, Root)), key=cost):
            if root not in self._roots and root.free_symbols <= formula.free_symbols:
                letter = unused_letter(("gamma", "xi", "zeta"), {*self._law.origin.symbols, *self._roots.values()})
                inner = replace(root, self._roots)
                self._sheet.steps.append(
                    Step(inner.sides(letter), f"Let {_GREEK.get(letter.name, letter.name)} be the root of")
                )
                self._sheet.steps.append(Step((Between(inner.low, letter, inner.high),), joined=True))
                self._roots[root] = letter
        return replace(formula, self._roots)

    def _shortest(self, factor: sp.Expr) -> sp.Expr:
        """A formula of the same sign in the model's named constants, if that is shorter: ρ² − ρ_1."""
        meanings = {}
        for name in self._own.constants if self._own else ():
            if not name.points and (meaning := name.meaning()).args and meaning.free_symbols <= factor.free_symbols:
                meanings[name] = meaning
        names, best = list(meanings)[:_MOST_NAMES_TRIED] if not factor.has(Node) else [], factor
        for chosen in (*combinations(names, 1), *combinations(names, 2)):
            with suppress(SymqError):
                letters = {self._sheet.shown(name): meanings[name] for name in chosen}
                signs = Signs([x > 0 for x in factor.free_symbols if x.is_real is None])
                signed = signs.signed(rewrite(factor, letters))
                if len(signed.open) == 1 and cost(signed.open[0]) < cost(best):
                    best = signed.sign * signed.open[0]
        return self._named(best)

    def _case(self, case: Case[Regime], number: int) -> None:
        regime, found = case.answer, case.answer.singularity
        self._builder = regime.builder or self._builder
        if case.signs:
            self._add(
                f"Case {number}.", *((condition(self._in_names(x), frozenset([sign])),) for x, sign in case.signs)
            )
        variable, t = self._law.statement.variable, self._t
        tail = Label(f"P({variable.text} > {t.name})", rf"\mathbb{{P}}({variable.tex} > {t.tex})").symbol()
        if found is not None and found.point is not None:
            if found.removable:
                places = ((self._sheet.s, regime.shown(point.at)) for point in found.removable)
                self._add("The singular terms cancel, so the transform is analytic, at", *places)
            self._singularity(regime, found.point)
        if regime.finite:
            lattice = not (self._asymptote.on_integers or found is None or found.scale.is_plain)
            reason = (
                f"Assume that each root exists{', that no law is on a lattice' * lattice}, and Cramér's condition, "
                f"which no heavy tail meets. That is, for some positive {_GREEK.get(self._delta.name, self._delta)},"
            )
            self._add(reason, *((x,) for x in self._finite(regime)))
        if regime.obstacle:
            return self._add(f"There is no asymptote of this form: {regime.obstacle}.")
        if found is None:
            reason = "The law is defective, so its tail falls to the mass at infinity."
            return self._add(reason, (Similar(tail, regime.at(self._t)),))
        s, is_heavy = self._sheet.s, found.point is ORIGIN
        transform = self._sheet.shown(self._transform(S))
        # The rate goes by its letter, which is a root's own if it is one.
        rate = regime.decay_rate
        theta = rate if isinstance(rate, Root) else self._theta
        gap = s if is_heavy else InOrder(s, theta)
        result = regime.at(t) if is_heavy or isinstance(rate, sp.log) else regime.at(t, theta)
        order = regime.power - int(not is_heavy)
        term = sp.Mul(regime.shown(found.weight), gap**order, sp.log(gap) ** found.scale.logs)
        terms = [term, _DOTS] if order.is_negative else [_ANALYTIC, term, _DOTS]
        self._add(f"Expand there. It is {_kind(found.scale)}.", (transform, InOrder(*terms)))
        if self._asymptote.on_integers and not is_heavy:
            reason = "Transfer that term to the masses, and sum those above a whole number."
            return self._add(reason, (Similar(tail, result),))
        singular = -term / s if is_heavy else term / theta
        self._add("So the leading singular term of the tail's transform is", (singular,))
        return self._add("Transfer that term to the tail.", (Similar(tail, result),))

    def _singularity(self, regime: Regime, point: Point) -> None:
        if point is ORIGIN:
            return self._add("The transform is singular at 0 already, so the tail is heavy.", (self._theta, sp.S.Zero))
        lines: dict[str, list[tuple[sp.Basic, ...]]] = {}
        # A root may be at the end of its range although a zero was found first.
        edges = {Source(root, is_range_end=True) for root in point.preimages if self._is_flat(root, point)}
        for source in sorted(point.sources | edges, key=lambda source: (source.vertex.serial, source.is_range_end)):
            reason, sides = self._cause(source, point)
            lines.setdefault(reason, []).extend([sides] if sides else [])
        opening = f"The rightmost singularity is at minus the decay rate {self._theta}, where"
        for count, (reason, equations) in enumerate(lines.items()):
            self._add(f"{'At the same point' if count else opening} {reason}", *equations)
        if not lines:
            self._add(f"{opening} a denominator touches 0.")
        values: list[tuple[sp.Basic, ...]] = []
        for root, preimage in point.preimages.items():
            letter = self._letter(root, point)
            values.append((letter, regime.shown(preimage.point.at)))
            sides = (self._shown(root.data.body, letter), self._shown(root.args[0], self._place, point))
            values += [sides] if None not in sides else []
        return self._add("So the decay rate is given by", *values, (self._theta, regime.decay_rate))

    def _letter(self, root: Vertex, point: Point) -> sp.Symbol:
        return label("x", list(point.preimages).index(root) + 1 if len(point.preimages) > 1 else 0).symbol()

    def _is_flat(self, root: Vertex, point: Point) -> bool:
        assert self._builder is not None
        factors = self._builder.graph.factors(self._builder.graph.slope(root.data.body))
        return not point.preimages[root].point.sources.isdisjoint(map(Source, factors))

    def _cause(self, source: Source, point: Point) -> tuple[str, tuple[sp.Basic, ...]]:
        if not source.is_range_end:
            side = self._shown(source.vertex, self._place, point)
            return "a denominator, or the argument of a singular function, is 0.", (side, sp.S.Zero) if side else ()
        assert self._builder is not None
        body, letter = source.vertex.data.body, self._letter(source.vertex, point)
        slope = self._builder.graph.slope(body)
        if not self._is_flat(source.vertex, point):
            return "a root reaches a singularity of its own equation.", ()
        side = self._shown(body, letter)
        side = Applied(side.args[0].primed(), letter) if isinstance(side, Applied) else self._shown(slope, letter)
        return "a root meets another, at a branch point.", (side, sp.S.Zero) if side else ()

    def _shown(self, vertex: Vertex, x: sp.Expr, point: Point | None = None) -> sp.Expr | None:
        """The vertex at x, under its name if it has one. None if it is too long to be of help."""
        assert self._builder is not None
        letters = {X: x} | {root: self._letter(root, point) for root in point.preimages} if point else {X: x}
        for (definition, argument), value in self._builder.calls.items() if self._builder is self._own else ():
            if value is vertex and definition.name is not None and argument in letters:
                return self._sheet.shown(definition(S)).xreplace({self._sheet.s: letters[argument]})
        if any(inner.op == "inverse" for inner in within(vertex, letters)):
            return None
        formula = self._builder.in_given_symbols(written(vertex, x, letters))
        return formula if cost(formula) <= _LONGEST_EQUATION else None


def _kind(scale: PowerLog) -> str:
    if scale.is_plain:
        return "a simple pole" if scale.whole == -1 else f"a pole of order {-scale.whole}"
    return "a logarithmic branch point" if scale.logs else "a branch point"
