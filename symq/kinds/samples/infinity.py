"""How the transform and the tail of a sample behave far out."""

import sympy as sp

from symq.formulas.special.entries import BOUNDED, FunctionEntry, enter
from symq.infinity.delays import Delays
from symq.infinity.far_terms import grows
from symq.infinity.reading import FarScope
from symq.infinity.rules import leading_term_of, rates_of
from symq.kinds.samples.nodes import Sample, SampleTail, SampleTransform


def _leading_terms(length: int, sample: Sample, power: sp.Expr, z: sp.Expr) -> sp.Expr:
    least = sample.tally.value(0) or sample.tally.value(1)
    return (0 if power else sample.tally.share_of(sp.S.Zero)) + BOUNDED * sp.exp(-least * z)


enter(SampleTransform, FunctionEntry(is_completely_monotone=True, rough={1: _leading_terms}))


@rates_of.register
def _rates(node: SampleTransform, delays: Delays, scope: FarScope) -> None:
    """Each size is a delay, and they are too many to list."""
    if (scale := delays.rates_in(node.point, scope)[1]) != 0:
        delays.sets[node.args[0], scale] = None


@leading_term_of.register
def _past_the_largest(node: SampleTail, x: sp.Symbol) -> sp.Expr | None:
    return sp.S.Zero if grows(node.args[-1], x) else None
