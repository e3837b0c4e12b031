import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from scipy import signal, special, stats

import symq as sq
from tests.support import HALF, B, R, S, T, jobs, md1_tail, priority_models, three_classes


def workload(source):
    return sq.LevyQueue(source).workload()


@pytest.mark.parametrize(
    ("source", "t", "expected"),
    [
        (jobs(R(1, 5), sq.Gamma(3, 2)), 3, 0.03163053435036268),
        (sq.GammaProcess(HALF, 2), 3, 0.0002609442596576217),
        (sq.InverseGaussianProcess(R(3, 10), 1), 3, 0.01392366698330632),
        (jobs(0.75, sq.Lomax(2.5, 1.5)), 100, 0.007208573149640968),
        (jobs(0.75, sq.Lomax(2.5, 1.5)), 10_000, 5.525026293788369e-6),
    ],
)
def test_values_from_two_mpmath_methods(source, t, expected):
    assert workload(source).sf(t) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("load", "t"), [(0.5, 190), (0.9999, 1e4), (0.9999, 1e6), (1e-6, 1), (1e-6, 100)])
def test_far_tails_and_extreme_loads(load, t):
    with mp.workdps(80):
        rho = mp.mpf(str(load))
        expected = mp.invertlaplace(lambda s: 1 / s - (1 - rho) / (s - rho + rho / mp.sqrt(1 + 2 * s)), t)
    value = workload(jobs(load, sq.Gamma(HALF, HALF))).sf(t)
    assert value == pytest.approx(float(expected), rel=1e-6, abs=0)
    assert abs(value - expected) < 1e-10


def test_a_far_tail_through_an_implicit_root():
    assert three_classes().waiting_time(3).sf(500) == pytest.approx(4.855949617788181e-33, rel=1e-6, abs=0)


def test_a_light_lomax_tail_moves_to_mpmath():
    """Far out, the tail is ρ/(1 − ρ) times that of the excess."""
    t = 10_000
    assert workload(jobs(0.5, sq.Lomax(7, 6))).sf(t) == pytest.approx((1 + t / 6) ** -6, rel=3e-3, abs=0)


def test_md1_on_and_beside_its_kinks():
    times = [1e-6, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 1.001, 2 - 1e-7, 2, 3, 5.0001, 40, 150]
    expected = np.array([float(md1_tail(0.8, t)) for t in times])
    values = workload(jobs(0.8, sq.Deterministic(1))).sf(times)
    assert values == pytest.approx(expected, abs=1e-8)
    assert values == pytest.approx(expected, rel=1e-6, abs=0)


def test_the_md1_busy_period_is_borel():
    times = [0.5, 1, 1.5, 2, 7, 100, 100.5]
    expected = [1 - sum(stats.poisson.pmf(n - 1, 0.8 * n) / n for n in range(1, int(t) + 1)) for t in times]
    assert sq.LevyQueue(jobs(0.8, sq.Deterministic(1))).busy_period().sf(times) == pytest.approx(expected, abs=1e-8)


def test_a_nearly_deterministic_busy_period_keeps_its_steps():
    """Takács: n jobs of total size x end the period with probability Poisson(n − 1; λx)/n."""
    k, n = 400, np.arange(1, 200)
    masses = stats.nbinom.pmf(n - 1, k * n, k / (k + 0.9)) / n
    expected = 1 - np.sum(masses * stats.gamma.cdf(20.2, k * n + n - 1, scale=1 / (k + 0.9)))
    assert sq.LevyQueue(jobs(0.9, sq.Erlang(k, k))).busy_period().sf(20.2) == pytest.approx(expected, abs=1e-10)


def renewal_tail(rate, integrated_tail, mean, times, step):
    """The workload's tail from its renewal equation, on a grid with Richardson's extrapolation."""

    def solve(step):
        grid = np.arange(round(max(times) / step) + 2) * step
        ladder = rate * integrated_tail(grid)
        cells = np.diff(ladder)
        kernel = (cells + np.append(0, cells[:-1])) / 2
        source = rate * mean - ladder[:-1] - cells / 2 * rate * mean
        return signal.lfilter([1.0], np.append(1, np.zeros(kernel.size - 1)) - kernel, source)[
            np.round(np.array(times) / step).astype(int)
        ]

    return (4 * solve(step / 2) - solve(step)) / 3


def test_uniform_jobs_at_their_kinks():
    times = [0.25, 0.5, 0.502, 1, 1.5, 2, 3]
    expected = renewal_tail(0.6, lambda x: np.minimum(x, 1.5) - np.clip(x - 0.5, 0, 1) ** 2 / 2, 1, times, 0.002)
    assert workload(jobs(0.6, sq.Uniform(0.5, 1.5))).sf(times) == pytest.approx(expected, abs=1e-8)


def test_lognormal_jobs():
    def integrated(x):
        logarithm = np.log(np.maximum(x, 1e-300))
        return x * stats.norm.sf(logarithm) + np.exp(0.5) * stats.norm.cdf(logarithm - 1)

    expected = renewal_tail(0.4, integrated, np.exp(0.5), [0.5, 2, 6], 0.002)
    assert workload(jobs(0.4, sq.LogNormal(0, 1))).sf([0.5, 2, 6]) == pytest.approx(expected, abs=1e-10)


def test_ten_thousand_samples():
    sample = np.sort(np.random.default_rng(1).gamma(2, 0.5, 10_000))
    below = np.append(0, np.cumsum(sample))

    def integrated(x):
        count = np.searchsorted(sample, x)
        return (below[count] + x * (sample.size - count)) / sample.size

    expected = renewal_tail(0.7, integrated, sample.mean(), [0.3, 1, 3], 0.0005)
    assert workload(jobs(0.7, sq.Empirical(sample))).sf([0.3, 1, 3]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_units_do_not_matter():
    def wait(unit):
        inputs = [jobs(0.3 / unit, sq.Gamma(HALF, 0.5 / unit)), jobs(0.4 / unit, sq.Deterministic(unit))]
        return sq.AccumulatingPriority(inputs, [1, HALF]).waiting_time(2)

    assert wait(3.6e6).sf([3.6e6, 9e6]) == pytest.approx(wait(1).sf([1, 2.5]), abs=1e-8)
    assert wait(1e-5).quantile(0.9) * 1e5 == pytest.approx(wait(1).quantile(0.9), rel=1e-7)


def test_long_arrays_match_single_points():
    wait, times = three_classes().waiting_time(2), np.geomspace(1e-3, 300, 40_000)
    assert wait.sf(times)[::999] == pytest.approx(wait.sf(times[::999]), rel=1e-7, abs=0)


def test_any_precision():
    tail = workload(jobs(HALF, sq.Gamma(HALF, HALF))).sf(T).subs(T, 2)
    with mp.workdps(60):
        expected = mp.invertlaplace(lambda s: 1 / s - 1 / (2 * s - 1 + 1 / mp.sqrt(1 + 2 * s)), 2)
        assert abs(mp.mpf(tail.evalf(40)) - expected) < 1e-39
        at_kink = workload(jobs(R(4, 5), sq.Deterministic(1))).sf(T).subs(T, 1)
        assert abs(mp.mpf(at_kink.evalf(20)) - md1_tail(0.8, 1)) < 1e-19


def test_what_cannot_be_reached_raises():
    tail = sq.LevyQueue(jobs(HALF, sq.Empirical(np.linspace(0.1, 1.9, 20) ** 0.9))).workload().sf(T)
    with pytest.raises(sq.AccuracyError):
        tail.subs(T, sp.Integer(1)).evalf(30)


@pytest.mark.slow
@given(priority_models())
def test_tails_fall_integrate_to_the_mean_and_invert(model):
    wait = model.waiting_time(1)
    logs = np.arange(-30, 9, 0.1)
    times = float(wait.mean()) * np.exp(logs)
    tail = wait.sf(times)
    assert np.all(np.diff(tail) <= 1e-10)
    assert np.all((tail >= 0) & (tail <= 1))
    assert 0.1 * np.sum(tail * times) == pytest.approx(float(wait.mean()), rel=1e-8)
    assert wait.cdf(wait.quantile([0.85, 0.999])) == pytest.approx([0.85, 0.999], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_a_fractional_power_just_after_a_kink(backend, cc):
    law = sq.Distribution.from_lst((1 + sp.exp(-S)) / 2 * (1 + S) ** R(-5, 4), S)
    t = np.array([1, 1 + 1e-7])
    expected = (stats.gamma(1.25).sf(t) + stats.gamma(1.25).sf(t - 1)) / 2
    assert sq.lambdify([T], law.sf(T), backend=backend)(t) == pytest.approx(expected, abs=1e-8)


def test_an_interrupted_deterministic_job_at_its_own_size():
    queue = sq.StaticPriority([jobs(0.6, sq.Gamma(HALF, 1)), jobs(0.3, sq.Deterministic(1))], preemptive=True)
    undisturbed = 0.4 * np.exp(-0.6)
    assert queue.sojourn_time(2).sf([1 - 1e-9, 1]) == pytest.approx([1, 1 - undisturbed], abs=1e-8)


@pytest.mark.slow
def test_a_busy_period_has_a_jump_at_each_sample():
    """Against Takács's sum over the number of jobs served, on the sample's grid."""
    cells = np.random.default_rng(5).integers(1, 2_000_000, 10_000)
    law = sq.LevyQueue(jobs(0.5, sq.Empirical([R(int(cell), 10**6) for cell in cells]))).busy_period()
    size = np.bincount(cells)[:400_001] / cells.size
    work, total, below = 0.5e-6 * np.arange(size.size), size, 0
    for n in range(1, 8):
        below += total @ (np.exp(-work) * work ** (n - 1)) / math.factorial(n)
        total = signal.fftconvolve(total, size)[: size.size]
    assert law.cdf(0.4) == pytest.approx(below, abs=1e-6)


def test_a_far_lognormal_tail_stays_in_doubles():
    tail = workload(jobs(0.8, sq.LogNormal(0, 0.25))).sf(T)
    module = {}
    exec(sq.to_python("tail", [T], tail), module)
    near, far, farthest = module["tail"](np.array([40, 50, 60]))
    # Here the tail still falls geometrically, as it would for light jobs.
    assert farthest == pytest.approx(far**2 / near, rel=1e-3)


@pytest.mark.slow
def test_a_quantile_formula_at_the_ends():
    law = workload(jobs(0.5, sq.Gamma(1.5, 2)))
    values = sq.lambdify([T], law.quantile(T))([0.2, 0.9, 1, 1.5])
    assert values == pytest.approx([0, law.quantile(0.9), np.inf, np.nan], nan_ok=True)


@pytest.mark.parametrize("count", [2, 4])
def test_a_rate_of_exactly_zero_needs_no_mpmath(count):
    rates = [*range(count - 1, 0, -1), B]
    queue, module = sq.AccumulatingPriority([jobs(0.15, sq.Deterministic(1))] * count, rates), {}
    exec(sq.to_python("tail", [B], queue.waiting_time(1).sf(1.5)), module)
    assert module["tail"](0) == pytest.approx(queue.subs({B: 0}).waiting_time(1).sf(1.5), abs=1e-8)


def test_a_density_at_zero_with_a_symbol():
    inputs, b = [jobs(0.4, sq.Gamma(HALF, HALF)), jobs(0.25)], sq.symbols("b")
    density = sq.AccumulatingPriority(inputs, [1, b]).waiting_time(1).pdf(0)
    assert sq.lambdify([b], density)(0.5) == pytest.approx((1 - 0.65) * (0.4 + 0.25))


@pytest.mark.parametrize("count", [4, 100, 101, 1000, 8191, 8192, 20_001])
def test_an_array_with_stray_times_and_zero(count):
    """Its sparse ends are inverted beside the nodes of its panels, and 0 is read from the atom."""
    law = sq.Distribution.from_lst(R(1, 4) + 3 * (1 + S) ** -R(5, 2) / 4, S)
    times = np.append([30, 0, 1e-7, 3e-3, 9], np.linspace(1, 2, count - 4))
    np.testing.assert_allclose(law.sf(times), 0.75 * special.gammaincc(2.5, times), rtol=1e-7, atol=0)
    np.testing.assert_allclose(law.cdf([0, 30, 0]), [0.25, 1 - 0.75 * special.gammaincc(2.5, 30), 0.25], rtol=1e-10)
