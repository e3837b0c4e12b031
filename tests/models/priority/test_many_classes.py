"""Moments by running sums, against Kleinrock's linear equations and against the sums taken term by term."""

import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.models.priority import recursion


def test_mean_of_the_highest_of_many_classes():
    count = 100
    rates, load = 0.99 ** np.arange(count), 0.8 / count
    means = np.zeros(count)
    for k in reversed(range(count)):
        lower = load * means[k + 1 :] @ (1 - rates[k + 1 :] / rates[k])
        means[k] = (4 - lower) / (1 - load * np.sum(1 - rates[k] / rates[:k]))
    queue = sq.AccumulatingPriority([sq.CompoundPoisson(load, sq.Exponential(1))] * count, rates)
    assert [float(queue.waiting_time(k).mean()) for k in (1, 70)] == pytest.approx(means[[0, 69]], rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(
    "odd_one",
    [sq.Deterministic(1), sq.Deterministic(0), sq.Lomax(sp.Rational(7, 2), 1), sq.Lomax(sp.Rational(3, 2), 1)],
)
@pytest.mark.parametrize("place", [0, 3])
def test_as_term_by_term(monkeypatch, odd_one, place):
    def moments(most):
        monkeypatch.setattr(recursion, "_MOST_CLASSES_TERM_BY_TERM", most)
        sizes = [odd_one if k == place else sq.Erlang(k + 1, k + 2) for k in range(7)]
        inputs = [sq.CompoundPoisson(sp.Rational(1, 12), size) for size in sizes]
        queue = sq.AccumulatingPriority(inputs, [9, 2, 5, 5, 0, 7, 0])
        laws = [queue.waiting_time(k) for k in (1, 2, 3, 5)] + [queue.particle_waiting_time(k) for k in (2, 3, 6)]
        laws += [sq.StaticPriority(inputs).waiting_time(k) for k in (1, 4)]
        return [law.moment(n) for law in laws for n in (1, 2, 3)]

    assert moments(0) == moments(100)


def test_with_a_symbol():
    lam = sq.symbols("lambda")
    inputs = [sq.CompoundPoisson(lam if k == 4 else sp.Rational(1, 20), sq.Exponential(1)) for k in range(9)]
    wait, value = sq.AccumulatingPriority(inputs, range(9, 0, -1)).waiting_time(1), {lam: sp.Rational(1, 7)}
    assert wait.mean().subs(value).doit() == wait.subs(value).mean()
