"""Moments and cumulants from the series of a transform."""

import numbers
from contextlib import suppress
from math import comb, exp, factorial, log, sqrt
from typing import Any

import sympy as sp

from symq.errors import ParameterError
from symq.language.polynomials import ONE, Polynomial, rational
from symq.series.divergence import shown
from symq.series.formal.lazy import Divergent, Series

MAX_ORDER = 200
_MAX_TERM_PRODUCTS = 6_000_000
_COST_OF_A_TERM = 30
_FIRST_FORECAST = 8
_UNFORECAST_WORK = 2_000


def checked_order(order: Any, lowest: int = 0) -> int:
    if isinstance(order, bool) or not isinstance(order, numbers.Integral | sp.Integer):
        raise ParameterError(f"the order must be an integer from {lowest} to {MAX_ORDER}, not {order!r}")
    if not lowest <= int(order) <= MAX_ORDER:
        raise ParameterError(f"the order must be from {lowest} to the limit of {MAX_ORDER}, not {order}")
    return int(order)


def derivative(series: Series, order: int) -> Polynomial:
    """The n-th derivative at 0. Raises Divergent if it is infinite."""
    with suppress(Divergent):
        extend(series, order)
    return shown(series, order) * rational(factorial(order))


def extend(series: Series, order: int) -> None:
    """Compute the coefficients up to this order, unless they would not fit in memory."""
    ring, costs = series.ring, []
    for done in range(series.low + len(series.known), order + 1):
        before = ring.work
        size = len(series[done].terms)
        costs.append(max(ring.work - before, _COST_OF_A_TERM * size))
        _refuse_if_too_large(series, costs, done, order)


def _refuse_if_too_large(series: Series, costs: list[int], done: int, order: int) -> None:
    """Forecast the cost, which grows like the number of partitions, as exp(c√n)."""
    if len(costs) < 3 or not costs[-3] or done == order:
        return
    if costs[-1] < _UNFORECAST_WORK or (done < _FIRST_FORECAST and costs[-1] < 20 * _UNFORECAST_WORK):
        return
    growth = log(costs[-1] / costs[-3]) / (sqrt(done) - sqrt(done - 2))
    total, reach = 0.0, done
    while reach < order:
        total += costs[-1] * exp(growth * (sqrt(reach + 1) - sqrt(done)))
        if total > _MAX_TERM_PRODUCTS:
            raise ParameterError(
                f"order {order} with these symbols would not fit in memory: the limit for this model is "
                f"about order {reach}. Substitute numbers for some symbols to reach order {MAX_ORDER}"
            )
        reach += 1


def moment(series: Series, order: int) -> Polynomial:
    return derivative(series, order) * rational((-1) ** order)


def cumulant(series: Series, order: int) -> Polynomial:
    """From M′ = K′M, which relates the moment and cumulant generating functions."""
    moment(series, order)
    moments = [ONE] + [moment(series, n) for n in range(1, order + 1)]
    cumulants: list[Polynomial] = []
    for n in range(1, order + 1):
        lower = ((cumulants[k - 1] * rational(-comb(n - 1, k - 1)), moments[n - k]) for k in range(1, n))
        cumulants.append(series.ring.dot([(moments[n], ONE), *lower]))
    return cumulants[-1]
