"""Cauchy's integral for the coefficients of a series in z = e^{−s}: all the near ones at once, or a few far ones.

One Fourier transform on a circle gives all of them up to the largest asked for (Abate and Whitt, Oper. Res. Lett. 12,
1992), and its last entries show the error. A few beyond 16,384 take the Filon–Clenshaw–Curtis rule on arcs instead
(Domínguez, Graham and Smyshlyaev, IMA J. Numer. Anal. 31, 2011). That assumes that a narrow peak of the function stands
at a root of unity whose order is known.
"""

import functools
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, distinct_rows, taken

ARC_DEGREE = 32
LONGEST_STRAND = 2**17
CIRCLE_DAMPING = 36  # What the trapezoidal rule aliases is damped by e to this power.
LAST_TABLED = 2**21  # No table reaches this index.
MOST_REPEATED_POINTS = 2**18  # A table that has more is not tried again with finer steps.
INNER_SINGULARITY = 1e-9  # Negative powers above this share of the function are no noise.
MOST_HALVINGS = 80
ARC_TOLERANCE = 1e-14
NEGLIGIBLE_ARC = 1e-18
LOUDEST_ARC_NOISE = 1e-9


def on_circles(
    transform: Function,
    k: Array,
    law: Array,
    tilt: Array,
    parameters: Sequence[Array],
    period: float,
    tabled: float,
    goal: float,
) -> tuple[Array, Array]:
    """Each coefficient and its error, from just inside the radius e^tilt. The tilt and parameters are one a law.

    Below the index `tabled`, a table of all the coefficients is cheaper than the arcs for one.
    """
    ordered = np.sort(k)
    # A table costs about as much for 30 more entries as the arcs do for one more point.
    is_worth_it = ordered < np.minimum(tabled + 30 * np.arange(k.size) / tilt.size, max(tabled, LAST_TABLED))
    near = k <= np.max(ordered[is_worth_it], initial=-1)
    value, error = np.full((2, k.size), np.nan)
    far = np.flatnonzero(~near)
    # A large mean takes thousands of arcs a point. Past the cost of a table, they give way to one.
    largest = k[far].max(initial=0)
    most_arcs = max(200, largest * tilt.size / 10 / far.size) if 0 < largest < LAST_TABLED else np.inf
    for block in blocks(far.size, 64):
        rows = far[block]
        value[rows], error[rows] = on_arcs(transform, k[rows], law[rows], tilt, parameters, int(period), most_arcs)
        if most_arcs < np.inf and np.isnan(error[rows]).all():
            break
    near |= np.isnan(error) & (k < LAST_TABLED) & ((tilt[law] == 0) | (largest < 2**17))
    for finer in (1, 4):
        if (rows := np.flatnonzero(near)).size:
            points = finer * table_length(int(k[rows].max()))
            value[rows], error[rows] = from_tables(transform, k[rows], law[rows], tilt, parameters, points)
            # A longer table magnifies less, which helps a transform that has an error of its own.
            near &= (error > goal) & (points < MOST_REPEATED_POINTS)
    return value, error


def table_length(k: int) -> int:
    """At least five times k, which magnifies rounding by e^7.2 at most, and quick to transform."""
    unit = 1 << max(4, (5 * k).bit_length() - 3)
    return unit * max(4, -(-5 * (k + 1) // unit))


def from_tables(
    transform: Function, k: Array, law: Array, tilt: Array, parameters: Sequence[Array], points: int
) -> tuple[Array, Array]:
    """The trapezoidal rule, by one Fourier transform. The radius damps what it aliases by e^−36.

    So the last entries of the table show its noise, and the negative powers of any singularity inside the circle.
    """
    value, error = np.empty((2, k.size))
    laws = np.flatnonzero(np.bincount(law))
    place: Array = np.searchsorted(laws, law)
    # A long circle is taken in interleaved strands, as in the first stage of the FFT, so that it fits in memory.
    strands = 1 << (points // max(LONGEST_STRAND, 4 * k.size) // 2).bit_length()
    length = points // strands
    last = np.arange(-max(8, length // 16 // strands), 0)
    for block in blocks(laws.size, length // 2):
        shift, *given = taken([tilt, *parameters], (laws[block], None))
        rows = np.flatnonzero((place >= block.start) & (place < block.stop))
        line, own = place[rows] - block.start, k[rows]
        wanted, ends, size = 0.0, 0.0, 0.0
        for start in np.arange(strands) + 0.5:
            steps = (CIRCLE_DAMPING + 2j * np.pi * (start + strands * np.arange(length // 2))) / points
            samples = np.empty((shift.size, steps.size), dtype=complex)
            for part in blocks(steps.size) if strands == 1 else [slice(None)]:
                samples[:, part] = transform(steps[part] - shift, *given)
            table, turn = np.fft.ifft(samples, length) / strands, 2j * np.pi * start / points
            wanted += np.real(table[line, own.astype(int) % length] * np.exp(turn * own))
            ends += np.real(table[:, last] * np.exp(turn * last))
            size += np.abs(samples).mean(axis=1) / strands
        top = np.abs(ends).max(axis=1)
        has_passed_a_singularity = (top > INNER_SINGULARITY * size) & (shift[:, 0] > 0)
        noise = np.where(has_passed_a_singularity, np.nan, 4 * top + 4e-16 * size / points**0.5)
        # In two halves, since the gain may be out of range where the result is not.
        gain = np.exp((CIRCLE_DAMPING / points - shift[line, 0]) * own / 2)
        value[rows] = 2 * wanted * gain * gain
        error[rows] = 2 * noise[line] * gain * gain
    return value, error


@functools.cache
def arc_rule() -> tuple[Array, Array]:
    """Chebyshev's points on [0, 2] with both ends, and the matrix from values there to coefficients."""
    angles = np.pi * np.arange(ARC_DEGREE, -1, -1) / ARC_DEGREE
    halved = np.where(np.arange(ARC_DEGREE + 1) % ARC_DEGREE, 1, 0.5)
    cosines = np.cos(np.outer(angles, np.arange(ARC_DEGREE + 1)))
    return 1 + np.cos(angles), cosines * np.outer(halved, halved) * (2 / ARC_DEGREE)


def on_arcs(
    transform: Function, k: Array, law: Array, tilt: Array, parameters: Sequence[Array], period: int, most: float
) -> tuple[Array, Array]:
    """Filon's method: halve each arc until a polynomial fits, and integrate that against the wave exactly.

    The cost grows as log k. Angles are in turns. The arcs start at the multiples of 1/period, where peaks may stand.
    After the `most` arcs a point, on average, the error is nan.
    """
    nodes, to_series = arc_rule()
    damping = 2.0 ** -np.ceil(np.log2(k))
    edges = np.unique(np.append(np.arange(period // 2 + 1) / period, 0.5))
    row = np.repeat(np.arange(k.size), edges.size - 1)
    left, right = np.tile(edges[:-1], k.size), np.tile(edges[1:], k.size)
    before = np.full(row.size, np.inf)
    total, error, noise, peak = np.zeros((4, k.size))
    for depth in range(MOST_HALVINGS):
        most -= row.size / k.size
        if not 0 < row.size <= 2**17 or most < 0:
            break
        half = (right - left) / 2
        first, sets = distinct_rows([law[row], damping[row], left])
        shift, *given = taken([tilt, *parameters], (law[row[first]], None))
        s = damping[row[first], None] - shift + 2j * np.pi * (left[first, None] + half[first, None] * nodes)
        samples = (transform(s, *given) + np.zeros(s.shape, dtype=complex))[sets]
        peak = peak if depth else np.abs(samples[left == 0, 0])
        x = 2 * np.pi * k[row] * half
        is_short = x < ARC_DEGREE
        samples[is_short] *= np.exp(1j * x[is_short, None] * nodes)
        series, size = samples @ to_series, np.abs(samples).max(axis=1)
        rough, own = np.abs(series[:, -4:]).max(axis=1), peak[row]
        fits = ~(rough > ARC_TOLERANCE * size) | (rough * half * k[row] <= NEGLIGIBLE_ARC * own)
        # Halving does not shrink noise. Nor does it shrink a faint fast wave, which must then be too faint to matter.
        is_noise = ~fits & (rough > before / 1.5) & (rough < LOUDEST_ARC_NOISE * size + 1e-15 * own)
        is_noise &= rough * half <= ARC_TOLERANCE * np.where(tilt[law[row]], own, np.minimum(own, 1))
        np.add.at(noise, row[is_noise], (rough / own * half)[is_noise] ** 2)
        fits |= is_noise
        ends = (np.exp(2j * np.pi * (k[row[fits]] * edge[fits] % 1)) for edge in (left, right))
        np.add.at(total, row[fits], 2 * half[fits] * np.real(against_wave(series[fits], x[fits], *ends)))
        np.add.at(error, row[fits], (4 * (rough + 1e-16 * size) * np.minimum(half, 1 / k[row]))[fits])
        row, left, right, before = (np.repeat(part[~fits], 2) for part in (row, left, right, rough))
        left[1::2] = right[::2] = (left[::2] + right[::2]) / 2
    error[row] = np.nan
    gain = np.exp((damping - tilt[law]) * k / 2)
    return total * gain * gain, (error + 4 * peak * np.sqrt(noise)) * gain * gain


def against_wave(series: Array, x: Array, start: Array, end: Array) -> Array:
    """∫ Σ c_n T_n(y) w(y) dy over [−1, 1], for a wave w of frequency x. A slow wave is in the series already."""
    slow = start * (series[:, ::2] @ (2 / (1 - np.arange(0, ARC_DEGREE + 1, 2.0) ** 2)))
    # ∫ T_n' w is the boundary term less ix ∫ T_n w, and 2 T_n = T_{n+1}'/(n + 1) − T_{n−1}'/(n − 1).
    over, boundary = 1 / (1j * x), (end - start, end + start)
    moments = [boundary[0] * over]
    moments.append((boundary[1] - moments[0]) * over)
    slopes = [0 * over, moments[0]]
    for n in range(1, ARC_DEGREE):
        slopes.append((n + 1) * (2 * moments[n] + slopes[n - 1] / max(n - 1, 1)))
        moments.append((boundary[(n + 1) % 2] - slopes[-1]) * over)
    return np.where(x < ARC_DEGREE, slow, np.sum(series * np.transpose(moments), axis=1))
