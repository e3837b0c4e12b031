"""Finds the argument, if any, in which a formula cancels at 0: the s of a transform."""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp

from symq.evaluation.rules import vanishes_with
from symq.language.nodes import Node, Ranged, Transcendent, Where

_TINY, _LOST = 1e-10, 1e-6
_ORDINARY = 0.4321
"""The value taken for what the trial cannot evaluate."""
_FUNCTIONS = {sp.exp: np.exp, sp.log: np.log, sp.sinh: np.sinh, sp.cosh: np.cosh, sp.tanh: np.tanh}
_ELEMENTARY = {*_FUNCTIONS, sp.Piecewise, sp.Abs, sp.floor, sp.ceiling, sp.Heaviside, sp.sign, sp.re, sp.gamma}


def find_pivot(exprs: Sequence[sp.Expr], arguments: Sequence[sp.Symbol]) -> sp.Symbol | None:
    """Try each argument at a tiny value, all in one pass, and count the sums that collapse."""
    count = len(arguments)
    values: dict[sp.Basic, np.ndarray] = {}
    for index, argument in enumerate(arguments):
        # The last column keeps every argument at an ordinary value.
        values[argument] = np.full(count + 1, 0.3 + 0.4 * (index * 0.618034 % 1), dtype=complex)
        values[argument][index] = _TINY
    scores = np.zeros(count + 1)

    def value(part: sp.Basic) -> np.ndarray:
        if part not in values:
            values[part] = np.ones(count + 1, dtype=complex) * compute(part)
        return values[part]

    def compute(part: sp.Basic) -> np.ndarray | float:
        if part.is_Rational:
            return float(part)
        if isinstance(part, Where):
            values.update((name, value(definition)) for name, definition in part.definitions)
            return value(part.body)
        if isinstance(part, Node) and (inner := vanishes_with(part)) is not None:
            return value(inner)
        if isinstance(part, Transcendent) and part.point != 0:
            at_zero = part.derivative_at_zero(0)
            first_case = at_zero.args[0].expr if isinstance(at_zero, sp.Piecewise) else at_zero
            return value(first_case) / (1 + value(part.point))
        if not (part.is_Add or part.is_Mul or part.is_Pow or part.func in _FUNCTIONS):
            return _ORDINARY
        args = [value(arg) for arg in part.args]
        if part.is_Add:
            total = np.sum(args, axis=0)
            # What is still huge after cancelling is a pole, and no removable point.
            bounded = np.abs(total) * _LOST < 1 + np.abs(total[-1])
            scores[bounded & (np.abs(total) < _LOST * np.abs(args).max(axis=0))] += 1
            return total
        if part.is_Pow and part.exp.is_negative and part.base.is_Add:
            scores[np.abs(args[0]) < _LOST * np.abs(args[0][-1])] += 2
        if part.is_Pow:
            return args[0] ** args[1]
        return np.prod(args, axis=0) if part.is_Mul else _FUNCTIONS[part.func](*args)

    with np.errstate(all="ignore"):
        for expr in exprs:
            value(expr)
    best = int(np.argmax(scores))
    return arguments[best] if scores[best] > scores[-1] else _inside_and_below(values, arguments)


def _inside_and_below(parts: Iterable[sp.Basic], arguments: Sequence[sp.Symbol]) -> sp.Symbol | None:
    """An argument that divides a special function of itself. The trial knows no values of those."""
    parts = list(parts)
    divisors = {part.base for part in parts if part.is_Pow and part.exp.is_negative}
    special = [part for part in parts if isinstance(part, sp.Function) and part.func not in _ELEMENTARY]
    ranged = [part for part in parts if isinstance(part, Ranged) and vanishes_with(part) is not None]
    totals = {x for part in ranged for x in part.free_symbols}
    found = [x for x in arguments if x in divisors and any(part.args[-1].has(x) for part in special)]
    # An integral or a sum that shares an argument with a divisor, as in s/(s − η(s)), may vanish with it.
    found += [x for x in arguments if x in totals and any(x in (base, *base.args) for base in divisors)]
    return next(iter(found), None)
