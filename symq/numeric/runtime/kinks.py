"""Laplace inversion of functions with kinks or jumps, which delays e^{−τs} in a transform bring.

Filtering the Fourier series averages the original over a narrow window. The kinks lie at sums of
the delays, so the window is slid into the smooth piece that holds t, and a Hermite polynomial
extrapolates from there back to t.
"""

from collections.abc import Sequence

import numpy as np

from symq.numeric.runtime.arrays import Array, Function, blocks

REACH = 9.0
"""The window's half-width in standard deviations, in time and in frequency alike."""


def kink_positions(delays: Sequence[float], horizon: float) -> list[Array]:
    """The sums of one, two, three and of more delays. The fewer the delays, the sharper the kink."""
    groups: list[list[float]] = [
        [-np.inf, 0.0, np.inf],
        [-np.inf, np.inf],
        [-np.inf, np.inf],
        [-np.inf, np.inf],
    ]
    front, seen = [0.0], {0}
    for count in range(4096):
        sums = {round((base + delay) / horizon * 1e12): base + delay for base in front for delay in delays}
        front = [position for key, position in sums.items() if key not in seen and position < 2 * horizon]
        seen.update(sums)
        groups[min(count, 3)] += front
        if not front or len(seen) > 4096:
            break
    return [np.sort(group) for group in groups]


def window_offsets(t: Array, kinks: list[Array], half_width: float) -> Array:
    """How far to slide each window. It is nan while the sharpest kinks leave no room."""
    left, right = np.full(t.size, -np.inf), np.full(t.size, np.inf)
    offset = np.full(t.size, np.nan)
    for group in kinks:
        # A kink within rounding of t counts as passed, which makes the result right-continuous.
        place = np.searchsorted(group, t * (1 + 1e-13), side="right")
        left, right = np.maximum(left, group[place - 1]), np.minimum(right, group[place])
        fits = right - left >= 2 * half_width
        offset = np.where(fits, np.clip(t, left + half_width, right - half_width) - t, offset)
    return offset


def windowed_sum(samples: Array, step: float, t: Array, offset: Array, width: float) -> Array:
    frequencies = step * (np.arange(samples.size) + 0.5)
    y = 1j * width * frequencies
    moments = (samples * np.exp(y * y / 2))[:, None] * np.vander(y, 6, increasing=True)
    sums = np.empty((t.size, 6))
    for rows in blocks(t.size, samples.size // 8):
        sums[rows] = np.real(np.exp(1j * (t + offset)[rows, None] * frequencies) @ moments)
    hermite = np.polynomial.hermite_e.hermevander(-offset / width, 5) / [1, 1, 2, 6, 24, 120]
    return np.sum(sums * hermite, axis=1)


def ripple(sample: Function, step: float, t: Array, delay: float) -> Array:
    """The amplitude near t of a wave with this period, which a wider window would smooth away unseen."""
    band = np.arange(-160, 161)
    offsets = step * band
    samples = sample(band + np.floor(2 * np.pi / delay / step)) * np.exp(-((band / 20) ** 2) / 2)
    return np.abs(np.exp(1j * t[:, None] * offsets) @ samples)


def narrowed(on_line: Function, t: float, kinks: list[Array], value: float, width: float, allowed: float) -> Array:
    """Go on halving the window at one t, for a power such as (t − τ)^1.5 just after a kink. Gives value and error.

    What a halving changes comes only from near the kinks, so a sparse grid of frequencies finds it. Such a
    grid folds other times onto t, and so two different ones must agree.
    """
    point, change = np.array([t]), np.inf
    while width > 1e-12 * t:
        found: list[float] = []
        while len(found) < 2 or not np.min(np.abs(np.subtract(found[:-1], found[-1]))) <= allowed / 5:
            if len(found) == 6:
                return np.array([value, np.inf])
            step = 2 * np.pi / (3000 * width * 1.1307 ** len(found))
            samples = on_line(step * (np.arange(int(2 * REACH / width / step)) + 0.5))
            # Whole turns are dropped, or the phases would be lost in rounding.
            fine, coarse = (
                windowed_sum(
                    samples, step, point % (4 * np.pi / step), window_offsets(point, kinks, REACH * size), size
                )
                for size in (width / 2, width)
            )
            found.append((fine - coarse)[0] * step / np.pi)
        value, width = value + found[-1], width / 2
        if max(3 * abs(found[-1]), change) <= allowed:
            return np.array([value, allowed])
        change = abs(found[-1])
    return np.array([value, np.inf])


def within_horizon(
    transform: Function,
    t: Array,
    horizon: float,
    tilt: float,
    captured: Sequence[Array],
    delays: Sequence[float],
    goal: Function,
    sampled: bool,
) -> tuple[Array, Array, Array]:
    """Invert at times in (horizon/2, horizon], which share their values of the transform."""
    step, abscissa = np.pi / (4 * horizon), 27 / (8 * horizon) - tilt

    def on_line(frequencies: Array) -> Array:
        return np.concatenate(
            [transform(abscissa + 1j * frequencies[rows], *captured) for rows in blocks(frequencies.size)]
        )

    def sample(index: Array) -> Array:
        return on_line(step * (index + 0.5))

    kinks, gain = kink_positions(delays, horizon), np.exp(abscissa * t) * step / np.pi
    samples = sample(np.arange(256.0))
    scale = np.exp(-tilt * t) * np.max(np.abs(samples) * np.hypot(abscissa + tilt, step * np.arange(256)))
    ripples = {delay: gain * ripple(sample, step, t, delay) for delay in delays if delay < horizon / 40}
    value, change, error = np.full(t.size, np.nan), np.full(t.size, np.nan), np.full(t.size, np.inf)
    rows = np.arange(t.size)
    most = 2**16 if sampled else 2**20  # A large sample makes each term dear.
    while rows.size and samples.size < most and np.isfinite(samples).all():
        samples = np.concatenate([samples, sample(np.arange(samples.size, 2.0 * samples.size))])
        width = REACH / (step * samples.size)
        new = gain[rows] * windowed_sum(samples, step, t[rows], window_offsets(t[rows], kinks, REACH * width), width)
        unseen = sum(size[rows] for delay, size in ripples.items() if delay < 2 * width)
        error[rows] = np.maximum(np.abs(new - value[rows]), change[rows] / 32) + unseen
        change[rows], value[rows] = np.abs(new - value[rows]), new
        rows = rows[~(error[rows] <= goal(new, scale[rows]))]
    for row in () if sampled else rows:
        # The sums are of the original times e^{−abscissa · t}.
        growth = np.exp(abscissa * t[row])
        if np.isfinite(error[row]) and min(delays, default=0) > 2 * width:
            allowed = 0.99 * goal(value[row], scale[row]) / growth
            closer = growth * narrowed(on_line, t[row], kinks, value[row] / growth, width, allowed)
            value[row], error[row] = closer if closer[1] < error[row] else (value[row], error[row])
    return value, error, scale


def windowed(
    transform: Function,
    t: Array,
    tilt: Array,
    captured: Sequence[Array],
    delays: Sequence[Array],
    goal: Function,
    sampled: bool,
) -> tuple[Array, Array, Array]:
    """The original at each t, its estimated error, and its natural scale."""
    results = np.empty((3, t.size))
    settings = np.column_stack(np.broadcast_arrays(2 ** np.ceil(np.log2(t)), tilt, *captured, *delays))
    distinct, members = np.unique(settings, axis=0, return_inverse=True)
    for number, (horizon, shift, *rest) in enumerate(distinct):
        rows = np.flatnonzero(members.ravel() == number)
        parameters, lags = rest[: len(captured)], [abs(lag) for lag in rest[len(captured) :] if lag]
        results[:, rows] = within_horizon(transform, t[rows], horizon, shift, parameters, lags, goal, sampled)
    return results[0], results[1], results[2]
