"""Waves, steps and narrow peaks that no list of forms points out."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import symq as sq
from symq.kinds.inversions.doubles.inversion import invert
from symq.kinds.inversions.nodes import Density
from tests.support import HALF, R, S, T, jobs

IN_DOUBLES = pytest.mark.parametrize("backend", ["numpy", "c"])


def in_doubles(formula, backend):
    """Without the fall back on mpmath."""
    function = sq.lambdify([T], formula, backend=backend)
    return lambda t: function.in_doubles([np.asarray(t, dtype=float)])[0]


def ringing(frequency, size=HALF):
    return 1 / (1 + S) + size * (1 + S) / ((1 + S) ** 2 + frequency**2)


def rung(t, frequency, size=0.5):
    return np.exp(-t) * (1 + size * np.cos(frequency * t))


def busy_tail(shape, rate, t):
    """Takács's sum for Gamma jobs of mean 1."""
    n = np.arange(1, 3000)
    masses = stats.nbinom.pmf(n - 1, shape * n, shape / (shape + rate)) / n
    return np.sum(masses * stats.gamma.sf(t, shape * n + n - 1, scale=1 / (shape + rate)))


@pytest.mark.parametrize(
    ("frequency", "size", "backend"), [(1500, HALF, "numpy"), (700, R(1, 10**8), "numpy"), (700, R(1, 10**8), "c")]
)
def test_a_damped_oscillation(frequency, size, backend, cc):
    t = np.array([0.5, 3, 8])
    values = in_doubles(Density(ringing(frequency, size), S, T), backend)(t)
    assert values == pytest.approx(rung(t, frequency, float(size)), abs=1e-10)


def test_mpmath_does_not_agree_with_itself_on_a_short_sum():
    value = sq.lambdify([T], Density(ringing(300), S, T), backend="mpmath")(3)
    assert float(value) == pytest.approx(rung(3, 300), abs=1e-14)


def test_too_fast_a_wave_is_refused():
    with pytest.raises(sq.AccuracyError):
        sq.lambdify([T], Density(ringing(10**6), S, T))(3)


@IN_DOUBLES
def test_an_oscillation_that_starts_late(backend, cc):
    density = in_doubles(Density(1 / (1 + S) + sp.exp(-30 * S) * ringing(200), S, T), backend)
    assert density(33) == pytest.approx(np.exp(-33) + rung(3, 200), abs=1e-8)


def test_busy_periods_of_nearly_fixed_jobs():
    erlangs = sum(sq.Erlang(20, rate) for rate in (90, 95, 100, 105, 110))
    tail = in_doubles(sq.LevyQueue(jobs(0.9, erlangs)).busy_period().sf(T), "numpy")
    assert tail(22.25) == pytest.approx(0.09785646391981943, abs=1e-10)
    inverse_gaussian = sq.Distribution.from_lst(sp.exp(1000 * (1 - sp.sqrt(1 + S / 500))), S)
    density = in_doubles(sq.LevyQueue(jobs(0.9, inverse_gaussian)).busy_period().pdf(T), "numpy")
    assert density(30) == pytest.approx(0.005275790752369514, abs=1e-10)


def test_a_far_tail_keeps_its_steps():
    tail = in_doubles(sq.LevyQueue(jobs(0.3, sq.Erlang(400, 400))).busy_period().sf(T), "numpy")
    assert tail(60.3) == pytest.approx(busy_tail(400, 0.3, 60.3), rel=1e-6, abs=0)


def test_a_sweep_surveys_each_point():
    shape = sp.Symbol("k", positive=True)
    tail = sq.lambdify([shape, T], sq.LevyQueue(jobs(HALF, sq.Gamma(shape, shape))).busy_period().sf(T))
    shapes = [0.3, 2, 3000]
    assert tail(shapes, 20.2) == pytest.approx([busy_tail(k, 0.5, 20.2) for k in shapes], abs=1e-10)


@IN_DOUBLES
def test_a_peak_with_nothing_below_it(backend, cc):
    """Kendall's identity. Between its peaks this transform is under 1e-100."""
    n = np.arange(2000, 3500)
    expected = 0.1 * np.sum(stats.poisson.pmf(n, 2700) * stats.gamma.pdf(2700, 10_000 * n, scale=1e-4))
    passage = sq.LevyQueue(jobs(0.9, sq.Gamma(10_000, 10_000))).first_passage(300)
    assert in_doubles(passage.pdf(T), backend)(3000) == pytest.approx(expected, abs=1e-9)


def with_no_hints(transform, t):
    with np.errstate(all="ignore"):
        return invert(transform, None, None, None, np.array(t), (), False, 2e-11, 0.0, False, False, ())[0]


def test_kinks_that_nothing_announces():
    t = [0.5, 0.999, 1, 1.001, 3]
    values = with_no_hints(lambda s: (1 + np.expm1(-s) / s) / s, t)
    assert values == pytest.approx(np.maximum(1 - np.array(t), 0), abs=1e-8)


def test_jumps_that_nothing_announces_are_passed_or_refused():
    *between, at_jump = with_no_hints(lambda s: -np.expm1(30 * np.expm1(-s)) / s, [25.5, 30.1, 30])
    assert between == pytest.approx(stats.poisson.sf([25, 30], 30), abs=1e-8)
    assert np.isnan(at_jump)


def test_a_truncated_gamma_law():
    third = R(1, 3)
    law = sq.Distribution.from_lst(sp.lowergamma(third, S + 1) / sp.lowergamma(third, 1) / (S + 1) ** third, S)
    t = np.array([0.5, 0.99, 1.2])
    expected = 1 - special.gammainc(1 / 3, np.minimum(t, 1)) / special.gammainc(1 / 3, 1)
    assert law.sf(t) == pytest.approx(expected, abs=1e-8)


def test_a_long_array_keeps_a_narrow_smooth_peak():
    t = np.linspace(0.1, 10, 1500)
    density = sq.lambdify([T], Density(1 / (1 + S) + (1 + S / 10_000) ** R(-60_001, 2), S, T))
    assert density(t) == pytest.approx(np.exp(-t) + stats.gamma.pdf(t, 30_000.5, scale=1e-4), abs=1e-8)


@pytest.mark.slow
def test_a_long_array_keeps_a_narrow_box():
    t = np.append(np.linspace(0.1, 10, 21_001) + 1e-4, 3.0005)
    density = sq.lambdify([T], Density(1 / (1 + S) + (sp.exp(-3 * S) - sp.exp(-R(3001, 1000) * S)) / S, S, T))
    assert density(t) == pytest.approx(np.exp(-t) + ((t > 3) & (t < 3.001)), abs=1e-8)


@pytest.mark.parametrize(
    ("size", "level", "cutoff", "t", "expected", "error", "backend"),
    [
        (sq.Deterministic(1), 20, 21, 38.1, 0.5213801701349053, 1e-4, "numpy"),
        (sq.Deterministic(1), 5, 60, 75.1, 0.01432034190281631, 1e-4, "c"),
        (sq.Erlang(200, 200), 30, 31, 57.25, 0.5346475111505611, 1e-8, "numpy"),
    ],
)
def test_a_cut_off_passage_keeps_its_steps(size, level, cutoff, t, expected, error, backend, cc):
    passage = sq.LevyQueue(jobs(0.9, size)).first_passage(level, cutoff=cutoff)
    assert in_doubles(passage.sf(T), backend)(t) == pytest.approx(expected, abs=error)


@IN_DOUBLES
def test_a_due_date_wait_at_the_edge(backend, cc):
    """An urgent job waits whenever the server is busy."""
    wait = sq.DueDatePriority([jobs(0.4, sq.Deterministic(1))] * 2, 2.3).waiting_time(1)
    assert in_doubles(wait.sf(T), backend)([0, 1e-15]) == pytest.approx([0.8, 0.8], abs=1e-4)


@pytest.mark.slow
@IN_DOUBLES
def test_a_step_at_the_cutoff_is_not_averaged(backend, cc):
    """With unit jobs the passage takes a whole time, so its tail is constant from 8 to 9."""
    passage = sq.LevyQueue(jobs(0.9, sq.Deterministic(1))).first_passage(5, cutoff=8)
    near, further = in_doubles(passage.sf(T), backend)([8 + 1e-7, 8.5])
    expected = 1 - sum(5 / n * stats.poisson.pmf(n - 5, 0.9 * n) for n in range(5, 9))
    assert further == pytest.approx(expected, abs=1e-4)
    assert np.isnan(near) or near == pytest.approx(expected, abs=1e-4)
