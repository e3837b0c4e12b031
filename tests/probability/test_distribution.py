import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import sympy.stats
from scipy import linalg, stats

import symq as sq
from tests.support import HALF, LAMBDA, MU, R, S, T, X, jobs, three_classes

FAMILIES = [
    (sq.Exponential(2), stats.expon(scale=0.5)),
    (sq.Erlang(300, 200), stats.gamma(300, scale=1 / 200)),
    (sq.Gamma(0.7, 2), stats.gamma(0.7, scale=0.5)),
    (sq.Uniform(0.5, 2), stats.uniform(0.5, 1.5)),
    (sq.Lomax(4.5, 2), stats.lomax(4.5, scale=2)),
    (sq.LogNormal(-0.2, 0.8), stats.lognorm(0.8, scale=np.exp(-0.2))),
    (sq.Exponential(2) + sq.Gamma(0.5, 2) + 1, stats.gamma(1.5, loc=1, scale=0.5)),
    (sq.Poisson(2.5), stats.poisson(2.5)),
    (sq.Geometric(0.4), stats.geom(0.4)),
    (sq.Geometric(0.4, start=0) + sq.Geometric(0.4, start=0), stats.nbinom(2, 0.4)),
    (sq.Bernoulli(0.3), stats.bernoulli(0.3)),
]


@pytest.mark.parametrize(("law", "peer"), FAMILIES, ids=[repr(law) for law, _ in FAMILIES])
def test_families_match_scipy(law, peer):
    times, levels = [-1, 0, 0.6, 1.4, 3, np.inf, np.nan], [0.05, 0.5, 0.99, 1, 1.5]
    assert [float(law.moment(n)) for n in (1, 2, 3)] == pytest.approx([peer.moment(n) for n in (1, 2, 3)])
    assert law.sf(times) == pytest.approx(peer.sf(times), abs=1e-10, nan_ok=True)
    assert law.quantile(levels) == pytest.approx(peer.ppf(levels), rel=1e-8, nan_ok=True)
    assert float(law.lst(0.7)) == pytest.approx(peer.expect(lambda x: np.exp(-0.7 * x)), rel=1e-7)
    if hasattr(peer, "pmf"):
        assert law.pmf(range(5)) == pytest.approx(peer.pmf(range(5)))
        assert float(law.pgf(HALF)) == pytest.approx(peer.expect(lambda k: 0.5**k))
    else:
        assert law.pdf(times[2:5]) == pytest.approx(peer.pdf(times[2:5]), abs=1e-10)


@pytest.mark.parametrize("size", [2, 5])
def test_phase_type_matches_the_matrix_exponential(size):
    rng = np.random.default_rng(size)
    rates, start = rng.random((size, size)), rng.dirichlet(np.ones(size))
    generator = rates - np.diag(rates.sum(axis=1) + 0.5 * np.arange(size))
    law = sq.PhaseType(start, generator)
    assert float(law.moment(2)) == pytest.approx(2 * start @ np.linalg.matrix_power(-generator, -2) @ np.ones(size))
    for t in (1, 50):
        assert law.sf(t) == pytest.approx(np.sum(start @ linalg.expm(t * generator)), rel=1e-6, abs=0)


def test_return_types():
    exact, rounded = (sq.LevyQueue(jobs(rate)).workload() for rate in (Fraction(3, 10), 0.3))
    assert exact.mean() == R(3, 7)
    assert exact.lst(1) == R(14, 17)
    assert rounded.mean() == sp.Float(3 / 7)
    assert type(exact.sf(1)) is float
    assert exact.sf([[1], [2]]).shape == (2, 1)
    assert exact.sf([]).shape == (0,)
    assert exact.sf(pd.Series([1.0, 2.0], index=[7, 3])).tolist() == exact.sf([1, 2]).tolist()
    for rate in (Decimal("0.3"), np.float32(0.3), np.array(0.3)):
        assert float(sq.LevyQueue(jobs(rate)).workload().mean()) == 3 / 7


def test_edges_of_a_law_with_an_atom():
    wait = three_classes().waiting_time(3)
    assert wait.atom() == R(1, 4)
    assert wait.sf([-1, 0, np.inf]) == pytest.approx([1, 0.75, 0])
    assert wait.pdf([-1, 0]) == pytest.approx([0, wait.pdf(1e-13)], abs=1e-6)
    assert wait.quantile([0, 0.25, 0.95, 1]) == pytest.approx([0, 0, 16.22150628449008, np.inf], rel=1e-9)


def test_plain_symbols_come_back():
    s, rho = sp.symbols("s rho")
    workload = sq.LevyQueue(sq.InverseGaussianProcess(rho, s)).workload()
    assert workload.mean().free_symbols == {s, rho}
    assert workload.subs({"rho": R(3, 10), s: 1}).mean() == R(3, 14)


def test_subs_validates_and_objects_are_immutable():
    queue = sq.LevyQueue(jobs(LAMBDA, sq.Exponential(MU)))
    with pytest.raises(sq.UnstableError, match="load is 2"):
        queue.workload().subs({LAMBDA: 2, MU: 1})
    with pytest.raises(sq.ParameterError, match="matches no symbol"):
        queue.subs({"nu": 1})
    with pytest.raises(AttributeError, match="immutable"):
        queue.speed = 2
    for thing in (queue, queue.busy_period(), sq.General("B"), sq.Distribution.from_lst(1 / (1 + S), S)):
        assert pickle.loads(pickle.dumps(thing)) == thing


def test_sympy_stats_variables_are_job_sizes():
    assert sq.CompoundPoisson(1, sympy.stats.Gamma("G", 3, HALF)).cumulant(2) == 3
    with pytest.raises(sq.ParameterError, match="negative"):
        sq.CompoundPoisson(1, sympy.stats.Normal("N", 5, 1))


def test_float_weights_may_be_rounded():
    assert sq.HyperExponential([1 / 3] * 3, [1, 2, 3]).lst(0) == sp.Float(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sq.Exponential(-1), "rate must be positive, not -1"),
        (lambda: sq.Exponential(float("nan")), "rate .* nan"),
        (lambda: sq.Exponential("__import__('os')"), "rate must be a number"),
        (lambda: sq.Uniform(2, 1), "high"),
        (lambda: sq.Erlang(1.5, 1), "whole"),
        (lambda: sq.BerGeom(1.2, 0.5), "p is a probability"),
        (lambda: sq.HyperExponential([0.5, 0.5], [1]), "same length"),
        (lambda: sq.HyperExponential([0.5, 0.4], [1, 2]), "sum to 1"),
        (lambda: sq.PhaseType([1, 0], [[-1, 1], [1, -1]]), "never"),
        (lambda: sq.Empirical([]), "empty"),
        (lambda: sq.Empirical([1, -2]), r"samples\[1\]"),
        (lambda: sq.Distribution.from_lst(2 / (1 + S), S), "must be 1"),
        (lambda: sq.Distribution.from_lst(1 / (1 - S), S), "mean"),
        (lambda: sq.Distribution.from_moments([2, 3]), "at least 4"),
        (lambda: sq.Subordinator.from_exponent(1 + S, S), "must be 0"),
        (lambda: sq.CompoundPoisson(1, 2), "size must be a Distribution"),
        (lambda: sq.Exponential(1).sf("1"), "t must be a number"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sq.ParameterError, match=message):
        make()


def test_moments_alone_give_no_tail():
    for call in (lambda: sq.Distribution.from_moments([1, 2]).sf(T), lambda: sq.General("B").quantile(0.5)):
        with pytest.raises(sq.UnsupportedError, match="no tail"):
            call()


def test_plots_are_labelled_tails():
    from matplotlib.figure import Figure

    queue, ax = sq.StaticPriority({"urgent": jobs(0.3), "routine": jobs(0.4)}), Figure().subplots()
    assert queue.plot(ax) is ax
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["urgent", "routine"]
    t, tail = ax.lines[0].get_data()
    assert tail == pytest.approx(0.7 * np.exp(-0.7 * t))


def test_the_quantile_at_zero_is_the_lowest_value():
    laws = [sq.Empirical([1, 2, 5]), sq.Exponential(1) + 2, sq.Geometric(0.5), sq.Exponential(1)]
    assert [law.quantile(0) for law in laws] == [1, 2, 1, 0]


def test_a_mass_formula_holds_at_zero():
    assert sq.lambdify([T], sq.BerGeom(0.25, 0.5).pmf(T))([0, 1, 2]) == pytest.approx([0.75, 0.125, 0.0625])


def test_a_ragged_list_is_named():
    with pytest.raises(sq.ParameterError, match="t must be"):
        sq.Exponential(1).sf([[1, 2], [3]])


def test_long_decimals_leave_no_long_integers():
    variance = sq.LevyQueue(jobs(LAMBDA, sq.Exponential(1 / 3))).workload().variance()
    assert max(map(abs, variance.atoms(sp.Number))) < 100
    assert float(variance.subs(LAMBDA, R(1, 6))) == pytest.approx(27)


def test_the_least_value_of_a_law_with_a_gap():
    queue = sq.LevyQueue(sq.CompoundPoisson(0.5, sq.Empirical(np.arange(3, 40) / 30)))
    laws = [(step * sq.Poisson(1)).given_positive() for step in (0.5, 2)] + [queue.busy_period(), sq.LogNormal(0, 1)]
    assert [law.quantile(0) for law in laws] == [0.5, 2, 0.1, 0]


@pytest.mark.parametrize(("delay", "start"), [(X, 1), (2 - X, 0), (1 / X, 0.5), (1 + (2 * X - 3) ** 2, 1), (4 - X, 2)])
def test_a_gap_inside_an_integral(delay, start):
    part = sp.exp(-delay * S) / (1 + X * S)
    stated = sq.Distribution.from_lst(sp.Integral(part, (X, 1, 2)), S)
    assert stated.quantile(0) == sq.Distribution.from_lst(part, S).mixed(X, sq.Uniform(1, 2)).quantile(0) == start


def test_a_gap_that_is_a_symbol():
    law = sq.Distribution.from_lst(sp.Integral(sp.exp(-LAMBDA * X * S) / (1 + X * S), (X, 2, 3)), S)
    assert law.quantile(0) == 2 * LAMBDA


def test_a_gap_that_cannot_be_read_is_refused():
    k = sp.Symbol("k", integer=True)
    law = sq.Distribution.from_lst(sp.Product(sp.exp(-S / 2**k) / (1 + S / 2**k), (k, 1, sp.oo)), S)
    with pytest.raises(sq.AccuracyError, match="starts unseen"):
        law.quantile(0)
    assert sq.LevyQueue(jobs(0.5, sq.Uniform(0, 1))).busy_period().quantile(0) == 0


def test_other_factors_change_the_delay_of_a_passage():
    x, s = sq.symbols("x s")
    root = sq.inverse(x - x / (1 + x) / 2, x, s)
    passage = sq.LevyQueue(sq.CompoundPoisson(0.5, sq.Exponential(1))).first_passage(sq.Uniform(1, 2))
    earlier = sq.Distribution.from_lst(sp.exp(-2 * root) * (sp.exp(root) - 1) / root, s)
    assert earlier.sf(1.5) == pytest.approx(passage.sf(1.5))
    later = sq.Distribution.from_lst(sp.exp(-root) * (sp.exp(-s) + sp.exp(-2 * s)) / 2, s)
    assert (earlier.quantile(0), later.quantile(0)) == (1, 2)


def test_a_gamma_function_in_a_moment_gains_no_pole():
    n, a, s = sp.Symbol("n", integer=True, nonnegative=True), *sq.symbols("a s")
    for scale, point, value in ((sp.gamma(n + 1), {n: 0}, 1), (sp.gamma(4 - a), {a: 1}, 2)):
        assert sq.Distribution.from_lst(1 / (1 + scale * s), s).mean().subs(point) == value
