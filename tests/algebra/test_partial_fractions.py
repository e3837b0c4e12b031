import mpmath as mp
import pytest
import sympy as sp

import symq as sq
from symq.formulas.partial_fractions import invert_rational
from tests.support import HALF, LAMBDA, MU, R, S, T, jobs


def test_hyperexponential_ruin_probability():
    workload = sq.LevyQueue(jobs(3, sq.HyperExponential([HALF, HALF], [3, 7]))).workload()
    assert workload.sf(T) == (24 * sp.exp(-T) + sp.exp(-6 * T)) / 35
    assert workload.atom() == R(2, 7)


def test_mm1_with_symbols():
    workload = sq.LevyQueue(jobs(LAMBDA, sq.Exponential(MU))).workload()
    assert sp.simplify(workload.sf(T) - LAMBDA / MU * sp.exp(-(MU - LAMBDA) * T)) == 0
    assert float(workload.quantile(0.9).subs({LAMBDA: 1, MU: 2})) == pytest.approx(float(sp.log(5)))


@pytest.mark.parametrize(
    "transform",
    [
        4 / ((1 + S) ** 2 * (2 + S) ** 2),
        2 / ((1 + S) * (S**2 + 2 * S + 2)),
        1 / (S**2 + 3 * S + 1),
        1 / (S**2 + 3 * S + 1) ** 2,
        sq.LevyQueue(jobs(R(1, 5), sq.Gamma(3, 2))).workload().lst(S),
    ],
    ids=["repeated", "complex", "irrational", "repeated irrational", "cubic"],
)
def test_every_kind_of_root(transform):
    tail = sq.Distribution.from_lst(transform, S).sf(T)
    assert not any(type(part).__module__.startswith("symq") for part in sp.preorder_traversal(tail))
    with mp.workdps(30):
        expected = float(mp.invertlaplace(sp.lambdify(S, (1 - transform) / S, "mpmath"), 2, method="talbot"))
    assert float(tail.subs(T, 2)) == pytest.approx(expected, abs=1e-13)
    assert sq.lambdify([T], tail)(2) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("rate", [MU, 1], ids=str)
def test_a_removable_pole_leaves_no_growing_term(rate):
    """M/M/1 at load 1, from empty: the workload at an Exp(1) time has the tail (1 − θ) e^{−θt}."""
    tail = sq.LevyQueue(jobs(1)).workload_at_exponential_time(rate).sf(T)
    theta = (5**0.5 - 1) / 2
    assert len(tail.atoms(sp.exp)) == 1
    assert float(tail.subs({T: 30, MU: 1.0})) == pytest.approx((1 - theta) * float(mp.exp(-30 * theta)), rel=1e-9)


def test_equations_among_constants_remove_poles():
    assert invert_rational((S - sp.log(6)) / ((S - sp.log(2) - sp.log(3)) * (S + 1)), S, T).atoms(sp.exp) == {
        sp.exp(-T)
    }
    closed = invert_rational((S - sp.sqrt(2)) / (S**2 - 2), S, T)
    assert sp.expand(closed) == sp.exp(-sp.sqrt(2) * T)


def test_poles_that_coincide_in_disguise_give_no_closed_form():
    assert invert_rational(1 / ((S + sp.log(6)) * (S + sp.log(2) + sp.log(3))), S, T) is None
