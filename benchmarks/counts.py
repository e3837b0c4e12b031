"""The masses of a count, against a tail of the same model."""

from collections.abc import Callable, Iterator

import numpy as np

import symq as sq
from benchmarks.measuring import Figure, faster, require_close, timed

POINTS = 1000
Laws = Callable[[], tuple[sq.Distribution, sq.Distribution]]


def single(size: sq.Distribution) -> Laws:
    def laws() -> tuple[sq.Distribution, sq.Distribution]:
        queue = sq.LevyQueue(sq.CompoundPoisson(0.9, size))
        return queue.number_waiting(), queue.waiting_time()

    return laws


def lowest_class() -> tuple[sq.Distribution, sq.Distribution]:
    size = sq.Gamma(0.5, 0.5)
    queue = sq.AccumulatingPriority([sq.CompoundPoisson(0.3, size), sq.CompoundPoisson(0.4, size)], [1, 0.5])
    return queue.number_waiting(2), queue.waiting_time(2)


def run() -> Iterator[Figure]:
    counts = np.arange(POINTS)
    models = {"M/Gamma/1": single(sq.Gamma(2.5, 2.5)), "M/D/1": single(sq.Deterministic(1)), "Priority": lowest_class}
    for name, laws in models.items():
        # The tail has only its ordinary range, although the masses keep their digits far beyond it.
        times = np.linspace(0, laws()[1].quantile(0.9999), POINTS + 1)[1:]
        ours, masses = timed(lambda laws=laws: laws()[0].pmf(counts))
        peer = timed(lambda laws=laws, times=times: laws()[1].sf(times))[0]
        count, wait = laws()
        require_close([masses.sum(), masses @ counts], [1, float(count.mean())], 1e-10)
        yield faster(f"{name}, {POINTS:,} masses, with set-up", ours, f"a tail at {POINTS:,} points", peer, 1)
        count.pmf(counts), wait.sf(times)
        ours, peer = (
            timed(lambda count=count: count.pmf(counts))[0],
            timed(lambda wait=wait, times=times: wait.sf(times))[0],
        )
        yield faster("The same, asked again", ours, "the tail", peer, 1)
