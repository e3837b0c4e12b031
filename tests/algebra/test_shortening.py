import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symq as sq
from symq.formulas.tidying.shortening import shortened
from symq.language.descent import Descent
from symq.language.size import cost
from tests.support import LAMBDA, MU, S, U, X, jobs, same

B = sq.General("B")
QUEUE, RHO = sq.LevyQueue(jobs(LAMBDA, B)), LAMBDA * B.mean()
FCFS = LAMBDA * B.moment(2) / (2 * (1 - RHO))
G = QUEUE.busy_period().lst(S)
LCFS = sq.Distribution.from_lst(1 - RHO + LAMBDA * (1 - G) / (S + LAMBDA - LAMBDA * G), S)


def n_policy():
    y, g = LAMBDA / (LAMBDA + S), B.lst(S)
    waiting = (1 - RHO) / 3 * (y**3 - g**3) / (y - g)
    return sq.Distribution.from_lst(waiting + LAMBDA * (1 - RHO) * (1 - g**3) / (3 * (S - LAMBDA + LAMBDA * g)), S)


def test_moments_are_the_textbooks():
    assert LCFS.mean() == LAMBDA * B.moment(2) / 2 / (1 - RHO)
    second = LAMBDA * B.moment(3) / 3 / (1 - RHO) ** 2 + LAMBDA**2 * B.moment(2) ** 2 / 2 / (1 - RHO) ** 3
    assert LCFS.moment(2) == second
    assert n_policy().mean() == LAMBDA * B.moment(2) / 2 / (1 - RHO) + 1 / LAMBDA


def test_terms_over_one_denominator_are_joined():
    disasters, empty = sp.Function("F"), sq.symbols("a")
    equation = sp.Eq(disasters(S) * (U - S + LAMBDA * (1 - B.lst(S))), U - empty * S)
    work = sq.Distribution.from_lst(sq.solve_lst(equation, disasters(S), [empty])[disasters](S), S)
    root = U / work.atom()
    assert work.mean() == 1 / root - 1 / U * (1 - RHO)
    assert work.variance() == LAMBDA * B.moment(2) / U + (1 - RHO) ** 2 / U**2 - 1 / root**2
    assert sq.HyperExponential([X, 1 - X], [LAMBDA, MU]).mean() == X / LAMBDA + (1 - X) / MU
    assert sq.Geometric(X).variance() == (1 - X) / X**2


def test_the_logarithm_of_a_quotient_is_positive():
    loads = sq.Uniform(sp.Rational(1, 10), sp.Rational(1, 2))
    assert sq.LevyQueue(jobs(LAMBDA)).busy_period().mixed(LAMBDA, loads).mean() == 5 * sp.log(sp.Rational(9, 5)) / 2


def test_long_derivations_end_in_short_formulas():
    assert cost(LCFS.moment(4)) < 45
    third = LAMBDA * B.moment(3) / (3 * (1 - RHO))
    assert cost(n_policy().variance()) <= cost(third + FCFS**2 + 2 / LAMBDA**2) + 12


def test_a_formula_too_long_to_shorten_has_no_fraction_within_a_fraction():
    long = sp.Add(*(1 / (1 + symbol) for symbol in sp.symbols("a:m")))
    assert shortened(long + 1 / (1 + X / (1 - X))) == long + 1 - X


formulas = st.recursive(
    st.sampled_from([LAMBDA, MU, X, sp.exp(-X), sp.Integer(1), sp.Integer(2), sp.Rational(-1, 3)]),
    lambda parts: st.builds(
        lambda a, b, operation: operation(a, b),
        parts,
        parts,
        st.sampled_from(
            [sp.Add, sp.Mul, lambda a, b: a - b, lambda a, b: a / (1 + b**2), lambda a, b: a * (1 - b) ** 2]
        ),
    ),
    max_leaves=9,
)


@settings(max_examples=60)
@given(formulas)
def test_shortening_keeps_the_value(formula):
    point = {sp.exp(-X): sp.Rational(5, 11), LAMBDA: sp.Rational(2, 7), MU: sp.Rational(13, 3), X: sp.Rational(3, 17)}
    assert shortened(formula).subs(point) == formula.subs(point)
    assert cost(shortened(formula)) <= cost(formula) + 4


def test_rewrite():
    rho, c = sq.symbols("rho c")
    squared = sq.rewrite(QUEUE.workload().mean(), {rho: RHO, c: B.variance() / B.mean() ** 2})
    assert squared == rho * B.mean() * (1 + c) / 2 / (1 - rho)
    plain = sq.rewrite(QUEUE.workload().mean(), {rho: RHO, c: sp.sqrt(B.variance()) / B.mean()})
    assert same(plain, rho * B.mean() * (1 + c**2) / (2 * (1 - rho)))
    assert sq.rewrite(sq.LevyQueue(jobs(LAMBDA, sq.Exponential(MU))).busy_period().mean(), {rho: LAMBDA / MU}) == 1 / (
        MU * (1 - rho)
    )
    with pytest.raises(sq.ParameterError, match="already"):
        sq.rewrite(FCFS, {LAMBDA: MU})
    with pytest.raises(sq.ParameterError, match="cannot be solved"):
        sq.rewrite(FCFS, {c: sp.cos(LAMBDA)})


def test_equal():
    assert sq.equal(G, B.lst(S + LAMBDA - LAMBDA * G)) is True
    assert sq.equal(G, B.lst(S + LAMBDA - G)) is False
    assert sq.equal(LCFS.mean(), QUEUE.workload().mean()) is True
    assert sq.equal(1 + sp.exp(-3600 * MU), 1) is False
    with pytest.raises(sq.UnsupportedError, match="floats"):
        sq.equal((0.1 + 0.2) * X, 0.3 * X)


def test_equal_sums_with_terms_peeled_off():
    k, n = sp.symbols("k n", integer=True, nonnegative=True)
    term = sp.Lambda(k, 1 + X / (2**k + 1))
    whole, rest = (sp.Sum(term(k) - 1, (k, low, sp.oo)) for low in (0, 1))
    assert sq.equal(whole, X / 2 + rest) is True
    assert sq.equal(whole, X / 3 + rest) is False
    assert sq.equal(whole, X / 2 + X / 3 + sp.Sum(term(n + 2) - 1, (n, 0, sp.oo))) is True
    assert sq.equal(sp.Product(term(k), (k, 0, n + 1)), term(n + 1) * sp.Product(term(k), (k, 0, n))) is True


def test_one_tail_is_one_expression():
    queue = sq.DueDatePriority([jobs(LAMBDA, B), jobs(MU, sq.General("C"))], U)
    assert queue.waiting_time(2).mean().diff(U) == RHO * queue.clearing_time().sf(U)
    assert str(queue.clearing_time().sf(U)) == "P(tau > u)"


def test_a_deep_recursion_keeps_its_results_and_its_errors():
    descent, known = Descent(), {}

    def depth(n):
        if n == 0:
            raise KeyError
        if n not in known:
            try:
                known[n] = descent.call(depth, n - 1) + 1
            except KeyError:
                known[n] = 1
        return known[n]

    assert [descent.call(depth, n) for n in (40, 41, 5000)] == [40, 41, 5000]


def test_takacs_root_is_the_busy_period():
    assert sq.equal(sq.root(X - B.lst(S + LAMBDA - LAMBDA * X), X, (0, 1)), G) is True
    assert sq.equal(sq.root(X - B.lst(MU * (1 - X)), X, (0, 1)), 1) is False
