import pickle

import pytest
import sympy as sp

import symq as sq
from symq.language.exact import as_expression
from symq.language.nodes import walk
from tests.support import HALF, B, R, S, X, jobs

HALF_GAMMA = sq.Gamma(HALF, 1)
FOUR_CLASSES = sq.AccumulatingPriority([jobs(B / 4)] * 4, [4, 3, 2, 1])
NODES = {
    "inverse": sq.inverse(X - B * sp.log(1 + X), X, 2),
    "tail": sq.LevyQueue(jobs(B, HALF_GAMMA)).workload().sf(2),
    "density": sq.LevyQueue(jobs(B, HALF_GAMMA)).workload().pdf(2),
    "integral": sq.DueDatePriority([jobs(R(1, 4)), jobs(R(1, 4))], B).waiting_time(2).mean(),
    "lomax": sq.Lomax(2 + B, 1).lst(B),
    "lognormal": sq.LogNormal(0, B).lst(B),
    "sample": sq.Empirical(range(20)).lst(B),
    "erlang": sq.StaticPriority([jobs(8 * B)], servers=6).waiting_time(1).mean(),
    "named parts": FOUR_CLASSES.waiting_time(1).lst(1),
    "implicit root": sq.BatchQueue(sq.BerGeom(B, HALF), sq.Poisson(2)).before_arrival().mean(),
    "supremum": sq.time_constant(sq.BerExp(B, 1), 5),
}


@pytest.mark.parametrize("name", NODES)
def test_nodes_survive_sympy(name):
    expr = NODES[name]
    assert expr.free_symbols == {B}
    assert pickle.loads(pickle.dumps(expr)) == expr
    assert all(part.func(*part.args) == part for part in sp.preorder_traversal(expr) if part.args)
    for printed in (sp.latex(expr), sq.latex(expr)):
        assert not any(word in printed for word in ("Dummy", "Inver", "Where", "Cross", "Sample", "x_{1}"))
    function, slope = sq.lambdify([B], expr), sq.lambdify([B], expr.diff(B))
    assert float(expr.subs(B, HALF).evalf(12)) == pytest.approx(function(0.5), rel=1e-10)
    assert slope(0.5) == pytest.approx((function(0.5001) - function(0.4999)) / 0.0002, rel=1e-5)


@pytest.mark.parametrize(
    "make",
    [
        lambda phi: sq.inverse(phi, X, S),
        lambda phi: sq.inverse(X + X**3, X, phi),
        lambda phi: sq.root(phi - S, X, (0, sp.oo)),
        lambda phi: sq.invert(1 / sp.sqrt(1 + phi), X, S),
        lambda phi: as_expression(sp.Integral(sp.exp(-phi), (X, 0, S)), "an integral"),
    ],
)
def test_an_unevaluated_input_gives_the_same_node(make):
    node = make(sp.Add(X, sp.Mul(X, X, X, evaluate=False), sp.Add(B, B, evaluate=False) * X, evaluate=False))
    assert node == pickle.loads(pickle.dumps(node)) == make(X + X**3 + 2 * B * X)


def test_inverse_unfolds_when_quadratic():
    root = sq.inverse(X - HALF * (1 - 1 / (1 + X)), X, S)
    assert sp.simplify(root.doit() - (S - HALF + sp.sqrt((S - HALF) ** 2 + 4 * S)) / 2) == 0
    assert abs(root.subs(S, 3).evalf(40) - root.doit().subs(S, 3)) < 1e-38


def test_bound_variables_do_not_collide():
    root = sq.inverse(X + S * X**2, X, S)
    assert root.subs(X, 5) == root
    assert float(root.subs(S, X).subs(X, 2)) == pytest.approx((17**0.5 - 1) / 4)


def test_abstract_functions_know_their_moments():
    size = sq.General("B")
    assert size.lst(S).diff(S, 2).subs(S, 0) == size.moment(2)
    assert size.subs({"E[B^2]": 7}).moment(2) == 7


def test_many_classes_stay_small():
    queue = sq.AccumulatingPriority([jobs(R(1, 20))] * 14, range(14, 0, -1))
    assert sum(1 for _ in sp.preorder_traversal(queue.waiting_time(1).lst(S))) < 2**14


def test_a_walk_meets_each_distinct_part_once():
    formula = sp.Tuple(HALF, sp.Tuple(1, 2), sp.Tuple(2, 1), X / 2 + sp.sqrt(X))
    parts = list(walk(formula))
    assert len(parts) == len(set(parts)) and set(parts) == set(sp.preorder_traversal(formula))
