import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings

import symq as sq
from tests.chains import masses, stationary
from tests.support import HALF, LAMBDA, MU, R, jobs, priority_models, same, table_1_model

N = sp.Symbol("n", integer=True, nonnegative=True)


def test_the_single_server_queue():
    queue, size = sq.LevyQueue(jobs(LAMBDA, sq.Exponential(MU)), speed=2), sq.General("B")
    load = LAMBDA / (2 * MU)
    assert sp.simplify(queue.number_in_system().pmf(N) - (1 - load) * load**N) == 0
    assert same(queue.number_waiting().pmf(0), 1 - load**2)
    assert same(queue.sojourn_time().mean(), 1 / (2 * MU - LAMBDA))
    assert sq.LevyQueue(jobs(R(9, 10))).number_in_system().factorial_moment(3) == 4374
    fixed = sq.LevyQueue(jobs(R(9, 10), sq.Deterministic(1))).number_in_system()
    assert float(fixed.pmf(3)) == pytest.approx(0.1150500884576404, rel=1e-13)
    load = LAMBDA * size.mean()
    expected = load + LAMBDA**2 * size.moment(2) / (2 * (1 - load))
    assert same(sq.LevyQueue(jobs(LAMBDA, size)).number_in_system().mean(), expected)


def test_streams_that_merge_count_together():
    def moves(state):
        count, rate = state
        starts = [(1, 0.4), (4, 0.6)]
        yield from (((1, new), 0.5 * share) for new, share in starts if not count)
        yield (count + 1, rate), 0.5 * (0 < count < 60)
        yield from (((count - 1, new * (count > 1)), rate * share) for new, share in starts)

    queue = sq.LevyQueue(jobs(0.2, sq.Exponential(0.5)) + jobs(0.3, sq.Exponential(2)), speed=2)
    assert queue.number_in_system().pmf(range(8)) == pytest.approx(masses(stationary((0, 0), moves), lambda x: x[0]))


@pytest.mark.parametrize("preemptive", [False, True])
def test_static_priority_against_its_chain(preemptive):
    arrivals, rates = (0.2, 0.15), (1, 0.8)

    def moves(state):
        """The jobs of each class that have not started, and whether one has."""
        waiting, started = state[:2], state[2:]

        def settled(waiting, started):
            free = [not started[0] and (preemptive or not started[1]), not any(started) and not waiting[0]]
            moving = [int(bool(free[k] and waiting[k])) for k in (0, 1)]
            return (*np.subtract(waiting, moving).tolist(), *np.add(started, moving).tolist())

        for k in (0, 1):
            one = (1 - k, k)
            yield settled(np.add(waiting, one), started), arrivals[k] * (sum(waiting) < 22)
            if started[k] and not (k and started[0]):
                yield settled(waiting, np.subtract(started, one)), rates[k]

    chain = stationary((0, 0, 0, 0), moves)
    queue = sq.StaticPriority([jobs(a, sq.Exponential(b / 2)) for a, b in zip(arrivals, rates)], preemptive, speed=2)
    for k in (0, 1):
        waiting, present = (masses(chain, lambda x, k=k, also=also: x[k] + also * x[k + 2]) for also in (0, 1))
        assert queue.number_waiting(k + 1).pmf(range(8)) == pytest.approx(waiting, abs=1e-8)
        assert queue.number_in_system(k + 1).pmf(range(8)) == pytest.approx(present, abs=1e-8)


def test_accumulating_priority():
    sizes = [sq.Gamma(HALF, 1), sq.Gamma(2, 2), sq.Exponential(1)]
    queue = sq.AccumulatingPriority(list(map(jobs, [R(1, 5), R(1, 4), R(1, 5)], sizes)), [3, 2, 1])
    values = [float(queue.number_waiting(k).pmf(2)) for k in (1, 3)]
    assert values == pytest.approx([0.02058141746415883, 0.03679716467719575], rel=1e-11)


@settings(max_examples=4)
@given(priority_models())
def test_masses_add_up_to_littles_law(queue):
    k = np.arange(3000)
    chances = queue.number_in_system(1).pmf(k)
    assert chances.sum() == pytest.approx(1, abs=1e-10)
    assert chances @ k == pytest.approx(float(queue.inputs[0].rate * queue.sojourn_time(1).mean()), rel=1e-9)


@pytest.mark.parametrize("k", [1, 2])
def test_due_dates(k):
    queue, counts = table_1_model(1), np.arange(100)
    chances = queue.number_waiting(k).pmf(counts)
    assert chances @ counts == pytest.approx(queue.inputs[k - 1].rate * queue.waiting_time(k).mean(), rel=1e-8)


def test_several_servers_have_only_a_number_waiting():
    queue = sq.StaticPriority([jobs(3)], servers=4)
    chain = stationary(0, lambda n: [(n + 1, 3 * (n < 150)), (n - 1, min(n, 4))])
    assert queue.number_waiting(1).pmf(range(8)) == pytest.approx(masses(chain, lambda n: max(n - 4, 0)), rel=1e-11)
    with pytest.raises(sq.UnsupportedError, match="leave out of order"):
        queue.number_in_system(1)


def test_inputs_with_no_customers():
    fluid = sq.LevyQueue(sq.GammaProcess(1, 1), speed=2)
    assert fluid.waiting_time().mean() == fluid.workload().mean() / 2
    mixed = sq.StaticPriority([sq.Drift(R(1, 4)), jobs(0), jobs(R(1, 4))])
    for call in (fluid.sojourn_time, fluid.number_waiting, fluid.number_in_system, lambda: mixed.number_waiting(1)):
        with pytest.raises(sq.UnsupportedError, match="no jobs"):
            call()
    assert (mixed.number_in_system(2).pmf(0), mixed.number_waiting(2).sf(0)) == (1, 0)
    with pytest.raises(sq.UnsupportedError, match="Brownian"):
        sq.LevyQueue(sq.Brownian(HALF, 1)).waiting_time()
    with pytest.raises(sq.UnstableError):
        sq.LevyQueue(jobs(2)).number_waiting()


def test_batch_queues():
    slotted = sq.BatchQueue(sq.Bernoulli(R(1, 4)), sq.Bernoulli(HALF))
    assert slotted.number_in_system().mean() - slotted.number_waiting().mean() == R(1, 4)
    tandem = sq.Tandem(sq.Bernoulli(R(1, 4)), [sq.Bernoulli(R(2, 3)), sq.Bernoulli(HALF)])
    assert (tandem.number_waiting(2).pmf(1), tandem.number_in_system(2).pmf(0)) == (R(2, 9), HALF)
    single = sq.BatchQueue(jobs(1, sq.Geometric(1)), jobs(2, sq.Geometric(1)))
    assert single.number_in_system().pmf(2) == R(1, 8)
    with pytest.raises(sq.UnsupportedError, match="in an instant"):
        single.number_waiting()
    with pytest.raises(sq.UnsupportedError, match="amounts of work"):
        sq.BatchQueue(sq.BerExp(HALF, 2), sq.BerExp(HALF, 1)).number_in_system()
