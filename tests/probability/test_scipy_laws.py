"""SciPy's laws: very heavy tails, counts with no end, histograms, and its newer objects."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import symq as sq
from symq.kinds.laplace_integrals import tabulation as curves

X = sp.Symbol("x")
needs_newer = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy has these objects from 1.16")


def ours(law):
    return sq.Mixture([1], [law])


def own_count(mass, low=0):
    return type("Own", (stats.rv_discrete,), {"_pmf": lambda _, k: mass(k)})(a=low, name="own")


@pytest.mark.parametrize("law", [stats.genpareto(1.2), stats.levy(), stats.invgamma(0.1), stats.chi(3.91)])
def test_a_table_meets_its_source(law):
    times = np.array([0.01, 3, 7.5, 1e9, 1e70])
    assert ours(law).sf(times) == pytest.approx(law.sf(times), abs=1e-11)


@pytest.mark.slow
def test_a_tail_that_is_not_yet_a_power_does_not_end_with_its_table():
    law = stats.fisk(0.03)
    assert sq.CompoundPoisson(1, law).size.sf([2, 1e70]) == pytest.approx(law.sf([2, 1e70]), abs=1e-11)


def test_a_mean_beyond_the_table_is_refused():
    with pytest.raises(sq.AccuracyError, match="too far out"):
        ours(stats.powerlognorm(1, 12)).mean()


def test_noisy_far_masses():
    assert float(ours(stats.betanbinom(3, 4, 7)).factorial_moment(3)) == pytest.approx(60 * 504 / 6, rel=1e-10)


def test_a_very_heavy_density_on_many_points():
    p, times = sp.Rational(3, 7), np.linspace(1, 2, 40)
    law = sq.Distribution.from_pdf(p * X ** (p - 1) / (1 + X**p) ** 2, X)
    assert law.sf(times) == pytest.approx(1 / (1 + times ** (3 / 7)), abs=1e-11)


def test_a_very_heavy_transform_in_c(cc):
    s = sp.Symbol("s", positive=True)
    in_c = sq.lambdify([s], ours(stats.levy()).lst(s), backend="c")
    assert in_c.in_doubles([np.array(2.0)])[0] == pytest.approx(math.exp(-2), rel=1e-10)


def test_a_table_that_misses_its_source_is_refused(monkeypatch):
    fit = curves.fitted_function
    monkeypatch.setattr(curves, "fitted_function", lambda *args, **options: fit(*args[:2], (0, 1, 1), (), math.inf))
    with pytest.raises(sq.AccuracyError):
        curves.tabulated("decay", lambda t: np.exp(-t), 2.0)


def test_a_density_that_is_not_that_of_its_tail_is_refused():
    methods = {"_pdf": lambda _, x: 0.9 * np.exp(-x), "_sf": lambda _, x: np.exp(-x)}
    with pytest.raises(sq.AccuracyError, match="does not agree"):
        ours(type("Own", (stats.rv_continuous,), methods)(a=0))


@pytest.mark.parametrize("bins", [100, 700])
def test_a_histogram(bins):
    counts, edges = np.histogram(np.random.default_rng(3).lognormal(0, 1, 5000), bins)
    law = ours(stats.rv_histogram((counts, edges), density=False))
    assert float(law.mean()) == pytest.approx(counts @ (edges[1:] + edges[:-1]) / 10_000, rel=1e-10)
    assert law.sf(edges[1:]) == pytest.approx(1 - np.cumsum(counts) / 5000, abs=1e-10)


@pytest.mark.parametrize(
    ("count", "rate"),
    [(stats.geom(0.3, loc=-1), 0.3), (stats.logser(0.6, loc=-1), 0.4), (stats.planck(0.5), 1 - math.exp(-0.5))],
)
def test_a_geometric_tail_keeps_its_rate(count, rate):
    assert float(sq.Exponential(1).compound(count).decay_rate()) == pytest.approx(rate, rel=1e-12)
    assert ours(count).pmf([0, 1, 5]) == pytest.approx(count.pmf([0, 1, 5]), rel=1e-10)


@pytest.mark.slow
def test_a_light_count_of_ones_own_is_not_taken_to_end():
    law = ours(own_count(lambda k: 0.5 ** (k + 1)))
    assert law.sf(200) == pytest.approx(0.5**201, rel=1e-10, abs=0)
    assert (law.quantile(1), float(law.pgf(1.2))) == (math.inf, pytest.approx(1.25))
    with pytest.raises(sq.UnsupportedError, match="table"):
        law.decay_rate()


@pytest.mark.parametrize("power", [9, pytest.param(60, marks=pytest.mark.slow)])
def test_a_steep_power_on_the_integers(power):
    law = ours(stats.zipf(power))
    assert float(law.moment(power - 2)) == pytest.approx(special.zeta(2) / special.zeta(power), rel=1e-10)
    assert (law.moment(power - 1), law.decay_rate()) == (sp.oo, 0)


def test_a_very_heavy_count():
    assert ours(stats.zipf(1.8)).sf(10**6) == pytest.approx(special.zeta(1.8, 10**6 + 1) / special.zeta(1.8), rel=1e-9)


def test_a_count_moved_off_the_integers():
    law = ours(stats.binom(3, 0.3, loc=0.5))
    assert (float(law.mean()), law.sf(0.4), law.sf(0.5)) == pytest.approx((1.4, 1, 1 - 0.7**3))


@needs_newer
def test_a_shape_that_is_a_list():
    assert ours(stats.poisson_binom([0.1, 0.2])).pmf([0, 1, 2]) == pytest.approx([0.72, 0.26, 0.02])
    for laws in (stats.poisson_binom([[0.1, 0.2], [0.3, 0.4]]), stats.gamma([1, 2]), stats.Uniform(a=[0, 1], b=2)):
        with pytest.raises(sq.ParameterError, match="one law"):
            ours(laws)


@needs_newer
def test_newer_objects():
    gamma, normal = stats.make_distribution(stats.gamma)(a=2.5), stats.Normal()
    for law in [
        stats.Binomial(n=5, p=0.3),
        3 - stats.Uniform(a=1, b=2),
        stats.truncate(normal, lb=-1) + 1,
        2 * abs(normal),
        stats.Mixture([stats.Uniform(a=1, b=2), gamma], weights=[0.3, 0.7]),
    ]:
        assert ours(law).sf([1.0, 2.0]) == pytest.approx(law.ccdf([1.0, 2.0]), abs=1e-10)
        assert float(ours(law).mean()) == pytest.approx(law.mean(), rel=1e-9)
    assert float(ours(2 * gamma + 1).decay_rate()) == 0.5
    assert float(ours(stats.truncate(gamma, ub=500)).decay_rate()) == math.inf
    with pytest.raises(sq.ParameterError, match="must not be negative"):
        ours(normal)


def test_a_count_is_pickled():
    law = ours(own := stats.yulesimon(40))
    assert pickle.loads(pickle.dumps(law)).sf(2) == pytest.approx(own.sf(2))
