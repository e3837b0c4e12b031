"""What mpmath's inversions need to know of a transform's high frequencies, found in doubles.

Two precisions agree on a sum that is too short for both, so the number of terms cannot be left to them. It assumes that
a wave too faint for doubles, under about 1e-12 of the function, is too faint for `evalf(n)` as well.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symq.evaluation.doubles import function_in_doubles
from symq.evaluation.graph import Op
from symq.evaluation.precise.context import Function, Number, mp
from symq.evaluation.runtime.arrays import Array
from symq.kinds.inversions.doubles.double_inversion import waves_in_both
from symq.kinds.inversions.doubles.survey import SCALE_PROBES, reach_among_kinks, resonance, survey
from symq.kinds.inversions.doubles.windows import centred_sums

_TOLERANCE = 1e-12
_MOST_SAMPLES = 2**20


def _in_doubles(op: Op, captured: Sequence[Number]) -> tuple[list[Function], list[Any]]:
    routines = [routine for routine in op.routines if routine is not None]
    functions = [function_in_doubles(routine, routine.callback.several) for routine in routines]
    return functions, [np.complex128(value) if mp.im(value) else np.float64(mp.re(value)) for value in captured]


def _widened(reach: float) -> float:
    """More digits need the tails of a peak that doubles do not see."""
    return reach * max(1.0, (mp.dps / 18) ** 0.5)


class BromwichLine:
    """A transform in units in which t is 1. A complex original has waves on both halves of the line."""

    def __init__(self, op: Op, transform: Function, t: Number, captured: Sequence[Number]) -> None:
        (quick, *others), values = _in_doubles(op, captured)
        self._resonance = 0.0
        if op.has_routine("undelayed"):
            with np.errstate(all="ignore"):
                self._resonance = float(t) * resonance(others[-1], 2 * float(t), values, _TOLERANCE)

        def upper(z: Array) -> Array:
            result = np.array(np.broadcast_to(quick(z / float(t), *values) / np.float64(t), z.shape), dtype=complex)
            lost = ~np.isfinite(result)
            result[lost] = [complex(transform(mp.mpc(point) / t) / t) for point in z[lost]]
            return result

        self._halves = [upper, lambda z: upper(z.conj()).conj()][: 1 + any(map(np.iscomplexobj, values))]

    def waves(self) -> tuple[float, bool]:
        """The highest frequency that matters at the working precision, and whether there are kinks."""
        with np.errstate(all="ignore"):
            surveys = [survey(half, np.ones(1), (), _TOLERANCE, False) for half in self._halves]
        reach, kinked = zip(*(waves(np.arange(1), np.array([min(1.0, 40 / mp.dps)]), 0.0) for waves in surveys))
        return _widened(float(np.max(reach))), bool(np.any(kinked))

    def is_smooth(self, centre: float, radius: float, half_width: float, reach: float) -> bool:
        """Whether the original has nothing, this close to the centre, that a window of this size would hide."""
        step, abscissa, times = np.pi / 4, 27 / 8, centre + radius * np.linspace(-1, 1, 65)
        with np.errstate(all="ignore"):
            for half in self._halves:
                count = int(512 / half_width / step)
                longer = int(2 * max(reach, self._resonance, reach_among_kinks(half, 2.0, 0.0, (), _TOLERANCE)) / step)
                if longer > _MOST_SAMPLES:
                    return False
                samples = half(abscissa + 1j * step * (np.arange(max(count, longer)) + 0.5))
                (short, sharp), (full, _) = (centred_sums(part, step, times) for part in (samples[:count], samples))
                hidden = np.exp(abscissa * times) * step / np.pi * np.maximum(sharp, np.abs(full - short))
                if not np.max(hidden) <= 10 * _TOLERANCE * np.max(np.abs(SCALE_PROBES * half(SCALE_PROBES))):
                    return False
        return True


def waves_in_plane(
    op: Op, t: Number, u: Number, spread: Number, slopes: Sequence[Number], captured: Sequence[Number]
) -> tuple[list[float], bool]:
    """The highest frequency that matters in each variable of a double transform, and whether there are kinks."""
    (along_t, along_u, transform), values = _in_doubles(op, captured)
    times = np.maximum([[float(t)], [float(u)]], 1e-30 * float(t + u + 1e-30))
    hints = float(mp.re(spread)), [float(mp.re(slope)) for slope in slopes]
    with np.errstate(all="ignore"):
        reach, kinked = waves_in_both((along_t, along_u, transform), times[0], times[1], *hints, values, _TOLERANCE)
    return [_widened(float(highest)) for highest in reach[:, 0]], bool(kinked[0])
