"""Random closed forms at one point, on short arrays and on long ones, against SymPy's own code in mpmath."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp

import symq as sq

ARGUMENTS = x, y, z = sp.symbols("x y z", real=True)
COPIES = 700


def formula(draw, depth):
    if not depth:
        return draw.choice([x, y, z, x - y, 1 - x / y, 1 - z, x + z, z / 3, sp.Rational(draw.randint(1, 9), 7) + x])
    f, g = (formula(draw, draw.randrange(depth)) for _ in range(2))
    rational = [f + g, f - g, f - g + x, f * g, f / (g + y), f ** draw.choice([-3, 2, 7]) if f else f]
    size = f**2 + draw.choice([0, 1, z**2])
    others = [sp.exp(-size), sp.sqrt(size), sp.log(size + y**2), (size + 1) ** sp.Rational(2, 3), sp.atan(f), abs(f)]
    others += [sp.erfc(f), sp.Max(f, g), sp.Piecewise((f, z < 2), (g, True))]
    return draw.choice(rational * 3 + others)


def point(draw):
    scale = draw.choice([1, 1, 1, 1, 10.0 ** draw.randint(-40, 40)])
    first = draw.uniform(0.1, 3) * scale
    beside = first * (1 + draw.choice([-1, 1]) * 10 ** -draw.uniform(2, 6))
    third = draw.choice([draw.uniform(0.1, 3), draw.uniform(-1, 3), 1 - 10 ** -draw.uniform(2, 5)])
    return first, draw.choice([beside, draw.uniform(0.1, 3) * scale]), third


def trial(seed):
    draw = random.Random(seed)
    given, points = formula(draw, 3), [point(draw) for _ in range(6)]
    function, reference = sq.lambdify(ARGUMENTS, given), sp.lambdify(ARGUMENTS, given, "mpmath")
    short = function(*np.transpose(points))
    # Where doubles fail, each copy would be worked in mpmath.
    long = function.in_doubles(list(np.tile(np.transpose(points), COPIES)))[0]
    np.testing.assert_array_equal(long[:6], function.in_doubles(list(np.transpose(points)))[0], f"{given} at {points}")
    for at, in_array in zip(points, short):
        try:
            with mpmath.workdps(400):
                # mpmath gets the decimals that were typed, and doubles get their roundings.
                typed, rounded = (float(reference(*(mpmath.mpf(read(v)) for v in at))) for read in (repr, float))
        except (ZeroDivisionError, OverflowError):
            continue  # The formula has no value at this point, or mpmath cannot give it.
        slack = abs(typed - rounded) + 1e-10 * abs(typed) + 1e-100
        for found in (function(*at), in_array):
            assert found == typed or abs(found - typed) <= slack, f"{given} at {at}: {found}"


@pytest.mark.parametrize("seed", range(12))
def test_closed_forms_by_each_route(seed):
    trial(seed)
