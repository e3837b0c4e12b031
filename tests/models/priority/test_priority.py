import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given

import symq as sq
from tests.support import HALF, LAMBDA, MU, B, R, S, X, jobs, priority_models, same, three_classes


def abstract(count):
    inputs = [sq.Subordinator(k) for k in range(1, count + 1)]
    queue = sq.AccumulatingPriority(inputs, sq.symbols(f"b_1:{count + 1}"))
    return queue, [source.load for source in inputs], queue.rates


def vanishes(expr):
    """Exactly, in the field of rational functions."""
    return sp.QQ.frac_field(*expr.free_symbols).from_sympy(expr) == 0 if expr.free_symbols else expr == 0


@pytest.mark.parametrize("count", [2, 5])
def test_kleinrocks_mean_for_the_lowest_class(count):
    queue, rho, b = abstract(count)
    residual = sum(source.cumulant(2) for source in queue.inputs) / 2
    expected = residual / (1 - sum(rho)) / (1 - sum(rho[i] * (1 - b[-1] / b[i]) for i in range(count - 1)))
    assert vanishes(queue.waiting_time(count).mean() - expected)


@pytest.mark.slow
def test_kleinrocks_whole_recursion():
    queue, rho, b = abstract(4)
    means = [queue.waiting_time(k).mean() for k in (1, 2, 3, 4)]
    for k in range(4):
        above = 1 - sum(rho[i] * (1 - b[k] / b[i]) for i in range(k))
        below = sum(rho[j] * (1 - b[j] / b[k]) * means[j] for j in range(k + 1, 4))
        assert vanishes(means[k] * above + below - queue.workload().mean())


def test_conservation_for_customers_and_particles():
    queue, rho, _ = abstract(3)
    work = queue.workload().mean()
    assert vanishes(sum(r * queue.waiting_time(k).mean() for k, r in enumerate(rho, 1)) - sum(rho) * work)
    assert vanishes(sum(r * queue.particle_waiting_time(k).mean() for k, r in enumerate(rho, 1)) - work)


def test_the_limits_are_first_come_first_served_and_cobham():
    queue, rho, b = abstract(3)
    residual = sum(source.cumulant(2) for source in queue.inputs) / 2
    for k in (1, 2, 3):
        wait = queue.waiting_time(k)
        assert vanishes(wait.moment(2).subs(dict.fromkeys(b, 1)) - queue.workload().moment(2))
        cobham = residual / ((1 - sum(rho[: k - 1])) * (1 - sum(rho[:k])))
        apart = wait.mean().subs(dict(zip(b, (1, X, X**2))))
        assert vanishes(sp.QQ.frac_field(*apart.free_symbols).from_sympy(apart).as_expr().subs(X, 0) - cobham)
        assert vanishes(sq.StaticPriority(queue.inputs).waiting_time(k).mean() - cobham)


def test_preemptive_resume():
    sizes, rates = [sq.General("B_1"), sq.General("B_2")], sq.symbols("lambda_1:3")
    queue = sq.StaticPriority([*map(jobs, rates, sizes), sq.Subordinator(3)], preemptive=True)
    first, second = (source.load for source in queue.inputs[:2])
    residual = sum(source.cumulant(2) for source in queue.inputs[:2]) / 2
    assert same(queue.sojourn_time(2).mean(), (sizes[1].mean() + residual / (1 - first - second)) / (1 - first))


def test_values_from_a_separate_implementation():
    queue = three_classes()
    assert queue.waiting_time(1).moment(4) == R(10502391572640977, 60254729561664)
    assert float(queue.waiting_time(2).lst(R(7, 10))) == pytest.approx(0.4752334567502882, rel=1e-13)
    assert queue.waiting_time(1).sf([3, 12]) == pytest.approx([0.1766009040350462, 0.000499206061468524], abs=1e-10)
    inputs = [sq.GammaProcess(HALF, 2), sq.InverseGaussianProcess(R(3, 10), 1), jobs(R(1, 4))]
    particle = sq.AccumulatingPriority(inputs, queue.rates).particle_waiting_time(2)
    assert particle.moment(2) == R(404659985, 35034216)
    assert particle.sf(3) == pytest.approx(0.2782639721051747, abs=1e-10)


@pytest.mark.slow
@given(priority_models())
def test_the_series_and_the_transform_agree(model):
    """They read different arrangements of the recursion."""
    for law in (model.waiting_time(1), model.particle_waiting_time(1)):
        assert -law.lst([1e-8j])[0].imag * 1e8 == pytest.approx(float(law.mean()), rel=1e-6)


def test_names_order_ties_and_a_zero_rate():
    first, second, third = three_classes().inputs
    named = sq.AccumulatingPriority({"c": third, "a": first, "b": second}, {"a": 1, "b": HALF, "c": R(1, 5)})
    assert named.waiting_time("c").moment(2) == named.waiting_time(1).moment(2) == R(342125, 6534)
    tied = sq.AccumulatingPriority([first, third, second], [2, 0, 2])
    static = sq.StaticPriority([first + second, third])
    assert [tied.waiting_time(k).moment(3) for k in (1, 3, 2)] == [static.waiting_time(k).moment(3) for k in (1, 1, 2)]


def test_symbols_put_the_order_into_the_conditions():
    queue = sq.AccumulatingPriority([jobs(LAMBDA), jobs(LAMBDA)], [1, B])
    assert queue.conditions == (B <= 1, 2 * LAMBDA < 1)
    assert same(queue.overtaking_exponent(S, 2), S - (1 - B) * queue.inputs[0].exponent(S))
    assert queue.subs({B: 2}).waiting_time(1).mean() == queue.subs({B: HALF}).waiting_time(2).mean()


def test_servers_and_speed():
    many = sq.AccumulatingPriority([jobs(110), jobs(80)], [1, HALF], servers=200)
    assert many.waiting_time(1).sf(0.05) == pytest.approx(0.1853406666376484, abs=1e-10)
    thousand = sq.AccumulatingPriority([jobs(LAMBDA, sq.Exponential(MU))] * 2, [1, 1], servers=1000)
    loss = 1.0
    for k in range(1, 1001):
        loss = 980 * loss / (k + 980 * loss)
    expected = loss / (1 - 0.98 * (1 - loss)) / 20
    assert sq.lambdify([LAMBDA, MU], thousand.waiting_time(1).mean())(490, 1) == pytest.approx(expected)
    assert float(thousand.subs({LAMBDA: 490, MU: 1}).waiting_time(2).mean()) == pytest.approx(expected)
    fast = sq.AccumulatingPriority([jobs(1), jobs(HALF)], [1, HALF], speed=2)
    small = sq.AccumulatingPriority([jobs(1, sq.Exponential(2)), jobs(HALF, sq.Exponential(2))], [1, HALF])
    assert fast.sojourn_time(1).moment(2) == small.sojourn_time(1).moment(2)
    assert fast.workload().mean() == 2 * small.workload().mean()


def test_the_joint_law():
    queue, rho, b = abstract(2)
    ahead = queue.workload() + queue.inputs[1].excess()
    assert vanishes(queue.covariance() - ahead.variance() / (1 - rho[0] * (1 - b[1] / b[0])))
    numeric = three_classes()
    assert float(numeric.joint_lst(1, 0)) == pytest.approx(float(numeric.particle_waiting_time(3).lst(1)))
    assert numeric.joint_lst(0, 1, particle=False) == numeric.workload().lst(1)


def test_overtaking_rounds():
    queue, rho, b = abstract(2)
    share, rounds = rho[0] * (1 - b[1] / b[0]), queue.overtaking(X)
    assert vanishes(rounds.after(3).mean() - X * (1 - share**4) / (1 - share))
    assert vanishes(rounds.after(3).mean() - rounds.mean(3))
    assert vanishes(rounds.limit().mean() - X / (1 - share))
    assert not sq.AccumulatingPriority([sq.GammaProcess(1, 3), jobs(0.1)], [1, HALF]).overtaking(1).is_finite


def test_the_number_of_rounds_against_simulation():
    rng, added, counts = np.random.default_rng(5), np.full(100_000, 2.0), np.ones(100_000)
    while added.any():
        added = rng.gamma(rng.poisson(0.6 * 0.75 * added))
        counts += added > 0
    overtaking = sq.AccumulatingPriority([jobs(0.6), jobs(0.2)], [1, 0.25]).overtaking(2)
    assert overtaking.is_finite
    assert overtaking.rounds().cdf([1, 2, 4]) == pytest.approx([np.mean(counts <= n) for n in (1, 2, 4)], abs=0.006)
    assert float(overtaking.rounds().mean()) == pytest.approx(counts.mean(), rel=0.01)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: sq.AccumulatingPriority([jobs(0.6)] * 2, [1, 2]), sq.UnstableError, "1.2"),
        (lambda: sq.AccumulatingPriority([jobs(0.1)] * 2, [1]), sq.ParameterError, "same length"),
        (lambda: sq.AccumulatingPriority([jobs(0.1)] * 2, [1, -1]), sq.ParameterError, r"rates\[1\]"),
        (lambda: sq.StaticPriority([jobs(1e-4)] * 1001), sq.ParameterError, "1000"),
        (lambda: three_classes().waiting_time(0), sq.ParameterError, "numbered from 1"),
        (
            lambda: sq.StaticPriority([jobs(1, sq.Erlang(2, 2))], servers=2),
            sq.UnsupportedError,
            "Exponential",
        ),
        (lambda: sq.StaticPriority([jobs(1)], preemptive=True, servers=2), sq.UnsupportedError, "preemption"),
        (lambda: sq.StaticPriority([sq.Brownian(0, 1)]), sq.UnsupportedError, "subordinator"),
    ],
)
def test_bad_models(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_several_servers_take_a_sum_of_like_streams():
    split, whole = (sq.StaticPriority([first, jobs(1)], servers=3) for first in (jobs(1) + jobs(HALF), jobs(R(3, 2))))
    assert split.sojourn_time(1).variance() == whole.sojourn_time(1).variance()


def test_one_class_cannot_have_two_rates():
    with pytest.raises(sq.ParameterError, match="both by name and by number"):
        sq.AccumulatingPriority({"a": jobs(0.1), "b": jobs(0.1)}, {"a": 1, "b": 2, 1: 5})


@pytest.mark.parametrize("preemptive", [False, True])
@pytest.mark.parametrize("size", [sq.Deterministic(1), sq.Empirical([1, 2])], ids=repr)
def test_a_sojourn_time_can_be_a_term_of_a_sum(size, preemptive):
    sojourn = sq.StaticPriority([jobs(LAMBDA), jobs(HALF, size)], preemptive, speed=2).sojourn_time(2)
    later = pickle.loads(pickle.dumps(sojourn + 1)).subs({LAMBDA: HALF})
    assert later.mean() == sojourn.mean().subs(LAMBDA, HALF) + 1
    assert later.sf(2.7) == pytest.approx(sojourn.subs({LAMBDA: HALF}).sf(1.7), abs=1e-8)
