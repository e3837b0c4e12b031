"""The models of docs/classics.md, as that page states them."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from scipy import linalg, signal, stats

import symq as sq
from tests.chains import masses, stationary
from tests.export.test_latex import compile_cleanly
from tests.support import LAMBDA, MU, R, assert_agrees_with_sample, same

PAGE = Path(__file__).parent.parent / "docs" / "classics.md"
B, U, X, A, REPAIR = map(sq.General, "BUXAR")
XI, THETA = sq.symbols("xi theta")
N = sp.Symbol("n", integer=True, positive=True)
RHO = LAMBDA * B.mean()
WAIT = LAMBDA * B.moment(2) / (2 * (1 - RHO))
SLOWDOWN = 1 + XI * REPAIR.mean()
MEANS = {
    "vacations": WAIT + U.moment(2) / (2 * U.mean()),
    "set_up": WAIT + (2 * U.mean() + LAMBDA * U.moment(2)) / (2 * (1 + LAMBDA * U.mean())),
    "n_policy": RHO + LAMBDA * WAIT + (N - 1) / 2,
    "batches": (LAMBDA * X.mean() ** 2 * B.moment(2) + (X.moment(2) - X.mean()) * B.mean())
    / (2 * X.mean() * (1 - RHO * X.mean())),
    "breakdowns": LAMBDA * (B.moment(2) * SLOWDOWN**2 + XI * B.mean() * REPAIR.moment(2)) / (2 * (1 - RHO * SLOWDOWN)),
    "last_come": WAIT,
    "served": 1 / (1 - RHO),
    "orbit": LAMBDA * WAIT + LAMBDA * RHO / (THETA * (1 - RHO)),
    "shot_noise": RHO / THETA,
}
# In the chains, jobs arrive at rate 1/2 and have two phases of rate 2. A state counts the phases in the system.
ERLANG = {LAMBDA: R(1, 2), B: sq.Erlang(2, 2)}
MOST = 160
TIMES = np.array([0.5, 2.0, 6.0])


@pytest.fixture(scope="module")
def shelf():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(code, names)
    return SimpleNamespace(**names)


def whole_jobs(phases):
    return (phases + 1) // 2


def assert_leaves_behind(wait, chain, waiting):
    """In order of arrival, those that come during a job's wait are as many as a random moment finds waiting."""
    assert wait.arrivals(R(1, 2)).pmf(range(8)) == pytest.approx(masses(chain, waiting), abs=1e-9)


@pytest.mark.parametrize("name", MEANS)
def test_textbook_means(shelf, name):
    assert same(getattr(shelf, name).mean(), MEANS[name])


def test_textbook_higher_moments(shelf):
    ordinary = 2 * WAIT**2 + LAMBDA * B.moment(3) / (3 * (1 - RHO))
    assert same(shelf.last_come.moment(2), ordinary / (1 - RHO))
    assert same(shelf.served.variance(), (RHO * (1 - RHO) + LAMBDA**2 * B.moment(2)) / (1 - RHO) ** 3)
    assert same(shelf.shot_noise.cumulant(3), LAMBDA * B.moment(3) / (3 * THETA))


@pytest.mark.parametrize("name", ["vacations", "set_up"])
def test_a_server_that_is_away(shelf, name):
    def moves(state):
        """`away` counts the phases left of an absence. A set-up starts only once there is a job."""
        phases, away = state
        yield (phases + 2, away), 0.5 * (phases < MOST)
        if away:
            yield (phases, away - 1 or 2 * (not phases)), 1.5 * (name == "vacations" or phases > 0)
        else:
            yield (phases - 1, 2 * (phases == 1)), 2

    wait = getattr(shelf, name).subs(ERLANG | {U: sq.Erlang(2, R(3, 2))})
    assert_leaves_behind(wait, stationary((0, 2), moves), lambda state: whole_jobs(state[0]) - (not state[1]))


def test_the_n_policy(shelf):
    def moves(state):
        phases, is_on = state
        yield (phases + 2, is_on or phases == 6), 0.5 * (phases < MOST)
        yield (phases - 1, phases > 1), 2 * is_on

    expected = masses(stationary((0, False), moves), lambda state: whole_jobs(state[0]))
    assert shelf.n_policy.subs(ERLANG | {N: 4}).pmf(range(8)) == pytest.approx(expected, abs=1e-9)
    with_any_n = sq.lambdify([N], shelf.n_policy.subs(ERLANG).sf(5))
    assert with_any_n(4) == pytest.approx(1 - expected[:6].sum(), abs=1e-9)


def test_batch_arrivals(shelf):
    chain = stationary(0, lambda n: [(n + 2, (n < MOST) / 8), (n + 6, (n < MOST) / 8), (n - 1, 2 * (n > 0))])
    # Half of the jobs are first in their batch, a quarter second, and a quarter third.
    ahead = np.convolve(masses(chain, int, MOST), [0.5, 0, 0.25, 0, 0.25])
    expected = stats.poisson.cdf(np.arange(ahead.size) - 1, 2 * TIMES[:, None]) @ ahead
    wait = shelf.batches.subs({LAMBDA: R(1, 4), B: sq.Erlang(2, 2), X: sq.Empirical([1, 3])})
    assert wait.sf(TIMES) == pytest.approx(expected, abs=1e-9)


def test_breakdowns(shelf):
    def moves(state):
        phases, is_down = state
        yield (phases + 2, is_down), 0.5 * (phases < MOST)
        yield (phases, not is_down), 1 if is_down else 0.2 * (phases > 0)
        yield (phases - 1, False), 2 * (phases > 0 and not is_down)

    wait = shelf.breakdowns.subs(ERLANG | {XI: R(1, 5), REPAIR: sq.Exponential(1)})
    assert_leaves_behind(wait, stationary((0, False), moves), lambda state: max(whole_jobs(state[0]) - 1, 0))


def test_last_come_first_served(shelf):
    # The job in service has one or two phases left, and every arrival goes ahead.
    rates = 0.5 * np.eye(60, k=2) + 2 * np.eye(60, k=-1) - 2.5 * np.eye(60)
    expected = [linalg.expm(rates * t)[:2].sum() / 4 for t in TIMES]
    assert shelf.last_come.subs(ERLANG).sf(TIMES) == pytest.approx(expected, abs=1e-9)


def test_the_jobs_in_a_busy_period(shelf):
    present, expected = np.array([1.0]), []
    for _ in range(12):
        after = np.convolve(present, stats.nbinom.pmf(range(40), 2, 0.8))
        expected, present = [*expected, after[0]], after[1:]
    assert shelf.served.subs(ERLANG).pmf(range(1, 13)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
def test_renewal_arrivals(shelf):
    assert same(shelf.renewal.subs({A: sq.Exponential(R(1, 3)), MU: 1}).mean(), R(1, 2))
    assert sq.equal(shelf.renewal.mean(), shelf.sigma / (MU * (1 - shelf.sigma)))

    def moves(state):
        count, is_due = state
        return [((count + (is_due and count < MOST), not is_due), 1.5), ((count - 1, is_due), count > 0)]

    chain = stationary((0, False), moves)
    seen = 2 * masses({state: chance for state, chance in chain.items() if state[1]}, lambda state: state[0], MOST)
    expected = stats.poisson.cdf(np.arange(MOST) - 1, TIMES[:, None]) @ seen
    assert shelf.renewal.subs({A: sq.Erlang(2, R(3, 2)), MU: 1}).sf(TIMES) == pytest.approx(expected, abs=1e-9)


def test_the_retrial_queue(shelf):
    def moves(state):
        orbit, phases = state
        if phases:
            return [((orbit + 1, phases), 0.5 * (orbit < 80)), ((orbit, phases - 1), 2)]
        return [((orbit, 2), 0.5), ((orbit - 1, 2), 0.75 * orbit)]

    expected = masses(stationary((0, 0), moves), lambda state: state[0])
    assert shelf.orbit.subs(ERLANG | {THETA: R(3, 4)}).pmf(range(8)) == pytest.approx(expected, abs=1e-10)


def test_shot_noise(shelf):
    random, steps = np.random.default_rng(1), 40_000
    step = np.repeat(np.arange(steps), random.poisson(0.5, steps))
    shots = random.gamma(2, 0.5, step.size) * np.exp(-0.4 * random.random(step.size))
    level = signal.lfilter([1], [1, -np.exp(-0.4)], np.bincount(step, shots, steps))
    assert_agrees_with_sample(shelf.shot_noise.subs(ERLANG | {THETA: R(2, 5)}), level[100:], [0.5, 2.5])


@pytest.mark.slow
def test_every_derivation_compiles(shelf, pdflatex, tmp_path):
    laws = [getattr(shelf, name) for name in [*MEANS, "renewal"]]
    derivations = [law.derive(what) for law in laws for what in ("mean", "variance")]
    compile_cleanly(pdflatex, tmp_path, sq.latex_document(derivations))
