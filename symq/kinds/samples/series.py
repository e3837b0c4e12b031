"""Reads the tail of a sample as a series in its time."""

import sympy as sp

from symq.errors import UnsupportedError
from symq.kinds.inversions.series import moving_time
from symq.kinds.samples.nodes import SampleTail
from symq.series.formal.branches import Reading
from symq.series.rules import Environment, SeriesReader, puiseux_series_of


@puiseux_series_of.register
def _read_steps(node: SampleTail, reader: SeriesReader, scope: Environment) -> Reading | None:
    """A sample's tail stands still on each side of any time."""
    sample, order, rate, time = node.args
    if not scope.varies(time):
        return None
    start, step = moving_time(reader, time, scope)
    share = sample.tally.share_of(start) if start.is_Rational and not step.is_positive else 0
    if share and not step.is_negative:
        raise UnsupportedError(f"the tail of a sample jumps at {start}, and the side of approach is not known")
    return reader.read(SampleTail(sample, order, rate, start) + share * start**order * sp.exp(-rate * start), scope)
