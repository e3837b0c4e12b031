"""Phase-type job sizes."""

from typing import Any

import sympy as sp

from symq.algebra.definitions import S
from symq.algebra.nodes import Local, Where
from symq.algebra.notation import label
from symq.errors import ParameterError
from symq.probability.families import Family
from symq.probability.parameters import Checks, same_length, shown

_ROW_ROUNDING = sp.Rational(1, 10**12)


class PhaseType(Family):
    """The time until a Markov chain leaves its transient states.

    `generator` is the matrix of rates among them. What `initial` lacks of 1 is an atom at 0.
    """

    def __init__(self, initial: Any, generator: Any) -> None:
        checks = Checks()
        start = checks.weights("initial", initial, defective=True)
        if isinstance(generator, sp.MatrixBase):
            generator = generator.tolist()
        rows = checks.each(lambda name, row: checks.each(checks.real, name, row), "generator", generator)
        same_length(initial=start, generator=rows)
        exits = [_exit_rate(checks, state, row, len(rows)) for state, row in enumerate(rows)]
        _require_absorption(rows, exits)
        # State 0 is the exit, and row 0 is the start.
        self._links = [[1 - sp.Add(*start), *start], *([rate, *row] for rate, row in zip(exits, rows))]
        self._state(_transform([list(row) for row in self._links]), checks)


def _exit_rate(checks: Checks, state: int, row: list[sp.Expr], size: int) -> sp.Expr:
    checks.require(len(row) == size, f"generator must be square, but row {state} has {len(row)} entries and not {size}")
    for target, rate in enumerate(row):
        if target != state:
            checks.require(rate >= 0, f"generator[{state}][{target}] must be 0 or more, not {shown(rate)}")
    rate = sp.expand(-sp.Add(*row))
    if rate.is_number and row[state].is_number and abs(rate) <= _ROW_ROUNDING * abs(row[state]) and rate != 0:
        row[state] += rate  # The floats in this row were meant to sum to 0.
        return sp.S.Zero
    checks.require(rate >= 0, f"row {state} of generator must sum to 0 or less, not {shown(-rate)}")
    return rate


def _require_absorption(rows: list[list[sp.Expr]], exits: list[sp.Expr]) -> None:
    stuck = {state for state, rate in enumerate(exits) if rate == 0}
    while freed := {
        state for state in stuck if any(rate != 0 and k not in stuck for k, rate in enumerate(rows[state]))
    }:
        stuck -= freed
    if stuck:
        raise ParameterError(f"generator never lets the chain leave from state {min(stuck)}")


def _transform(links: list[list[sp.Expr]]) -> sp.Expr:
    """Eliminate the states one by one, from the last.

    The transform from state i solves (s − T_ii) x_i = exit_i + Σ T_ij x_j.
    """
    size = len(links) - 1
    dense = size > 3 and sum(rate != 0 for row in links[1:] for rate in row[1:]) > 2 * size
    names: list[tuple[Local, sp.Expr]] = []

    def kept(value: sp.Expr) -> sp.Expr:
        if not dense or not value.has(S, Local):
            return value
        name = label("h", len(names) + 1)
        names.append((Local(name.text, name.tex), value))
        return names[-1][0]

    for state in range(size, 0, -1):
        onward = [kept(rate / (S - links[state][state])) for rate in links[state][:state]]
        for row in links[:state]:
            if row[state] != 0:
                row[:state] = [kept(rate + row[state] * part) if part != 0 else rate for rate, part in zip(row, onward)]
    return Where(links[0][0], *names)
