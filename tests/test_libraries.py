"""symq among the libraries, tools and settings that its users have."""

import datetime
import io
import re
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sympy as sp

import symq as sq
from symq.evaluation import progress
from tests.conftest import tool
from tests.support import B, S, X, jobs

MINUTE = datetime.timedelta(minutes=1)


@pytest.mark.parametrize("labels", [["filled", "mask"], ["columns", "to_numpy"], ["sides", "drop_nulls"]])
def test_a_label_is_no_attribute(labels):
    values = pd.Series([3, 2], index=labels)
    assert sq.Exponential(1).sf(values) == pytest.approx(np.exp([-3, -2]))
    assert sq.Empirical(values).mean() == sp.Rational(5, 2)
    assert sq.HyperExponential(values / 5, values) == sq.HyperExponential([0.6, 0.4], [3, 2])
    assert sq.latex(values) == sq.latex([3, 2])


@pytest.mark.parametrize("column", [pd.Series, pd.DataFrame, pl.Series, pl.DataFrame, lambda x: pd.Series(x, [1, 2])])
def test_a_column_of_float32_keeps_its_decimals(column):
    values = column(np.array([0.7, 0.3], dtype=np.float32))
    assert sq.HyperExponential(values, values) == sq.HyperExponential([0.7, 0.3], [0.7, 0.3])
    assert sq.AccumulatingPriority([jobs(0.1)] * 2, values) == sq.AccumulatingPriority([jobs(0.1)] * 2, [0.7, 0.3])


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_polars_in_a_function(backend):
    assert list(sq.lambdify([X], 1 / X, backend=backend)(pl.Series([2, 4]))) == [0.5, 0.25]


@pytest.mark.parametrize("kind", [pl.Series, pd.Series, np.array, list, lambda x: pl.DataFrame({"a": x})])
@pytest.mark.parametrize("values", [[2.0, -1.0], [2.0, None], [2.0, np.nan], [2 * MINUTE, -MINUTE], [2 * MINUTE, None]])
def test_advice_on_bad_samples_runs(kind, values):
    samples, unit = kind(values), None if values[0] == 2 else "min"
    with pytest.raises(sq.ParameterError) as caught:
        sq.Empirical(samples, unit=unit)
    advice = str(caught.value).rpartition("pass ")[2]
    assert "timedelta64(0)" not in advice  # NumPy 2.5 warns of a duration with no unit.
    kept = eval(advice, {"samples": samples, "np": np, "pd": pd, "datetime": datetime})
    assert float(sq.Empirical(kept, unit=unit).mean()) == 2


@pytest.mark.parametrize("kind", [pl.Series, pd.Series])
def test_advice_on_durations_runs(kind):
    with pytest.raises(sq.ParameterError) as caught:
        sq.Exponential(1).sf(durations := kind([2 * MINUTE]))
    assert eval(str(caught.value).rpartition("as in ")[2], {"durations": durations, "numpy": np}) == [2]


@pytest.mark.parametrize("value", [np.float64(0.1234567890123456), np.float32(0.12345678), np.float32(1.2345678e-20)])
def test_print_options_change_nothing(value):
    def means():
        chain = sq.PhaseType(np.eye(25)[0], np.diag(np.full(25, -value)))
        return sq.Deterministic(value).mean(), sq.Empirical(np.array([value])).mean(), chain.mean()

    expected = means()
    with np.printoptions(legacy="1.13", precision=2):
        assert means() == expected


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(("stream", "is_shown"), [(None, False), (io.StringIO(), False), (Notebook(), True)])
def test_progress_needs_a_screen(monkeypatch, stream, is_shown):
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    monkeypatch.setattr(sys, "stderr", stream)
    assert float(sq.feasible(B, (0, 1), [B <= 0.5]).end) == pytest.approx(0.5)
    assert bool(stream and stream.getvalue()) == is_shown


@pytest.mark.parametrize("command", ["g++", "cc -fvisibility=hidden"])
def test_other_compilers_work(monkeypatch, command):
    tool(command.split()[0])
    monkeypatch.setenv("CC", command)
    assert sq.lambdify([X], sq.invert(1 / sp.sqrt(S), S, X), backend="c")(1.0) == pytest.approx(np.pi**-0.5)


@pytest.mark.skipif(sys.platform == "win32", reason="the compilers are shell scripts")
@pytest.mark.parametrize(
    "script",
    ["#!/bin/sh\nprintf 'erreur \\351' >&2; exit 1", "#!/no/such/shell", '#!/bin/sh\ncc -Dformula_array=other "$@"'],
)
def test_a_failing_compiler_is_named(monkeypatch, tmp_path, script):
    (wrapper := tmp_path / "wrapper").write_text(script + "\n")
    wrapper.chmod(0o755)
    monkeypatch.setenv("CC", str(wrapper))
    with pytest.raises(sq.UnsupportedError, match="wrapper gave no usable library"):
        sq.lambdify([X], 1 / X, backend="c")


def test_unloading_gives_back_the_users_formatters():
    shell = SimpleNamespace(display_formatter=pytest.importorskip("IPython.core.formatters").DisplayFormatter())
    latex = shell.display_formatter.formatters["text/latex"]
    latex.for_type(sp.Expr, lambda formula: "before")
    for _ in range(2):
        sq.load_ipython_extension(shell)
    assert "x" in latex(X)
    latex.for_type(sp.Rel, lambda formula: "since")
    sq.unload_ipython_extension(shell)
    assert (latex(X), latex(X < 1)) == ("before", "since")


def test_ciw_knows_the_moments_of_our_jobs():
    network = sq.to_ciw(sq.LevyQueue(jobs(0.1, sq.Uniform(2, 8)), speed=2))
    (job,) = network.customer_classes["Class 1"].service_distributions
    found = job.mean, job.variance, job.median, job.lower_limit, job.upper_limit
    assert found == pytest.approx((2.5, 0.75, 2.5, 1, 4))


@pytest.mark.parametrize(("name", "letter"), [("delta", r"\delta"), ("gamma", r"\gamma"), ("a", "a")])
def test_a_root_is_introduced_by_its_letter(name, letter):
    x = sq.symbols(name)
    root = sq.root(x - sp.exp(-B * (1 - x)), x, (0, 1))
    derivation = sq.Distribution.from_lst(root / (root + S), S).derive()
    assert re.search(rf"Let \${re.escape(letter)}\$ be", sq.latex(derivation, paragraphs=True))
