"""Our own mpmath context, so that the precision that users set is neither read nor changed, and a solver's call."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mpmath

from symq.evaluation.graph import Op

mp = mpmath.mp.clone()
"""Its precision is shared too, so use it only under `symq.language.lock`."""

Number = Any
Function = Callable[..., Number]


class SolverCall(NamedTuple):
    """What a solver may need besides its routines and arguments."""

    op: Op
    captured: Sequence[Number]
    memory: dict[Any, Any]
    """Shared by all the solvers of one run."""


class Unsettled(ValueError):
    """A solver gives up on a value that may well exist. The message says why."""
