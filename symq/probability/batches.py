"""The laws of batches (Martin, section 3). Each states its generating function or transform."""

from typing import Any, Self

import sympy as sp

from symq.algebra.definitions import S
from symq.errors import ParameterError
from symq.probability.families import Family
from symq.probability.parameters import Checks


class _Memoryless(Family):
    """A Bernoulli variable times a geometric or exponential one."""

    _p: sp.Expr
    _alpha: sp.Expr

    @classmethod
    def _derived(cls, p: sp.Expr, alpha: sp.Expr) -> Self:
        """With parameters that a theorem supplies, which need no checks."""
        law, checks = cls.__new__(cls), Checks()
        checks.given = [p, alpha]
        law._shape(p, alpha, checks)
        return law

    def _shape(self, p: sp.Expr, alpha: sp.Expr, checks: Checks) -> None:
        raise NotImplementedError


class BerGeom(_Memoryless):
    """0 with probability 1 − p, and otherwise geometric on 1, 2, … with success probability alpha."""

    _integer_valued = True

    def __init__(self, p: Any, alpha: Any) -> None:
        checks = Checks()
        self._shape(checks.probability("p", p), checks.probability("alpha", alpha, zero=False), checks)

    def _shape(self, p: sp.Expr, alpha: sp.Expr, checks: Checks) -> None:
        self._p, self._alpha = p, alpha
        self._lowest = sp.Integer(p == 1)
        self._highest = sp.S.Zero if p == 0 else sp.S.One if alpha == 1 else sp.oo
        self._state(self._pgf(sp.exp(-S)), checks)

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return 1 - self._p + self._p * self._alpha * z / (1 - (1 - self._alpha) * z)

    def _beyond(self, k: sp.Expr) -> sp.Expr:
        """P(X > k) for an integer k ≥ 0."""
        if self._alpha == 1:
            return sp.Piecewise((self._p, sp.Eq(k, 0)), (0, True))
        return self._p * (1 - self._alpha) ** k

    def _mass_at(self, k: sp.Expr) -> sp.Expr:
        if k == 0:
            return 1 - self._p
        positive = self._alpha * self._beyond(k - 1)
        # Not k = 0, which SymPy would rule out for a positive symbol that users then run from 0.
        return sp.Piecewise((1 - self._p, k < 1), (positive, True))

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._beyond(sp.floor(t))


class Bernoulli(BerGeom):
    """1 with probability p, and otherwise 0."""

    def __init__(self, p: Any) -> None:
        checks = Checks()
        self._shape(checks.probability("p", p), sp.S.One, checks)


class Geometric(BerGeom):
    """The geometric law with success probability alpha, on start, start + 1, …, where start is 1 or 0."""

    def __init__(self, alpha: Any, start: int = 1) -> None:
        checks = Checks()
        success = checks.probability("alpha", alpha, zero=False)
        if isinstance(start, bool) or start not in (0, 1):
            raise ParameterError(f"start must be 0 or 1, not {start!r}")
        checks.given.append(int(start))
        self._shape(sp.S.One if start else 1 - success, success, checks)


class BerExp(_Memoryless):
    """0 with probability 1 − p, and otherwise exponential with rate alpha."""

    def __init__(self, p: Any, alpha: Any) -> None:
        checks = Checks()
        self._shape(checks.probability("p", p), checks.positive("alpha", alpha), checks)

    def _shape(self, p: sp.Expr, alpha: sp.Expr, checks: Checks) -> None:
        self._p, self._alpha = p, alpha
        self._state(1 - p + p * alpha / (alpha + S), checks)

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._p * sp.exp(-self._alpha * t)


class Poisson(Family):
    """The Poisson law with this mean."""

    _integer_valued = True

    def __init__(self, mean: Any) -> None:
        checks = Checks()
        self._intensity = checks.non_negative("mean", mean)
        self._state(self._pgf(sp.exp(-S)), checks)

    def _pgf(self, z: sp.Expr) -> sp.Expr:
        return sp.exp(self._intensity * (z - 1))

    def _mass_at(self, k: sp.Expr) -> sp.Expr:
        return sp.exp(-self._intensity) * self._intensity**k / sp.factorial(k)

    def _tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        count = sp.floor(t) + 1
        return sp.lowergamma(count, self._intensity) / sp.gamma(count)
