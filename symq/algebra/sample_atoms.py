"""Takes the jumps of a large sample out of a tail, since no inversion can resolve thousands of them.

A job that is served at once and never interrupted takes exactly its own size. So as s → ∞ the
transform holds a copy a·B(ks + c) of the sample's own, whose tail is a plain sum.
"""

import sympy as sp

from symq.algebra.growth import Asymptotics
from symq.algebra.inversions import Tail
from symq.algebra.nodes import Bound, Local, Where, replace, walk
from symq.algebra.roots import Inverse
from symq.algebra.special import SampleTail, SampleTransform


def tail_with_atoms(transform: sp.Expr, s: sp.Symbol, t: sp.Expr) -> sp.Expr:
    """The tail of this transform. Each copy of a sample is summed, and its mass moved to 0 in the rest."""
    body, names = (transform.body, dict(transform.definitions)) if isinstance(transform, Where) else (transform, {})
    jumps, rest, z = sp.S.Zero, transform, sp.Dummy("z")
    for node in [part for part in walk(body) if isinstance(part, SampleTransform) and not part.args[1]]:
        point = node.point.xreplace(names)
        if s not in point.free_symbols or any(isinstance(x, Bound | Local) for x in point.free_symbols):
            continue
        weight = Asymptotics(replace(replace(transform, {node: z}).diff(z), {z: sp.S.Zero}), s).limit()
        if weight and (line := _asymptote(point, s)):
            sample, (slope, offset) = node.args[0], line
            mass = SampleTransform(sample, 0, offset) if offset != 0 else 1
            jumps += weight * SampleTail(sample, 0, offset, t / slope)
            rest += weight * (mass - SampleTransform(sample, 0, slope * s + offset))
    return jumps + Tail(rest, s, t)


def _asymptote(expr: sp.Expr, s: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The k and c with expr − ks − c → 0, if there are any."""
    for root in expr.atoms(Inverse):
        if s in root.point.free_symbols:
            if not (line := _asymptote(*root.opened())):
                return None
            expr = expr.xreplace({root: (root.point - line[1]) / line[0]})
    slope = Asymptotics(expr / s, s).limit()
    offset = Asymptotics(sp.expand_mul(expr - slope * s), s).limit() if slope else None
    return None if offset is None else (slope, offset)
