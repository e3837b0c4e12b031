"""Where inversions and their integrals stand in a printed formula."""

import sympy as sp

from symq.kinds.inversions.nodes import UNNAMED, DoubleInversion, Integrated, Inversion, Tail
from symq.language.abstract import Applied
from symq.language.nodes import replace
from symq.language.notation import label
from symq.paper.rules import (
    LATE_FUNCTION,
    MOMENT_INTEGRAL,
    NameGiver,
    Typesetting,
    bound_part,
    typesetting,
    with_body_named,
)


@typesetting.register
def _of_an_inversion(node: Inversion) -> Typesetting:
    is_named = isinstance(node, Tail) and node.name != UNNAMED
    return Typesetting(LATE_FUNCTION, is_remainder=node.may_grow, variable=node.name if is_named else None)


@typesetting.register
def _of_its_integral(node: Integrated) -> Typesetting:
    """∫ g comes before ∫ t g."""
    return Typesetting(MOMENT_INTEGRAL, is_open_ended=True, degree=1 + int(node.args[1]))


@bound_part.register(Integrated)
@bound_part.register(DoubleInversion)
def _inner_inversion(node: Integrated | DoubleInversion) -> sp.Expr:
    return node.args[0]


@with_body_named.register
def _with_double_transform_named(node: DoubleInversion, name: NameGiver) -> sp.Expr | None:
    transform, theta, t, gamma, u = node.parts()
    if isinstance(transform, Applied):
        return None
    letters = {theta: label("theta").symbol(), gamma: label("gamma").symbol()}
    function = name(replace(transform, letters), *letters.values())
    return node.of(Applied(function, theta, gamma), theta, t, gamma, u)
