"""Inversion of a transform in two variables, by Euler summation in both."""

import math
from collections.abc import Sequence

import numpy as np

from symq.numeric.runtime.arrays import Array, Function, blocks, flattened, taken
from symq.numeric.runtime.euler import euler_rule

GRIDS = [(terms, terms) for terms in (18, 24, 32, 64, 128, 256, 512)] + [(2048, 96), (4096, 96)]
"""The terms in t and in u. The last two are for a sharp kink in t."""


def invert_twice(
    along_t: Function,
    along_u: Function,
    transform: Function,
    t: Array,
    u: Array,
    rough: float,
    captured: Sequence[Array],
) -> Array:
    """The original at t, u > 0, to 1e-8, or to 1e-4 if it is `rough`: if it has kinks.

    Successive grids lie on different lines. A node that falls near a removable singularity
    spoils one of them only, and so shows in the difference.
    """
    shape, (t, u, *parameters) = flattened([t, u, *captured])
    size = math.prod(shape)
    # The original is continuous at the edges, where no transform can be sampled.
    edge = 1e-30 * (np.abs(t + u) + 1e-30)
    t, u = np.where(t == 0, edge, t)[()], np.where(u == 0, edge, u)[()]
    value, error = np.full(size, np.nan), np.full(size, np.nan)
    usable = (t > 0) & (u > 0) & np.isfinite(t + u + sum(np.abs(parameter) for parameter in parameters))
    pending = np.flatnonzero(np.broadcast_to(usable, size))
    for level, (terms, terms_in_u) in enumerate(GRIDS):
        first, outer = euler_rule(terms, terms * 3 // 4, 23.0 + level % 3 * 0.4)
        second, inner = euler_rule(terms_in_u, terms_in_u * 3 // 4, 25.7 - level % 2 * 0.5)
        # In u the original is complex, so the series runs over both half-lines.
        second, inner = np.append(second, second.conj()), np.concatenate([inner, inner.conj()]) / 2
        for block in blocks(pending.size, first.size * second.size // 16):
            rows = pending[block]
            time, limit, *given = taken([t, u, *parameters], (rows, None, None))
            in_t, in_u = along_t(first[:, None] / time, *given), along_u(second / limit, *given)
            samples = transform(*in_t, *in_u, *given).reshape(-1, first.size, second.size)
            sums = outer.T @ (samples @ inner) / (time * limit)
            # The imaginary part counts too: it diverges at a jump, where the real part finds the midpoint.
            stopping = np.abs(sums[:, 1, 0]) + np.abs(sums[:, 0, 1].real)
            error[rows] = np.maximum(np.abs(sums[:, 0, 0].real - value[rows]), stopping)
            value[rows] = sums[:, 0, 0].real
        pending = pending[~(error[pending] <= (3e-9 if not rough else 3e-6 if terms < 512 else 3e-5))]
    value[~(error <= (3e-5 if rough else 3e-9))] = np.nan
    return np.where((t < 0) | (u < 0), 0.0, value).reshape(shape)
