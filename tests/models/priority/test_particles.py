"""Particles against a slotted simulation, in which all work comes and goes in small grains."""

from collections import deque

import numpy as np
import pytest

import symq as sq
from tests.support import assert_agrees_with_sample, jobs

SLOT, SLOTS = 0.01, 4_000_000


def simulate(work, rates):
    """The waits of the grains of each class, given the grains that arrive in each slot."""
    slots = np.arange(len(work[0]))
    queues = [deque(np.repeat(slots, grains).tolist()) for grains in work]
    waits = [[] for _ in work]
    for now in slots.tolist():
        best, highest = None, -1e-9
        for index, queue in enumerate(queues):
            if queue and (priority := rates[index] * (now - queue[0])) > highest:
                best, highest = index, priority
        if best is not None:
            waits[best].append(now - queues[best].popleft())
    return [(np.array(wait) + 0.5) * SLOT for wait in waits]


def in_grains(amounts):
    return np.diff(np.floor(np.cumsum(amounts) / SLOT), prepend=0).astype(int)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["jobs", "drift", "gamma process"])
def test_every_class_of_particles(case):
    rng, rates = np.random.default_rng(11), [1, 0.5, 0.2]
    middle, amounts = {
        "jobs": (jobs(0.4, sq.Gamma(2, 4)), rng.gamma(2 * rng.poisson(0.4 * SLOT, SLOTS)) / 4),
        "drift": (sq.Drift(0.2), np.full(SLOTS, 0.2 * SLOT)),
        "gamma process": (sq.GammaProcess(0.4, 2), rng.gamma(0.4 * SLOT, 0.5, SLOTS)),
    }[case]
    outer = [rng.gamma(rng.poisson(0.4 * SLOT, SLOTS)) / 2 for _ in range(2)]
    queue = sq.AccumulatingPriority([jobs(0.4, sq.Exponential(2)), middle, jobs(0.4, sq.Exponential(2))], rates)
    for k, waits in enumerate(simulate([in_grains(part) for part in (outer[0], amounts, outer[1])], rates), 1):
        assert_agrees_with_sample(queue.particle_waiting_time(k), waits, [0.5, 1.5])
