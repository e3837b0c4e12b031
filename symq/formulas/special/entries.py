"""What can be known of a special function. table.py has SymPy's functions, and a kind adds its own nodes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import singledispatch

import sympy as sp

Identity = Callable[..., sp.Expr]
"""A formula in the function's own arguments."""

BOUNDED, VANISHING = sp.Dummy("O(1)"), sp.Dummy("o(1)")


@dataclass(frozen=True)
class FunctionEntry:
    """The facts about a function of its `argument` z, with the other arguments as parameters. Any may be left out."""

    argument: int = -1

    # The same function everywhere, in other terms.
    basic: Identity | None = None
    """In fewer functions. A reader that has nothing better reads this in its place."""
    reciprocal_of: type[sp.Function] | None = None
    """g, if the function is 1/g(z)."""
    of_reciprocal: type[sp.Function] | None = None
    """g, if the function is g(1/z)."""
    entire: Identity | None = None
    """In powers of z and entire functions, which shows its branch point."""
    in_its_square: Identity | None = None
    """In z and functions of z², so that the branch point of a square root inside can be seen to cancel."""

    # Finite points.
    singular: Mapping[sp.Expr, Identity | None] | None = None
    """Every point at which it or its derivative has no value, or None if those are not known.

    A point may have a form that holds near it, in powers, logarithms, and hypergeometric or Meijer functions at 0.
    """
    has_poles_of_gamma: bool = False
    """Whether the negative integers are singular too."""
    is_entire_in_its_order: bool = False
    is_completely_monotone: bool = False
    """Whether it is known to be the Laplace transform of a positive measure."""

    # Infinity. A key is the sign of the argument that grows.
    far: Mapping[int, Identity] = field(default_factory=dict)
    """The whole asymptotic series, in elementary functions, other functions of the table, and formal series."""
    rough: Mapping[int, Identity] = field(default_factory=dict)
    """Leading terms, with BOUNDED for O(1) and VANISHING for o(1). The form is first given how many are wanted."""
    of_large_order: Mapping[int, Identity] = field(default_factory=dict)
    """The leading term as the first argument grows, with those marks."""
    exponents: Callable[..., list[sp.Expr]] | None = None
    """The x of each term e^x that it has far up a vertical line. These give a transform's delays."""
    exponents_in_its_order: Callable[..., list[sp.Expr]] | None = None
    """The same where z is fixed, and its first argument runs up the line."""

    # Numbers.
    operation: str | None = None
    """The numeric operation that gives it from z, or from its order and z. Without one it is left to mpmath."""
    is_scaled: bool = False
    """Whether a product is evaluated with its exponential kept apart, as evaluation/lowering/scaled.py does."""
    in_exponentials: Identity | None = None
    """Right of the imaginary axis, in terms that each have one exponent, so that algebra can cancel their growth."""


UNKNOWN = FunctionEntry()


@singledispatch
def entry(function: sp.Basic) -> FunctionEntry:
    """What is known of this function. A rule returns a `FunctionEntry`, which may turn on the parameters."""
    return UNKNOWN


def enter(kind: type, facts: FunctionEntry) -> None:
    """Register an entry that holds whatever the parameters are."""
    entry.register(kind, lambda _: facts)


def flat(length: int, z: sp.Expr) -> sp.Expr:
    """A rough form for what falls faster than every power."""
    return BOUNDED / z ** (length + 8)
