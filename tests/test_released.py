"""What programs that were written against either released version rely on."""

import pickle
import subprocess
import warnings
from fractions import Fraction
from math import comb, factorial

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp

import symq as sq
from tests.support import HALF, LAMBDA, MU, B, R, S, T, X, jobs, same

Z = sp.exp(-S)
JOBS = [jobs(LAMBDA, sq.Exponential(3)), jobs(R(1, 5), sq.Exponential(3))]


def test_sympys_algebra_sees_into_a_transform_with_a_root():
    transform = sq.StaticPriority(JOBS).waiting_time(2).lst(S)
    above, below = sp.fraction(transform)
    assert below.has(S) and same(above / below, transform)
    alone = transform.subs(LAMBDA, 0)
    assert sp.apart(alone, S) == R(14, 15) + R(14, 15) / (5 * S + 14)
    assert sp.solve(alone - R(19, 20), S) == [R(42, 5)]
    assert "s" in sp.ccode(sq.AccumulatingPriority(JOBS, [1, B]).waiting_time(2).lst(S).subs(B, 1))
    with_rate = sq.StaticPriority([jobs(HALF, sq.Exponential(3)), jobs(MU, sq.Exponential(3))]).waiting_time(2).lst(S)
    (rate,) = sp.solve(with_rate - R(9, 10), MU, check=False)
    assert float(with_rate.subs(MU, rate).subs(S, 2)) == pytest.approx(0.9)


def test_sympys_series_and_limits_of_it_stay_right():
    wait = sq.StaticPriority(JOBS).waiting_time(2)
    transform, cobham = wait.lst(S), (LAMBDA + R(1, 5)) / ((3 - LAMBDA) * (R(14, 5) - LAMBDA))
    assert same(sp.series(2 * transform / (1 + S), S, 0, 2).removeO().coeff(S), -2 * cobham - 2)
    assert same(sp.limit((1 - transform) / S, S, 0), cobham)
    assert same(sp.limit(sp.diff(transform, S), S, 0), -cobham)
    assert sp.series(transform.subs(LAMBDA, 1), S, 0, 2).removeO() == 1 - S / 3


def test_it_is_an_ordinary_expression():
    transform = sq.StaticPriority(JOBS).waiting_time(2).lst(S)
    rebuilt = sp.Mul(*transform.args)
    assert rebuilt == transform == pickle.loads(pickle.dumps(transform)) and len({rebuilt, transform}) == 1
    assert transform - rebuilt == 0 and (transform * sp.eye(2))[0, 0] == transform
    assert (1 - transform).evalf(subs={LAMBDA: 1, S: 1e-20}) * 1e20 == pytest.approx(1 / 3)


def test_a_long_transform_with_few_roots_is_written_out():
    size = sq.HyperExponential([R(1, 4)] * 4, [1, 2, 3, 4])
    assert sq.AccumulatingPriority([jobs(R(1, k), size) for k in (5, 6, 7)], [3, 2, 1]).waiting_time(1).lst(S).is_Mul
    rates = range(1, 301)
    workload = sq.LevyQueue(jobs(HALF, sq.HyperExponential([R(1, 300)] * 300, rates))).workload()
    mean, at_one = (sum(Fraction(1, 300 * (rate + s)) for rate in rates) for s in (0, 1))
    assert workload.lst(1) == (1 - mean / 2) / (1 - at_one / 2)


@pytest.mark.parametrize("size", [25, 120])
def test_a_long_chain_in_series_is_erlangs_law(size):
    law = sq.PhaseType(np.eye(size, dtype=int)[0], np.eye(size, k=1, dtype=int) - np.eye(size, dtype=int))
    assert (law.lst(1), law.lst(sp.I), law.lst(S)) == (HALF**size, (1 / (1 + sp.I)) ** size, (1 + S) ** -size)
    assert sq.LevyQueue(jobs(R(1, 200), law)).workload().lst(1) == (200 - size) / (199 + HALF**size)


def test_a_long_coxian_chain_is_exact():
    def coxian(size, rates):
        return sq.PhaseType([1] + [0] * (size - 1), np.eye(size, k=1, dtype=int) - np.diag(rates))

    value = Fraction(151, 152)
    for rate in range(150, 1, -1):
        value = (rate - 1 + value) / (rate + 1)
    assert coxian(150, range(2, 152)).lst(1) == value
    assert same(coxian(25, [2] * 24 + [1]).sf(T), sp.exp(-T))


@pytest.mark.parametrize("size", [25, 80])
def test_a_chain_with_many_rates_can_be_differentiated(size):
    rates = np.arange(2, size + 2)
    generator = np.eye(size, k=1, dtype=int) - np.diag(rates)
    law = sq.PhaseType([1] + [0] * (size - 1), generator)
    resolvent, exits = np.linalg.inv(np.eye(size) - generator), -generator.sum(axis=1)
    value, slope = resolvent[0] @ exits, -resolvent[0] @ resolvent @ exits
    assert sp.count_ops(law.lst(S)) < size, "SymPy would not finish the derivative of the nested fractions"
    assert float(law.lst(S).diff(S).subs(S, 1)) == pytest.approx(slope, rel=1e-12)
    workload, idle = sq.LevyQueue(jobs(1, law)).workload(), 1 - float(law.mean())
    assert float(workload.lst(S).diff(S).subs(S, 1)) == pytest.approx(idle * (value - 1 - slope) / value**2, rel=1e-10)


def test_a_long_chain_in_floats_has_a_formula_too():
    assert sp.fraction(sq.PhaseType(np.eye(30)[0], np.eye(30, k=1) - np.eye(30)).lst(S))[1] == (1 + S) ** 30


@pytest.mark.parametrize("k", [0, 1, 200, 1000])
def test_far_masses_are_exact(k):
    def geometric_after(mass):
        return sum(mass(j) * Fraction(1, 2 ** (k - j)) for j in range(k))

    geometric, poisson = sq.Geometric(HALF), geometric_after(lambda j: Fraction(1, factorial(j)))
    assert (sq.Poisson(1) + geometric).pmf(k) == poisson * sp.exp(-1)
    mixed = sq.Mixture([HALF, HALF], [sq.Poisson(1), sq.Poisson(3)]) + geometric
    threes = geometric_after(lambda j: Fraction(3**j, factorial(j)))
    assert mixed.pmf(k) == poisson * sp.exp(-1) / 2 + threes * sp.exp(-3) / 2
    assert (sq.Empirical(range(250)) + geometric).pmf(k) == geometric_after(lambda j: Fraction(j < 250, 250))
    assert sq.Distribution.from_lst((2 - Z) ** -HALF, S).pmf(k) == R(comb(2 * k, k), 8**k) / sp.sqrt(2)
    catalan = sq.Distribution.from_lst((3 - sp.sqrt(9 - 8 * Z)) / (2 * Z), S)
    assert catalan.pmf(k) == R(comb(2 * k, k), k + 1) * R(2, 9) ** k * R(2, 3)


def test_masses_with_no_short_recurrence_are_exact():
    assert sq.Distribution.from_lst(sp.log(1 - Z / 2) / sp.log(HALF), S).pmf(110) == HALF**110 / 110 / sp.log(2)
    expected = sum(LAMBDA**j / factorial(j) * HALF ** (120 - j) for j in range(120)) * sp.exp(-LAMBDA)
    assert sp.expand((sq.Poisson(LAMBDA) + sq.Geometric(HALF)).pmf(120) - expected) == 0


def test_a_far_mass_of_a_queue_is_still_a_float():
    assert sq.LevyQueue(jobs(HALF, sq.Gamma(HALF, 1))).number_in_system().pmf(200).is_Float


@pytest.mark.parametrize("labels", [(5, 9), (0, 7)])
def test_a_series_of_inputs_goes_by_position_and_by_label(labels):
    model = sq.StaticPriority(pd.Series([jobs(LAMBDA), jobs(R(3, 10))], index=labels)).subs({LAMBDA: R(1, 5)})
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert [each.waiting_time(k).mean() for k in (1, 2, *labels)] == [R(5, 8), R(5, 4)] * 2


def test_a_label_that_could_be_a_position_is_a_name():
    model = sq.StaticPriority(pd.Series([jobs(R(1, 5)), jobs(R(3, 10))], index=[2, 7]))
    assert model.waiting_time(2).mean() == R(5, 8)
    with pytest.raises(sq.ParameterError, match="no class 1"):
        model.waiting_time(1)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_arguments_with_different_labels_go_by_position(backend):
    ratio, years = sq.lambdify([X, T], X / T, backend=backend), pd.Series([1.0, 3, 12], index=[2020, 2021, 2022])
    with pytest.warns(UserWarning, match="paired by position"):
        assert list(ratio(years.iloc[1:], years.iloc[:-1])) == [mpmath.mpf(3), 4]
    with warnings.catch_warnings(action="error"):
        assert list(ratio(years.iloc[1:], years.iloc[:-1].to_numpy())) == [3, 4]
        assert list(ratio(years, years.iloc[::-1])) == [1, 1, 1]


@pytest.mark.parametrize("inputs", [dict(zip("ab", JOBS)), pd.Series(JOBS, index=[5, 9])])
@pytest.mark.parametrize("labels", [["a", "B"], ["a", "a"]])
def test_rates_with_different_labels_go_by_position(inputs, labels):
    with pytest.warns(UserWarning, match="paired by position"):
        assert list(sq.AccumulatingPriority(inputs, pd.Series([3, 2], index=labels)).rates) == [3, 2]


NAMES = {
    "xhat": r"\hat{x}",
    "lambdabar": r"\bar{\lambda}",
    "muhatdot_1": r"\dot{\hat{\mu}}_{1}",
    "lamda": r"\lambda",
    "hbar": r"\hbar",
    r"\rate": r"\rate",
    r"\rate_1": r"\rate_{1}",
    r"\vect{x}^2": r"\vect{x}^2",
    "lambda_surgical": r"\lambda_{\mathrm{surgical}}",
    "surgical": r"\mathit{surgical}",
}


@pytest.mark.parametrize("name", NAMES)
def test_names_print_by_sympys_conventions(name):
    assert sq.latex(sp.Symbol(name)) == NAMES[name]


def test_a_class_label_is_text():
    source = sq.latex(sq.StaticPriority({"that": JOBS[0], r"\rate": JOBS[1]}))
    assert "that" in source and r"\hat" not in source and r"\rate" not in source


def test_names_and_their_powers_compile(pdflatex, tmp_path):
    defined = [sq.define(name, B) for name in ("W^*", "W^{(1)}", "W_1^+", "W'")] + [sq.define("W^*", B * S, S)(X)]
    things = [name**power for name in [*map(sp.Symbol, [*NAMES, "xprime"]), *defined] for power in (2, -2, X)]
    (tmp_path / "paper.tex").write_text(sq.latex_document(things), encoding="utf-8")
    done = subprocess.run([pdflatex, "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-2000:]
