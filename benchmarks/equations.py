"""The kernel method, from an equation to its answer. The unit of cost is a cold `import sympy, numpy`."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import mpmath as mp
import numpy as np
import sympy as sp
from scipy import stats

import symq as sq
from benchmarks.measuring import Figure, duration, faster, require_close, timed
from benchmarks.moments import import_time

MOST_COST, MOST_COST_OF_200 = 5, 20
TIMES = np.linspace(0.02, 20, 1000)

s, z, lam = sq.symbols("s z lambda")
F = sp.Function("F")
GENERATOR = sp.Matrix([[-3, 2, 1], [1, -2, 1], [1, 1, -2]]) / 10


def jobs() -> sq.Distribution:
    return sq.Gamma(1.5, 1.5)


def erlang_wait(rate: sp.Expr | float, size: sq.Distribution, k: int = 3) -> sq.Distribution:
    c = sp.symbols(f"c1:{k + 1}")
    equation = sp.Eq(F(s) * ((rate - s) ** k - rate**k * size.lst(s)), sum(w * s**j for j, w in enumerate(c, 1)))
    return sq.Distribution.from_lst(sq.solve_lst([equation, sp.Eq(F(0), 1)], F(s), c)[F](s), s)


def count(kernel: sp.Expr, parts: list[sp.Expr], factor: sp.Expr) -> sq.Distribution:
    p = sp.symbols(f"p:{len(parts)}")
    equation = sp.Eq(F(z) * kernel, factor * sp.Add(*(w * part for w, part in zip(p, parts))))
    return sq.Distribution.from_pgf(sq.solve_pgf([equation, sp.Eq(F(1), 1)], F(z), p)[F](z), z)


def md_c(c: int) -> sq.Distribution:
    arrivals = sp.exp(sp.Rational(7 * c, 10) * (z - 1))
    return count(z**c - arrivals, [z**c - z**j for j in range(c)], arrivals)


def md_c_by_chain(c: int) -> float:
    states = np.arange(3 * c)
    step = stats.poisson.pmf(states - np.maximum(states - c, 0)[:, None], 0.7 * c)
    return float(np.linalg.matrix_power(step / step.sum(axis=1, keepdims=True), 256)[0] @ states)


def traffic_light() -> sq.Distribution:
    arrivals = sp.exp(0.4 * (z - 1))
    return count(z**5 - arrivals**10, [z**j * arrivals ** (4 - j) for j in range(5)], z - arrivals)


def modulated(kernel: sp.Matrix, first_idle: int = 0, weights: np.ndarray | None = None) -> sq.Distribution:
    """The workload. With `weights`, as it is seen by a stream that has those rates in the phases."""
    functions, idle = sp.symbols(f"V:{kernel.rows}", cls=sp.Function), sp.symbols(f"y{first_idle}:{kernel.rows}")
    row, right = sp.Matrix([[f(s) for f in functions]]), s * sp.Matrix([[*[0] * first_idle, *idle]])
    rates = [1] * kernel.rows if weights is None else weights.tolist()
    total = sp.Eq(sum(rate * f(0) for rate, f in zip(rates, functions)), 1)
    found = sq.solve_lst([sp.Eq(row * kernel, right), total], row, idle)
    return sq.Distribution.from_lst(sum(rate * found[f](s) for rate, f in zip(rates, functions)), s)


def mmpp() -> sq.Distribution:
    return modulated(s * sp.eye(3) + GENERATOR - sp.diag(1.4, 0.6, 0.2) * (1 - jobs().lst(s)))


def specialised() -> float:
    size = sq.General("B")
    return float(erlang_wait(lam, size).subs({size: jobs(), lam: 2.1}).mean())


def swept() -> float:
    wait = erlang_wait(lam, jobs())
    return sq.lambdify([lam], wait.sf(3), where=wait.conditions)([2.1, 1])[0]


def standalone() -> float:
    module: dict[str, Callable[[float], float]] = {}
    exec(sq.to_python("f", [lam], erlang_wait(lam, jobs()).mean()), module)
    return module["f"](2.1)


def pollaczek_khinchine() -> float:
    size = sq.General("B")
    return float(erlang_wait(lam, size, 1).mean().subs({lam: 0.5, size.mean(): 1, size.moment(2): 2}))


CASES: dict[str, tuple[Callable[[], object], float]] = {
    "M/G/1 in symbols, mean": (pollaczek_khinchine, 1),
    "E₃/G/1, mean": (lambda: erlang_wait(2.1, jobs()).mean(), 0.9886899288977089),
    "E₃/G/1, tail": (lambda: erlang_wait(2.1, jobs()).sf(3), 0.1019294047282586),
    "E₃/G/1, decay rate": (lambda: erlang_wait(2.1, jobs()).decay_rate(), 0.5767848867997693),
    "E₃/G/1 in symbols, then `subs`": (specialised, 0.9886899288977089),
    "E₃/G/1, a tail through `lambdify`": (swept, 0.1019294047282586),
    "E₃/G/1, a mean through `to_python`": (standalone, 0.9886899288977089),
    "M/D/3, tail": (lambda: md_c(3).sf(8), 0.0106976776044582),
    "M/D/40, mean": (lambda: md_c(40).mean(), 28.03459836081014),
    "M/D/40, tail": (lambda: md_c(40).sf(45), 0.001191558531062354),
    "Traffic light, a mass": (lambda: traffic_light().pmf(4), 0.0389594046164945),
    "MMPP/G/1, mean": (lambda: mmpp().mean(), 2.866820780519439),
    "MMPP/G/1, tail": (lambda: mmpp().sf(6), 0.1638487412036395),
    "Fluid queue, tail": (lambda: modulated(s * sp.diag(2, -1, -3) - GENERATOR, 1).sf(2), 0.4640000298350034),
    "`BatchQueue` with Poisson arrivals, mean": (
        lambda: sq.BatchQueue(sq.Poisson(2), sq.Deterministic(3)).before_arrival().mean(),
        0.468530371154434,
    ),
}


def mmpp_matrices(phases: int) -> tuple[np.ndarray, np.ndarray]:
    """A generator, and arrival rates at a load near 0.7."""
    index = np.arange(phases)
    switches = ((3 * index[:, None] + index**2) % 5 + 1) / 16
    return switches - np.diag(switches.sum(axis=1)), np.round(np.linspace(0.2, 1.2, phases), 2)


def mmpp_sojourn(phases: int) -> float:
    generator, rates = mmpp_matrices(phases)
    size = sq.Erlang(2, 2)
    kernel = s * sp.eye(phases) + sp.Matrix(generator) - sp.diag(*rates.tolist()) * (1 - size.lst(s))
    return float(modulated(kernel, weights=rates).mean() + size.mean())


def by_line_solver(phases: int) -> float:
    from line_solver.lib.thirdparty.butools.queues import MMAPPH1FCFS

    generator, rates = mmpp_matrices(phases)
    arrivals = [np.matrix(generator - np.diag(rates)), np.matrix(np.diag(rates))]
    size = [np.matrix([[1.0, 0.0]])], [np.matrix([[-2.0, 2.0], [0.0, -2.0]])]
    return float(np.ravel(MMAPPH1FCFS(arrivals, *size, "stMoms", 1))[0])


ALONE = {name: case[0] for name, case in CASES.items()} | {
    "M/D/200, mean": lambda: md_c(200).mean(),
    "1,000 points": lambda: erlang_wait(2.1, jobs()).sf(TIMES)[149],
    "2 phases": lambda: mmpp_sojourn(2),
    "10 phases": lambda: mmpp_sojourn(10),
}


def alone(name: str, repeats: int = 2) -> tuple[float, float]:
    """The best time and the value, each in a new process, since symq remembers the equations that it has solved."""
    command = [sys.executable, "-m", "benchmarks.equations", name]
    runs = [subprocess.run(command, check=True, capture_output=True, text=True).stdout.split() for _ in range(repeats)]
    return min((float(seconds), float(value)) for seconds, value in runs)


def by_mpmath(times: np.ndarray) -> list[float]:
    """E₃/G/1 from the product over its zeros, inverted by de Hoog's method, whose contour stays on the right."""

    def kernel(x: mp.mpc) -> mp.mpc:
        return (mp.mpf("2.1") - x) ** 3 - mp.mpf("2.1") ** 3 * (1 + x / 1.5) ** -1.5

    with mp.workdps(30):
        zero, slope = mp.findroot(kernel, 3 + 1j), mp.diff(kernel, 0)

    def tail(x: mp.mpc) -> mp.mpc:
        return 1 / x - slope * (1 - x / zero) * (1 - x / mp.conj(zero)) / kernel(x)

    return [float(mp.re(mp.invertlaplace(tail, t, method="dehoog"))) for t in times]


def run() -> Iterator[Figure]:
    unit = import_time("sympy, numpy")
    limits = {name: (expected, MOST_COST) for name, (_, expected) in CASES.items()}
    for name, (expected, most) in (limits | {"M/D/200, mean": (md_c_by_chain(200), MOST_COST_OF_200)}).items():
        seconds, value = alone(name)
        require_close(value, expected, 1e-9)
        cost = seconds / unit
        yield Figure(name, duration(seconds), f"import: {duration(unit)}", f"{cost:.2g}", f"≤ {most}", cost <= most)

    fresh, (peer, tail) = [erlang_wait(2.1, jobs()) for _ in range(5)], timed(lambda: by_mpmath(TIMES[49::100]), 2)
    ours, values = timed(lambda: fresh.pop().sf(TIMES), len(fresh))
    require_close(values[49::100], tail, 1e-10)
    yield faster("E₃/G/1, a point of a new law's 1,000-point tail", ours / TIMES.size, "mpmath", peer / len(tail), 300)
    task = "The same, with the equation solved in a new process"
    whole = faster(task, alone("1,000 points")[0] / TIMES.size, "mpmath", peer / len(tail), 300)
    yield replace(whole, target=f"aim: {whole.target}", is_aim=True)

    for phases in (2, 10):
        (ours, value), (peer, expected) = alone(f"{phases} phases"), timed(lambda n=phases: by_line_solver(n))
        require_close(value, expected, 1e-8)
        figure = faster(f"MMPP/E₂/1 with {phases} phases, mean sojourn time", ours, "line-solver", peer, 0)
        yield replace(figure, result=f"{ours / peer:,.0f}× slower", target="reported")


if __name__ == "__main__":
    start, result = time.perf_counter(), float(ALONE[sys.argv[1]]())  # type: ignore[arg-type]
    print(time.perf_counter() - start, result)
