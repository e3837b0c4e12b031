"""Adaptive quadrature of a complex function of u > 0, for many sets of parameters at once.

Panels are split until a polynomial of degree 23 fits the integrand on each to 1e-13 of the whole, and that is
integrated by Fejér's first rule (Davis and Rabinowitz, Methods of Numerical Integration, 1984). A panel that reaches 0
or ∞ is linear in u or 1/u, and any other in log u. So a few panels cover many decades, and a power at an end is
extrapolated. Factors such as e^{−su}, with any exponent, are integrated by Levin's collocation method (Math. Comp. 38,
1982), whose cost does not grow with the frequency.

It assumes that the integral converges absolutely, and that every narrow peak is at an end or shows at a node.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from symq.evaluation.runtime.arrays import Array, Function, blocks, flattened, taken

FEJER = 24  # The nodes of a plain panel.
EDGE_PROBES = (1e-13, 1e-9, 1e-5, 1 - 1e-5, 1 - 1e-11)  # More places, which look for a thin layer at an edge.
PROBE_SHARES = (1e-9, 1e-5, 1e-3, 1e-3, 1e-5)  # How much of the panel each stands for.
LOBATTO = 20  # The nodes of a panel with waves.

FEJER_NODES = (1 - np.cos(np.pi * (np.arange(FEJER) + 0.5) / FEJER)) / 2
PANEL_PLACES = np.append(FEJER_NODES, EDGE_PROBES)
PROBE_WEIGHTS = np.array(PROBE_SHARES)
CHEBYSHEV_AREAS = np.array([0.0 if k % 2 else 1 / (1 - k * k) for k in range(FEJER)])
FEJER_BASIS = chebyshev.chebvander(2 * PANEL_PLACES - 1, FEJER - 1)
FEJER_SERIES = np.linalg.inv(FEJER_BASIS[:FEJER]).T
FEJER_RULE = FEJER_SERIES @ np.column_stack([CHEBYSHEV_AREAS, np.eye(FEJER)[:, -3:], FEJER_BASIS[FEJER:].T])
"""Of the polynomial through the nodes: its integral, its last three coefficients, and its values at the probes."""
LOBATTO_NODES = (1 - np.cos(np.pi * np.arange(LOBATTO) / (LOBATTO - 1))) / 2
LOBATTO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * LOBATTO_NODES - 1, LOBATTO - 1)).T
LOBATTO_SLOPES = 2 * (chebyshev.chebvander(2 * LOBATTO_NODES - 1, LOBATTO - 2) @ chebyshev.chebder(LOBATTO_SERIES.T))

PANEL_TOLERANCE = 1e-13
MOST_PANELS = 600  # Unfitted at once.
MOST_SPLITS = 120
NEARLY_FITS = 1e-6  # Only a panel that fits this well can be held back by rounding.
ROUGHLY_FITS = 1e-3  # One that fits worse says nothing of the scale.
POWER_LAW_BEYOND = 1e14  # An outermost panel that starts beyond this, or its reciprocal, may be a pure power.
STEEPEST_POLE = -0.999  # A steeper power is taken to diverge.
FARTHEST_PANEL = 1e150
LEAST_SWING = 8  # Levin's method needs an exponent that changes by more than this over the panel.
TOTAL_TOLERANCE = 1e-10  # A total with more rounding is refused.


def panel_points(left: Array, right: Array, places: Array) -> tuple[Array, Array]:
    """The points u for places between 0 and 1, and du per unit of those."""
    left, right = left[:, None], right[:, None]
    span = np.log1p((right - left) / left)
    inner = left * np.exp(span * places)
    u = np.where(left == 0, right * places, np.where(right == np.inf, left / places, inner))
    return u, np.where((left == 0) | (right == np.inf), u / places, u * span)


def power_law(values: Array) -> tuple[Array, Array]:
    """The integral of an outermost panel as that of a power, and its error."""
    y = FEJER_NODES[[0, 6, -1]]
    near, middle, far = values[:, [0, 6, -1]].T + 0j
    power = np.log(far / middle) / np.log(y[2] / y[1])
    other = np.log(middle / near) / np.log(y[1] / y[0])
    area = far / y[2] ** power / (power + 1)
    error = np.abs(area * (power - other)) * (1 + 1 / np.abs(power + 1))
    return area, np.where(power.real > STEEPEST_POLE, error, np.inf)


def plain_panels(
    term: Function, noise: Function, left: Array, right: Array, scale: Array, captured: Sequence[Array]
) -> tuple[Array, Array, Array, Array, Array, bool]:
    """Each panel's integral, its error, that of the modulus, the rounding, if it overflows, and if all is real."""
    u, weights = panel_points(left, right, PANEL_PLACES)
    values = term(u, *taken(captured, (slice(None), None))) * weights
    # Far out a formula may overflow on its way to 0. That is harmless if what is left of the panel is negligible.
    is_lost = ~np.isfinite(values[:, :FEJER])
    inner = np.where(is_lost, 0, values[:, :FEJER])
    sums, sizes = inner @ FEJER_RULE, np.abs(inner)
    area, mass = sums[:, 0] + 0j, sizes @ FEJER_RULE[:, 0]
    tail = np.abs(sums[:, 1:4]).max(axis=1)
    strays = np.abs(values[:, FEJER:] - sums[:, 4:])
    rounding = np.zeros(left.size)
    error = tail + np.fmax(strays, 0) @ PROBE_WEIGHTS
    scale = np.maximum(scale, mass)
    rows = np.flatnonzero((error > PANEL_TOLERANCE * scale) & (tail <= NEARLY_FITS * scale))
    if rows.size:
        blur = np.abs(noise(u[rows], *taken(captured, (rows, None)))) * weights[rows]
        rounding[rows] = np.nan_to_num(blur[:, :FEJER]) @ FEJER_RULE[:, 0]
        at_edges = np.fmax(strays[rows] - 2 * blur[:, FEJER:], 0) @ PROBE_WEIGHTS
        error[rows] = np.maximum(tail[rows] - rounding[rows], 0) + at_edges
    rows = np.flatnonzero(
        ((left == 0) & (right < 1 / POWER_LAW_BEYOND)) | ((right == np.inf) & (left > POWER_LAW_BEYOND))
    )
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
    turns = np.any([np.ptp(phase.imag, axis=1) > LEAST_SWING for phase in phases], axis=0)
    area, mass = np.zeros(left.size, dtype=complex), np.zeros(left.size)
    error = np.where(turns, 0.0, np.inf)
    for amplitude, phase in zip(amplitudes, phases):
        change = phase - phase[:, :1]
        swing = np.abs(change).max(axis=1)
        rows = np.flatnonzero(turns & ~(swing > LEAST_SWING))
        values = amplitude[rows] * weights[rows] * np.exp(phase[rows])
        series, size = values @ LOBATTO_SERIES, np.abs(values).max(axis=1)
        area[rows] += series @ CHEBYSHEV_AREAS[:LOBATTO]
        error[rows] += np.abs(series[:, -2:]).max(axis=1) + 4e-16 * size
        mass[rows] += size
        rows = np.flatnonzero(turns & (swing > LEAST_SWING) & ~(phase.real.max(axis=1) < -745))
        matrices = np.tile(LOBATTO_SLOPES + 0j, (rows.size, 1, 1))
        matrices[:, np.arange(LOBATTO), np.arange(LOBATTO)] += change[rows] @ LOBATTO_SLOPES.T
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
    term, noise, waves = routines
    assert term is not None and noise is not None
    owner, left, right = panels
    count, is_real = floor.size, True
    total = np.zeros(count, dtype=complex)
    size, doubt = np.zeros((2, count))
    for depth in range(MOST_SPLITS):
        area = np.empty(owner.size, dtype=complex)
        error, mass, rounding, lost = np.empty((4, owner.size))
        scale = (size + floor)[owner]
        for rows in blocks(owner.size, PANEL_PLACES.size):
            *found, real = plain_panels(term, noise, left[rows], right[rows], scale[rows], taken(captured, owner[rows]))
            area[rows], error[rows], mass[rows], rounding[rows], lost[rows] = found
            is_real &= real
        if waves:
            unfit = np.flatnonzero((error > PANEL_TOLERANCE * np.maximum(scale, mass)) & (left > 0) & (right < np.inf))
            for block in blocks(unfit.size, 64):
                tried = unfit[block]
                other, doubtful, weight = wavy_panels(waves, left[tried], right[tried], taken(captured, owner[tried]))
                is_better = doubtful < error[tried]
                better = tried[is_better]
                area[better], error[better] = other[is_better], doubtful[is_better]
                mass[better] = np.minimum(weight[is_better], mass[better])
        # Where all is 0 so far, a peak may lie between nodes.
        scale = (size + floor + np.bincount(owner, np.where(error <= ROUGHLY_FITS * mass, mass, 0), count))[owner]
        fits = (error <= PANEL_TOLERANCE * scale + 1e-300) & ((scale > 0) | (depth > 5))
        np.add.at(total, owner[fits], area[fits])
        size += np.bincount(owner[fits], mass[fits], count)
        doubt += np.bincount(owner[fits], rounding[fits], count)
        is_stuck = np.isnan(error) | (right - left < finest + 1e-15 * left)
        is_stuck |= (left == 0) & (right < 1 / FARTHEST_PANEL)
        is_stuck |= (right == np.inf) & (left > FARTHEST_PANEL)
        total[owner[~fits & is_stuck]] = np.nan
        total[np.bincount(owner[~fits], minlength=count) > MOST_PANELS] = np.nan
        owner, left, right, lost = (part[~fits & ~np.isnan(total[owner])] for part in (owner, left, right, lost))
        if not owner.size:
            break
        # The last panel must start before the formula overflows, to show that the rest is negligible.
        stride = np.where(lost, 2, np.maximum(left, 8))
        middle = np.where(right == np.inf, left * stride, np.sqrt(left) * np.sqrt(right))
        middle = np.where(left == 0, right * np.minimum(right, 0.125), middle)
        owner = np.tile(owner, 2)
        left, right = np.append(left, middle), np.append(middle, right)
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
        is_spoiled = (
            (doubt + 1e-15 * size > TOTAL_TOLERANCE * np.abs(total)) if strict else doubt > TOTAL_TOLERANCE * size
        )
        is_spoiled |= np.isinf(total) & (bool(strict) | (total != -np.inf))  # That is the logarithm of 0.
        result[rows] = np.where(is_spoiled, np.nan, total)
        is_real &= real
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
