"""The short cuts for closed forms, at one point and on long arrays, give what the running estimate gives."""

import itertools
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import symq as sq

x, y = sq.symbols("x y")
EDGES = [math.nan, math.inf, -math.inf, 0.0, -1.5, 0.3, 1.0, 1 + 1e-9, 2, 800.0, 1e-200, 1e200]
FORMULAS = [
    x / (y * (y - x)),
    (1 - x / y) ** 3 / (x + y) ** 2,
    x * sp.exp(x - y) / y,
    (1 - sp.exp(-x * y)) / x,
    sp.log(1 + x) + sp.sqrt(y) - x ** sp.Rational(2, 3),
    sp.Piecewise((1 / (y - x), x < y), (sp.oo, True)) + sp.Min(x, 1),
    sp.erfc(x) * sp.floor(y) + sp.asinh(x),
    sp.uppergamma(sp.Rational(5, 2), x) / sp.gamma(y),
]


def standalone(formula, where=()):
    module = {}
    exec(sq.to_python("f", [x, y], formula, where), module)
    return module["f"]


@pytest.mark.parametrize("where", [(), [x < y]])
@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_edges_agree_with_short_arrays(formula, where):
    function, alone = sq.lambdify([x, y], formula, where), standalone(formula, where)
    points = list(itertools.product(EDGES, repeat=2))
    columns = list(np.transpose(points))
    (short,) = function.in_doubles(columns)
    # Most points of a block must pass the filter, or it is not used.
    (long,) = function.in_doubles([np.append(column, [fill] * 5000) for column, fill in zip(columns, (0.5, 1.5))])
    np.testing.assert_array_equal(long[: short.size], short)
    quick = [function.on_floats(*point) for point in points]
    assert sum(value is not None for value in quick) > 20
    for point, value, expected in zip(points, quick, short):
        assert value is None or value == pytest.approx(expected, rel=1e-12, abs=0, nan_ok=True), point
    np.testing.assert_allclose([alone(*point) for point in points], alone(*columns), rtol=1e-12)


@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_a_point_that_cancels_or_overflows_still_gets_its_digits(backend):
    function = sq.lambdify([x, y], (x**40 - y**40) / (x**39 + y**39), backend=backend)
    for point in [(2.0, 1.0), (1.0, 1.000000001), (3e20, 1e20), (3e-20, 1e-20), (-2, 1), (0, 1)]:
        with mpmath.workdps(50):
            a, b = (mpmath.mpf(repr(value)) for value in point)
            expected = float((a**40 - b**40) / (a**39 + b**39))
        assert function(*point) == pytest.approx(expected, rel=1e-10, abs=0)
        assert function(np.append(point[0], [2 * point[1]] * 70), point[1])[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("build", [lambda *given: sq.lambdify([x, y], *given), standalone])
def test_every_kind_of_number_gives_a_numpy_float(build):
    one, several = build(x / y), build([x / y, sp.Integer(2), x], [x < y])
    for kind in (float, int, np.float64, np.float32, np.int64, np.array):
        assert type(one(kind(1), kind(4))) is np.float64
        assert one(kind(1), y=kind(4)) == 0.25
        assert [type(value) for value in several(kind(1), kind(4))] == [np.float64] * 3
        assert several(kind(1), kind(4)) == [0.25, 2, 1]
        assert np.isnan(several(kind(4), kind(1))).all()
    assert one(1.0, 0.0) == math.inf
    assert one(1j, 2.0) == 0.5j


def test_a_function_that_has_seen_floats_still_refuses_and_pickles():
    function = sq.lambdify([x, y], x / y)
    assert function(1.0, 4.0) == pickle.loads(pickle.dumps(function))(1.0, 4.0) == 0.25
    for wrong in [("1", 4.0), (True, 4.0), (None, 4.0), (1.0,), (1.0, 2.0, 3.0)]:
        with pytest.raises(sq.ParameterError):
            function(*wrong)


@pytest.mark.parametrize("place", [0, 70_000, -1])
@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-6, 1e-9, -1e-5, -1e-9, -0.5])
def test_one_point_that_cancels_in_a_long_array_is_not_passed_with_its_block(place, gap):
    loads = np.full(140_000, 0.3)
    loads[place] = 1 - gap
    values = sq.lambdify([x, y], 1 / (1 - x**3 * y / 7))(loads, 7)
    expected = [float(1 / (1 - Fraction(repr(load)) ** 3)) for load in (0.3, 1 - gap)]
    assert [values[1], values[place]] == pytest.approx(expected, rel=1e-10)
