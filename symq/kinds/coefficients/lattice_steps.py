"""The steps of a law on a lattice: the d of each e^{−ds} through which its transform depends on s."""

from functools import reduce
from typing import NamedTuple

import sympy as sp

from symq.kinds.aggregates.nodes import Discrete
from symq.kinds.samples.nodes import SampleTransform

MOST_STEPS = 10**11
"""On a finer lattice, doubles cannot tell whether a sample's longest value lies on it."""


class Steps(NamedTuple):
    """A sample has the step of its grid, and counts in `longest` with its largest value.

    They are `complete` unless the formula uses s in some other way too.
    """

    lengths: set[sp.Rational]
    longest: sp.Rational
    complete: bool

    def spacing(self) -> sp.Rational | None:
        """The largest number of which the law's values are multiples."""
        common = reduce(sp.gcd, self.lengths, sp.S.Zero)
        return common if self.complete and 0 < self.longest <= MOST_STEPS * common else None


def steps_of(transform: sp.Expr, s: sp.Symbol) -> Steps:
    lengths, longest = set(), sp.S.Zero
    pending, seen = [transform], set()
    while pending:
        if (part := pending.pop()) in seen:
            continue
        seen.add(part)
        if isinstance(part, SampleTransform) and (scale := part.point.as_coefficient(s)) and scale.is_Rational:
            tally = part.args[0].tally
            lengths.add(abs(scale) * (tally.near_grid(MOST_STEPS) or sp.nan))
            longest = max(longest, abs(scale) * tally.value(len(tally) - 1))
        elif isinstance(part, sp.exp) and (count := _slope(part.exp, s)) is not None:
            # In a sum over k, z^{101k} is a function of z^101.
            step, times = count.as_content_primitive()
            lengths.add(step if times.is_integer else sp.nan)
        elif isinstance(part, Discrete) and part.low.is_integer:
            pending.append(part.ranged[0])
        elif part == s:
            lengths.add(sp.nan)
        else:
            pending += part.args
    known = lengths - {sp.nan}
    return Steps(known, max([longest, *known]), known == lengths)


def _slope(exponent: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """The polynomial c, if the exponent is cs. Any other function of s may be too long to multiply out."""
    slope = sp.expand_mul(exponent / s) if exponent.is_polynomial(s) else None
    return slope if slope is not None and slope.is_polynomial() and not slope.has(s) else None
