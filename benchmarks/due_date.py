"""Due-date priority, against the paper's method: inversion inside quadrature inside inversion."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy as sp
from scipy import integrate

import symq as sq
from benchmarks.measuring import Figure, faster, require_close, timed, under

FIRST, SECOND, SERVERS, DELAY = 3.5, 2.5, 8, 0.5
_ERLANG_C = 0.35698108587868


def class_2(delay: Any) -> sq.Distribution:
    inputs = [sq.CompoundPoisson(rate, sq.Exponential(1)) for rate in (FIRST, SECOND)]
    return sq.DueDatePriority(inputs, delay, servers=SERVERS).waiting_time(2)


def table_1() -> list[Any]:
    return [(wait.mean(), wait.variance()) for wait in map(class_2, (0, 0.5, 1, 1.5, 2, 2.5, 3, sp.oo))]


def euler(transform: Callable[[Any], Any], t: float) -> float:
    """Abate and Whitt's algorithm with its usual constants."""
    terms = (-1) ** np.arange(38) * np.real(transform((18.4 + 2j * np.pi * np.arange(38)) / (2 * t)))
    sums = np.cumsum(terms) - terms[0] / 2
    return math.exp(9.2) / t * sums[26:] @ [math.comb(11, k) / 2**11 for k in range(12)]


def papers_method(t: float) -> float:
    def workload(s: Any) -> Any:
        return 1 - _ERLANG_C * s / (SERVERS - FIRST - SECOND + s)

    def clearing_tail(y: float) -> float:
        def transform(s: Any) -> Any:
            b = s + FIRST - SERVERS
            return (1 - workload((b + np.sqrt((s + FIRST + SERVERS) ** 2 - 4 * FIRST * SERVERS)) / 2)) / s

        return euler(transform, y)

    def restricted(z: complex) -> complex:
        integral = integrate.quad(lambda y: np.exp(-z * y) * clearing_tail(y), 0, DELAY, complex_func=True)[0]
        return 1 - z * integral - np.exp(-z * DELAY) * clearing_tail(DELAY)

    def transform(s: complex) -> complex:
        eta = FIRST * s / (SERVERS + s)
        return (1 - np.exp(-DELAY * eta) * (workload(s) - restricted(s - eta)) - restricted(s)) / s

    return euler(np.vectorize(transform), t)


def run() -> Iterator[Figure]:
    ours, table = timed(table_1, 3)
    require_close(table[6], [0.308237, 0.488776], 1e-6)
    yield under("Due-date Table 1", ours, 1)
    times = np.linspace(0.6, 4, 200)
    ours, values = timed(lambda: class_2(DELAY).sf(times), 3)
    peer, expected = timed(lambda: [papers_method(t) for t in times[50::70]], 1)
    require_close(values[50::70], expected, 1e-5)
    yield under("Due-date tail, 200 points with t > u", ours, 1)
    yield faster("The same, a point", ours / 200, "the paper's method in SciPy", peer / 3, 100)
