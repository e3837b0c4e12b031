"""The operations that find a root in an interval, and the point at which a function falls through 0."""

from dataclasses import replace
from pathlib import Path

from symq.evaluation.lowering.error_bounds import OF_A_FUNCTION, Error
from symq.evaluation.operations.declaration import C, Callback, Operation, Result, Solver
from symq.evaluation.precise import bracketing
from symq.evaluation.precise.context import Number
from symq.evaluation.precise.error_bits import carried, magnitude
from symq.evaluation.runtime.bracketing import crossing
from symq.kinds.roots import precise
from symq.kinds.roots.doubles.continuation import interval_root

_NO_ROOT = "no root was found of an equation in the formula"


def _from_the_first_trial(value: Number, errors: list[int]) -> list[int]:
    """Only that is at an ordinary point. The later ones may run up to an end, and cancel there."""
    return [first + max(magnitude(value), 0) for first in errors[:1]]


INTERVAL_ROOT = Solver(
    "interval_root",
    ("largest", "digits", "count"),
    callbacks=tuple(map(Callback, ("equation", "noise", "piece", "low", "high", "slope"))),
    numpy=interval_root,
    mpmath=precise.interval_root,
    c=C(complex="symq_interval_root({})", file=Path(__file__).with_name("roots.c")),
    failure=_NO_ROOT,
)
ROOT_VERDICT = replace(INTERVAL_ROOT, name="root_verdict", numpy="", mpmath=precise.root_verdict, c=None)
"""Why that search gave no value. Only mpmath is asked."""

WITH_SLOPE = Operation(
    "with_slope",
    ("excess", "slope", "level"),
    numpy="({excess})",
    mpmath=lambda excess, *_: excess,
    c=C("symq_with_newton_step({})", "({excess})", result=Result.COMPLEX),
    bits=carried,
    takes_nan=True,
)
"""What a crossing's routine returns if it may know its slope. `level` is the size of the terms that do not vary."""

CROSSING = Solver(
    "crossing",
    ("low", "high"),
    callbacks=(Callback("excess", is_real=True),),
    numpy=crossing,
    mpmath=lambda excess, low, high, _: bracketing.crossing(excess, low, high),
    c=C("symq_crossing({})", result=Result.REAL),
    # Its lowering makes it nan where it is blurred.
    error=lambda errors, op: Error(OF_A_FUNCTION, op.graph.lift(0)),
    bits_from_routines=_from_the_first_trial,
    failure=_NO_ROOT,
    title="a quantile",
)
