"""Laplace inversion of functions with kinks or jumps, which delays e^{−τs} in a transform bring.

A spectral filter (Gottlieb and Shu, SIAM Review 39, 1997) averages the original over a window around t. The window
narrows until the result stands still and the top band of frequencies is empty near t, which it never is on a jump. This
needs no knowledge of where the kinks are. Known delays make it quicker, and give the value on a jump: the kinks lie at
their sums, so a second window slides into the smooth piece that holds t, and a polynomial extrapolates back.

It assumes:

- No unknown kink lies between a known one and a t within the window's width of it.
- Waves of up to about 150 periods before t are always summed. A faster one starts near 0, has the period of a known
  delay, or comes from a pole or branch point of the formula's algebraic part.
"""

from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, groups
from symq.kinds.inversions.doubles.survey import reach_among_kinks, resonance
from symq.kinds.inversions.doubles.windows import REACH, centred_sums, ripple, slid_sum

MOST_TERMS = 2**20
# A large sample makes each term dear, and its lower accuracy allows a shorter period and more rounding.
PERIOD = 8.0  # Of the Fourier series, over the horizon.
SAMPLED_PERIOD = 2.5
WINDOW_DAMPING = 27  # Aliasing is e to minus this power.
SAMPLED_DAMPING = 21
FIRST_TERMS = 256
SAMPLED_FIRST_TERMS = 64
FAINTEST_WAVE = 0.1  # As a share of the tolerance.
SAMPLED_FAINTEST_WAVE = 5.0  # The many faint kinks of a sample would pass for a wave.
REACH_MARGIN = 1.3  # The terms pass the highest wave by this factor.
MOST_KINKS = 4096
ON_THE_KINK = 1e-13  # A kink within this share of t counts as passed, which makes the result right-continuous.
NARROWEST_WINDOW = 1e-12  # As a share of t.
SPARSE_PERIOD = 3000  # Of the first sparse grid, in widths of the window.
SPARSE_RATIO = 1.1307  # Of each period to the last. It is near no simple fraction.
SPARSE_GRIDS = 6


def horizons(t: Array) -> Array:
    """The times of one octave share their samples."""
    return 2 ** np.ceil(np.log2(t))


def kink_positions(delays: Sequence[float], horizon: float) -> list[Array]:
    """The sums of one, two, three and of more delays. The fewer the delays, the sharper the kink."""
    by_count: list[list[float]] = [[-np.inf, 0.0, np.inf], *([-np.inf, np.inf] for _ in range(3))]
    front, seen, horizon = [0.0], {0}, float(horizon)
    delays = [float(delay) for delay in delays]  # Python rounds its own floats far quicker than NumPy's.
    for count in range(MOST_KINKS):
        sums = {round((base + delay) / horizon * 1e12): base + delay for base in front for delay in delays}
        front = [position for key, position in sums.items() if key not in seen and position < 2 * horizon]
        seen.update(sums)
        by_count[min(count, 3)] += front
        if not front or len(seen) > MOST_KINKS:
            break
    return [np.sort(group) for group in by_count]


def window_offsets(t: Array, kinks: list[Array], half_width: float) -> Array:
    """How far to slide each window. It is nan while the sharpest kinks leave no room."""
    left, right = np.full(t.size, -np.inf), np.full(t.size, np.inf)
    offset = np.full(t.size, np.nan)
    for group in kinks:
        place = np.searchsorted(group, t * (1 + ON_THE_KINK), side="right")
        left, right = np.maximum(left, group[place - 1]), np.minimum(right, group[place])
        fits = right - left >= 2 * half_width
        offset = np.where(fits, np.clip(t, left + half_width, right - half_width) - t, offset)
    return offset


def after_halvings(
    on_line: Function, t: float, kinks: list[Array], value: float, width: float, allowed: float
) -> Array:
    """Go on halving the window at one t, for a power such as (t − τ)^1.5 just after a kink. Gives value and error.

    What a halving changes comes only from near the kinks, so a sparse grid of frequencies finds it. Such a
    grid folds other times onto t, and so two different ones must agree.
    """
    point, change = np.array([t]), np.inf
    while width > NARROWEST_WINDOW * t:
        found: list[float] = []
        offsets = {size: window_offsets(point, kinks, REACH * size) for size in (width / 2, width)}
        sharp = np.inf if offsets[width / 2][0] == 0 else 0.0
        while len(found) < 2 or not np.min(np.abs(np.subtract(found[:-1], found[-1]))) <= allowed / 5:
            if len(found) == SPARSE_GRIDS:
                return np.array([value, np.inf])
            step = 2 * np.pi / (SPARSE_PERIOD * width * SPARSE_RATIO ** len(found))
            samples = on_line(step * (np.arange(int(2 * REACH / width / step)) + 0.5)) * (step / np.pi)
            # Whole turns are dropped, or the phases would be lost in rounding.
            folded = point % (4 * np.pi / step)
            fine, coarse = (slid_sum(samples, step, folded, offset, size)[0] for size, offset in offsets.items())
            found.append(fine - coarse)
            sharp = min(sharp, centred_sums(samples, step, folded)[1][0])
        value, width = value + found[-1], width / 2
        if max(3 * abs(found[-1]), change, sharp) <= allowed:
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
    kinks: list[Array],
    reach: float,
    goal: Function,
    sampled: bool,
    most: int,
) -> Array:
    """Invert at times in (horizon/2, horizon], which share their values of the transform. See `windowed`."""
    if sampled:
        period, damping, first = SAMPLED_PERIOD * horizon, SAMPLED_DAMPING, SAMPLED_FIRST_TERMS
    else:
        period, damping, first = PERIOD * horizon, WINDOW_DAMPING, FIRST_TERMS
    step, abscissa = 2 * np.pi / period, damping / period - tilt

    def on_line(frequencies: Array) -> Array:
        parts = [transform(abscissa + 1j * frequencies[rows], *captured) for rows in blocks(frequencies.size)]
        return np.concatenate(parts)

    def sample(index: Array) -> Array:
        return on_line(step * (index + 0.5))

    gain = np.exp(abscissa * t) * step / np.pi
    samples = sample(np.arange(float(first)))
    scale = np.exp(-tilt * t) * np.max(np.abs(samples) * np.hypot(abscissa + tilt, step * np.arange(first)))
    ripples = {delay: gain * ripple(sample, step, t, delay) for delay in delays if delay < horizon / 40}
    value, centred, slid, change = np.full((4, t.size), np.nan)
    error, spacing, rows = np.full(t.size, np.inf), np.zeros(t.size), np.arange(t.size)
    while rows.size and samples.size < most and REACH_MARGIN * reach < step * most and np.isfinite(samples).all():
        samples = np.concatenate([samples, sample(np.arange(samples.size, 2.0 * samples.size))])
        width = REACH / (step * samples.size)
        flat, sharp = gain[rows] * centred_sums(samples, step, t[rows])
        offset = window_offsets(t[rows], kinks, REACH * width)
        beside = gain[rows] * slid_sum(samples, step, t[rows], offset, width)
        centred_error = np.maximum(np.abs(flat - centred[rows]), sharp)
        moved = np.abs(beside - slid[rows])
        # A slid window magnifies the small kinks of a sample, and two such results may agree by chance.
        slid_error = np.maximum(moved, change[rows] / (1 if sampled else 32)) + np.where(offset == 0, sharp, 0.0)
        is_slid = slid_error < centred_error
        centred[rows], slid[rows], change[rows] = flat, beside, moved
        if samples.size >= 8 * first and step * samples.size > REACH_MARGIN * reach:
            unseen = sum(amplitude[rows] for delay, amplitude in ripples.items() if delay < 2 * width)
            value[rows] = np.where(is_slid, beside, flat)
            error[rows] = np.fmin(slid_error, centred_error) + unseen
            allowed = goal(value[rows], scale[rows])
            spacing[rows] = np.where(sharp <= allowed, 5 * width, 0.0)
            rows = rows[~(error[rows] <= allowed)]
    for row in () if sampled else rows:
        # The sums are of the original times e^{−abscissa · t}.
        growth = np.exp(abscissa * t[row])
        if np.isfinite(error[row]) and min(delays, default=np.inf) > 2 * width:
            allowed = 0.99 * goal(value[row], scale[row]) / growth
            closer = growth * after_halvings(on_line, t[row], kinks, slid[row] / growth, width, allowed)
            if closer[1] < error[row]:
                value[row], error[row] = closer
    return np.array([value, error, scale, spacing])


def windowed(
    transform: Function,
    undelayed: Function | None,
    t: Array,
    tilt: Array,
    captured: Sequence[Array],
    delays: Sequence[Array],
    reach: Array,
    goal: Function,
    sampled: bool,
) -> Array:
    """The original at each t, its estimated error, its natural scale, and a spacing that would miss nothing near t.

    The terms pass the frequency `reach`, and are doubled until the error is under goal(value, scale).
    """
    results = np.empty((4, t.size))
    # A slightly smaller tilt serves as well, and lets neighbours share their samples.
    unit = horizons(np.maximum(tilt * horizons(t) / 16, 1)) / horizons(t)
    tilt = np.floor(tilt / unit) * unit
    for rows, (horizon, shift, *rest) in groups([horizons(t), tilt, *captured, *delays]):
        parameters, lags = rest[: len(captured)], [abs(lag) for lag in rest[len(captured) :] if lag]
        faintest = goal(0.0, SAMPLED_FAINTEST_WAVE if sampled else FAINTEST_WAVE)
        highest = reach_among_kinks(transform, horizon, shift, parameters, faintest)
        if highest * horizon > MOST_TERMS / 8 and not sampled:
            # Before so long a sum, look closer: the few harmonics of a lattice that it could reach may be faint.
            highest = reach_among_kinks(transform, horizon, shift, parameters, faintest, by_amplitude=True)
        highest = max(highest, np.max(reach[rows]))
        if undelayed:
            highest = max(highest, resonance(undelayed, horizon, parameters, faintest))
        kinks = kink_positions(lags, horizon)
        results[:, rows] = within_horizon(
            transform, t[rows], horizon, shift, parameters, lags, kinks, highest, goal, sampled, MOST_TERMS
        )
    return results
