"""Equations that are solved by iteration, from the equation to the answer. The unit of cost is a cold import."""

from collections.abc import Callable, Iterator

import mpmath as mp
import numpy as np
import sympy as sp

import symq as sq
from benchmarks.measuring import Figure, duration, faster, require_close, timed
from benchmarks.moments import import_time

MOST_COST, POINTS = 5, 1000
s, x, a, lam = sq.symbols("s x a lambda")
F, from_lst = sp.Function("F"), sq.Distribution.from_lst


def solved(equation: sp.Eq, **options: object) -> sq.Distribution:
    return from_lst(sq.solve_lst([equation, sp.Eq(F(0), 1)], F(s), **options)[F](s), s)


def impatience() -> sq.Distribution:
    return solved(sp.Eq(F(s), a + 1.2 * sq.Gamma(1.5, 1.5).excess().lst(s) * F(s + 0.5)), unknowns=[a])


def reflected() -> sq.Distribution:
    size = sq.Gamma(1.5, 1.5)
    return solved(sp.Eq(F(s) * (1 - s), size.lst(s) * F(0.5 * s) - s * size.lst(1) * F(0.5)))


def discounted_variance() -> sp.Expr:
    """Over the textbook's."""
    size = sq.General("B")
    variance = solved(sp.Eq(F(s), size.lst(s) * F(a * s)), where=[a < 1]).variance()
    return sp.cancel(variance * (1 - a**2) / size.variance())


def gated(first: sp.Expr, second: sp.Expr, size: sq.Distribution, switch: sq.Distribution) -> sq.Distribution:
    h2 = second * (1 - size.lst(s + x))
    h1 = first * (1 - size.lst(s + h2))
    equation = sp.Eq(F(s, x), switch.lst(s + x) * switch.lst(s + h2) * F(h1, h2))
    cycle = from_lst(sq.solve_lst([equation, sp.Eq(F(0, 0), 1)], F(s, x))[F](s, 0), s)
    eta = first * (1 - size.lst(s))
    return from_lst((cycle.transform(eta) - cycle.transform(s)) / (cycle.mean() * (s - eta)), s)


def polling() -> sq.Distribution:
    return gated(0.3, 0.2, sq.Gamma(1.5, 1.5), sq.Exponential(2))


def symmetric_mean() -> sp.Expr:
    """Over the textbook's."""
    size, switch = sq.General("B"), sq.General("S")
    load = 2 * lam * size.mean()
    queueing = (2 * lam * size.moment(2) + switch.mean() * (2 + load)) / (2 * (1 - load))
    return sp.cancel(gated(lam, lam, size, switch).mean() / (switch.variance() / (2 * switch.mean()) + queueing))


def polling_in_mpmath(t: float) -> float:
    """The same tail by mpmath's own inversion, with the product taken until its factors are 1."""

    def work(s: mp.mpc) -> mp.mpc:
        return 1 - (1 + s / 1.5) ** -1.5

    def cycle(s: mp.mpc) -> mp.mpc:
        x, product = 0, 1
        while abs(s) + abs(x) > 16 * mp.eps:
            h2 = mp.mpf("0.2") * work(s + x)
            product *= 4 / ((2 + s + x) * (2 + s + h2))
            s, x = mp.mpf("0.3") * work(s + h2), h2
        return product

    def tail(s: mp.mpc) -> mp.mpc:
        eta = mp.mpf("0.3") * work(s)
        return (1 - (cycle(eta) - cycle(s)) / (2 * (s - eta))) / s

    return float(mp.invertlaplace(tail, t))


CASES: list[tuple[str, Callable[[], object], float]] = [
    ("Impatience, mean", lambda: impatience().mean(), 1.154741432308372),
    ("Impatience, tail", lambda: impatience().sf(3), 0.08090860082946016),
    ("Reflected autoregression, mean", lambda: reflected().mean(), 0.7061326293626073),
    ("Reflected autoregression, tail", lambda: reflected().sf(2.5), 0.04896106302916411),
    ("Discounted sum, general variance", discounted_variance, 1),
    ("Gated polling, tail", lambda: polling().sf(3), 0.2946735457324968),
    ("Gated polling, general mean", symmetric_mean, 1),
]


def run() -> Iterator[Figure]:
    unit = import_time("sympy, numpy")
    for task, question, expected in CASES:
        seconds, found = timed(question, 2)
        require_close(found, expected, 1e-10)
        peer, cost = f"`import sympy, numpy`: {duration(unit)}", seconds / unit
        yield Figure(task, duration(seconds), peer, f"costs {cost:.2g}", f"≤ {MOST_COST}", cost <= MOST_COST)
    wait = polling()
    times = np.linspace(0, wait.quantile(0.9999), POINTS + 1)[1:]
    ours, tail = timed(lambda: wait.sf(times), 3)
    chosen = slice(POINTS // 10, None, POINTS // 5)
    peer, expected = timed(lambda: [polling_in_mpmath(t) for t in times[chosen]], 1)
    require_close(tail[chosen], expected, 1e-10)
    yield faster(
        f"Gated polling, a point of a {POINTS:,}-point tail", ours / POINTS, "mpmath", peer / len(expected), 300
    )
