"""Beyond the region a solution is singular where Cramer's rule is."""

import math
from typing import Any

import sympy as sp

from symq.kinds.kernel.nodes import KernelConstant, Solution, by_cramer, in_free_constants
from symq.singularities import rules


@rules.vertex_of.register
def _vertex(node: Solution, builder: Any, bindings: dict[sp.Basic, Any]) -> Any:
    kernel, right = in_free_constants(node.body)
    formula = by_cramer(kernel, right, node.place)
    outer = {x: value for x, value in bindings.items() if x.is_Symbol}
    return builder.read(formula, outer | {node.variable: builder.read(node.point, bindings)})


@rules.precision.register
def _precision(node: KernelConstant) -> rules.Precision:
    return rules.Precision(math.inf)
