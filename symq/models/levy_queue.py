"""The queue with one Lévy input."""

from typing import Any

import sympy as sp

from symq.algebra.definitions import Definition, S, named, unfold
from symq.algebra.notation import Label, label
from symq.algebra.steps import Step
from symq.errors import UnsupportedError
from symq.export.derivation import Derivation
from symq.models import first_passage
from symq.models.model import Model, stability
from symq.models.traffic import Stream, Traffic, root
from symq.probability import derivations
from symq.probability.combinations import as_distribution, is_random_variable
from symq.probability.distribution import Distribution
from symq.probability.families import Deterministic
from symq.probability.inputs import as_input
from symq.probability.parameters import Checks
from symq.probability.recipe import result
from symq.probability.values import with_closed_roots


class LevyQueue(Model):
    """A server of constant speed, fed by a spectrally positive Lévy process.

    It may be overloaded; then only its steady state is refused.
    """

    def __init__(self, input: Any, speed: Any = 1) -> None:
        self.input = as_input(input, "input")
        checks = Checks(self.input)
        self._speed = checks.positive("speed", speed)
        self.speed, self._load = checks.given[0], self.input._load / self._speed
        self._valid = checks.conditions
        self._stable = sp.And(self.input._load_and_condition[1], self.input._load < self._speed)
        if self._stable is not sp.false:
            for relation in sp.And.make_args(self._stable):
                checks.require(relation, "")
        self.conditions = checks.conditions
        self._stream = Stream(self.input, sp.S.One)
        self._traffic = Traffic([self._stream], self._speed)
        self._made_by(LevyQueue, self.input, self.speed)

    def exponent(self, s: Any) -> Any:
        """φ(s) = speed · s − η(s)."""
        return self._value(self._traffic.net, s, "s")

    @result
    def workload(self) -> Distribution:
        """The stationary work in the system (Kella and Ravner, equation 3). Its tail is the ruin probability."""
        stability(self.input._load, self._speed, self._inexact)
        return self._law(self._traffic.workload, label("V"), "the workload")

    @result
    def busy_period(self) -> Distribution:
        """The time to empty the system from one job. It is defective above load 1."""
        if self.input._jobs is None:
            raise UnsupportedError(
                "a busy period starts with a job, so it needs compound Poisson input; use first_passage(x)"
            )
        size = self._stream.size or self.input._jobs[1]._transform
        transform = Definition(size(root(self._traffic.net)), label("g"), "The passage to 0 from one job's work.")
        return self._law(transform, label("T"), "the busy period")

    @result
    def first_passage(self, x: Any, cutoff: Any = None) -> Distribution:
        """The time to reach 0 from the level x, with the input switched off after `cutoff`.

        x is a number, a symbol or a Distribution. `cutoff` is absent, fixed or an `Exponential`
        (Sarhangian and Balcıoğlu, Theorem 1).
        """
        start = _level(x, "x")
        law = first_passage.passage(self.input, self._speed, self._traffic, start, cutoff)
        law = self._own(law, label("T"), "the first passage time")
        return law if cutoff is None or cutoff == sp.oo else self._for_any_load(law)

    @result
    def idle_time(self, y: Any) -> Distribution:
        """The total idle time from the workload y. It is infinite unless the load is above 1.

        With symbols the load is taken to be above 1.
        """
        start, overloaded = _level(y, "y"), self.input._load > self._speed
        if overloaded is sp.false:
            body = sp.S.Zero
        elif self._never_drains:
            body = sp.S.One
        else:
            zero = named(Label("Phi(0)", r"\Phi(0)"), self._root_at(sp.S.Zero))
            reached = start._transform(zero)
            body = 1 - reached + reached * self._speed * zero / (self._speed * zero + S)
        reason = "The system may never empty; if it does, the idle time is exponential."
        law = self._own(
            Distribution(Definition(body, label("i"), reason), start.conditions), label("I"), "the idle time"
        )
        return self._for_any_load(law, *[overloaded] * isinstance(overloaded, sp.Rel))

    @result
    def workload_at_exponential_time(self, q: Any, start: Any = 0) -> Distribution:
        """The workload after an independent Exp(q) time, from the workload `start` (Wiener–Hopf)."""
        level = _level(start, "start")
        checks = Checks(level)
        rate, net, initial = checks.positive("q", q), self._traffic.net, level._transform
        body = initial(S)
        if not self._never_drains:
            crossing = named(Label("Phi(q)", r"\Phi(q)"), self._root_at(rate))
            body -= S * initial(crossing) / crossing
        transform = Definition(rate / (rate - net(S)) * body, label("v", "q"), "The Wiener-Hopf factorisation.")
        law = Distribution(transform, checks.conditions)
        return self._for_any_load(self._own(law, label("V", "q"), "the workload at an exponential time"))

    def _root_at(self, level: sp.Expr) -> sp.Expr:
        value = unfold(root(self._traffic.net, level))
        return value if value.free_symbols else with_closed_roots(value)

    @property
    def _never_drains(self) -> bool:
        return first_passage.never_drains(self.input, self._speed)

    def _for_any_load(self, law: Distribution, *more: sp.Basic) -> Distribution:
        stable = set(self.conditions) - set(self._valid)
        vars(law)["conditions"] = (
            *(condition for condition in law.conditions if condition not in stable),
            *more,
        )
        return law

    def _sheet(self) -> Derivation:
        working = derivations.working_for(self)
        working.state(self._traffic.net, in_full=False)
        working.steps.append(Step((Label("load", r"\text{load}").symbol(), self.load)))
        return derivations.sheet(self, "Lévy queue", working)


def _level(value: Any, name: str) -> Distribution:
    if isinstance(value, Distribution) or is_random_variable(value):
        return as_distribution(value, name)
    Checks().non_negative(name, value)
    return Deterministic(value)
