"""The values of a parameter that meet service-level targets."""

import sys
import time
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from symq.algebra.exact import exact
from symq.algebra.nodes import Node
from symq.errors import AccuracyError, ParameterError
from symq.numeric.evaluation import NumPyFunction
from symq.numeric.program import Request
from symq.probability.parameters import Checks, items

_GRID, _BATCH = 129, 24
_QUIET_SECONDS = 2.0
_HINT = "narrow the range, or pass the model's conditions as where="


def feasible(parameter: sp.Symbol, bounds: Any, targets: Any, where: Any = ()) -> sp.Set:
    """The set of values in `bounds`, a pair (low, high), at which every target holds.

    Targets are relations such as `W.sf(15) <= 0.1`. Pass the model's `conditions` as `where`
    if the range may leave them. The ends are right to 1e-6.
    """
    if not isinstance(parameter, sp.Symbol):
        raise ParameterError(f"parameter must be a SymPy symbol, not {parameter!r}")
    checks = Checks()
    ends = checks.each(checks.real, "bounds", bounds)
    if len(ends) != 2 or not all(end.is_number for end in ends) or ends[0] > ends[1]:
        raise ParameterError(f"bounds must be two numbers (low, high) with low <= high, not {bounds!r}")
    wanted = items("targets", targets if isinstance(targets, Iterable) else [targets])
    for relation in (*wanted, *(limits := list(where) if isinstance(where, Iterable) else [where])):
        if not isinstance(relation, bool | np.bool_ | sp.logic.boolalg.Boolean) or isinstance(relation, sp.Symbol):
            raise ParameterError(f"a target must be a relation such as W.sf(15) <= 0.1, not {relation!r}")
        if others := sorted(map(str, getattr(relation, "free_symbols", set()) - {parameter})):
            if parameter.name in others:
                raise ParameterError(f"a target has another symbol named {parameter}, with other assumptions")
            raise ParameterError(f"only {parameter} may be free, but a target also has {', '.join(others)}: use subs")
    # Closed forms go first. They are quick, and may rule out what the others could not evaluate.
    wanted.sort(key=lambda target: isinstance(target, sp.Basic) and target.has(Node))
    progress, region = _Progress(len(limits) + len(wanted)), sp.Interval(*checks.given[0])
    try:
        for relation in limits + wanted:
            region = _restricted(region, relation, parameter, progress)
            progress.done += 1
    finally:
        progress.close()
    return region


def _restricted(region: sp.Set, relation: Any, parameter: sp.Symbol, progress: "_Progress") -> sp.Set:
    if region is sp.EmptySet or not getattr(relation, "free_symbols", None):
        return region if region is sp.EmptySet or relation else sp.EmptySet
    if isinstance(relation, sp.Or):
        return sp.Union(*(_restricted(region, part, parameter, progress) for part in relation.args))
    if isinstance(relation, sp.And):
        for part in relation.args:
            region = _restricted(region, part, parameter, progress)
        return region
    if not isinstance(relation, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        raise ParameterError(f"a target must be an inequality, not {relation}")
    function = NumPyFunction(Request((parameter,), (exact(relation.lts), exact(relation.gts)), several=True))
    # Against 0, a ratio would show only the sign.
    unit = float(any(side.is_Number and side.is_zero for side in relation.args))

    def excess(values: Any) -> Any:
        """Negative where the target holds. The ratio keeps a tail of 1e-12 as visible as one of 0.1."""
        try:
            small, large = function(values)
        except AccuracyError as error:
            raise AccuracyError(f"{error}; {_HINT}") from None
        if np.any(np.isnan(small) | np.isnan(large)):
            raise ParameterError(f"a target has no value at some {parameter} in the range: {_HINT}")
        with np.errstate(all="ignore"):
            scaled = (small - large) / (np.abs(small) + np.abs(large) + unit)
        return np.where(small == large, 0.0, np.where(np.isnan(scaled), np.where(small < large, -1.0, 1.0), scaled))

    strict = isinstance(relation, sp.Lt | sp.Gt)
    parts = region.args if isinstance(region, sp.Union) else [region]
    return sp.Union(*(_solved(part, excess, strict, progress) for part in parts))


def _solved(piece: sp.Set, excess: Callable[[Any], Any], strict: bool, progress: "_Progress") -> sp.Set:
    from scipy.optimize import brentq

    def holds(value: Any) -> Any:
        return value < 0 if strict else value <= 0

    if isinstance(piece, sp.FiniteSet):
        return sp.FiniteSet(*(point for point in piece if holds(excess(float(point)))))
    points, values = _scan(piece, excess, progress)
    cuts = [(piece.start, piece.left_open)]
    for (a, b), (left, right) in zip(pairwise(points), pairwise(values)):
        if holds(left) != holds(right):
            # A tiny offset makes an exact tie count on the side that the relation puts it.
            root = brentq(
                lambda x: float(excess(x)) or (1e-300 if strict else -1e-300),
                a,
                b,
                xtol=1e-13 * (b - a),
                rtol=1e-13,
            )
            gap = 1e-9 * (b - a)
            if abs(excess(max(root - gap, a)) - excess(min(root + gap, b))) > 1.999:
                raise ParameterError(
                    f"a target passes through infinity near {root:.6g}, where the model is unstable: {_HINT}"
                )
            cuts.append((sp.Float(float(f"{root:.12g}")), strict))
    cuts.append((piece.end, piece.right_open))
    pieces = list(pairwise(cuts))[not holds(values[0]) :: 2]
    return sp.Union(
        *(sp.Interval(start, end, left_open, right_open) for (start, left_open), (end, right_open) in pieces)
    )


def _grid(piece: sp.Interval) -> Any:
    """Even steps, and three a decade towards the low end. An open end is approached to within the stated accuracy."""
    low, high = float(piece.start), float(piece.end)
    width = high - low
    first, last = (min(max(min(1e-8 * width, 1e-7), 1e-10 * abs(end)), width / _GRID) for end in (low, high))
    near = np.geomspace(first, width / _GRID, int(3 * np.log10(width / _GRID / first)) + 1)
    points = np.concatenate([np.linspace(low, high, _GRID), low + near])
    return np.unique(np.clip(points, low + first * bool(piece.left_open), high - last * bool(piece.right_open)))


def _scan(piece: sp.Interval, excess: Callable[[Any], Any], progress: "_Progress") -> tuple[Any, Any]:
    """Values on a grid, and at each turning point that could hide a pair of crossings."""
    from scipy.optimize import minimize_scalar

    points, parts = _grid(piece), []
    for start in range(0, points.size, _BATCH):
        parts.append(excess(points[start : start + _BATCH]))
        progress.show(min(1.0, (start + _BATCH) / points.size))
    values = np.concatenate(parts)
    found = dict(zip(points, values))
    for k in range(1, points.size - 1):
        sign = np.sign(values[k])
        before, here, after = sign * values[k - 1 : k + 2]
        if here < min(before, after) and here < 2 * (max(before, after) - here):
            turn = minimize_scalar(
                lambda x, sign=sign: sign * float(excess(x)),
                bounds=points[[k - 1, k + 1]],
                options={"xatol": 1e-7 * (points[k + 1] - points[k - 1])},
            )
            found[turn.x] = sign * turn.fun
    return tuple(zip(*sorted(found.items())))  # type: ignore[return-value]


class _Progress:
    """One line on standard error, once the run has proved to be long."""

    def __init__(self, total: int) -> None:
        self.total, self.done, self.started, self.shown = total, 0, time.monotonic(), False

    def show(self, share: float) -> None:
        if time.monotonic() - self.started > _QUIET_SECONDS:
            print(f"\rfeasible: {(self.done + share) / self.total:.0%}", end="", file=sys.stderr, flush=True)
            self.shown = True

    def close(self) -> None:
        if self.shown:
            print(file=sys.stderr)
