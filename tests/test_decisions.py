import math
import sys

import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.evaluation import progress
from tests.support import LAMBDA, B, U, X, jobs, table_1_model

QUEUE = sq.AccumulatingPriority([jobs(0.4), jobs(0.4)], [1, B])


def test_the_ends_meet_the_targets():
    targets = [QUEUE.waiting_time(1).sf(6) <= 0.15, QUEUE.waiting_time(2).mean() <= 5.5]
    found = sq.feasible(B, (0, 1), targets)
    assert float(found.start) == pytest.approx(7 / 22, abs=1e-9)
    assert QUEUE.subs({B: found.end}).waiting_time(1).sf(6) == pytest.approx(0.15, abs=1e-9)
    assert sq.feasible(B, (0, 1), [*targets, QUEUE.waiting_time(2).mean() <= 4.1]) == sp.EmptySet


def test_a_due_date():
    found = sq.feasible(U, (0, 3), [table_1_model(U).waiting_time(2).mean() <= 0.264689])
    assert found.start == 0
    assert float(found.end) == pytest.approx(1, abs=2e-5)


def test_narrow_and_split_sets():
    narrow = sq.feasible(X, (0, 10), [(X - 3.03) ** 2 + 1 < 1 + 1e-6])
    assert [float(narrow.start), float(narrow.end)] == pytest.approx([3.029, 3.031], abs=1e-6)
    assert narrow.left_open
    assert len(sq.feasible(X, (0, 10), [(X - 3) ** 2 >= 1]).args) == 2


def test_a_target_may_compare_with_zero():
    assert float(sq.feasible(X, (0, 3), [X - 1.1 <= 0]).end) == pytest.approx(1.1, abs=1e-9)
    narrow = sq.feasible(X, (0, 10), [sp.Lt((X - 3.03) ** 2 - 1e-6, 0.0)])
    assert [float(narrow.start), float(narrow.end)] == pytest.approx([3.029, 3.031], abs=1e-6)
    with pytest.raises(sq.ParameterError, match="infinity"):
        sq.feasible(X, (0, 3), [1 / (X - 1.1) <= 0])


def test_an_unstable_range_needs_the_conditions():
    queue = sq.LevyQueue(jobs(LAMBDA))
    with pytest.raises(sq.ParameterError, match="unstable"):
        sq.feasible(LAMBDA, (0, 2.1), [queue.workload().mean() <= 4])
    found = sq.feasible(LAMBDA, (0, 2.1), [queue.workload().mean() <= 4], where=queue.conditions)
    assert float(found.end) == pytest.approx(0.8)


def test_a_crossing_beside_the_open_end_of_a_wide_range():
    mean = sq.LevyQueue(jobs(1, sq.Exponential(X))).workload().mean()
    assert float(sq.feasible(X, (0, 1e9), [mean <= 1], where=[X > 1]).start) == pytest.approx(float(sp.GoldenRatio))


def test_other_symbols_are_named():
    with pytest.raises(sq.ParameterError, match="also has x"):
        sq.feasible(B, (0, 1), [B <= X])


@pytest.fixture
def terminal(monkeypatch, capsys):
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda stream: True, raising=False)
    return capsys


def test_long_runs_show_progress(monkeypatch, terminal):
    sq.feasible(B, (0, 1), [B <= 0.5])
    assert terminal.readouterr().err == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    sq.feasible(B, (0, 1), [B <= 0.5])
    assert "feasible:" in terminal.readouterr().err


def test_arrays_that_need_mpmath_show_progress(monkeypatch, terminal):
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    assert sq.lambdify([X], sp.sqrt(X + 1) - sp.sqrt(X))(np.array([1e20, 1e22])) == pytest.approx(
        [5e-11, 5e-12], rel=1e-9, abs=0
    )
    assert "mpmath:" in terminal.readouterr().err


@pytest.mark.parametrize(
    "ask",
    [
        lambda law: law.moment(3),
        lambda law: law.sf(1),
        lambda law: law.quantile(0.9),
        lambda law: law.sf(X).evalf(17, subs={X: 1}),
    ],
)
def test_series_and_inversions_show_progress(monkeypatch, terminal, ask):
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    ask(sq.LevyQueue(jobs(0.37, sq.Gamma(0.5, 0.5))).workload())
    assert "steps [" in terminal.readouterr().err


def test_without_tqdm_there_is_no_bar(monkeypatch, terminal):
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    assert float(sq.feasible(B, (0, 1), [B <= 0.5]).end) == pytest.approx(0.5)
    assert terminal.readouterr().err == ""


N = sp.Symbol("n", integer=True, positive=True)


@pytest.mark.parametrize(
    ("bounds", "targets", "expected"),
    [
        ((0.5, 9.5), [N**2 > 9], range(4, 10)),
        ((1, 9), [0.1 * N > 0.3], range(4, 10)),
        ((1, 9), [0.1 * N <= 0.3], range(1, 4)),
        ((1, 9), [(N - 5) ** 2 >= 9], [1, 2, 8, 9]),
        ((1, 9), [(N < 3) | ((N > 2) & (N < 5)), N > 1], [2, 3, 4]),
        ((1, 10**9), [(N - 123_456_789) ** 2 < 2], range(123_456_788, 123_456_791)),
        ((1, 200), [sp.cos(N) > 0.99], [n for n in range(1, 201) if math.cos(n) > 0.99]),
        ((0, 3), [N > 0.5], [1, 2, 3]),
        ((1.2, 1.8), [N < 5], []),
    ],
)
def test_an_integer_symbol_gives_integers(bounds, targets, expected):
    assert sorted(sq.feasible(N, bounds, targets)) == list(expected)


def erlang_c(servers, offered):
    waiting = offered**servers / math.factorial(servers) * servers / (servers - offered)
    return waiting / (sum(offered**k / math.factorial(k) for k in range(servers)) + waiting)


def test_how_many_agents():
    queue = sq.StaticPriority([jobs(30.5)], servers=N)
    wait, stable = queue.waiting_time(1), range(31, 61)
    late = [erlang_c(c, 30.5) * math.exp((30.5 - c) / 10) for c in stable]
    assert sq.lambdify([N], wait.sf(0.1))(stable) == pytest.approx(late)
    assert wait.subs({N: 35}).sf(0.1) == pytest.approx(late[4])
    found = sq.feasible(N, (1, 60), [wait.sf(0.1) <= 0.2], where=queue.conditions)
    assert list(found) == [c for c, share in zip(stable, late) if share <= 0.2]
    # The formula for the mean is negative with too few agents.
    fewest = min(c for c in stable if erlang_c(c, 30.5) / (c - 30.5) <= 0.2)
    assert sq.feasible(N, (1, 5000), [wait.mean() <= 0.2]) == sp.Range(fewest, 5001)


def test_a_symbolic_number_of_servers_may_be_one():
    symbolic = sq.AccumulatingPriority([jobs(0.4), jobs(0.4)], [1, B], servers=N).waiting_time(2).sf(1)
    assert sq.lambdify([N, B], symbolic)(1, 0.3) == pytest.approx(QUEUE.subs({B: 0.3}).waiting_time(2).sf(1))


def test_a_pole_between_integers_is_refused():
    with pytest.raises(sq.ParameterError, match="unstable"):
        sq.feasible(N, (1, 9), [sq.LevyQueue(jobs(2.5), speed=N).workload().mean() <= 1])
