"""Sums of weights · e^{−z · values} over many values, for the price of few.

Each weight is shared among the nearest nodes of a lattice, as in Lagrange interpolation. While |z| times the spacing
is at most 1, the sum over the nodes is that over the values to rounding, and it is a polynomial in e^{−z · spacing}.
A lattice is an array of weights whose node 0 is at the place MARGIN.
"""

import functools
import math

import numpy as np

from symq.numeric.runtime.arrays import Array, blocks

MARGIN = 64
NEIGHBOURS = 24
OFFSET_POWERS = 15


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
