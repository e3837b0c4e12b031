"""The operation that finds a coefficient of a generating function."""

from decimal import Decimal
from pathlib import Path

from symq.evaluation.graph import Op
from symq.evaluation.lowering.error_bounds import inverted
from symq.evaluation.operations.accuracy import Accuracy
from symq.evaluation.operations.declaration import C, Callback, Result, Solver
from symq.kinds.coefficients import precise
from symq.kinds.coefficients.doubles.coefficients import coefficients


def _accuracy(op: Op) -> Accuracy:
    return Accuracy(
        absolute=Decimal("1e-10"),
        refines_far_tails=op.has_routine("on_negative_axis"),
        has_steps=True,
        obstacle="the inversion does not converge there, as happens at a jump or among fast waves",
    )


COEFFICIENTS = Solver(
    "coefficients",
    ("index", "period", "tabled", "tolerance", "chances"),
    callbacks=(Callback("transform", on_a_line=True), Callback("on_negative_axis")),
    numpy=coefficients,
    mpmath=precise.coefficients,
    c=C("symq_coefficients({})", result=Result.REAL, file=Path(__file__).with_name("coefficients.c")),
    error=inverted,
    bits_from_routines=lambda value, errors: errors,
    accuracy=_accuracy,
    title="a coefficient of a generating function",
)
