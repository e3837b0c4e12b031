"""What evaluation asks of a kind of node. A kind registers its answers in kinds/NAME/lowering.py.

Only `lower_node` must be given. The other defaults are right for any node, and a rule makes it quicker or lets doubles
reach further. A `scope` is a `lowering.scope.Scope`, and `at` is a `lowering.remainders.Remainders`.
"""

from enum import Enum, auto
from functools import singledispatch
from typing import Any

import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation.graph import Op
from symq.language.nodes import Binder, Node, Transcendent


class HeavyTail(Enum):
    """How a transform is singular at 0, in terms of the law that it stands for."""

    POWER = auto()
    """As a power or a logarithm, so that only some moments are finite."""
    MODERATE = auto()
    """Perhaps with every moment finite, as for a lognormal law. Such a far tail can be neither tilted nor split."""
    UNKNOWN = auto()
    """Nothing shows that it is regular."""


@singledispatch
def lower_node(node: Node, scope: Any) -> Op:
    """The operation that gives the node's value. `scope.lower` gives those of its parts."""
    raise UnsupportedError(f"{node} is an abstract function, and has no numeric value")


@singledispatch
def has_remainders(node: Node, scope: Any) -> bool:
    """Whether a formula in which the node depends on `scope.pivot` may be evaluated through its series there.

    The series must then be one that `remainder` or `lowering.remainders` can evaluate at any distance from 0.
    """
    return isinstance(node, Transcendent) or not isinstance(node, Binder)


@singledispatch
def remainder(function: Any, order: int, at: Any) -> Op | None:
    """(f(z) − Σ_{k<order} c_k z^k)/z^order at z = `at.point`, by a formula that does not cancel.

    The function is a `Transcendent`, or a kind's own class of `Series`. With None, a `Transcendent` is summed near 0
    and subtracted elsewhere, and a formula with such a series is evaluated as it stands.
    """
    return None


@singledispatch
def continuation(function: Transcendent, z: Op) -> Op | HeavyTail:
    """A margin that is positive from z = 0 leftwards up to the function's first singularity, or how 0 is one."""
    return HeavyTail.UNKNOWN


@singledispatch
def totals_its_body(node: Node) -> bool:
    """Whether a binder integrates or sums its body over a given range, so that its variable acts as a parameter."""
    return False


@singledispatch
def vanishes_with(node: Node) -> sp.Expr | None:
    """A part that is small where the node is. It only guides the search for an argument in which a formula cancels."""
    return node.body if totals_its_body(node) and not isinstance(node, Transcendent) else None


@singledispatch
def is_searched_for(node: Node) -> bool:
    """Whether its value may not exist, and a search is slow to fail. It is then skipped where it is not needed."""
    return False


@singledispatch
def regrouped_sum(node: Node, total: sp.Add, usual: Op, scope: Any) -> Op | None:
    """A better way than the `usual` one to a sum in which nodes of this class may cancel."""
    return None
