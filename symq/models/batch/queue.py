"""The batch queue X′ = (X + A − S)⁺ (Martin, sections 2 and 4)."""

from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp

from symq.algebra.abstract import Abstract
from symq.algebra.notation import Label, label
from symq.algebra.steps import InOrder, Step
from symq.errors import ParameterError, UnsupportedError
from symq.export.derivation import Derivation
from symq.models.batch.balance import Counterexample, DetailedBalance, Prover, conclusion, in_letters
from symq.models.batch.generic import GAMMA, C, GenericQueue, P, generic_queue
from symq.models.batch.geometric_terms import Assumptions
from symq.models.batch.shapes import EPSILON, Shape, positively, shape_of
from symq.models.batch.stationary import stationary_shape
from symq.models.model import Model, stability
from symq.probability import derivations
from symq.probability.combinations import as_distribution
from symq.probability.distribution import Distribution
from symq.probability.families import General
from symq.probability.inputs import LevyInput
from symq.probability.parameters import Checks
from symq.probability.recipe import result
from symq.probability.values import finished

_SIZES_SEARCHED = 12


def as_batches(value: Any, name: str) -> Distribution | LevyInput:
    """The law of a slot's batch, or in continuous time a compound Poisson process."""
    if isinstance(value, LevyInput):
        if value._jobs is None:
            raise UnsupportedError(f"in continuous time {name} must be CompoundPoisson, not {value!r}")
        return value
    return as_distribution(value, name)


def intensity(batches: Distribution | LevyInput) -> sp.Expr:
    mean = batches._load if isinstance(batches, LevyInput) else batches._moment(1)
    return mean.args[0].expr if isinstance(mean, sp.Piecewise) else mean


class BatchQueue(Model):
    """In each slot a batch arrives, and then a batch of service is offered.

    If both are `CompoundPoisson`, the queue runs in continuous time.
    """

    def __init__(self, arrivals: Any, service: Any) -> None:
        self.arrivals, self.service = as_batches(arrivals, "arrivals"), as_batches(service, "service")
        if isinstance(self.arrivals, LevyInput) != isinstance(self.service, LevyInput):
            raise ParameterError("arrivals and service must both be distributions, or both be CompoundPoisson")
        checks, offered, capacity = (
            Checks(self.arrivals, self.service),
            intensity(self.arrivals),
            intensity(self.service),
        )
        checks.require(stability(offered, capacity, self.arrivals._inexact or self.service._inexact), "")
        self._load, self.conditions = offered / capacity, checks.conditions
        self._made_by(BatchQueue, self.arrivals, self.service)

    @result
    def before_arrival(self) -> Distribution:
        """The stationary queue length X, after a service and before the next arrival."""
        return self._own(self._stationary.stationary_law(label("X")), label("X"), "the queue before an arrival")

    @result
    def before_service(self) -> Distribution:
        """The stationary queue length Y = X + A. In continuous time it has the law of X."""
        return self._own(self._after_arrival.stationary_law(label("Y")), label("Y"), "the queue before a service")

    def reversibility_condition(self) -> Any:
        """The equation that the residuals of detailed balance need (equation 4.1). Numbers give true or false."""
        generic, values = self._generic
        left, right = (side.xreplace(values) for side in generic.condition)
        if self._arrival_shape.weight == 0 or Assumptions(inexact=self._inexact).equal(left, right):
            return sp.true
        return sp.Eq(left, right)

    def detailed_balance(self, assuming: Any = None) -> DetailedBalance:
        """Check equation 4.3 for all k, r and m, given the equations in `assuming`."""
        assumptions = Assumptions(assuming, self._inexact)
        if not self._arrival_shape.is_like(shape_of(self.service)):
            return self._refutation()
        return Prover(*self._generic, self._stationary, assumptions).prove(self.conditions)

    def necessity(self) -> Derivation:
        """Derive that reversibility needs the condition, from the likelihood of an excursion (section 4.5)."""
        generic, values = self._generic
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

    def independence(self, assuming: Any = None) -> Derivation:
        """Check that the queue is independent of the last departures, which have the law of the arrivals.

        That is one step of Theorem 4.1(ii) and (iv); the rest follows by induction. `result` is whether it holds.
        """
        generic, values = self._generic
        assumptions = Assumptions(assuming, self._inexact)
        holds = values[P] == 0 or any(assumptions.equal(part.xreplace(values), sp.S.Zero) for part in generic.obstacles)
        names, definitions = in_letters(
            values | {C: self._stationary.weight, GAMMA: self._stationary.decay}, self._inexact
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

    def departures(self, assuming: Any = None) -> Any:
        """The law of the departures, which Burke's theorem makes that of the arrivals."""
        alike = self._arrival_shape.is_like(shape_of(self.service))
        if not (alike and self.independence(assuming).result):
            needs = f"it needs {self._condition_in_words()}" if alike else "the service is not of the arrivals' family"
            raise UnsupportedError(
                f"Burke's theorem does not apply, so the departures are not i.i.d. and have no law here: {needs}"
            )
        return self.arrivals

    def _condition_in_words(self) -> str:
        generic, values = self._generic
        left, right = (finished(side.xreplace(values), self._inexact) for side in generic.condition)
        return f"{left} = {right}" + " (pass that as assuming=)" * self._symbolic

    @cached_property
    def _arrival_shape(self) -> Shape:
        shape = shape_of(self.arrivals)
        if shape is None:
            raise UnsupportedError(
                f"the arrivals must be BerGeom or BerExp, or a special case such as Bernoulli, not {self.arrivals!r}: "
                "only memoryless batches give a stationary law in closed form"
            )
        return shape

    @cached_property
    def _stationary(self) -> Shape:
        arrivals, service = self._arrival_shape, self.service
        rate, size = (None, service) if isinstance(service, Distribution) else service._jobs  # type: ignore[misc]
        if arrivals.lattice and not (size._integer_valued or isinstance(size, General)):
            raise UnsupportedError(f"with whole arrivals the service must be on the integers too, not {size!r}")
        if not self._symbolic and any(isinstance(part, Abstract) for part in size._parts):
            raise UnsupportedError(
                "the stationary law needs the service's whole distribution, and not only its moments"
            )
        return stationary_shape(arrivals, rate, size)

    @property
    def _after_arrival(self) -> Shape:
        before, arrivals = self._stationary, self._arrival_shape
        if arrivals.continuous_time:
            return before
        return Shape(1 - (1 - before.weight) * (1 - arrivals.weight), before.decay, before.lattice)

    @property
    def _generic(self) -> tuple[GenericQueue, dict[sp.Symbol, sp.Expr]]:
        arrivals, service = self._arrival_shape, shape_of(self.service)
        if service is None or not arrivals.is_like(service):
            raise UnsupportedError(f"reversibility needs service of the arrivals' family, not {self.service!r}")
        generic = generic_queue(arrivals.lattice, arrivals.continuous_time)
        return generic, generic.values(arrivals, service)

    def _refutation(self) -> DetailedBalance:
        """Service of another family allows no proof, but one unbalanced step is a disproof."""
        arrivals, service = self._arrival_shape, self.service
        if not self._symbolic and arrivals.lattice and isinstance(service, Distribution):
            pi = self._stationary.mass

            def flow(start: int, m: int, end: int) -> sp.Expr:
                served = (
                    service._mass_at(sp.Integer(m - end))
                    if end
                    else 1 - sum(map(service._mass_at, map(sp.Integer, range(m))))
                )
                return finished(pi(sp.Integer(start)) * arrivals.mass(sp.Integer(m - start)) * served, self._inexact)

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

    def _sheet(self) -> Derivation:
        working = derivations.working_for(self)
        for letter, words, batches in (("A", "Arrivals", self.arrivals), ("S", "Service", self.service)):
            mean = finished(intensity(batches), self._inexact)
            working.steps.append(Step((label(letter).moment(1).symbol(), mean), f"{words}: {batches!r}"))
        working.steps.append(Step((label("rho").symbol(), self.load), "Load"))
        return derivations.sheet(self, "Batch queue", working)
