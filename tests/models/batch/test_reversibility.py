import pytest
import sympy as sp

import symq as sq
from symq.models.batch import generic
from symq.models.batch.geometric_terms import Assumptions
from tests.support import HALF, LAMBDA, MU, R, jobs, same

P, ALPHA, Q, BETA = sq.symbols("p alpha q beta")
QUEUE = sq.BatchQueue(sq.BerGeom(P, ALPHA), sq.BerGeom(Q, BETA))
EQUATION_4_1 = sp.Eq(ALPHA / (1 - ALPHA) * P / (1 - P), BETA / (1 - BETA) * Q / (1 - Q))


@pytest.mark.parametrize(
    ("queue", "expected"),
    [
        (QUEUE, ALPHA * P * (1 - BETA) * (1 - Q) - BETA * Q * (1 - ALPHA) * (1 - P)),
        (sq.BatchQueue(sq.BerExp(P, ALPHA), sq.BerExp(Q, BETA)), ALPHA * P * (1 - Q) - BETA * Q * (1 - P)),
        (
            sq.BatchQueue(jobs(LAMBDA, sq.Exponential(ALPHA)), jobs(MU, sq.Exponential(BETA))),
            ALPHA * LAMBDA - BETA * MU,
        ),
        (
            sq.BatchQueue(jobs(LAMBDA, sq.Geometric(ALPHA)), jobs(MU, sq.Geometric(BETA))),
            ALPHA * LAMBDA * (1 - BETA) - BETA * MU * (1 - ALPHA),
        ),
    ],
    ids=["BerGeom", "BerExp", "continuous exponential", "continuous geometric"],
)
def test_the_condition_is_necessary_and_sufficient(queue, expected):
    condition = queue.reversibility_condition()
    for derived in (condition, queue.necessity().result):
        assert same(derived.lhs - derived.rhs, expected)
    assert (queue.detailed_balance().holds, queue.detailed_balance(condition).holds) == (False, True)
    assert (queue.independence().result, queue.independence(condition).result) == (False, True)
    assert queue.departures(assuming=condition) == queue.arrivals


def test_the_residuals_show_what_is_needed():
    cases = QUEUE.detailed_balance().cases
    (p,) = sp.solve(EQUATION_4_1, P)
    assert [case.holds for case in cases] == [False, True, False, True]
    assert all(sp.simplify(case.residual.subs(P, p)) == 0 for case in cases)
    assert QUEUE.detailed_balance(EQUATION_4_1).holds
    assert same(QUEUE.before_arrival().mean().subs(P, p), BETA * (1 - ALPHA) / (ALPHA * (ALPHA - BETA)))


def test_a_perturbed_condition_fails():
    for wrong in (sp.Eq(EQUATION_4_1.lhs, 2 * EQUATION_4_1.rhs), sp.Eq(ALPHA, BETA), sp.Eq(P, Q)):
        assert QUEUE.detailed_balance(wrong).holds is False
    with pytest.raises(sq.ParameterError, match="contradict"):
        QUEUE.detailed_balance([sp.Eq(P, HALF), sp.Eq(P, 1)])


def test_a_perturbed_pi_or_kernel_fails():
    queue = generic.generic_queue(True, False)
    assumptions = Assumptions(sp.Eq(*queue.condition))

    def holds(pi=queue.stationary.mass, kernel=queue.kernel):
        sides = (case.sides(pi, queue.arrivals.mass, kernel) for case in queue.cases)
        return all(assumptions.same(left.at(queue.forced), right.at(queue.forced)) for left, right in sides)

    assert holds()
    assert not holds(pi=lambda k: queue.stationary.mass(k) * R(99, 100) ** k)
    assert not holds(pi=lambda k: queue.stationary.mass(k) * (2 if k == 0 else 1))
    assert not holds(kernel=lambda m, r: queue.service.mass(m - r))


@pytest.mark.parametrize("family", [sq.Bernoulli, sq.Geometric, lambda x: sq.Geometric(x, start=0), sq.Exponential])
def test_the_edges_are_always_reversible(family):
    queue = sq.BatchQueue(family(P), family(Q))
    assert queue.reversibility_condition() is sp.true
    assert queue.detailed_balance().holds is True


@pytest.mark.parametrize("service", [sq.BerGeom(R(3, 5), R(3, 10)), sq.Deterministic(2)], ids=repr)
def test_failing_numbers_give_a_counterexample(service):
    queue = sq.BatchQueue(sq.BerGeom(R(2, 5), HALF), service)
    balance = queue.detailed_balance()
    k, r, m, left, right = balance.counterexample

    def flow(start, end):
        served = service.pmf(m - end) if end else service.sf(m - 1)
        return float(queue.before_arrival().pmf(start) * queue.arrivals.pmf(m - start) * served)

    assert balance.holds is False
    assert [float(left), float(right)] == pytest.approx([flow(k, r), flow(r, k)])
    assert left != right
