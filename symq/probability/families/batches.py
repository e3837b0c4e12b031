"""The laws of batches (Martin, section 3)."""

import sympy as sp

from symq.aliases import Real
from symq.errors import ParameterError
from symq.probability.families.continuous import Family
from symq.probability.forms.discrete import BerGeomForm, PoissonForm
from symq.probability.forms.sizes import BerExpForm
from symq.probability.parameters import Checks


class BerGeom(Family):
    """0 with probability 1 − p, and otherwise geometric on 1, 2, … with success probability alpha."""

    def __init__(self, p: Real, alpha: Real) -> None:
        checks = Checks()
        self._state(BerGeomForm(checks.probability("p", p), checks.probability("alpha", alpha, zero=False)), checks)


class Bernoulli(BerGeom):
    """1 with probability p, and otherwise 0."""

    def __init__(self, p: Real) -> None:
        checks = Checks()
        self._state(BerGeomForm(checks.probability("p", p), sp.S.One), checks)


class Geometric(BerGeom):
    """The geometric law with success probability alpha, on start, start + 1, …, where start is 1 or 0."""

    def __init__(self, alpha: Real, start: int = 1) -> None:
        checks = Checks()
        success = checks.probability("alpha", alpha, zero=False)
        if isinstance(start, bool) or start not in (0, 1):
            raise ParameterError(f"start must be 0 or 1, not {start!r}")
        checks.given.append(int(start))
        self._state(BerGeomForm(sp.S.One if start else 1 - success, success), checks)


class BerExp(Family):
    """0 with probability 1 − p, and otherwise exponential with rate alpha."""

    def __init__(self, p: Real, alpha: Real) -> None:
        checks = Checks()
        self._state(BerExpForm(checks.probability("p", p), checks.positive("alpha", alpha)), checks)


class Poisson(Family):
    """The Poisson law with this mean."""

    def __init__(self, mean: Real) -> None:
        checks = Checks()
        self._state(PoissonForm(checks.non_negative("mean", mean)), checks)
