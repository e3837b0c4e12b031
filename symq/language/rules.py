"""What the language and the algebra of formulas ask of a kind. A kind registers its answers beside its class.

The base classes in nodes.py ask the rest: `Transcendent` for Taylor coefficients, `Implicit` for the equation that
a node satisfies, and `TimeFunction` for its time.
"""

from functools import singledispatch
from math import inf

import sympy as sp

from symq.language.nodes import Node, replace, walk


@singledispatch
def as_node(given: sp.Basic) -> sp.Basic:
    """The node that takes the place of an object of this SymPy class, wherever a user's formula has one."""
    return given


@singledispatch
def in_simpler_terms(node: sp.Expr) -> sp.Expr:
    """An equal formula in fewer functions, or the node itself. Zero tests repeat this step until it stops."""
    return node


@singledispatch
def as_rational(node: sp.Basic) -> sp.Basic:
    """The node as a rational function, if it is one that is short enough for algebra, and otherwise itself."""
    return node


@singledispatch
def require_value(node: sp.Basic) -> None:
    """Raise a ParameterError that says why, if this node has no symbols and yet stands for no number."""


def with_nodes(expr: sp.Basic) -> sp.Basic:
    """The formula with a node for each of SymPy's objects that has one."""
    classes = tuple(kind for kind in as_node.registry if kind is not object)
    # Parts are told apart by identity, since hashing a deep formula would recurse.
    seen, pending, found = set(), [expr], []
    while pending:
        part = pending.pop()
        if isinstance(part, classes):
            found.append(part)
        elif part.args and id(part) not in seen:
            seen.add(id(part))
            pending += part.args
    return replace(expr, {part: as_node(part) for part in found}) if found else expr


def with_rational_nodes(formula: sp.Expr, most_sums: float = inf) -> sp.Expr:
    """The formula with a rational function for each node that is one, with at most so many distinct sums."""
    nodes = (part for part in walk(formula) if isinstance(part, Node))
    written = {node: rational for node in nodes if (rational := as_rational(node)) is not node}
    written = {node: new for node, new in written.items() if sum(part.is_Add for part in walk(new)) <= most_sums}
    return replace(formula, written) if written else formula
