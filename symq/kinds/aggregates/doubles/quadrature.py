"""Adaptive quadrature of a complex function of u > 0, for many sets of parameters at once.

A panel that reaches 0 or ∞ is linear in u or 1/u, and any other in log u. So a few panels cover many decades.
"""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks, flattened, taken

PANEL_TOLERANCE = 1e-13
FEJER_NODES = (1 - np.cos(np.pi * (np.arange(24) + 0.5) / 24)) / 2
PANEL_PLACES = np.append(FEJER_NODES, [1e-13, 1e-9, 1e-5, 1 - 1e-5, 1 - 1e-11])
"""The last five are probes for a thin layer at an edge."""
PROBE_SHARES = np.array([1e-9, 1e-5, 1e-3, 1e-3, 1e-5])
CHEBYSHEV_AREAS = np.array([0.0 if k % 2 else 1 / (1 - k * k) for k in range(24)])
FEJER_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * FEJER_NODES - 1, 23)).T
FEJER_RULE = FEJER_SERIES @ np.column_stack(
    [CHEBYSHEV_AREAS, np.eye(24)[:, -3:], np.polynomial.chebyshev.chebvander(2 * PANEL_PLACES[24:] - 1, 23).T]
)
"""Of the polynomial through the nodes: its integral, its last three coefficients, and its values at the probes."""
LOBATTO_NODES = (1 - np.cos(np.pi * np.arange(20) / 19)) / 2
LOBATTO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * LOBATTO_NODES - 1, 19)).T
LOBATTO_SLOPES = 2 * (
    np.polynomial.chebyshev.chebvander(2 * LOBATTO_NODES - 1, 18) @ np.polynomial.chebyshev.chebder(LOBATTO_SERIES.T)
)
MOST_PANELS = 600


def panel_points(left: Array, right: Array, places: Array) -> tuple[Array, Array]:
    """The points u for places between 0 and 1, and du per unit of those."""
    left, right = left[:, None], right[:, None]
    span = np.log1p((right - left) / left)
    inner = left * np.exp(span * places)
    u = np.where(left == 0, right * places, np.where(right == np.inf, left / places, inner))
    return u, np.where((left == 0) | (right == np.inf), u / places, u * span)


def power_law(values: Array) -> tuple[Array, Array]:
    """The integral of an outermost panel as that of a power, and its error."""
    y, (near, middle, far) = FEJER_NODES[[0, 6, 23]], values[:, [0, 6, 23]].T + 0j
    power, other = np.log(far / middle) / np.log(y[2] / y[1]), np.log(middle / near) / np.log(y[1] / y[0])
    area = far / y[2] ** power / (power + 1)
    return area, np.where(power.real > -0.999, np.abs(area * (power - other)) * (1 + 1 / np.abs(power + 1)), np.inf)


def plain_panels(
    term: Function, noise: Function, left: Array, right: Array, scale: Array, captured: Sequence[Array]
) -> tuple[Array, Array, Array, Array, Array, bool]:
    """Each panel's integral, its error, that of the modulus, the rounding, if it overflows, and if all is real."""
    u, weights = panel_points(left, right, PANEL_PLACES)
    values = term(u, *taken(captured, (slice(None), None))) * weights
    # Far out a formula may overflow on its way to 0. That is harmless if what is left of the panel is negligible.
    is_lost = ~np.isfinite(values[:, :24])
    inner = np.where(is_lost, 0, values[:, :24])
    sums, sizes = inner @ FEJER_RULE, np.abs(inner)
    area, mass, rounding = sums[:, 0] + 0j, sizes @ FEJER_RULE[:, 0], np.zeros(left.size)
    tail, strays = np.abs(sums[:, 1:4]).max(axis=1), np.abs(values[:, 24:] - sums[:, 4:])
    error = tail + np.fmax(strays, 0) @ PROBE_SHARES
    # Only a panel that nearly fits can be held back by rounding.
    rows = np.flatnonzero(
        (error > PANEL_TOLERANCE * np.maximum(scale, mass)) & (tail <= 1e-6 * np.maximum(scale, mass))
    )
    if rows.size:
        blur = np.abs(noise(u[rows], *taken(captured, (rows, None)))) * weights[rows]
        rounding[rows] = np.nan_to_num(blur[:, :24]) @ FEJER_RULE[:, 0]
        error[rows] = (
            np.maximum(tail[rows] - rounding[rows], 0) + np.fmax(strays[rows] - 2 * blur[:, 24:], 0) @ PROBE_SHARES
        )
    rows = np.flatnonzero(((left == 0) & (right < 1e-14)) | ((right == np.inf) & (left > 1e14)))
    if rows.size:
        guess, doubt = power_law(inner[rows])
        rows, guess, doubt = (part[doubt < error[rows]] for part in (rows, guess, doubt))
        area[rows], error[rows], mass[rows] = guess, doubt, np.abs(guess)
    error = np.where(is_lost.any(axis=1), np.where(is_lost.all(axis=1), np.nan, sizes.max(axis=1)), error)
    return area, error, mass, rounding, is_lost.any(axis=1), not np.iscomplexobj(values)


def wavy_panels(waves: Function, left: Array, right: Array, captured: Sequence[Array]) -> tuple[Array, Array, Array]:
    """The integral of Σ a e^g, its error and its size, by Levin's method: p′ + g′p = a has a smooth solution.

    Its cost does not grow with the frequency. The error is infinite where nothing oscillates.
    """
    u, weights = panel_points(left, right, LOBATTO_NODES)
    u[:, -1] = right  # Neighbours must share their phase to the last bit.
    parts = [np.broadcast_to(part + 0j, u.shape) for part in waves(u, *taken(captured, (slice(None), None)))]
    amplitudes, phases = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    turns = np.any([np.ptp(phase.imag, axis=1) > 8 for phase in phases], axis=0)
    area, error, mass = np.zeros(left.size, dtype=complex), np.where(turns, 0.0, np.inf), np.zeros(left.size)
    for amplitude, phase in zip(amplitudes, phases):
        change = phase - phase[:, :1]
        swing = np.abs(change).max(axis=1)
        rows = np.flatnonzero(turns & ~(swing > 8))
        values = amplitude[rows] * weights[rows] * np.exp(phase[rows])
        series, size = values @ LOBATTO_SERIES, np.abs(values).max(axis=1)
        area[rows] += series @ CHEBYSHEV_AREAS[:20]
        error[rows] += np.abs(series[:, -2:]).max(axis=1) + 4e-16 * size
        mass[rows] += size
        rows = np.flatnonzero(turns & (swing > 8) & ~(phase.real.max(axis=1) < -745))
        matrices = np.tile(LOBATTO_SLOPES + 0j, (rows.size, 1, 1))
        matrices[:, np.arange(20), np.arange(20)] += change[rows] @ LOBATTO_SLOPES.T
        smooth = np.linalg.solve(matrices, (amplitude[rows] * weights[rows])[..., None])[..., 0]
        height, largest = np.exp(phase[rows].real.max(axis=1)), np.abs(smooth).max(axis=1)
        blur = 1e-14 * largest * np.abs(phase[rows]).max(axis=1) / swing[rows]
        tail = np.abs(smooth @ LOBATTO_SERIES[:, -2:]).max(axis=1)
        area[rows] += smooth[:, -1] * np.exp(phase[rows, -1]) - smooth[:, 0] * np.exp(phase[rows, 0])
        error[rows] += height * (np.maximum(tail - blur, 0) + 4e-16 * largest)
        mass[rows] += height * largest
    return area, error, mass


def adaptive_integrals(
    routines: Sequence[Function | None],
    panels: tuple[Array, Array, Array],
    floor: Array,
    finest: float,
    captured: Sequence[Array],
) -> tuple[Array, Array, Array, bool]:
    """Over the panels (owner, left, right): the integral, that of the modulus, the rounding, and if all is real.

    The tolerance is relative to the integral of the modulus, plus `floor`. Where a panel as narrow as `finest` does
    not fit, the integral is nan.
    """
    (term, noise, waves), (owner, left, right), count = routines, panels, floor.size
    assert term is not None and noise is not None
    total, size, doubt, is_real = np.zeros(count, dtype=complex), np.zeros(count), np.zeros(count), True
    for depth in range(120):
        area, (error, mass, rounding, lost) = np.empty(owner.size, dtype=complex), np.empty((4, owner.size))
        for rows in blocks(owner.size, PANEL_PLACES.size):
            *found, real = plain_panels(
                term, noise, left[rows], right[rows], (size + floor)[owner[rows]], taken(captured, owner[rows])
            )
            (area[rows], error[rows], mass[rows], rounding[rows], lost[rows]), is_real = found, is_real and real
        unfit = error > PANEL_TOLERANCE * np.maximum((size + floor)[owner], mass)
        unfit = np.flatnonzero(unfit & (left > 0) & (right < np.inf))
        for block in blocks(unfit.size, 64):
            if waves:
                tried = unfit[block]
                other, doubtful, weight = wavy_panels(waves, left[tried], right[tried], taken(captured, owner[tried]))
                tried, *better = (part[doubtful < error[tried]] for part in (tried, other, doubtful, weight))
                area[tried], error[tried], mass[tried] = better[0], better[1], np.minimum(better[2], mass[tried])
        # A panel that does not fit yet says nothing of the scale. Where all is 0 so far, a peak may lie between nodes.
        scale = (size + floor + np.bincount(owner, np.where(error <= 1e-3 * mass, mass, 0), count))[owner]
        fits = (error <= PANEL_TOLERANCE * scale + 1e-300) & ((scale > 0) | (depth > 5))
        np.add.at(total, owner[fits], area[fits])
        size += np.bincount(owner[fits], mass[fits], count)
        doubt += np.bincount(owner[fits], rounding[fits], count)
        is_stuck = np.isnan(error) | (right < 1e-150) & (left == 0) | (left > 1e150) & (right == np.inf)
        total[owner[~fits & (is_stuck | (right - left < finest + 1e-15 * left))]] = np.nan
        total[np.bincount(owner[~fits], minlength=count) > MOST_PANELS] = np.nan
        owner, left, right, lost = (part[~fits & ~np.isnan(total[owner])] for part in (owner, left, right, lost))
        if not owner.size:
            break
        # The last panel must start before the formula overflows, to show that the rest is negligible.
        stride = np.where(lost, 2, np.maximum(left, 8))
        middle = np.where(right == np.inf, left * stride, np.sqrt(left) * np.sqrt(right))
        middle = np.where(left == 0, right * np.minimum(right, 0.125), middle)
        owner, left, right = np.tile(owner, 2), np.append(left, middle), np.append(middle, right)
    total[owner] = np.nan
    return total, size, doubt, is_real


def totals_by_rows(method: Function, length: Array, strict: Array, captured: Sequence[Array]) -> Array:
    """Runs a method on each distinct set of parameters, and refuses what rounding has spoiled.

    A `strict` total must be accurate relative to itself, and any other relative to the total of the moduli.
    """
    shape, settings = flattened([np.real(length), *captured])
    count, varying = math.prod(shape), [x for x in settings if np.ndim(x)]
    order: Array = slice(None)
    if varying:
        # Inside another integral, the same nodes come up for each of its owners.
        _, first, places = np.unique(varying[0], return_index=True, return_inverse=True)
        if all(np.array_equal(x[first][places], x, equal_nan=True) for x in varying[1:]):
            count, settings, order = first.size, taken(settings, first), places
    result, is_real = np.empty(count, dtype=complex), True
    for rows in blocks(count, 16):
        length, *given = taken(settings, rows)
        total, size, doubt, real = method(np.broadcast_to(length, result[rows].shape), given)
        is_spoiled = (doubt + 1e-15 * size > 1e-10 * np.abs(total)) if strict else doubt > 1e-10 * size
        is_spoiled |= np.isinf(total) & (bool(strict) | (total != -np.inf))  # That is the logarithm of 0.
        result[rows], is_real = np.where(is_spoiled, np.nan, total), is_real and real
    return (result.real if is_real else result)[order].reshape(shape)


def quadrature(
    term: Function, noise: Function, waves: Function | None, length: Array, strict: Array, captured: Sequence[Array]
) -> Array:
    """The integral from 0 to `length`, which is 1 or ∞. `waves` gives the term as amplitudes a, and then phases g."""

    def method(lengths: Array, given: Sequence[Array]) -> tuple[Array, Array, Array, bool]:
        edges = [0.0, 1.0] + [np.inf] * int(length > 1)
        owner = np.repeat(np.arange(lengths.size), len(edges) - 1)
        panels = owner, np.tile(edges[:-1], lengths.size), np.tile(edges[1:], lengths.size)
        return adaptive_integrals((term, noise, waves), panels, np.zeros(lengths.size), 0.0, given)

    return totals_by_rows(method, length, strict, captured)


def least_margin(margin: Function, length: Array, is_discrete: Array, captured: Sequence[Array]) -> Array:
    """The least value of a real function on a grid that crowds towards both ends of its range."""
    grid = np.concatenate([[0.0], 10.0 ** np.arange(-30, 30.5), np.arange(1, 32) / 32, np.arange(2, 32)])
    shape, settings = flattened([np.real(length), *captured])
    result = np.empty(math.prod(shape))
    for rows in blocks(result.size, grid.size):
        last, *given = taken(settings, (rows, None))
        u = np.minimum(np.floor(grid), last - 1) if is_discrete else np.minimum(np.maximum(grid, 1e-30), last)
        values = np.broadcast_to(np.real(margin(u, *given)), (result[rows].size, grid.size))
        result[rows] = np.fmin.reduce(values, axis=1)
    return result.reshape(shape)
