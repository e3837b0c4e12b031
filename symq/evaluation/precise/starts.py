"""Roots found in doubles along a whole line, from which mpmath needs only a few steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symq.evaluation.doubles import function_in_doubles
from symq.evaluation.graph import Op, Routine, steps
from symq.evaluation.precise.context import Number, mp


class Starts:
    def __init__(self) -> None:
        self._known: dict[tuple[Op, np.complex64], tuple[complex, complex]] = {}

    def prepare(self, routine: Routine, points: Sequence[Number], captured: Sequence[Number]) -> None:
        """Find the inverses that a routine will meet at these points."""
        roots = [op for op in steps(routine) if op.kind == "inverse_root"]
        if not roots:
            return
        function = function_in_doubles(replace(routine, outputs=(*roots, *(op.args[0] for op in roots))), as_tuple=True)
        values = [np.complex128(value) if mp.im(value) else np.float64(mp.re(value)) for value in captured]
        z = np.array(points, dtype=complex)
        with np.errstate(all="ignore"):
            outputs = np.broadcast_arrays(z, *function(z + np.outer([0, 1e-5, -1e-5], z.real), *values))[1:]
            for op, x, s in zip(roots, outputs, outputs[len(roots) :]):
                slopes = (s[1] - s[2]) / (x[1] - x[2])
                usable = np.isfinite(slopes + x[0]) & (s[0].real > 0) & (np.abs(np.log(np.abs(s[0]))) < 80)
                keys = ((op, key) for key in s[0][usable].astype(np.complex64))
                self._known.update(zip(keys, zip(x[0][usable].tolist(), slopes[usable].tolist())))

    def near(self, op: Op, s: Number) -> tuple[complex, complex] | None:
        """The root at about this point, and the function's slope there."""
        return self._known.get((op, np.complex64(complex(s)))) if self._known and abs(mp.mag(s)) < 120 else None
