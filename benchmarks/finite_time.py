"""Ruin within a horizon, against one mpmath inversion inside another."""

from collections.abc import Iterator
from typing import Any

import mpmath as mp
import numpy as np
from mpmath.calculus.inverselaplace import Cohen

import symq as sq
from benchmarks.measuring import Figure, faster, require_close, timed

RATE, SHAPE = 0.9, 0.5
CAPITALS, HORIZONS = np.linspace(0.4, 20, 50), np.linspace(1, 50, 50)
CHECKED = [(7, 11), (30, 40)]


def grid() -> Any:
    insurer = sq.LevyQueue(sq.CompoundPoisson(RATE, sq.Gamma(SHAPE, SHAPE)))
    return insurer.ruin_probability(CAPITALS[:, None], HORIZONS)


def nested(capital: float, horizon: float) -> float:
    """The root is found once for each outer node. mpmath inverts real functions, and needs only the real part."""

    def phi(s: Any) -> Any:
        return s - RATE * (1 - (1 + s / SHAPE) ** -SHAPE)

    def in_time(q: Any) -> Any:
        root = mp.findroot(lambda s: phi(s) - q, q + RATE)

        def real_part(s: Any) -> Any:
            exponent, pairs = phi(s), ((q, root), (mp.conj(q), mp.conj(root)))
            return sum(1 / rate - (1 - s / x) / (rate - exponent) for rate, x in pairs) / (2 * s)

        return mp.invertlaplace(real_part, capital, method=Cohen)

    # Given a class, mpmath makes a new rule for each call, which nesting needs.
    return float(mp.invertlaplace(in_time, horizon, method=Cohen))


def run() -> Iterator[Figure]:
    ours, values = timed(grid, 3)
    peer, expected = timed(lambda: [nested(CAPITALS[row], HORIZONS[column]) for row, column in CHECKED], 1)
    require_close([values[place] for place in CHECKED], expected, 1e-8)
    task = "Ruin on a 50 × 50 grid of capitals and horizons, a point with set-up"
    yield faster(task, ours / values.size, "nested mpmath inversion", peer / len(CHECKED), 1000)
