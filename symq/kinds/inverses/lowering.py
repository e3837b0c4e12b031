"""Lowers the inverse of a Laplace exponent, and the remainders of its series."""

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inverses.operations import INVERSE_ROOT
from symq.series.formal.lazy import Reversion


@rules.lower_node.register
def _inverse(node: Inverse, scope: Scope) -> Op:
    x, (body, variable) = scope.graph.variable("x"), node.opened()
    function = scope.inner(variable, x).lower(body)
    return scope.graph.solve(INVERSE_ROOT, exponent=(x, function), s=scope.lower(node.point))


@rules.has_remainders.register
def _has_remainders(node: Inverse, scope: Scope) -> bool:
    return True


@rules.vanishes_with.register
def _vanishes_with(node: Inverse) -> sp.Expr:
    return node.point


@rules.is_searched_for.register
def _is_searched_for(node: Inverse) -> bool:
    return True


@rules.remainder.register
def _reversion(series: Reversion, n: int, at: Remainders) -> Op:
    """The remainders of φ⁻¹ follow from φ(φ⁻¹(s)) = s, by the rule for a composition."""
    graph, exponent = at.graph, series.function
    if n == 0:
        x = at.unknown(series)
        return graph.solve(INVERSE_ROOT, exponent=(x, at.shared.at(x).value(exponent)), s=at.point)
    root = at.rest(series, 0)
    at_root = at.shared.at(root).rest(exponent, n)
    if n == 1:
        # In overload the root stays away from 0, and φ(x)/x cancels there instead.
        slope = at.coefficient(exponent, 1)
        if slope.kind == "rational" and slope.data > 0:
            return 1 / at_root
        is_overloaded = graph.call("less", graph.call("real", slope), 0)
        return graph.select(is_overloaded, root / at.point, 1 / at_root)
    rest = at.powers(exponent, series, range(2, n), n) + at_root * at.rest(series, 1) ** n
    return -rest * at.coefficient(series, 1)
