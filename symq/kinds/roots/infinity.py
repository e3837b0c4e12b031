"""Where a root lies."""

import sympy as sp

from symq.kinds.roots.nodes import Root
from symq.language.signs import value_range


@value_range.register
def _interval(node: Root) -> tuple[sp.Expr, sp.Expr]:
    return node.low, node.high
