"""Gauss–Legendre quadrature. Arrays of objects carry mpmath's numbers through the same steps."""

import numpy as np

from symq.evaluation.runtime.arrays import Array


def legendre_rule(count: int, one: Array) -> tuple[Array, Array, Array]:
    """Gauss's nodes and weights, and the matrix from values at them to Legendre coefficients, as precise as `one`.

    NumPy's nodes are refined by Newton's method on the three-term recurrence.
    """
    nodes = np.polynomial.legendre.leggauss(count)[0].astype(np.asarray(one).dtype) * one
    for _ in range(max(count.bit_length() - 2, 3)):
        table = [nodes**0, nodes]
        for k in range(1, count):
            table.append(((2 * k + 1) * nodes * table[k] - k * table[k - 1]) / (k + 1))
        slopes = count * (table[-2] - nodes * table[-1]) / (1 - nodes**2)
        nodes = nodes - table[-1] / slopes
    weights = 2 / ((1 - nodes**2) * slopes**2)
    return nodes, weights, (np.array(table[:-1]) * weights).T * (np.arange(count) + 0.5)
