"""Mixtures and independent sums, and what may stand for a distribution."""

from typing import Any

import numpy as np
import sympy as sp

from symq.algebra.definitions import Definition, S
from symq.algebra.notation import label
from symq.errors import AccuracyError, ParameterError, UnsupportedError
from symq.probability.batches import Bernoulli, Geometric, Poisson
from symq.probability.distribution import Distribution
from symq.probability.families import Deterministic, Exponential, Family, Gamma, LogNormal, Lomax, Uniform
from symq.probability.parameters import Checks, items, same_length

_LONGEST_CONVOLUTION = 60_000
_FROM_SYMPY: dict[str, Any] = {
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


def is_random_variable(value: Any) -> bool:
    return type(value).__name__ == "RandomSymbol"


def as_distribution(value: Any, name: str) -> Distribution:
    """A Distribution, or a `sympy.stats` variable of a family that we have."""
    if isinstance(value, Distribution):
        return value
    if not is_random_variable(value):
        raise ParameterError(
            f"{name} must be a Distribution, such as Exponential(2) or Deterministic(1), not {value!r}"
        )
    law = getattr(value.pspace, "distribution", None)
    family = type(law).__name__.removesuffix("Distribution")
    if law is not None and family in _FROM_SYMPY:
        return _FROM_SYMPY[family](*law.args)
    support = getattr(law, "set", None)
    if isinstance(support, sp.Interval) and support.inf.is_extended_negative:
        raise ParameterError(f"{name} must not be negative, but a {family} variable can be")
    raise UnsupportedError(f"symq has no {family} family; give its transform to Distribution.from_lst")


class Mixture(Family):
    """Each of the parts with the probability of its weight."""

    def __init__(self, weights: Any, parts: Any) -> None:
        laws = [as_distribution(part, f"parts[{place}]") for place, part in enumerate(items("parts", parts))]
        checks = Checks(*laws)
        shares = checks.weights("weights", weights)
        same_length(weights=shares, parts=laws)
        checks.given.append(tuple(laws))
        self._mix(shares, laws, checks)

    def _mix(self, shares: list[sp.Expr], laws: list[Distribution], checks: Checks) -> None:
        self._weighted_parts = [(share, law) for share, law in zip(shares, laws) if share != 0]
        laws = [law for _, law in self._weighted_parts]
        self._integer_valued = all(law._integer_valued for law in laws)
        self._has_density = any(law._has_density and not law._integer_valued for law in laws)
        self._lowest = sp.Min(*(law._lowest for law in laws))
        self._highest = sp.Max(*(law._highest for law in laws))
        self._state(self._mean_of(lambda law: law._transform(S)), checks)

    def _mean_of(self, term: Any) -> sp.Expr:
        return sp.Add(*(share * term(law) for share, law in self._weighted_parts))

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._mean_of(lambda law: law._tail(t, quick))

    def _density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return self._mean_of(lambda law: law._density(t, quick) if law._has_density and not law._integer_valued else 0)

    def _atom(self) -> sp.Expr:
        return self._mean_of(lambda law: law._atom())

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return self._mean_of(lambda law: law._pgf(z))

    def _mass_at(self, k: sp.Expr) -> sp.Expr:
        return self._mean_of(lambda law: law._mass_at(k))


class HyperExponential(Mixture):
    """A mixture of exponential laws."""

    def __init__(self, weights: Any, rates: Any) -> None:
        checks = Checks()
        shares, speeds = checks.weights("weights", weights), checks.each(checks.positive, "rates", rates)
        same_length(weights=shares, rates=speeds)
        self._mix(shares, [Exponential(rate) for rate in speeds], checks)


class IndependentSum(Distribution):
    """The law of a sum of independent variables."""

    def __init__(self, *terms: Any) -> None:
        laws = [
            as_distribution(term, "a term")
            if isinstance(term, Distribution) or is_random_variable(term)
            else Deterministic(term)
            for term in terms
        ]
        self._terms: list[Distribution] = [
            part for law in laws for part in (law._terms if type(law) is IndependentSum else [law])
        ]
        self._integer_valued = all(law._integer_valued for law in laws)
        self._has_density = any(law._has_density and not law._integer_valued for law in laws)
        self._lowest = sp.Add(*(law._lowest for law in laws))
        self._highest = sp.Add(*(law._highest for law in laws))
        transform = Definition(sp.Mul(*(law._transform(S) for law in self._terms)))
        super().__init__(transform, Checks(*laws).conditions, label("X"))
        # A model's result is recorded whole: its own terms are no calls that could be made again.
        given = [part for law in laws for part in (law._call[1] if _is_plain_sum(law) else [law])]
        self._made_by(IndependentSum, *given)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._call[1])) if _is_plain_sum(self) else super().__repr__()

    def _atom(self) -> sp.Expr:
        return sp.Mul(*(law._atom() for law in self._terms))

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        terms = sorted(self._terms, key=lambda law: not isinstance(law, Deterministic))
        for place, law in enumerate(terms):
            others = terms[:place] + terms[place + 1 :]
            if others and type(law)._tail_plus is not Distribution._tail_plus:
                return law._tail_plus(IndependentSum(*others) if others[1:] else others[0], t, quick)
        return super()._tail(t, quick)

    def _numeric(self, kind: str) -> Any:
        if not self._integer_valued:
            return super()._numeric(kind)
        return self._convolved_tail if kind == "sf" else lambda t: 1 - self._convolved_tail(t)

    def _convolved_tail(self, t: Any) -> Any:
        """On the integers, P(X + Y > k) = P(X > k) + Σ P(X = j) P(Y > k − j), with no cancellation."""
        tail = self._cache.get("tail", np.ones(1))
        while tail.size <= np.max(t, initial=0) + 1 and tail[-1] > 0:
            if tail.size > _LONGEST_CONVOLUTION:
                raise AccuracyError(f"the tail of this sum is computed only up to {tail.size - 1}")
            sizes = np.arange(max(64, 4 * tail.size))
            tail = self._terms[0].sf(sizes)
            for term in self._terms[1:]:
                tail = tail + np.convolve(-np.diff(tail, prepend=1.0), term.sf(sizes))[: sizes.size]
            self._cache["tail"] = tail
        return tail[np.minimum(t, tail.size - 1).astype(int)]

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return sp.Mul(*(law._pgf(z) for law in self._terms))


def _is_plain_sum(law: Distribution) -> bool:
    return type(law) is IndependentSum and law._call[0] is IndependentSum
