"""How a function that is known by its transform behaves at its earliest and latest times."""

import sympy as sp

from symq.infinity.expansions import Far, Undecided
from symq.infinity.far_terms import power_law, vanishing
from symq.infinity.growth import Asymptotics
from symq.infinity.reading import FarReader, FarScope, tending_to
from symq.infinity.rules import expansion_of, leading_term_of
from symq.kinds.inversions.nodes import Integrated, Inversion, Tail
from symq.kinds.inversions.series import transform_and_time
from symq.language.nodes import Node, replace
from symq.series.terms import first_term


@expansion_of.register
def _integral_of_a_tail(node: Integrated, reader: FarReader, scope: FarScope) -> Far:
    """It tends to the mean."""
    tail = node.args[0]
    if isinstance(tail, Tail) and node.args[1:] == (0, 0) and not scope.varies(tail.body):
        (transform, s), large = tail.opened(), reader.arithmetic.split(reader.read(tail.time, scope))[0]
        mean = -replace(transform.diff(s), {s: sp.S.Zero})
        is_known = mean.is_finite and not mean.has(Node) and replace(transform, {s: sp.S.Zero}) == 1
        if is_known and large.terms and reader.arithmetic.sign(reader.arithmetic.leading(large)[1]) > 0:
            return tending_to(mean)
    raise Undecided


def _first(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    return next(iter(first_term(expr, x)), (sp.S.Zero, sp.oo))


@leading_term_of.register
def _of_time(node: Inversion | Integrated, x: sp.Symbol) -> sp.Expr | None:
    """The initial and final value theorems, and their Tauberian forms for a power of the time."""
    transform, s, time = transform_and_time(node)
    speed, power = _first(time, x)
    if power.is_negative and speed.is_negative:
        return sp.S.One if isinstance(node, Tail) else sp.S.Zero
    if speed.has(x) or not speed.is_positive:
        return None
    if power == 0 and x not in transform.free_symbols:
        # At a kink a tail is continuous from the right, and an integral from both sides.
        is_tail_from_the_right = isinstance(node, Tail) and _first(time - speed, x)[0].is_positive
        return node.at_time(speed) if is_tail_from_the_right or isinstance(node, Integrated) else None
    if power.is_positive and x not in transform.free_symbols:
        growth = power_law(Asymptotics(transform, s))
        if growth is None or growth[1] >= 0:
            return None
        return growth[0] * (speed * x**power) ** (-growth[1] - 1) / sp.gamma(-growth[1])
    # The transform of a monotone function tends to that of its limit.
    if not power.is_negative or not isinstance(node if isinstance(node, Inversion) else node.args[0], Tail):
        return None
    rate, unit = sp.Dummy("s", positive=True), x**-power
    weight, order = _first(unit * replace(transform, {s: unit * rate}), x)
    if order.is_positive:
        return vanishing(x)
    return None if weight.has(x) else Inversion(weight, rate, speed).doit() * x**order
