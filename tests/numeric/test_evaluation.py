import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.evaluation.lowering.pivot import find_pivot
from tests.support import HALF, LAMBDA, MU, B, R, S, T, X, jobs, three_classes

QUEUE = sq.AccumulatingPriority([jobs(LAMBDA, sq.Exponential(MU))] * 2, [1, B])
WAIT = QUEUE.waiting_time(2)


def test_broadcasting_conditions_and_pickling():
    function = sq.lambdify([LAMBDA, MU, B], WAIT.mean(), where=QUEUE.conditions)
    values = pickle.loads(pickle.dumps(function))(np.array([[0.25], [0.6], [-0.1]]), 1, [0.5, 2])
    assert values[0, 0] == pytest.approx(8 / 7)
    assert np.isnan(values).tolist() == [[False, True], [True, True], [True, True]]
    assert function(mu=1, b=0.5, lambda_=0.25) == values[0, 0]


def test_mistakes_are_named_at_once():
    with pytest.raises(sq.ParameterError, match="lacks b, mu"):
        sq.lambdify([LAMBDA], WAIT.mean())
    with pytest.raises(sq.ParameterError, match="other assumptions"):
        sq.lambdify([sp.Symbol("x")], X)
    with pytest.raises(sq.UnsupportedError, match="abstract"):
        sq.lambdify([S], sq.General("B").lst(S))
    with pytest.raises(sq.ParameterError, match="must be a number"):
        sq.lambdify([X], X)("3")
    with pytest.raises(sq.ParameterError, match="expr"):
        sq.lambdify([X], "x + 1")


@pytest.mark.parametrize(
    "law",
    [
        three_classes().waiting_time(1),
        three_classes().particle_waiting_time(2),
        sq.LevyQueue(jobs(HALF, sq.Uniform(0, 2))).workload(),
        sq.LevyQueue(jobs(HALF, sq.Lomax(4, 3))).workload(),
        sq.LevyQueue(jobs(0.3, sq.LogNormal(0, 1))).workload(),
        sq.LevyQueue(sq.InverseGaussianProcess(0.3, 1) + sq.GammaProcess(1, 3)).workload(),
    ],
    ids=["customer", "particle", "uniform", "lomax", "lognormal", "infinite activity"],
)
def test_transforms_near_zero(law):
    expected = [1, 1 - 1e-12 * float(law.mean())]
    assert sq.lambdify([S], law.lst(S))([0, 1e-12]) == pytest.approx(expected, abs=1e-15)


def test_a_transform_in_symbols_near_zero():
    values = sq.lambdify([LAMBDA, MU, B, S], WAIT.lst(S))(0.25, 1, 0.5, [0, 1e-12])
    assert values == pytest.approx([1, 1 - 8e-12 / 7], abs=1e-15)


def test_a_pole_is_not_taken_for_a_transforms_argument():
    """A moment formula would otherwise be rearranged for nothing, and run many times slower."""
    inputs = [jobs(LAMBDA, sq.Exponential(MU)), jobs(T, sq.Exponential(X))]
    wait = sq.AccumulatingPriority(inputs, [1, B]).waiting_time(2)
    arguments = [LAMBDA, MU, T, X, B, S]
    assert (find_pivot([wait.moment(4)], arguments), find_pivot([wait.lst(S)], arguments)) == (None, S)


def test_the_root_on_complex_arrays():
    s = np.add.outer([1e-9, 0.1, 50], 1j * np.array([-300, -1, 0, 2]))
    roots = sq.lambdify([S], sq.inverse(X - R(9, 10) * (1 - sp.exp(-X)), X, S))(s)
    assert np.all(roots.real > 0)
    assert roots + 0.9 * np.expm1(-roots) == pytest.approx(s, rel=1e-13)


def test_cancellation_goes_to_mpmath():
    function = sq.lambdify([X, B], (sp.exp(-X) - sp.exp(-B)) / (B - X))
    assert function(1, [1, 1 + 1e-11]) == pytest.approx([np.exp(-1), np.exp(-1 - 5e-12)], rel=1e-14)
    assert sq.lambdify([S, T], three_classes().joint_lst(S, T))(0, 0) == 1


def test_the_mpmath_back_end_follows_the_working_precision():
    function = sq.lambdify([LAMBDA, MU, B], WAIT.mean(), where=QUEUE.conditions, backend="mpmath")
    with mp.workdps(50):
        assert abs(function(0.25, 1, 0.5) - mp.mpf(8) / 7) < 1e-49
        assert mp.isnan(function([0.25, 0.6], 1, 0.5)[1])


@pytest.mark.parametrize(
    "size",
    [sq.Gamma(2.3, 2), sq.Lomax(2.5, 1), sq.Empirical(np.arange(1, 300) ** 0.5 / 10), sq.Exponential(1)],
    ids=str,
)
def test_a_function_gives_the_same_doubles_before_and_after_it_is_compiled(size):
    x = sq.symbols("x")
    wait = sq.StaticPriority([sq.CompoundPoisson(0.2, size)] * 2).waiting_time(2)
    formulas = [
        wait.lst(x),
        sp.uppergamma(x, 2) + sp.Max(x, 2) * sp.besselk(x, 3),
        sp.Integral(sp.sqrt(x + x**5), (x, 0, x)),
    ]
    function, points = sq.lambdify([x], formulas), np.array([0.5, 1, 3])
    first, *_, last = (function(points) for _ in range(30))
    np.testing.assert_array_equal(first, last)
    assert first[2][1] == pytest.approx(float(mp.quad(lambda y: mp.sqrt(y + y**5), [0, 1])), rel=1e-9)
