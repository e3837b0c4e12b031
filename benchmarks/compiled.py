"""The C back end."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

import symq as sq
from benchmarks import moments, tails
from benchmarks.measuring import Figure, faster, require_close, timed

COUNT = 100_000


def run() -> Iterator[Figure]:
    arguments = t, *parameters = sq.symbols("t lambda_1 lambda_2 b")
    tail, rng = tails.lowest_class(*parameters).sf(t), np.random.default_rng(0)
    points = [rng.uniform(low, high, COUNT) for low, high in ((0.5, 20), (0.1, 0.45), (0.1, 0.45), (0.05, 0.95))]
    compiled, plain = (sq.lambdify(arguments, tail, backend=backend) for backend in ("c", "numpy"))
    (ours, values), (in_numpy, expected) = timed(lambda: compiled(*points), 3), timed(lambda: plain(*points), 1)
    in_mpmath, reference = timed(lambda: [tails.with_mpmath(*point) for point in np.transpose(points)[:10]], 2)
    require_close(values, expected, 1e-10)
    require_close(values[:10], reference, 1e-10)
    task = "C sweep of 100,000 tails with implicit roots, a point"
    yield faster(task, ours / COUNT, "our NumPy back end", in_numpy / COUNT, 4)
    yield faster("The same", ours / COUNT, "mpmath", in_mpmath / 10, 2000)

    formula, points = moments.fourth_moment(), moments.million_points()
    functions = sq.lambdify(moments.ARGUMENTS, formula, backend="c"), sp.lambdify(moments.ARGUMENTS, formula, cse=True)
    (ours, values), (peer, expected) = (timed(lambda f=f: f(*points)) for f in functions)
    require_close(values / expected, 1, 1e-12)
    yield faster("Fourth moment on a million points, C", ours, "`sympy.lambdify(cse=True)`", peer, 3)
