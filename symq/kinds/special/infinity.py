"""The entries of these nodes in the table of special functions."""

from collections.abc import Callable

import sympy as sp

from symq.formulas.special.entries import BOUNDED, FunctionEntry, enter, entry, flat
from symq.infinity.rules import degree_of
from symq.kinds.special.nodes import LogNormalTransform, ScaledExpint

enter(
    LogNormalTransform,
    FunctionEntry(singular={0: None}, is_completely_monotone=True, rough={1: lambda length, _, z: flat(length, z)}),
)


@entry.register
def _scaled_expint(node: ScaledExpint) -> FunctionEntry:
    if node.args[1]:
        return FunctionEntry(singular={0: None}, rough={1: lambda length, p, logs, z: BOUNDED / z ** (logs + 1)})
    return FunctionEntry(
        singular={0: None}, is_completely_monotone=True, far={1: lambda p, _, z: sp.hyper([1, p], [], -1 / z) / z}
    )


@degree_of.register
def _degree_of_expint(node: ScaledExpint, degree: Callable[..., sp.Expr], parameters: set[sp.Symbol]) -> sp.Expr:
    return sp.Add(*map(degree, node.args))


@degree_of.register
def _degree_of_lognormal(
    node: LogNormalTransform, degree: Callable[..., sp.Expr], parameters: set[sp.Symbol]
) -> sp.Expr | None:
    """It is about as steep as the Gamma law of the same variance."""
    sigma = node.args[0]
    if degree(sigma) != 0 or not sigma.free_symbols <= parameters:
        return None
    own = degree(node.point)
    return own if own in (0, sp.oo) else own * (1 + sp.Abs(sigma, evaluate=sigma.is_Rational) ** -2)
