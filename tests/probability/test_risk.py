"""Laws beyond a level, conditioned and mixed, against quadrature, direct sums and textbook formulas."""

import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import symq as sq
from tests.support import HALF, LAMBDA, MU, R, S, T, U, X, fractions, jobs, same

GAMMA = sq.Gamma(1.5, 1.5)


def poisson_gamma_premium(level, order=1):
    """E((S − d)⁺)ⁿ for Poisson(3) many Gamma(1.5, 1.5) losses, by conditioning on their number."""

    def given_count(n):
        terms = (mp.binomial(order, j) * (-level) ** (order - j) / 1.5**j for j in range(order + 1))
        return mp.fsum(c * mp.gammainc(1.5 * n + j, 1.5 * level) for j, c in enumerate(terms)) / mp.gamma(1.5 * n)

    with mp.workdps(40):
        level = mp.mpf(level)
        return float(mp.fsum(mp.exp(-3) * mp.mpf(3) ** n / mp.factorial(n) * given_count(n) for n in range(1, 90)))


@pytest.mark.parametrize(("level", "order"), [(8, 1), (8, 2), (60, 1)])
def test_stop_loss_moments_keep_their_digits_far_out(level, order):
    premium = GAMMA.compound(sq.Poisson(3)).beyond(level).moment(order)
    assert float(premium) == pytest.approx(poisson_gamma_premium(level, order), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("law", "peer", "level"),
    [
        (GAMMA, stats.gamma(1.5, scale=1 / 1.5), 40),
        (sq.Weibull(2, 1), stats.weibull_min(2), 5),
        (sq.LogNormal(0, 0.5), stats.lognorm(0.5), 60),
        (sq.Lomax(3.5, 2), stats.lomax(3.5, scale=2), 3),
        (sq.Uniform(1, 3), stats.uniform(1, 2), 0.5),
        (2 * sq.Erlang(3, 2), stats.gamma(3), 2),
    ],
)
def test_a_family_beyond_a_level_against_quadrature(law, peer, level):
    def integral(weight):
        end = peer.support()[1] - level
        return integrate.quad(lambda t: weight(t) * peer.sf(t + level), 0, end, epsabs=0, epsrel=1e-11)[0]

    part = law.beyond(level)
    assert float(part.mean()) == pytest.approx(integral(lambda t: 1), rel=1e-8, abs=0)
    assert float(part.moment(2)) == pytest.approx(integral(lambda t: 2 * t), rel=1e-8, abs=0)
    assert float(part.lst(3.0)) == pytest.approx(1 - 3 * integral(lambda t: np.exp(-3 * t)), abs=1e-10)
    assert part.sf(0.4) == pytest.approx(peer.sf(level + 0.4), rel=1e-8, abs=0)
    assert float(part.atom()) == pytest.approx(peer.cdf(level), abs=1e-12)


def test_an_abstract_law_beyond_a_level_specialises():
    size = sq.General("B")
    assert str(size.beyond(U).mean()) == "E[B]*P(B_e > u)"
    assert same(size.beyond(U).subs({size: sq.Exponential(MU)}).moment(2), 2 * sp.exp(-MU * U) / MU**2)


@pytest.mark.slow
def test_a_result_beyond_a_level_is_a_job_size_again():
    """The wait in M/E2/1 has a closed form, and that with a shape just above 2 has none."""
    near, exact = (sq.LevyQueue(jobs(0.6, sq.Gamma(shape, 2))).waiting_time().beyond(2) for shape in (2 + 1e-9, 2))
    assert near.lst([0.5, 40]) == pytest.approx(exact.lst([0.5, 40]), abs=1e-7)
    tails = [sq.LevyQueue(jobs(0.3, size)).workload().sf([0.05, 3]) for size in (near, exact)]
    assert tails[0] == pytest.approx(tails[1], abs=1e-7)


@pytest.mark.parametrize("level", [2, 2.5, 40])
def test_a_count_beyond_a_level_against_its_masses(level):
    k = np.arange(120)
    values, masses = np.maximum(k - level, 0), stats.poisson(3).pmf(k)
    part = sq.Poisson(3).beyond(level)
    assert float(part.mean()) == pytest.approx(values @ masses, rel=1e-8, abs=0)
    assert float(part.moment(2)) == pytest.approx(values**2 @ masses, rel=1e-8, abs=0)
    assert part.sf(1) == pytest.approx(masses[values > 1].sum(), rel=1e-8, abs=0)


def test_a_count_beyond_a_small_level_is_exact():
    assert sq.Poisson(3).beyond(2).mean() == 1 + 5 * sp.exp(-3)
    assert sq.Geometric(HALF).beyond(20).mean() == HALF**19
    assert sq.Geometric(HALF).beyond(2).pmf(0) == R(3, 4)


@given(st.lists(fractions(0, 5), min_size=1, max_size=20), fractions(0, 0.95))
def test_expected_shortfall_is_the_mean_of_the_top_quantiles(values, p):
    # Every value has 20 quantiles, so p falls between two of them.
    top = np.repeat(sorted(map(float, values)), 20)[int(20 * len(values) * p) :]
    assert sq.Empirical(values).expected_shortfall(p) == pytest.approx(top.mean(), abs=1e-12)


def test_expected_shortfall_as_a_formula_and_at_the_ends():
    assert same(sq.Exponential(MU).expected_shortfall(X), (1 - sp.log(1 - X)) / MU)
    assert sq.Poisson(3).expected_shortfall(0.01) == pytest.approx(3 / 0.99)
    assert sq.Lomax(1, 1).expected_shortfall(0.5) == np.inf
    assert sq.Uniform(0, 2).expected_shortfall([0, 0.5, 1, 2]) == pytest.approx([1, 1.5, 2, np.nan], nan_ok=True)
    wait = sq.LevyQueue(jobs(LAMBDA, GAMMA)).waiting_time()
    # At load 0.05 the top tenth holds every wait.
    mean = 0.05 * (1 + 1 / 1.5) / (2 * 0.95)
    assert sq.lambdify([LAMBDA], wait.expected_shortfall(0.9))(0.05) == pytest.approx(10 * mean, rel=1e-9)


def test_shortfalls_are_the_papers():
    wait, rho = sq.LevyQueue(jobs(LAMBDA, sq.Exponential(MU))).waiting_time(), LAMBDA / MU
    below, above = rho / (MU - LAMBDA) / (1 - X), (1 + sp.log(rho / (1 - X))) / (MU - LAMBDA)
    assert wait.expected_shortfall(X) == sp.Piecewise((below, sp.Le(X, 1 - rho)), (above, True))
    assert wait.expected_shortfall(0) == rho / (MU - LAMBDA)
    assert wait.given_positive().expected_shortfall(X) == (1 + sp.log(1 / (1 - X))) / (MU - LAMBDA)
    assert wait.given_positive().sf(U) == sp.exp((LAMBDA - MU) * U)
    assert sq.Uniform(U, U + MU).expected_shortfall(X) == U + MU / 2 + MU * X / 2
    pareto = MU * U / (MU - 1) / (1 - X) ** (1 / MU) - U
    assert sq.Lomax(MU, U).expected_shortfall(X) == sp.Piecewise((pareto, MU > 1), (sp.oo, True))


def test_a_shortfall_in_floats_cancels_as_an_exact_one_does():
    shortfall = sq.BerExp(0.5, 0.7).expected_shortfall(X)
    assert shortfall.has(sp.Float) and shortfall.args[1].expr.count(X) == 1
    assert float(shortfall.subs(X, 0.9)) == pytest.approx((1 + np.log(5)) / 0.7, rel=1e-14)


def test_those_who_wait():
    size = sq.General("B")
    waiting = sq.LevyQueue(jobs(LAMBDA, size)).waiting_time().given_positive()
    assert same(waiting.mean(), size.moment(2) / size.mean() / (2 * (1 - LAMBDA * size.mean())))
    assert waiting.conditions == (LAMBDA * size.mean() < 1,)
    rare = sq.StaticPriority([jobs(50.0)], servers=120).waiting_time(1).given_positive()
    assert rare.sf(0.01) == pytest.approx(np.exp(-0.7), rel=1e-10)


def test_counts_and_samples_given_that_they_are_positive():
    assert same(sq.Poisson(LAMBDA).given_positive().mean(), LAMBDA / (1 - sp.exp(-LAMBDA)))
    assert sq.Poisson(2).given_positive().pmf([0, 1]) == pytest.approx([0, 2 / np.expm1(2)])
    assert sq.Empirical([0, 0, 1, 4]).given_positive().mean() == R(5, 2)


def test_a_finite_busy_period_has_the_rates_exchanged():
    finite = sq.LevyQueue(jobs(3)).busy_period().given_finite()
    stable = sq.LevyQueue(jobs(1, sq.Exponential(3))).busy_period()
    assert (finite.mean(), finite.variance()) == (stable.mean(), stable.variance())
    assert finite.sf([0.3, 4]) == pytest.approx(stable.sf([0.3, 4]), rel=1e-8)


def test_mixtures_with_a_known_law():
    lomax = sq.Exponential(X).mixed(X, sq.Gamma(3, 2))
    assert (lomax.mean(), lomax.moment(3)) == (1, sp.oo)
    assert same(lomax.sf(T), (1 + T / 2) ** -3)
    assert sq.Poisson(X).mixed(X, sq.Gamma(2, 3)).pmf([0, 4]) == pytest.approx(stats.nbinom(2, 0.75).pmf([0, 4]))
    assert sq.Gamma(X, 1).mixed(X, sq.Geometric(0.5)).sf(1) == pytest.approx(np.exp(-0.5), abs=1e-10)
    assert sq.Deterministic(X).mixed(X, GAMMA).sf(1) == pytest.approx(GAMMA.sf(1), abs=1e-10)


def test_mixtures_over_an_abstract_law():
    size = sq.General("B")
    assert same(sq.Poisson(LAMBDA * X).mixed(X, size).variance(), LAMBDA * size.mean() + LAMBDA**2 * size.variance())
    assert sq.Uniform(0, X).mixed(X, size).moment(2) == size.moment(2) / 3
    scaled = sq.Exponential(1 / X).mixed(X, size)
    assert same(scaled.moment(2), 2 * size.moment(2))
    assert scaled.subs({size: sq.Empirical([1, 2])}).sf(1) == pytest.approx((np.exp(-1) + np.exp(-0.5)) / 2)


def test_a_mixing_law_with_a_density_and_an_atom():
    peer = stats.gamma(1.5, scale=1 / 1.5)
    expected = integrate.quad(lambda x: np.exp(-x) * peer.pdf(x), 0, 1)[0] + np.exp(-1) * peer.sf(1)
    assert sq.Exponential(X).mixed(X, GAMMA.capped(1)).sf(1) == pytest.approx(expected, abs=1e-9)


def test_an_atom_that_moves_with_the_parameter_adds_to_the_density():
    law = sq.Mixture([0.5, 0.5], [sq.Deterministic(X), sq.Exponential(1)]).mixed(X, sq.Exponential(1))
    assert law.pdf(1) == pytest.approx(np.exp(-1), abs=1e-9)


def test_an_event_below_the_accuracy_of_its_chance_is_refused():
    with pytest.raises(sq.AccuracyError, match="too rare"):
        sq.LevyQueue(jobs(0.5, sq.Deterministic(1))).waiting_time().beyond(30).given_positive()


def test_a_jump_is_averaged_over_atoms_and_a_density():
    peer, above = stats.gamma(1.5, scale=1 / 1.5), sq.Deterministic(X).beyond(1)
    layer = above.mixed(X, GAMMA.capped(2))
    assert float(layer.atom()) == pytest.approx(peer.cdf(1), rel=1e-12)
    assert layer.sf([0.5, 1]) == pytest.approx([peer.sf(1.5), 0], rel=1e-12)
    assert layer.pdf([0, 0.5]) == pytest.approx(peer.pdf([1, 1.5]), rel=1e-12)
    assert float(above.mixed(X, GAMMA.capped(1)).atom()) == pytest.approx(1)
    assert str(above.mixed(X, sq.General("B")).atom()) == "1 - P(B > 1)"


def test_a_moment_of_a_mixture_is_the_mixture_of_the_moments():
    law = sq.Lomax(X, 1).mixed(X, sq.Uniform(2, 3))
    assert (law.mean(), law.moment(2), law.moment(3)) == (sp.log(2), sp.oo, sp.oo)
    assert sq.Lomax(X, 1).mixed(X, sq.Uniform(R(1, 4), HALF)).mean() is sp.oo
    mean = sq.Lomax(X, 1).mixed(X, sq.Uniform(U, U + 1)).mean()
    assert (mean.subs(U, 3), mean.subs(U, HALF)) == (sp.log(R(3, 2)), sp.oo)


def test_the_far_tail_of_a_mixture_that_stays_an_integral():
    assert sq.Exponential(X).mixed(X, sq.Gamma(2, 3)).tail_asymptote(T) == 9 / T**2
    assert sq.Exponential(1 / X).mixed(X, sq.Gamma(2, 3)).decay_rate() == 0


def test_a_busy_period_over_a_range_of_arrival_rates():
    def density(t, rate):
        return special.ive(1, 2 * t * rate**0.5) * np.exp(-((1 - rate**0.5) ** 2) * t) / (t * rate**0.5)

    busy = sq.LevyQueue(jobs(LAMBDA)).busy_period().mixed(LAMBDA, sq.Uniform(0.1, 0.5))
    assert float(busy.mean()) == pytest.approx(np.log(0.9 / 0.5) / 0.4)
    assert busy.cdf(1) == pytest.approx(integrate.dblquad(density, 0.1, 0.5, 0, 1)[0] / 0.4, abs=1e-8)


@pytest.mark.parametrize("mean", [3, pytest.param(2400, marks=pytest.mark.slow)])
def test_a_count_in_a_random_unit(mean):
    k = np.arange(2, 5000)
    law = (X * sq.Poisson(mean)).mixed(X, sq.Uniform(0, 1))
    assert law.pdf(1.3) == pytest.approx(stats.poisson(mean).pmf(k) @ (1 / k), rel=1e-9)


@pytest.mark.slow
def test_a_count_with_a_symbolic_mean_in_a_random_unit():
    tail, k = (X * sq.Poisson(U)).mixed(X, sq.Uniform(0, 1)).sf(5000), np.arange(5000, 20_000)
    assert sq.lambdify([U], tail)(1e4) == pytest.approx(stats.poisson(1e4).pmf(k) @ (1 - 5000 / k), rel=1e-9)


def test_a_narrow_mixing_law_far_from_zero_is_found():
    assert sq.Exponential(X).mixed(X, sq.LogNormal(10, 0.001)).sf(np.exp(-10)) == pytest.approx(np.exp(-1), rel=1e-6)


def over_a_gamma_mean(shape):
    """E exp(−a/Θ) for Θ of law Gamma(a, 1), as an integral over its standard score."""
    with mp.workdps(30):
        a, spread = mp.mpf(shape), mp.sqrt(shape)
        ends = [max(a + spread * score, 0) for score in (-12, -4, 0, 4, 12, 60)]
        return float(mp.quad(lambda x: mp.exp((a - 1) * mp.log(x) - x - a / x - mp.loggamma(a)), ends))


@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_a_mixing_law_that_a_symbol_makes_narrow_is_found(backend, cc):
    tail, shapes = sq.Exponential(1 / X).mixed(X, sq.Gamma(U, 1)).sf(U), [0.5, 1e7]
    expected = [over_a_gamma_mean(shape) for shape in shapes]
    assert sq.lambdify([U], tail, backend=backend)(np.array(shapes)) == pytest.approx(expected, rel=1e-10)


def test_standalone_code_finds_a_narrow_mixing_law_or_gives_nan():
    def standalone(mixing):
        exec(sq.to_python("tail", [U], sq.Exponential(1 / X).mixed(X, mixing).sf(sp.exp(10))), module := {})
        return module["tail"]

    scores, weights = np.polynomial.hermite_e.hermegauss(20)
    expected = weights @ np.exp(-np.exp(-1e-4 * scores)) / weights.sum()
    assert standalone(sq.LogNormal(10, U))(1e-4) == pytest.approx(expected, rel=1e-10)
    assert np.isnan(standalone(sq.Gamma(U, 1))(1e7))


@pytest.mark.parametrize("shape", [20, 21, 300, 1000, 1001])
def test_a_gamma_mixing_law_whose_factors_overflow(shape):
    law = sq.Exponential(1 / X).mixed(X, sq.Gamma(shape, 1))
    assert law.sf(shape) == pytest.approx(over_a_gamma_mean(shape), rel=1e-10)


def test_a_small_chance_whose_mixing_law_moves_with_an_argument():
    chance, t = sq.Uniform(0, X).mixed(X, sq.Gamma(U, 1)).cdf(T), np.array([1e-3, 0.1, 5])
    assert sq.lambdify([U, T], chance)(2, t) == pytest.approx(-np.expm1(-t), rel=1e-10)


def test_a_mixing_law_whose_mean_may_be_infinite():
    tail, shapes = sq.Exponential(1 / X).mixed(X, sq.Lomax(U, 1)).sf(1), [0.5, 1, 2]
    expected = [float(mp.gamma(a + 1) * mp.hyperu(a, 0, 1)) for a in shapes]
    assert sq.lambdify([U], tail)(np.array(shapes)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_a_count_that_a_symbol_makes_narrow_is_found(backend, cc):
    """E 1/(1 + N) is (1 − e^{−a})/a. Far out, the rounding of the masses would show in their sum."""
    chance, means = sq.Bernoulli(1 / (1 + X)).mixed(X, sq.Poisson(U)).sf(0.5), np.array([0.5, 3, 1e6])
    assert sq.lambdify([U], chance, backend=backend)(means) == pytest.approx(
        -np.expm1(-means) / means, rel=1e-10, abs=0
    )


def test_a_mixture_is_a_count_only_if_each_of_its_parts_is():
    assert sq.Deterministic(X / 2).mixed(X, sq.Geometric(HALF)).quantile(0.8) == 1.5
    assert (X * sq.Poisson(1)).mixed(X, sq.Empirical([1, 2])).pmf(2) == 3 * sp.exp(-1) / 4


def test_values_that_are_never_drawn_do_not_make_a_moment_infinite():
    assert sq.Exponential(X).mixed(X, sq.Distribution.from_pgf(S / (2 - S), S)).mean() == sp.log(2)
    with pytest.raises(sq.UnsupportedError, match="cannot tell"):
        sq.Lomax(X, 1).mixed(X, sq.Distribution.from_lst(sp.exp(-2 * S) / (1 + S), S)).mean()


def test_the_ends_of_a_mixture():
    assert sq.Uniform(X, 2 * X).mixed(X, sq.Uniform(1, 3)).quantile([0, 1]).tolist() == [1, 6]


def test_a_condition_that_is_no_polynomial_holds_throughout():
    law = sq.Poisson(X).given_positive().mixed(X, sq.Uniform(0, 2))
    assert float(law.mean()) == pytest.approx(integrate.quad(lambda x: x / -np.expm1(-x) / 2, 0, 2)[0])


def test_a_uniform_law_beyond_a_symbol_has_a_closed_mean():
    mean = sq.Uniform(0, 2).beyond(U).mean()
    assert mean == (2 - sp.Min(U, 2)) ** 2 / 4


def test_a_drawn_symbol_is_no_longer_a_parameter():
    law = sq.Exponential(X).mixed(X, sq.Uniform(1, 2))
    assert pickle.loads(pickle.dumps(law)) == law
    assert (law + sq.Exponential(X)).subs({X: 4}).mean() == sp.log(2) + R(1, 4)
    nested = sq.Poisson(X).mixed(X, sq.Exponential(1 / X)).mixed(X, sq.Empirical([1, 5]))
    assert nested.mean() == 3


def test_the_range_of_a_mixing_law_joins_the_conditions():
    wait = sq.LevyQueue(jobs(LAMBDA)).waiting_time().mixed(LAMBDA, sq.Uniform(0, U))
    assert np.isnan(sq.lambdify([U], wait.lst(S).subs(S, 1), where=wait.conditions)(1.5))
    assert float(wait.subs({U: 0.5}).mean()) == pytest.approx(2 * np.log(2) - 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.Deterministic(0).given_positive(), "probability 0"),
        (lambda: sq.Uniform(0, 1).beyond(2).given_positive(), "probability 0"),
        (lambda: sq.LevyQueue(jobs(0.3)).idle_time(1).given_finite(), "probability 0"),
        (lambda: sq.Exponential(X).mixed(U, GAMMA), "the symbols are: x"),
        (lambda: sq.Exponential(X).mixed(X, sq.Poisson(1)), "rate must be positive"),
        (lambda: sq.Bernoulli(X).mixed(X, sq.Uniform(0, 2)), "x <= 1"),
        (lambda: sq.LevyQueue(jobs(X)).workload().mixed(X, GAMMA), "not all allowed"),
        (lambda: sq.LevyQueue(jobs(X)).workload().mixed(X, GAMMA.capped(1)), "the load is 1"),
        (lambda: sq.Poisson(X).mixed(X, sq.LevyQueue(jobs(2)).busy_period()), "given_finite"),
        (lambda: GAMMA.beyond(-1), "0 or more"),
        (lambda: GAMMA - 6, "beyond"),
    ],
)
def test_bad_input_gets_its_cause(call, cause):
    with pytest.raises(sq.ParameterError, match=cause):
        call()


@pytest.mark.parametrize("k", [1, 2])
def test_the_shortfall_under_due_dates_is_the_integral_of_the_tail(k):
    wait = sq.DueDatePriority([sq.CompoundPoisson(0.25, sq.Exponential(1))] * 2, 2).waiting_time(k)
    level = wait.quantile(0.99)
    premium = integrate.fixed_quad(wait.sf, level, level + 60, n=40)[0]
    assert wait.expected_shortfall(0.99) == pytest.approx(level + premium / 0.01, rel=1e-6)
    assert float(wait.mean()) * wait.excess().sf(level) == pytest.approx(premium, rel=1e-6)


def test_a_law_with_a_double_inversion_mixed_over_its_service_rate():
    workload = sq.LevyQueue(sq.CompoundPoisson(0.3, sq.Exponential(X))).workload_at(4)
    tail = sq.lambdify([X], workload.sf(2))
    assert workload.mixed(X, sq.Uniform(1, 2)).sf(2) == pytest.approx(
        integrate.fixed_quad(tail, 1, 2, n=8)[0], abs=1e-8
    )


def test_a_symbolic_shortfall_at_the_level_zero_is_the_mean():
    assert sq.Deterministic(X).expected_shortfall(0) == X
    assert float(sq.Geometric(X).expected_shortfall(0).subs(X, R(1, 4))) == pytest.approx(4)


def test_the_shortfall_of_a_coin_at_a_symbolic_level():
    shortfall = sq.lambdify([X, U], sq.Bernoulli(X).expected_shortfall(U))
    assert shortfall(0.2, [0, 0.5, 0.9]) == pytest.approx([0.2, 0.4, 1])


def test_a_small_tail_of_a_workload_mixed_over_its_load():
    workload = sq.LevyQueue(jobs(LAMBDA, sq.Gamma(HALF, HALF))).workload()
    expected = 2 * integrate.fixed_quad(sq.lambdify([LAMBDA], workload.sf(30)), 0, 0.5, n=30)[0]
    assert workload.mixed(LAMBDA, sq.Uniform(0, HALF)).sf(30) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("shape", [40, 300])
def test_the_shortfall_of_many_phases(shape):
    levels = np.array([0.5, 1 - 1e-9])
    expected = shape * stats.gamma.sf(stats.gamma.ppf(levels, shape), shape + 1) / (1 - levels)
    assert sq.Erlang(shape, 1).expected_shortfall(levels) == pytest.approx(expected, rel=1e-7)


def test_a_quantile_with_cases_inside_may_stand_in_a_condition():
    """The sum is 1 plus a variable that is exponential with chance 1/2, so its 0.9 quantile is 1 + log 5."""
    law = sq.BerExp(HALF, MU) + sq.Deterministic(U)
    formulas = [sq.Deterministic(3).sf(law.quantile(X)), law.expected_shortfall(X), law.capped(3).expected_shortfall(X)]
    assert all(formula.free_symbols <= {MU, U, X} for formula in formulas)
    expected = [1, 2 + np.log(5), 2 + np.log(5) - 5 * np.exp(-2)]
    assert sq.lambdify([MU, U, X], formulas)(1, 1, 0.9) == pytest.approx(expected, rel=1e-9)
    assert sq.lambdify([MU, U, X], law.quantile(X).diff(MU))(1, 1, 0.9) == pytest.approx(-np.log(5), rel=1e-9)
    count = sq.BerGeom(LAMBDA, LAMBDA) + sq.Deterministic(2)
    assert float(count.expected_shortfall(X).subs({LAMBDA: HALF, X: R(7, 10)})) == pytest.approx(14 / 3)
