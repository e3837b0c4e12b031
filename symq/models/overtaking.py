"""The overtaking rounds T_0 = x, T_{n+1} = x + J_a(T_n) (Kella and Ravner, equation 5 and Proposition 3)."""

from typing import Any

import numpy as np
import sympy as sp

from symq.algebra import moments
from symq.algebra.abstract import AbstractExponent
from symq.algebra.definitions import Definition, S, unfold
from symq.algebra.exact import as_expression
from symq.algebra.growth import Asymptotics
from symq.algebra.notation import Label, label
from symq.algebra.steps import Step
from symq.errors import AccuracyError, ParameterError, UnsupportedError
from symq.export.derivation import Derivation
from symq.models.first_passage import FromFixedLevel
from symq.models.model import Model
from symq.models.recursion import Recursion
from symq.models.traffic import root
from symq.probability import derivations
from symq.probability.distribution import Distribution
from symq.probability.families import Deterministic
from symq.probability.parameters import Checks, whole
from symq.probability.recipe import result
from symq.probability.values import Evaluated, elementwise, finished, is_array

_MOST_WRITTEN_ROUNDS = 60
_MOST_SUMMED_ROUNDS = 100_000


class Overtaking(Evaluated):
    """T_n is the wait that is certain after n rounds, T its limit, and K the first n with T_n = T_{n−1}."""

    def __init__(self, model: Any, x: Any, recursion: Recursion, lowest: int) -> None:
        checks = Checks(model)
        self._start = checks.non_negative("x", x) / model._speed
        self._model: Model = model
        self._work, self._net = recursion.overtakers(lowest), recursion.overtaking(lowest)
        self.conditions = checks.conditions

    def mean(self, n: Any = sp.oo) -> sp.Expr:
        """E T_n, for an integer or symbolic n. Each round brings the share η_a′(0) of the round before."""
        rounds = as_expression(n, "n")
        if rounds.is_number and rounds is not sp.oo:
            whole("n", n, 0)
        share = self._exactly(lambda: moments.derivative(self._expansion.series(self._work), 1))
        remaining = 0 if rounds is sp.oo or share == 0 else share ** (rounds + 1)
        return finished(self._start * (1 - remaining) / (1 - share), self._inexact)

    @result
    def after(self, n: int) -> Distribution:
        """The law of T_n."""
        exponent = Definition(S)
        for number in range(1, self._written(n) + 1):
            exponent = Definition(S + self._work(exponent(S)), label("psi", number), summary=True, shared=n > 2)
        transform = Definition(sp.exp(-self._start * exponent(S)))
        return self._model._own(Distribution(transform, self.conditions), label("T", n), f"the wait after {n} rounds")

    @result
    def limit(self) -> Distribution:
        """The law of T, which is the wait of an arrival that finds x."""
        reason = "The passage to 0 of the overtaking work."
        transform = Definition(sp.exp(-self._start * root(self._net)), label("f"), reason)
        drift = Asymptotics(self._unfolded(self._work) / S, S).limit()
        if drift is None or self._start == 0:
            law = Distribution(transform)
        else:
            law = FromFixedLevel(transform, Deterministic(self._start), self._work, self._net, drift, sp.S.One)
        law.conditions = self.conditions
        return self._model._own(law, label("T"), "the wait from a given workload")

    @result
    def rounds(self) -> "Rounds":
        """The law of K."""
        return Rounds(self)

    @property
    def is_finite(self) -> bool:
        """Whether K is finite: it is if and only if all the overtaking input is compound Poisson."""
        return self._jump_rate is not sp.oo

    @property
    def _jump_rate(self) -> sp.Expr:
        """η_a(∞)."""
        work = self._unfolded(self._work)
        if self._start == 0:
            return sp.S.Zero
        if work.has(AbstractExponent):
            raise UnsupportedError("an abstract subordinator may or may not be compound Poisson, so K is not known")
        growth = Asymptotics(work, S)
        if growth.growth.power.is_positive:
            return sp.oo
        if (rate := growth.limit()) is None:
            raise UnsupportedError("the rate of jumps does not follow from what is known of the overtaking input")
        return rate

    @staticmethod
    def _written(n: Any) -> int:
        if whole("n", n, 0) > _MOST_WRITTEN_ROUNDS:
            raise ParameterError(f"a formula can be written out for at most {_MOST_WRITTEN_ROUNDS} rounds, not {n}")
        return int(n)

    def _sheet(self) -> Derivation:
        working = derivations.working_for(self)
        n = label("n").symbol(integer=True)
        working.steps += [
            Step((label("T", "n").moment(1).symbol(), self.mean(n))),
            Step((label("T").moment(1).symbol(), self.mean())),
        ]
        return derivations.sheet(self, "Overtaking rounds", working)


class Rounds(Evaluated):
    """The number of rounds K ≥ 1: P(K ≤ n) = exp(−x η_a∘…∘η_a(∞)), with η_a taken n times."""

    def __init__(self, overtaking: Overtaking) -> None:
        self._overtaking, self.conditions = overtaking, overtaking.conditions
        self._first = overtaking._jump_rate
        self._iterates: list[float] = []

    def cdf(self, n: Any) -> Any:
        """P(K ≤ n)."""
        return self._probability(n, sp.exp, np.exp)

    def sf(self, n: Any) -> Any:
        """P(K > n)."""
        return self._probability(n, lambda x: 1 - sp.exp(x), lambda x: -np.expm1(x))

    def pmf(self, n: Any) -> Any:
        """P(K = n)."""
        if is_array(n):
            return self.sf(np.asarray(n) - 1) - self.sf(n)
        return as_expression(self.sf(whole("n", n, 0) - 1) - self.sf(n), "the mass")

    def mean(self) -> sp.Expr:
        """E K, as the sum of the tails."""
        if self._first is sp.oo:
            return sp.oo
        if self._symbolic:
            raise UnsupportedError("E K has no closed form: give the model numbers")
        total = 1.0
        for n in range(1, _MOST_SUMMED_ROUNDS):
            total += (tail := self.sf(n))
            if tail < 1e-19:
                return sp.Float(total)
        raise AccuracyError(f"the tail of K is still {tail:.1e} after {_MOST_SUMMED_ROUNDS} rounds")

    def _probability(self, n: Any, symbolic: Any, numeric: Any) -> Any:
        if is_array(n):
            values = elementwise(lambda item: self._probability(item, symbolic, numeric), n)
            return values if self._symbolic else values.astype(float)
        given = as_expression(n, "n")
        if not given.is_number or not given.is_real:
            raise ParameterError(f"n must be a finite number of rounds, not {n!r}")
        count, start, work = int(sp.floor(given)), self._overtaking._start, self._overtaking._work
        if count < 1 or self._first is sp.oo:
            return symbolic(-sp.oo) if self._symbolic else float(numeric(-np.inf))
        if self._symbolic:
            step, point = Definition(work(S), label("h"), shared=count > 3), self._first
            for _ in range(Overtaking._written(count) - 1):
                point = step(point)
            return finished(unfold(symbolic(-start * point)), self._inexact, lossless=True)
        iterates = self._iterates
        while len(iterates) < count and iterates[-1:] != [0.0]:
            iterates.append(float(self._value(work, [iterates[-1]], "s")[0] if iterates else self._first))
        return float(numeric(-float(start) * iterates[min(count, len(iterates)) - 1]))

    def _sheet(self) -> Derivation:
        working = derivations.working_for(self)
        for n in (1, 2):
            name = Label(f"P(K <= {n})", rf"\mathbb{{P}}(K \le {n})").symbol()
            working.steps.append(Step((name, as_expression(self.cdf(n), "the probability"))))
        return derivations.sheet(self, "Number of overtaking rounds", working)
