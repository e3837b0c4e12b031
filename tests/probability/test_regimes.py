"""Tail asymptotes with symbols, their derivations, and the limits of heavy and light traffic."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symq as sq
from tests.support import LAMBDA, MU, B, R, S, T, U, X, jobs, same

A, D, L1, L2, EPS = sq.symbols("a d lambda_1 lambda_2 epsilon")
JOB, OTHER = sq.General("B_1"), sq.General("B_2")


def assert_agrees_with_numbers(law, symbols, points):
    """Each point is a list of rationals, so that it can lie on a boundary."""
    formula = law.tail_asymptote(T)
    compiled = sq.lambdify([*symbols, T], formula)
    for point in points:
        expected = law.subs(dict(zip(symbols, point))).tail_asymptote(5)
        assert compiled(*map(float, point), 5) == pytest.approx(expected, rel=1e-9)
    assert float(formula.subs(dict(zip(symbols, point))).subs(T, 5)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("symbols", [(LAMBDA, MU), sp.symbols("lambda mu")])
def test_the_busy_period_of_mm1(symbols):
    lam, mu = symbols
    law, rate = sq.LevyQueue(jobs(lam, sq.Exponential(mu))).busy_period(), (sp.sqrt(mu) - sp.sqrt(lam)) ** 2
    assert law.decay_rate() == rate
    weight = mu ** R(1, 4) / (2 * sp.sqrt(sp.pi) * lam ** R(3, 4) * rate)
    expected = weight * T ** -R(3, 2) * sp.exp(-rate * T)
    if not lam.is_positive:  # With no arrivals the busy period is one job.
        expected = sp.Piecewise((expected, lam > 0), (sp.exp(-mu * T), sp.Eq(lam, 0)))
    assert law.tail_asymptote(T) == expected


@pytest.mark.slow
def test_static_priority_turns_on_the_first_load_against_the_square_of_the_total():
    law = sq.StaticPriority([jobs(L1, sq.Exponential(MU)), jobs(L2, sq.Exponential(MU))]).waiting_time(2)
    cases = law.tail_asymptote(T).args
    assert len(cases) == 3
    assert all(same((case.cond.lhs - case.cond.rhs) ** 2, ((L1 + L2) ** 2 - L1 * MU) ** 2) for case in cases)
    assert_agrees_with_numbers(law, [L1, L2, MU], [(R(1, 2), 1, 2), (R(1, 2), R(1, 2), 2), (1, R(1, 4), 2)])
    steps = str(law.derive("tail"))
    assert all(f"rho^2 {relation} rho_1" in steps for relation in "<=>")
    assert "phi_a'(x_0) = 0" in steps


@pytest.mark.slow
def test_the_higher_accumulating_class_inherits_a_pole_or_has_its_own():
    law = sq.AccumulatingPriority([jobs(L1), jobs(L2)], [1, B]).waiting_time(1)
    points = [(R(1, 4), R(1, 2), b) for b in (R(1, 2), R(1, 4), R(1, 8))] + [(R(1, 2), R(1, 16), R(1, 8))]
    assert_agrees_with_numbers(law, [L1, L2, B], points)


@pytest.mark.slow
@pytest.mark.parametrize("load", [A, L1])
def test_the_cases_cover_every_parameter(load):
    """The names decide which random values each symbol gets."""
    law = sq.AccumulatingPriority([jobs(load), jobs(R(1, 2) - load)], [1, B]).waiting_time(1)
    loads, rates = np.meshgrid(np.arange(1, 16) / 32, np.arange(1, 20) / 20)
    assert np.all(sq.lambdify([load, B, T], law.tail_asymptote(T))(loads, rates, 5) > 0)


@pytest.mark.slow
def test_a_named_root_goes_through_diff_lambdify_latex_and_pickle():
    law = sq.LevyQueue(jobs(LAMBDA, sq.Gamma(A, MU))).workload()
    rate = law.decay_rate()
    function, slope = (sq.lambdify([LAMBDA, A, MU], formula) for formula in (rate, rate.diff(LAMBDA)))
    assert function(0.9, 1.5, 1.5) == pytest.approx(0.1208455403588347, rel=1e-11)
    assert slope(0.5, 1, 1) == pytest.approx(-1)
    assert r"\mathrm{root}" in sq.latex(law.tail_asymptote(T))
    assert pickle.loads(pickle.dumps(law.tail_asymptote(T))) == law.tail_asymptote(T)
    assert_agrees_with_numbers(law, [LAMBDA, A, MU], [(R(1, 2), R(3, 2), 1)])


@pytest.mark.slow
def test_the_higher_delayed_class_passes_over_the_workloads_pole():
    law = sq.DelayedPriority([jobs(L1), jobs(R(1, 4))], [1, B], 1).waiting_time(1)
    assert_agrees_with_numbers(law, [L1, B], [(R(1, 2), R(1, 2)), (R(1, 8), R(1, 8))])


def test_a_sum_of_exponentials_has_a_case_for_each_tie():
    law = sq.Exponential(A) + sq.Exponential(B) + sq.Exponential(D)
    assert_agrees_with_numbers(law, [A, B, D], [(1, 2, 3), (3, 1, 2), (2, 2, 1), (1, 1, 2), (2, 1, 1), (1, 1, 1)])


@pytest.mark.slow
def test_a_cancellation_on_a_boundary_is_seen():
    law = sq.LevyQueue(jobs(R(1, 4))).first_passage(1, cutoff=sq.Exponential(A))
    assert_agrees_with_numbers(law, [A], [(R(1, 8),), (R(1, 4),), (1,)])


def test_a_symbolic_lomax_shape_holds_at_whole_values_too():
    law = sq.LevyQueue(jobs(LAMBDA, sq.Lomax(A, D))).workload()
    assert law.decay_rate() == 0
    assert same(law.tail_asymptote(T) / (D**A * T ** (1 - A)), LAMBDA / (A - 1 - LAMBDA * D))
    both = sq.StaticPriority([jobs(R(1, 8), sq.Lomax(A, 1)), jobs(R(1, 8), sq.Lomax(D, 1))]).waiting_time(1)
    assert_agrees_with_numbers(both, [A, D], [(2, 3), (3, 3), (4, R(5, 2))])


@pytest.mark.slow
def test_a_regime_with_a_periodic_factor_says_so():
    law = sq.StaticPriority([jobs(L1, sq.Deterministic(1)), jobs(L2)]).waiting_time(2)
    assert_agrees_with_numbers(law, [L1, L2], [(R(1, 8), R(3, 4))])
    for formula in (law.tail_asymptote(T), law.tail_asymptote(T).diff(L2)):
        with pytest.raises(sq.SymqError, match="periodic factor"):
            sq.lambdify([L1, L2, T], formula)(0.5, 0.01, 5)
    with pytest.raises(sq.SymqError, match="periodic factor"):
        float(law.tail_asymptote(T).subs({L1: R(1, 2), L2: R(1, 100), T: 5}))
    assert sq.lambdify([L1, L2], law.decay_rate())(0.5, 0.01) == pytest.approx(np.log(2) - 0.5)
    assert "periodic factor" in " ".join(str(law.derive("tail")).split())


def test_abstract_jobs_give_cramer_and_lundberg_under_a_stated_assumption():
    derivation = sq.LevyQueue(jobs(LAMBDA, JOB)).workload().derive("tail")
    (gamma,) = (x for x in derivation.formula.free_symbols if x.name == "gamma")
    (t,) = (x for x in derivation.formula.free_symbols if x.name == "t")
    slope = JOB.lst(S).diff(S).subs(S, -gamma)
    assert same(derivation.formula * sp.exp(gamma * t), (1 - LAMBDA * JOB.mean()) / (-LAMBDA * slope - 1))
    assert "Cramér's condition" in " ".join(str(derivation).split())
    assert str(derivation.provisos[-1]) == "B_1~(-delta - gamma) < oo"


def test_every_abstract_law_has_its_condition_at_the_point_where_it_is_used():
    wait = sq.LevyQueue(jobs(LAMBDA, JOB)).workload()
    conditions = sq.Mixture([R(1, 2)] * 2, [wait, 2 * OTHER]).derive("tail").conditions
    (delta,) = (x for x in conditions[-1].free_symbols if x.name == "delta")
    rate = wait.decay_rate()
    assert {x.lhs for x in conditions if x.rhs is sp.oo} == {JOB.lst(-rate - delta), OTHER.lst(-2 * rate - delta)}


def test_a_regime_too_narrow_for_any_draw_is_found():
    law = sq.Exponential(A) + sq.Exponential(1) + sq.Exponential(R(10001, 5000) - A)
    assert_agrees_with_numbers(law, [A], [(R(100001, 100000),), (1,), (R(10001, 10000),), (R(3, 2),), (R(1, 2),)])


@pytest.mark.slow
def test_the_border_of_a_condition_has_its_own_regime():
    q = sp.Symbol("q")
    law = sq.LevyQueue(jobs(R(1, 4), sq.HyperExponential([q, 1 - q], [A, 2]))).workload()
    assert_agrees_with_numbers(law, [q, A], [(0, 1), (1, 3), (R(1, 2), 1), (1, 1), (0, 3)])
    assert "q = 0" in (steps := str(law.derive("tail")))
    assert "phi_II" not in steps


def test_a_value_at_which_the_leading_pole_cancels_has_its_own_regime():
    law = sq.Distribution.from_lst((1 + S / A) / (1 + S) / (1 + S / 2), S)
    assert_agrees_with_numbers(law, [A], [(3,), (1,)])
    assert law.decay_rate().subs(A, 1) == 2


@pytest.mark.slow
def test_a_root_with_no_symbol_may_stand_in_a_condition():
    b = sp.Symbol("b")
    law = sq.AccumulatingPriority([jobs(R(1, 5), sq.Gamma(3, 3)), jobs(R(7, 10))], [1, b]).waiting_time(1)
    assert_agrees_with_numbers(law, [b], [(0,), (R(1, 100),), (R(3, 5),), (1,)])


def test_an_asymptote_prints_as_in_a_paper():
    low = sq.StaticPriority([jobs(L1), jobs(L2)]).waiting_time(2).tail_asymptote(T)
    assert r"e^{- \frac{\lambda_{2} t \left(1 - \lambda_{1} - \lambda_{2}\right)}" in sq.latex(low, width=2000)
    busy = sq.LevyQueue(jobs(LAMBDA, sq.Exponential(MU))).busy_period().derive("tail")
    assert r"e^{- \theta t}}{2 \sqrt{\pi} " in sq.latex(busy)


@pytest.mark.slow
def test_an_abstract_law_may_stand_in_a_constant_or_decide_the_power():
    sigma = sq.root(sp.Eq(X, JOB.lst(MU * (1 - X))), X, (0, 1))
    seen = sq.Distribution.from_pgf((1 - sigma) / (1 - sigma * S), S, where=[MU * JOB.mean() > 1])
    assert seen.tail_asymptote(T).doit() == sigma * sigma**T
    arrivals = JOB.lst(LAMBDA * (1 - U))
    orbit = sp.exp(sp.Integral((1 - arrivals) / (arrivals - U), (U, 1, S)))
    tail = sq.Distribution.from_pgf(orbit, S, where=[LAMBDA * JOB.mean() < 1]).derive("tail").formula
    assert any(power.base.name == "k" and power.exp.has(LAMBDA) for power in tail.atoms(sp.Pow) if power.base.is_Symbol)


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("delay", [0, pytest.param(U, marks=pytest.mark.slow)])
def test_heavy_traffic_is_exponential_for_each_class(k, delay):
    inputs, load = [jobs(L1, JOB), jobs(L2, OTHER)], L1 * JOB.mean() + L2 * OTHER.mean()
    wait = sq.DelayedPriority(inputs, [1, B], delay, speed=load + EPS).waiting_time(k)
    mean = (L1 * JOB.moment(2) + L2 * OTHER.moment(2)) / (2 * (load - (1 - B) * L1 * JOB.mean())) * B ** (2 - k)
    assert same(sq.series(wait.lst(EPS * S), EPS, 1).removeO(), 1 / (1 + mean * S))


@pytest.mark.parametrize("k", [1, 2])
def test_in_light_traffic_a_job_waits_for_the_rest_of_one_other(k):
    wait = sq.AccumulatingPriority([jobs(LAMBDA, JOB), jobs(2 * LAMBDA, OTHER)], [1, B]).waiting_time(k)
    change = sum(n * job.mean() * (job.excess().lst(S) - 1) for n, job in ((1, JOB), (2, OTHER)))
    assert same(sq.series(wait.lst(S), LAMBDA, 2).removeO(), 1 + LAMBDA * change)
