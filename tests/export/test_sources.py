"""Methods from any file reach standalone Python and C."""

import ctypes
import importlib
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symq as sq
from symq.evaluation.code.c_sources import definitions
from symq.evaluation.code.python_sources import Sources

CUBE_ROOT = """
import functools
from math import pi as HALF_TURN

import numpy
import sympy
from numpy import cos

from symq.evaluation.runtime.bracketing import crossing

POWER = 3
UNUSED = sympy.Symbol("x")
decimals = 11


@functools.cache
def sign():
    return cos(HALF_TURN)


def method(level):
    root = crossing(lambda x, y: y + sign() * x**POWER, 0.0, numpy.inf, [level])
    return numpy.round(root, decimals=decimals)


def symbolic(x):
    return sympy.sqrt(x)
"""
SQUARE = """
POWER = 1
POWER += 1


def sign():
    return 1


def method(x):
    return sign() * x**POWER
"""


@pytest.fixture
def users_module(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def imported(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        names.append(name)
        return importlib.import_module(name)

    yield imported
    for name in names:
        del sys.modules[name]


def standalone(source, methods):
    sources = Sources(taken=["f"])
    own = sources.linked(source, methods)
    return "\n".join([*sources.imports, *sources.aliases, own, *sources.definitions])


def test_two_files_may_use_the_same_names(users_module):
    methods = {"first": users_module("cubes", CUBE_ROOT).method, "second": users_module("squares", SQUARE).method}
    source, module = standalone("def f(x):\n    return second(first(x))", methods), {}
    assert not re.search("symq|sympy|cubes|squares", source)
    exec(source, module)
    with np.errstate(all="ignore"):
        assert module["f"](125.0) == 25


def test_what_cannot_be_copied_is_refused(users_module):
    with pytest.raises(sq.UnsupportedError, match="no sympy"):
        standalone("def f(x):\n    return g(x)", {"g": users_module("symbols", CUBE_ROOT).symbolic})
    with pytest.raises(sq.UnsupportedError, match="with def"):
        standalone("def f(x):\n    return g(x)", {"g": lambda x: x})


def compiled(cc, folder, parts):
    headers = [f"#include <{name}.h>" for name in ("complex", "math", "stdlib")]
    (folder / "all.c").write_text("\n".join([*headers, *parts, ""]))
    flags = ["-std=c99", "-Wall", "-Werror", "-Wno-unused-function", "-fPIC", "-shared"]
    subprocess.run([cc, *flags, "all.c", "-o", "all.so", "-lm"], cwd=folder, check=True)
    return folder / "all.so"


def test_a_c_file_takes_its_constants_from_python(users_module, cc, tmp_path):
    users_module("weights", "SHIFT = -2\nWEIGHTS = (0.1, 1e-3)\n")
    (tmp_path / "half.c").write_text("/* A half. */\n\nstatic double symq_half(double x) { return x / 2; }\n")
    (tmp_path / "own.c").write_text(
        '/* A method. */\n#include "half.c"\n#pragma constants weights\n\n'
        "static double symq_own(void) { const double w[] = WEIGHTS; return symq_half(symq_pi)-SHIFT * w[1]; }\n"
    )
    entry = "double f(void) { return symq_own(); }"
    function = ctypes.CDLL(str(compiled(cc, tmp_path, [*definitions([tmp_path / "own.c"], [entry]), entry]))).f
    function.restype = ctypes.c_double
    assert function() == pytest.approx(math.pi / 2 + 0.002, rel=1e-15)


@pytest.mark.parametrize("file", sorted(Path(sq.__file__).parent.glob("kinds/**/*.c")), ids=lambda file: file.name)
def test_each_c_file_names_all_that_it_needs(file, cc, tmp_path):
    parts = definitions([file], [file.read_text()])
    assert len(parts) >= file.read_text().count("\n\n")
    compiled(cc, tmp_path, parts)


@pytest.mark.parametrize("name", ["evaluate", "invert", "blocks"])
def test_a_function_may_have_the_name_of_a_method(name):
    t, module = sp.Symbol("t"), {}
    tail = sq.Distribution.from_lst(1 / sp.sqrt(1 + t), t).sf(t)
    exec(sq.to_python(name, [t], tail), module)
    assert module[name](2.0) == pytest.approx(math.erfc(math.sqrt(2)), rel=1e-9)
