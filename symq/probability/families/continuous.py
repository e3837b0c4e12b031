"""The families of job sizes. Each checks its parameters; its transform is in `forms`."""

import sympy as sp

from symq.aliases import Real
from symq.language.abstract import AbstractTransform
from symq.language.defining import text
from symq.language.definitions import S
from symq.language.exact import exact
from symq.language.notation import user_label
from symq.probability.distribution import Distribution, made_from
from symq.probability.forms.base import Form
from symq.probability.forms.densities import WeibullForm
from symq.probability.forms.discrete import BerGeomForm, ConstantForm, PoissonForm
from symq.probability.forms.sizes import GammaForm, LogNormalForm, LomaxForm, UniformForm
from symq.probability.origin import Origin
from symq.probability.parameters import Checks, shown
from symq.probability.statement import Statement


class Family(Distribution):
    def _state(self, form: Form, checks: Checks) -> None:
        statement = Statement(form.transform, form, checks.conditions)
        statement = statement.as_count() if isinstance(form, BerGeomForm | PoissonForm) else statement
        Distribution.__init__(self, statement, Origin(type(self), *checks.given))


class Gamma(Family):
    """The gamma law with mean shape/rate."""

    def __init__(self, shape: Real, rate: Real) -> None:
        checks = Checks()
        self._state(GammaForm(checks.positive("shape", shape), checks.positive("rate", rate)), checks)


class Erlang(Gamma):
    """The sum of k independent exponential phases of this rate."""

    def __init__(self, k: Real, rate: Real) -> None:
        checks = Checks()
        form = GammaForm(checks.positive("k", k), checks.positive("rate", rate))
        checks.require(form.shape.is_integer is not False, f"k must be a whole number, not {k}; use Gamma")
        self._state(form, checks)


class Exponential(Gamma):
    """The exponential law with mean 1/rate."""

    def __init__(self, rate: Real) -> None:
        checks = Checks()
        self._state(GammaForm(sp.S.One, checks.positive("rate", rate)), checks)


class Deterministic(Family):
    """A constant."""

    def __init__(self, value: Real) -> None:
        checks = Checks()
        self._state(ConstantForm(checks.non_negative("value", value)), checks)


class Uniform(Family):
    """The uniform law on [low, high]."""

    def __init__(self, low: Real, high: Real) -> None:
        checks = Checks()
        start, end = checks.non_negative("low", low), checks.real("high", high)
        checks.require(start < end, "high must be above low = {}, not {}".format(*map(shown, checks.given)))
        self._state(UniformForm(start, end), checks)


class Lomax(Family):
    """The Pareto law on [0, ∞), with tail (1 + t/scale)^{−shape}. Moments from order `shape` up are infinite."""

    def __init__(self, shape: Real, scale: Real) -> None:
        checks = Checks()
        self._state(LomaxForm(checks.positive("shape", shape), checks.positive("scale", scale)), checks)


class Weibull(Family):
    """The law with tail exp(−(t/scale)^shape)."""

    def __init__(self, shape: Real, scale: Real) -> None:
        checks = Checks()
        power, unit = checks.positive("shape", shape), checks.positive("scale", scale)
        self._state(GammaForm(power, 1 / unit) if power == 1 else WeibullForm(power, unit), checks)


class LogNormal(Family):
    """The law of exp(mu + sigma N), for a standard normal N."""

    def __init__(self, mu: Real, sigma: Real) -> None:
        checks = Checks()
        self._state(LogNormalForm(checks.real("mu", mu), checks.positive("sigma", sigma)), checks)


class General(Distribution):
    """An abstract positive job size or count, with a symbol for each moment: `General("B").moment(2)` is E[B^2]."""

    def __init__(self, name: str) -> None:
        super().__init__(*_abstract(AbstractTransform(user_label(text("name", name)), sp.Tuple(), 0, S)))

    def __repr__(self) -> str:
        return f"General({self.statement.variable.text!r})"


def _abstract(node: AbstractTransform) -> tuple[Statement, Origin]:
    checks, form = Checks(), Form(exact(node), name=node.args[0])
    for order, value in node.args[1]:
        checks.positive(node.unknown(node.args[0], int(order)).name, value)
    return Statement(form.transform, form, checks.conditions, node.args[0], family=General), Origin(_general, node)


def _general(node: AbstractTransform) -> Distribution:
    return made_from(*_abstract(node))
