"""A `scipy.stats` law on the integers of a family that we do not have: its first masses, and a table of the rest."""

import sys
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

import numpy as np
import sympy as sp

from symq.errors import AccuracyError, ParameterError, UnsupportedError
from symq.evaluation.runtime.arrays import Array, Function
from symq.kinds.laplace_integrals.tabulation import power_law, tabulated
from symq.language.exact import exact
from symq.probability.distribution import Distribution
from symq.probability.families.empirical import Empirical
from symq.probability.families.mixtures import Mixture
from symq.probability.families.scipy_tables import from_table, quietly
from symq.probability.forms.combined import MixtureForm
from symq.probability.forms.derived import SpreadForm
from symq.probability.origin import Origin
from symq.probability.statement import Statement

_FAINT = {2**16: 1e-9, 2**18: 1e-9, 2**20: 1e-7}
"""After this many masses, the rest is spread if the last is this small."""
_NEGLIGIBLE = 1e-250
"""A geometric tail has no weight below this, even in the moment of order 200."""
_ROUNDING = 1e-8
_STEPS = np.arange(-2, 4)


def from_masses(law: Any, loc: int, name: str, text: str) -> Distribution:
    """The law moved by `loc`. Its table has this `name`, and it prints as `text`."""
    lowest, highest = map(float, law.support())
    masses = _first_masses(law, lowest, highest, text)
    kept = np.flatnonzero(masses > _NEGLIGIBLE)
    near, last = Empirical(kept + int(lowest) + loc, masses[kept]), lowest + kept[-1]
    has_died_out = kept[-1] < masses.size - masses.size // 4
    if highest < np.inf and (has_died_out or highest < lowest + masses.size):
        _require_unit(masses.sum(), text)
        return near
    start, above = exact(sp.Float(last + loc + 0.5)), f"{text} above {last + loc:.0f}"
    if (has_died_out or _has_gaps(masses)) and (rate := _exponential_rate(masses[: kept[-1] + 1])):
        # What is cut off may be too small to show in any number. It is kept so that the law is not taken to end there.
        share = _NEGLIGIBLE if has_died_out else _geometric_rest(masses[: kept[-1] + 1], rate)
        unit = sys.modules["scipy.stats"].expon()
        rest = from_table(unit, start, exact(sp.Float(1 / rate)), name, above, is_light=True)
    else:
        far = _Spread(law, name, last + 0.5, highest - last)
        share, rest = far.mass, from_table(far, start, sp.S.One, name, above)
    _require_unit(masses[kept].sum() + share, text)
    weight = exact(sp.Float(share))
    return _on_the_integers(_Count(Mixture([1 - weight, weight], [near, rest]), text))


def _first_masses(law: Any, lowest: float, highest: float, text: str) -> Array:
    """They go on until the support ends, or they die out, or they are faint enough to be spread."""
    for count in (4**n for n in range(3, 11)):
        # At floats, since powers of integers overflow in some of SciPy's formulas.
        masses = np.nan_to_num(quietly(law.pmf, lowest, np.arange(min(count, highest - lowest + 1))), posinf=0)
        latest, total = masses[-count // 4 :], masses.sum()
        if highest < lowest + count or (latest.max() <= _NEGLIGIBLE and total > 1 - _ROUNDING):
            return masses
        if masses[-1] < _FAINT.get(count, 0) and 0 < latest.min() <= latest.max() < masses.max():
            return masses
    # Masses with gaps between them cannot be interpolated, but a faint geometric tail needs only its rate.
    if highest == np.inf and _has_gaps(masses) and total > 1 - _ROUNDING and _exponential_rate(masses):
        return masses
    raise UnsupportedError(f"{text} has mass on over {count} integers; give its transform to Distribution.from_lst")


def _has_gaps(masses: Array) -> bool:
    """Whether some of the latest masses are 0."""
    return not masses[-masses.size // 4 :].all()


def _geometric_rest(masses: Array, rate: float) -> float:
    """The mass beyond the last, from that of a stretch that spans many gaps."""
    length = min(int(np.ceil(1 / rate)), masses.size // 4)
    return float(masses[-length:].sum() / np.expm1(rate * length))


def _exponential_rate(masses: Array) -> float | None:
    """The rate at which the last masses fall, unless it is itself falling, as in a heavy tail."""
    places = np.flatnonzero(masses)
    places = places[places >= np.argmax(masses)]
    if places.size < 5:
        return -np.log(_NEGLIGIBLE) / masses.size
    places = places[[places.size // 2, 3 * places.size // 4, -1]]
    before, last = -np.diff(np.log(masses[places])) / np.diff(places)
    return last if last > 0.98 * before else None


def _require_unit(total: float, text: str) -> None:
    if not abs(total - 1) < _ROUNDING:
        kind = ParameterError if total > 1 else AccuracyError
        raise kind(f"the masses of {text} must add up to 1, but those that symq finds give {total:.12g}")


@dataclass(frozen=True)
class _Count:
    """The first masses and the rest, which print as the law that they came from."""

    parts: Mixture
    text: str = field(compare=False)

    def __repr__(self) -> str:
        return self.text


def _on_the_integers(count: _Count) -> Distribution:
    spread, origin = count.parts.statement, Origin(_on_the_integers, count, infix=" + ", hidden=[sp.Float(1)])
    return Distribution(Statement(spread.transform, SpreadForm(cast(MixtureForm, spread.form))), origin)


class _Spread:
    """How far a law on the integers is above `start`, with each mass spread over a unit. So far out they are faint."""

    def __init__(self, law: Any, name: str, start: float, length: float) -> None:
        self._start, self._length, log_mass = start, length, partial(quietly, law.logpmf, 0.0)
        self._logarithm = power_law(log_mass, start) or partial(_interpolated, log_mass, start + length - 0.5)
        self._log_mass = float(self._logarithm(np.array([start]))[0] + np.log(start))
        self._density = tabulated(name, self.pdf, length)
        self._total = float(self._density.integral(np.zeros(()), above=True))
        self._log_mass += np.log(self._total)
        self.mass = float(np.exp(self._log_mass))

    def support(self) -> tuple[float, float]:
        return 0.0, self._length

    def logpdf(self, y: Array) -> Array:
        return self._logarithm(self._start + np.asarray(y)) - self._log_mass

    def pdf(self, y: Array) -> Array:
        return np.where(y < self._length, np.nan_to_num(np.exp(self.logpdf(y))), 0.0)

    def sf(self, y: Array) -> Array:
        return self._density.integral(y, above=True) / self._total

    def cdf(self, y: Array) -> Array:
        return self._density.integral(y, above=False) / self._total


def _interpolated(log_mass: Function, highest: float, x: Array) -> Array:
    """By Lagrange's polynomial through the nearest masses."""
    k = np.minimum(np.floor(x), highest - _STEPS[-1])
    logarithms, centre = log_mass(np.add.outer(k, _STEPS)), log_mass(k)
    weights = [np.prod([(x - k - j) / (i - j) for j in _STEPS if j != i], axis=0) for i in _STEPS]
    return centre + sum(weight * (logarithms[..., n] - centre) for n, weight in enumerate(weights))
