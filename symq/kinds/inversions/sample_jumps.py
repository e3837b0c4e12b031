"""Takes the jumps of a large sample out of a tail, since no inversion can resolve thousands of them.

A job that is served at once and never interrupted takes exactly its own size. So as s → ∞ the
transform holds a copy a·B(ks + c) of the sample's own, whose tail is a plain sum. A busy period also
holds copies of the sample's sums in pairs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symq.infinity.growth import Asymptotics
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions.nodes import Tail
from symq.kinds.samples.nodes import Sample, SampleTail, SampleTransform
from symq.language.nodes import Bound, Local, Where, replace, walk

_MOST_VALUES_PAIRED = 2500


class _Copy(NamedTuple):
    """The term weight · SampleTransform(sample, power, slope·s + offset)."""

    weight: sp.Expr
    sample: Sample
    power: int
    slope: sp.Expr
    offset: sp.Expr


def tail_with_atoms(transform: sp.Expr, s: sp.Symbol, t: sp.Expr) -> sp.Expr:
    """The tail of this transform. Each copy of a sample is summed, and its mass moved to 0 in the rest.

    That is an identity whatever the copies are. Finding the right ones only makes the rest smoother.
    """
    jumps, rest = sp.S.Zero, transform
    for weight, sample, power, slope, offset in _copies(transform, s):
        jumps += weight * SampleTail(sample, power, offset, t / slope)
        rest += weight * (SampleTransform(sample, power, offset) - SampleTransform(sample, power, slope * s + offset))
    return jumps + Tail(rest, s, t)


def _copies(transform: sp.Expr, s: sp.Symbol) -> Iterator[_Copy]:
    body, names = (transform.body, dict(transform.definitions)) if isinstance(transform, Where) else (transform, {})
    for node in [part for part in walk(body) if isinstance(part, SampleTransform) and not part.args[1]]:
        sample, point = node.args[0], node.point.xreplace(names)
        if s not in point.free_symbols or any(isinstance(x, Bound | Local) for x in point.free_symbols):
            continue
        weight = Asymptotics(_slope_at_zero(transform, node), s).limit()
        if not weight or not (line := _asymptote(point, s)):
            continue
        yield _Copy(weight, sample, 0, *line)
        # Two jobs in a row jump at the sum of their sizes. With very many values, those jumps are too faint to matter.
        twice = Asymptotics(_slope_at_zero(transform, node, 2), s).limit()
        followed = weight * _feedback(sample, point, s)
        if (twice or followed) and len(sample.tally) <= _MOST_VALUES_PAIRED:
            pairs = Sample(sample.tally.paired())
            yield from (_Copy(both / 2, pairs, power, *line) for power, both in enumerate((twice, followed)) if both)


def _feedback(sample: Sample, point: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The a for which a root p is about ks + c − a·B(p) far out, or else 0. Then B(p) holds the term −a·B·B′."""
    factor, root = point.as_independent(s, as_Add=False)
    if not isinstance(root, Inverse):
        return sp.S.Zero
    phi, x = root.opened()
    node, line = SampleTransform(sample, 0, factor * x), _asymptote(phi, x)
    share = Asymptotics(_slope_at_zero(phi, node), x).limit()
    return factor * share / line[0] if share and line else sp.S.Zero


def _slope_at_zero(transform: sp.Expr, node: sp.Expr, order: int = 1) -> sp.Expr:
    """The derivative in the node, where that is 0. The other parts are hidden, or SymPy would study their signs."""
    z = sp.Dummy("z")
    marked = replace(transform, {node: z})
    parts = (arg for part in walk(marked) if part.is_Add or part.is_Mul or part.is_Pow for arg in part.args)
    hidden = {
        part: sp.Dummy()
        for part in parts
        if (part.args or (part.is_Rational and not part.is_Integer))
        and not any(x == z or isinstance(x, Bound | Local) for x in part.free_symbols)
    }
    slope = replace(marked, hidden).diff(z, order)
    return replace(slope, {z: sp.S.Zero} | {name: part for part, name in hidden.items()})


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
