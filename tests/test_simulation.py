import pickle
from collections import defaultdict

import ciw
import numpy as np
import pytest

import symq as sq
from tests.support import assert_agrees_with_sample, jobs

UNLIKE = [
    jobs(0.25, sq.Gamma(2, 2)),
    jobs(0.2, sq.Uniform(0.5, 1.5)),
    jobs(0.2, sq.HyperExponential([0.5, 0.5], [0.8, 2])),
]
MODELS = {
    "accumulating": sq.AccumulatingPriority(UNLIKE, [1, 0.4, 0.1]),
    "three servers": sq.AccumulatingPriority({"a": jobs(0.5), "b": jobs(0.3), "c": jobs(0.3)}, [1, 0.4, 0.1], 3, 0.5),
    "static": sq.StaticPriority(UNLIKE),
    "preemptive": sq.StaticPriority(UNLIKE, preemptive=True),
    "due date": sq.DueDatePriority([jobs(0.35, sq.Gamma(0.5, 0.5)), jobs(0.3, sq.Gamma(3, 3))], 1.5),
    "delayed": sq.DelayedPriority([jobs(0.35, sq.Gamma(0.5, 0.5)), jobs(0.3, sq.Gamma(3, 3))], [2, 0.8], 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_ciw_agrees_on_every_class(name):
    model = MODELS[name]
    ciw.seed(1)
    simulation = ciw.Simulation(sq.to_ciw(model))
    simulation.simulate_until_max_customers(45_000)
    times = defaultdict(list)
    for record in simulation.get_all_records(only=["service"]):
        sojourn = record.exit_date - record.arrival_date
        times[record.customer_class].append(sojourn if name == "preemptive" else record.waiting_time)
    for k, label in enumerate(model.names or sorted(times), 1):
        law = model.sojourn_time(k) if name == "preemptive" else model.waiting_time(k)
        assert_agrees_with_sample(law, times[label], [0.7, 2])


@pytest.mark.parametrize(
    "size",
    [
        sq.LogNormal(0, 0.5),
        sq.Lomax(5, 4),
        sq.Empirical([0.5, 1, 1, 3]),
        sq.BerExp(0.5, 1) + 0.5,
        sq.BerGeom(0.8, 0.4),
        sq.Poisson(1.5),
        sq.PhaseType([0.5, 0.4], [[-3, 1], [1, -2]]),
    ],
    ids=repr,
)
def test_job_sizes_are_drawn_from_their_law(size):
    ciw.seed(2)
    network = sq.to_ciw(sq.StaticPriority([jobs(0.1, size)]))
    (source,) = network.customer_classes["Class 1"].service_distributions
    assert_agrees_with_sample(size, np.array([source.sample() for _ in range(20_000)]), [0.6, 1.2])


def records(network, count):
    ciw.seed(3)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(count)
    return simulation.get_all_records(only=["service"])


def test_a_levy_queue_waits_for_its_workload():
    queue = sq.LevyQueue(jobs(0.7, sq.Gamma(2, 2)) + jobs(0.5, sq.Uniform(0.5, 1.5)), speed=2)
    waits = [record.waiting_time for record in records(sq.to_ciw(queue), 20_000)]
    assert_agrees_with_sample(queue.workload() / 2, waits, [0.3, 1])


@pytest.mark.parametrize("model", [*MODELS.values(), sq.LevyQueue(UNLIKE[0])], ids=[*MODELS, "levy"])
def test_an_unpickled_network_follows_the_seed(model):
    network = sq.to_ciw(model)
    copy = pickle.loads(pickle.dumps(network))
    original, copied = ([record.exit_date for record in records(each, 200)] for each in (network, copy))
    assert original == copied


def test_refusals():
    with pytest.raises(sq.UnsupportedError, match="compound Poisson"):
        sq.to_ciw(sq.LevyQueue(sq.Brownian(0.5, 1)))
    with pytest.raises(sq.ParameterError, match="values to b"):
        sq.to_ciw(sq.AccumulatingPriority(UNLIKE[:2], [1, sq.symbols("b")]))
    with pytest.raises(sq.UnsupportedError, match="compound Poisson"):
        sq.to_ciw(sq.StaticPriority([sq.Drift(0.5)]))
