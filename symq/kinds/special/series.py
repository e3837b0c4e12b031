"""The series of the special functions, where their Taylor coefficients do not tell all."""

import sympy as sp

from symq.kinds.special.nodes import ErlangC, ScaledExpint
from symq.language.rules import in_simpler_terms
from symq.series.formal.arithmetic import OWN
from symq.series.formal.branches import Reading
from symq.series.rules import Environment, SeriesReader, puiseux_series_of, singular_term


@singular_term.register
def _of_the_exponential_integral(node: ScaledExpint) -> tuple[sp.Expr, sp.Expr] | None:
    """From the series of E_p at 0 (DLMF §8.19(iv))."""
    p, logs, _ = node.args
    if logs:
        return None
    return p - 1, (-1) ** p * sp.log(OWN) / sp.gamma(p) if p.is_Integer else sp.gamma(1 - p)


@puiseux_series_of.register(ErlangC)
@puiseux_series_of.register(ScaledExpint)
def _in_plain_functions(node: ErlangC | ScaledExpint, reader: SeriesReader, scope: Environment) -> Reading | None:
    """Both can be written out if their order is a number."""
    plain = in_simpler_terms(node) if node.args[0].is_number else node
    return None if plain == node else reader.read(plain, scope)
