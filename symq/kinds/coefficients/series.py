"""Reads a coefficient of a generating function as a series in a parameter."""

import sympy as sp

from symq.kinds.coefficients.nodes import Coefficient
from symq.kinds.inversions.series import inverted_termwise
from symq.language.nodes import replace
from symq.series.formal.branches import Reading
from symq.series.rules import Environment, SeriesReader, puiseux_series_of


@puiseux_series_of.register
def _read_coefficient(node: Coefficient, reader: SeriesReader, scope: Environment) -> Reading | None:
    """A chance of a count is to its generating function as an original is to its transform."""
    if scope.varies(node.point):
        return None
    z, s = sp.Dummy("z", positive=True), sp.Dummy("s")

    def coefficient(series: sp.Expr) -> sp.Expr:
        return Coefficient(replace(series, {z: sp.exp(-s)}), s, node.index).doit()

    return inverted_termwise(reader, node.series_from(node.at(-sp.log(z)), z), coefficient, scope)
