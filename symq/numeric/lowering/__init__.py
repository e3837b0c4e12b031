"""Turns SymPy expressions into the operations that every back end runs."""

from symq.numeric.lowering import (
    aggregates,
    coefficients,
    integrals,
    interval_roots,
    inversions,
    large_gamma,
    originals,
    processes,
    roots,
)

__all__ = [
    "aggregates",
    "coefficients",
    "integrals",
    "interval_roots",
    "inversions",
    "large_gamma",
    "originals",
    "processes",
    "roots",
]
