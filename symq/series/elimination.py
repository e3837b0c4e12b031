"""Reduces a polynomial by the equations that its generators satisfy."""

from collections.abc import Callable

from symq.series.polynomials import ONE, ZERO, Polynomial, dot, exponents, monomial, rational

MOST_PRODUCTS = 2_000_000

Equations = Callable[[int], Polynomial | None]
"""For a generator, a polynomial in it and earlier ones that is 0."""


class TooLong(Exception):
    """The reduction would take more work than it is allowed."""


def generators_of(value: Polynomial) -> set[int]:
    return {index for key in value.terms for index, _ in exponents(key)}


def reduced(value: Polynomial, equations: Equations, scaling: bool = True, budget: int = MOST_PRODUCTS) -> Polynomial:
    """The remainder of the value, times factors that are not 0. Without `scaling`, only steps that need none."""
    index = max(generators_of(value), default=-1)
    while index >= 0:
        if (equation := equations(index)) is not None:
            value, budget = _remainder(value, equation, index, scaling, budget)
        index = max((other for other in generators_of(value) if other < index), default=-1)
    return value


def _remainder(
    value: Polynomial, equation: Polynomial, index: int, scaling: bool, budget: int
) -> tuple[Polynomial, int]:
    rest, lower = _by_power(value, index), _by_power(equation, index)
    degree = max(lower)
    leading, span = lower.pop(degree), degree - min([0, *lower])
    if len(leading.terms) == 1:
        leading, lower = ONE, {power: part * leading**-1 for power, part in lower.items()}
    elif not scaling:
        return value, budget
    lowest = min(0, *rest) if scaling else 0
    while rest and (top := max(rest)) - lowest >= span:
        factor = -rest.pop(top)
        budget -= len(factor.terms) * sum(len(part.terms) for part in lower.values()) + 1
        if leading is not ONE:
            budget -= len(leading.terms) * sum(len(part.terms) for part in rest.values())
        if budget < 0:
            raise TooLong
        if leading is not ONE:
            rest = {power: part * leading for power, part in rest.items()}
        for power, part in lower.items():
            rest[top - degree + power] = dot([(rest.get(top - degree + power, ZERO), ONE), (factor, part)])
    return dot((part, rational(1, 1, monomial(index, power - lowest))) for power, part in rest.items()), budget


def _by_power(value: Polynomial, index: int) -> dict[int, Polynomial]:
    groups: dict[int, dict[int, int]] = {}
    for key, coefficient in value.terms.items():
        power = dict(exponents(key)).get(index, 0)
        groups.setdefault(power, {})[key - monomial(index, power)] = coefficient
    return {power: Polynomial(terms, value.denominator) for power, terms in groups.items()}
