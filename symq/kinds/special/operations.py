"""The operations for the transforms of Lomax and lognormal laws, and for Erlang's formula."""

from fractions import Fraction
from pathlib import Path

from symq.evaluation.graph import Op
from symq.evaluation.lowering.error_bounds import Error, RunningError, well_conditioned
from symq.evaluation.operations.accuracy import Accuracy
from symq.evaluation.operations.declaration import C, Operation
from symq.evaluation.precise import special
from symq.evaluation.runtime.expint import scaled_expint
from symq.kinds.special import doubles, precise

_FILE = Path(__file__).with_name("special.c")
_NORMAL_TAIL = Fraction("2e-19")
"""What the quadrature for a lognormal transform leaves out."""


def _lognormal_error(errors: RunningError, op: Op) -> Error:
    roundings, rest = well_conditioned(errors, op)
    return Error(roundings, rest + _NORMAL_TAIL if op.argument("order").equals(0) else rest)


SCALED_EXPINT = Operation(
    "scaled_expint",
    ("p", "logs", "z"),
    numpy=scaled_expint,
    mpmath=special.scaled_expint,
    c=C(complex="symq_scaled_expint({})", real_only=("p",)),
)
LOGNORMAL_REST = Operation(
    "lognormal_rest",
    ("sigma", "order", "z"),
    numpy=doubles.lognormal_rest,
    mpmath=precise.lognormal_rest,
    c=C(complex="symq_lognormal_rest({})", real_only=("sigma",), file=_FILE),
    error=_lognormal_error,
    accuracy=lambda op: Accuracy(refines_far_tails=False),
)
ERLANG_C = Operation(
    "erlang_c",
    ("servers", "offered"),
    numpy=doubles.erlang_c,
    mpmath=precise.erlang_c,
    c=C("symq_erlang_c({})", file=_FILE),
    is_rational=True,
)
