"""Tail asymptotes of numeric laws, against printed formulas, other routes to the same law, and inversion."""

import random

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import linalg, stats

import symq as sq
from tests.support import HALF, R, S, T, U, X, jobs, md1_tail

Z, N = sp.Symbol("z"), sp.Symbol("n", integer=True)
from_lst, from_pgf, from_pdf = sq.Distribution.from_lst, sq.Distribution.from_pgf, sq.Distribution.from_pdf
E = sq.Exponential
WAVY = sp.log((2 + S) / (1 + S)) + (sp.atan(1 / (1 + S)) - sp.atan(1 / (2 + S))) / 2
"""The transform of (e^{−t} − e^{−2t})(1 + sin(t)/2)/t."""


def workload(rate, size):
    return sq.LevyQueue(jobs(rate, size)).workload()


def busy(rate, size=None):
    return sq.LevyQueue(jobs(rate, size)).busy_period()


def static(first, second):
    return sq.StaticPriority([jobs(first), jobs(second)]).waiting_time(2)


def accumulating(k, first=sq.Gamma(3, 3)):  # noqa: B008
    return sq.AccumulatingPriority([jobs(R(1, 5), first), jobs(R(7, 10))], [1, R(3, 5)]).waiting_time(k)


def assert_same_asymptote(law, other):
    assert float(law.decay_rate()) == pytest.approx(float(other.decay_rate()), rel=1e-11)
    assert law.tail_asymptote(3) == pytest.approx(other.tail_asymptote(3), rel=1e-9)


def far_ratios(law, reach):
    """The tail over its asymptote at θt = reach/2 and at reach, and extrapolated in 1/t."""
    times = np.array([0.5, 0.75, 1]) * reach / float(law.decay_rate())
    times = np.ceil(times) if law.statement.form.support.integer else times
    ratios = law.sf(times) / law.tail_asymptote(times)
    return ratios[0], ratios[-1], np.polynomial.Polynomial.fit(1 / times, ratios, 2)(0)


def assert_ratio_tends_to_one(law, reach=400):
    assert far_ratios(law, reach)[-1] == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize(
    ("law", "rate", "at_40"),
    [
        (lambda: workload(R(9, 10), sq.Gamma(R(3, 2), R(3, 2))), 0.1208455403588347, 0.00721343451370828),
        (lambda: busy(R(9, 10), sq.Gamma(R(3, 2), R(3, 2))), 0.003171211214543228, 0.3691364630103784),
        (lambda: static(R(1, 5), R(3, 5)), 0.15, 0.001817751596221996),
        (lambda: static(HALF, R(1, 10)), 0.08578643762690495, 0.007395085421396859),
        (lambda: static(0.25, 0.25), 0.25, 5.727501964057826e-6),
        (lambda: accumulating(2), 0.09863992408313589, 0.01726617179921207),
        (lambda: accumulating(1), 0.1643998734718932, 0.001343144164859023),
        (lambda: workload(R(9, 20), sq.Lomax(R(5, 2), R(3, 2))), 0, 0.005941508542477287),
    ],
)
def test_reference_values(law, rate, at_40):
    assert float(law().decay_rate()) == pytest.approx(rate, rel=1e-11)
    assert float(law().tail_asymptote(T).subs(T, 40)) == pytest.approx(at_40, rel=1e-9)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (lambda: workload(HALF, E(1)), sp.exp(-T / 2) / 2),
        (lambda: sq.Erlang(200, 1), T**199 * sp.exp(-T) / sp.factorial(199)),
        (lambda: from_lst(1 / (S**2 + 2 * S + 1), S), T * sp.exp(-T)),
        (lambda: E(1) + E(1 + R(1, 10**60)), (10**60 + 1) * sp.exp(-T)),
        (lambda: sq.Gamma(HALF, 1) + E(1), 2 * sp.sqrt(T / sp.pi) * sp.exp(-T)),
        (lambda: sq.Mixture([R(1, 10**80), 1 - R(1, 10**80)], [E(1), E(2)]), sp.exp(-T) / 10**80),
        (
            lambda: from_lst(sp.sqrt((S**2 + 2 * S + 1) / (S + 2) * 2) / (1 + S), S),
            sp.exp(-2 * T) / sp.sqrt(2 * sp.pi * T),
        ),
        (lambda: E(1) + 3, sp.exp(3 - T)),
        (lambda: busy(1), 1 / sp.sqrt(sp.pi * T)),
        (lambda: busy(2), HALF),
        (lambda: sq.Lomax(1, 1), 1 / T),
        (lambda: workload(HALF, sq.Lomax(3, 2)), 4 / T**2),
        (lambda: busy(HALF, sq.Lomax(3, 2)), 128 / T**3),
        (lambda: workload(R(1, 2), sq.Lomax(51, 50)), 50**50 / T**50),
        (lambda: sq.Lomax(2, 1) + sq.LogNormal(0, 1), T**-2),
        (lambda: from_lst(sp.log(1 + S) / S, S), sp.exp(-T) / T),
        (lambda: from_lst(2 * sp.sqrt(S) * sp.besselk(1, 2 * sp.sqrt(S)), S), 1 / T),
        (lambda: from_pdf(2 / sp.pi / (1 + X**2), X), 2 / (sp.pi * T)),
        (lambda: sq.LevyQueue(sq.Brownian(HALF, 2)).workload(), sp.exp(-T / 2)),
        (lambda: sq.LevyQueue(jobs(HALF)).number_in_system(), HALF ** (T + 1)),
        (lambda: from_pgf(sp.polylog(3, Z) / sp.zeta(3), Z), 1 / (2 * T**2 * sp.zeta(3))),
        (lambda: from_lst(sp.exp(-3 * sp.Integral(1 / (2 + U), (U, 0, S))), S), 2 * T**2 * sp.exp(-2 * T)),
    ],
)
def test_closed_forms_are_exact(law, expected):
    found = law().tail_asymptote(T)
    assert not found.has(sp.Float)
    assert sp.simplify(found / expected) == 1


def test_floats_give_floats_and_points_give_numbers():
    law = workload(0.5, E(1))
    assert law.decay_rate().is_Float
    assert law.tail_asymptote(T).has(sp.Float)
    assert law.tail_asymptote(2) == pytest.approx(0.5 / np.e)
    assert law.tail_asymptote([0, 2, np.inf]) == pytest.approx([0.5, 0.5 / np.e, 0])
    with pytest.raises(sq.ParameterError, match="0 or more"):
        law.tail_asymptote(-1)


def test_deterministic_jobs_agree_with_erlangs_sum():
    assert workload(0.8, sq.Deterministic(1)).tail_asymptote(30) == pytest.approx(float(md1_tail(0.8, 30)), rel=1e-9)


@pytest.mark.parametrize("shape", [1.05, 1.4])
def test_a_weibull_job_has_its_root_far_out_in_light_traffic(shape):
    def excess(x):
        return mp.quad(lambda y: mp.exp(x * y - y**shape), [0, 1, 4, 16, 64, 256, 4096]) / 20 - 1

    rate = float(workload(0.05, sq.Weibull(shape, 1)).decay_rate())
    assert rate == pytest.approx(float(mp.findroot(excess, rate * 0.99)), rel=1e-11)


def test_the_rate_keeps_its_digits_in_heavy_traffic():
    load = 1 - R(1, 10**12)
    assert float(busy(float(load)).decay_rate()) == pytest.approx(
        float(((1 - sp.sqrt(load)) ** 2).evalf(50)), rel=1e-11
    )
    values = [R(k, 50) for k in range(1, 100)]
    with mp.workdps(40):
        rate = mp.findroot(lambda x: mp.mpf("0.9999") * mp.fsum(mp.expm1(x * v) for v in values) / 99 / x - 1, 1e-4)
    assert float(workload(0.9999, sq.Empirical(values)).decay_rate()) == pytest.approx(float(rate), rel=1e-11)


@pytest.mark.parametrize(("delta", "power"), [(R(3, 10), R(3, 2)), (HALF, HALF), (R(7, 10), 0)])
def test_an_inputs_own_branch_point_may_come_before_the_lundberg_root(delta, power):
    law = sq.LevyQueue(sq.InverseGaussianProcess(delta, 1)).workload()
    assert law.decay_rate() == (HALF if power else 2 * delta * (1 - delta))
    assert not (law.tail_asymptote(T) * T**power * sp.exp(law.decay_rate() * T)).has(T)
    assert_ratio_tends_to_one(law)


@pytest.mark.parametrize("shape", [1, 3, 1.3, 1.5])
def test_a_capped_job_has_only_removable_singularities(shape):
    """The root lies beyond the singularity of the uncapped law."""

    def excess(x):
        density = lambda y: 2**shape * y ** (shape - 1) * mp.exp(-2 * y) / mp.gamma(shape)  # noqa: E731
        below = mp.quad(lambda y: mp.expm1(x * y) * density(y), [0, 1])
        return (below + mp.expm1(x) * mp.gammainc(shape, 2, regularized=True)) / 20 - x

    law = workload(0.05, sq.Gamma(shape, 2).capped(1))
    assert float(law.decay_rate()) == pytest.approx(float(mp.findroot(excess, 6)), rel=1e-11)
    assert "singular terms cancel" in str(law.derive("tail"))


@pytest.mark.parametrize("cutoff", [1, R(1, 10)])
def test_a_pole_that_the_root_cancels_is_passed_over(cutoff):
    law = sq.LevyQueue(jobs(HALF)).first_passage(2, cutoff=E(cutoff))
    assert far_ratios(law, 100)[-1] == pytest.approx(1, abs=0.02)


def test_a_pole_a_hair_from_the_branch_point_is_told_from_it():
    hair, powers = R(1, 10**30), []
    for second in (R(1, 4) - hair, R(1, 4), R(1, 4) + hair):
        law = static(R(1, 4), second)
        powers.append((law.tail_asymptote(T) * sp.exp(law.decay_rate() * T)).as_coeff_exponent(T)[1])
    assert powers == [-R(3, 2), -HALF, 0]


@pytest.mark.slow
def test_one_law_by_several_routes_has_one_asymptote():
    density = sp.exp(-((X - 1) ** 2) / (2 * X)) / sp.sqrt(2 * sp.pi * X**3)
    transform = from_lst(sp.exp(1 - sp.sqrt(1 + 2 * S)), S)
    assert_same_asymptote(workload(0.1, from_pdf(density, X)), workload(0.1, transform))
    assert_same_asymptote(workload(0.5, stats.invgauss(1)), workload(0.5, transform))
    assert_same_asymptote(workload(0.5, stats.invgamma(3)), workload(0.5, from_pdf(sp.exp(-1 / X) / X**4 / 2, X)))
    for size in (sq.Gamma(2, 2), sq.Lomax(R(5, 2), 1)):
        takacs = from_lst(sq.root(sp.Eq(X, size.lst(S + HALF - X / 2)), X, (0, 1)), S)
        assert_same_asymptote(takacs, busy(HALF, size))


def test_a_root_whose_equation_cannot_be_solved_for_s():
    """A busy period's length plus its number of jobs. The equation is quadratic in the root."""
    middle = S + R(3, 2)
    implicit = from_lst(sq.root(sp.Eq(X, sp.exp(-S) / (middle - X / 2)), X, (0, 1)), S)
    assert_same_asymptote(implicit, from_lst(middle - sp.sqrt(middle**2 - 2 * sp.exp(-S)), S))


def test_borels_law_has_stirlings_tail():
    borel = from_pgf(sq.root(sp.Eq(X, Z * sp.exp((X - 1) / 2)), X, (0, 1)), Z)
    rate = np.log(2) - 0.5
    assert borel.tail_asymptote(9) == pytest.approx(2 * np.exp(-9 * rate) / np.sqrt(2 * np.pi * 9**3) / np.expm1(rate))


def test_large_chains_agree_with_their_matrices():
    generator = np.random.default_rng(1).random((30, 30)) * (1 - np.eye(30))
    generator -= np.diag(generator.sum(axis=1) + np.linspace(0.5, 2, 30))
    law = sq.PhaseType(np.full(30, 1 / 30), generator)
    assert law.tail_asymptote(20) == pytest.approx(linalg.expm(20 * generator).sum() / 30, rel=1e-9)
    stages = sq.PhaseType([1] + [0] * 29, 3 * (np.eye(30, k=1) - np.eye(30)))
    assert_same_asymptote(stages, sq.Erlang(30, 3))
    assert_same_asymptote(busy(0.05, stages), busy(0.05, sq.Erlang(30, 3)))


@pytest.mark.slow
def test_integrals_and_products():
    product = from_lst(sp.Product(1 / (1 + S / 3**N), (N, 0, sp.oo)), S)
    assert product.tail_asymptote(0) == pytest.approx(1 / np.prod(1 - 3.0 ** -np.arange(1, 40)), rel=1e-9)
    # The integral is 2 log((1 + √(1 + s))/2).
    shot_noise = from_lst(sp.exp(-3 * sp.Integral((1 - sq.Gamma(HALF, 1).lst(U)) / U, (U, 0, S))), S)
    assert_same_asymptote(shot_noise, from_lst((2 / (1 + sp.sqrt(1 + S))) ** 6, S))
    arrivals = sq.Erlang(2, 2).lst((1 - U) / 2)
    orbit = sp.exp(sp.Integral((1 - arrivals) / (arrivals - U), (U, 1, Z)) / 4)
    assert_ratio_tends_to_one(from_pgf(orbit, Z), reach=20)


@pytest.mark.parametrize(
    ("law", "reason", "rate"),
    [
        (lambda: sq.Uniform(0, 1), "bounded support", sp.oo),
        (lambda: sq.Poisson(3), "no singularity", sp.oo),
        (lambda: sq.Weibull(2, 1), "no singularity", sp.oo),
        (lambda: workload(0.2, sq.LogNormal(0, 1)), "lognormal", 0),
        (lambda: workload(0.2, sq.Weibull(0.5, 1)), "Weibull", 0),
        (lambda: workload(0.2, stats.exponweib(2, 0.9)), "more slowly than every exponential", 0),
        (lambda: E(1).compound(sq.Poisson(2)), "essential singularity", 1),
        (lambda: busy(HALF, sq.Deterministic(1)), "periodic factor, of period 1", sp.log(2) - HALF),
        (lambda: 2 * sq.Geometric(HALF), "period 2", sp.log(2) / 2),
        (lambda: sq.Geometric(HALF) + E(5), "period 1", sp.log(2)),
        (lambda: from_lst((1 / (1 + S) + (1 + S) / ((1 + S) ** 2 + 1)) * 2 / 3, S), "period 6.28", 1),
        (lambda: from_pgf((1 / (2 - Z) + 1 / (4 + 2 * Z)) * 6 / 7, Z), "period 2", sp.log(2)),
        (lambda: from_pgf(sq.root(sp.Eq(3 * X, Z * (2 + X**2)), X, (0, 1)), Z), "period 2", sp.log(R(9, 8)) / 2),
        (lambda: from_lst(WAVY / WAVY.subs(S, 0), S), "period 6.28", 1),
        (lambda: from_lst((1 / (1 + S + sp.I) + 1 / (1 + S - sp.I) + 3 / (1 + S)) / 4, S), "period 6.28", 1),
        (lambda: workload(0.1, stats.invgauss(1)), "only by a table", None),
        (lambda: sq.Distribution.from_moments([1, 2]), "only by its moments", None),
        (lambda: sq.General("B"), "abstract law", None),
        (lambda: sq.LevyQueue(jobs(HALF)).workload_at(3), "itself an inversion", None),
    ],
)
def test_refusals_give_their_reason(law, reason, rate):
    with pytest.raises(sq.UnsupportedError, match=reason):
        law().tail_asymptote(T)
    if rate is None:
        with pytest.raises(sq.UnsupportedError, match=reason):
            law().decay_rate()
    else:
        assert float(law().decay_rate()) == pytest.approx(float(rate))


def test_weaker_complex_singularities_do_no_harm():
    density = from_lst((1 / (1 + S) ** 2 + 1 / (1 + S) + (1 + S) / ((1 + S) ** 2 + 1)) * 2 / 5, S)
    assert density.tail_asymptote(T) == 2 * T * sp.exp(-T) / 5


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("rates", [[1, 1], [1, 0.4]])
def test_delayed_classes(k, rates):
    law = sq.DelayedPriority([jobs(0.2, sq.Gamma(2, 2)), jobs(0.65)], rates, 2).waiting_time(k)
    t = 10 / float(law.decay_rate())
    assert law.sf(t) == pytest.approx(law.tail_asymptote(t), rel=2e-3)


@pytest.mark.parametrize("size", [sq.Gamma(1.3, 1.3), sq.Empirical(np.random.default_rng(5).gamma(2, 0.5, 200))])
def test_the_workloads_pole_cancels_in_the_higher_delayed_class(size):
    model = sq.DelayedPriority([jobs(0.4, size), jobs(0.3, sq.Gamma(0.7, 0.7))], [1, 0.5], 1.5)
    assert float(model.waiting_time(1).decay_rate()) == pytest.approx(2 * float(model.waiting_time(2).decay_rate()))


def random_law(draws):
    def size():
        shape, p = round(draws.uniform(0.4, 4), 1), round(draws.uniform(0.1, 0.9), 1)
        hyper = sq.HyperExponential([R(str(p)), 1 - R(str(p))], [2 * p, 2 - 2 * p])
        return draws.choice([E(1), sq.Gamma(shape, shape), sq.Gamma(shape, shape), hyper])

    count = draws.choice([1, 2, 2, 3, 4])
    loads = [round(draws.uniform(0.3, 0.95) / count, 2) for _ in range(count)]
    inputs, k = [jobs(load, size()) for load in loads], draws.randint(1, count)
    if count == 1:
        queue = sq.LevyQueue(inputs[0] + draws.choice([sq.Brownian(0, 0.5), sq.GammaProcess(0.04, 1)]))
        return draws.choice([queue.workload(), queue.first_passage(size()), sq.LevyQueue(inputs[0]).busy_period()])
    rates = sorted((round(draws.uniform(0.05, 1), 2) for _ in loads), reverse=True)
    model = draws.choice([sq.AccumulatingPriority(inputs, rates), sq.StaticPriority(inputs, draws.random() < 0.5)])
    return draws.choice([model.waiting_time, model.sojourn_time])(k)


@pytest.mark.slow
def test_the_ratio_to_the_inverted_tail_tends_to_one_on_random_models():
    draws = random.Random(16)
    near, far, limit = np.abs(np.log([far_ratios(random_law(draws), 400) for _ in range(30)])).T
    assert np.all(far < np.maximum(0.8 * near, 1e-5))
    # A model close to the border of two regimes is still on its way.
    assert np.count_nonzero(np.minimum(far, limit) > 1e-2) <= 3
    assert np.median(limit) < 1e-4


def test_a_plot_has_a_logarithmic_scale_and_a_dashed_asymptote_for_each_class():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    model = sq.AccumulatingPriority([jobs(0.3), jobs(0.5)], [1, 0.5])
    ax = model.plot(asymptote=True)
    assert ax.get_yscale() == "log"
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--", "-", "--"]
    t, drawn = ax.lines[3].get_data()
    assert drawn == pytest.approx(model.waiting_time(2).tail_asymptote(t))
    assert np.isfinite(busy(0.5).plot(asymptote=True).lines[1].get_ydata()).all()
    with pytest.raises(sq.UnsupportedError, match="bounded support"):
        sq.Uniform(0, 1).plot(asymptote=True)
    pyplot.close("all")


@pytest.mark.parametrize("gaps", [(R(1, 10**4), R(2, 10**4)), (R(1, 10**9), R(1, 10**5))])
def test_the_first_of_a_cluster_of_poles_is_found(gaps):
    step = sp.exp(-S) * E(3).lst(S)
    factors = [(1 + gap) / (2 + gap - step) for gap in (0, *gaps)]
    law = from_lst(1 / sp.expand(1 / sp.Mul(*factors)), S)
    rate = mp.findroot(lambda x: 3 * mp.exp(x) / (3 - x) - 2, 0.5)
    weight = float(sp.Mul(*((1 + gap) / gap for gap in gaps))) / (2 * rate * (1 + 1 / (3 - rate)))
    assert float(law.decay_rate()) == pytest.approx(float(rate), rel=1e-11)
    assert law.tail_asymptote(0) == pytest.approx(float(weight), rel=1e-9)


def test_a_passage_with_a_cutoff_takes_a_shape_of_many_digits():
    queue = sq.LevyQueue(jobs(0.25, sq.Gamma(1.237, 1)))
    law = queue.first_passage(2, cutoff=E(0.1))
    assert float(law.decay_rate()) == pytest.approx(float(queue.busy_period().decay_rate()) + 0.1, rel=1e-11)


@pytest.mark.parametrize("frequency", [R(1, 10**6), 10**10])
def test_a_wave_of_any_length_is_a_periodic_factor(frequency):
    wavy = 1 / (S + 1) + (S + 1) / ((S + 1) ** 2 + frequency**2) / 2
    with pytest.raises(sq.UnsupportedError, match="periodic factor"):
        from_lst(wavy / wavy.subs(S, 0), S).tail_asymptote(T)
