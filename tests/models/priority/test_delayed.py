import heapq
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings

import symq as sq
from symq.kinds.inversions.nodes import Integrated
from symq.kinds.originals.limits_in_time import for_numbers
from tests.support import HALF, B, R, S, T, U, assert_agrees_with_sample, fractions, jobs, same, unit_mean_sizes

ABSTRACT = [jobs(rate, sq.General(f"B_{k}")) for k, rate in enumerate(sq.symbols("lambda_1:3"), 1)]
MODEL = sq.DelayedPriority(ABSTRACT, [1, B], U)
RHO_1, RHO_2, MEAN_WORK = ABSTRACT[0].load, ABSTRACT[1].load, MODEL.workload().mean()
UNLIKE = [jobs(0.4, sq.Gamma(0.5, 0.5)), jobs(0.25, sq.Gamma(3, 1.875))]


def in_letters(formula):
    return formula.xreplace({node: sp.Symbol(f"I_{node.args[1]}") for node in formula.atoms(Integrated)})


def test_the_mean_of_class_2():
    expected = (MEAN_WORK + B * RHO_1 * sp.Symbol("I_0")) / (1 - (1 - B) * RHO_1)
    mean = in_letters(MODEL.waiting_time(2).mean())
    assert same(mean, expected)
    assert sp.count_ops(mean) <= 1.5 * sp.count_ops(expected)


def test_conservation_of_work():
    total = RHO_1 * MODEL.waiting_time(1).mean() + RHO_2 * MODEL.waiting_time(2).mean()
    assert same(in_letters(total), (RHO_1 + RHO_2) * MEAN_WORK)


@pytest.mark.parametrize("k", [1, 2])
def test_both_edges_of_the_general_formula(k):
    moment = MODEL.waiting_time(k).moment(2)
    assert sq.equal(moment.subs(U, 0), sq.AccumulatingPriority(ABSTRACT, [1, B]).waiting_time(k).moment(2))
    assert sq.equal(moment.subs(B, 1), sq.DueDatePriority(ABSTRACT, U).waiting_time(k).moment(2))


@pytest.mark.parametrize("k", [1, 2])
def test_equal_rates_give_the_due_date_transform(k):
    transform = sq.DelayedPriority(ABSTRACT, [3, 3], U).waiting_time(k).lst(S)
    assert sq.equal(transform, sq.DueDatePriority(ABSTRACT, U).waiting_time(k).lst(S))


def test_a_sweep_reaches_the_edges():
    tails = [sq.DelayedPriority(UNLIKE, [1, B], U).waiting_time(k).sf(4) for k in (1, 2)]
    edges = [sq.StaticPriority(UNLIKE), sq.AccumulatingPriority(UNLIKE, [1, 0.4]), sq.DueDatePriority(UNLIKE, 3)]
    expected = [[edge.waiting_time(k).sf(4) for edge in edges] for k in (1, 2)]
    assert np.array(sq.lambdify([B, U], tails)([0, 0.4, 1], [3, 0, 3])) == pytest.approx(np.array(expected), abs=1e-8)
    assert sq.DelayedPriority(UNLIKE, [1, 0.4], sp.oo).waiting_time(2).mean() == edges[0].waiting_time(2).mean()


@pytest.mark.parametrize(
    ("k", "mean", "tails"),
    [
        (1, 3.09347659402863, [0.6198816593705626, 0.2802134631726538, 0.004719301964161355]),
        (2, 7.17319007263804, [0.6985072874623079, 0.4980939490775899, 0.09009362423531533]),
    ],
)
def test_against_nested_euler_inversion(k, mean, tails):
    wait = sq.DelayedPriority({"a": UNLIKE[0], "z": UNLIKE[1]}, {"z": 0.8, "a": 2}, 3).waiting_time(k)
    assert float(wait.mean()) == pytest.approx(mean, rel=1e-9)
    assert wait.sf([1, 4, 20]) == pytest.approx(tails, abs=1e-8)
    assert wait.quantile(1 - tails[1]) == pytest.approx(4, rel=1e-6)


def simulated_waits(rates, draw, b, delay, servers, horizon):
    """Each free server takes the head of the class with the higher priority."""
    random = np.random.default_rng(5)
    arrivals = [[*np.sort(random.uniform(0, horizon, random.poisson(rate * horizon))), np.inf] for rate in rates]
    sizes, free, waits = iter(draw(random, sum(map(len, arrivals)))), [0.0] * servers, ([], [])
    while min(heads := [times[len(done)] for times, done in zip(arrivals, waits)]) < np.inf:
        now = max(free[0], min(heads))
        k = int(heads[1] <= now and now - heads[0] < b * max(now - heads[1] - delay, 0))
        waits[k].append(now - heads[k])
        heapq.heapreplace(free, now + next(sizes))
    return waits


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "draw", "servers"),
    [
        (sq.Exponential(1), lambda random, count: random.exponential(0.5, count), 3),
        (sq.Deterministic(1), lambda random, count: np.full(count, 0.5), 1),
    ],
    ids=["servers", "kinks"],
)
def test_against_a_simulation(size, draw, servers):
    rates = [0.9 * servers, 0.6 * servers]
    model = sq.DelayedPriority([jobs(rate, size) for rate in rates], [2, 1], 0.4, servers, speed=2)
    for k, waits in enumerate(simulated_waits(rates, draw, 0.5, 0.4, servers, 120_000 / servers), 1):
        assert_agrees_with_sample(model.waiting_time(k), waits, [0.2, 0.7])


@pytest.mark.slow
@settings(max_examples=4)
@given(unit_mean_sizes, unit_mean_sizes, fractions(0.1, 0.9), fractions(0.2, 3))
def test_the_tails_integrate_to_the_moments(first, second, b, delay):
    model = sq.DelayedPriority([jobs(R(1, 5), first), jobs(R(1, 4), second)], [1, b], delay)
    x, weights = np.polynomial.legendre.leggauss(24)
    ends = [0, float(delay) / 10, float(delay), 5, 25, 150]
    pieces = [(low + (high - low) * (x + 1) / 2, (high - low) * weights / 2) for low, high in pairwise(ends)]
    times, weights = map(np.concatenate, zip(*pieces))
    for law in (model.waiting_time(1), model.sojourn_time(2)):
        assert 2 * weights @ (times * law.sf(times)) == pytest.approx(float(law.moment(2)), rel=1e-3)


@pytest.mark.slow
def test_rates_and_delays_that_meet_targets():
    for symbol, bounds, model in [
        (B, (0, 1), sq.DelayedPriority(UNLIKE, [1, B], 3)),
        (U, (0, 10), sq.DelayedPriority(UNLIKE, [1, 0.4], U)),
    ]:
        region = sq.feasible(symbol, bounds, model.waiting_time(1).sf(4) <= 0.2802134631726538)
        assert float(region.end if symbol == B else region.start) == pytest.approx(0.4 if symbol == B else 3, rel=1e-5)


@pytest.mark.slow
def test_generated_code(cc):
    tail, module = sq.DelayedPriority(UNLIKE, [1, B], U).waiting_time(1).sf(T), {}
    exec(sq.to_python("late", [B, U, T], tail), module)
    for function in (module["late"], sq.lambdify([B, U, T], tail, backend="c")):
        assert function(0.4, 3, 4) == pytest.approx(0.2802134631726538, abs=1e-8)


def test_the_order_of_the_rates():
    assert (B <= 1) in MODEL.conditions
    with pytest.raises(sq.ParameterError, match="listed second"):
        MODEL.subs({B: 2})
    with pytest.raises(sq.ParameterError, match="first rate must be positive"):
        sq.DelayedPriority(UNLIKE, [0, 0], 1)
    with pytest.raises(sq.ParameterError, match="rates"):
        sq.DelayedPriority(UNLIKE, [HALF], 1)


@pytest.mark.slow
def test_a_user_states_both_waits_by_their_transforms_in_the_delay():
    (gamma, x), b, d = sq.symbols("gamma x"), R(2, 5), 3
    eta_1, eta_2 = (source.exponent for source in UNLIKE)
    v, phi_1 = sq.LevyQueue(UNLIKE[0] + UNLIKE[1]).workload().transform, sq.define("phi_1", S - eta_1(S), S)
    q = sq.define("q", sq.inverse(x - (1 - b) * eta_1(x), x, S), S)
    f = sq.define("f", v(sq.inverse(phi_1(x), x, S)), S)
    h = f(gamma) / gamma + (v(q(b * S)) - f(gamma)) / (gamma - phi_1(q(b * S)))
    w_1 = v(S) / gamma + eta_2(S) * (h - v(S) / gamma) / phi_1(S)
    w_2 = f(S + gamma) / gamma + (v(q(S)) - f(S + gamma)) / (gamma + b * eta_1(q(S)))
    for w, mean, tail in [(w_1, 3.09347659402863, 0.6198816593705626), (w_2, 7.17319007263804, 0.6985072874623079)]:
        wait = sq.Distribution.from_lst(sq.invert(w, gamma, d), S)
        assert (float(wait.mean()), wait.sf(1)) == pytest.approx((mean, tail), abs=1e-8)


@pytest.mark.slow
def test_a_user_states_both_waits_as_a_paper_does():
    (y, x), b, d = sq.symbols("y x"), 0.4, 3
    eta_1, eta_2 = (source.exponent for source in UNLIKE)
    v, phi_1 = sq.LevyQueue(UNLIKE[0] + UNLIKE[1]).workload().transform, sq.define("phi_1", S - eta_1(S), S)
    q = sq.define("q", sq.inverse(x - 0.6 * eta_1(x), x, S), S)
    tail = sq.Distribution.from_lst(v(sq.inverse(phi_1(x), x, S)), S).sf
    alpha = sq.define("alpha", 1 - S * sp.Integral(sp.exp(-S * y) * tail(y), (y, 0, U)) - sp.exp(-U * S) * tail(U), S)
    beyond = sq.define("g", sp.exp(U * phi_1(q(S))) * (v(q(S)) - alpha(phi_1(q(S)))), S)
    w_1 = (0.2 * S + eta_2(S) * (1 - tail(U) + beyond(b * S))) / phi_1(S)
    for w, expected in [(w_1, 0.2802134631726538), (alpha(S) + sp.exp(-U * S) * beyond(S), 0.4980939490775899)]:
        wait = sq.Distribution.from_lst(w, S).subs(U, d)
        assert (float(wait.atom()), wait.sf(4)) == pytest.approx((0.2, expected), abs=1e-8)


def test_terms_that_do_not_cancel_are_left_as_they_are():
    phi, x = S - HALF + HALF / sp.sqrt(1 + 2 * S), sp.Symbol("x", positive=True)
    passage = sq.Distribution.from_lst(1 / (1 + sq.inverse(phi.subs(S, x), x, S)), S).sf(U)
    before = 1 - phi * Integrated(passage, 0, phi)
    right, wrong = (sq.define("g", sp.exp(U * phi) * (1 / (rate + S) - before), S)(S) for rate in (1, 2))
    assert not for_numbers(right).has(Integrated)
    assert for_numbers(wrong) == wrong.meaning()


def test_operations_on_a_wait():
    wait = sq.DelayedPriority(UNLIKE, [1, 0.4], 3).waiting_time(1)
    x, weights = np.polynomial.legendre.leggauss(40)
    # In √t, since the density has a square root at 0.
    below = 3 * weights @ ((x + 1) / 2 * wait.sf(3 * ((x + 1) / 2) ** 2))
    assert float(wait.capped(3).mean()) == pytest.approx(below, abs=1e-8)
    assert wait.excess().cdf(3) == pytest.approx(below / float(wait.mean()), abs=1e-8)


@pytest.mark.slow
def test_the_number_waiting(cc):
    """P(N = 0) is the chance of no arrival during a wait."""
    model, k = sq.DelayedPriority(UNLIKE, [1, 0.4], 3), sp.Symbol("k", integer=True, nonnegative=True)
    masses = model.number_waiting(1).pmf(np.arange(80))
    assert masses[0] == pytest.approx(float(model.waiting_time(1).lst(0.4)), abs=1e-9)
    assert masses @ np.arange(80) == pytest.approx(0.4 * 3.09347659402863, abs=1e-7)
    compiled = sq.lambdify([k], model.number_waiting(1).pmf(k), backend="c")
    assert compiled.in_doubles([np.array([0.0, 2, 10])])[0] == pytest.approx(masses[[0, 2, 10]], abs=1e-9)
