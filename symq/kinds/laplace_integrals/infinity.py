"""How a Laplace integral behaves as its argument grows, and the delays that its kinks make."""

import sympy as sp

from symq.formulas.special.entries import BOUNDED, VANISHING, FunctionEntry, enter
from symq.infinity.delays import Delays
from symq.infinity.expansions import Far, constant
from symq.infinity.reading import MARKS, FarReader, FarScope, Z
from symq.infinity.rules import Rates, expansion_of, rates_of
from symq.kinds.inversions.nodes import Inversion, Tail
from symq.kinds.laplace_integrals.nodes import DensityTransform, LaplaceIntegral
from symq.kinds.laplace_integrals.tables import Lookup
from symq.language.nodes import replace, walk

enter(DensityTransform, FunctionEntry(is_completely_monotone=True))


@expansion_of.register
def _expansion(node: LaplaceIntegral, reader: FarReader, scope: FarScope) -> Far | None:
    parameters = [reader.fixed(arg, scope) for arg in node.args[:-1]]
    if None in parameters:
        return None
    z = reader.read(node.point, scope)
    if not reader.arithmetic.split(z)[0].scales:
        return None
    weight, integral = reader.arithmetic.leading(z)[1], node.func(*parameters, Z)
    if integral.func is not node.func or weight.has(sp.I) or reader.arithmetic.sign(weight) <= 0:
        return None
    return _from_its_start(integral, z, reader)


def _from_its_start(integral: LaplaceIntegral, z: Far, reader: FarReader) -> Far:
    """As in Watson's lemma, only the start counts: within 1/z of it, the integrand is about its limit there."""
    body, t = integral.opened()
    start = {t: integral.low + 1 / Z}
    if integral.low == 0:
        # A tail starts at what its transform does not keep at infinity.
        tails = [part for part in walk(body) if isinstance(part, Tail) and replace(part.time, {t: sp.S.Zero}) == 0]
        start |= {tail: 1 - tail.at(Z) for tail in tails}
        tables = [part for part in walk(body) if isinstance(part, Lookup) and part.args[1] == t]
        start |= {part: sp.Rational(part.args[0].curve.start) for part in tables}
    # The weight of z does not matter here, and SymPy is slow over its roots.
    scope = FarScope({Z: reader.arithmetic.multiply(z, constant(1 / reader.arithmetic.leading(z)[1])), **MARKS})
    body = replace(body, start)
    # Whatever else is known of it, the integrand is integrable.
    size = VANISHING * Z
    if isinstance(far := reader.attempt(body, scope), Far):
        large, value, _ = reader.arithmetic.split(far)
        size = BOUNDED * body if large.scales else value + VANISHING
    factor = reader.read(sp.exp(-integral.low * Z) / Z, FarScope({Z: z}))
    return reader.arithmetic.multiply(factor, reader.read(size, scope))


@rates_of.register
def _rates(node: LaplaceIntegral, delays: Delays, scope: FarScope) -> Rates:
    delays.record_arguments(node, scope)
    return dict.fromkeys(delays.rates_in(-time * node.point, scope) for time in _kinks(node, delays.reader))


def _kinks(integral: LaplaceIntegral, reader: FarReader) -> list[sp.Expr]:
    (body, t), arithmetic = integral.opened(), reader.arithmetic
    times = [time for time in (integral.low, integral.high, *integral.breaks()) if time is not sp.oo]
    for part in walk(body):
        if isinstance(part, Inversion):
            transform, s = part.opened()
            delays = Delays(transform, FarReader(s, arithmetic.signs, arithmetic.length, hopeful=True)).found
            times += filter(None, (integral.where(part.time - delay, t) for delay in delays))
    return times
