"""What may stand for a distribution: a `scipy.stats` law, a `sympy.stats` variable, and in some places a number."""

import numbers
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.probability.distribution import Distribution, as_distribution
from symq.probability.families.batches import Bernoulli, Geometric, Poisson
from symq.probability.families.continuous import Deterministic, Exponential, Gamma, LogNormal, Lomax, Uniform
from symq.probability.families.mixtures import Mixture
from symq.probability.families.scipy_laws import from_scipy, is_from_scipy
from symq.probability.foreign import adopted
from symq.probability.parameters import Checks

_FROM_SYMPY: dict[str, Callable[..., Distribution]] = {
    "Exponential": Exponential,
    "Gamma": lambda shape, scale: Gamma(shape, 1 / scale),
    "ChiSquared": lambda degrees: Gamma(degrees / 2, sp.S.Half),
    "Uniform": Uniform,
    "LogNormal": LogNormal,
    "Lomax": Lomax,
    "Poisson": Poisson,
    "Geometric": Geometric,
    "Bernoulli": lambda p, success, failure: (
        Bernoulli(p)
        if (success, failure) == (1, 0)
        else Mixture([p, 1 - p], [Deterministic(success), Deterministic(failure)])
    ),
}


_refused = as_distribution.dispatch(object)


@adopted.register(object)
def _adopted(value: object, name: str) -> object:
    return from_scipy(value, name) if is_from_scipy(value) else value


@as_distribution.register(object)
def _from_object(value: object, name: str, constants: bool = False) -> Distribution:
    return from_scipy(value, name) if is_from_scipy(value) else _refused(value, name)


@as_distribution.register(numbers.Number)
@as_distribution.register(Decimal)
@as_distribution.register(np.ndarray)
@as_distribution.register(sp.Expr)
def _from_value(value: sp.Expr, name: str, constants: bool = False) -> Distribution:
    if type(value).__name__ == "RandomSymbol":
        return _from_random_variable(value, name)
    if not constants:
        return _refused(value, name)
    Checks().non_negative(name, value)
    return Deterministic(value)


def _from_random_variable(value: sp.Expr, name: str) -> Distribution:
    law = getattr(value.pspace, "distribution", None)
    family = type(law).__name__.removesuffix("Distribution")
    if law is not None and family in _FROM_SYMPY:
        return _FROM_SYMPY[family](*law.args)
    support = getattr(law, "set", None)
    if isinstance(support, sp.Interval) and support.inf.is_extended_negative:
        raise ParameterError(f"{name} must not be negative, but a {family} variable can be")
    raise UnsupportedError(f"symq has no {family} family; give its transform to Distribution.from_lst")
