"""Double inversion with kinks or jumps, or a bulk too sharp for a grid: a windowed inversion in t of a sum over γ.

A fine grid in both variables would be too large. But the steps lie along lines in (t, u), so the transform's weight
lies along the axes and along a few ridges, and only those are summed. It assumes that their slopes are known.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, taken
from symq.kinds.inversions.doubles.kinks import kink_positions, within_horizon
from symq.kinds.inversions.doubles.survey import reach_among_kinks
from symq.kinds.inversions.doubles.windows import flat_top, top_band

Parts = tuple[Function, Function, Function]
SMOOTH_TWICE = 3e-9  # The error that a double inversion may have.
KINKED_TWICE = 3e-5
AVERAGING = 3.1  # Over a time, the value of a variable that averages the original up to about then.
RIDGE_ABSCISSA = 5.5  # Of the line for gamma, times u.
HIGHEST_RIDGE = 1e13  # Further up, doubles cannot tell the nodes apart, and the ridge gets no share.
RIDGE_TERMS = 24  # For each t that a step has moved. A window on a ridge must not reach back to t = 0.
FEWEST_SMOOTH_TERMS = 176  # A shorter sum in u would leave a ripple, which the inversion in t would try to resolve.
FEWEST_KINKED_TERMS = 80
MOST_RIDGE_TERMS = 20_000


def on_axes(parts: Parts) -> tuple[Function, Function]:
    """The transforms in t and in u of the original, averaged over the other variable up to about a given time."""
    along_t, along_u, transform = parts

    def joint(theta: Array, gamma: Array, captured: Sequence[Array]) -> Array:
        return transform(*along_t(theta, *captured), *along_u(gamma, *captured), *captured)

    return (
        lambda theta, u, *captured: joint(theta, AVERAGING / u + 0j, captured),
        lambda gamma, t, *captured: joint(AVERAGING / t + 0j, gamma, captured),
    )


def pace_of(slopes: Sequence[Array]) -> Array:
    """How far in t a step moves in a unit of u. The two need not have the same unit."""
    return functools.reduce(np.maximum, map(np.abs, slopes)) if slopes else 1.0


def nodes_in_u(along_u: Function, u: float, captured: Sequence[Array]) -> Function:
    """Gives the parts in u on a run of nodes around each middle, and where each middle is. No node is worked twice."""
    known: Array = np.empty(0, dtype=int)
    table: list[Array] = []

    def around(middle: Array, terms: int) -> tuple[list[Array], Array]:
        nonlocal known, table
        missing = np.setdiff1d(np.unique(middle // 16)[:, None] + np.arange(-terms // 16, terms // 16 + 1), known)
        if missing.size:
            gamma = (RIDGE_ABSCISSA + 0.5j * np.pi * (16 * missing[:, None] + np.arange(16) + 0.5)) / u
            pieces = [along_u(gamma[rows], *captured) for rows in blocks(missing.size, 16)]
            known, order = np.unique(np.append(known, missing), return_index=True)
            table = [np.concatenate(parts)[order] for parts in zip(*([table, *pieces] if table else pieces))]
        return [part.ravel() for part in table], 16 * np.searchsorted(known, middle // 16) + middle % 16

    return around


def inverted_in_u(
    parts: Parts,
    nodes: Function,
    u: float,
    slopes: Sequence[float],
    terms: int,
    window: Function,
    captured: Sequence[Array],
) -> Function:
    """The transform in t alone. Its sum over γ has so many terms on each side of the real axis and of each ridge."""
    along_t, _, transform = parts
    near = np.arange(-terms, terms)
    turns = np.exp(RIDGE_ABSCISSA + 0.5j * np.pi * (np.arange(4) + 0.5)) / (4 * u)
    first_table, origin = nodes(np.zeros(1, dtype=int), terms)
    on_axis, weights = taken(first_table, origin + near), window((near + 0.5) / terms) * turns[near % 4]

    def in_t_alone(theta: Array) -> Array:
        in_t, result = along_t(theta[:, None], *captured), np.empty(theta.size, dtype=complex)
        for rows in blocks(theta.size, terms // 2):
            result[rows] = transform(*taken(in_t, rows), *on_axis, *captured) @ weights
        centres = [0 * theta.imag, *(slope * theta.imag * (2 * u / np.pi) for slope in slopes)]
        for number, centre in enumerate(centres[1:], 1):
            middle = np.round(np.where(np.abs(centre) < HIGHEST_RIDGE, centre, 0.0)).astype(int)
            table, start = nodes(middle, terms)
            for rows in blocks(theta.size, terms // 2):
                index = middle[rows, None] + near
                share = flat_top((index + (0.5 - centre[rows, None])) / terms)
                for other in centres[:number]:
                    if np.min(np.abs(centre[rows] - other[rows])) < 2 * terms:
                        share *= 1 - flat_top((index + (0.5 - other[rows, None])) / terms)
                samples = transform(*taken(in_t, rows), *taken(table, start[rows, None] + near), *captured)
                result[rows] += (samples * share) @ turns[near % 4] * 1j ** (middle[rows] % 4)
        return result

    return in_t_alone


def jump_band(share: Array) -> Array:
    """A filter whose sum is about the height of a jump, where a symmetric window finds the midpoint."""
    return 4j * np.sign(share) * top_band(np.abs(share))


def moving_kinks(delays: Sequence[float], slopes: Sequence[float], u: float, horizon: float) -> list[Array]:
    """The kinks in t lie at the sums of the delays, and at those less the way that a step has moved."""
    moves = [0.0, *(slope * u for slope in slopes if slope > 0)]
    sums = kink_positions(delays if slopes else (), horizon + max(moves) / 2)
    return [np.unique(np.subtract.outer(group, moves)) for group in sums]


def on_ridges(
    parts: Parts,
    t: Array,
    horizon: float,
    u: float,
    delays: Sequence[float],
    slopes: Sequence[float],
    reach: Array,
    kinked: bool,
    most_samples: int,
    captured: Sequence[Array],
) -> Array:
    """A windowed inversion in t, with more and more terms in u. `reach` is the highest frequency in each variable."""
    in_t_axis, in_u_axis = on_axes(parts)
    allowed = KINKED_TWICE if kinked else SMOOTH_TWICE
    value, error, rows = np.full(t.size, np.nan), np.full(t.size, np.nan), np.arange(t.size)
    nodes, moved = nodes_in_u(parts[1], u, captured), pace_of(slopes) * u
    follows_ridges = moved <= 48 * horizon
    if follows_ridges:
        fewest = RIDGE_TERMS * moved / t.min()
    else:
        # Then the steps must be resolved in u, like any other wave.
        highest = max(reach[1], reach_among_kinks(in_u_axis, 2 * u, 0.0, [horizon, *captured], allowed))
        fewest = max(min(highest * u, 8192), min(8 * moved / min(delays, default=np.inf), 1024))
    in_t_reach = max(reach[0], reach_among_kinks(in_t_axis, horizon, 0.0, [u, *captured], allowed))
    kinks = moving_kinks(delays, slopes if follows_ridges and kinked else (), u, horizon)

    def inverted(terms: int, window: Function) -> Array:
        function = inverted_in_u(parts, nodes, u, slopes if follows_ridges else (), terms, window, captured)
        most = max(most_samples // terms, 1024)
        return within_horizon(
            function, t[rows], horizon, 0.0, (), delays, kinks, in_t_reach, lambda *_: allowed, True, most
        )

    terms = 16 * math.ceil(max(fewest, FEWEST_KINKED_TERMS if kinked else FEWEST_SMOOTH_TERMS) / 16)
    while rows.size and terms <= MOST_RIDGE_TERMS:
        new, in_t, *_ = inverted(terms, flat_top)
        error[rows] = np.maximum(2 * np.abs(new - value[rows]), in_t)
        value[rows] = new
        if not follows_ridges and np.any(error[rows] <= allowed):
            error[rows] = np.maximum(error[rows], np.abs(inverted(terms, jump_band)[0]))
        rows = rows[(in_t <= allowed) & ~(error[rows] <= allowed)]
        # Where two kinks cross, the error falls only as the terms grow.
        terms = 16 * math.ceil(terms / (6 if np.any(error[rows] > 3 * allowed) else 10))
    return np.where(error <= allowed, value, np.nan)
