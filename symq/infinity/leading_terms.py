"""What every arithmetic of leading terms with a bound has in common, whatever its scales and its coefficients.

An expansion is a few terms, each a coefficient times a scale, and bounds on the rest. Those at infinity and those at
a singular point use these steps. Each has its own order of scales, and its own rule for what to keep.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import sympy as sp

ScaleType = TypeVar("ScaleType", bound=Any)
Coefficient = TypeVar("Coefficient", bound=Any)


def collected(terms: Iterable[tuple[ScaleType, Coefficient]]) -> dict[ScaleType, Coefficient]:
    """The sum of the coefficients of each scale."""
    total: dict[ScaleType, Coefficient] = {}
    for scale, weight in terms:
        total[scale] = total[scale] + weight if scale in total else weight
    return total


def cauchy_product(
    left: Mapping[ScaleType, Coefficient], right: Mapping[ScaleType, Coefficient]
) -> dict[ScaleType, Coefficient]:
    return collected((x.times(y), a * b) for x, a in left.items() for y, b in right.items())


def maximal(bounds: Iterable[ScaleType], absorbs: Callable[[ScaleType, ScaleType], bool]) -> list[ScaleType]:
    """The bounds that no other absorbs. With symbols the order is partial, so there may be several."""
    kept: list[ScaleType] = []
    for bound in bounds:
        if not any(absorbs(other, bound) for other in kept):
            kept = [*(other for other in kept if not absorbs(bound, other)), bound]
    return kept


def of_a_power(power: sp.Expr, k: int) -> sp.Expr:
    """The k-th Taylor coefficient of (1 + x)^power."""
    return sp.Mul(*((power - j) / (j + 1) for j in range(k)))


def of_the_logarithm(k: int) -> sp.Expr:
    """That of log(1 + x)."""
    return sp.Rational((-1) ** (k + 1), k) if k else sp.S.Zero


def of_the_exponential(k: int) -> sp.Expr:
    return 1 / sp.factorial(k)
