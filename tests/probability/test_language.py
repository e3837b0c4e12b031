import pickle

import numpy as np
import pytest
import sympy as sp

import symq as sq
from tests.support import HALF, LAMBDA, MU, R, S, T, X, jobs, same

B, U, A = sq.General("B"), sq.General("U"), sq.General("A")
RHO = sq.define("rho", LAMBDA * B.mean())
ETA = sq.define("eta", LAMBDA * (1 - B.lst(S)), S, reason="The exponent of the input.")
FCFS = LAMBDA * B.moment(2) / (2 * (1 - LAMBDA * B.mean()))
from_lst = sq.Distribution.from_lst


def vacations():
    return from_lst((1 - RHO) * S / (S - ETA(S)) * U.excess().transform(S), S, name="W", where=[RHO < 1])


def test_a_users_derivation_keeps_names_reasons_and_conditions():
    wait = vacations()
    assert same(wait.mean(), FCFS + U.moment(2) / (2 * U.mean()))
    assert wait.conditions == (LAMBDA * B.mean() < 1,)
    text = str(wait.derive("variance"))
    for part in ("Variance of W", "The exponent of the input.", "eta(s) = rho*s - ", "rho = lambda*E[B]", "rho < 1"):
        assert part in text
    formula = wait.derive().formula
    (rho,) = formula.free_symbols - wait.mean().free_symbols
    assert B.mean() not in formula.free_symbols
    assert same(formula.subs(rho, LAMBDA * B.mean()), wait.mean())


def test_a_named_transform_brings_its_steps_and_conditions():
    workload = sq.LevyQueue(jobs(LAMBDA, B)).workload()
    wait = from_lst(workload.transform(S) * U.transform(2 * S), S, name="W", reason="By decomposition.")
    assert wait.conditions == workload.conditions
    assert "Pollaczek" in str(wait.derive()) and "By decomposition." in str(wait.derive())
    with pytest.raises(sq.UnstableError):
        wait.subs({B: sq.Exponential(1), LAMBDA: 2})


def test_laws_go_in_for_abstract_ones():
    numeric = vacations().subs({B: sq.Exponential(1), "U": sq.Exponential(2), LAMBDA: HALF})
    assert numeric.sf(3) == pytest.approx(2 / 3 * np.exp(-1.5) + np.exp(-6) / 3, abs=1e-10)
    assert isinstance(vacations().subs({B: sq.Erlang(2, 2.0), U: sq.Deterministic(1), LAMBDA: HALF}).mean(), sp.Float)
    queue = sq.StaticPriority([jobs(LAMBDA / B.mean(), B), jobs(R(1, 4), U)])
    direct = sq.StaticPriority([jobs(LAMBDA * MU, sq.Exponential(MU)), jobs(R(1, 4), U)])
    assert queue.subs({B: sq.Exponential(MU)}) == direct
    slope = from_lst(-B.lst(S).diff(S) / B.mean(), S)
    assert slope.subs(B, sq.Gamma(3, 2)).mean() == 2


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ({B: sq.Exponential(1), LAMBDA: 3}, "rho < 1 fails, since rho = 3"),
        ({A: sq.Exponential(1)}, "no abstract law"),
        ({B: 3}, "must be a Distribution"),
        ({LAMBDA: sq.Exponential(1)}, "only for a General"),
    ],
)
def test_bad_substitutions(mapping, cause):
    with pytest.raises(sq.ParameterError, match=cause):
        vacations().subs(mapping)


def test_a_failed_condition_is_quoted():
    with pytest.raises(sq.ParameterError, match="lambda < mu fails, since lambda = 2, mu = 1"):
        from_lst((MU - LAMBDA) / (MU - LAMBDA + S), S, where=LAMBDA < MU).subs({LAMBDA: 2, MU: 1})


def test_a_law_that_is_put_in_must_have_the_moments_given_before():
    with pytest.raises(sq.ParameterError, match=r"E\[B\] is 1 here"):
        B.subs({"E[B]": 1}).subs({B: sq.Exponential(2)})


def test_names_are_ordinary_expressions():
    call = ETA(2 * S) + RHO
    assert call.free_symbols == {S, LAMBDA, B.mean()}
    assert call.doit() == LAMBDA * (1 - B.lst(2 * S)) + LAMBDA * B.mean()
    assert call.subs({LAMBDA: S, S: 1}, simultaneous=True).doit() == S * (1 - B.lst(2)) + S * B.mean()
    assert call.diff(LAMBDA) == 1 - B.lst(2 * S) + B.mean()
    assert pickle.loads(pickle.dumps(call)) == call
    assert pickle.loads(pickle.dumps(vacations())) == vacations()
    decay = sq.define("f", sp.exp(-MU * X), X)
    assert sq.lambdify([MU, T], decay(T))(2, 1) == pytest.approx(np.exp(-2))
    assert float(decay(1).subs(MU, 2)) == pytest.approx(np.exp(-2))


def test_a_name_may_hide_the_variable():
    """In a constant, in a function of something else, and in a function of several arguments."""
    hidden = sq.define("g", MU / (MU + S))
    in_other = sq.define("h", X / (X + S), X)
    both = sq.define("k", X / (X + T), X, T)
    for transform in (hidden, in_other(MU), both(MU, S), sq.Exponential(MU / S).transform(1)):
        law = from_lst(transform, S)
        assert law.variance() == 1 / MU**2
        assert law.derive("variance").formula == 1 / MU**2


def test_a_users_recursion_stays_small():
    f = sq.define("f_0", 1 / (1 + S), S)
    for k in range(1, 41):
        f = sq.define(f"f_{k}", (f(S) + f(S) ** 2) / 2, S)
    law = from_lst(f(S), S)
    assert law.mean() == R(3, 2) ** 40
    expected = 1 / (1 + 1e-8)
    for _ in range(40):
        expected = (expected + expected**2) / 2
    assert law.lst([1e-8])[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_g_m_1():
    sigma = sq.symbols("sigma")
    root = sq.root(sp.Eq(sigma, A.lst(MU * (1 - sigma))), sigma, (0, 1))
    wait = from_lst(1 - root + root * MU * (1 - root) / (S + MU * (1 - root)), S, name="W", where=MU * A.mean() > 1)
    assert "sigma = A~(mu*(1 - sigma))" in str(wait.derive())
    assert str(wait.derive().formula) == "sigma/(mu*(1 - sigma))"
    poisson = wait.subs({A: sq.Exponential(R(3, 4)), MU: 1})
    assert poisson.mean() == 3
    assert poisson.sf(2) == pytest.approx(0.75 * np.exp(-0.5), abs=1e-10)


def test_a_defective_law():
    with pytest.raises(sq.ParameterError, match="defective=True"):
        from_lst(1 / (2 + S), S)
    law = from_lst(1 / (2 + S), S, defective=True)
    assert (law.mass(), law.mean()) == (HALF, sp.oo)
    assert law.sf(1) == pytest.approx(0.5 + np.exp(-2) / 2)
    with pytest.raises(sq.ParameterError, match="between 0 and 1"):
        from_lst(2 / (1 + S), S, defective=True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.define("", 1), "name"),
        (lambda: sq.define("f", "1 + s", S), "SymPy expression"),
        (lambda: sq.define("f", S, 1), "symbol"),
        (lambda: sq.define("f", S * T, S, S), "twice"),
        (lambda: ETA(1, 2), "1 argument"),
        (lambda: from_lst(1 / (1 + S), S, where=["rho < 1"]), "relations"),
        (lambda: from_lst(1 / (1 + S), S, where=S < 1), "cannot have the variable"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(sq.ParameterError, match=cause):
        call()


def test_two_queues_in_one_derivation_keep_their_names_apart():
    rate, job = sq.symbols("lambda"), sq.General("B")
    busy = sq.LevyQueue(sq.CompoundPoisson(rate, job)).busy_period()
    text = str(sq.LevyQueue(sq.CompoundPoisson(rate, busy)).busy_period().derive())
    assert "E[T_II] = -g_II'(0) = E[T]/(1 - rho_II)" in text
    assert "provided that\n    rho < 1" in text


def test_our_letter_for_a_job_is_not_the_users():
    rate, job = sq.symbols("lambda"), sq.General("B")
    for size, second_moment in ((job.compound(sq.General("N")), "E[S_N^2]"), (job + sq.General("S"), "E[X^2]")):
        formula = sq.LevyQueue(sq.CompoundPoisson(rate, size)).workload().derive().formula
        assert {symbol.name for symbol in formula.free_symbols} == {"lambda", "rho", second_moment}


def test_an_abstract_law_has_a_derivation_of_its_own():
    job = sq.General("B")
    assert job.derive("variance").formula == job.variance()


def takacs(job, rate, **options):
    g, s = sq.symbols("g s")
    return sq.Distribution.from_lst(sq.root(sp.Eq(g, job.lst(s + rate - rate * g)), g, (0, 1)), s, **options)


@pytest.mark.slow
def test_the_choice_of_a_symbolic_root_is_a_condition():
    rate, mu, x, s = sq.symbols("lambda mu x s")
    assert takacs(sq.Exponential(1), rate).conditions == (rate < 1,)
    assert takacs(sq.Exponential(mu), rate).mean() == 1 / (mu - rate)
    overloaded = takacs(sq.Exponential(1), rate, where=[rate > 1], defective=True)
    assert overloaded.mean() is sp.oo
    assert sq.lambdify([rate], overloaded.mass(), where=overloaded.conditions)(2) == pytest.approx(0.5)
    passage = sp.exp(-sq.inverse(x - rate * x / (1 + x), x, s))
    assert sq.Distribution.from_lst(passage, s).conditions == (rate < 1,)
    assert sq.Distribution.from_lst(passage, s, where=[rate > 1], defective=True).mass().subs(rate, 3).doit() == sp.exp(
        -2
    )


def test_symbols_that_could_change_the_kind_of_law_get_conditions():
    (p, s), z = sq.symbols("p s"), sp.Symbol("z")
    assert sq.Distribution.from_lst(p / (1 + s), s, defective=True).conditions == (p < 1,)
    assert (z * sq.Exponential(1)).conditions == sq.Exponential(1).capped(z).conditions == (z > 0,)
    assert str(sq.General("B").compound(sq.General("N")).atom()) == "P(N = 0)"


def test_a_derivation_says_when_its_moment_is_finite():
    rate, a = sq.symbols("lambda a")
    derivation = sq.LevyQueue(sq.CompoundPoisson(rate, sq.Lomax(a, 1))).workload().derive()
    assert (a > 2) in derivation.conditions
    assert derivation.result.args[0].expr == rate / ((a - 2) * (a - 1 - rate))


def test_a_root_at_an_end_is_divided_out():
    sigma = sq.symbols("sigma")
    assert sq.root(sigma - sq.Erlang(2, 1).lst(1 - sigma), sigma, (0, 1)).doit().equals((3 - sp.sqrt(5)) / 2)


def test_an_abstract_exponent_keeps_its_name():
    assert "II" not in str(sq.StaticPriority([sq.Subordinator("1"), sq.Subordinator("2")]).waiting_time(2).derive())
