"""An inversion hides where it is singular in a parameter. Its transform over a finite time is entire."""

import sympy as sp

from symq.kinds.inversions.nodes import Integrated, Inversion
from symq.singularities import rules
from symq.singularities.graph.building import Bindings, GraphBuilder
from symq.singularities.graph.functions import AnalyticFunction, InDoubles, Read
from symq.singularities.graph.vertices import Term
from symq.singularities.rules import Unreadable

_BITS_OF_AN_INVERSION = 36


@rules.vertex_of.register
def _refused(node: Inversion, builder: GraphBuilder, bindings: Bindings) -> Term:
    raise Unreadable(
        "its transform is itself an inversion, as at a fixed time, which does not show where it is singular"
    )


@rules.analytic_function.register
def _entire(template: Integrated, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    return InDoubles(template, read)


@rules.precision.register
def _precision(node: Inversion) -> rules.Precision:
    return rules.Precision(_BITS_OF_AN_INVERSION, is_slow=True)
