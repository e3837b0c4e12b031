import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.evaluation.doubles import on_arrays
from symq.evaluation.graph import MAIN, Graph, Routine
from symq.evaluation.lowering.error_bounds import more_accurate
from tests.support import S


def test_a_value_that_cancels_does_not_replace_a_nan():
    graph = Graph()
    x = graph.variable("x")
    lost = x * graph.make("number", data=sp.nan)
    best = more_accurate((graph.call("exp", x) - 1) / x, lost, refuse_noise=True)
    (values,) = on_arrays(Routine(MAIN, (x,), (best,), ()), in_blocks=False)([np.array([1e-10, 1e-4])])
    assert values == pytest.approx([np.nan, np.expm1(1e-4) / 1e-4], rel=1e-10, nan_ok=True)


def test_zero_takes_the_value_of_the_series():
    excess = (1 - 3 * sp.expint(4, S)) / S
    assert sq.lambdify([S], excess, backend="mpmath")(0) == mp.mpf(1.5)
