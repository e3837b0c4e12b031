"""Roots in an interval: they name the zeros that the reader of tails finds, and their equations prove identities.

A root that depends on the variable is read as an inverse, by the rule for every `Implicit` node.
"""

import math

import numpy as np
import sympy as sp

from symq.evaluation.runtime.arrays import Array
from symq.kinds.roots.nodes import Root
from symq.language.nodes import replace, walk
from symq.language.slack import outer_atoms
from symq.language.zero.identities import proves_zero
from symq.singularities import rules
from symq.singularities.arithmetic.balls import FloatBalls
from symq.singularities.arithmetic.constants import Held
from symq.singularities.regimes.parameter_sampling import Known, in_floats

_COUNTS = sorted(range(4, -5, -1), key=abs)
_INSIDE = 1 / (1 + 2.0 ** -np.arange(-44, 44, 0.75))
"""Shares of an interval that crowd towards both its ends."""
_ROUNDS, _PIECES = 15, 8

rules.root_between.register(sp.Expr, lambda function, x, low, high: Root(function, x, low, high))


@rules.precision.register
def _precision(node: Root) -> rules.Precision:
    return rules.Precision(math.inf)


@rules.implies_zero.register
def _cancels(root: Root, formula: sp.Expr) -> bool:
    """The equation is first solved for one of its functions. Elimination is slow with radicals of high degree."""
    y, name = sp.Dummy("y", real=True), sp.Dummy()
    equation, in_y = root.at(y), replace(formula, {root: y, Held(root): y})
    for atom in (atom for atom in outer_atoms(equation) if atom.has(y)):
        line = replace(equation, _multiples(equation, atom, name))
        if (slope := line.diff(name)).has(name) or slope == 0:
            continue
        if proves_zero(replace(in_y, _multiples(in_y, atom, -line.subs(name, 0) / slope))):
            return True
    return False


def _multiples(formula: sp.Expr, atom: sp.Expr, value: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The atom, and the powers of its base that are whole powers of the two, in terms of its value."""
    found, (base, power) = {atom: value}, atom.as_base_exp()
    for other in (part for part in walk(formula) if part.is_Pow and atom.is_Pow and part.base == base):
        if count := next((m for m in _COUNTS if (other.exp - m * power).is_Integer), 0):
            found[other] = value**count * base ** (other.exp - count * power)
    return found


@rules.at_draws.register
def _at_draws(node: Root, known: Known) -> Array:
    """The first change of sign on a grid, narrowed by multisection. The first axis runs along the interval."""
    symbols = {x: value for x, value in known.items() if x.is_Symbol}
    shape = np.broadcast_shapes(*(np.shape(value.values) for value in symbols.values()))
    shares, low = _INSIDE.reshape(-1, *[1] * len(shape)), in_floats(node.low, known).values
    if node.high is sp.oo:
        grid = low + shares / (1 - shares)
    else:
        grid = low + shares * (in_floats(node.high, known).values - low)
    grid = np.broadcast_to(grid, (len(grid), *shape))

    def at(x: Array) -> FloatBalls:
        return in_floats(node.body, symbols | {node.variable: FloatBalls.of(x)})

    values, errors = at(grid)
    signs = np.where(np.isinf(values) | (np.abs(values) > 8 * errors), np.sign(values), 0)
    first_sign = _rows(signs, np.argmax(signs != 0, axis=0))
    crossed = np.argmax(signs == -first_sign, axis=0)
    low, high = _rows(grid, np.maximum(crossed - 1, 0)), _rows(grid, crossed)
    for _ in range(_ROUNDS):
        finer = np.linspace(low, high, _PIECES + 1)
        is_past = np.append(at(finer[:-1]).values * first_sign <= 0, [~np.isnan(low)], axis=0)
        step = np.maximum(np.argmax(is_past, axis=0), 1)
        low, high = _rows(finer, step - 1), _rows(finer, step)
    return np.where(crossed > 0, high, np.nan)


def _rows(table: Array, rows: Array) -> Array:
    """From each column, the entry in its own row."""
    return np.take_along_axis(table, np.asarray(rows)[None], 0)[0]
