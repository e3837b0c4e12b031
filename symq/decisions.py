"""The values of a parameter that meet service-level targets."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from symq import tables
from symq.aliases import Reals, Relations
from symq.errors import AccuracyError, ParameterError
from symq.evaluation.functions import NumPyFunction
from symq.evaluation.program import Request
from symq.evaluation.progress import progress
from symq.kinds.special.nodes import ErlangC
from symq.language.definitions import unfold
from symq.language.exact import exact
from symq.language.lock import locked
from symq.language.nodes import Binder, Node
from symq.probability.parameters import Checks, items

_GRID, _BATCH = 129, 24
_MOST_TRIED = 256
_TIE = 1e-9
Excess = Callable[[Any], Any]
Advance = Callable[..., None]
"""Takes the share of a relation's work that has just been done."""
_HINT = "narrow the range, or pass the model's conditions as where="


@locked
def feasible(parameter: sp.Symbol, bounds: Reals, targets: Relations, where: Relations = ()) -> sp.Set:
    """The set of values in `bounds`, a pair (low, high), at which every target holds.

    Targets are relations such as `W.sf(15) <= 0.1`. Pass the model's `conditions` as `where`
    if the range may leave them. The ends are right to 1e-6. An integer symbol, such as
    the number of servers, gives a set of integers.
    """
    if not isinstance(parameter, sp.Symbol):
        raise ParameterError(f"parameter must be a SymPy symbol, not {parameter!r}")
    checks = Checks()
    ends = checks.each(checks.real, "bounds", bounds)
    if len(ends) != 2 or not all(end.is_number for end in ends) or ends[0] > ends[1]:
        raise ParameterError(f"bounds must be two numbers (low, high) with low <= high, not {bounds!r}")
    where = tables.column(where, "where")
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
    region = sp.Interval(*checks.given[0])
    if parameter.is_integer:
        # SymPy has already dropped any condition that follows from the symbol's sign.
        region &= sp.Interval(1 if parameter.is_positive else 0 if parameter.is_nonnegative else -sp.oo, sp.oo)
        limits += _enough_servers(wanted)
    # Only what needs a solver takes time.
    slow = [isinstance(relation, sp.Basic) and relation.has(Node) for relation in limits + wanted]
    with progress("feasible", sum(slow) or 1) as advance:
        for relation, is_slow in zip(limits + wanted, slow):
            region = _restricted(region, relation, parameter, lambda share, weight=is_slow: advance(share * weight))
    if parameter.is_integer:
        return sp.Union(*(sp.Range(first, last + 1) for first, last in _runs(region)))
    return region


def _enough_servers(targets: list[Any]) -> list[sp.Basic]:
    """With too few servers, Erlang's formula means nothing, and no pole between two integers would show that."""
    nodes = {node for target in targets if isinstance(target, sp.Basic) for node in unfold(target).atoms(ErlangC)}
    return [node.args[1] < node.args[0] for node in sp.ordered(nodes)]


def _restricted(region: sp.Set, relation: Any, parameter: sp.Symbol, advance: Advance) -> sp.Set:
    if region is sp.EmptySet or not getattr(relation, "free_symbols", None):
        return region if region is sp.EmptySet or relation else sp.EmptySet
    if isinstance(relation, sp.Or):
        return sp.Union(*(_restricted(region, part, parameter, advance) for part in relation.args))
    if isinstance(relation, sp.And):
        for part in relation.args:
            region = _restricted(region, part, parameter, advance)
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

    if parameter.is_integer:
        return sp.Union(*(_solved_in_integers(*run, relation, excess, advance) for run in _runs(region)))
    strict = isinstance(relation, sp.Lt | sp.Gt)
    parts = region.args if isinstance(region, sp.Union) else [region]
    return sp.Union(*(_solved(part, excess, strict, advance) for part in parts))


def _solved(piece: sp.Set, excess: Excess, strict: bool, advance: Advance) -> sp.Set:
    def holds(value: Any) -> Any:
        return value < 0 if strict else value <= 0

    if isinstance(piece, sp.FiniteSet):
        return sp.FiniteSet(*(point for point in piece if holds(excess(float(point)))))
    points, values = _scan(piece, excess, advance)
    cuts = [(piece.start, piece.left_open)]
    for (a, b), (left, right) in zip(pairwise(points), pairwise(values)):
        if holds(left) != holds(right):
            root = _crossing(excess, a, b, strict)
            cuts.append((sp.Float(float(f"{root:.12g}")), strict))
    cuts.append((piece.end, piece.right_open))
    pieces = list(pairwise(cuts))[not holds(values[0]) :: 2]
    return sp.Union(
        *(sp.Interval(start, end, left_open, right_open) for (start, left_open), (end, right_open) in pieces)
    )


def _crossing(excess: Excess, a: float, b: float, strict: bool) -> float:
    """Where the excess changes sign, which must not be at a pole."""
    from scipy.optimize import brentq

    # A tiny offset makes an exact tie count on the side that the relation puts it.
    root = brentq(lambda x: float(excess(x)) or (1e-300 if strict else -1e-300), a, b, xtol=1e-13 * (b - a), rtol=1e-13)
    gap = 1e-9 * (b - a)
    if abs(excess(max(root - gap, a)) - excess(min(root + gap, b))) > 1.999:
        raise ParameterError(f"a target passes through infinity near {root:.6g}, where the model is unstable: {_HINT}")
    return root


def _grid(piece: sp.Interval) -> Any:
    """Even steps, and three a decade towards the low end. An open end is approached to within the stated accuracy."""
    low, high = float(piece.start), float(piece.end)
    width = high - low
    first, last = (min(max(min(1e-8 * width, 1e-7), 1e-10 * abs(end)), width / _GRID) for end in (low, high))
    near = np.geomspace(first, width / _GRID, int(3 * np.log10(width / _GRID / first)) + 1)
    points = np.concatenate([np.linspace(low, high, _GRID), low + near])
    return np.unique(np.clip(points, low + first * bool(piece.left_open), high - last * bool(piece.right_open)))


def _scan(piece: sp.Interval, excess: Excess, advance: Advance) -> tuple[Any, Any]:
    """Values on a grid, and at each turning point that could hide a pair of crossings."""
    from scipy.optimize import minimize_scalar

    points = _grid(piece)
    values = _in_batches(excess, points, advance)
    found = dict(zip(points, values))
    for k, sign in _turns(values):
        turn = minimize_scalar(
            lambda x, sign=sign: sign * float(excess(x)),
            bounds=points[[k - 1, k + 1]],
            options={"xatol": 1e-7 * (points[k + 1] - points[k - 1])},
        )
        found[turn.x] = sign * turn.fun
    return tuple(zip(*sorted(found.items())))  # type: ignore[return-value]


def _in_batches(excess: Excess, points: Any, advance: Advance) -> Any:
    parts = []
    for start in range(0, points.size, _BATCH):
        parts.append(excess(points[start : start + _BATCH]))
        advance(parts[-1].size / points.size)
    return np.concatenate(parts)


def _turns(values: Any, every: bool = False) -> Iterator[tuple[int, float]]:
    """The places where the values turn back near 0, or with `every` at any distance, and their signs."""
    for k in range(1, values.size - 1):
        sign = np.sign(values[k])
        before, here, after = sign * values[k - 1 : k + 2]
        if here < min(before, after) and (every or here < 2 * (max(before, after) - here)):
            yield k, sign


def _solved_in_integers(low: int, high: int, relation: sp.Rel, excess: Excess, advance: Advance) -> sp.Set:
    """Intervals from the first to the last of each run of integers at which the relation holds."""
    (parameter,) = relation.free_symbols
    strict = isinstance(relation, sp.Lt | sp.Gt)
    grid = np.arange(low, high + 1.0) if high - low < _MOST_TRIED else np.unique(_grid(sp.Interval(low, high)).round())
    points, values = list(map(int, grid)), _in_batches(excess, grid, advance)
    found = dict(zip(points, values))

    def value(n: int) -> float:
        if n not in found:
            found[n] = float(excess(float(n)))
        return found[n]

    def holds(n: int) -> bool:
        # Among integers a tie is common, as where the load is exactly 1, and rounding must not settle it.
        if abs(value(n)) < _TIE and not relation.has(Binder):
            verdict = exact(relation).subs(parameter, n)
            if verdict is sp.true or verdict is sp.false:
                return bool(verdict)
        return value(n) < 0 if strict else value(n) <= 0

    for k, sign in _turns(values, every=not relation.has(Node)):
        a, b = points[k - 1], points[k + 1]
        while (third := (b - a) // 3) > 0:
            a, b = (a, b - third) if sign * value(a + third) < sign * value(b - third) else (a + third, b)
        for n in range(a, b + 1):
            value(n)
    cuts = [low]
    for a, b in pairwise(sorted(found)):
        if holds(a) != holds(b):
            cuts.append(_first(a, b, lambda n, b=b: holds(n) == holds(b)))
            may_have_poles = not relation.has(Node) and all(x.is_rational_function(parameter) for x in relation.args)
            if may_have_poles and value(cuts[-1] - 1) * value(cuts[-1]) < 0:
                _crossing(excess, cuts[-1] - 1, cuts[-1], strict)
    runs = list(pairwise([*cuts, high + 1]))[not holds(low) :: 2]
    return sp.Union(*(sp.Interval(start, stop - 1) for start, stop in runs))


def _first(low: int, high: int, holds: Callable[..., bool]) -> int:
    """The integer from which on a test holds, or else `high`."""
    return low + bisect_left(range(low, high), True, key=holds)


def _runs(region: sp.Set) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive integers in the region."""
    pieces = region.args if isinstance(region, sp.Union) else [region] * (region is not sp.EmptySet)
    ends = [(x, x) for piece in pieces if isinstance(piece, sp.FiniteSet) for x in piece]
    ends += [(piece.start, piece.end) for piece in pieces if isinstance(piece, sp.Interval)]
    runs: list[tuple[int, int]] = []
    for first, last in sorted((int(sp.ceiling(start)), int(sp.floor(end))) for start, end in ends):
        if runs and first <= runs[-1][1] + 1:
            runs[-1] = runs[-1][0], max(last, runs[-1][1])
        elif first <= last:
            runs.append((first, last))
    return runs
