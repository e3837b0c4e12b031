"""Weibull laws, a user's own density and SciPy's laws as job sizes."""

import pickle
import random

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import symq as sq
from symq.sampling import draws

R, from_pdf = sp.Rational, sq.Distribution.from_pdf
S, T, A, B = sq.symbols("s t a b")
X = sp.Symbol("x")


def workload(size, rate=0.5):
    return sq.LevyQueue(sq.CompoundPoisson(rate, size)).workload()


def ours(law):
    return sq.CompoundPoisson(1, law).size


@pytest.mark.parametrize(
    ("size", "rate", "t", "expected"),
    [
        (sq.Weibull(0.5, 1), 0.45, 9, 0.7424537929055054),
        (stats.weibull_min(2), 0.9 / 0.886226925452758, 9, 0.180242215786774),
        (stats.triang(0.5, scale=2), 0.9, 3, 0.5460371998031092),
        (from_pdf(1 - abs(X - 1), X, (0, 2)), 0.9, 3, 0.5460371998031092),
    ],
)
def test_workload_tails_against_a_lattice_fft(size, rate, t, expected):
    assert workload(size, rate).sf(t) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("size", "same", "rate"),
    [
        (from_pdf(1.05 * (1 + X) ** -2.05, X), sq.Lomax(1.05, 1), 0.025),
        (stats.betaprime(1, 1.05), sq.Lomax(1.05, 1), 0.025),
        (from_pdf(sp.exp(-(sp.log(X) ** 2) / 2) / X / sp.sqrt(2 * sp.pi), X), sq.LogNormal(0, 1), 0.5),
        (stats.gengamma(0.3, 1, loc=1, scale=2), 1 + sq.Gamma(0.3, 0.5), 0.5),
        (stats.exponweib(1, 0.8123456789, scale=12.348), sq.Weibull(0.8123456789, 12.348), 0.05),
    ],
)
def test_two_routes_to_one_law(size, same, rate):
    times = [0.7, 50]
    assert workload(size, rate).sf(times) == pytest.approx(workload(same, rate).sf(times), abs=1e-9)
    capped = workload(ours(size).capped(2), rate).sf(3)
    assert capped == pytest.approx(workload(same.capped(2), rate).sf(3), abs=1e-9)


def test_exact_and_infinite_moments():
    assert workload(from_pdf(2 * X, X, (0, 1)), R(9, 10)).mean() == R(9, 16)
    assert sq.Weibull(R(1, 2), 1).moment(3) == 720
    assert sp.gammasimp(sq.Weibull(A, B).moment(2) / (B**2 * sp.gamma(1 + 2 / A))) == 1
    assert from_pdf(1 / sp.pi / sp.sqrt(X * (1 - X)), X, (0, 1)).variance() == R(1, 8)
    pareto = from_pdf((A - 1) * X**-A, X, (1, sp.oo))
    assert [pareto.mean().subs(A, a) for a in (2, 3)] == [sp.oo, 2]
    assert from_pdf(2 / sp.pi / (1 + X**2), X).mean() is sp.oo


def test_moments_of_a_table_up_to_the_first_infinite_one():
    law = ours(stats.genpareto(0.1))
    assert (float(law.moment(9)), law.moment(10)) == (pytest.approx(1e9, rel=1e-11), sp.oo)
    assert ours(stats.halfcauchy()).mean() is sp.oo
    assert float(ours(stats.halfnorm()).moment(60)) == pytest.approx(float(sp.factorial2(59)), rel=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        stats.beta(0.1, 0.1),
        stats.fisk(3.5, loc=1, scale=2),
        stats.foldnorm(1000),
        stats.truncnorm(-2, 3, loc=2),
        stats.pareto(3, scale=2),
        stats.lognorm(0.5, scale=1.5),
        stats.rv_histogram(([1, 3, 2], [0, 0.3, 1, 1.7]), density=True),
        stats.nbinom(3, 0.4),
        stats.binom(10, 0.3),
    ],
)
def test_scipy_agrees(law):
    found, times = ours(law), law.ppf([0.2, 0.5, 0.8])
    assert found.sf(times) == pytest.approx(law.sf(times), abs=1e-10)
    assert [float(found.mean()), float(found.variance())] == pytest.approx(law.stats(), rel=1e-9)


def test_families_that_we_have_become_ours():
    assert ours(stats.gamma(2, loc=1, scale=3)) == sq.Gamma(2, R(1, 3)) + 1
    assert ours(stats.uniform(1, 2)) == sq.Uniform(1, 3)


def test_a_table_is_pickled_and_exported(cc):
    law = workload(sq.General("B"), 0.3).subs({sq.General("B"): stats.betaprime(1, 2.5)})
    expected, module = workload(sq.Lomax(2.5, 1), 0.3).sf(3), {}
    exec(sq.to_python("tail", [T], law.sf(T)), module)
    in_c = sq.lambdify([T], law.sf(T), backend="c").in_doubles([np.array(3.0)])[0]
    found = [pickle.loads(pickle.dumps(law)).sf(3), module["tail"](3), in_c]
    assert found == pytest.approx([expected] * 3, abs=1e-10)


def test_transforms_near_a_pole_and_left_of_zero():
    assert float(from_pdf(0.02 * X**-0.98, X, (0, 1)).lst(2.0)) == pytest.approx(special.hyp1f1(0.02, 1.02, -2))
    s = np.array([-3.0, 1e-9, 2.0])
    assert sq.Weibull(2, 1).lst(s) == pytest.approx(1 - s * np.sqrt(np.pi) / 2 * special.erfcx(s / 2), rel=1e-11)
    assert not np.isfinite(sq.Weibull(0.5, 1).lst(np.array([-1e-4]))[0])


def test_the_tail_of_a_density_with_no_antiderivative_here():
    law, times = from_pdf(sp.sin(X) / 2, X, (0, sp.pi)), np.linspace(0, 3, 50)
    assert law.sf(times) == pytest.approx(np.cos(times / 2) ** 2, rel=1e-11)
    assert law.cdf([1e-4, 1]) == pytest.approx(np.sin([5e-5, 0.5]) ** 2, rel=1e-11)


@pytest.mark.parametrize(
    ("size", "law"),
    [
        (sq.Weibull(2, 3), stats.weibull_min(2, scale=3)),
        (stats.fisk(1.5, 1, 2), stats.fisk(1.5, 1, 2)),
        (from_pdf(1 / sp.pi / sp.sqrt(X * (1 - X)), X, (0, 1)), stats.arcsine()),
    ],
)
def test_draws(size, law):
    random.seed(1)
    draw = draws(ours(size))
    assert stats.kstest([draw() for _ in range(1500)], law.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: from_pdf(X, X, (0, 1)), "gives 1/2"),
        (lambda: from_pdf(A * X, X, (0, 1)).subs(A, 3), "gives 3/2"),
        (lambda: from_pdf(6 * X**2 - 2 * X, X, (0, 1)), "cannot be negative"),
        (lambda: from_pdf(1 / X, X, (0, 1)), "no integral"),
        (lambda: from_pdf(1, X, (-1, 0)), "low must be 0 or more"),
        (lambda: ours(stats.norm()), "must not be negative"),
        (lambda: ours(stats.gamma(-1)), "does not allow"),
        (lambda: ours(stats.gamma), "needs the parameters"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(sq.ParameterError, match=message):
        build()


def test_a_heavy_tail_on_the_integers():
    rate, law = 0.2, stats.zipf(4)
    idle, wait = 1 - rate * law.mean(), sq.LevyQueue(sq.CompoundPoisson(rate, law)).workload()
    assert float(wait.mean()) == pytest.approx(rate * law.moment(2) / (2 * idle), rel=1e-10)
    assert wait.variance() is sp.oo
    assert wait.sf(0.5) == pytest.approx(1 - idle * np.exp(rate / 2), abs=1e-8)


def test_an_exponential_cutoff_from_scipy():
    queue = sq.LevyQueue(sq.CompoundPoisson(0.3, sq.Exponential(1)))
    ours, theirs = (queue.first_passage(1, cutoff) for cutoff in (sq.Exponential(0.5), stats.expon(scale=2)))
    assert float(theirs.mean()) == pytest.approx(float(ours.mean()))
