"""Exact moments, against careful plain SymPy."""

import compileall
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

import symq as sq
from benchmarks.measuring import Figure, best_in_turn, cold, duration, faster, require_close, timed, with_first

ARGUMENTS = L1, L2, MU1, MU2, B = sq.symbols("lambda_1 lambda_2 mu_1 mu_2 b")
SIZES = sq.Erlang(2, 2 * MU1), sq.Exponential(MU1)
POINT = dict(zip(ARGUMENTS, map(sp.Rational, ("1/3", "1/4", "1", "2", "1/5"))))
CALLS = 2000


def fourth_moment() -> sp.Expr:
    inputs = [sq.CompoundPoisson(L1, sq.Exponential(MU1)), sq.CompoundPoisson(L2, sq.Exponential(MU2))]
    return sq.AccumulatingPriority(inputs, [1, B]).waiting_time(2).moment(4)


def tenth_abstract_moment() -> sp.Expr:
    return sq.AccumulatingPriority([sq.Subordinator("1"), sq.Subordinator("2")], [1, B]).waiting_time(2).moment(10)


def plain_sympy() -> sp.Expr:
    """Cancel, differentiate by the chain rule, substitute, factor."""
    x = sp.Symbol("x")
    eta1, eta2 = L1 * x / (MU1 + x), L2 * x / (MU2 + x)
    derivative = sp.cancel((1 - L1 / MU1 - L2 / MU2) * x / (x - eta1 - eta2))
    slope = sp.diff(x - (1 - B) * eta1, x)
    for _ in range(4):
        derivative = derivative.diff(x) / slope
    return sp.factor(derivative.subs(x, 0))


def million_points() -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    return [rng.uniform(low, high, 1_000_000) for low, high in ((0.1, 0.4), (0.1, 0.4), (1, 2), (1, 2), (0, 1))]


def on_a_million(name: str, arguments: Sequence[sp.Symbol], formula: sp.Expr, backend: str, target: int) -> Figure:
    points = [column for symbol, column in zip(ARGUMENTS, million_points()) if symbol in arguments]
    functions = sq.lambdify(arguments, formula, backend=backend), sp.lambdify(arguments, formula, cse=True)
    first = timed(lambda: functions[0](*points), 1)[0]
    ours, peer = best_in_turn(*(partial(function, *points) for function in functions))
    # Near s = 0 the peer's transform cancels.
    require_close((functions[0](*points) / functions[1](*points))[points[-1] > 0.01], 1, 1e-12)
    task = f"{name} on a million points, {'C' if backend == 'c' else 'NumPy'}"
    return with_first(faster(task, ours, "`sympy.lambdify(cse=True)`", peer, target), first)


def at_one_point(name: str, arguments: Sequence[sp.Symbol], formula: sp.Expr) -> Iterator[Figure]:
    point, module = [float(POINT[symbol]) for symbol in arguments], dict[str, Any]()
    exec(sq.to_python("f", arguments, formula), module)
    plain = sp.lambdify(arguments, formula, "math")

    def call_time(function: Callable[..., float], calls: int = CALLS, repeats: int = 12) -> float:
        timer = timeit.Timer(f"f({', '.join(map(repr, point))})", globals={"f": function})
        return min(timer.repeat(repeats, calls)) / calls

    for route, function in (
        ("NumPy", sq.lambdify(arguments, formula)),
        ("C", sq.lambdify(arguments, formula, backend="c")),
        ("`to_python`", module["f"]),
    ):
        first, ours, peer = call_time(function, 1, 1), call_time(function), call_time(plain)
        require_close(function(*point) / plain(*point), 1, 1e-12)
        peer_text, cost = f'`sympy.lambdify(..., "math")`: {duration(peer)}', f"{ours / peer:.2g}× the cost"
        figure = Figure(f"One call of {name}, {route}", duration(ours), peer_text, cost, "≤ 10×", ours <= 10 * peer)
        yield with_first(figure, first)


def importing(modules: str) -> Callable[[], object]:
    return lambda: subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)


def import_time(modules: str) -> float:
    return timed(importing(modules), 7)[0]


def run() -> Iterator[Figure]:
    formula, (ours, peer) = fourth_moment(), best_in_turn(fourth_moment, plain_sympy)
    require_close(formula.subs(POINT), plain_sympy().subs(POINT), 0)
    figure = faster("Fourth moment, two exponential classes, all symbolic", ours, "plain SymPy", peer, 60)
    yield with_first(figure, cold(__name__, "fourth_moment"))
    yield faster("Tenth moment, abstract inputs", timed(tenth_abstract_moment)[0], "plain SymPy's fourth", peer, 1)

    yield on_a_million("Fourth moment", ARGUMENTS, formula, "numpy", 1)
    erlang, exponential = (sq.LevyQueue(sq.CompoundPoisson(L1, size)).workload() for size in SIZES)
    yield on_a_million("A rational transform", (L1, MU1, B), erlang.lst(B), "numpy", 1)
    yield on_a_million("A rational transform", (L1, MU1, B), erlang.lst(B), "c", 3)
    yield from at_one_point("the fourth moment", ARGUMENTS, formula)
    yield from at_one_point("the M/M/1 tail", (L1, MU1, B), exponential.sf(B))

    compileall.compile_dir(sq.__path__[0], quiet=1)  # As pip has done for the peers.
    ours, peer = best_in_turn(importing("symq"), importing("sympy, numpy"), rounds=36)
    peer_text = f"`import sympy, numpy`: {duration(peer)}"
    yield Figure(
        "`import symq`", duration(ours), peer_text, f"{ours / peer:.2f}× the cost", "≤ 1.5×", ours <= 1.5 * peer
    )
