"""The operation that finds a Bromwich line right of every singularity."""

from pathlib import Path

from symq.evaluation.lowering.error_bounds import exact
from symq.evaluation.operations.accuracy import Accuracy
from symq.evaluation.operations.declaration import C, Callback, Result, Solver
from symq.kinds.originals import doubles, precise

_OF_AN_ORIGINAL = Accuracy(
    scale="the size that each original has up to that time",
    at_infinity="an original has no value at an infinite argument; if it settles, it tends to s F(s) at s = 0",
)

SAFE_SHIFT = Solver(
    "safe_shift",
    ("time", "lines"),
    callbacks=(Callback("transform", on_a_line=True), Callback("noise")),
    numpy=doubles.safe_shift,
    mpmath=precise.solve,
    c=C("symq_safe_shift({})", result=Result.REAL, file=Path(__file__).with_name("originals.c")),
    error=exact,
    accuracy=lambda op: _OF_AN_ORIGINAL,
    title="a growing original",
)
