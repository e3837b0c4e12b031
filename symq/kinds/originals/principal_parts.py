"""Takes the principal parts at 0 out of a sum of originals.

The terms of a moment grow with time even where their sum does not, and after a long time leave only rounding. So each
original is inverted less its pole at 0, and the polynomials in time that those poles give are added up by algebra.
"""

from typing import NamedTuple

import sympy as sp

from symq.errors import SymqError
from symq.formulas.tidying.shortening import shortened
from symq.kinds.originals.infinity import power_of_growth
from symq.kinds.originals.nodes import Original
from symq.kinds.originals.time_shifts import with_times_shifted, without_delay
from symq.language.nodes import replace, walk
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent


class LateFormula(NamedTuple):
    """A formula that equals the given one wherever the time is beyond every delay."""

    formula: sp.Expr
    time: sp.Symbol
    delays: tuple[sp.Expr, ...]


def with_principal_parts_summed(total: sp.Expr) -> LateFormula | None:
    """Each original as the polynomial that its pole at 0 gives, and the original of the rest."""
    nodes = [x for x in walk(total) if isinstance(x, Original) and x.free_symbols <= total.free_symbols]
    if len(times := {node.time for node in nodes}) != 1 or not (t := times.pop()).is_Symbol:
        return None
    names, delays = {node: sp.Dummy() for node in sp.ordered(nodes)}, []
    bare = replace(total, names)
    if not bare.is_polynomial(t, *names.values()) or not bare.has(t):
        return None
    split, rests = {}, {}
    for node, name in names.items():
        body, q = node.opened()
        delay, body = without_delay(with_times_shifted(body), q)
        if t in body.free_symbols or power_of_growth(body, q) is None or (poles := _poles(body, q)) is None:
            return None
        delays.append(delay)
        split[name] = name + sp.Add(*(weight * (t - delay) ** k / sp.factorial(k) for k, weight in enumerate(poles)))
        rests[name] = Original(body - sp.Add(*(x / q ** (k + 1) for k, x in enumerate(poles))), q, t - delay)
    terms = sp.Poly(replace(bare, split), t, *rests, domain=sp.EX).terms()
    parts = [t, *rests.values()]
    formula = sp.Add(*(shortened(weight) * sp.Mul(*map(sp.Pow, parts, powers)) for powers, weight in terms))
    return LateFormula(formula, t, tuple(dict.fromkeys(delays)))


def _poles(transform: sp.Expr, q: sp.Symbol) -> list[sp.Expr] | None:
    """The weights of 1/q, 1/q², … Any weights give an identity, so what the series assumes does no harm."""
    try:
        expansion = Expansion()
        series = expansion.about_zero(transform, q)
        weights = [expansion.formulas.finished(series[order]) for order in range(-1, series.low - 1, -1)]
    except (SymqError, Divergent):
        return None
    return None if sp.Tuple(*weights).has(sp.Piecewise, sp.oo) else weights
