import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, stats

import symq as sq
from tests.support import HALF, LAMBDA, MU, R, S, X, assert_agrees_with_sample, jobs, same

SIZE = sq.General("B")
MG1 = sq.LevyQueue(jobs(LAMBDA, SIZE))


def test_pollaczek_khinchine():
    assert same(MG1.workload().mean(), LAMBDA * SIZE.moment(2) / (2 * (1 - MG1.load)))


def test_takacs_recursion():
    wait = MG1.workload()
    for n in range(1, 7):
        terms = (sp.binomial(n, k) * SIZE.moment(k + 1) / (k + 1) * wait.moment(n - k) for k in range(1, n + 1))
        assert sp.expand((wait.moment(n) - LAMBDA / (1 - MG1.load) * sum(terms)).subs(1 - MG1.load, X)) == 0


def test_busy_period_moments():
    assert same(MG1.busy_period().moment(2), SIZE.moment(2) / (1 - MG1.load) ** 3)


def test_other_inputs():
    assert sq.LevyQueue(sq.GammaProcess(HALF, 2)).workload().moment(5) == R(4339, 10368)
    assert sq.LevyQueue(sq.Brownian(-1, 4), speed=2).workload().sf(1) == pytest.approx(np.exp(-1.5))
    assert sq.LevyQueue(jobs(HALF) + sq.Drift(HALF), speed=R(3, 2)).workload().mean() == 1
    assert sq.Subordinator.from_exponent(S / (1 + S), S).excess().variance() == 1


def test_an_overloaded_queue_refuses_only_its_steady_state():
    queue = sq.LevyQueue(jobs(2))
    with pytest.raises(sq.UnstableError, match="load is 2"):
        queue.workload()
    busy = queue.busy_period()
    assert (busy.mass(), busy.mean(), busy.cdf(np.inf), busy.quantile(0.6)) == (HALF, sp.oo, 0.5, np.inf)
    idle = queue.idle_time(3)
    assert (idle.atom(), idle.mean()) == (1 - sp.exp(-3), sp.exp(-3))
    assert float(sq.LevyQueue(jobs(2, sq.Gamma(2, 3))).idle_time(2).mean()) == pytest.approx(0.4256398105860727)


def test_load_exactly_one():
    queue = sq.LevyQueue(jobs(1))
    assert (queue.busy_period().mass(), queue.busy_period().mean()) == (1, sp.oo)
    assert queue.busy_period().sf(1e6) == pytest.approx((np.pi * 1e6) ** -0.5, rel=1e-6)
    assert (queue.idle_time(1).mass(), queue.idle_time(1).mean(), queue.idle_time(1).sf(5)) == (0, sp.oo, 1)


def test_brownian_first_passage():
    queue = sq.LevyQueue(sq.Brownian(HALF, 2))
    assert queue.first_passage(3).sf([1, 9]) == pytest.approx(stats.invgauss(4 / 3, scale=4.5).sf([1, 9]), abs=1e-10)
    cut = queue.first_passage(1, cutoff=2)
    assert float(cut.lst(R(3, 10))) == pytest.approx(0.7095820475934204, rel=1e-9)

    def killed_density(y):
        return stats.norm.pdf(y, 0, 2) - np.exp(0.5) * stats.norm.pdf(y, -2, 2)

    assert cut.sf(3) == pytest.approx(integrate.quad(killed_density, 1, np.inf)[0], abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("cutoff", [1.5, sq.Exponential(0.5)], ids=["fixed", "exponential"])
def test_cut_off_passage_against_simulation(cutoff):
    """An overloaded queue at speed 2, from a random level."""
    rng, count = np.random.default_rng(3), 200_000
    limit = np.full(count, cutoff) if cutoff == 1.5 else rng.exponential(2, count)
    passage, arrival = rng.gamma(2, 1, count) / 2, np.zeros(count)
    for _ in range(100):
        arrival += rng.exponential(1 / 2.5, count)
        passage += (arrival < np.minimum(passage, limit)) * rng.exponential(1, count) / 2
    law = sq.LevyQueue(jobs(2.5), speed=2).first_passage(sq.Gamma(2, 1), cutoff)
    assert_agrees_with_sample(law, passage, [1, 3])
    assert float(law.variance()) == pytest.approx(passage.var(), rel=0.03)


def test_passage_from_a_symbol():
    assert same(sq.LevyQueue(jobs(LAMBDA, sq.Exponential(MU))).first_passage(X).mean(), X * MU / (MU - LAMBDA))
    assert sq.LevyQueue(jobs(HALF)).first_passage(2).sf([1.99, 2]) == pytest.approx([1, 1 - np.exp(-1)])


def test_workload_at_an_exponential_time_against_a_chain():
    """From empty, the M/M/1 workload is a sum of as many exponentials as there are jobs."""
    generator = np.diag(np.full(399, 1.5), 1) + np.diag(np.ones(399), -1)
    generator -= np.diag(generator.sum(axis=1))
    counts = 0.5 * linalg.inv(0.5 * np.eye(400) - generator)[0]
    law = sq.LevyQueue(jobs(R(3, 2))).workload_at_exponential_time(HALF)
    assert float(law.mean()) == pytest.approx(counts @ np.arange(400))
    assert law.sf(2) == pytest.approx(counts[1:] @ stats.gamma.sf(2, np.arange(1, 400)), abs=1e-10)
    removable = (1 + 3**0.5) / 2
    assert law.lst([removable])[0] == pytest.approx(counts @ (1 + removable) ** -np.arange(400.0), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("u", "s"), [(2, 10), (2, 30), (50, 2), (1000, 2)])
def test_a_brownian_cutoff_whose_printed_form_cancels(u, s):
    """Either 0 is reached by u, at an inverse Gaussian time, or the level that is left then drains."""

    def killed(y):
        free = stats.norm(-u / 2, np.sqrt(2 * u)).pdf
        return free(y - 1) - np.exp(0.5) * free(y + 1)

    passage = stats.invgauss(4, scale=0.5).pdf
    early = integrate.quad(lambda t: np.exp(-s * t) * passage(t), 0, min(u, 30), points=[0.1, 1], epsabs=1e-13)[0]
    late = np.exp(-s * u) * integrate.quad(lambda y: np.exp(-s * y) * killed(y), 0, 20)[0]
    law = sq.LevyQueue(sq.Brownian(HALF, 2)).first_passage(1, cutoff=u)
    assert float(law.lst(s)) == pytest.approx(early + late, rel=1e-9)


@pytest.mark.slow
def test_quantiles_before_the_cutoff_lie_on_the_jumps():
    law = sq.LevyQueue(jobs(R(1, 7), sq.Deterministic(0.7))).first_passage(2.5, cutoff=4)
    # No job comes with chance e^{−5/14} = 0.70, and just one with chance 0.23.
    assert law.quantile([0.5, 0.9]).tolist() == [2.5, 3.2]
