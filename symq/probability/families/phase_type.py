"""Phase-type job sizes."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from math import isfinite, lcm
from typing import Any

import numpy as np
import sympy as sp

from symq import tables
from symq.aliases import Reals
from symq.errors import ParameterError
from symq.kinds.chains.nodes import ChainTransform, by_elimination, is_dense
from symq.kinds.chains.precise import SolvedChain
from symq.language.definitions import S
from symq.language.exact import as_double, as_expression, exact
from symq.language.nodes import Local, Where
from symq.language.notation import label
from symq.probability.distribution import Distribution
from symq.probability.families.continuous import Family
from symq.probability.forms.base import Form
from symq.probability.origin import Origin
from symq.probability.parameters import Checks, items, same_length, shown
from symq.probability.statement import Statement

_ROW_ROUNDING = sp.Rational(1, 10**12)
_LARGEST_WITH_A_FORMULA, _LONGEST_WRITTEN_OUT = 8, 24
_INEXACT = (float, np.floating, sp.Float)
MAX_PHASES = 2000


class PhaseType(Family):
    """The time until a Markov chain leaves its transient states.

    `generator` is the matrix of rates among them. What `initial` lacks of 1 is an atom at 0.
    """

    def __init__(self, initial: Reals, generator: Iterable[Reals] | sp.MatrixBase) -> None:
        initial, generator = tables.chain(initial, generator)
        checks = Checks()
        start = checks.weights("initial", initial, defective=True)
        if len(start) > MAX_PHASES:
            raise ParameterError(f"initial has {len(start):,} phases, and the limit is {MAX_PHASES:,}")
        if isinstance(generator, sp.MatrixBase):
            generator = generator.tolist()
        listed = [items(f"generator[{state}]", row) for state, row in enumerate(items("generator", generator))]
        same_length(initial=start, generator=listed)
        if len(start) > _LARGEST_WITH_A_FORMULA and (chain := _as_numbers(start, listed)):
            self._state_as_matrix(chain, 1 - sp.Add(*start), listed, checks)
        else:
            self._state_as_formula(start, listed, checks)

    def _state_as_matrix(self, chain: SolvedChain, atom: sp.Expr, listed: list[list[Any]], checks: Checks) -> None:
        links = chain.links - np.diag(chain.links.sum(axis=1))
        links[0] = [float(atom), *float(1 - atom) * chain.links[0, 1:]]
        form = PhaseTypeForm(links, atom, atom + (1 - atom) * ChainTransform(chain, 0, S))
        given = tuple(tuple(map(_plain, row)) for row in listed)
        origin = Origin(type(self), *checks.given, given, hidden=[sp.Float(1)] * chain.rounded)
        Distribution.__init__(self, Statement(form.transform, form, checks.conditions), origin)

    def _state_as_formula(self, start: list[sp.Expr], listed: list[list[Any]], checks: Checks) -> None:
        rows = checks.each(lambda name, row: checks.each(checks.real, name, row), "generator", listed)
        exits = [_exit_rate(checks, state, row, len(rows)) for state, row in enumerate(rows)]
        _require_absorption(rows, exits)
        links = [[1 - sp.Add(*start), *start], *([rate, *row] for rate, row in zip(exits, rows))]
        self._state(PhaseTypeForm(links, links[0][0], _transform(links)), checks)


class PhaseTypeForm(Form):
    """In `links`, row 0 has the starting probabilities, and state 0 is the exit."""

    def __init__(self, links: Iterable[Iterable[Any]], atom: sp.Expr, transform: sp.Expr) -> None:
        self.links, self._atom = links, atom
        super().__init__(transform)

    def atom(self) -> sp.Expr:
        return self._atom


def _as_numbers(start: list[sp.Expr], listed: list[list[Any]]) -> SolvedChain | None:
    """The states that can be reached, if all is plain numbers and too much to write out."""
    size = len(start)
    if not (all(weight.is_Rational for weight in start) and any(start)):
        return None
    ratios = [[_ratio(value) for value in row] for row in listed]
    if any(None in row for row in ratios):
        return None
    unit = lcm(*{below for row in ratios for _, below in row})
    rows = [[above * (unit // below) for above, below in row] for row in ratios]
    if size <= _LONGEST_WRITTEN_OUT and not is_dense(rows):
        return None
    for state, row in enumerate(rows):
        if len(row) == size and abs(total := sum(row)) * _ROW_ROUNDING.q <= abs(row[state]):
            row[state] -= total
        if len(row) != size or sum(row) > 0 or min(row[:state] + row[state + 1 :]) < 0:
            _exit_rate(Checks(), state, [sp.Rational(rate, unit) for rate in row], size)  # It names the fault.
    _require_absorption(rows, [-sum(row) for row in rows])
    states = sorted(_reached(rows, [state for state, weight in enumerate(start) if weight]))
    common = lcm(*(weight.q for weight in start))
    rates = tuple(tuple(rows[state][target] for target in states) for state in states)
    rounded = any(isinstance(value, _INEXACT) for row in listed for value in row)
    return SolvedChain(tuple(int(start[state] * common) for state in states), rates, unit, rounded)


def _plain(value: Any) -> Any:
    """One of NumPy's numbers as Python's."""
    if isinstance(value, np.floating):
        return as_double(value)
    return int(value) if isinstance(value, np.integer) else value


def _ratio(value: Any) -> Any:
    """The numerator and denominator of a rational number, or None. A float is the decimal that was typed."""
    if isinstance(value := _plain(value), float):
        return (Decimal(repr(value)).as_integer_ratio() if isfinite(value) else None) if value else (0, 1)
    if type(value) is int:
        return value, 1
    number = exact(as_expression(value, "each rate of generator"))
    return (number.p, number.q) if number.is_Rational else None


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


def _reached(rows: Sequence[Sequence[Any]], first: list[int]) -> set[int]:
    found, pending = set(first), list(first)
    while pending:
        fresh = {target for target, rate in enumerate(rows[pending.pop()]) if rate != 0} - found
        found |= fresh
        pending += fresh
    return found


def _require_absorption(rows: Sequence[Sequence[Any]], exits: Sequence[Any]) -> None:
    stuck = set(range(len(rows))) - _reached(list(zip(*rows)), [k for k, rate in enumerate(exits) if rate != 0])
    if stuck:
        raise ParameterError(f"generator never lets the chain leave from state {min(stuck)}")


def _transform(links: list[list[sp.Expr]]) -> sp.Expr:
    # Written out, a dense chain's formula grows exponentially, and a long one's may be nested too deeply for SymPy.
    named = is_dense([row[1:] for row in links[1:]]) or len(links) - 1 > _LONGEST_WRITTEN_OUT
    names: list[tuple[Local, sp.Expr]] = []

    def kept(value: sp.Expr) -> sp.Expr:
        if not named or not value.has(S, Local):
            return value
        name = label("h", len(names) + 1)
        names.append((Local(name.text, name.tex), value))
        return names[-1][0]

    body = by_elimination(links, S, kept)
    return Where(body, *names)
