"""Job sizes as Ciw takes them. This file imports Ciw, so it is loaded only on demand."""

from typing import Any, Self

import ciw

from symq.probability.distribution import Distribution
from symq.sampling import draws


class ServiceTime(ciw.dists.Distribution):
    """It holds no random state, so a copy or an unpickled one still follows `ciw.seed`."""

    def __init__(self, size: Distribution, speed: float) -> None:
        self._size, self._speed, self._draw = size, speed, draws(size)

    def __repr__(self) -> str:
        return repr(self._size) + f" at speed {self._speed:g}" * (self._speed != 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._size, self._speed)

    def __deepcopy__(self, memo: object) -> Self:
        """Ciw copies its distributions for every simulation, and a large law is slow to build again."""
        return self

    @property
    def mean(self) -> float:
        return float(self._size.mean()) / self._speed

    @property
    def variance(self) -> float:
        return float(self._size.variance()) / self._speed**2

    @property
    def median(self) -> float:
        return float(self._size.quantile(0.5)) / self._speed

    @property
    def lower_limit(self) -> float:
        return float(self._size.statement.form.support.lowest) / self._speed

    @property
    def upper_limit(self) -> float:
        return float(self._size.statement.form.support.highest) / self._speed

    def sample(self, t: Any = None, ind: Any = None) -> float:
        return self._draw() / self._speed
