"""Values that rounding would turn into 0, and real values with complex parts."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

import symq as sq
from tests.support import S

A, B, T = sp.symbols("a b t", positive=True)
NOISE = sp.log(A) - 2 * sp.log(B)


def in_python(args, formula):
    module = {}
    exec(sq.to_python("f", args, formula), module)
    return module["f"]


@pytest.mark.parametrize(
    ("formula", "point", "expected"),
    [
        ((sp.sqrt(A) - B) / NOISE, (0.49, 0.7), 0.35),
        ((A - B) / (sp.log(3 * A) - sp.log(3) - sp.log(B)), (0.7, 0.7 + 1e-16), 0.7),
        ((sp.cos(A) - sp.cos(B)) ** 2, (1e-9, 2e-9), 2.25e-36),
        ((sp.cos(A) - sp.cos(B)) ** sp.Rational(4, 3), (1e-9, 2e-9), 1.5e-18 ** (4 / 3)),
        (A**200 / (1 + B) ** 200, (30, 39), 0.75**200),
        (A**60 / B**60, (1e-6, 2e-5), 0.05**60),
        (1 / sp.gamma(sp.cos(A) - sp.cos(B)), (1e-9, 2e-9), 1.5e-18),
        ((A - B) * sp.tan(sp.pi * A / (2 * B)), (0.7, 0.7), -1.4 / np.pi),
        ((A - B) / sp.sin(sp.pi * A / B), (0.7, 0.7), -0.7 / np.pi),
    ],
)
def test_rounding_gives_no_false_zero(formula, point, expected):
    close = pytest.approx(expected, rel=1e-10, abs=0)
    assert sq.lambdify([A, B], formula)(*point) == close
    standalone = in_python([A, B], formula)(*point)
    assert np.isnan(standalone) or standalone == close


def test_the_error_of_a_power_does_not_stop_an_inversion():
    power = sp.Rational(106, 100)
    assert sq.lambdify([T], sq.invert(S**-power, S, T))(1) == pytest.approx(float(1 / sp.gamma(power)), rel=1e-9)


def test_a_removable_point_of_the_workload_at_an_exponential_time():
    queue = sq.LevyQueue(sq.CompoundPoisson(0.4, sq.Exponential(1)))
    assert float(queue.workload_at_exponential_time(0.8).lst(1)) == pytest.approx(8 / 9, rel=1e-10)


def test_the_workload_at_load_one():
    queue = sq.LevyQueue(sq.CompoundPoisson(1, sq.Gamma(0.5, 0.5)))
    assert float(queue.workload_at(10).atom()) == pytest.approx(0.2154390104975086, abs=1e-8)


DAMPED = sq.invert(1 / (S**2 + 2 * A * S + 1), S, T)
DAMPINGS = np.array([0.1, 0.5, 2])
AT_THREE = (np.exp(-3 * DAMPINGS) * np.sin(3 * (w := np.emath.sqrt(1 - DAMPINGS**2))) / w).real


def test_generated_python_takes_conjugate_poles():
    assert in_python([A, T], DAMPED)(DAMPINGS, 3) == pytest.approx(AT_THREE, rel=1e-12)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_generated_c_takes_conjugate_poles(tmp_path):
    (tmp_path / "f.c").write_text(sq.to_c("f", [A, T], DAMPED))
    subprocess.run(["cc", "-std=c99", "-fPIC", "-shared", "f.c", "-o", "f.so", "-lm"], cwd=tmp_path, check=True)
    f = ctypes.CDLL(str(tmp_path / "f.so")).f
    f.argtypes, f.restype = [ctypes.c_double] * 2, ctypes.c_double
    assert [f(a, 3) for a in DAMPINGS] == pytest.approx(AT_THREE, rel=1e-12)


def test_generated_code_gives_no_real_value_for_a_complex_one():
    assert np.isnan(in_python([A, T], sp.exp(T * sp.sqrt(A - 1)))(0.5, 3))
