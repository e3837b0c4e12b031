"""The families of job sizes. Each states its transform; its moments are derived from that."""

from collections import Counter
from typing import Any

import sympy as sp

from symq.algebra.abstract import AbstractTransform
from symq.algebra.definitions import Definition, S
from symq.algebra.exact import exact
from symq.algebra.nodes import replace
from symq.algebra.notation import user_label
from symq.algebra.special import LogNormalTransform, Sample, SampleTail, SampleTransform, ScaledExpint
from symq.probability import parameters
from symq.probability.distribution import Distribution
from symq.probability.parameters import Checks, shown

_LARGEST_SUMMED_SHAPE = 20
_LARGEST_WRITTEN_SAMPLE = 12


class Family(Distribution):
    def _state(self, transform: sp.Expr, checks: Checks) -> None:
        Distribution.__init__(self, Definition(transform), checks.conditions)
        self._made_by(type(self), *checks.given)


class Gamma(Family):
    """The gamma law with mean shape/rate."""

    def __init__(self, shape: Any, rate: Any) -> None:
        checks = Checks()
        self._shape, self._rate = checks.positive("shape", shape), checks.positive("rate", rate)
        self._state(self._power(), checks)

    def _power(self) -> sp.Expr:
        return self._rate / (self._rate + S) if self._shape == 1 else (1 + S / self._rate) ** -self._shape

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        shape = self._shape
        written_out = not shape.is_number or bool(shape <= _LARGEST_SUMMED_SHAPE)
        return sp.uppergamma(shape, self._rate * t, evaluate=written_out) / sp.gamma(shape)

    def _density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        shape, x = self._shape, self._rate * t
        if shape.is_number and shape > _LARGEST_SUMMED_SHAPE:
            # In logarithms, because the power and Γ overflow long before their ratio does.
            logarithm = (shape - 1) * sp.log(x) - x - sp.loggamma(shape, evaluate=False)
            return self._rate * sp.exp(logarithm, evaluate=False)
        return self._rate * x ** (shape - 1) * sp.exp(-x) / sp.gamma(shape)


class Erlang(Gamma):
    """The sum of k independent exponential phases of this rate."""

    def __init__(self, k: Any, rate: Any) -> None:
        checks = Checks()
        self._shape, self._rate = checks.positive("k", k), checks.positive("rate", rate)
        checks.require(self._shape.is_integer is not False, f"k must be a whole number, not {k}; use Gamma")
        self._state(self._power(), checks)


class Exponential(Gamma):
    """The exponential law with mean 1/rate."""

    def __init__(self, rate: Any) -> None:
        checks = Checks()
        self._shape, self._rate = sp.S.One, checks.positive("rate", rate)
        self._state(self._power(), checks)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return -sp.log(1 - p) / self._rate


class Deterministic(Family):
    """A constant."""

    _has_density = False

    def __init__(self, value: Any) -> None:
        checks = Checks()
        self._lowest = self._highest = checks.non_negative("value", value)
        self._integer_valued = self._highest.is_integer is not False
        self._state(sp.exp(-self._highest * S), checks)

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return sp.Piecewise((1, t < self._highest), (0, True))

    def _tail_plus(self, other: Distribution, t: sp.Expr, quick: bool) -> sp.Expr:
        return delayed(other._tail, self._highest, t, quick)

    def _divided_by(self, speed: sp.Expr) -> "Deterministic":
        return Deterministic(self._highest / speed)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._highest

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return z**self._highest

    def _mass_at(self, k: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, sp.Eq(k, self._highest)), (0, True))

    def _atom(self) -> sp.Expr:
        return sp.Integer(self._highest == 0)


def delayed(tail: Any, delay: sp.Expr, t: sp.Expr, quick: bool) -> sp.Expr:
    """The tail of a constant plus a variable."""
    elapsed = sp.Dummy("t")
    return sp.Piecewise((1, t < delay), (replace(tail(elapsed, quick), {elapsed: t - delay}), True))


class Uniform(Family):
    """The uniform law on [low, high]."""

    def __init__(self, low: Any, high: Any) -> None:
        checks = Checks()
        self._lowest, self._highest = checks.non_negative("low", low), checks.real("high", high)
        checks.require(
            self._lowest < self._highest,
            "high must be above low = {}, not {}".format(*map(shown, checks.given)),
        )
        self._width = self._highest - self._lowest
        self._state((sp.exp(-self._lowest * S) - sp.exp(-self._highest * S)) / (self._width * S), checks)

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return sp.Piecewise((1, t < self._lowest), ((self._highest - t) / self._width, t <= self._highest), (0, True))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._lowest + p * self._width


class Lomax(Family):
    """The Pareto law on [0, ∞), with tail (1 + t/scale)^{−shape}. Moments from order `shape` up are infinite."""

    def __init__(self, shape: Any, scale: Any) -> None:
        checks = Checks()
        self._shape, self._scale = checks.positive("shape", shape), checks.positive("scale", scale)
        self._state(self._shape * ScaledExpint(self._shape + 1, 0, self._scale * S), checks)

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return (1 + t / self._scale) ** -self._shape

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._scale * ((1 - p) ** (-1 / self._shape) - 1)


class LogNormal(Family):
    """The law of exp(mu + sigma N), for a standard normal N."""

    def __init__(self, mu: Any, sigma: Any) -> None:
        checks = Checks()
        self._mu, self._sigma = checks.real("mu", mu), checks.positive("sigma", sigma)
        self._state(LogNormalTransform(self._sigma, sp.exp(self._mu) * S), checks)

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return sp.erfc((sp.log(t) - self._mu) / (self._sigma * sp.sqrt(2))) / 2

    def _density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return sp.Piecewise((super()._density(t, quick), t > 0), (0, True))


class Empirical(Family):
    """The law that gives each of the samples the same weight."""

    _has_density = False

    def __init__(self, samples: Any) -> None:
        checks = Checks()
        counts = Counter(checks.each(checks.non_negative, "samples", samples))
        checks.require(
            all(value.is_Rational for value in counts),
            "samples must be plain numbers; use Mixture for symbols",
        )
        values = sorted(counts, key=lambda value: (value.p / value.q, value))
        self._sample = Sample(tuple(values), tuple(counts[value] for value in values))
        self._size, self._lowest, self._highest = counts.total(), values[0], values[-1]
        self._integer_valued = all(value.is_Integer for value in values)
        written_out = len(values) <= _LARGEST_WRITTEN_SAMPLE
        transform = self._weighted(lambda x: sp.exp(-x * S)) if written_out else SampleTransform(self._sample, 0, S)
        self._state(transform, checks)

    def _weighted(self, term: Any) -> sp.Expr:
        sample = self._sample
        return sp.Add(*(sp.Rational(count, self._size) * term(x) for x, count in zip(sample.values, sample.counts)))

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return SampleTail(self._sample, 0, 0, t)

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return self._weighted(lambda x: z**x)

    def _mass_at(self, k: sp.Expr) -> sp.Expr:
        return self._weighted(lambda x: sp.Piecewise((1, sp.Eq(k, x)), (0, True)) if k.free_symbols else int(k == x))


class General(Distribution):
    """An abstract positive job size, with a symbol for each moment: `General("B_1").moment(2)` is E[B_1^2]."""

    def __init__(self, name: str) -> None:
        self._adopt(AbstractTransform(user_label(parameters.text("name", name)), sp.Tuple(), 0, S))

    def _adopt(self, node: AbstractTransform) -> "General":
        checks = Checks()
        for order, value in node.args[1]:
            checks.positive(node.unknown(node.args[0], int(order)).name, value)
        Distribution.__init__(self, Definition(exact(node)), checks.conditions, node.args[0])
        return self._made_by(_general, node)

    def __repr__(self) -> str:
        return f"General({self._variable.text!r})"


def _general(node: AbstractTransform) -> General:
    return General.__new__(General)._adopt(node)
