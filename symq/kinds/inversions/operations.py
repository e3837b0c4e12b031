"""The operations that invert a Laplace transform, in one variable or in two, and the accuracy that they state."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from symq.evaluation.graph import Op
from symq.evaluation.lowering.error_bounds import exact, inverted
from symq.evaluation.operations.accuracy import Accuracy
from symq.evaluation.operations.declaration import C, Callback, Operation, Result, Solver
from symq.evaluation.precise.context import mp
from symq.kinds.inversions.doubles.double_inversion import invert_twice
from symq.kinds.inversions.doubles.inversion import invert
from symq.kinds.inversions.precise.inversion import solve_once, solve_twice

_C_FILES = Path(__file__).with_name("c")

# Each tolerance bounds the error estimate, and so is several times below the stated accuracy.
SMOOTH = Accuracy(
    absolute=Decimal("1e-10"),
    tolerance=Fraction("2e-11"),
    obstacle="the inversion does not converge there, as happens at a jump or among fast waves",
)
KINKED = Accuracy(
    absolute=Decimal("1e-8"),
    tolerance=Fraction("1e-9"),
    of_estimates=Decimal("1e-6"),
    is_limited=True,
    obstacle="the inversion cannot resolve the kinks or jumps of the law there",
)
SAMPLED = replace(
    KINKED, absolute=Decimal("1e-6"), tolerance=Fraction("2e-7"), of_estimates=Decimal("1e-4"), refines_far_tails=False
)
_TWICE = replace(SMOOTH, absolute=KINKED.absolute, tolerance=KINKED.tolerance, is_limited=True, refines_far_tails=False)
_TWICE_WITH_KINKS = replace(
    _TWICE,
    absolute=Decimal("1e-4"),
    obstacle="a double inversion cannot resolve the kinks of deterministic or uniform jobs this closely",
)


def accuracy_with(kinked: bool, sampled: bool) -> Accuracy:
    return SAMPLED if sampled else KINKED if kinked else SMOOTH


def _accuracy(op: Op) -> Accuracy:
    return accuracy_with(op.argument("kinked").equals(1), op.argument("sampled").equals(1))


_SETTINGS = ("time", "delays", "sparse", "tolerance", "smallest", "kinked", "sampled")
INVERT = Solver(
    "invert",
    _SETTINGS,
    callbacks=(
        Callback("transform", on_a_line=True, in_lanes=True),
        Callback("on_negative_axis"),
        Callback("singular_part", on_a_line=True, in_lanes=True),
        Callback("undelayed"),
    ),
    numpy=invert,
    mpmath=solve_once,
    c=C(
        "symq_invert({})",
        "symq_invert_complex({})",
        real_only=_SETTINGS,
        result=Result.ESTIMATE,
        file=_C_FILES / "inversion.c",
    ),
    error=exact,
    bits_from_routines=lambda value, errors: errors,
    accuracy=_accuracy,
    title="the time of an inversion",
)
"""Its result is an estimate, which "value_of" and "error_of" take apart."""

SLOPE_OF = Operation(
    "slope_of",
    ("estimate",),
    numpy="np.nan",
    mpmath=lambda _: mp.nan,
    c=C("{}.slope", "NAN", result=Result.REAL),
    error=exact,
    takes_nan=True,
)
"""The derivative of that estimate in time, or nan. It only guides a search, and only C has it."""

INVERT_TWICE = Solver(
    "invert_twice",
    ("t", "u", "kinked", "sampled", "spread", "delays", "slopes"),
    callbacks=(
        Callback("along_t", several=True, on_a_line=True),
        Callback("along_u", several=True, on_a_line=True),
        Callback("double_transform", joins=True),
    ),
    numpy=invert_twice,
    mpmath=solve_twice,
    c=C("symq_invert_twice({}, {width})", result=Result.REAL, file=_C_FILES / "double_inversion.c"),
    error=inverted,
    bits_from_routines=lambda value, errors: errors,
    accuracy=lambda op: _TWICE_WITH_KINKS if op.argument("kinked").equals(1) else _TWICE,
    title="a double inversion",
)
