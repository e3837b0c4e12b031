"""What the printing reader asks of a kind.

A node prints by SymPy's own protocol: its methods `_latex` and `_sympystr`, and its `precedence`. That is all that most
kinds need. These rules say where it stands among other terms, how a long one is cut, and how a derivation states it.
"""

from collections.abc import Callable
from functools import singledispatch
from typing import NamedTuple

import sympy as sp

from symq.language.abstract import Applied
from symq.language.nodes import Binder, Node, walk
from symq.language.notation import Label
from symq.language.steps import Step

NUMBER, SYMBOL, BRACKET, TRANSFORM_VARIABLE, FUNCTION, LATE_FUNCTION, MOMENT_INTEGRAL, LARGE_OPERATOR = range(8)
"""The order of the factors in a product."""

NameGiver = Callable[..., Label]
"""`name(part, *letters)` defines a function of the letters on a line of its own, and gives its name."""


class Typesetting(NamedTuple):
    rank: int = FUNCTION
    """Its place among the factors of a product."""
    is_open_ended: bool = False
    """Whether it takes in all that follows it, as ∫ and Σ do. It stands after a fraction, and in no superscript."""
    degree: int = 0
    """Terms are sorted by their total degree. A factor that holds a node with one stands after a fraction."""
    is_remainder: bool = False
    """Whether a term that holds it comes after all that are explicit."""
    variable: Label | None = None
    """The random variable by which it prints, as P(W > t) does, so that its body does not show."""


_PLAIN = Typesetting()


@singledispatch
def typesetting(node: sp.Basic) -> Typesetting:
    """How the node stands among other terms and factors. By default, as any function does."""
    return _PLAIN


@singledispatch
def bound_part(node: sp.Basic) -> sp.Basic | None:
    """The argument that prints in a letter of the node's own, so that no part of it can be named by itself."""
    return node.body if isinstance(node, Binder) else None


@singledispatch
def with_body_named(node: sp.Basic, name: NameGiver) -> sp.Basic | None:
    """A node that is too long for a line, with a name for the function in it. None if there is none to name."""
    if not isinstance(node, Binder) or isinstance(node.body, Applied):
        return None
    body, letter = node.shown()
    return node.func(Applied(name(body, letter), node.variable), *node.args[1:])


@singledispatch
def defining_steps(node: sp.Basic, name: sp.Expr, reason: str) -> list[Step]:
    """The steps by which a derivation introduces a name for this value. With none, it writes `name = node`.

    A step with no reason goes among the definitions at the end, so a rule gives its own if `reason` is empty.
    """
    return []


def typesettings_in(expr: sp.Basic) -> list[Typesetting]:
    """Those of all its nodes."""
    return [typesetting(part) for part in walk(expr) if isinstance(part, Node)] if expr.args else []


def degree_of(expr: sp.Basic) -> int:
    return sum(setting.degree for setting in typesettings_in(expr))
