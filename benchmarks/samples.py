"""First questions about long samples, on fresh models, in units of a cold `import sympy, numpy`."""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import symq as sq
from benchmarks.measuring import Figure, duration, require_close, timed
from benchmarks.moments import import_time

LOAD, CLASSES = 0.8, 4
TIMES = np.linspace(0.25, 50, 200)
_PEAK_MEMORY = """
import re, pathlib
from benchmarks.samples import skewed, workload_tail
workload_tail(skewed({count}, 1))
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def skewed(count: int, sigma: float) -> np.ndarray:
    return np.random.default_rng(0).lognormal(0, sigma, count)


def workload_tail(sizes: np.ndarray) -> np.ndarray:
    return sq.LevyQueue(sq.CompoundPoisson(LOAD / sizes.mean(), sq.Empirical(sizes))).workload().sf(TIMES)


def lattice_tail(sizes: np.ndarray, cells: int = 2**13) -> np.ndarray:
    """The Pollaczek–Khinchine formula by a damped FFT, on two lattices, with Richardson's extrapolation."""
    ordered = np.sort(sizes)
    sums = np.append(0, np.cumsum(ordered))

    def tail(count: int) -> np.ndarray:
        edges = np.maximum(np.arange(count + 1) - 0.5, 0) * (2 * TIMES[-1] / count)
        below, damping = np.searchsorted(ordered, edges), np.exp(-20 * np.arange(count) / count)
        ladder = np.diff(sums[below] + edges * (sizes.size - below)) * LOAD / sums[-1]
        masses = np.fft.irfft((1 - LOAD) / (1 - np.fft.rfft(ladder * damping))) / damping
        return 1 - np.interp(TIMES, edges[1:], np.cumsum(masses))

    return (4 * tail(2 * cells) - tail(cells)) / 3


def lowest_quantile(sizes: np.ndarray) -> float:
    parts = np.split(sizes, CLASSES)
    inputs = [sq.CompoundPoisson(LOAD / CLASSES / part.mean(), sq.Empirical(part)) for part in parts]
    return float(sq.StaticPriority(inputs).waiting_time(CLASSES).quantile(0.9))


def lowest_tail(sizes: np.ndarray, t: float, terms: int = 100) -> float:
    """The wait is the busy period of the higher classes that the workload starts. By a filtered Fourier series."""
    parts = np.split(sizes, CLASSES)

    def exponent(z: np.ndarray, classes: list[np.ndarray]) -> np.ndarray:
        return sum(-np.expm1(-np.outer(z, part)).sum(axis=1) / part.sum() for part in classes) * LOAD / CLASSES

    shares = (np.arange(terms) + 0.5) / terms
    s = root = (9 + 1j * np.pi * terms * shares) / t
    while np.max(np.abs((better := s + exponent(root, parts[:-1])) - root)) > 1e-13:
        root = better
    transform = (1 - (1 - LOAD) * root / (root - exponent(root, parts))) / s
    return float(np.sum(transform * np.exp(s * t - 36 * shares**8)).real / t)


def megabytes(count: int) -> float:
    """The peak of a whole process that makes the samples and finds their tail. It needs Linux."""
    script = _PEAK_MEMORY.format(count=count)
    return int(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) * 1024 / 1e6


def cost(task: str, seconds: float, unit: float) -> Figure:
    peer = f"`import sympy, numpy`: {duration(unit)}"
    return Figure(task, duration(seconds), peer, f"{seconds / unit:.2g}× the cost", "≤ 5×", seconds <= 5 * unit)


def growth(task: str, shown: str, ratio: float) -> Figure:
    return Figure(task, shown, "", f"{ratio:.2g}× as much", "≤ 10×", ratio <= 10)


def run() -> Iterator[Figure]:
    unit, sizes, longer = import_time("sympy, numpy"), skewed(10**6, 1), skewed(10**7, 1)
    (ours, tail), (peer, expected) = timed(lambda: workload_tail(sizes)), timed(lambda: lattice_tail(sizes))
    require_close(tail, expected, 1e-6)
    yield cost("200-point workload tail from a million samples", ours, unit)
    result = f"{ours / peer:.2g}× the cost"
    yield Figure(
        "The same", duration(ours), f"lattice FFT: {duration(peer)}", result, "aim: ≤ 5×", ours <= 5 * peer, is_aim=True
    )
    slower, tail = timed(lambda: workload_tail(longer), 2)
    require_close(tail, lattice_tail(longer), 1e-6)
    yield growth("The same from ten million", duration(slower), slower / ours)
    memory, more = megabytes(10**6), megabytes(10**7)
    yield Figure("Peak memory with a million", f"{memory:.0f} MB", "", "", "< 300 MB", memory < 300)
    yield growth("Peak memory with ten million", f"{more:.0f} MB", more / memory)

    sizes, longer = skewed(4000, 1.3), skewed(40_000, 1.3)
    (ours, wait), (slower, other) = timed(lambda: lowest_quantile(sizes), 3), timed(lambda: lowest_quantile(longer), 2)
    require_close([lowest_tail(sizes, wait), lowest_tail(longer, other)], 0.1, 1e-6)
    yield cost("90% wait of the lowest of four static classes, 4,000 skewed samples", ours, unit)
    yield growth("The same from 40,000", duration(slower), slower / ours)
