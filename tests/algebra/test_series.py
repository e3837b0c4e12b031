import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symq as sq
from symq.language.polynomials import rational
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Sum
from tests.support import HALF, LAMBDA, MU, B, R, S, X, fractions, jobs, same


def test_vacations_take_three_lines():
    size, vacation = sq.General("B"), sq.General("V")
    workload = sq.LevyQueue(jobs(LAMBDA, size)).workload()
    wait = sq.Distribution.from_lst(workload.lst(S) * (1 - vacation.lst(S)) / (vacation.mean() * S), S)
    assert same(wait.mean(), workload.mean() + vacation.moment(2) / (2 * vacation.mean()))


@pytest.mark.slow
@given(fractions(0.1, 3), fractions(0.1, 3), st.integers(1, 5))
def test_moments_match_sympy_series(a, b, n):
    transform = sp.log(1 + a * S) / (a * S) * sp.exp(b * (1 - sp.sqrt(1 + S)))
    expected = (-1) ** n * sp.factorial(n) * sp.series(transform, S, 0, n + 1).coeff(S, n)
    assert sq.Distribution.from_lst(transform, S).moment(n) == expected


def test_moments_pass_through_a_users_inverse():
    root = sq.inverse(X - LAMBDA * (1 - MU / (MU + X)), X, S)
    busy = sq.Distribution.from_lst(MU / (MU + root), S)
    assert same(busy.moment(2), 2 * MU / (MU - LAMBDA) ** 3)


def test_square_roots_of_s():
    assert sq.Distribution.from_lst(1 / sp.cosh(sp.sqrt(2 * S)), S).moment(2) == R(5, 3)
    assert sq.Distribution.from_lst(sp.exp(-sp.sqrt(S)), S).mean() == sp.oo


def test_other_functions_expand_by_taylor():
    half_normal = sq.Distribution.from_lst(sp.exp(S**2 / 2) * sp.erfc(S / sp.sqrt(2)), S)
    assert half_normal.mean() == sp.sqrt(2 / sp.pi)


def test_infinite_moments():
    workload = sq.LevyQueue(jobs(R(3, 4), sq.Lomax(R(5, 2), R(3, 2)))).workload()
    assert (workload.mean(), workload.moment(2), workload.variance()) == (9, sp.oo, sp.oo)
    variance = sq.Lomax(B, 1).variance()
    assert (variance.subs(B, 3), variance.subs(B, R(3, 2))) == (R(3, 4), sp.oo)


def test_a_missing_moment_is_named():
    workload = sq.LevyQueue(jobs(HALF, sq.Distribution.from_moments([1, 3]))).workload()
    assert workload.mean() == R(3, 2)
    with pytest.raises(sq.ParameterError, match="moment 3"):
        workload.variance()


def test_order_200_is_the_limit():
    workload = sq.LevyQueue(jobs(HALF)).workload()
    assert workload.moment(200) == sp.factorial(200) * 2**199
    for order in (201, -1, 1.5, "2"):
        with pytest.raises(sq.ParameterError, match="200"):
            workload.moment(order)


def test_a_huge_symbolic_order_is_refused_with_its_limit():
    queue = sq.AccumulatingPriority([sq.Subordinator("1"), sq.Subordinator("2")], [1, B])
    with pytest.raises(sq.ParameterError, match=r"limit .* order \d+"):
        queue.waiting_time(2).moment(150)


@pytest.mark.parametrize("excess", [sp.Abs(X - 1), sp.sqrt(X**2 - 2 * X + 1), 2 * sp.Max(X, 1) - X - 1], ids=str)
def test_a_coefficient_that_vanishes_in_one_case_is_kept(excess):
    mean = sq.LevyQueue(jobs(X - 1 + excess, sq.Exponential(MU))).workload().mean()
    assert [mean.subs({X: x, MU: 4}) for x in (HALF, 2)] == [0, R(1, 4)]


def test_a_recursion_over_many_classes_fits_on_the_stack():
    """Each series is the mean of all those before it, listed from the deepest down."""
    expansion = Expansion()
    chain = [expansion.arithmetic.exp]
    for count in range(1, 400):
        chain.insert(0, Sum([(rational(1, count), series) for series in chain]))
    assert expansion.formulas.plain(chain[0][3]) == R(1, 6)
