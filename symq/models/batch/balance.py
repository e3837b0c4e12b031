"""The proof of detailed balance (Martin, equation 4.3), and what it shows when it fails."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import sympy as sp

from symq.language.notation import Label, label, unused_letter
from symq.language.steps import InOrder, Step
from symq.models.batch.generic import ALPHA, BETA, GAMMA, C, GenericQueue, P, TransitionCase
from symq.models.batch.geometric_terms import Assumptions, GeometricTerm
from symq.models.batch.shapes import Shape, positively
from symq.paper.derivation import Derivation, Displayed
from symq.probability.questions.values import finished

Values = dict[sp.Symbol, sp.Expr]


class BalanceCase(NamedTuple):
    """One case of k, r and m. The residual is left − right, and 0 if the case holds."""

    name: str
    left: sp.Expr
    right: sp.Expr
    residual: sp.Expr

    @property
    def holds(self) -> bool:
        return bool(self.residual == 0)


class Counterexample(NamedTuple):
    """A step from k through m to r, and its reversal, with their unequal stationary probabilities."""

    k: int
    r: int
    m: int
    left: sp.Expr
    right: sp.Expr


@dataclass(frozen=True, repr=False)
class DetailedBalance(Displayed):
    """Whether equation 4.3 `holds` for all k, r and m. It displays as the proof."""

    holds: bool
    cases: tuple[BalanceCase, ...]
    counterexample: Counterexample | None
    proof: Derivation

    def sheet(self) -> Derivation:
        return self.proof

    def __repr__(self) -> str:
        return str(self.proof)


def in_letters(values: Values, inexact: bool) -> tuple[Values, tuple[Step, ...]]:
    """The paper's letter for each parameter that is not a symbol already, and what the letters stand for."""
    taken = sp.Tuple(*values.values()).free_symbols
    names = {
        key: value if value.is_Symbol else unused_letter([key.name], taken, positive=True)
        for key, value in values.items()
    }
    steps = (Step((names[key], finished(value, inexact))) for key, value in values.items() if not value.is_Symbol)
    return names, tuple(steps)


class Prover:
    """`values` are the queue's parameters, and `stationary` its stationary law."""

    def __init__(self, generic: GenericQueue, values: Values, stationary: Shape, assumptions: Assumptions) -> None:
        self._generic, self._assumptions, self._stated = generic, assumptions, assumptions.equations
        taken = sp.Tuple(*values.values()).free_symbols
        kind = {"integer": True} if generic.lattice else {}
        self._k, self._r, self._m = (unused_letter([letter], taken, positive=True, **kind) for letter in "krm")
        self._symbolic = bool(taken)
        self._roots: tuple[Step, ...] = ()
        at_edge = values[P] == 0 or (generic.lattice and 1 in (values[ALPHA], values[BETA]))
        if self._symbolic and not at_edge and not assumptions.equal(values[ALPHA], values[BETA]):
            values = self._without_radicals(values)
            # With the only π that could balance, each residual shows just what else is needed.
            self._values = values | {symbol: law.xreplace(values) for symbol, law in generic.forced.items()}
        else:
            self._values = values | {C: stationary.weight, GAMMA: stationary.decay}

    def _without_radicals(self, values: Values) -> Values:
        """A fixed point's parameters hold a square root. Name them, and keep the equation that they solve."""
        if all(value.is_rational_function() for value in values.values()):
            return values
        names, self._roots = in_letters(values, inexact=False)
        holds = self._assumptions.equal(*(side.xreplace(values) for side in self._generic.condition))
        condition = sp.Eq(*(side.xreplace(names) for side in self._generic.condition))
        self._assumptions = Assumptions(condition if holds else None)
        return names

    def prove(self, conditions: tuple[sp.Basic, ...]) -> DetailedBalance:
        inexact = self._assumptions.inexact
        names, definitions = in_letters(self._values, inexact)
        cases, steps = [], self._statement()
        for case, sides in self._generic.sides.items():
            left, right = (side.at(self._values) for side in sides)
            balanced = self._assumptions.same(left, right)
            difference = self._difference(case, left, right) if self._symbolic or not balanced else sp.S.Zero
            written = self._written(case, left), self._written(case, right)
            cases.append(BalanceCase(self._name(case), *written, sp.S.Zero if balanced else difference))
            steps += [
                Step((_LEFT, self._written(case, sides[0].at(names))), f"Case {cases[-1].name}."),
                Step((_RIGHT, self._written(case, sides[1].at(names)))),
            ]
            if self._symbolic or balanced:
                steps.append(Step((InOrder(_LEFT, -_RIGHT), *dict.fromkeys([difference, cases[-1].residual]))))
            else:
                steps.append(Step((sp.Ne(_LEFT, _RIGHT),)))
        holds = all(case.holds for case in cases)
        example = None if holds or self._symbolic else self._counterexample()
        steps += conclusion(holds, bool(self._stated), example)
        proof = Derivation(
            "Detailed balance", tuple(steps), definitions + self._roots, conditions + self._stated, holds
        )
        return DetailedBalance(holds, tuple(cases), example, proof)

    def _statement(self) -> list[Step]:
        def side(start: sp.Symbol, end: sp.Symbol) -> sp.Expr:
            text = f"pi({start}) P(A = {self._m} - {start}) P(X' = {end} | Y = {self._m})"
            tex = (
                rf"\pi({start.tex})\, \mathbb{{P}}(A = {self._m.tex} - {start.tex})\, "
                rf"\mathbb{{P}}(X' = {end.tex} \mid Y = {self._m.tex})"
            )
            return Label(text, tex).symbol()

        family = "BerGeom" if self._generic.lattice else "BerExp"
        reason = f"Let π be {family}(c, γ). We need L = R for all {self._m} ≥ {self._r} > {self._k} ≥ 0, where"
        if self._generic.continuous_time:
            reason = f"In continuous time one event happens at once, and the sides are rates. {reason}"
        return [Step((_LEFT, side(self._k, self._r)), reason), Step((_RIGHT, side(self._r, self._k)))]

    def _name(self, case: TransitionCase) -> str:
        first, second = ("=" if equal else ">" for equal in (case.starts_empty, case.serves_none))
        return f"{self._k} {first} 0, {self._m} {second} {self._r}"

    def _written(self, case: TransitionCase, term: GeometricTerm) -> sp.Expr:
        """The term in k, r and m."""
        lattice, k = self._generic.lattice, sp.S.Zero if case.starts_empty else self._k
        sizes = [k] * (not case.starts_empty) + [self._r - k] + [self._m - self._r] * (not case.serves_none)
        powers = []
        for ratio, size in zip(term.ratios, sizes):
            factors = sp.Mul.make_args(positively(ratio) if ratio.is_Add and not ratio.is_number and lattice else ratio)
            powers += [_power(factor, size - 1) for factor in factors] if lattice else [sp.exp(ratio * size)]
        return sp.powsimp(sp.Mul(term.constant, *powers), combine="exp")

    def _difference(self, case: TransitionCase, left: GeometricTerm, right: GeometricTerm) -> sp.Expr:
        if not Assumptions().same_ratios(left, right):
            return self._written(case, left) - self._written(case, right)
        ratios = tuple(positively(ratio) if self._generic.lattice else sp.expand(ratio) for ratio in left.ratios)
        constant = positively(left.constant - right.constant)
        first, second = (side.xreplace(self._values) for side in self._generic.condition)
        if self._symbolic and constant != 0 and sp.expand(first - second).is_Add:
            quotient = sp.cancel(constant / (first - second))
            if not sp.denom(quotient).has(*self._values[P].free_symbols):
                constant = positively(quotient) * (first - second)
        return self._written(case, GeometricTerm(constant, ratios))

    def _counterexample(self) -> Counterexample:
        """If two geometric terms differ anywhere, they differ where every index is 0 or 1."""
        lattice = self._generic.lattice
        for case, sides in self._generic.sides.items():
            for point in product((0, 1) if lattice else (1, 2), repeat=len(case.indices)):
                terms = [side.at(self._values) for side in sides]
                left, right = (
                    term.constant * sp.Mul(*(x**n if lattice else sp.exp(x * n) for x, n in zip(term.ratios, point)))
                    for term in terms
                )
                if not self._assumptions.equal(left, right):
                    k, r, m = (
                        int(size.xreplace(dict(zip(case.indices, map(sp.Integer, point)))))
                        for size in (case.k, case.r, case.m)
                    )
                    return Counterexample(
                        k, r, m, *(finished(side, self._assumptions.inexact) for side in (left, right))
                    )
        raise AssertionError("a failing case must differ at a corner")


_LEFT, _RIGHT = label("L").symbol(), label("R").symbol()


def _power(factor: sp.Expr, count: sp.Expr) -> sp.Expr:
    base, power = factor.as_base_exp()
    return base ** (power * count)


def conclusion(holds: bool, assumed: bool, example: Counterexample | None) -> list[Step]:
    if example is not None:
        reason = f"Detailed balance fails, for example at k = {example.k}, r = {example.r}, m = {example.m}."
        return [Step((_LEFT, example.left), reason), Step((_RIGHT, example.right), joined=True)]
    if holds:
        return [
            Step(
                (),
                f"Every residual vanishes{' by the assumption' * assumed}, so π is stationary and reversible.",
            )
        ]
    return [
        Step(
            (),
            "Detailed balance needs every residual to vanish, and that does not follow from what is assumed.",
        )
    ]
