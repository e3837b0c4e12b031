"""How a process's transform behaves as s → ∞, and how fast an original can grow."""

import sympy as sp

from symq.infinity.expansions import Far, Undecided
from symq.infinity.reading import FarReader, FarScope, tending_to
from symq.infinity.rules import expansion_of
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.originals.nodes import Evolving, Original
from symq.language.nodes import Transcendent, walk


@expansion_of.register
def _expansion(node: Evolving, reader: FarReader, scope: FarScope) -> Far | None:
    """The transform of a law falls to its atom at every time, so the limit passes through the inversion."""
    if scope.varies(node.time):
        return None
    q = sp.Dummy("q", positive=True)
    large, value, _ = reader.arithmetic.split(reader.read(node.at(q), scope))
    if large.scales:
        raise Undecided
    atom = Original(value, q, node.time)
    return tending_to(atom.doit() if value.is_rational_function(q) else atom)


def power_of_growth(expr: sp.Expr, s: sp.Symbol) -> int | None:
    """A bound on the order of the pole at 0, for a function of s and Φ(s) that is plainly analytic right of 0.

    The root Φ of a Laplace exponent maps that half-plane into itself. None says nothing.
    """
    roots = [x for x in walk(expr) if type(x) is Inverse and x.point == s and s not in x.body.free_symbols]

    def stays_right(part: sp.Basic) -> bool:
        terms = [term.as_independent(s, as_Add=False) for term in sp.Add.make_args(part)]
        return all(weight.is_positive and rest in (1, s, *roots) for weight, rest in terms)

    def is_analytic(part: sp.Basic) -> bool:
        if s not in part.free_symbols or part in (s, *roots):
            return True
        if part.is_Add or part.is_Mul or isinstance(part, sp.exp):
            return all(map(is_analytic, part.args))
        if part.is_Pow and s not in part.exp.free_symbols:
            return is_analytic(part.base) if part.exp.is_Integer and part.exp > 0 else stays_right(part.base)
        if isinstance(part, Evolving | Transcendent):
            return stays_right(part.point)
        return isinstance(part, sp.log) and stays_right(part.args[0])

    powers = [(x.base, x.exp) for x in walk(expr) if x.is_Pow and x.exp.is_Integer and x.exp < 0]
    orders = [max((-int(power) for other, power in powers if other == base), default=0) for base in (s, *roots)]
    return sum(orders) if roots and any(orders[:1]) and is_analytic(expr) else None
