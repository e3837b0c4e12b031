import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats

import symq as sq
from tests.models.levy.test_finite_time import numbers_in_mm1, tail_of_work
from tests.support import HALF, LAMBDA, MU, R, S, T, X, jobs

Q, C, Z = sq.symbols("q c z")


def at_time(transform, t):
    return sq.Distribution.from_lst(sq.invert(transform, Q, t), S)


def test_the_residual_life_of_a_renewal_process_against_walds_identity():
    gap = sq.Gamma(HALF, 1).lst
    transform = (gap(S) - gap(Q)) / ((Q - S) * (1 - gap(Q)))
    halves = np.arange(1, 100) / 2
    mean = (1 + special.gammainc(halves, 2).sum()) / 2 - 2
    residual = at_time(transform, 2)
    assert residual.mass() == 1
    assert float(residual.mean()) == pytest.approx(mean, rel=1e-9)
    later, _ = integrate.quad(lambda u: special.gammaincc(0.5, 3 - u) * stats.gamma.pdf(u, halves).sum(), 0, 2)
    assert residual.sf(1) == pytest.approx(special.gammaincc(0.5, 3) + later, abs=1e-8)
    formula = at_time(transform, T).mean()
    assert formula.coeff(T) == -1
    assert sq.lambdify([T], formula)(2) == pytest.approx(mean, rel=1e-9)


@pytest.mark.slow
def test_a_root_written_with_a_square_root_is_not_split_into_terms_that_are_no_transforms():
    rate = R(4, 5)
    root = (rate + 1 + Q - sp.sqrt((rate + 1 + Q) ** 2 - 4 * rate)) / (2 * rate)
    transform = (Z - (1 - Z) * root / (1 - root)) / ((rate + 1 + Q) * Z - 1 - rate * Z**2)
    number, chain = sq.Distribution.from_pgf(sq.invert(transform, Q, T), Z), numbers_in_mm1((0.8, 10))
    assert str(number.mean()).count("invlaplace") == 1
    assert float(number.subs(T, 10).pmf(0)) == pytest.approx(chain[0], rel=1e-9)


@pytest.mark.parametrize("factor", [Q - 1, (Q - 1) ** 2 + 9, sp.sqrt(Q - 2), 1 - 3 / (1 + sp.sqrt(Q))])
@pytest.mark.parametrize("time", [15, T])
def test_a_weight_that_grows_is_not_taken_for_a_law_at_every_time(factor, time):
    weight = R(1, 10**7) / (factor * (Q + 1) ** R(3, 2))
    with pytest.raises(sq.ParameterError, match="no law at every time"):
        at_time(weight / (1 + S) + 1 / Q - weight, time)


def test_a_growing_weight_may_be_inverted_apart():
    weight = sq.invert(R(1, 10**7) / (sp.sqrt(Q + 1) * (Q - 1)), Q, 15)
    law = sq.Distribution.from_lst(weight / (1 + S) + 1 - weight, S)
    assert law.sf(1) == pytest.approx(np.exp(14) * special.erf(30**0.5) / 2**0.5 / 1e7, rel=1e-9)


@pytest.mark.slow
def test_the_bulk_of_a_long_overload_against_edgeworths_series():
    # The work is the free process plus the total idle time, whose mean is 2.
    law = sq.LevyQueue(jobs(1.5)).workload_at(1e6)
    variance, third = 3e6 - 16, 9e6
    z = -2 / variance**0.5
    expected = stats.norm.sf(z) + third / variance**1.5 / 6 * (z * z - 1) * stats.norm.pdf(z)
    assert law.sf(5e5) == pytest.approx(expected, abs=1e-8)
    assert law.atom() >= 0


@pytest.mark.slow
def test_ruin_as_a_formula_holds_for_a_premium_below_the_drift():
    ruin = sq.LevyQueue(jobs(0.5) + sq.Drift(1), speed=C).ruin_probability(1, 2)
    counts = np.arange(1, 40)
    rising = stats.poisson.pmf(counts, 1) @ stats.gamma.sf([[0.5, 1]], counts[:, None])
    falling = sq.LevyQueue(jobs(0.5)).ruin_probability(1, 2)
    assert sq.lambdify([C], ruin)([0.75, 1, 2]) == pytest.approx([*rising, falling], abs=1e-8)


def test_formulas_in_time_read_as_in_a_paper():
    mean = sq.LevyQueue(sq.CompoundPoisson(LAMBDA, sq.General("B"))).workload_at(T, start=X).derive("mean").formula
    assert sq.latex(mean).startswith(r"x - t \left(1 - \rho\right) + \mathcal{L}^{-1}")
    scale = sq.LevyQueue(sq.CompoundPoisson(LAMBDA, sq.Exponential(MU))).scale_function(X)
    assert sq.latex(scale) == r"\frac{\mu - \lambda e^{- x \left(\mu - \lambda\right)}}{\mu - \lambda}"


@pytest.mark.slow
def test_a_formula_in_time_keeps_its_digits_long_after_its_terms_have_grown():
    variance = sq.LevyQueue(jobs(R(4, 5))).workload_at(T, start=2).variance()
    # The C back end has no mpmath to fall back on. No job can have left before time 2.
    assert sq.lambdify([T], variance, backend="c")([1, 1e5, 1e8]) == pytest.approx([1.6, 24, 24], rel=1e-9)
    mean = sq.lambdify([LAMBDA, T], sq.LevyQueue(jobs(LAMBDA)).workload_at(T).mean())
    assert mean([0.8, 1.5], 1e5) == pytest.approx([4, 5e4 + 2], rel=1e-11)


def test_a_delayed_process_in_a_mixture_keeps_its_accuracy_at_the_delay():
    work, levels = sq.LevyQueue(jobs(0.8)).workload_at(4), np.array([0, 1, 2, 2.01, 5])
    mixed = sq.Distribution.from_lst((1 / (1 + S) + sp.exp(-2 * S) * work.transform(S)) / 2, S)
    later = np.where(levels < 2, 1, tail_of_work(numbers_in_mm1((0.8, 4)), levels - 2))
    assert mixed.sf(levels) == pytest.approx((np.exp(-levels) + later) / 2, abs=5e-10)


@pytest.mark.slow
def test_the_sum_of_two_delayed_waits_against_their_convolution():
    triage = sq.DelayedPriority([jobs(0.4, sq.Gamma(0.5, 0.5)), jobs(0.25, sq.Gamma(3, 1.875))], [1, 0.4], 3)
    first, second = triage.waiting_time(1), triage.waiting_time(2)
    own = sq.Distribution.from_lst(second.transform(S), S)
    assert own.sf([2.9, 3, 3.1]) == pytest.approx(second.sf([2.9, 3, 3.1]), abs=1e-8)
    pieces = (integrate.fixed_quad(lambda x: second.pdf(x) * first.sf(5 - x), *ends, n=60) for ends in [(0, 3), (3, 5)])
    expected = second.atom() * first.sf(5) + second.sf(5) + sum(value for value, _ in pieces)
    assert (first + second).sf(5) == pytest.approx(float(expected), abs=1e-6)


def test_a_boundary_term_that_misses_the_start_is_refused_with_symbols_too():
    phi = S - LAMBDA * (1 - sq.Gamma(2, 2).lst(S))
    root = sq.inverse(phi, S, Q)
    with pytest.raises(sq.ParameterError, match=r"pole at q = phi\(s\)"):
        at_time((sp.exp(-5 * S) - S * sp.exp(-4 * root) / root) / (Q - phi), T)
    assert at_time((sp.exp(-0.1 * 3 * S) - S * sp.exp(-0.3 * root) / root) / (Q - phi), T).mass() == 1.0


def test_fixed_jobs_at_load_one_after_a_long_time_against_the_ballot_theorem():
    # The mean is the expected idle time, and the system is empty at u with the chance P(N_u = floor(u)).
    points, weights = np.polynomial.legendre.leggauss(12)
    whole = np.arange(10_000)[:, None]
    idle = np.sum(stats.poisson.pmf(whole, whole + (points + 1) / 2) @ weights) / 2
    mean = sq.LevyQueue(jobs(1, sq.Deterministic(1))).workload_at(10_000).mean()
    assert float(mean) == pytest.approx(idle, rel=1e-9)


def test_a_formula_in_the_rate_keeps_its_digits_in_a_long_overload():
    # The free process has the variance 3t, and the boundary changes that by a constant.
    variance = sq.lambdify([LAMBDA, T], sq.LevyQueue(jobs(LAMBDA)).workload_at(T).variance())
    assert variance(1.5, 1e8) == pytest.approx(3e8 - 16, rel=1e-10)


@pytest.mark.slow
def test_a_named_transform_makes_an_exponent_whatever_its_formula():
    job = sq.Exponential(1).capped(3).excess() + sq.Gamma(HALF, 2)
    phi = S - HALF * (1 - job.transform(S))
    root = sq.inverse(phi, S, Q)
    own = at_time((sp.exp(-2 * S) - S * sp.exp(-2 * root) / root) / (Q - phi), 6)
    assert float(own.mean()) == pytest.approx(float(sq.LevyQueue(jobs(HALF, job)).workload_at(6, 2).mean()), rel=1e-6)
