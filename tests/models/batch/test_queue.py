import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import symq as sq
from tests.support import HALF, LAMBDA, MU, R, S, fractions, jobs, same

STATES = 500
SERVICE = sq.BerGeom(R(3, 5), R(3, 10))
ARRIVALS = sq.BerGeom(R(9, 23), HALF)
services = st.one_of(
    st.builds(sq.BerGeom, fractions(0.5, 1), fractions(0.2, 0.6)),
    fractions(1.5, 4).map(sq.Poisson),
    st.integers(2, 4).map(sq.Deterministic),
    st.just(sq.Empirical([0, 1, 1, 6])),
)


def masses(law):
    return -np.diff(law.sf(np.arange(-1, STATES)))


@pytest.mark.slow
@given(fractions(0.1, 1), fractions(0.4, 1), services)
def test_stationary_laws_against_a_truncated_chain(p, alpha, service):
    assume(p / alpha < 0.7 * service.mean())
    queue, lag = sq.BatchQueue(sq.BerGeom(p, alpha), service), np.subtract.outer(range(STATES), range(STATES))
    arrive, serve = np.triu(masses(queue.arrivals)[-lag]), np.tril(masses(service)[lag])
    arrive[:, -1] += 1 - arrive.sum(axis=1)
    serve[:, 0] += 1 - serve.sum(axis=1)
    pi = np.linalg.matrix_power(arrive @ serve, 4096)[0]
    assert masses(queue.before_arrival()) == pytest.approx(pi, abs=1e-9)
    assert masses(queue.before_service()) == pytest.approx(pi @ arrive, abs=1e-9)
    assert float(queue.before_arrival().mean()) == pytest.approx(pi @ np.arange(STATES), abs=1e-7)


def test_real_batches_and_continuous_time():
    """Exponential batches are the G/M/1 queue, and unit batches in continuous time are M/M/1."""
    sigma = sq.BatchQueue(sq.Exponential(1), sq.Deterministic(2)).before_arrival().sf(0)
    assert sigma == pytest.approx(np.exp(-2 * (1 - sigma)))
    assert sigma < 0.5
    unit = sq.Deterministic(1)
    assert same(sq.BatchQueue(jobs(LAMBDA, unit), jobs(MU, unit)).before_arrival().mean(), LAMBDA / (MU - LAMBDA))


def test_refusals():
    with pytest.raises(sq.UnsupportedError, match="BerGeom"):
        sq.BatchQueue(sq.Poisson(1), sq.Poisson(2)).before_arrival()
    with pytest.raises(sq.UnstableError):
        sq.BatchQueue(SERVICE, ARRIVALS)
    for service in (SERVICE, sq.Poisson(2)):
        with pytest.raises(sq.UnsupportedError, match="Burke"):
            sq.BatchQueue(sq.BerGeom(0.4, 0.5), service).departures()
        with pytest.raises(sq.UnsupportedError, match="queue 1"):
            sq.Tandem(sq.BerGeom(0.4, 0.5), [service] * 2)


@pytest.mark.parametrize(
    "service", [SERVICE, sq.BerExp(0.6, 0.3), sq.Geometric(0.25), jobs(2), sq.Bernoulli(0.9)], ids=repr
)
def test_fixed_points_pass_unchanged(service):
    arrivals = sq.fixed_point(service, HALF)
    queue = sq.BatchQueue(arrivals, service)
    assert float(getattr(arrivals, "load", None) or arrivals.mean()) == pytest.approx(0.5)
    assert queue.detailed_balance().holds
    assert queue.departures() == arrivals


def test_the_fixed_point_has_least_relative_entropy():
    """Among laws with one mean, the minimiser is the exponential tilt."""
    point, service = masses(sq.fixed_point(SERVICE, 1))[:60], masses(SERVICE)[:60]
    assert np.diff(np.log(point / service), 2) == pytest.approx(np.zeros(58), abs=1e-9)
    least = point @ np.log(point / service)
    for other in (sq.Poisson(1), sq.BerGeom(0.4, 0.4), sq.BerGeom(0.5, 0.5)):
        rival = np.maximum(masses(other)[:60], 1e-300)
        assert rival @ np.log(rival / service) > least + 1e-4


def test_a_tandem_of_unlike_servers_against_simulation():
    tandem = sq.Tandem(ARRIVALS, [SERVICE, sq.BerGeom(R(18, 25), R(1, 5)), sq.Poisson(2)])
    rng, slots = np.random.default_rng(7), 2_000_000
    flow, lengths = rng.geometric(0.5, slots) * (rng.random(slots) < 9 / 23), []
    offers = [rng.geometric(beta, slots) * (rng.random(slots) < q) for q, beta in ((0.6, 0.3), (0.72, 0.2))]
    for offered in [*offers, rng.poisson(2, slots)]:
        walk = np.append(0, np.cumsum(flow - offered))
        lengths.append(walk - np.minimum.accumulate(walk))
        flow = flow - np.diff(lengths[-1])
    joint = np.mean((lengths[0] == 1) & (lengths[1] == 0) & (lengths[2] == 0))
    assert float(tandem.joint_pmf([1, 0, 0])) == pytest.approx(joint, abs=1.5e-3)
    assert tandem.total().sf([0, 5]) == pytest.approx([np.mean(sum(lengths) > k) for k in (0, 5)], abs=4e-3)
    marks = 0.5 ** lengths[0] * 0.9 ** lengths[1] * 0.7 ** lengths[2]
    assert float(tandem.joint_pgf([0.5, 0.9, 0.7])) == pytest.approx(marks.mean(), abs=3e-3)
    assert tandem.before_arrival(1).pmf(0) == 1 - sp.Rational(3, 7)


def test_a_server_that_always_clears_the_queue():
    queue = sq.BatchQueue(sq.Bernoulli(HALF), sq.Deterministic(40))
    assert (queue.before_arrival().mean(), queue.before_service().mean()) == (0, HALF)


def test_service_known_by_its_transform():
    own = sq.Distribution.from_lst(sp.exp(3 * (sp.exp(-S) - 1)), S)
    first, second = (sq.BatchQueue(ARRIVALS, law).before_arrival().mean() for law in (own, sq.Poisson(3)))
    assert float(first) == pytest.approx(float(second), rel=1e-12)
    with pytest.raises(sq.UnsupportedError, match="on the integers"):
        sq.BatchQueue(ARRIVALS, sq.Distribution.from_lst(sp.exp(-S * R(5, 2)), S)).before_arrival()


def test_a_fixed_point_on_both_sides_of_intensity_1():
    arrivals = sq.fixed_point(sq.Geometric(R(1, 4)), LAMBDA)
    assert arrivals.mean() == LAMBDA
    assert [arrivals.variance().subs(LAMBDA, value) for value in (HALF, 2)] == [R(1, 4), 2]


def test_surds_come_reduced_unless_they_would_cancel():
    service = sq.BerGeom(HALF, R(1, 4))
    arrivals = sq.fixed_point(service, 1)
    assert sq.Tandem(arrivals, [service] * 2).total().mean() == 4 + 2 * sp.sqrt(3)
    alpha = (np.sqrt(3) - 1) / 2
    assert float(arrivals.pmf(190)) == pytest.approx(alpha**2 * (1 - alpha) ** 189, rel=1e-12, abs=0)
