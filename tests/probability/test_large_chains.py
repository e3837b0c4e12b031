"""Phase-type laws that are kept as matrices, against matrix exponentials and exact linear algebra."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import symq as sq

s, t, lam = sq.symbols("s t lambda")


def dense(size):
    rng = np.random.default_rng(size)
    rates = rng.uniform(0, 1, (size, size)) / size
    np.fill_diagonal(rates, 0)
    return 0.9 * rng.dirichlet(np.ones(size)), rates - np.diag(rates.sum(axis=1) + rng.uniform(0.5, 2, size))


def stiff(size):
    start, rates = dense(size)
    return start, rates * np.logspace(0, 4, size)[:, None]


def ring(size):
    """Its tail has waves."""
    rates = size * (np.eye(size, k=1) - np.eye(size))
    rates[-1, 0] = size / 2
    return np.eye(size)[0], rates


def in_series(size):
    """It has one eigenvector."""
    return np.eye(size)[0], size * (np.eye(size, k=1) - np.eye(size))


def whole(size, leak=1):
    rates = sp.Matrix(size, size, lambda i, j: (3 * i + j * j) % 5 * (i != j))
    rates -= sp.diag(*(sum(rates.row(i)) + leak * int(i == 0) for i in range(size)))
    return sp.Matrix([[sp.Rational(1, size)] * size]), rates


def workload_tail(start, rates, arrivals, times):
    ladder = arrivals * np.linalg.solve(-rates.T, start)
    return [ladder @ expm((rates - np.outer(rates.sum(axis=1), ladder)) * x).sum(axis=1) for x in times]


@pytest.mark.parametrize("chain", [dense(60), stiff(20), ring(40), in_series(30)])
def test_tails(chain):
    (start, rates), times = chain, np.array([0, 0.01, 0.7, 1, 3, 12])
    law, arrivals = sq.PhaseType(*chain), 0.7 / np.linalg.solve(-rates.T, start).sum()
    flows = np.array([start @ expm(rates * x) for x in times])
    assert law.sf(times) == pytest.approx(flows.sum(axis=1), abs=1e-10)
    assert law.pdf(times) == pytest.approx(flows @ -rates.sum(axis=1), abs=1e-9)
    times = np.append(times, 60)
    found = sq.LevyQueue(sq.CompoundPoisson(arrivals, law)).workload().sf(times)
    expected = workload_tail(start, rates, arrivals, times)
    assert found == pytest.approx(expected, abs=1e-10)
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-30)


@pytest.mark.parametrize("chain", [dense(12), in_series(25)])
def test_every_back_end(chain):
    wait = sq.LevyQueue(sq.CompoundPoisson(lam, sq.PhaseType(*chain))).workload()
    module = {}
    exec(sq.to_python("tail", [lam, t], wait.sf(t)), module)
    functions = [sq.lambdify([lam, t], wait.sf(t), backend=backend) for backend in ("numpy", "c")]
    found = [float(function(0.5, 2.0)) for function in [module["tail"], *functions]]
    assert found == pytest.approx(workload_tail(*chain, 0.5, [2.0]) * 3, abs=1e-10)


@pytest.mark.parametrize("leak", [1, sp.Rational(1, 10**10)])
def test_exact_moments_and_every_digit(leak):
    start, rates = whole(12, leak)
    law, ones = sq.PhaseType(start, rates), sp.ones(12, 1)
    assert law.moment(2) == 2 * (start * rates.LUsolve(rates.LUsolve(ones)))[0]
    for point in (sp.Rational(1, 3), 10**12):
        shifted, exits = point * sp.eye(12) - rates, -rates * ones
        value, slope = (start * shifted.LUsolve(exits))[0], -(start * shifted.LUsolve(shifted.LUsolve(exits)))[0]
        formulas = [law.lst(s), law.lst(s).diff(s)]
        assert sq.lambdify([s], formulas)(float(point)) == pytest.approx([value, slope], rel=1e-10, abs=0)
        with mpmath.workdps(40):
            found = sq.lambdify([s], formulas, backend="mpmath")(point)
            assert all(abs(x / mpmath.mpf(y.p) * y.q - 1) < 1e-38 for x, y in zip(found, (value, slope)))


def test_remainder_of_a_derivative():
    law = sq.PhaseType(*dense(10))
    second = law.moment(2)
    slope = law.lst(s).diff(s)
    rise = sq.lambdify([s], (slope.subs(s, 2 * s) - 2 * slope + slope.subs(s, s / 2)) / s)
    assert rise(1e-13) == pytest.approx(float(second) / 2, rel=1e-10)


@pytest.mark.slow
def test_priorities_as_with_the_same_law_written_out():
    def sojourn(size):
        inputs = [sq.CompoundPoisson(0.3, size), sq.CompoundPoisson(0.4, size)]
        law = sq.AccumulatingPriority(inputs, [2, 1]).sojourn_time(1)
        return [float(law.variance()), law.sf(4), law.quantile(0.9)]

    assert sojourn(sq.PhaseType(*in_series(30))) == pytest.approx(sojourn(sq.Erlang(30, 30)), rel=1e-8)


def test_it_is_a_value():
    law = sq.PhaseType(*dense(10))
    assert pickle.loads(pickle.dumps(law)) == law != sq.PhaseType(*stiff(10))
    assert pickle.loads(pickle.dumps(law.lst(s))) == law.lst(s)
    assert isinstance(law.mean(), sp.Float)
    assert "alpha" in sq.latex(sq.LevyQueue(sq.CompoundPoisson(0.5, law)).workload().lst(s))


def test_a_load_of_one_in_floats_is_refused():
    with pytest.raises(sq.SymqError, match="load"):
        sq.LevyQueue(sq.CompoundPoisson(1.0, sq.PhaseType(*in_series(30)))).workload()


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [((2, 3), -1, r"generator\[2\]\[3\]"), ((2, 3), 50, "row 2"), ((2, 3), np.nan, "finite"), (4, 0, "state 4")],
)
def test_faults_are_named(place, value, message):
    start, rates = dense(10)
    rates[place] = value
    with pytest.raises(sq.ParameterError, match=message):
        sq.PhaseType(start, rates)


def test_too_many_phases():
    with pytest.raises(sq.ParameterError, match="limit"):
        sq.PhaseType(np.eye(1, 5000)[0], np.broadcast_to(-1.0, (5000, 5000)))


@pytest.mark.parametrize("chain", [dense(30), in_series(25)])
def test_complex_points_in_mpmath(chain):
    (start, rates), point = chain, 0.3 - 2j
    expected = 1 - start.sum() + start @ np.linalg.solve(point * np.eye(len(start)) - rates, -rates.sum(axis=1))
    found = sq.lambdify([s], sq.PhaseType(*chain).lst(s), backend="mpmath")(point)
    assert complex(found) == pytest.approx(expected, rel=1e-13)


@pytest.mark.slow
def test_passages_with_a_dense_chain_that_is_written_out():
    """Against Takács' equation, which a user states with the same job size."""
    rng, (s, g) = np.random.default_rng(5), sq.symbols("s g")
    rates = rng.integers(1, 9, (5, 5)) * (1 - np.eye(5, dtype=int))
    job = sq.PhaseType([0.2] * 5, rates - np.diag(rates.sum(axis=1) + np.arange(2, 7)))
    queue = sq.LevyQueue(sq.CompoundPoisson(1, job))
    busy = sq.Distribution.from_lst(sq.root(g - job.lst(s + 1 - g), g, (0, 1)), s)
    assert queue.busy_period().sf(1) == pytest.approx(busy.sf(1), abs=1e-9)
    passage = sq.Distribution.from_lst(sp.exp(busy.transform(s) - 1), s)
    assert queue.first_passage(1).sf(2) == pytest.approx(passage.sf(1), abs=1e-9)
