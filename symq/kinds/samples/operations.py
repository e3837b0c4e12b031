"""A long sample as data, and its transform and tail."""

from pathlib import Path
from typing import Any

from symq.evaluation.lowering.error_bounds import exact
from symq.evaluation.operations.declaration import C, Data, Operation
from symq.kinds.samples import precise
from symq.kinds.samples.doubles.samples import sample_rest, sample_tail
from symq.kinds.samples.tally import Tally

_C_FILE = Path(__file__).with_name("samples.c")


def _struct(tally: Tally) -> dict[str, Any]:
    counts = tally.float_counts()
    return {"size": len(tally), "values": tally.doubles, "counts": counts, "total": float(counts.sum())}


SAMPLE = Data("sample", arrays=lambda tally: (tally.doubles, tally.float_counts(), {}), struct=_struct)
SAMPLE_REST = Operation(
    "sample_rest",
    ("sample", "power", "order", "z"),
    numpy=sample_rest,
    mpmath=precise.sample_rest,
    c=C(complex="symq_sample_rest({})", file=_C_FILE),
)
SAMPLE_TAIL = Operation(
    "sample_tail",
    ("sample", "power", "z", "time"),
    numpy=sample_tail,
    mpmath=precise.sample_tail,
    c=C("symq_sample_tail({})", file=_C_FILE),
    error=exact,
    compares=True,
)
