"""The shift of a Bromwich line. It needs no more digits than doubles give."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from symq.errors import AccuracyError
from symq.evaluation.doubles import function_in_doubles
from symq.evaluation.graph import Op
from symq.evaluation.precise.context import Function, Number, mp
from symq.kinds.originals.doubles import SHORTEST_TIME, safe_shift


def solve(op: Op, routines: Sequence[Function], given: Sequence[Any], captured: Sequence[Number]) -> Number:
    """The operation "safe_shift"."""
    parameters = tuple(complex(value) if mp.im(value) else float(mp.re(value)) for value in captured)
    t = float(mp.re(given[0]))
    shift = _shift(op, t, int(given[1]), parameters)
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
    transform, noise = map(function_in_doubles, op.data)
    with np.errstate(all="ignore"):
        return float(safe_shift(transform, noise, t, lines, parameters))
