"""The functions in lanes against mpmath, and the work that a tail and a quantile take in C."""

import ctypes
import subprocess

import mpmath as mp
import numpy as np
import pytest

import symq as sq
from symq.evaluation.code.c_sources import definitions
from symq.evaluation.runtime.lanes import LANES
from tests.support import B, T, X, jobs

DRIVER = """void run(const symq_complex *points, symq_complex *values) {
    symq_lanes z, one_plus, first, out;
    for (int j = 0; j < %d; j++) symq_put(&z, j, points[j]), symq_put(&one_plus, j, 1 + points[j]);
    %s;
    for (int j = 0; j < %d; j++) values[j] = symq_lane(&out, j);
}"""
FUNCTIONS = {
    "symq_lanes_sqrt(&z, &out)": mp.sqrt,
    "symq_lanes_exprel(&z, &out)": lambda z: mp.expm1(z) / z,
    "symq_lanes_logrel(&z, &one_plus, &out)": lambda z: mp.log1p(z) / z,
    "symq_lanes_exprel(&z, &first); symq_lanes_exp_rest(&z, 2, &first, &out)": lambda z: (mp.expm1(z) - z) / z**2,
    "symq_lanes_logrel(&z, &one_plus, &first); symq_lanes_log_rest(&z, 2, &first, &out)": lambda z: (
        (mp.log1p(z) - z) / z**2
    ),
}


def built(source, cc, folder):
    (folder / "code.c").write_text(source)
    subprocess.run([cc, "-std=c99", "-fPIC", "-shared", "code.c", "-o", "code.so", "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "code.so"))


@pytest.mark.parametrize("call", FUNCTIONS)
def test_a_lane_is_accurate_or_leaves(call, cc, tmp_path):
    driver = DRIVER % (LANES, call, LANES)
    parts = ["#include <complex.h>\n#include <math.h>", *definitions([], [driver]), driver]
    library = built("\n".join(parts), cc, tmp_path)
    ordinary = [1e-20, 1e-3, 0.249, 0.251, 0.41, 0.57, 0.799, 0.801, 0.87, 1.22, 1.8, 2.5, 2 * np.pi, 40, 690]
    extreme = [1e-320, 1e-160, 1e-150, 750, 9e5, 1e9, 1e150, 1e160, 1e308]
    # Just outside its radius, a second remainder cancels eightfold.
    allowed = 1.2e-14 if "rest" in call else 1.5e-15
    for modulus in ordinary + extreme:
        points, values = modulus * np.exp(2j * np.pi * np.arange(LANES) / LANES), np.empty(LANES, complex)
        library.run(*(ctypes.c_void_p(array.ctypes.data) for array in (points, values)))
        assert modulus in extreme or np.isfinite(values).all()
        for z, value in zip(points[np.isfinite(values)], values[np.isfinite(values)]):
            with mp.workdps(50 if modulus in ordinary else 400):
                assert abs(value / FUNCTIONS[call](mp.mpc(z)) - 1) < allowed, z


def counting(formula, cc, folder):
    """The function in C, which also counts its inversions and the nodes that left their lanes."""
    source = sq.to_c("f", [X, B], formula)
    for counter, before in [("inversions", "int pieces = 1"), ("strays", "f_symq_put(out, j, function.at")]:
        assert source.count(before) == 1
        source = f"int {counter};\n" + source.replace(before, f"{counter}++{';' if 'int' in before else ','} {before}")
    library = built(source, cc, folder)
    library.f.restype, library.f.argtypes = ctypes.c_double, [ctypes.c_double] * 2
    return library.f, *(ctypes.c_int.in_dll(library, name) for name in ("inversions", "strays"))


def test_a_quantile_takes_few_inversions_and_they_stay_in_lanes(cc, tmp_path):
    wait = sq.AccumulatingPriority([jobs(0.3, sq.Gamma(2.3, 2.3))] * 2, [1, B]).waiting_time(2)
    quantile, inversions, strays = counting(wait.quantile(X), cc, tmp_path)
    tail = sq.lambdify([T, B], wait.sf(T))
    for level in (0.5, 0.9, 0.999, 1 - 1e-9):
        inversions.value = 0
        assert tail(quantile(level, 0.4), 0.4) == pytest.approx(1 - level, rel=1e-6, abs=0)
        assert 0 < inversions.value <= 8
    assert strays.value == 0
