"""The transform and the tail of a long sample: the tail's series in its time, how both behave far out, and lowering."""

import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.remainders import Remainders
from symq.evaluation.lowering.scope import Scope
from symq.evaluation.lowering.ties import past_jumps
from symq.formulas.special.entries import BOUNDED, FunctionEntry, enter
from symq.infinity.delays import Delays
from symq.infinity.far_terms import grows
from symq.infinity.reading import FarScope
from symq.infinity.rules import leading_term_of, rates_of
from symq.kinds.inversions.series import moving_time
from symq.kinds.samples.nodes import Sample, SampleTail, SampleTransform
from symq.kinds.samples.operations import SAMPLE, SAMPLE_REST, SAMPLE_TAIL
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


@rules.lower_node.register
def _tail(node: SampleTail, scope: Scope) -> Op:
    sample = scope.graph.make(SAMPLE, data=node.args[0].tally)
    power, rate, time = map(scope.lower, node.args[1:])
    return scope.graph.call(SAMPLE_TAIL, sample, power, rate, past_jumps(time))


@rules.lower_node.register
def _transform(node: SampleTransform, scope: Scope) -> Op:
    return _rest(node, 0, scope.lower(node.point))


@rules.remainder.register
def _remainder(function: SampleTransform, order: int, at: Remainders) -> Op:
    return _rest(function, order, at.point)


@rules.continuation.register
def _is_entire(function: SampleTransform, z: Op) -> Op:
    return z.graph.lift(1)


def _rest(function: SampleTransform, order: int, z: Op) -> Op:
    sample, power, _ = function.args
    return z.graph.call(SAMPLE_REST, z.graph.make(SAMPLE, data=sample.tally), int(power), order, z)
