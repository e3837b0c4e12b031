"""What the reader of behaviour as s → ∞ asks of a kind. A kind registers its answers in its infinity.py.

A node that is a function of its last argument needs none of these hooks. It gives its far form in the table of special
functions, as `enter(Kind, FunctionEntry(rough={1: lambda length, z: ...}))`. With neither, its limit is not known,
and it is taken to have no delay of its own.
"""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

import sympy as sp

from symq.infinity.expansions import Far

UNKNOWN_RATE = sp.Dummy("kappa", positive=True)
"""In an expansion, κ log s stands for what grows without bound, and more slowly than s. No limit may hold κ."""

Rates = dict[tuple[sp.Expr, sp.Expr], None]
"""The (q, r) of the exponentials e^{qs² + rs} that the terms of a formula carry, in order."""


@singledispatch
def expansion_of(node: sp.Basic, reader: Any, scope: Any) -> Far | None:
    """The node's leading terms and a bound on the rest, from a `FarReader` and its `FarScope`.

    Raise `Undecided` if they are not known. None has the node read as a function of one argument, by its entry.
    """
    return None


@singledispatch
def rates_of(node: sp.Basic, delays: Any, scope: Any) -> Rates | None:
    """The exponentials that the node has as factors far up a line. Those deeper inside go to `delays.record`.

    None has the delays of its arguments recorded, and its own exponents taken from its entry.
    """
    return None


@singledispatch
def degree_of(node: sp.Basic, degree: Callable[..., sp.Expr], parameters: set[sp.Symbol]) -> sp.Expr | None:
    """The degree of a rational function whose peaks up a line are at least as sharp as the node's.

    `degree(part, *variables)` gives that of a part, with those bound variables counted as s. A result may hold the
    `parameters`. None says that there is no bound.
    """
    return None


@singledispatch
def algebraic_part(node: sp.Basic, of_part: Callable[[sp.Basic], sp.Basic]) -> sp.Basic | None:
    """A stand-in with the node's resonances and no delays, given `of_part` for its arguments. None is a constant."""
    return None


@singledispatch
def leading_term_of(node: sp.Basic, x: sp.Symbol) -> sp.Expr | None:
    """The node's leading term as x → 0+, where it has no series.

    None has it read from the node's expansion, if x is only in its last argument and that grows.
    """
    return None
