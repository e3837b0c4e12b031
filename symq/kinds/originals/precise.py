"""The shift of a Bromwich line. It needs no more digits than doubles give."""

from functools import lru_cache

import numpy as np

from symq.errors import AccuracyError
from symq.evaluation.doubles import function_in_doubles
from symq.evaluation.graph import Op
from symq.evaluation.precise.context import Function, Number, SolverCall, mp
from symq.kinds.originals.doubles import SHORTEST_TIME, safe_shift


def solve(transform: Function, noise: Function, time: Number, lines: Number, call: SolverCall) -> Number:
    """The operation "safe_shift"."""
    parameters = tuple(complex(value) if mp.im(value) else float(mp.re(value)) for value in call.captured)
    t = float(mp.re(time))
    shift = _shift(call.op, t, int(lines), parameters)
    if np.isnan(shift) and 0 < t < SHORTEST_TIME:
        raise AccuracyError(f"t = {t:g} is too small for an inversion: use a smaller unit of time")
    if np.isnan(shift) and np.all(np.isfinite([t, *parameters])):
        raise AccuracyError(
            f"found no line right of every singularity of the transform, for t = {t:g}: either it is no Laplace "
            "transform, or by then its original has grown beyond exp(2000) or made thousands of waves"
        )
    return mp.mpf(shift)


@lru_cache(maxsize=16)
def _shift(op: Op, t: float, lines: int, parameters: tuple[complex, ...]) -> float:
    transform, noise = (function_in_doubles(op.routine(name)) for name in ("transform", "noise"))
    with np.errstate(all="ignore"):
        return float(safe_shift(transform, noise, t, lines, parameters))
