"""Many classes, and static priority against line-solver."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

import symq as sq
from benchmarks.measuring import Figure, duration, faster, timed, under

RATES, TIMES = (0.2, 0.25, 0.3), np.linspace(0.5, 20, 20)


def means_and_variances(inputs: list[Any], rates: Any) -> list[Any]:
    queue = sq.AccumulatingPriority(inputs, rates)
    waits = [queue.waiting_time(k) for k in range(1, len(inputs) + 1)]
    return [(wait.mean(), wait.variance()) for wait in waits]


def in_floats(count: int) -> list[Any]:
    inputs = [sq.CompoundPoisson(0.8 / count, sq.Gamma(1 + k / count, 1 + k / count)) for k in range(count)]
    return means_and_variances(inputs, [0.97**k for k in range(count)])


def in_fractions(count: int) -> list[Any]:
    source = sq.CompoundPoisson(sp.Rational(4, 5 * count), sq.Exponential(1))
    return means_and_variances([source] * count, range(count, 0, -1))


def in_symbols() -> list[Any]:
    inputs = [sq.CompoundPoisson(sq.symbols(f"lambda_{k}"), sq.General(f"B_{k}")) for k in range(1, 6)]
    return means_and_variances(inputs, sq.symbols("b_1:6"))


def sojourns() -> list[sq.Distribution]:
    queue = sq.StaticPriority([sq.CompoundPoisson(rate, sq.Erlang(2, 2)) for rate in RATES])
    return [queue.sojourn_time(k) for k in (1, 2, 3)]


def line_solver(*measure: Any) -> np.ndarray:
    from line_solver.lib.thirdparty.butools.queues.npprio import MMAPPH1NPPR

    arrivals = [np.matrix([[rate]]) for rate in (-sum(RATES), *RATES[::-1])]
    start, phases = np.matrix([[1.0, 0.0]]), np.matrix([[-2.0, 2.0], [0.0, -2.0]])
    return np.asarray(MMAPPH1NPPR(arrivals, [start] * 3, [phases] * 3, *measure), dtype=float)[::-1]


def textbook_transform(k: int, s: Any) -> Any:
    """The classical sojourn transform, with the busy period by iteration, as the reference for both errors."""
    rates = [mp.mpf(str(rate)) for rate in RATES]
    q = s
    for _ in range(120):
        q = s + sum(rates[:k]) * (1 - 4 / (2 + q) ** 2)
    lack = 1 - 4 / (2 + q) ** 2
    return ((1 - sum(rates)) * q + sum(rates[k + 1 :]) * lack) / (s - rates[k] * lack) * 4 / (2 + s) ** 2


def run() -> Iterator[Figure]:
    small, large = timed(lambda: in_floats(10))[0], timed(lambda: in_floats(100), 2)[0]
    power = math.log10(large / small)
    yield under("All means and variances, 100 classes, floats", large, 5)
    yield Figure("The same, 10 classes", duration(small), "", f"grows as N^{power:.1f}", "≤ N^3", power <= 3)
    yield under("All means and variances, 100 classes, exact fractions", timed(lambda: in_fractions(100), 2)[0], 5)
    yield under("All means and variances, 5 symbolic classes", timed(in_symbols, 2)[0], 2)

    with mp.workdps(30):
        tails = [
            [
                float(mp.invertlaplace(lambda s, k=k: (1 - textbook_transform(k, s)) / s, t, method="cohen"))
                for t in TIMES[::4]
            ]
            for k in range(3)
        ]
        # Cauchy's formula for the derivatives, on a circle well inside the nearest singularity.
        circle = [mp.expjpi(mp.mpf(j) / 16) / 200 for j in range(32)]
        samples = [[textbook_transform(k, s) for s in circle] for k in range(3)]
        moments = [
            [float(mp.re(mp.fdot(row, [math.factorial(n) / (-s) ** n for s in circle]))) / 32 for n in (1, 2, 3)]
            for row in samples
        ]
    ours, values = timed(lambda: np.array([[law.moment(n) for n in (1, 2, 3)] for law in sojourns()], dtype=float))
    peer, theirs = timed(lambda: line_solver("stMoms", 3))
    errors = [np.max(np.abs(found / moments - 1)) for found in (values, theirs)]
    peer_text = f"`MMAPPH1NPPR`: {duration(peer)}, error {errors[1]:.0e}"
    ours_text = f"{duration(ours)}, error {errors[0]:.0e}"
    yield Figure("Static priority, 3 moments of 3 classes", ours_text, peer_text, f"{peer / ours:.2g}×", "none", True)
    ours, values = timed(lambda: np.array([law.sf(TIMES) for law in sojourns()]))
    peer, theirs = timed(lambda: 1 - line_solver("stDistr", TIMES.tolist()), 1)
    errors = [np.max(np.abs(found[:, ::4] - tails)) for found in (values, theirs)]
    figure = faster("Static priority, 20 tail values of 3 classes", ours, "`MMAPPH1NPPR`", peer, 10)
    yield replace(figure, ours=f"{figure.ours}, error {errors[0]:.0e}", peer=f"{figure.peer}, error {errors[1]:.0e}")
