"""Tails, against mpmath and nilt."""

import tracemalloc
from collections.abc import Iterator
from typing import Any

import mpmath as mp
import numpy as np

import symq as sq
from benchmarks.measuring import Figure, best_in_turn, cold, faster, require_close, timed, with_first

T = sq.symbols("t")
TIMES = np.linspace(0.05, 20, 1000)


def lowest_class(first: Any = 0.3, second: Any = 0.4, b: Any = 0.5) -> sq.Distribution:
    size = sq.Gamma(0.5, 0.5)
    inputs = [sq.CompoundPoisson(first, size), sq.CompoundPoisson(second, size)]
    return sq.AccumulatingPriority(inputs, [1, b]).waiting_time(2)


def thousand_tails() -> np.ndarray:
    return lowest_class().sf(TIMES)


def with_mpmath(t: float, first: float = 0.3, second: float = 0.4, b: float = 0.5) -> float:
    def transform(s: Any) -> Any:
        q = mp.findroot(lambda x: x - (1 - b) * first * (1 - 1 / mp.sqrt(1 + 2 * x)) - s, s)
        load = mp.mpf(first) + second
        return (1 - (1 - load) * q / (q - load * (1 - 1 / mp.sqrt(1 + 2 * q)))) / s

    return float(mp.invertlaplace(transform, t, method="talbot"))


def ten_with_mpmath() -> list[float]:
    return [with_mpmath(t) for t in TIMES[50::100]]


def run() -> Iterator[Figure]:
    import nilt

    require_close(thousand_tails()[50::100], ten_with_mpmath(), 1e-10)
    ours, peer = best_in_turn(thousand_tails, ten_with_mpmath)
    figure = faster("Priority tail, a point of 1,000, with set-up", ours / 1000, "mpmath", peer / 10, 2000)
    yield with_first(figure, cold(__name__, "thousand_tails") / 1000)
    function = sq.lambdify([T], lowest_class().sf(T))
    ours = timed(lambda: [function(t) for t in TIMES[50::100]])[0]
    yield faster("The same, a single point, function built", ours / 10, "mpmath", peer / 10, 20)

    function = sq.lambdify([T], sq.LevyQueue(sq.CompoundPoisson(0.7, sq.Gamma(2.5, 2.5))).workload().sf(T))
    talbot = nilt.Talbot(N=24)

    def transform(s: Any) -> Any:
        return 1 / s - 0.3 / (s - 0.7 + 0.7 * (1 + s / 2.5) ** -2.5)

    for count, target in ((1000, 1), (1_000_000, 20)):
        times = np.linspace(0.05, 20, count)
        ours, values = timed(lambda times=times: function(times))
        peer, expected = timed(lambda times=times: nilt.invert(transform, times, method=talbot), 2)
        require_close(values, expected, 1e-9)
        yield faster(f"M/Gamma/1 tail, {count:,} points", ours, "`nilt.Talbot(N=24)`", peer, target)
    tracemalloc.start()
    function(times)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    yield Figure("Its peak allocation on a million points", f"{peak:.0f} MB", "", "", "< 300 MB", peak < 300)
