"""Far tails with kinks, behind a singularity of the formula that is none of the law."""

from itertools import islice

import mpmath as mp
import numpy as np
import pytest

import symq as sq
from tests.numeric.test_roots import in_each_back_end
from tests.support import T, jobs


def tilted_moment(shape, rate, order):
    """E Bⁿ e^{rate·B} for B = min(Gamma(shape, 1), 1)."""
    below = mp.quad(lambda x: x ** (shape - 1 + order) * mp.exp((rate - 1) * x), [0, 1])
    return (below + mp.gammainc(shape, 1) * mp.exp(rate)) / mp.gamma(shape)


@pytest.mark.parametrize("shape", [1, 3, 1.5])
def test_the_workload_of_jobs_with_a_timeout(shape, cc):
    """So far out, the tail is Cramér and Lundberg's. At t = 16, a probe would fall on the removable point."""
    rate = mp.findroot(lambda x: (tilted_moment(shape, x, 0) - 1) / 5 - x, 4)
    weight = (1 - tilted_moment(shape, 0, 1) / 5) / (tilted_moment(shape, rate, 1) / 5 - 1)
    tail = sq.LevyQueue(jobs(0.2, sq.Gamma(shape, 1).capped(1))).workload().sf(T)
    expected = [float(weight * mp.exp(-rate * t)) for t in (16, 18.5)]
    assert sq.lambdify([T], tail)([16, 18.5]) == pytest.approx(expected, rel=1e-6, abs=0)
    for values in islice(in_each_back_end([T], tail, [16, 18.5]), 2 * (shape == 1)):
        assert values == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("weight", [0.5, 1e-6])
def test_a_true_pole_at_the_same_point_still_counts(weight):
    timed = sq.Mixture([1 - weight, weight], [sq.Exponential(1).capped(1), sq.Exponential(1)])
    t = np.array([20.0, 60.0])
    expected = weight * (3 * np.exp(-t) - np.exp(-3 * t)) / 2
    assert (timed + sq.Exponential(3)).sf(t) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_bounded_law_has_no_decay_rate_to_stop_at():
    law = sq.Exponential(1).capped(1) + sq.Exponential(2).capped(1)
    near_the_end = mp.quad(lambda x: mp.exp(-x - 2 * (1.5 - x)), [0.5, 1]) + mp.exp(-2)
    assert law.sf([1.5, 2.5]) == pytest.approx([float(near_the_end), 0], abs=1e-8)
