"""Laplace inversion by a Fourier series with Euler summation (Abate and Whitt, ORSA J. Comput. 7, 1995).

The nodes, 70 or more, are the midpoints of a grid on the Bromwich line, so none is real, and none can fall on a
removable singularity. The line never leaves the half-plane in which φ⁻¹ is defined; Talbot's contour would.

It assumes a smooth original. Two short sums agree on a wave that both miss, so the length comes from `survey`.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, taken
from symq.evaluation.runtime.lanes import LANES

AVERAGED = 14  # Euler summation takes a binomial average of the last partial sums.
BINOMIAL_TAILS = tuple(sum(math.comb(AVERAGED, j) for j in range(k, AVERAGED + 1)) for k in range(AVERAGED + 2))
FEWEST_EULER_TERMS = 21  # Pairs of nodes, before those that are averaged.
MOST_EULER_TERMS = FEWEST_EULER_TERMS << 8
EULER_TERMS = [FEWEST_EULER_TERMS << level for level in range(9)]

# The weights' phases, times √2, repeat from one set of lanes to the next. The shares, as C takes them, start so
# many nodes from the end that a whole set, and the pair after it, still count in full.
NODE_COSINES = (1, -1, -1, 1) * (LANES // 4)
NODE_SINES = (1, 1, -1, -1) * (LANES // 4)
FADING_REACH = LANES + 2 + 2 * AVERAGED
NODE_SHARES = np.pad(np.repeat(BINOMIAL_TAILS, 2) / 2**AVERAGED, (LANES, LANES - 2), mode="edge")


@functools.cache
def euler_rule(terms: int, fewer: int, damping: float) -> tuple[Array, Array]:
    """Nodes z, and weights w with f(t) ≈ Re Σ w F(z/t)/t in column 0.

    Column 1 gives the change from stopping at `fewer` terms.
    """
    index = np.arange(2 * (terms + AVERAGED))
    nodes = damping / 4 + 0.5j * np.pi * (index + 0.5)
    # Opposite phases must cancel exactly, or a long sum would gather their rounding.
    phases = (np.take(NODE_COSINES, index % 4) + 1j * np.take(NODE_SINES, index % 4)) * math.exp(damping / 4) / 8**0.5
    fading = np.array(BINOMIAL_TAILS) / 2**AVERAGED
    full, short = (fading[np.clip(index // 2 - count + 1, 0, AVERAGED + 1)] for count in (terms, fewer))
    return nodes, phases[:, None] * np.stack([full, full - short], axis=1)


def euler(
    transform: Function,
    t: Array,
    tilt: Array,
    captured: Sequence[Array],
    reach: Array,
    goal: Function,
    damping: float,
) -> Array:
    """The original at each t, its estimated error, its natural scale, and a spacing that would miss nothing near t.

    The line is moved left by `tilt`. The terms pass the frequency `reach`, and are doubled until the
    error of stopping is under goal(value, scale). Aliasing is e^{−damping} of the value, and
    rounding grows by e^{damping/4}.
    """
    value, error, scale = np.full(t.size, np.nan), np.full(t.size, np.inf), np.full(t.size, np.nan)
    pending = np.ones(t.size, dtype=bool)
    for terms in EULER_TERMS:
        chosen = np.flatnonzero(pending & (reach * t <= np.pi * terms))
        nodes, weights = euler_rule(terms, terms - 1, damping)
        for block in blocks(chosen.size, nodes.size):
            rows = chosen[block]
            time, shift, *parameters = taken([t, tilt, *captured], (rows, None))
            samples = transform(nodes / time - shift, *parameters) * (np.exp(-shift * time) / time)
            sums, sizes = np.einsum("ij,jk->ik", samples, weights), np.abs(samples)
            value[rows] = sums[:, 0].real
            scale[rows] = np.max(sizes * np.abs(nodes), axis=1)
            stopping = 2 * np.abs(sums[:, 1])
            rounding = 4e-16 * np.abs(weights[0, 0]) * np.sum(sizes, axis=1)
            error[rows] = stopping + rounding
            pending[rows] = stopping > np.maximum(goal(value[rows], scale[rows]) / 2, rounding)
        if not pending.any():
            break
    return np.array([value, error, scale, 7.5 / np.maximum(reach, 64 / t)])
