"""Frozen `scipy.stats` laws. A family that we have becomes ours, and any other is tabulated."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
import sympy as sp

from symq.algebra.exact import exact
from symq.errors import ParameterError, UnsupportedError
from symq.numeric.curves import far_power, tabulated, tail_table
from symq.numeric.runtime.arrays import Array
from symq.probability.batches import Bernoulli, Geometric, Poisson
from symq.probability.distribution import Distribution
from symq.probability.empirical import Empirical
from symq.probability.families import Exponential, Gamma, LogNormal, Lomax, Uniform, Weibull
from symq.probability.forms.combined import MixtureForm, SpreadForm
from symq.probability.forms.densities import TableForm
from symq.probability.mixtures import Mixture
from symq.probability.origin import Origin
from symq.probability.parameters import Checks
from symq.probability.statement import Statement

_MOST_VALUES, _NEGLIGIBLE = 2**20, 1e-40
_LEAST_BEFORE_SPREAD, _FAINT = 2**16, 1e-9


_OURS: dict[str, Callable[..., Distribution]] = {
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
    "poisson": lambda _, mu: Poisson(mu),
    "geom": lambda _, p: Geometric(p),
    "bernoulli": lambda _, p: Bernoulli(p),
    "nbinom": lambda _, n, p: Gamma(n, p).arrivals(1 - p),
}
"""Each takes the scale and the shapes."""


def is_from_scipy(value: object) -> bool:
    """Whoever has such a law has imported `scipy.stats`, so we need not."""
    stats = sys.modules.get("scipy.stats")
    return stats is not None and isinstance(getattr(value, "dist", value), stats.rv_continuous | stats.rv_discrete)


def from_scipy(law: Any, name: str) -> Distribution:
    stats = sys.modules["scipy.stats"]
    if not hasattr(law, "dist"):
        if law.numargs:
            raise ParameterError(f"{name} needs the parameters of its family, as in stats.{law.name}({law.shapes})")
        law = law()
    family: Any = law.dist
    checks = Checks()
    keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(keys, law.args)) | law.kwds
    if any(np.ndim(value) for value in given.values()):
        raise ParameterError(f"{name} must be one law, but its parameters are arrays")
    for key in keys:
        # A shape may be infinite, as an end of `truncnorm` is. The family says whether it allows that.
        is_open = key not in keys[-2:] and given[key] in (np.inf, -np.inf) and family.name not in _OURS
        checks.real(f"the {key} of {name}", 0 if is_open else given[key])
    *shapes, loc, scale = checks.given
    arguments = [
        *(str(given[key]) for key in keys[:-2]),
        *(f"{key}={given[key]}" for key in law.kwds if key in keys[-2:]),
    ]
    arguments += [f"{key}={value}" for key, value in zip(keys[-2:], law.args[len(shapes) :])]
    text, lowest = f"{family.name}({', '.join(arguments)})", law.support()[0]
    if np.isnan(lowest):
        raise ParameterError(f"{name} has parameters that its family does not allow: {text}")
    if lowest < 0:
        raise ParameterError(f"{name} must not be negative, but {text} starts at {lowest}")
    ours = family.name
    if type(family) is not type(vars(stats).get(ours)):
        ours = None  # A user's own family may have any name.
    if ours == "uniform":
        return Uniform(loc, loc + scale)
    shift = loc + scale if ours == "pareto" else loc
    if ours in _OURS and shift >= 0:
        return _OURS[ours](scale, *shapes) + shift if exact(shift) != 0 else _OURS[ours](scale, *shapes)
    if isinstance(family, stats.rv_discrete):
        return _discrete(law, text, name)
    return _tabulated(_Frozen(family(*(given[key] for key in keys[:-2])), exact(loc), exact(scale), text))


def _discrete(law: Any, text: str, name: str) -> Distribution:
    lowest, highest = law.support()
    values = getattr(law.dist, "xk", np.zeros(0)) + (lowest - law.dist.a if hasattr(law.dist, "xk") else 0)
    count = 64
    while not hasattr(law.dist, "xk"):
        values = np.arange(int(lowest), int(min(highest + 1, lowest + count)))
        if values[-1] == highest or (law.pmf(values[-1]) < _NEGLIGIBLE and law.pmf(values).sum() > 1 - 1e-9):
            break
        if count >= _LEAST_BEFORE_SPREAD and law.pmf(values[-1]) < _FAINT and law.pmf(values).sum() > 0.99:
            far = _Spread(law, values[-1] + 0.5)
            rest = _tabulated(_Frozen(far, exact(sp.Float(far.start)), sp.S.One, f"{text} above {values[-1]}"))
            share = exact(sp.Float(far.mass))
            return _on_the_integers(Mixture([1 - share, share], [Empirical(values, law.pmf(values)), rest]))
        if (count := 4 * count) > _MOST_VALUES:
            raise UnsupportedError(
                f"{name} is {text}, which has mass on over {_MOST_VALUES} integers; "
                "give its transform to Distribution.from_lst"
            )
    masses = law.dist.pk if hasattr(law.dist, "xk") else law.pmf(values)
    return Empirical(values[masses > _NEGLIGIBLE], masses[masses > _NEGLIGIBLE].astype(float))


def _on_the_integers(spread: Mixture) -> Distribution:
    form = SpreadForm(cast(MixtureForm, spread.statement.form))
    return Distribution(Statement(spread.statement.transform, form), Origin(_on_the_integers, spread, infix=" + "))


class _Spread:
    """How far a law on the integers is above `start`, with each mass spread over a unit. So far out they are faint."""

    def __init__(self, law: Any, start: float) -> None:
        self._law, self.dist, self.start, self.mass = law, law.dist, start, 1.0
        self._density = tabulated(law.dist.name, self.pdf, np.inf)
        self.mass = self._density.moment(0, 0, np.inf)

    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def logpdf(self, y: Array) -> Array:
        k = np.floor(self.start + y)
        below, above = (_quietly(self._law, "logpmf", step, k) for step in (0, 1))
        return below + (above - below) * np.log1p((self.start + y - k) / k) / np.log1p(1 / k) - np.log(self.mass)

    def pdf(self, y: Array) -> Array:
        return np.exp(self.logpdf(y))

    def sf(self, y: Array) -> Array:
        return self._density.integral(y, above=True) / self.mass

    def cdf(self, y: Array) -> Array:
        return self._density.integral(y, above=False) / self.mass


class _Frozen:
    """A continuous law as its standard form, counted from its lowest value, with that value and its scale."""

    def __init__(self, standard: Any, loc: sp.Expr, scale: sp.Expr, text: str) -> None:
        self._text, (self._start, end) = text, map(float, standard.support())
        self.low, self.scale = sp.Max(loc + scale * exact(sp.Float(self._start)), 0), scale
        self.length = float(exact(sp.Float(end)) - exact(sp.Float(self._start)))
        self.functions = {
            kind: partial(_quietly, standard, kind, self._start) for kind in ("pdf", "sf", "cdf", "logpdf")
        }
        self.table = tail_table(f"{standard.dist.name}.sf", self.functions["pdf"], self.functions["sf"], self.length)
        if self.length == np.inf:
            self.table.log_density = self.functions["logpdf"]
            self.table.power = self.table.power if self.table.power < np.inf else far_power(self.functions["logpdf"])

    def __repr__(self) -> str:
        return self._text

    def __hash__(self) -> int:
        return hash(self.table)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Frozen) and (self.table, self.low, self.scale) == (
            other.table,
            other.low,
            other.scale,
        )


def _quietly(law: Any, kind: str, start: float, t: Array) -> Array:
    """Far out, SciPy's formulas may overflow."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return getattr(law, kind)(start + t)
        except ArithmeticError:
            if np.size(t) == 1:
                return np.full(np.shape(t), np.nan)
            halves = [_quietly(law, kind, start, part) for part in np.array_split(np.ravel(t), 2)]
            return np.concatenate(halves).reshape(np.shape(t))


def _tabulated(law: _Frozen) -> Distribution:
    form = TableForm(law.table, law.length, law.low, law.scale, law.functions)
    return Distribution(Statement(form.transform, form), Origin(_tabulated, law, infix=" + ", hidden=[sp.Float(1)]))
