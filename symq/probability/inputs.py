"""Lévy inputs, each given by its exponent η(s) = −log E e^{−sJ(1)} (Kella and Ravner, section 2)."""

from typing import NamedTuple, TypeVar

import sympy as sp

from symq.aliases import Points, Real, Values
from symq.errors import ParameterError, UnsupportedError
from symq.infinity.growth import Asymptotics
from symq.language.abstract import AbstractExponent
from symq.language.defining import conditions_in, function_of, text
from symq.language.definitions import Definition, S
from symq.language.exact import exact
from symq.language.lock import computed_once
from symq.language.notation import label, user_label
from symq.language.steps import Step
from symq.paper.derivation import Derivation
from symq.probability.distribution import Distribution, LawLike, as_distribution, result
from symq.probability.exactly import Exactly, if_finite
from symq.probability.families.mixtures import Mixture
from symq.probability.forms.base import Form
from symq.probability.origin import Origin
from symq.probability.parameters import Checks, shown
from symq.probability.questions.borders import on_borders, where_finite
from symq.probability.questions.derivations import Sheet
from symq.probability.questions.values import Evaluator
from symq.probability.recipe import Recipe
from symq.probability.statement import Statement
from symq.probability.stating.float_cancellation import with_cancellations_restored
from symq.probability.stating.windings import with_branches_continued
from symq.series import moments

Kind = TypeVar("Kind", bound="LevyInput")


class Jobs(NamedTuple):
    """The arrivals of a compound Poisson input."""

    rate: sp.Expr
    size: Distribution


class Flow:
    """What a model needs of an input, exactly. `jobs` is given if the input is compound Poisson."""

    def __init__(
        self, exponent: sp.Expr, conditions: tuple[sp.Basic, ...], jobs: Jobs | None = None, increasing: bool = True
    ) -> None:
        self.exponent, self.conditions, self.jobs, self.increasing = Definition(exponent), conditions, jobs, increasing
        self.series = Exactly(conditions)

    def cumulant(self, order: int) -> sp.Expr:
        if self.jobs and self.jobs.rate != 0:
            # The exponent is λ(1 − B̃), and one series of B̃ serves every input with these jobs.
            return self.series.constant(self.jobs.rate * self.jobs.size.statement.form.moment(order))
        return self.series.exponent_cumulant(self.exponent, order)

    @computed_once
    def _load(self) -> tuple[sp.Expr, sp.Basic]:
        return if_finite(self.cumulant(1))

    @property
    def load(self) -> sp.Expr:
        return self._load[0]

    @property
    def finite(self) -> sp.Basic:
        """The condition for the load to be finite."""
        return self._load[1]

    @computed_once
    def drift(self) -> sp.Expr | None:
        """The work that comes as a steady flow, if the input is a subordinator and that is known."""
        return Asymptotics(self.exponent.written_out / S, S, self.conditions).limit() if self.increasing else None


class LevyInput(Recipe):
    """A Lévy process with no negative jumps."""

    def __init__(self, flow: Flow, origin: Origin) -> None:
        self.flow, self._evaluator = flow, Evaluator(origin, flow.series)
        super().__init__(origin, flow.conditions)

    def _state(self, exponent: sp.Expr, checks: Checks) -> None:
        LevyInput.__init__(self, Flow(exponent, checks.conditions), Origin(type(self), *checks.given))

    def exponent(self, s: Points) -> Values:
        """η(s) = −log E e^{−sJ(1)}."""
        return self._evaluator.value(self.flow.exponent, s, "s")

    @property
    @on_borders(where_finite)
    def load(self) -> sp.Expr:
        """The mean work in a unit of time."""
        return self._evaluator.finished(self.flow.load)

    @on_borders(where_finite)
    def cumulant(self, n: int) -> sp.Expr:
        """The n-th cumulant of the work in a unit of time."""
        return self._evaluator.finished(self.flow.cumulant(moments.checked_order(n, lowest=1)))

    @result
    def excess(self) -> Statement:
        """The work ahead of a particle within its own jump (Kella and Ravner, equation 2)."""
        if not self.flow.increasing:
            raise UnsupportedError("only a subordinator has an excess distribution, and Brownian input is not one")
        if self.flow.load in (0, sp.oo):
            raise ParameterError(f"the excess needs a positive, finite load, not {self.flow.load}")
        form = Form(self.flow.exponent(S) / (self.flow.load * S), conditions=self.conditions)
        return Statement(form.transform, form, self.conditions, label("Y", "e"), "the excess")

    def __add__(self, other: "LevyInput") -> "LevyInput":
        """The sum of independent inputs."""
        return superposition(self, other)

    def __radd__(self, other: "LevyInput | int") -> "LevyInput":
        return self if isinstance(other, int) and other == 0 else superposition(self, other)

    def sheet(self) -> Derivation:
        sheet, eta = Sheet(self.origin, self.conditions), Definition(self.flow.exponent(S), label("eta"))
        sheet.steps += [Step((sheet.shown(eta(S)), sheet.shown(eta.body))), Step((label("rho").symbol(), self.load))]
        return sheet.derivation(repr(self))


def as_input(value: object, name: str) -> LevyInput:
    if not isinstance(value, LevyInput):
        raise ParameterError(f"{name} must be a Lévy input such as CompoundPoisson(rate, size), not {value!r}")
    return value


class CompoundPoisson(LevyInput):
    """Jobs of this size that arrive at this rate."""

    def __init__(self, rate: Real, size: LawLike) -> None:
        law = as_distribution(size, "size")
        checks = Checks(law)
        jobs = Jobs(checks.non_negative("rate", rate), law)
        super().__init__(flow_of(jobs, checks.conditions), Origin(type(self), checks.given[0], law))

    @property
    def rate(self) -> sp.Expr:
        return self.origin.arguments[0] if self.origin.maker is type(self) else self._jobs.rate

    @property
    def size(self) -> Distribution:
        return self._jobs.size

    @property
    def _jobs(self) -> Jobs:
        assert self.flow.jobs is not None
        return self.flow.jobs


def flow_of(jobs: Jobs, conditions: tuple[sp.Basic, ...]) -> Flow:
    return Flow(jobs.rate * (1 - jobs.size.statement.transform(S)), conditions, jobs)


class GammaProcess(LevyInput):
    """The work in a time t is Gamma(shape · t, rate)."""

    def __init__(self, shape: Real, rate: Real) -> None:
        checks = Checks()
        self._state(checks.positive("shape", shape) * sp.log(1 + S / checks.positive("rate", rate)), checks)


class InverseGaussianProcess(LevyInput):
    """The subordinator with exponent delta (√(gamma² + 2s) − gamma)."""

    def __init__(self, delta: Real, gamma: Real) -> None:
        checks = Checks()
        scale, root = checks.positive("delta", delta), checks.positive("gamma", gamma)
        # A plain symbol is positive only by the conditions, so it must not go under the root.
        rise = sp.sqrt(root**2 + 2 * S) - root if root.is_positive else root * (sp.sqrt(1 + 2 * S / root**2) - 1)
        self._state(scale * rise, checks)


class Drift(LevyInput):
    """A steady flow of work."""

    def __init__(self, rate: Real) -> None:
        checks = Checks()
        self._state(checks.non_negative("rate", rate) * S, checks)


class Brownian(LevyInput):
    """Brownian motion. It can fall, so it is no subordinator and cannot be a priority class."""

    def __init__(self, drift: Real, variance: Real) -> None:
        checks = Checks()
        exponent = checks.real("drift", drift) * S - checks.positive("variance", variance) * S**2 / 2
        super().__init__(Flow(exponent, checks.conditions, increasing=False), Origin(type(self), *checks.given))


class Subordinator(LevyInput):
    """An abstract increasing input, with symbols for its cumulants: `Subordinator("1")` has ρ_1, κ_{1,2}, …"""

    def __init__(self, name: str | int) -> None:
        words = str(name) if type(name) is int else text("name", name)
        super().__init__(*_abstract(AbstractExponent(user_label(words), sp.Tuple(), 0, S)))

    @staticmethod
    def from_exponent(expr: Real, s: sp.Symbol) -> "Subordinator":
        """The subordinator whose exponent η(s) is `expr`."""
        given = function_of(expr, s, "the exponent")
        origin = Origin(Subordinator.from_exponent, given, S)
        exponent = with_cancellations_restored(given) if origin.inexact else given
        flow = Flow(with_branches_continued(exponent), conditions_in(given))
        if (at_zero := flow.series.at_zero(flow.exponent)) != 0:
            raise ParameterError(f"an exponent must be 0 at {s} = 0, but this one is {shown(at_zero)}")
        for order, quality in ((1, "increasing"), (2, "concave")):
            try:
                Checks().require(not flow.cumulant(order).is_negative, f"a subordinator's exponent must be {quality}")
            except UnsupportedError:
                break
        return of_kind(Subordinator, flow, origin)

    def __repr__(self) -> str:
        is_abstract = self.origin.maker is _abstract_subordinator
        return f"Subordinator({self.origin.arguments[0].args[0].text!r})" if is_abstract else super().__repr__()


def _abstract(node: AbstractExponent) -> tuple[Flow, Origin]:
    checks = Checks()
    for order, value in node.args[1]:
        checks.non_negative(node.unknown(node.args[0], int(order)).name, value)
    return Flow(exact(node), checks.conditions), Origin(_abstract_subordinator, node)


def _abstract_subordinator(node: AbstractExponent) -> Subordinator:
    return of_kind(Subordinator, *_abstract(node))


def of_kind(kind: type[Kind], flow: Flow, origin: Origin) -> Kind:
    """An input of this class whose parameters need no checks."""
    source = kind.__new__(kind)
    LevyInput.__init__(source, flow, origin)
    return source


def superposition(*terms: object) -> LevyInput:
    """The sum of independent inputs."""
    given = [as_input(term, "a term") for term in terms]
    inputs = [
        part for term in given for part in (term.origin.arguments if term.origin.maker is superposition else [term])
    ]
    flows, jobs = [source.flow for source in inputs], None
    parts = [flow.jobs for flow in flows if flow.jobs]
    if len(parts) == len(flows) and (total := sp.Add(*(part.rate for part in parts))) != 0:
        jobs = Jobs(total, Mixture([part.rate / total for part in parts], [part.size for part in parts]))
    exponent, increasing = sp.Add(*(flow.exponent(S) for flow in flows)), all(flow.increasing for flow in flows)
    flow = Flow(exponent, Checks(*inputs).conditions, jobs, increasing)
    return LevyInput(flow, Origin(superposition, *inputs, infix=" + "))
