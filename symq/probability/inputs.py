"""Lévy inputs, each given by its exponent η(s) = −log E e^{−sJ(1)} (Kella and Ravner, section 2)."""

from functools import cached_property
from typing import Any

import sympy as sp

from symq.algebra import moments
from symq.algebra.abstract import AbstractExponent
from symq.algebra.definitions import Definition, S
from symq.algebra.exact import exact
from symq.algebra.growth import Asymptotics
from symq.algebra.notation import label, user_label
from symq.algebra.steps import Step
from symq.errors import ParameterError, UnsupportedError
from symq.export.derivation import Derivation
from symq.probability import derivations, parameters
from symq.probability.combinations import Mixture, as_distribution
from symq.probability.distribution import Distribution, function_of, value_at_zero
from symq.probability.parameters import Checks, shown
from symq.probability.recipe import result
from symq.probability.values import Evaluated, finished


class LevyInput(Evaluated):
    """A Lévy process with no negative jumps."""

    _increasing = True
    _jobs: tuple[sp.Expr, Distribution] | None = None
    """The rate and size of the jobs, if the input is compound Poisson."""

    def _state(self, exponent: sp.Expr, checks: Checks, maker: Any = None) -> None:
        self._exponent, self.conditions = Definition(exponent), checks.conditions
        self._made_by(maker or type(self), *checks.given)

    def exponent(self, s: Any) -> Any:
        """η(s) = −log E e^{−sJ(1)}."""
        return self._value(self._exponent, s, "s")

    @property
    def load(self) -> sp.Expr:
        """The mean work in a unit of time."""
        return finished(self._load, self._inexact)

    def cumulant(self, n: int) -> sp.Expr:
        """The n-th cumulant of the work in a unit of time."""
        return finished(self._cumulant(moments.checked_order(n, lowest=1)), self._inexact)

    @result
    def excess(self) -> Distribution:
        """The work ahead of a particle within its own jump (Kella and Ravner, equation 2)."""
        if not self._increasing:
            raise UnsupportedError("only a subordinator has an excess distribution, and Brownian input is not one")
        if self._load in (0, sp.oo):
            raise ParameterError(f"the excess needs a positive, finite load, not {self._load}")
        return Distribution(
            Definition(self._exponent(S) / (self._load * S)), self.conditions, label("Y", "e"), "the excess"
        )

    def __add__(self, other: Any) -> "LevyInput":
        """The sum of independent inputs."""
        return Superposition(self, other)

    def __radd__(self, other: Any) -> "LevyInput":
        return self if isinstance(other, int) and other == 0 else self + other

    def _cumulant(self, order: int) -> sp.Expr:
        return self._exactly(lambda: -moments.moment(self._expansion.series(self._exponent), order))

    @cached_property
    def _load_and_condition(self) -> tuple[sp.Expr, sp.Basic]:
        """A symbolic Lomax shape leaves open whether the load is finite."""
        load = self._cumulant(1)
        return tuple(load.args[0]) if isinstance(load, sp.Piecewise) else (load, sp.true)

    @property
    def _load(self) -> sp.Expr:
        return self._load_and_condition[0]

    @cached_property
    def _drift(self) -> sp.Expr | None:
        """The work that comes as a steady flow, if the input is a subordinator and that is known."""
        return Asymptotics(self._unfolded(self._exponent) / S, S).limit() if self._increasing else None

    def _sheet(self) -> Derivation:
        working = derivations.working_for(self)
        eta = Definition(self._exponent(S), label("eta"))
        working.steps += [
            Step((working.shown(eta(S)), working.shown(eta.body))),
            Step((label("rho").symbol(), self.load)),
        ]
        return derivations.sheet(self, repr(self), working)


def as_input(value: Any, name: str) -> LevyInput:
    if not isinstance(value, LevyInput):
        raise ParameterError(f"{name} must be a Lévy input such as CompoundPoisson(rate, size), not {value!r}")
    return value


class CompoundPoisson(LevyInput):
    """Jobs of this size that arrive at this rate."""

    def __init__(self, rate: Any, size: Any) -> None:
        self.size = as_distribution(size, "size")
        checks = Checks(self.size)
        arrivals = checks.non_negative("rate", rate)
        self.rate, self._jobs = checks.given[0], (arrivals, self.size)
        checks.given.append(self.size)
        self._state(arrivals * (1 - self.size._transform(S)), checks)

    def _cumulant(self, order: int) -> sp.Expr:
        assert self._jobs is not None
        return sp.oo if self._jobs[0] != 0 and self.size._defective else super()._cumulant(order)


class GammaProcess(LevyInput):
    """The work in a time t is Gamma(shape · t, rate)."""

    def __init__(self, shape: Any, rate: Any) -> None:
        checks = Checks()
        self._state(checks.positive("shape", shape) * sp.log(1 + S / checks.positive("rate", rate)), checks)


class InverseGaussianProcess(LevyInput):
    """The subordinator with exponent delta (√(gamma² + 2s) − gamma)."""

    def __init__(self, delta: Any, gamma: Any) -> None:
        checks = Checks()
        scale, root = checks.positive("delta", delta), checks.positive("gamma", gamma)
        self._state(scale * (sp.sqrt(root**2 + 2 * S) - root), checks)


class Drift(LevyInput):
    """A steady flow of work."""

    def __init__(self, rate: Any) -> None:
        checks = Checks()
        self._state(checks.non_negative("rate", rate) * S, checks)


class Brownian(LevyInput):
    """Brownian motion. It can fall, so it is no subordinator and cannot be a priority class."""

    _increasing = False

    def __init__(self, drift: Any, variance: Any) -> None:
        checks = Checks()
        self._state(checks.real("drift", drift) * S - checks.positive("variance", variance) * S**2 / 2, checks)


class Subordinator(LevyInput):
    """An abstract increasing input, with symbols for its cumulants: `Subordinator("1")` has ρ_1, κ_{1,2}, …"""

    def __init__(self, name: str | int) -> None:
        words = str(name) if type(name) is int else parameters.text("name", name)
        self._adopt(AbstractExponent(user_label(words), sp.Tuple(), 0, S))

    def _adopt(self, node: AbstractExponent) -> "Subordinator":
        checks = Checks()
        for order, value in node.args[1]:
            checks.non_negative(node.unknown(node.args[0], int(order)).name, value)
        checks.given = [node]
        self._state(exact(node), checks, _abstract_subordinator)
        return self

    @staticmethod
    def from_exponent(expr: Any, s: sp.Symbol) -> "Subordinator":
        """The subordinator whose exponent η(s) is `expr`."""
        checks, process = Checks(), Subordinator.__new__(Subordinator)
        checks.given = [function_of(expr, s, "the exponent"), S]
        process._state(exact(checks.given[0]), checks, Subordinator.from_exponent)
        if (at_zero := value_at_zero(process, process._exponent)) != 0:
            raise ParameterError(f"an exponent must be 0 at {s} = 0, but this one is {shown(at_zero)}")
        for order, quality in ((1, "increasing"), (2, "concave")):
            try:
                checks.require(not process._cumulant(order).is_negative, f"a subordinator's exponent must be {quality}")
            except UnsupportedError:
                break
        return process

    def __repr__(self) -> str:
        maker, arguments = self._call
        return f"Subordinator({arguments[0].args[0].text!r})" if maker is _abstract_subordinator else super().__repr__()


def _abstract_subordinator(node: AbstractExponent) -> Subordinator:
    return Subordinator.__new__(Subordinator)._adopt(node)


class Superposition(LevyInput):
    """The sum of independent inputs."""

    def __init__(self, *terms: Any) -> None:
        inputs = [as_input(term, "a term") for term in terms]
        checks = Checks(*inputs)
        checks.given = [part for term in inputs for part in (term._call[1] if type(term) is Superposition else [term])]
        self._increasing = all(term._increasing for term in inputs)
        jobs = [term._jobs for term in checks.given]
        if None not in jobs and (total := sp.Add(*(rate for rate, _ in jobs))) != 0:
            self._jobs = total, Mixture([rate / total for rate, _ in jobs], [size for _, size in jobs])
        self._state(sp.Add(*(term._exponent(S) for term in checks.given)), checks)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._call[1]))
