"""Laws whose transforms hold SymPy's Integral, Sum or Product."""

import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from sympy import Integral, Product, Sum, exp, oo

import symq as sq
from tests.support import HALF, LAMBDA, MU, R, S, T, U, X, fractions, jobs, same

A, Q, Y, Z = sq.symbols("a q y z")
K, N = sp.Symbol("k", integer=True), sp.Symbol("n", integer=True, positive=True)
JOB = sq.General("B")
from_lst = sq.Distribution.from_lst


def orbit(job, rate, retrial):
    def arrivals(z):
        return job.lst(rate * (1 - z))

    integral = Integral((1 - arrivals(U)) / (arrivals(U) - U), (U, 1, Z))
    factor = (1 - rate * job.mean()) * (1 - Z) / (arrivals(Z) - Z)
    return sq.Distribution.from_pgf(factor * exp(rate / retrial * integral), Z)


def shot_noise(job, rate):
    return from_lst(exp(-rate * Integral((1 - job.lst(U)) / U, (U, 0, S))), S)


def test_the_retrial_orbit_has_its_mean_for_any_job():
    expected = LAMBDA**2 * (JOB.moment(2) / 2 + JOB.mean() / MU) / (1 - LAMBDA * JOB.mean())
    assert same(orbit(JOB, LAMBDA, MU).mean(), expected)


@pytest.mark.slow
def test_the_retrial_orbit_has_the_masses_of_its_chain():
    # With unit rates of service and retrial, the chain is cut between orbits k and k + 1, and in each idle state.
    rate, idle, busy = 0.5, [1.0], [0.5]
    for k in range(1, 80):
        idle.append(rate * busy[-1] / k)
        busy.append((rate + k) * idle[-1])
    masses = (np.array(idle) + busy) / (sum(idle) + sum(busy))
    law = orbit(sq.Exponential(1), HALF, 1)
    assert law.pmf(np.arange(20)) == pytest.approx(masses[:20], abs=1e-10)
    assert sq.equal(law.pmf(0), R(3, 4) / sp.sqrt(2))


def test_floats_cancel_at_the_limit_of_an_integral():
    assert orbit(sq.Deterministic(1), 0.5, 0.7).mean() == pytest.approx(27 / 28, rel=1e-13)


@pytest.mark.slow
def test_shot_noise_has_campbells_cumulants_in_either_variable():
    in_time = from_lst(exp(-LAMBDA * Integral(1 - JOB.lst(S * exp(-T)), (T, 0, oo))), S)
    for law in (shot_noise(JOB, LAMBDA), in_time):
        assert [law.cumulant(n) for n in (1, 2, 3)] == [LAMBDA * JOB.moment(n) / n for n in (1, 2, 3)]
        gamma = law.subs({JOB: sq.Exponential(1), LAMBDA: 2})
        assert gamma.sf([2, 40]) == pytest.approx([3 * np.exp(-2), 41 * np.exp(-40)], rel=1e-6, abs=0)
        assert gamma.atom() == 0


@pytest.mark.slow
def test_shot_noise_of_fixed_jumps_is_dickmans_law():
    expected = np.exp(-np.euler_gamma) * (2 * 1.5 - 1 - 1.5 * np.log(1.5))
    assert shot_noise(sq.Deterministic(1), 1).cdf(1.5) == pytest.approx(expected, abs=1e-8)


def test_a_heavy_job_gives_shot_noise_an_infinite_moment():
    variance = shot_noise(sq.Lomax(A, 1), 1).cumulant(2)
    assert variance.subs(A, 3) == HALF and variance.subs(A, R(3, 2)) is oo


@pytest.mark.slow
def test_an_exponent_may_be_an_integral_over_its_jumps():
    source = sq.Subordinator.from_exponent(Integral((1 - exp(-S * X)) * A * exp(-MU * X) / X, (X, 0, oo)), S)
    assert same(sq.LevyQueue(source).workload().mean(), A / (2 * MU * (MU - A)))
    ours = sq.LevyQueue(source.subs({A: 1, MU: 2})).workload()
    closed = sq.LevyQueue(sq.Subordinator.from_exponent(sp.log(1 + S / 2), S)).workload()
    assert ours.sf([2, 30]) == pytest.approx(closed.sf([2, 30]), rel=1e-6, abs=0)
    assert ours.atom() == HALF


@pytest.mark.slow
def test_a_stable_law_from_its_jump_measure():
    law = from_lst(exp(-Integral((1 - exp(-S * X)) / X ** R(3, 2), (X, 0, oo)) / sp.sqrt(4 * sp.pi)), S)
    assert law.mean() is oo
    assert law.sf(2) == pytest.approx(float(mp.erf(8**-0.5)), abs=1e-10)


def test_a_mixture_over_a_rate_is_a_lomax_law():
    law = from_lst(Integral(U / (U + S) * U ** (A - 1) * exp(-U), (U, 0, oo)) / sp.gamma(A), S)
    assert law.mean() == sp.Piecewise((1 / (A - 1), A > 1), (oo, True))
    assert law.subs({A: 3}).sf([3, 999]) == pytest.approx([4.0**-3, 1e-9], rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_density_may_be_singular_at_both_ends_or_have_a_kink():
    arcsine = from_lst(Integral(exp(-S * X) / sp.sqrt(X * (1 - X)), (X, 0, 1)) / sp.pi, S)
    assert arcsine.variance() == R(1, 8)
    assert complex(arcsine.lst(3 + 2000j)) == pytest.approx(complex(mp.hyp1f1(0.5, 1, -3 - 2000j)), rel=1e-10)
    triangle = from_lst(Integral(exp(-S * X) * sp.Min(X, 2 - X), (X, 0, 2)), S)
    assert triangle.variance() == R(1, 6)
    assert triangle.cdf(0.5) == pytest.approx(0.125, abs=1e-8)


@pytest.mark.slow
def test_a_limit_may_run_into_a_pole():
    lomax = from_lst(3 * S**3 * exp(S) * Integral(exp(-U) / U**4, (U, S, oo)), S)
    assert (lomax.moment(2), lomax.moment(3)) == (1, oo)
    assert float(lomax.lst(2)) == pytest.approx(float(sq.Lomax(3, 1).lst(2)), rel=1e-10)


@pytest.mark.slow
def test_a_sum_over_a_count_is_a_compound_law():
    geometric = from_lst(Sum((1 - Q) * Q**K * JOB.lst(S) ** K, (K, 0, oo)), S)
    assert geometric.conditions == (Q < 1,) and geometric.atom() == 1 - Q
    assert same(geometric.mean(), Q / (1 - Q) * JOB.mean())
    binomial = from_lst(Sum(sp.binomial(N, K) * Q**K * (1 - Q) ** (N - K) * JOB.lst(S) ** K, (K, 0, N)), S)
    assert same(binomial.variance(), N * Q * (JOB.moment(2) - Q * JOB.mean() ** 2))
    poisson = from_lst(Sum(exp(-LAMBDA) * LAMBDA**K / sp.factorial(K) * JOB.lst(S) ** K, (K, 0, oo)), S)
    assert poisson.variance() == LAMBDA * JOB.moment(2)
    large = poisson.subs({JOB: sq.Exponential(1), LAMBDA: 900})
    assert large.lst(np.array([0.001])) == pytest.approx(np.exp(-0.9 / 1.001), rel=1e-10)


def test_a_generating_function_may_be_its_own_series():
    law = sq.Distribution.from_pgf(Sum(Z**K / K**4, (K, 1, oo)) / sp.zeta(4), Z)
    assert law.mean() == sp.zeta(3) / sp.zeta(4) and law.moment(3) is oo
    assert law.sf(100) == pytest.approx(float(mp.zeta(4, 101) / mp.zeta(4)), abs=1e-11)


def test_the_number_of_records_has_a_first_factor_that_vanishes():
    law = sq.Distribution.from_pgf(Product(1 - 1 / K + Z / K, (K, 1, N)), Z)
    assert law.variance() == sp.harmonic(N) - sp.harmonic(N, 2)
    assert float(law.subs({N: 50}).pmf(1)) == pytest.approx(1 / 50, abs=1e-11)


def test_a_sum_of_coins_has_factors_that_are_one_in_another_form():
    law = from_lst(Product((1 + exp(-S) / 2**K) / (1 + HALF**K), (K, 0, oo)), S)
    assert float(law.mean()) == pytest.approx(sum(1 / (1 + 2**k) for k in range(60)), rel=1e-13)


@pytest.mark.slow
def test_a_peak_that_quadrature_misses_is_an_error():
    near, far = exp(-(X**2)), 100 * exp(sp.expand(-(10**4) * (X - 300) ** 2))
    with pytest.raises(sq.AccuracyError, match="too narrow"):
        from_lst(Integral((near + far) / (1 + S * X**2), (X, -oo, oo)) / sp.sqrt(4 * sp.pi), S)


def test_the_maximum_of_exponentials():
    law = from_lst(Product(K * MU / (K * MU + S), (K, 1, N)), S)
    assert law.variance() == sp.harmonic(N, 2) / MU**2
    assert sp.expand(law.subs({N: 3}).cdf(T) - (1 - exp(-MU * T)) ** 3) == 0
    counts = np.array([2, 1000])
    assert sq.lambdify([N, MU, T], law.cdf(T))(counts, 1, 6) == pytest.approx((1 - np.exp(-6)) ** counts, abs=1e-10)


def test_a_product_that_converges_slowly():
    law = from_lst(Product(1 / (1 + S / K**2), (K, 1, oo)), S)
    assert (law.mean(), law.variance()) == (sp.pi**2 / 6, sp.pi**4 / 90)
    assert law.sf(2) == pytest.approx(1 - float(mp.jtheta(4, 0, mp.exp(-2))), abs=1e-10)


@settings(max_examples=3)
@given(fractions(0.1, 0.95))
def test_growth_and_collapse_is_a_fixed_point(share):
    """X is an exponential time plus a share of a copy, so its tail solves P + P′ = P(t/q)."""
    law = from_lst(Product(1 / (1 + S * share**K), (K, 0, oo)), S)
    assert law.variance() == 1 / (1 - share**2)
    t = float(law.mean())
    here, before = law.sf([t, t / float(share)])
    assert here - law.pdf(t) == pytest.approx(before, abs=1e-9)


def test_gated_service_is_a_product_over_iterates():
    """A cycle is a switch-over and the work that arrived in the last cycle, which for exponential jobs iterates."""
    rho = LAMBDA / MU
    iterate = rho**K * S / (1 + S * (1 - rho**K) / (MU - LAMBDA))
    cycle = from_lst(Product(JOB.lst(iterate), (K, 0, oo)), S, where=[LAMBDA < MU])
    mean = JOB.mean() / (1 - rho)
    assert same(cycle.mean(), mean)
    assert same(cycle.variance(), (JOB.variance() + 2 * LAMBDA / MU**2 * mean) / (1 - rho**2))


@pytest.mark.slow
def test_the_busy_period_of_infinitely_many_servers():
    def busy(tail):
        empty = Integral(exp(-S * T - LAMBDA * Integral(tail, (X, 0, T))), (T, 0, oo))
        return from_lst(1 + (S - 1 / empty) / LAMBDA, S)

    assert same(busy(JOB.sf(X)).mean(), (exp(LAMBDA * JOB.mean()) - 1) / LAMBDA)
    law, s = busy(exp(-X)).subs({LAMBDA: 1}), 2 + 3j
    empty = sum(np.exp(-1) / float(sp.factorial(k)) / (s + k) for k in range(25))
    assert complex(law.lst(s)) == pytest.approx(1 + s - 1 / empty, rel=1e-10)
    assert float(law.moment(2)) == pytest.approx(2 * np.e * float(mp.ei(1) - mp.euler), rel=1e-12)


def test_a_moment_with_no_closed_form_stays_exact():
    law = from_lst(Sum(Product(K / (K + A * S), (K, 1, N)) / 2**N, (N, 1, oo)), S)
    assert not law.mean().has(sp.Float) and "Sum(" in str(law.mean())
    assert abs(law.mean().subs(A, 1).evalf(18) - 2 * sp.log(2)) < 1e-17


def test_such_a_law_is_a_job_size():
    job = from_lst(Integral(U / (U + S), (U, 1, 2)), S)
    queue, same_queue = (sq.LevyQueue(jobs(HALF, x)) for x in (job, from_lst(1 - S * sp.log((S + 2) / (S + 1)), S)))
    assert sq.equal(queue.workload().mean(), same_queue.workload().mean())
    assert queue.busy_period().sf(1) == pytest.approx(same_queue.busy_period().sf(1), abs=1e-10)


@pytest.mark.parametrize(
    "transform",
    [
        Product(1 / (1 + S / K), (K, 1, oo)),
        Product(1 / (1 + S * 2**K), (K, 1, oo)),
        exp(-Sum(S / (S + K), (K, 1, oo))),
        exp(-S * Sum((-2) ** K * (K + 1), (K, 0, oo))),
        exp(-Integral((1 - exp(-S * X)) / X ** R(5, 2), (X, 0, oo))),
        exp(-Integral(JOB.lst(U) / U, (U, 0, S))),
        exp(-Integral(S / (X - 1) ** 2, (X, 0, 2))),
    ],
)
def test_what_diverges_is_an_error(transform):
    with pytest.raises(sq.ParameterError, match="diverges"):
        from_lst(transform, S)


def test_mass_that_escapes_as_s_falls_is_not_taken_for_zero():
    with pytest.raises(sq.UnsupportedError, match="term by term"):
        from_lst(Integral(S * (1 - exp(-X)) / (1 + S * X) ** 2, (X, 0, oo)), S, defective=True)


def test_bad_limits_are_named():
    with pytest.raises(sq.ParameterError, match="both of its limits"):
        from_lst(Integral(exp(-S * X), X), S)
    with pytest.raises(sq.ParameterError, match="whole steps"):
        from_lst(Product(1 / (1 + S / K), (K, 1, R(5, 2))), S)


def test_a_bound_variable_is_not_the_users_symbol():
    law = from_lst(Product(JOB.lst(S * Q**K), (K, 0, oo)), S, where=[Q < 1])
    assert pickle.loads(pickle.dumps(law)) == law
    assert sq.latex(law.lst(S)) == r"\prod_{k=0}^{\infty} \widetilde{B}\!\left(q^{k} s\right)"
    assert str(law.subs({Q: 1 / (K + 2)}).lst(S)).endswith("(j, 0, oo))")
    mixed = from_lst(Integral(1 / (1 + S * U * A), (U, 0, 1)), S)
    assert mixed.subs({A: U}).mean() == U / 2
    # A named transform with an integral of its own goes inside another, which binds its parameter.
    assert from_lst(Integral(Integral(mixed.transform(S * X), (X, 0, 1)), (A, 0, 1)), S).mean() == R(1, 8)


def test_a_derivation_shows_the_integral():
    eta = sq.define("eta", LAMBDA * Integral((1 - JOB.lst(U)) / U, (U, 0, S)), S, reason="Campbell's formula.")
    source = sq.latex(from_lst(exp(-eta(S)), S).derive("mean"))
    assert r"\lambda \int_{0}^{s} \frac{1 - \widetilde{B}(u)}{u} \, du" in source
    assert sq.latex(shot_noise(JOB, 1).lst(S)).startswith(r"\exp\!\left(- \int_{0}^{s}")


def test_an_integral_of_a_tail_needs_no_quadrature():
    job = sq.Distribution.from_lst(exp(1 - sp.sqrt(1 + S)), S)
    capped = from_lst(1 - S * Integral(exp(-S * Y) * job.sf(Y), (Y, 0, 1)), S)
    assert "Integral(" not in str(capped.lst(S))
    assert float(capped.mean()) == pytest.approx(float(job.capped(1).mean()), rel=1e-8)


@pytest.mark.parametrize("job, rate", [(JOB, LAMBDA), (sq.Uniform(0, 2), HALF)])
def test_a_joint_transform_gives_the_covariance(job, rate):
    joint = sq.root(sp.Eq(X, exp(-Y) * job.lst(S + rate - rate * X)), X, (0, 1))
    cumulants, spare = sq.series(sq.series(sp.log(joint), S, 2), Y, 2), 1 - rate * job.mean()
    assert same(cumulants.coeff(S * Y), rate * job.moment(2) / spare**3)
    assert same(cumulants.coeff(Y).subs(S, 0), -1 / spare)


def test_a_joint_transform_of_shot_noise_gives_its_covariance():
    joint = -LAMBDA * Integral(1 - JOB.lst(S * exp(-A * T) + Y * exp(-MU * T)), (T, 0, oo))
    assert same(sq.series(sq.series(joint, S, 2), Y, 2).coeff(S * Y), LAMBDA * JOB.moment(2) / (A + MU))


@pytest.mark.parametrize(
    "formula, expected",
    [
        (Integral(exp(-X) / sp.sqrt(X), (X, 0, S)), 2 * sp.sqrt(S) - 2 * S ** R(3, 2) / 3 + S ** R(5, 2) / 5),
        (Integral(1 / (1 + X * S), (X, S, 1 + S)), 1 - S / 2 - 2 * S**2 / 3),
        (Integral(exp(-X), (X, 1 + S, oo)), (1 - S + S**2 / 2) / sp.E),
        (Integral((1 + X) / X**2, (X, S, 2)), 1 / S - HALF + sp.log(2) - sp.log(S)),
        (Integral(1 / (1 + X**2), (X, 1 / S, oo)), S),
        (Product(1 / (1 - S**K), (K, 1, oo)), 1 + S + 2 * S**2),
        (Sum(1 / (K + S) ** 2, (K, 0, oo)), S**-2 + sp.pi**2 / 6 - 2 * sp.zeta(3) * S + sp.pi**4 * S**2 / 30),
        (Sum((-1) ** K / (K + S), (K, 1, oo)), -sp.log(2) + sp.pi**2 * S / 12 - 3 * sp.zeta(3) * S**2 / 4),
    ],
)
def test_series_in_the_limits_and_in_the_terms(formula, expected):
    assert sp.expand(sq.series(formula, S, 3).removeO() - expected) == 0


@pytest.mark.slow
def test_a_cap_typed_as_an_integral_of_a_tail_is_a_job_size():
    s, y = sq.symbols("s y")
    busy = sq.LevyQueue(sq.CompoundPoisson(0.5, sq.Gamma(0.5, 0.5))).busy_period()
    typed = sq.Distribution.from_lst(1 - s * sp.Integral(sp.exp(-s * y) * busy.sf(y), (y, 0, 2)), s)
    assert typed.sf([1, 3]) == pytest.approx([busy.sf(1), 0], abs=1e-8)
    tails = [sq.LevyQueue(sq.CompoundPoisson(0.5, job)).workload().sf(3) for job in (typed, busy.capped(2))]
    assert tails[0] == pytest.approx(tails[1], abs=1e-8)
