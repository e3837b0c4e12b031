import pytest
import sympy as sp

import symq as sq
from symq import decisions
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


def test_long_runs_show_progress(monkeypatch, capsys):
    monkeypatch.setattr(decisions, "_QUIET_SECONDS", -1)
    sq.feasible(B, (0, 1), [B <= 0.5])
    assert "100%" in capsys.readouterr().err
