"""Tails of queues whose job sizes are a recorded trace."""

import numpy as np
import pytest
from scipy import signal, stats

import symq as sq
from tests.support import HALF, T, jobs


def trace(count, decimals):
    return np.random.default_rng(count).gamma(2, 15, count).round(decimals)


def lattice_tail(sizes, rate, times, cells=2**20):
    """The Pollaczek–Khinchine formula on a fine lattice, by a damped FFT."""
    sizes, edges = np.sort(sizes), np.maximum(np.arange(cells + 1) - 0.5, 0) * (2 * max(times) / cells)
    below = np.searchsorted(sizes, edges)
    ladder = rate * (np.append(0, np.cumsum(sizes))[below] + edges * (sizes.size - below)) / sizes.size
    damping = np.exp(-20 * np.arange(cells) / cells)
    masses = np.fft.irfft((1 - rate * sizes.mean()) / (1 - np.fft.rfft(np.diff(ladder) * damping))) / damping
    return 1 - np.interp(times, edges[1:], np.cumsum(masses))


@pytest.mark.parametrize(("count", "decimals"), [(13, 9), (50, 2), (200, 1), (5000, 0)])
def test_the_whole_curve_and_the_data_values(count, decimals):
    sizes = trace(count, decimals)
    rate, on = 0.8 / sizes.mean(), sizes[:6]
    times = np.concatenate([np.linspace(1, 100, 200), on, on + 1e-4, on - 1e-7])
    tail = sq.LevyQueue(jobs(rate, sq.Empirical(sizes))).workload().sf(times)
    assert tail == pytest.approx(lattice_tail(sizes, rate, times), abs=1e-6)


def test_generated_code_and_quantiles(cc):
    sizes = trace(50, 1)
    rate, times = 0.8 / sizes.mean(), np.append(sizes[:4], [5.55, 90])
    wait, module = sq.LevyQueue(jobs(rate, sq.Empirical(sizes))).workload(), {}
    exec(sq.to_python("tail", [T], wait.sf(T)), module)
    expected = lattice_tail(sizes, rate, times)
    assert module["tail"](times) == pytest.approx(expected, abs=1e-6)
    assert sq.lambdify([T], wait.sf(T), backend="c")(times) == pytest.approx(expected, abs=1e-6)
    assert lattice_tail(sizes, rate, [wait.quantile(0.9)]) == pytest.approx([0.1], abs=1e-6)


@pytest.mark.slow
def test_a_priority_class_has_a_whole_curve():
    """The area under the tail is the mean wait, which needs no inversion."""
    sizes = trace(50, 1)
    source = jobs(0.25 / sizes.mean(), sq.Empirical(sizes))
    wait = sq.AccumulatingPriority([source, source], [1, HALF]).waiting_time(2)
    times = np.linspace(0, 1200, 2401)
    tail = wait.sf(times)
    assert np.sum(tail[1:] + tail[:-1]) / 4 == pytest.approx(float(wait.mean()), rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("level", [None, 1.5])
def test_a_passage_jumps_at_the_sums_of_two_values(level):
    """Against Takács' formula on the lattice of the data, on the sum of the two least values and beyond."""
    steps, rate, size = np.sort(np.random.default_rng(3).integers(5000, 200_000, 150)), 0.44, 2**17
    job, grid = np.bincount(steps)[:size] / steps.size, np.arange(size) / 100_000
    total, masses, start = np.eye(1, size)[0], np.zeros(size), level or 0
    for count in range(14):
        length = start + grid
        share = start / length if level else 1 / (rate * np.maximum(length, 1e-5))
        masses += total * share * stats.poisson.pmf(count, rate * length) * bool(count or level)
        total = signal.fftconvolve(total, job)[:size]
    queue = sq.LevyQueue(sq.CompoundPoisson(rate, sq.Empirical(steps / 100_000)))
    law = queue.first_passage(level) if level else queue.busy_period()
    places = np.array([steps[0] + steps[1], 100_000])
    assert law.sf(start + (places + 0.5) / 100_000) == pytest.approx(1 - np.cumsum(masses)[places], abs=1e-6)


def test_sums_that_round_past_a_time_count_as_on_it():
    tenths = np.random.default_rng(3).integers(1, 40, 200)
    clean, noisy = (
        sq.LevyQueue(sq.CompoundPoisson(0.3, sq.Empirical(sizes))).busy_period().sf([2, 3])
        for sizes in (tenths / 10, np.where(tenths % 10, (tenths - 1) / 10 + 0.1, tenths / 10))
    )
    assert noisy == pytest.approx(clean, abs=1e-6)
