"""Laws from `scipy.stats`, frozen or of its newer kind. A family that we have becomes ours."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from symq.errors import ParameterError
from symq.language.exact import exact
from symq.probability.distribution import Distribution
from symq.probability.families.batches import Bernoulli, Geometric, Poisson
from symq.probability.families.continuous import Exponential, Gamma, LogNormal, Lomax, Uniform, Weibull
from symq.probability.families.empirical import Empirical
from symq.probability.families.mixtures import Mixture
from symq.probability.families.scipy_counts import from_masses
from symq.probability.families.scipy_tables import from_table, quietly
from symq.probability.parameters import Checks

_Z = sp.Dummy("z")

_SIZES: dict[str, Callable[..., Distribution]] = {
    "expon": lambda scale: Exponential(1 / scale),
    "gamma": lambda scale, a: Gamma(a, 1 / scale),
    "erlang": lambda scale, a: Gamma(a, 1 / scale),
    "chi2": lambda scale, df: Gamma(df / 2, 1 / (2 * scale)),
    "lognorm": lambda scale, s: LogNormal(sp.log(scale), s),
    "gibrat": lambda scale: LogNormal(sp.log(scale), 1),
    "lomax": lambda scale, c: Lomax(c, scale),
    "pareto": lambda scale, b: Lomax(b, scale),
    "weibull_min": lambda scale, c: Weibull(c, scale),
    "rayleigh": lambda scale: Weibull(2, sp.sqrt(2) * scale),
}
"""Each takes the scale and the shapes, and starts at 0."""

_COUNTS: dict[str, Callable[..., Distribution]] = {
    "poisson": lambda _, mu: Poisson(mu),
    "bernoulli": lambda _, p: Bernoulli(p),
    "nbinom": lambda _, n, p: Gamma(n, p).arrivals(1 - p),
    "geom": lambda start, p: Geometric(p, start),
    # The digits keep both the chance and its complement.
    "planck": lambda _, rate: Geometric((1 - sp.exp(-exact(rate))).evalf(17 + int(rate)), 0),
    "logser": lambda start, p: Distribution.from_pgf(_Z ** (start - 1) * sp.log(1 - p * _Z) / sp.log(1 - exact(p)), _Z),
}
"""Each takes its least value, 0 or 1, and the shapes."""


def is_from_scipy(value: object) -> bool:
    """Whoever has such a law has imported `scipy.stats`, so we need not."""
    stats = sys.modules.get("scipy.stats")
    if stats is None:
        return False
    is_frozen = isinstance(getattr(value, "dist", value), stats.rv_continuous | stats.rv_discrete)
    return is_frozen or _is_a(value, "_ProbabilityDistribution")


def _is_a(value: object, kind: str) -> bool:
    """SciPy does not export the base classes of its newer laws."""
    return any(base.__name__ == kind and base.__module__.startswith("scipy.stats") for base in type(value).__mro__)


def from_scipy(law: Any, name: str) -> Distribution:
    if hasattr(law, "icdf"):
        return _from_variable(law, name)
    if not hasattr(law, "dist") and law.numargs:
        raise ParameterError(f"{name} needs the parameters of its family, as in stats.{law.name}({law.shapes})")
    return _from_frozen(law if hasattr(law, "dist") else law(), name)


def _from_frozen(law: Any, name: str) -> Distribution:
    stats, family = sys.modules["scipy.stats"], law.dist
    # A user's own family may have any name.
    known = law.dist.name if type(family) is type(vars(stats).get(family.name)) else None
    keys, checks = _shape_names(family), Checks()
    typed = dict(zip([*keys, "loc", "scale"], law.args)) | law.kwds
    given = {}
    for key, value in ({"loc": 0, "scale": 1} | typed).items():
        for item in np.ravel(value) if np.ndim(value) else [value]:
            # A shape may be infinite, as an end of `truncnorm` is. The family says whether it allows that.
            is_open = key in keys and item in (np.inf, -np.inf) and known not in _SIZES | _COUNTS
            checks.real(f"the {key} of {name}", 0 if is_open else item)
        given[key] = checks.given[-1]
    _require_a_size(law, name, _call(family, typed))
    loc, scale, shapes = given["loc"], given["scale"], [given[key] for key in keys]
    if known == "uniform":
        return Uniform(loc, loc + scale)
    standard = family(*(typed[key] for key in keys))
    if known in _SIZES:
        return _shifted(_SIZES[known](scale, *shapes), loc + scale if known == "pareto" else loc)
    if known in _COUNTS:
        lowest = int(standard.support()[0])
        start = 0 if loc < 0 else lowest
        return _shifted(_COUNTS[known](start, *shapes), loc + lowest - start)
    if hasattr(family, "xk"):
        return Empirical(family.xk + typed.get("loc", 0), family.pk.astype(float))
    if isinstance(family, stats.rv_discrete):
        whole = int(sp.floor(loc))
        text = _call(family, typed if exact(loc) == whole else typed | {"loc": whole})
        return _shifted(from_masses(standard, whole, family.name, text), exact(loc) - whole)
    return from_table(standard, exact(loc), exact(scale), family.name, _call(family, typed))


def _from_variable(law: Any, name: str) -> Distribution:
    """A law of the newer kind, such as `make_distribution` and `truncate` give."""
    stats, text = sys.modules["scipy.stats"], " ".join(str(law).split())
    _require_a_size(law, name, text)
    if isinstance(law, stats.Mixture):
        return Mixture(law.weights, [_from_variable(part, name) for part in law.components])
    if isinstance(law, stats.Uniform):
        return Uniform(float(law.a), float(law.b))
    loc, scale, is_count = 0.0, 1.0, _is_a(law, "DiscreteDistribution")
    if _is_a(law, "ShiftedScaledDistribution"):
        loc, scale = float(law.loc), abs(float(law.scale))
        law = (law - loc) / scale
    for family in (getattr(stats, known) for known in (_COUNTS if is_count else _SIZES)):
        if (shapes := _shapes_in(family, law, "logpmf" if is_count else "logpdf")) is not None:
            return _from_frozen(family(*shapes) if is_count else family(*shapes, loc, scale), name)
    if is_count:
        return from_masses(law, 0, "count", text)
    return from_table(law, exact(sp.Float(loc)), exact(sp.Float(scale)), "size", text)


def _shapes_in(family: Any, law: Any, method: str) -> list[float] | None:
    """A newer law does not tell its family. It is in one whose shapes it has, if the two agree from end to end."""
    try:
        shapes = [float(getattr(law, key)) for key in _shape_names(family)]
    except (AttributeError, KeyError):
        return None
    if family.a != law.support()[0] or family.b != law.support()[1]:
        return None
    t = 2.0 ** np.arange(0 if method == "logpmf" else -100, 100)
    ours = quietly(lambda x: getattr(family, method)(x, *shapes), family.a, t)
    theirs = quietly(getattr(law, method), family.a, t)
    return shapes if np.allclose(ours, theirs, rtol=1e-14, atol=1e-14, equal_nan=True) else None


def _shape_names(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _call(family: Any, typed: dict[str, Any]) -> str:
    places = [f"{key}={typed[key]}" for key in ("loc", "scale") if key in typed]
    return f"{family.name}({', '.join([*(str(typed[key]) for key in _shape_names(family)), *places])})"


def _require_a_size(law: Any, name: str, text: str) -> None:
    # A shape may be a list, as that of `poisson_binom` is, so only an answer shows how many laws there are.
    if np.ndim(lowest := law.support()[0]) or (hasattr(law, "dist") and np.ndim(law.cdf(-np.inf))):
        raise ParameterError(f"{name} must be one law, but its parameters are arrays")
    if np.isnan(lowest):
        raise ParameterError(f"{name} has parameters that its family does not allow: {text}")
    if lowest < 0:
        raise ParameterError(f"{name} must not be negative, but {text} starts at {lowest}")


def _shifted(law: Distribution, shift: sp.Expr) -> Distribution:
    return law + shift if exact(shift) > 0 else law
