"""A law hidden behind `from_lst` must give what the law itself gives."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import symq as sq
from tests.support import HALF, LAMBDA, R, S, fractions, jobs, three_classes

from_lst = sq.Distribution.from_lst
GAPPED = sq.Mixture([0.9, 0.1], [sq.Uniform(0, 3), sq.Uniform(20, 30)])


def hidden(law):
    return from_lst(law.lst(S), S)


def gamma_or_uniform(is_gamma, a, b):
    if is_gamma:
        return sq.Gamma(8 * a * a, 8 * b), stats.gamma(float(8 * a * a), scale=float(1 / (8 * b))).sf
    return sq.Uniform(a, a + b), stats.uniform(float(a), float(b)).sf


def gamma_sum(first, second, rate):
    return sq.Gamma(first, rate) + sq.Gamma(second, rate), stats.gamma(float(first + second), scale=float(1 / rate)).sf


def with_operations(laws):
    """Each law comes with its tail from SciPy."""
    return st.one_of(
        st.builds(lambda X, c: (c * X[0], lambda t: X[1](t / float(c))), laws, fractions(0.1, 5)),
        st.builds(lambda X, d: (X[0] + d, lambda t: X[1](t - float(d))), laws, fractions(0.1, 3)),
        st.builds(
            lambda X, Y, p: (sq.Mixture([p, 1 - p], [X[0], Y[0]]), lambda t: float(p) * (X[1](t) - Y[1](t)) + Y[1](t)),
            laws,
            laws,
            fractions(0.05, 0.95),
        ),
    )


simple_laws = st.one_of(
    st.builds(gamma_or_uniform, st.booleans(), fractions(0.4, 3), fractions(0.05, 3)),
    st.builds(gamma_sum, fractions(0.5, 3), fractions(0.5, 30), fractions(0.5, 9)),
)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.recursive(simple_laws, with_operations, max_leaves=3), st.booleans())
def test_a_hidden_law_gives_the_same_answers(pair, plus_exponential):
    law, tail = pair
    law = law + sq.Exponential(3) if plus_exponential else law
    secret, times = hidden(law), np.linspace(0.0137, 2.5, 3500) * float(law.mean())
    assert (secret.mean(), secret.variance()) == (law.mean(), law.variance())
    direct = law.sf(times[::500])
    if not plus_exponential:
        assert direct == pytest.approx(tail(times[::500]), abs=1e-8)
    with suppress(sq.AccuracyError):
        assert [secret.sf(t) for t in times[::1500]] == pytest.approx(direct[::3], abs=2e-8)
        whole = secret.sf(times)
        assert whole[::500] == pytest.approx(direct, abs=2e-8)
        assert plus_exponential or whole == pytest.approx(tail(times), abs=1e-8)


@pytest.mark.parametrize(
    ("law", "levels", "expected"),
    [
        (GAPPED, [0, 0.9, 0.95, 1], [0, 3, 25, 30]),
        (hidden(GAPPED), [0.9, 1], [3, 30]),
        (hidden(sq.Exponential(1) + 5), [0], [5]),
        (sq.Mixture([0.9, 0.1], [sq.Exponential(1), sq.Deterministic(100)]), [0.9], [100]),
        (sq.Mixture([0.5, 0.5], [sq.Empirical([1, 2]), sq.Uniform(5, 6)]), [0.25, 0.5], [1, 2]),
        (hidden(sq.Empirical([0.1, 0.5, 0.7]) + sq.Empirical([3.2, 3.3])), [0.5, 0.51], [3.7, 3.8]),
    ],
)
def test_a_quantile_is_the_least_t(law, levels, expected):
    assert law.quantile(levels) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "transform",
    [
        sq.LevyQueue(jobs(LAMBDA)).workload().lst(S) / (1 + 20 * S),
        sq.LevyQueue(jobs(LAMBDA, sq.Deterministic(1))).workload().lst(S) * sp.exp(-5000 * S),
        R(999, 1000) / (1 + S) + sq.LevyQueue(jobs(LAMBDA, sq.Gamma(HALF, HALF))).workload().lst(S) / 1000,
    ],
)
def test_an_overloaded_transform_is_refused(transform):
    law = from_lst(transform, S)
    assert law.subs({LAMBDA: HALF}).mean() > 0
    with pytest.raises(sq.ParameterError, match="pole at s ="):
        law.subs({LAMBDA: 2})


def test_a_function_whose_derivatives_do_not_alternate_is_refused():
    with pytest.raises(sq.ParameterError, match="no transform"):
        from_lst(1 / (1 + 10 * S) + S**3 * sp.exp(-S) / 10, S)


@pytest.mark.slow
@given(st.floats(0.05, 0.95), st.floats(1, 2))
def test_transforms_typed_with_floats(rate, service):
    size = sq.Exponential(service)
    wait = from_lst((1 - rate * size.mean()) * S / (S - rate + rate * size.lst(S)), S)
    assert float(wait.mean()) == pytest.approx(rate / (service * (service - rate)), rel=1e-12)
    sojourn = sq.StaticPriority([jobs(rate, sq.Deterministic(1))]).sojourn_time(1)
    number = from_lst(sojourn.lst(rate * (1 - sp.exp(-S))), S)
    assert float(number.pmf(1)) == pytest.approx((1 - rate) * np.expm1(rate), rel=1e-11)


def test_a_sign_under_a_root_comes_from_the_conditions():
    total = LAMBDA + 1 + S
    transform = (total - sp.sqrt(total**2 - 4 * LAMBDA)) / (2 * LAMBDA)
    assert from_lst(transform, S, where=LAMBDA < 1).mean() == 1 / (1 - LAMBDA)
    with pytest.raises(sq.ParameterError, match="where="):
        from_lst(transform, S)
    d = sp.Symbol("d")
    law = from_lst(sp.exp(d - sp.sqrt(d**2 + 2 * S)), S)
    assert (law.mean(), law.conditions) == (1 / d, (d > 0,))


def test_large_whole_numbers():
    assert (sq.Empirical([30000, 90000, 300000]) + 500).sf(100_000) == pytest.approx(1 / 3)
    assert (sq.Poisson(70000) + sq.Poisson(5)).sf(70100) == pytest.approx(stats.poisson(70005).sf(70100), abs=1e-10)
    assert (sq.Poisson(3) + 70000).pmf(70002) == 9 * sp.exp(-3) / 2
    assert hidden(sq.Poisson(3) + 70000).sf(70002) == pytest.approx(stats.poisson(3).sf(2), abs=1e-10)


def test_a_long_chain_of_phases():
    generator = np.diag(-1 - np.arange(100) / 100) + np.diag([0.9] * 99, 1)
    start, ones = np.eye(100)[0], np.ones(100)
    size = sq.PhaseType(start, generator)
    assert size.sf(3) == pytest.approx(start @ linalg.expm(3 * generator) @ ones, abs=1e-10)
    ladder = -0.1 * start @ np.linalg.inv(generator)
    expected = ladder @ linalg.expm(3 * (generator - np.outer(generator @ ones, ladder))) @ ones
    assert sq.LevyQueue(jobs(0.1, size)).workload().sf(3) == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
def test_threads_share_a_law():
    precision, wait, alone = mpmath.mp.prec, three_classes().waiting_time(1), three_classes().waiting_time(1)
    questions = [lambda law, n=n: law.moment(n) for n in range(1, 16)]
    questions += [lambda law: law.sf(2), lambda law: str(law.derive()), lambda law: law.quantile(0.9)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda question: question(wait), questions)) == [ask(alone) for ask in questions]
    assert mpmath.mp.prec == precision
