"""The zeros of a kernel in the right half-plane or the unit disc, in doubles.

The argument principle counts them, and Newton's method finds them from many starts, until their multiplicities add up
to that count. The kernel is real, so only the upper half is searched. It is given by its `logarithm`, and has been
divided by its zero at the origin, which is s = 0 or z = 1. It is never needed beyond the boundary.
"""

import numpy as np

from symq.evaluation.runtime.arrays import Array, Function

WEDGE = np.pi / 2 - 1e-3
"""The contour leans this far towards the imaginary axis, so that the waves of a delay die out along it."""
LARGEST_LOG_STEP = 0.6
MOST_CONTOUR_POINTS = 400_000
NEWTON_PROBE = 1e-6
NEWTON_SETTLED = 1e-5
CLUSTER_WIDTH = 1e-3
"""Zeros that are closer than this, beside their distance from the origin, are one cluster."""
FLAT_OCTAVES = 8
"""Rounding can pass for a constant over a few."""
GOLDEN = 0.6180339887498949


def from_origin(x: Array, in_disc: bool) -> Array:
    return 1 - x if in_disc else x


def from_boundary(x: Array, in_disc: bool) -> Array:
    return 1 - np.abs(x) if in_disc else np.real(x)


def inwards_from(x: Array, in_disc: bool) -> Array:
    return -np.exp(1j * np.angle(x)) if in_disc else 1 + 0j


def probe_at(x: Array, in_disc: bool) -> Array:
    """The step of a finite difference."""
    return NEWTON_PROBE * np.abs(from_origin(x, in_disc)) * inwards_from(x, in_disc)


def with_conjugates(places: Array) -> Array:
    return np.append(places, np.conj(places[places.imag != 0]))


def log_changes(values: Array) -> Array:
    """The steps of a logarithm along the last axis, each on the nearest branch."""
    change = np.diff(values)
    return change.real + 1j * ((change.imag + np.pi) % (2 * np.pi) - np.pi)


def contour_range(logarithm: Function, at_origin: float, in_disc: bool) -> tuple[float, float]:
    """How near to the origin the contour goes, and how far from it.

    Near means that the kernel has all but reached its value at the origin, and that rounding has not yet set in.
    """
    steps = (1 + GOLDEN) * 2.0 ** np.arange(-70, -1 if in_disc else 70)
    values = logarithm(from_origin(steps + 0j, in_disc))
    is_flat = np.abs(np.exp(values) / at_origin - 1) < 0.1
    runs = np.append(np.convolve(is_flat, np.ones(FLAT_OCTAVES), "valid") == FLAT_OCTAVES, False)
    if not runs.any():
        raise ArithmeticError("rounding hides the kernel near the origin: the load is too near 1, or a rate too slow")
    first = int(np.argmax(runs))
    near = first + min((int(np.argmin(runs[first:])) + FLAT_OCTAVES) // 2, 20)
    if np.any(np.abs(np.sin(values[near:].imag)) > 0.1):
        raise ArithmeticError("the kernel is not real on the real axis, so it has a branch point there")
    return steps[near], steps[np.isfinite(values)][-1] / 4


def traced_contour(logarithm: Function, near: float, far: float, in_disc: bool, size: int) -> tuple[Array, Array]:
    """The logarithms of points on the upper half of the contour, and how far the kernel turns between them."""
    if in_disc:
        corners = np.log1p(-near) + np.array([0, 1j * np.pi])
    else:
        corners = np.log([far, far, near, near]) + 1j * WEDGE * np.array([0, 1, 1, 0])
    # Even steps could each miss a whole turn of z^c.
    index = np.arange(128 + 8 * size)
    grid = (index + index**2 * GOLDEN % 1 / 2) / index.size
    path = np.append(corners[:-1, None] + np.diff(corners)[:, None] * grid, corners[-1])
    values = logarithm(np.exp(path))
    for _ in range(60):
        if path.size > MOST_CONTOUR_POINTS or not np.isfinite(values).all():
            break
        change = log_changes(values)
        # Two zeros beside one step may turn it by 2π, but its neighbours show them.
        coarse = np.flatnonzero(np.convolve(np.abs(change) > LARGEST_LOG_STEP, np.ones(3), "same"))
        if not coarse.size:
            return path, change.imag
        middles = (path[coarse] + path[coarse + 1]) / 2
        path, values = np.insert(path, coarse + 1, middles), np.insert(values, coarse + 1, logarithm(np.exp(middles)))
    raise ArithmeticError("the kernel cannot be followed along the boundary, where it overflows, jumps or has a zero")


def zeros_on_circle(logarithm: Function, near: float, size: int) -> Array:
    """Those of a law on a lattice, which are roots of unity."""
    turns = np.unique(np.concatenate([np.arange(1, order // 2 + 1) / order for order in range(2, size + 3)]))
    points = np.where(turns == 0.5, -1, np.exp(2j * np.pi * turns))
    return points[logarithm(points).real < logarithm(points * (1 - near)).real - np.log(4)]


def counted_zeros(logarithm: Function, at_origin: float, in_disc: bool, size: int) -> tuple[int, Array, Array, Array]:
    """The number of zeros inside, the zeros on the boundary, and the contour. About `size` zeros are expected."""
    near, far = contour_range(logarithm, at_origin, in_disc)
    path, turns = traced_contour(logarithm, near, far, in_disc, size)
    count = np.sum(turns) / np.pi
    if count < -0.1 or abs(count - np.round(count)) > 0.1:
        raise ArithmeticError("the kernel has a pole or a branch point there, and the method needs it to be analytic")
    rim = zeros_on_circle(logarithm, near, size) if in_disc else np.zeros(0, dtype=complex)
    return int(np.round(count)), rim, path, turns


def newton_starts(path: Array, turns: Array, in_disc: bool, number: int) -> Array:
    """Points inside those stretches of the boundary along which the kernel turns most."""
    weights = np.abs(turns) * (in_disc or np.diff(path).real != 0)
    shares = (np.arange(number) + 0.5) / number
    beside = np.exp(path[np.searchsorted(np.cumsum(weights), shares * np.sum(weights))])
    inwards = np.arange(1, number + 1) * GOLDEN % 1
    if in_disc:
        return beside * (1 - inwards * np.minimum(np.abs(1 - beside), 1))
    return np.abs(beside) * np.exp(1j * WEDGE * inwards)


def newton_zeros(logarithm: Function, x: Array, known: Array, in_disc: bool, rounds: int) -> Array:
    """Where Newton's method settles from each start, with the known zeros divided out."""
    found, settled, strayed = [], np.zeros(x.size), np.zeros(x.size)
    for _ in range(rounds):
        scale, probe = np.abs(from_origin(x, in_disc)), probe_at(x, in_disc)
        here, beside = logarithm(np.stack([x, x + probe]))
        ratio = np.exp(beside - here) / np.prod(1 + probe[:, None] / (x[:, None] - known), axis=1)
        step = np.where(here.real == -np.inf, 0, probe / (ratio - 1))
        step /= np.maximum(1, 2 * np.abs(step) / scale)
        settled = np.where(np.abs(step) < NEWTON_SETTLED * scale, settled + 1, 0)
        # A step across the boundary stops short of it.
        depth, new = from_boundary(x, in_disc) / 4, x - step
        is_outside = from_boundary(new, in_disc) <= 0
        x = np.where(is_outside, new / np.abs(new) * (1 - depth) if in_disc else depth + 1j * new.imag, new)
        strayed += is_outside
        found.append(x[(settled == 5) & ~is_outside])
        going = (settled < 5) & (strayed < 6) & np.isfinite(x)
        x, settled, strayed = x[going], settled[going], strayed[going]
        if not x.size:
            break
    return np.concatenate(found)


def gaps_between(places: Array, others: Array) -> Array:
    """The distance from each place to the nearest other zero."""
    distances = np.abs(places[:, None] - with_conjugates(others))
    return np.min(np.where(distances > 0, distances, np.inf), axis=1, initial=np.inf)


def clustered_zeros(logarithm: Function, found: Array, width: float, count: int, in_disc: bool) -> tuple[Array, Array]:
    """One place for each cluster, and its multiplicity by the argument principle on a small circle."""
    places = np.zeros(0, dtype=complex)
    for x in found:
        close = width * min(abs(from_origin(x, in_disc)), 100 * from_boundary(x, in_disc))
        place = complex(x.real, abs(x.imag) if abs(x.imag) > close / 2 else 0)
        if np.all(np.abs(places - place) > close):
            places = np.append(places, place)
    radii = np.minimum(gaps_between(places, places) / 3, from_boundary(places, in_disc) / 2)
    radii = np.minimum(radii, 2 * width * np.abs(from_origin(places, in_disc)))
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 17 + 4 * max(count - with_conjugates(places).size, 0)))
    turns = np.sum(log_changes(logarithm(places[:, None] + radii[:, None] * circle)).imag, axis=1)
    orders = np.round(np.nan_to_num(turns) / (2 * np.pi)).astype(int)
    return places[orders > 0], orders[orders > 0]


def located_zeros(
    logarithm: Function, count: int, rim: Array, path: Array, turns: Array, in_disc: bool
) -> tuple[Array, Array]:
    """The zeros of the upper half, those on the `rim` among them, and their multiplicities."""
    found, known = np.zeros(0, dtype=complex), with_conjugates(rim)
    if not count:
        return rim, np.ones(rim.size, dtype=int)
    for attempt in range(5):
        starts = newton_starts(path, turns, in_disc, (4 + 3 * attempt) * (count + 4))
        found = np.append(found, newton_zeros(logarithm, starts, known, in_disc, 60 + 12 * count))
        # Nearer to the origin than the contour goes, rounding makes zeros of its own.
        found = found[np.abs(from_origin(found, in_disc)) > np.abs(from_origin(np.exp(path), in_disc)).min()]
        places, orders = clustered_zeros(logarithm, found, CLUSTER_WIDTH / 3**attempt, count, in_disc)
        inside = with_conjugates(np.repeat(places, orders))
        if inside.size == count:
            return np.append(places, rim), np.append(orders, np.ones(rim.size, dtype=int))
        known = np.append(with_conjugates(rim), inside)
    raise ArithmeticError(f"the kernel has {count} zeros there, but {inside.size} were found")
