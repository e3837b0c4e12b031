import pytest
import sympy as sp

import symq as sq
from symq.infinity.growth import Asymptotics, limit_at_infinity
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.roots.nodes import Root
from tests.support import LAMBDA, R, S, X

A, B = sq.symbols("a b")
PLAIN, MAY_BE_ZERO = sp.Symbol("d"), sp.Symbol("e", nonnegative=True)
ROOT_2 = sp.sqrt(2)


def workload(size, mean):
    return (1 - LAMBDA * mean) * S / (S - LAMBDA + LAMBDA * size)


@pytest.mark.parametrize(
    ("transform", "delays"),
    [
        (sp.exp(S**2 / 2) * sp.erfc(S / ROOT_2), []),
        (sp.exp(S**2 / 2) * (sp.erf((S + 2) / ROOT_2) - sp.erf(S / ROOT_2)) / sp.erf(ROOT_2), [2]),
        (sp.sqrt(sp.pi / S) / 2 * sp.exp(1 / (4 * S)) * sp.erfc(1 / (2 * sp.sqrt(S))), []),
        (sp.beta(A + S, B) / sp.beta(A, B), []),
        (S ** R(-1, 3) * sp.lowergamma(R(1, 3), S) / 3, [1]),
        (3 * sp.expint(4, A * S), [A]),
        (3 * sp.exp(S) * sp.expint(4, S), []),
        (1 + S * sp.exp(S) * sp.Ei(-S), []),
        (sp.exp(-S) * sp.besseli(0, S), [2]),
        (sp.hyper([2], [5], -S), [1]),
        (1 - S + S**2 * sp.log(1 + 2 / S) / 2, []),
        (Root(X - sp.exp(-A * (S + LAMBDA - LAMBDA * X)), X, 0, 1), [A]),
        (sp.exp(-A * Inverse(2 * X - 1 + sp.exp(-B * X), X, S)), [A / 2, B / 2]),
    ],
    ids=str,
)
def test_a_transform_keeps_only_its_atom(transform, delays):
    mixture = R(1, 4) + 3 * transform / 4
    assert limit_at_infinity(mixture, S) == R(1, 4)
    assert set(Asymptotics(mixture, S).delays) == set(delays)


@pytest.mark.parametrize(
    ("expr", "limit"),
    [
        (S * (sp.sqrt(1 + S**2) - S), R(1, 2)),
        ((1 + A / S) ** S, sp.exp(A)),
        (sp.gamma(S + A) / sp.gamma(S) / S**A, 1),
        (Inverse(X - LAMBDA * (1 - sp.exp(-X)), X, S) - S, LAMBDA),
        (Root(X - R(1, 3) - R(2, 3) / (1 + S + LAMBDA - LAMBDA * X), X, 0, 1), R(1, 3)),
        (1 / (1 + (sp.log(6) - sp.log(2) - sp.log(3)) * S), 1),
        (1 / (1 + S / 10**400), 0),
        (A * sp.log(1 + S / B), sp.oo),
        (sp.exp(-PLAIN * S), 0),
    ],
    ids=str,
)
def test_limits_beyond_the_leading_term(expr, limit):
    assert limit_at_infinity(expr, S) == limit


def test_conditions_decide_signs():
    uniform = (sp.exp(-(3 * A - B) * S) - sp.exp(-(3 * A + B) * S)) / (2 * B * S)
    assert limit_at_infinity(workload(uniform, 3 * A), S, [3 * A - B >= 0]) == 1 - 3 * A * LAMBDA
    assert limit_at_infinity(sp.exp(-(A - B) * S), S, [A > B]) == 0


@pytest.mark.parametrize(
    ("expr", "cases"),
    [
        (sp.exp(-(A - B) * S), [({A: 1, B: 1}, 1), ({A: 2, B: 1}, 0)]),
        (1 / (1 + MAY_BE_ZERO * S), [({MAY_BE_ZERO: 0}, 1), ({MAY_BE_ZERO: 2}, 0)]),
        (S / (S + S**A), [({A: R(1, 2)}, 1), ({A: 1}, R(1, 2)), ({A: 2}, 0)]),
        (1 / (2 - sp.exp(PLAIN * S)), [({PLAIN: -1}, R(1, 2))]),
    ],
    ids=str,
)
def test_a_limit_that_turns_on_parameters_has_cases(expr, cases):
    limit = limit_at_infinity(expr, S)
    assert [limit.subs(values) for values, _ in cases] == [expected for _, expected in cases]


@pytest.mark.parametrize("expr", [sp.cos(S), sp.exp(sp.I * S), sp.Function("f")(S)], ids=str)
def test_no_limit_is_made_up(expr):
    with pytest.raises(sq.UnsupportedError, match="mass at 0"):
        limit_at_infinity(expr, S)


def test_a_function_of_no_known_form_has_a_limit_only_if_its_values_settle():
    falling = sp.elliptic_f(1, -S)
    assert Asymptotics(falling, S).any_limit() is None
    assert limit_at_infinity(falling, S) == 0
    assert float(limit_at_infinity(R(1, 10**30) + falling, S)) == pytest.approx(1e-30, rel=1e-14, abs=0)
    with pytest.raises(sq.UnsupportedError, match="mass at 0"):
        limit_at_infinity(R(1, 4) + 1 / sp.log(falling), S)


@pytest.mark.parametrize("size", [PLAIN, MAY_BE_ZERO])
@pytest.mark.parametrize("cap", [None, R(3, 2)])
def test_a_size_that_may_be_zero_has_a_case_of_its_own(size, cap):
    job = sq.Deterministic(size).capped(cap) if cap else sq.Deterministic(size)
    atom = sq.LevyQueue(sq.CompoundPoisson(R(1, 5), job)).busy_period().atom()
    assert [atom.subs(size, value) for value in (0, 1, 2)] == [1, 0, 0]


def test_a_case_that_the_conditions_rule_out_is_not_listed():
    assert limit_at_infinity(1 / (1 + S ** (A - B)), S, [A / B < 1]) == 1
