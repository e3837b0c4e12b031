import pickle

import ciw
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import symq as sq
from tests.support import HALF, LAMBDA, MU, R, T, U, assert_agrees_with_sample, jobs, same

B, N = sq.General("B"), sq.General("N")


def test_abstract_moments():
    assert (MU * B).moment(3) == MU**3 * B.moment(3)
    assert B.excess().moment(2) == B.moment(3) / (3 * B.mean())
    assert same(B.compound(N).variance(), N.mean() * B.variance() + N.variance() * B.mean() ** 2)
    assert same(B.arrivals(LAMBDA).variance(), LAMBDA * B.mean() + LAMBDA**2 * B.variance())
    assert B.capped(U).mean().diff(U) == B.sf(U)
    assert B.compound(N).subs({N: sq.Poisson(LAMBDA)}).cumulant(3) == LAMBDA * B.moment(3)


@pytest.mark.parametrize(
    "operation",
    [lambda X: 2 * X, lambda X: X / 2, sq.Distribution.excess, lambda X: X.capped(U), lambda X: X.arrivals(1)],
)
def test_steps_and_conditions_carry_over(operation):
    workload = sq.LevyQueue(jobs(LAMBDA, B)).workload()
    law = operation(workload)
    assert law.conditions == workload.conditions
    assert "Pollaczek" in str(law.derive())
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (sq.Gamma(2.5, 2), stats.gamma(2.5, scale=0.5)),
        (sq.Uniform(0.5, 3), stats.uniform(0.5, 2.5)),
        (sq.Lomax(3.5, 2), stats.lomax(3.5, scale=2)),
        (sq.Exponential(2) + sq.Exponential(2), stats.gamma(2, scale=0.5)),
    ],
    ids=["gamma", "uniform", "lomax", "sum"],
)
def test_against_quadrature(law, peer):
    def integral(function, low, high):
        return integrate.quad(function, low, high, points=[0.5, 3] if high < np.inf else None, epsabs=1e-12)[0]

    assert (0.9 * law).sf(1) == pytest.approx(peer.sf(1 / 0.9), abs=1e-10)
    assert (law / 4).quantile(0.3) == pytest.approx(peer.ppf(0.3) / 4)
    assert law.excess().cdf(1.2) == pytest.approx(integral(peer.sf, 0, 1.2) / peer.mean(), abs=1e-8)
    capped = law.capped(1.5)
    assert float(capped.moment(2)) == pytest.approx(integral(lambda t: 2 * t * peer.sf(t), 0, 1.5), rel=1e-9)
    assert capped.sf([1.4, 1.5]) == pytest.approx([peer.sf(1.4), 0], abs=1e-10)
    assert capped.quantile(0.999) == 1.5
    none = integral(lambda t: np.exp(-2 * t) * peer.pdf(t), 0, 60)
    assert float(law.arrivals(2).pmf(0)) == pytest.approx(none, rel=1e-8)


def test_closed_forms():
    assert same(sq.Exponential(MU).capped(U).mean(), (1 - sp.exp(-MU * U)) / MU)
    assert sq.Gamma(3, 2).arrivals(1).pmf(2) == R(16, 81)
    assert same(sq.Exponential(1).compound(sq.Geometric(HALF)).sf(T), sp.exp(-T / 2))
    assert sq.Exponential(2).compound(sq.Poisson(3)).atom() == sp.exp(-3)
    assert sq.Poisson(3).capped(2).mean() == 2 - 5 * sp.exp(-3)
    assert sq.Empirical([1, 2, 9]).capped(3).mean() == 2
    assert list((2 * sq.Poisson(3)).pmf([2, 3])) == pytest.approx([3 * np.exp(-3), 0])
    assert (0.1 * sq.Poisson(3)).sf(0.3) == pytest.approx(stats.poisson(3).sf(3))


def test_counts_come_for_whole_arrays():
    sizes = np.arange(300)
    assert sq.Gamma(3.5, 0.1).arrivals(2).sf(sizes) == pytest.approx(stats.nbinom(3.5, 1 / 21).sf(sizes), abs=1e-11)


def test_a_scaled_exponential_serves_several_servers():
    scaled, plain = (sq.StaticPriority([jobs(3, size)], servers=4) for size in (sq.Exponential(2) * 2, None))
    assert scaled.waiting_time(1).mean() == plain.waiting_time(1).mean()


def test_ciw_draws_from_each():
    size = sq.Lomax(3, 2).capped(1).compound(sq.Gamma(2, 2).arrivals(2)) / 2
    ciw.seed(3)
    (source,) = sq.to_ciw(sq.StaticPriority([jobs(0.1, size)])).customer_classes["Class 1"].service_distributions
    sample = np.array([source.sample() for _ in range(20_000)])
    assert_agrees_with_sample(size, sample, [])
    assert np.mean(sample == 0) == pytest.approx(float(size.atom()), abs=0.015)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: -1 * B, "0 or more"),
        (lambda: B / 0, "positive"),
        (lambda: B * B, "number"),
        (lambda: sq.Lomax(1, 1).excess(), "finite mean"),
        (lambda: B.compound(sq.Exponential(1)), "on the integers"),
        (lambda: B.compound(N).subs({N: sq.Uniform(0, 1)}), "on the integers"),
        (lambda: B.capped(-1), "0 or more"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(sq.ParameterError, match=cause):
        call()


@pytest.mark.parametrize("phases", [2, 3, 4])
def test_a_cap_on_a_rational_law_whose_poles_need_not_have_a_closed_form(phases):
    workload = sq.LevyQueue(sq.CompoundPoisson(R(1, 5), sq.Erlang(phases, 1))).workload()
    capped = workload.capped(2)
    assert float(capped.mean()) == pytest.approx(integrate.fixed_quad(workload.sf, 0, 2, n=20)[0], rel=1e-9)
    damped = integrate.fixed_quad(lambda t: np.exp(-t) * workload.sf(t), 0, 2, n=20)[0]
    assert float(capped.lst(1)) == pytest.approx(1 - damped, rel=1e-9)
