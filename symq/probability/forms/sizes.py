"""The forms of the continuous families. Each states its transform; its moments are derived from that."""

import sympy as sp

from symq.kinds.large_gamma import GammaDensity, GammaTail
from symq.kinds.special.nodes import LogNormalTransform, ScaledExpint
from symq.language.definitions import S
from symq.language.notation import Label
from symq.language.unevaluated import combination
from symq.probability.forms.base import ContinuousForm, Form, Support

_LARGEST_SUMMED_SHAPE = 20
_LARGEST_FACTORIAL = 1000


class GammaForm(ContinuousForm):
    def __init__(self, shape: sp.Expr, rate: sp.Expr) -> None:
        self.shape, self.rate = shape, rate
        # With a number for the shape there is nothing to simplify, and SymPy takes long to find that out.
        power = sp.Pow(combination([(sp.S.One, sp.S.One), (1 / rate, S)]), -shape, evaluate=not shape.is_Rational)
        super().__init__(rate / (rate + S) if shape == 1 else power)

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        if self._is_large:
            return GammaTail(self.shape, self.rate * t)
        return sp.uppergamma(self.shape, self.rate * t, evaluate=self._is_small) / sp.gamma(self.shape)

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        shape, x = self.shape, self.rate * t
        if self._is_large:
            return self.rate * GammaDensity(shape, x)
        if not self._is_small:
            # In logarithms, because the power and Γ overflow long before their ratio does.
            logarithm = (shape - 1) * sp.log(x) - x - sp.loggamma(shape, evaluate=False)
            return self.rate * sp.exp(logarithm, evaluate=False)
        return self.rate * x ** (shape - 1) * sp.exp(-x) / sp.gamma(shape)

    def quantile(self, p: sp.Expr) -> sp.Expr | None:
        return -sp.log(1 - p) / self.rate if self.shape == 1 else None

    def scaled(self, factor: sp.Expr) -> Form:
        return GammaForm(self.shape, self.rate / factor)

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        """Weighting by e^{−st} gives another gamma law, of rate + s."""
        below = 1 - GammaForm(self.shape, self.rate + S).tail(cap, quick=False)
        return self.transform.body * below + sp.exp(-cap * S) * self.tail(cap, quick=False)

    @property
    def _is_small(self) -> bool:
        return not self.shape.is_number or bool(self.shape <= _LARGEST_SUMMED_SHAPE)

    @property
    def _is_large(self) -> bool:
        return bool(self.shape.is_number and self.shape > _LARGEST_FACTORIAL)


class BerExpForm(Form):
    def __init__(self, p: sp.Expr, alpha: sp.Expr) -> None:
        self.p, self.alpha = p, alpha
        super().__init__(1 - p + p * alpha / (alpha + S))

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self.p * sp.exp(-self.alpha * t)

    def scaled(self, factor: sp.Expr) -> Form:
        return BerExpForm(self.p, self.alpha / factor)


class UniformForm(ContinuousForm):
    def __init__(self, low: sp.Expr, high: sp.Expr) -> None:
        self._width = high - low
        super().__init__((sp.exp(-low * S) - sp.exp(-high * S)) / (self._width * S), Support(low, high))

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        low, high = self.support.lowest, self.support.highest
        return sp.Piecewise((1, t < low), ((high - t) / self._width, t <= high), (0, True))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.support.lowest + p * self._width

    def scaled(self, factor: sp.Expr) -> Form:
        return UniformForm(factor * self.support.lowest, factor * self.support.highest)

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        low, high = self.support.lowest, self.support.highest
        end = sp.Min(sp.Max(cap, low), high)
        return ((sp.exp(-low * S) - sp.exp(-end * S)) / S + (high - end) * sp.exp(-cap * S)) / self._width


class LomaxForm(Form):
    def __init__(self, shape: sp.Expr, scale: sp.Expr) -> None:
        self.shape, self.scale = shape, scale
        super().__init__(shape * ScaledExpint(shape + 1, 0, scale * S))

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return (1 + t / self.scale) ** -self.shape

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * ((1 - p) ** (-1 / self.shape) - 1)


class LogNormalForm(Form):
    def __init__(self, mu: sp.Expr, sigma: sp.Expr) -> None:
        self.mu, self.sigma = mu, sigma
        super().__init__(LogNormalTransform(sigma, sp.exp(mu) * S))

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return sp.erfc((sp.log(t) - self.mu) / (self.sigma * sp.sqrt(2))) / 2

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return sp.Piecewise((super().density(t, quick), t > 0), (0, True))
