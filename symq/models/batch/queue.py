"""The batch queue X′ = (X + A − S)⁺ (Martin, sections 2 and 4)."""

from itertools import combinations
from typing import TypeAlias

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.errors import ParameterError, UnsupportedError
from symq.language.definitions import S
from symq.language.notation import Label, label
from symq.language.steps import InOrder, Step
from symq.models.batch.any_arrivals import size_of, stationary_law
from symq.models.batch.balance import Counterexample, DetailedBalance, Prover, conclusion, in_letters
from symq.models.batch.generic import GAMMA, C, P
from symq.models.batch.geometric_terms import Assuming, Assumptions
from symq.models.batch.shapes import EPSILON, positively, shape_of
from symq.models.batch.theory import Theory
from symq.models.model import Model, stability
from symq.paper.derivation import Derivation
from symq.probability.distribution import Distribution, LawLike, as_distribution, result
from symq.probability.exactly import if_finite
from symq.probability.inputs import LevyInput
from symq.probability.operations import can_count
from symq.probability.origin import Origin
from symq.probability.parameters import Checks
from symq.probability.questions.derivations import Sheet
from symq.probability.questions.values import finished
from symq.probability.statement import Statement

Batches: TypeAlias = LawLike | LevyInput
"""The law of a slot's batch, or in continuous time a compound Poisson process."""

_SIZES_SEARCHED = 12


def as_batches(value: object, name: str) -> Distribution | LevyInput:
    if isinstance(value, LevyInput):
        if value.flow.jobs is None:
            raise UnsupportedError(f"in continuous time {name} must be CompoundPoisson, not {value!r}")
        return value
    return as_distribution(value, name)


def intensity(batches: Distribution | LevyInput) -> sp.Expr:
    return batches.flow.load if isinstance(batches, LevyInput) else if_finite(batches.statement.form.moment(1))[0]


class BatchQueue(Model):
    """In each slot a batch arrives, and then a batch of service is offered.

    If both are `CompoundPoisson`, the queue runs in continuous time.
    """

    def __init__(self, arrivals: Batches, service: Batches) -> None:
        self.arrivals, self.service = as_batches(arrivals, "arrivals"), as_batches(service, "service")
        if isinstance(self.arrivals, LevyInput) != isinstance(self.service, LevyInput):
            raise ParameterError("arrivals and service must both be distributions, or both be CompoundPoisson")
        checks, offered, capacity = (
            Checks(self.arrivals, self.service),
            intensity(self.arrivals),
            intensity(self.service),
        )
        checks.require(stability(offered, capacity, self.arrivals.origin.inexact or self.service.origin.inexact), "")
        self.theory = Theory(self.arrivals, self.service, offered / capacity)
        super().__init__(Origin(BatchQueue, self.arrivals, self.service), checks, self.theory.load)

    @result
    def before_arrival(self) -> Statement:
        """The stationary queue length X, after a service and before the next arrival."""
        naming = self._setting, label("X"), "the queue before an arrival"
        if self.theory.is_memoryless:
            return self.theory.before_arrival.stationary_law(*naming)
        return stationary_law(self.theory.generating_function(S), *naming, "This is the queue before an arrival.")

    @result
    def before_service(self) -> Statement:
        """The stationary queue length Y = X + A. In continuous time it has the law of X."""
        naming = self._setting, label("Y"), "the queue before a service"
        if self.theory.is_memoryless:
            return self.theory.before_service.stationary_law(*naming)
        before = self.theory.generating_function(S)
        if isinstance(self.arrivals, LevyInput):
            return stationary_law(before, *naming, "A service sees the queue as an arrival does.")
        return stationary_law(before * self.arrivals.statement.form.pgf(S), *naming, "Add the arrivals.")

    def number_waiting(self) -> Distribution:
        """The customers that a slot leaves unserved: X."""
        self._require_customers()
        if isinstance(self.arrivals, LevyInput):
            raise UnsupportedError(
                "in continuous time a batch is served in an instant, so no customer is in service: use number_in_system"
            )
        return self.before_arrival()

    def number_in_system(self) -> Distribution:
        """The customers that are present during a slot, served in it or not: Y."""
        self._require_customers()
        return self.before_service()

    def _require_customers(self) -> None:
        if not can_count(size_of(self.arrivals).statement.form):
            raise UnsupportedError("these batches are amounts of work, and no customers: use before_service")

    def reversibility_condition(self) -> Boolean:
        """The equation that the residuals of detailed balance need (equation 4.1). Numbers give true or false."""
        generic, values = self.theory.generic
        left, right = (side.xreplace(values) for side in generic.condition)
        if self.theory.arrival_shape.weight == 0 or Assumptions(inexact=self.origin.inexact).equal(left, right):
            return sp.true
        return sp.Eq(left, right)

    def detailed_balance(self, assuming: Assuming = None) -> DetailedBalance:
        """Check equation 4.3 for all k, r and m, given the equations in `assuming`."""
        assumptions = Assumptions(assuming, self.origin.inexact)
        if not self.theory.arrival_shape.is_like(shape_of(self.service)):
            return self._refutation()
        return Prover(*self.theory.generic, self.theory.before_arrival, assumptions).prove(self.conditions)

    def necessity(self) -> Derivation:
        """Derive that reversibility needs the condition, from the likelihood of an excursion (section 4.5)."""
        generic, values = self.theory.generic
        forward, backward = generic.excursion
        sides = sp.fraction(positively(sp.cancel(sp.powsimp(forward / backward))))
        condition = sp.Eq(*(side.xreplace(values) for side in sides))
        steps = (
            Step(
                (label("L").symbol(), forward.xreplace(values)),
                "From 0, the likelihood of arrivals 1, 1 and departures 0, 2.",
            ),
            Step(
                (label("R").symbol(), backward.xreplace(values)),
                "Reversed in time: arrivals 2, 0 and departures 1, 1.",
            ),
            Step(
                tuple(side.xreplace(values) for side in sides),
                "Reversibility needs L = R. Cancel their common factor.",
            ),
        )
        return Derivation("The condition is necessary", steps, (), self.conditions, condition)

    def independence(self, assuming: Assuming = None) -> Derivation:
        """Check that the queue is independent of the last departures, which have the law of the arrivals.

        That is one step of Theorem 4.1(ii) and (iv); the rest follows by induction. `result` is whether it holds.
        """
        generic, values = self.theory.generic
        assumptions = Assumptions(assuming, self.origin.inexact)
        holds = values[P] == 0 or any(assumptions.equal(part.xreplace(values), sp.S.Zero) for part in generic.obstacles)
        names, definitions = in_letters(
            values | {C: self.theory.before_arrival.weight, GAMMA: self.theory.before_arrival.decay},
            self.origin.inexact,
        )
        names[EPSILON] = label("epsilon").symbol()
        name = Label("E[x^X' y^D]", r"\mathbb{E}[x^{X'} y^{D}]")
        if not generic.lattice:
            name = Label("E[exp(-x X' - y D)]", r"\mathbb{E}[e^{-xX' - yD}]")
        verdict = "This is" if holds else "What is assumed does not make this"
        order = ", to first order in the slot ε" * generic.continuous_time
        steps = (
            Step(
                (name.symbol(), InOrder(*(part.xreplace(names) for part in generic.one_step))),
                "Add the cases of an empty queue, and of none, some or all of it served.",
            ),
            Step(
                (generic.factorised.xreplace(names),),
                f"{verdict} the product of the transforms of X and A{order}:",
            ),
        )
        conditions = self.conditions + assumptions.equations
        return Derivation("Burke's theorem, one step", steps, definitions, conditions, holds)

    def departures(self, assuming: Assuming = None) -> Distribution | LevyInput:
        """The law of the departures, which Burke's theorem makes that of the arrivals."""
        alike = self.theory.arrival_shape.is_like(shape_of(self.service))
        if not (alike and self.independence(assuming).result):
            needs = (
                f"it needs {self.theory.condition_in_words()}"
                if alike
                else "the service is not of the arrivals' family"
            )
            raise UnsupportedError(
                f"Burke's theorem does not apply, so the departures are not i.i.d. and have no law here: {needs}"
            )
        return self.arrivals

    def _refutation(self) -> DetailedBalance:
        """Service of another family allows no proof, but one unbalanced step is a disproof."""
        arrivals, service = self.theory.arrival_shape, self.service
        if not self.origin.symbolic and arrivals.lattice and isinstance(service, Distribution):
            pi, mass_at = self.theory.before_arrival.mass, service.statement.form.mass_at

            def flow(start: int, m: int, end: int) -> sp.Expr:
                served = mass_at(sp.Integer(m - end)) if end else 1 - sum(map(mass_at, map(sp.Integer, range(m))))
                return finished(
                    pi(sp.Integer(start)) * arrivals.mass(sp.Integer(m - start)) * served, self.origin.inexact
                )

            for k, r, beyond in combinations(range(_SIZES_SEARCHED), 3):
                m = beyond - 1
                left, right = flow(k, m, r), flow(r, m, k)
                if abs(left - right) > 1e-9 * (left + right):
                    example = Counterexample(k, r, m, left, right)
                    proof = Derivation("Detailed balance", tuple(conclusion(False, False, example)), result=False)
                    return DetailedBalance(False, (), example, proof)
        raise UnsupportedError(
            f"detailed balance can be decided only for service of the arrivals' family, not {service!r}"
        )

    def sheet(self) -> Derivation:
        sheet = Sheet(self.origin, self.conditions)
        for letter, words, batches in (("A", "Arrivals", self.arrivals), ("S", "Service", self.service)):
            mean = finished(intensity(batches), self.origin.inexact)
            sheet.steps.append(Step((label(letter).moment(1).symbol(), mean), f"{words}: {batches!r}"))
        sheet.steps.append(Step((label("rho").symbol(), self.load), "Load"))
        return sheet.derivation("Batch queue")
