import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.language.nodes import Bound, Local
from tests.algebra.test_nodes import HALF_GAMMA, NODES
from tests.support import HALF, B, R, S, X, jobs

TAIL = sq.LevyQueue(jobs(R(9, 10), HALF_GAMMA)).workload().sf(X)
RHO = sq.define("rho", B / 2)
RESULTS = NODES | {
    "root": sq.root(X - sp.exp(-1 - B * (1 - X)), X, (0, 1)),
    "original": sq.invert(1 / sp.sqrt(S**2 + B) / (S - B), S, 2),
    "quantile": sq.LevyQueue(jobs(B, HALF_GAMMA)).workload().quantile(R(9, 10)),
    "names": sq.define("eta", B * (1 - HALF_GAMMA.lst(S)), S)(2) / (1 - RHO),
}


@pytest.mark.parametrize("name", RESULTS)
def test_tools_keep_the_value(name):
    expr, points = RESULTS[name], np.array([0.4, 0.5])
    values = sq.lambdify([B], expr)(points)
    assert sp.lambdify(B, expr)(points) == pytest.approx(values, rel=1e-9)
    assert sp.lambdify(B, expr, "math", cse=True)(0.5) == pytest.approx(values[1], rel=1e-9)
    parts, (rest,) = sp.cse(expr + expr**2)
    assert not any(isinstance(x, Bound | Local) for _, part in parts for x in part.free_symbols)
    assert sq.lambdify([B], rest.subs(parts[::-1]))(points) == pytest.approx(values + values**2, rel=1e-9)
    for tool in (sp.expand, sp.together, sp.N):
        assert sq.lambdify([B], tool(expr))(points) == pytest.approx(values, rel=1e-9)
    assert sp.pretty(1 / expr**2, use_unicode=False).isascii()
    assert "^{2}" in sp.latex(expr**2)


def test_numeric_tools_on_a_tail():
    assert float(sp.lambdify(X, TAIL, "mpmath")(3)) == pytest.approx(0.05282495436898599, abs=1e-15)
    assert sp.lambdify(X, TAIL, "sympy")(S) == TAIL.subs(X, S)
    assert float(sp.nsolve(TAIL - 0.10444613592914762, X, 1.5)) == pytest.approx(2)
    curve = sp.plot(TAIL, (X, 2, 3), n=2, adaptive=False, show=False)[0]
    assert curve.get_points()[1] == pytest.approx([0.10444613592914762, 0.05282495436898599])


def test_an_abstract_function_is_refused_by_lambdify():
    with pytest.raises(sq.UnsupportedError, match="abstract"):
        sp.lambdify(S, sq.General("B").lst(S))


@pytest.mark.parametrize("equation", [TAIL - 0.1, TAIL - X, sq.Empirical(range(20)).sf(X) - HALF])
def test_solvers_say_that_they_cannot(equation):
    with pytest.raises(NotImplementedError):
        sp.solve(equation, X)
    assert isinstance(sp.solveset(equation, X, sp.Reals), sp.ConditionSet)


def test_solve_sees_through_a_name():
    assert sp.solve(RHO - R(1, 4), B) == [HALF]


def test_srepr_tells_things_apart():
    laws = [sq.General("B"), sq.General("C"), sq.Empirical(range(20)), sq.Empirical(range(1, 21))]
    assert len({sp.srepr(law.lst(S)) for law in laws}) == len(laws)


def test_pretty_brackets_what_is_no_single_factor():
    assert sp.pretty(2 * sq.General("B").lst(S) ** 2, use_unicode=False) == "       2\n2*B~(s) "
    assert "(exp(s)*expint(4, s))" in sp.pretty(sq.Lomax(3, 1).lst(S) ** 2, use_unicode=False)


@pytest.mark.slow
def test_simplify_may_close_a_double_inversion():
    tail = sq.DueDatePriority([jobs(B), jobs(R(1, 4))], 1).waiting_time(1).sf(2).subs(B, 0)
    assert float(sp.simplify(tail)) == pytest.approx(float(tail), abs=1e-8)
