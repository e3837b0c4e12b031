"""First questions on fresh models. The unit of cost is a cold `import sympy, numpy`."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp
from scipy import integrate, linalg, stats

import symq as sq
from benchmarks.measuring import Figure, duration, require_close, timed
from benchmarks.moments import import_time
from benchmarks.questions import Pair, answer, dense_chain, pairs

TIMES, LOAD, DELAY = np.linspace(0.2, 40, 200), 0.8, 2.5
PAIRS, MOST_COST, MOST_MEDIAN_COST = 300, 5, 0.1


def phase_type_tail(start: np.ndarray, generator: np.ndarray) -> np.ndarray:
    return sq.LevyQueue(sq.CompoundPoisson(LOAD, sq.PhaseType(start, generator))).workload().sf(TIMES)


def by_matrix_exponential(start: np.ndarray, generator: np.ndarray) -> np.ndarray:
    """The workload is of phase type too."""
    ladder = LOAD * np.linalg.solve(-generator.T, start)
    joined = generator - np.outer(generator.sum(axis=1), ladder)
    return np.array([ladder @ linalg.expm(joined * t).sum(axis=1) for t in TIMES])


def highest_mean(count: int) -> float:
    inputs = [sq.CompoundPoisson(LOAD / count, sq.Gamma(1 + k / count, 1 + k / count)) for k in range(count)]
    return float(sq.AccumulatingPriority(inputs, [0.99**k for k in range(count)]).waiting_time(1).mean())


def by_kleinrock(count: int) -> float:
    rates, load, means = 0.99 ** np.arange(count), LOAD / count, np.zeros(count)
    first_come = load * np.sum(1 + 1 / (1 + np.arange(count) / count)) / 2 / (1 - LOAD)
    for k in reversed(range(count)):
        lower = load * means[k + 1 :] @ (1 - rates[k + 1 :] / rates[k])
        means[k] = (first_come - lower) / (1 - load * np.sum(1 - rates[k] / rates[:k]))
    return means[0]


def due_date(delay: Any) -> sq.DueDatePriority:
    return sq.DueDatePriority([sq.CompoundPoisson(LOAD / 2, sq.Deterministic(1))] * 2, delay)


def due_date_mean() -> float:
    u = sp.Symbol("u", positive=True)
    return float(due_date(u).waiting_time(1).mean().subs(u, DELAY))


def by_quadrature() -> float:
    """Class 1 gains what class 2 loses to it. The tail is smooth between whole times."""
    tail = due_date(DELAY).clearing_time().sf
    pieces = (integrate.fixed_quad(tail, k, min(k + 1, DELAY), n=10)[0] for k in range(math.ceil(DELAY)))
    return LOAD / 2 / (1 - LOAD) - LOAD / 2 * sum(pieces)


def gamma_density(shape: int, t: str) -> float:
    with mp.workdps(40):
        x = shape * mp.mpf(t)
        return float(shape * mp.exp((shape - 1) * mp.log(x) - x - mp.loggamma(shape)))


def with_servers(servers: int, offered: float) -> list[float]:
    wait = sq.StaticPriority([sq.CompoundPoisson(offered, sq.Exponential(1))], servers=servers).waiting_time(1)
    return [float(wait.mean()), wait.sf(0.001)]


def by_poisson(servers: int, offered: float) -> list[float]:
    loss, spare = stats.poisson.pmf(servers, offered) / stats.poisson.cdf(servers, offered), servers - offered
    delayed = servers * loss / (spare + offered * loss)
    return [delayed / spare, delayed * math.exp(-0.001 * spare)]


def checked_time(pair: Pair) -> float:
    """Any exception ends the benchmark: these are ordinary requests."""
    seconds, found = timed(lambda: answer(str(pair)), 1)
    if pair.question.startswith(("sf", "cdf")):
        require_close(found, 0.5, 0.5)
    if pair.peer:
        require_close(found, answer(pair.peer), 1e-9 * max(1.0, float(np.max(found))))
    return seconds


def run() -> Iterator[Figure]:
    unit = import_time("sympy, numpy")

    def cost(task: str, seconds: float, limit: float = MOST_COST) -> Figure:
        peer = f"`import sympy, numpy`: {duration(unit)}"
        return Figure(
            task, duration(seconds), peer, f"costs {seconds / unit:.2g}", f"≤ {limit}", seconds <= limit * unit
        )

    def checked(question: Callable[[], Any], expected: Any, tolerance: float) -> float:
        seconds, found = timed(question, 1)
        require_close(np.divide(found, expected), 1, tolerance)
        return seconds

    chain = dense_chain(60)
    (ours, found), (peer, expected) = (
        timed(lambda: phase_type_tail(*chain), 3),
        timed(lambda: by_matrix_exponential(*chain), 3),
    )
    require_close(found, expected, 1e-10)
    yield cost("Workload tail, 200 points, 60 dense phases", ours)
    yield Figure(
        "The same",
        duration(ours),
        f"`scipy.linalg.expm`: {duration(peer)}",
        f"{ours / peer:.2g}× the cost",
        "≤ 5×",
        ours <= 5 * peer,
    )
    yield cost(
        "Mean of the highest of 300 classes, floats", checked(lambda: highest_mean(300), by_kleinrock(300), 1e-10)
    )
    yield cost("`float` of a due-date mean, deterministic jobs", checked(due_date_mean, by_quadrature(), 1e-7))
    density = gamma_density(200_000, "1.001")
    yield cost("`Gamma(2e5, 2e5).pdf(1.001)`", checked(lambda: sq.Gamma(2e5, 2e5).pdf(1.001), density, 1e-10))
    staffing = 10**6, 999_000.0
    yield cost(
        "Mean and tail with a million servers", checked(lambda: with_servers(*staffing), by_poisson(*staffing), 1e-8)
    )

    times = np.sort([checked_time(pair) for pair in pairs(PAIRS, seed=0)])
    yield cost(f"{PAIRS} random models and questions, median", float(np.median(times)), MOST_MEDIAN_COST)
    yield cost("The same, 99 in 100", times[math.ceil(0.99 * PAIRS) - 1])
