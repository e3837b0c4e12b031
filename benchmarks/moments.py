"""Exact moments, against careful plain SymPy."""

import compileall
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
import sympy as sp

import symq as sq
from benchmarks.measuring import Figure, duration, faster, require_close, timed

ARGUMENTS = L1, L2, MU1, MU2, B = sq.symbols("lambda_1 lambda_2 mu_1 mu_2 b")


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


def import_time(modules: str) -> float:
    return timed(lambda: subprocess.run([sys.executable, "-c", f"import {modules}"], check=True), 7)[0]


def run() -> Iterator[Figure]:
    (ours, formula), (peer, baseline) = timed(fourth_moment, 12), timed(plain_sympy, 2)
    point = dict(zip(ARGUMENTS, map(sp.Rational, ("1/3", "1/4", "1", "2", "1/5"))))
    require_close(formula.subs(point), baseline.subs(point), 0)
    yield faster("Fourth moment, two exponential classes, all symbolic", ours, "plain SymPy", peer, 20)
    yield faster("Tenth moment, abstract inputs", timed(tenth_abstract_moment)[0], "plain SymPy's fourth", peer, 1)

    points = million_points()
    functions = sq.lambdify(ARGUMENTS, formula), sp.lambdify(ARGUMENTS, formula, cse=True)
    (ours, values), (peer, expected) = (timed(lambda f=f: f(*points)) for f in functions)
    require_close(values / expected, 1, 1e-12)
    yield faster("Fourth moment on a million points, NumPy", ours, "`sympy.lambdify(cse=True)`", peer, 1)

    compileall.compile_dir(sq.__path__[0], quiet=1)  # As pip has done for the peers.
    ours, peer = import_time("symq"), import_time("sympy, numpy")
    peer_text = f"`import sympy, numpy`: {duration(peer)}"
    yield Figure(
        "`import symq`", duration(ours), peer_text, f"{ours / peer:.2f}× the cost", "≤ 1.5×", ours <= 1.5 * peer
    )
