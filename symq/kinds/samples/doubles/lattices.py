"""Sums of weights · e^{−z · values} over many values, for the price of few.

Each weight is shared among the nearest nodes of a lattice, as in Lagrange interpolation. That is the extirpolation of
Press and Rybicki (Astrophys. J. 338, 1989). While |z| times the spacing is at most 1, the sum over the nodes is that
over the values to rounding, and it is a polynomial in e^{−z · spacing}. A lattice is an array of weights whose node 0
is at the place MARGIN.
"""

import functools
import math

import numpy as np

from symq.evaluation.runtime.arrays import Array, blocks

MARGIN = 64
NEIGHBOURS = 24
OFFSET_POWERS = 15
SHORTEST_GRID = 4096


@functools.cache
def stencil() -> Array:
    """Row j holds the coefficient of u^j in each neighbour's share of a weight at u, for |u| ≤ 1/2."""
    nodes = np.arange(-NEIGHBOURS, NEIGHBOURS + 1).astype(object)
    above, below = np.zeros((OFFSET_POWERS + 1, nodes.size), dtype=object), np.ones(nodes.size, dtype=object)
    above[1] = 1
    for node in nodes:
        others = nodes != node
        above[1:, others] = above[:-1, others] - node * above[1:, others]
        below[others] *= nodes[others] - node
    return (above[1:] / below).astype(float)


def add_to_lattice(lattice: Array, places: Array, weights: Array) -> None:
    """Share out weights at sorted places, which count in spacings."""
    nearest = np.rint(places)
    offsets, starts = places - nearest, np.flatnonzero(np.append(True, nearest[1:] != nearest[:-1]))
    terms, moments = weights.copy(), np.empty((OFFSET_POWERS, starts.size))
    for moment in moments:
        np.add.reduceat(terms, starts, out=moment)
        terms *= offsets
    nodes = nearest[starts].astype(int) + (MARGIN - NEIGHBOURS)
    shares = stencil().T @ moments
    sums = np.bincount((np.arange(len(shares))[:, None] + (nodes - nodes[0])).ravel(), shares.ravel())
    lattice[nodes[0] : nodes[0] + sums.size] += sums


def lattice_of(values: Array, weights: Array, origin: float, spacing: float) -> Array:
    lattice = np.zeros(int((values[-1] - origin) / spacing) + 2 * MARGIN)
    for rows in blocks(values.size):
        add_to_lattice(lattice, (values[rows] - origin) / spacing, weights[rows])
    return lattice


def coarser(lattice: Array) -> Array:
    """The lattice of twice the spacing. Each odd node lies half-way between two that stay."""
    result = np.convolve(lattice[1::2], 0.5 ** np.arange(OFFSET_POWERS) @ stencil())
    result[NEIGHBOURS : NEIGHBOURS + (lattice.size + 1) // 2] += lattice[::2]
    return np.concatenate([np.zeros(MARGIN // 2 - NEIGHBOURS), result])


def exp_powers(exponents: Array, count: int) -> Array:
    """Row k holds e^{k · exponents}. Each is a product of few exponentials, so rounding does not pile up."""
    doublings = (count - 1).bit_length()
    factors = np.exp(2.0 ** np.arange(doublings)[:, None] * exponents)
    powers = np.empty((count, exponents.size), dtype=exponents.dtype)
    powers[0] = 1
    for step, factor in enumerate(factors):
        target = powers[1 << step : 2 << step]
        np.multiply(powers[: len(target)], factor, out=target)
    return powers


def lattice_sum(lattice: Array, z: Array) -> Array:
    """Σ weights · e^{−z · node} for a flat z. Splitting the node's number in two leaves one matrix product."""
    width = 1 << math.isqrt(lattice.size - 1).bit_length()
    table = np.zeros((-(-lattice.size // width), width))
    table.ravel()[: lattice.size] = lattice
    result = np.empty_like(z)
    for rows in blocks(z.size, 32):
        partial = (table @ exp_powers(-z[rows], width).view(float)).view(z.dtype)
        result[rows] = np.einsum("ij,ij->j", partial, exp_powers(-width * z[rows], len(table)))
    return result * np.exp(MARGIN * z)


def is_even_grid(z: Array) -> bool:
    """Whether these are thousands of points, equally spaced up a vertical line."""
    if z.size < SHORTEST_GRID or z[0].real != z[-1].real or z[0] == z[-1]:
        return False
    return bool(np.abs(z - np.linspace(z[0], z[-1], z.size)).max() <= 1e-15 * max(abs(z[0]), abs(z[-1])))


def grid_sum(values: Array, weights: Array, z: Array) -> Array:
    """Σ weights · e^{−z · values} on an even grid, by a nonuniform FFT.

    It takes one Fourier transform for each power of the values' offsets from the nodes of a periodic lattice (Anderson
    and Dahleh, SIAM J. Sci. Comput. 17, 1996).
    """
    length, middle = 2 * z.size, z.size // 2
    places = values * ((z[-1] - z[0]).imag / (z.size - 1) * length / (2 * np.pi))
    nodes, offsets = (np.rint(places) % length).astype(int), places - np.rint(places)
    # An offset within the rounding of its place says nothing. So values on the lattice need one transform.
    offsets[np.abs(offsets) <= 1e-15 * np.abs(places)] = 0
    terms = weights * np.exp(-z[0] * values - 2j * np.pi * middle / length * offsets)
    result, factor = np.zeros(z.size, dtype=complex), np.ones(z.size, dtype=complex)
    turns = -2j * np.pi / length * (np.arange(z.size) - middle)
    power, bound = 0, 1.0
    while bound > 1e-15 * np.clip(abs(places[-1]), 0.1, 1e4):
        lattice = np.zeros(length, dtype=complex)
        np.add.at(lattice, nodes, terms)
        result += factor * np.fft.fft(lattice)[: z.size]
        power += 1
        factor *= turns * (1 / power)
        terms *= offsets
        bound *= np.abs(offsets).max() * np.pi / 2 / power
    return result
