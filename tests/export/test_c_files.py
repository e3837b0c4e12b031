import subprocess

import numpy as np
import pytest
import sympy as sp

import symq as sq
from tests.support import X, jobs

MAIN = '#include <stdio.h>\nint main(void) { printf("%.12f %.12f", late(1.5), late_log(1.5)); return 0; }\n'


@pytest.mark.parametrize("included", [True, False])
def test_two_files_go_into_one_program(included, cc, tmp_path):
    laws = {
        name: sq.LevyQueue(jobs(0.5, sq.Gamma(shape, 1))).workload()
        for name, shape in [("late", 0.5), ("late_log", 1.5)]
    }
    for name, law in laws.items():
        (tmp_path / f"{name}.c").write_text(sq.to_c(name, [X], law.sf(X)))
    lines = [f'#include "{name}.c"\n' if included else f"double {name}(double);\n" for name in laws]
    (tmp_path / "main.c").write_text("".join(lines) + MAIN)
    files = ["main.c", *(f"{name}.c" for name in laws if not included)]
    subprocess.run([cc, "-std=c99", "-pedantic-errors", *files, "-o", "main", "-lm"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "main"], capture_output=True, check=True).stdout.split()
    assert list(map(float, printed)) == pytest.approx([law.sf(1.5) for law in laws.values()], abs=1e-8)


@pytest.mark.parametrize("name", ["symq_min", "formula_symq_min", "formula symq min"])
def test_an_argument_does_not_hide_the_run_time(name, cc):
    x = sp.Symbol(name)
    assert sq.lambdify([x], sp.Min(x, 1), backend="c")(np.array([0.5, 2])).tolist() == [0.5, 1]


@pytest.mark.parametrize("spelling", ["{}", '"{}" -O1', "{} -O1"])
def test_the_compiler_may_have_backslashes_and_spaces(spelling, cc, tmp_path, monkeypatch):
    compiler = tmp_path / r"C:\Program Files\bin\cc.exe"
    compiler.write_text(f'#!/bin/sh\nexec "{cc}" "$@"\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", spelling.format(compiler))
    assert sq.lambdify([X], X + 1, backend="c")(2) == 3


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("CC", r'"C:\none\cc.exe')
    with pytest.raises(sq.UnsupportedError, match=r"C:\\none\\cc.exe was not found"):
        sq.lambdify([X], X + 1, backend="c")
