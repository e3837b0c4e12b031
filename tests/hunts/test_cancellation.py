"""Formulas with a planted 0/0 or cancellation, in every code path, against plain mpmath at 100 digits and more."""

import random
import shutil

import mpmath
import numpy as np
import pytest
import sympy as sp

import symq as sq

A, B, C = SYMBOLS = sp.symbols("a b c", positive=True)
HALF = sp.S.Half
CURVES = [
    lambda x: x,
    lambda x: x**2,
    lambda x: x**3 + x,
    lambda x: 1 / (1 + x),
    lambda x: x / (3 + x**2),
    lambda x: x ** sp.Rational(1, 3),
    lambda x: x**C,
    lambda x: sp.exp(-x),
    lambda x: sp.exp(-C * x) / (1 + x),
    lambda x: sp.log(1 + x),
    lambda x: sp.gamma(x + 2),
    sp.sqrt,
    sp.log,
    sp.exp,
    sp.sin,
    sp.cos,
    sp.atan,
    sp.tanh,
    sp.erf,
]
# Each is 0 at 0, and cancels beside it or takes the rounding of a constant.
ZEROS = [
    lambda x: x,
    lambda x: x,
    lambda x: sp.exp(x) - 1,
    lambda x: sp.log(1 + x),
    lambda x: sp.sqrt(1 + x) - 1,
    lambda x: (1 + x) ** C - 1,
    lambda x: sp.sin(sp.pi * (1 + x)),
    lambda x: 1 / sp.tan(sp.pi * (HALF + x)),
    lambda x: 1 / sp.gamma(x),
    sp.sinh,
]
# Two ways to one number, where b is the function of a that comes last.
MEETINGS = [
    (A, B, A),
    (A, 3 * B, A / 3),
    (A**2, B, A**2),
    (A, sp.sqrt(B), A**2),
    (A * C, B, A * C),
    (A + C, B, A + C),
    (A / (A + C), A / B, A + C),
]


def question(rng):
    """A formula and a point, at or beside the curve on which its parts vanish."""
    left, right, b = rng.choice(MEETINGS)

    def zero():
        curve, shape = rng.choice(CURVES), rng.random()
        if shape < 0.15:
            return sp.log(left / right)
        if shape < 0.25:
            return sp.expand_log(sp.log(left) - sp.log(right))
        return rng.choice(ZEROS if shape < 0.6 else ZEROS[:1])(curve(left) - curve(right))

    power = rng.choice([1, 1, 1, 2, 3, HALF, sp.Rational(2, 3), C])
    formula = rng.choice(
        [
            lambda: zero() / zero(),
            lambda: zero() / zero(),
            lambda: zero() * zero() / zero() ** 2,
            lambda: (zero() ** 2) ** power / (zero() ** 2) ** power,
            lambda: (zero() ** 2) ** power,
            lambda: zero() * zero(),
            lambda: zero() * (1 + 1 / zero()),
            lambda: 1 / (1 + 1 / zero()),
        ]
    )()
    formula = rng.choice([formula] * 9 + [formula * (5 * C) ** 300 / (5 * C + 1) ** 300, formula + (A / 7) ** C])
    formula = rng.choice([formula, formula, C + formula, sp.exp(-A) * formula, sp.atan(formula), 1 / (2 + formula**2)])
    a = sp.Rational(3 * rng.randint(1, 60), 100) / rng.choice([1, 1, 1, 10**5, 10**9])
    c = sp.Rational(rng.randint(1, 25), 10)
    gap = rng.choice([0, 0, 0, sp.Rational(rng.choice([-1, 1]), 10 ** rng.randint(2, 16))])
    return formula, [float(x) for x in (a, b.subs({A: a, C: c}) * (1 + gap), c)]


def truths(formula, point):
    """The value with the floats read as decimals, and as they are stored. At 0/0 it is the limit."""
    plain, values = sp.lambdify(SYMBOLS, formula, "mpmath"), []
    with mpmath.workdps(400):
        for read in (repr, float):
            a, b, c = (mpmath.mpf(read(x)) for x in point)
            far, near = (plain(a, b * (1 + mpmath.mpf(10) ** -digits), c) for digits in (100, 150))
            values.append(0 if abs(near) < abs(far) / 2 else near)
    return values


def generated(formula):
    module = {}
    exec(sq.to_python("f", SYMBOLS, formula), module)
    return module["f"]


def removable_point(rng):
    """From an empty start, the workload at a time of rate q has the transform q (1 − s/Φ(q))/(q − φ(s))."""
    rate, shape, root = (sp.Rational(rng.randint(1, 30), 10) for _ in range(3))
    shape = rng.choice([1, 2, shape])
    exponent = A - rate * (1 - (1 + A / shape) ** -shape)
    while exponent.subs(A, root) <= 0:
        root *= 2
    q = exponent.subs(A, root)
    queue = sq.LevyQueue(sq.CompoundPoisson(float(rate), sq.Gamma(shape, shape)))
    value = float(queue.workload_at_exponential_time(float(q)).lst(float(root)))
    limit = float(q / root / exponent.diff(A).subs(A, root))
    assert value == pytest.approx(limit, rel=1e-9), f"float gives {value} for {queue} at q = {q}, s = {root}"


def trial(seed):
    rng = random.Random(seed)
    if rng.random() < 0.1:
        return removable_point(rng)
    formula, point = question(rng)
    expected = truths(formula, point)
    paths = {name: lambda name=name: sq.lambdify(SYMBOLS, formula, backend=name) for name in ("numpy", "mpmath", "c")}
    paths["to_python"] = lambda: generated(formula)
    if not shutil.which("cc"):
        del paths["c"]
    refusals = []
    for name, build in paths.items():
        try:
            value = complex(build()(*point))
        except sq.SymqError as error:
            refusals.append(error)
            continue
        # Standalone code refuses by nan, and keeps a rational formula up to a larger error.
        if name == "to_python" and np.isnan(value):
            continue
        tolerance = 1e-4 if name == "to_python" and formula.is_rational_function() else 1e-9
        is_right = any(abs(value - truth) <= tolerance * abs(truth) + 1e-100 for truth in expected)
        assert is_right, f"{name} gives {value} for {formula} at {point}, not {mpmath.nstr(expected[0], 15)}"
    if refusals:
        raise refusals[0]


@pytest.mark.parametrize("seed", range(8))
def test_cancellation(seed):
    trial(seed)
