"""Other compiled code calls a function of the C back end."""

import ctypes
import gc
import math

import pytest
from scipy import LowLevelCallable, integrate

import symq as sq
from symq.evaluation.code import compiled
from tests.support import LAMBDA, T, X, jobs


@pytest.mark.slow
def test_quad_integrates_a_tail_after_its_function_is_gone(cc):
    tail = sq.lambdify([T], sq.LevyQueue(jobs(0.5, sq.Gamma(2.5, 2.5))).workload().sf(T), backend="c").ctypes
    compiled._built.cache_clear()
    gc.collect()
    # The Pollaczek–Khinchine mean.
    assert integrate.quad(LowLevelCallable(tail), 0, 60)[0] == pytest.approx(0.5 * 1.4 / (2 * 0.5), abs=1e-8)


def test_several_formulas_are_written_to_an_array(cc):
    function, out = sq.lambdify([X, T], [X + T, X / T], where=[X < 5], backend="c").ctypes, (ctypes.c_double * 2)()
    function(3, 2, out)
    assert list(out) == [5, 1.5]
    function(6, 2, out)
    assert all(map(math.isnan, out))


@pytest.mark.slow
def test_a_numba_loop_calls_a_tail(cc):
    numba = pytest.importorskip("numba")
    tail = sq.lambdify([LAMBDA, T], sq.LevyQueue(jobs(LAMBDA)).workload().sf(T), backend="c").ctypes

    @numba.njit
    def total(rate):
        result = 0.0
        for t in range(100):
            result += tail(rate, t)
        return result

    assert total(0.5) == pytest.approx(0.5 / (1 - math.exp(-0.5)), rel=1e-12)


@pytest.mark.parametrize("refused", ["-march=native", "-ftree-vectorize"])
def test_a_compiler_may_refuse_to_tune(refused, cc, tmp_path, monkeypatch):
    compiler = tmp_path / "cc"
    compiler.write_text(f'#!/bin/sh\ncase "$*" in *{refused}*) exit 1;; esac\nexec "{cc}" "$@"\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))
    assert sq.lambdify([X], X + 1, backend="c")(2) == 3
