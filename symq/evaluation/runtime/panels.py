"""Long arrays: where the original is smooth in log t, a few inversions and Chebyshev panels serve every point.

This is piecewise Chebyshev interpolation, with each panel halved until its last coefficients are small, and summed by
Clenshaw's recurrence. See Pachón, Platte and Trefethen, IMA J. Numer. Anal. 30, 2010. A fit cannot show a peak
between its nodes. So each inversion also gives the widest spacing that the transform allows around it, and a panel's
nodes must be that close. Work goes in blocks, so memory is a small multiple of the array.
"""

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function, blocks

DEGREE = 20
PANEL_NODES = np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
PANEL_GAPS = np.abs(np.gradient(PANEL_NODES))
PANEL_FIT = np.linalg.inv(np.polynomial.chebyshev.chebvander(PANEL_NODES, DEGREE))
WIDEST_PANEL = 1.45  # In log t, as is the next.
NARROWEST_PANEL = 1e-10
SMALL_TAIL_ERROR = 3e-8  # In logarithms the error is relative, and a small tail may have this much.


def widest_panels(x: Array) -> Array:
    low, high = x.min(), x.max() + 1e-9
    count = int((high - low) / WIDEST_PANEL) + 1
    return low + (high - low) / count * (np.arange(count)[:, None] + (0, 1))


def panel_points(panels: Array, t: Array, x: Array) -> tuple[Array, Array, Array]:
    """Which panels hold enough of the points x = log t to pay, the places of the other points, and the times to try.

    Those are the panels' nodes, and then the other points. In a very long array these are not sought.
    """
    stride = x.size // 8192 + 1
    counts = np.diff(np.searchsorted(np.sort(x[::stride]), panels), axis=1)[:, 0] * stride
    tried = (counts > DEGREE) & (panels[:, 1] - panels[:, 0] > NARROWEST_PANEL)
    gaps, (left, right) = np.sort(panels[~tried], axis=None), panels[tried].T[:, :, None]
    alone = np.flatnonzero(np.searchsorted(gaps, x if stride == 1 else x[:0], side="right") % 2)
    return tried, alone, np.append(np.exp((left + right) / 2 + (right - left) / 2 * PANEL_NODES), t[alone])


def fitted_panels(function: Function, t: Array, x: Array, tolerance: float, result: Array) -> tuple[Array, ...]:
    """Cover the points x = log t. Returns each panel's ends and coefficients, and if they are of log f.

    A panel that will not converge, or holds too few points to pay, has nan coefficients. The values that were found at
    its points go into `result`.
    """
    pending, found = widest_panels(x), []
    while pending.size:
        tried, alone, times = panel_points(pending, t, x)
        found += [(ends, np.full(DEGREE + 1, np.nan), False) for ends in pending[~tried]]
        pending, count = pending[tried], times.size - alone.size
        if not pending.size:
            break
        middle, half = (pending[:, :1] + pending[:, 1:]) / 2, (pending[:, 1:] - pending[:, :1]) / 2
        values, spacing = function(times)
        result[alone] = values[count:]
        nodes, values, spacing = (part[:count].reshape(-1, DEGREE + 1) for part in (times, values, spacing))
        positive, largest = np.all(values > 0, axis=1), np.max(np.abs(values), axis=1)
        coefficients = np.where(positive[:, None], np.log(values), values) @ PANEL_FIT.T
        relative = np.clip(tolerance / largest, tolerance, max(tolerance, SMALL_TAIL_ERROR))
        allowed = np.where(positive, relative, tolerance * largest)
        good = np.max(np.abs(coefficients[:, -3:]), axis=1) <= allowed
        good &= np.all(nodes * half * PANEL_GAPS <= spacing, axis=1)
        settled = good | np.all(np.isnan(values), axis=1)
        found += zip(pending[settled], coefficients[settled], positive[settled])
        (left, right), centre = pending[~settled].T, middle[~settled, 0]
        pending = np.stack([np.append(left, centre), np.append(centre, right)], axis=1)
    ends, table, logarithmic = zip(*sorted(found, key=lambda panel: panel[0][0]))
    return np.array(ends), np.array(table), np.array(logarithmic)


def interpolated(function: Function, t: Array, tolerance: float) -> Array:
    """function(t) for a long array of positive t, where the function is known to have no narrow peak."""
    return from_panels(lambda points: (function(points), np.full(points.size, np.inf)), t, tolerance)


def from_panels(function: Function, t: Array, tolerance: float) -> Array:
    """The values for a long array of positive t, from far fewer. The function gives values and spacings."""
    x, result = np.log(t), np.full(t.size, np.nan)
    ends, table, logarithmic = fitted_panels(function, t, x, tolerance, result)
    columns = table.T.copy()
    middle, half = ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2
    for rows in blocks(t.size):
        panel = np.searchsorted(ends[1:, 0], x[rows], side="right")
        if panel.min() == panel.max():
            panel = panel[:1]
        twice = 2 * (x[rows] - middle[panel]) / half[panel]
        current, previous = np.zeros(twice.size), np.zeros(twice.size)
        for column in columns[:0:-1]:
            current, previous = twice * current - previous + column.take(panel), current
        value = twice / 2 * current - previous + columns[0].take(panel)
        result[rows] = np.fmax(np.where(logarithmic[panel], np.exp(value), value), result[rows])
    missing = np.flatnonzero(np.isnan(result))
    if missing.size:
        result[missing] = function(t[missing])[0]
    return result
