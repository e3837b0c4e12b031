"""Random values of a model's symbols. They show which cases arise at all, and that a formula is not 0.

This is identity testing at random points, as in Schwartz (1980), and it is trusted in one direction only. A case in
which no draw is found is not taken to be empty.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import add, mul

import numpy as np
import sympy as sp

from symq.evaluation.runtime.arrays import Array
from symq.language.abstract import Abstract, AbstractExponent
from symq.language.nodes import Node
from symq.language.signs import inequalities
from symq.singularities import rules
from symq.singularities.arithmetic.balls import FloatBalls
from symq.singularities.arithmetic.constants import Held

Known = dict[sp.Basic, FloatBalls]
_DRAWS, _KEPT, _KEPT_FOR_NODES, _FEWEST = 20_000, 3000, 250, 12
_LARGEST_COUNT = 400
_NEWTON_STEPS, _NUDGE = 12, 1e-6
ERROR_OF_A_DRAW = 1e-13


def in_floats(expr: sp.Expr, known: Known) -> FloatBalls:
    """Compiling takes far longer than this plain walk, and each formula is needed once."""
    if expr not in known:
        if expr.is_Rational or expr.is_NumberSymbol:
            known[expr] = FloatBalls.of(np.float64(expr))
        elif expr.is_Add or expr.is_Mul:
            known[expr] = reduce(add if expr.is_Add else mul, (in_floats(arg, known) for arg in expr.args))
        elif expr.is_Pow and expr.exp.is_Integer:
            known[expr] = in_floats(expr.base, known).power(int(expr.exp))
        else:
            known[expr] = _of_a_function(expr, known)
    return known[expr]


def _of_a_function(expr: sp.Expr, known: Known) -> FloatBalls:
    if expr.is_Pow or isinstance(expr, sp.exp | sp.log):
        argument = in_floats(expr.args[0], known)
        if isinstance(expr, sp.exp):
            return argument.exp()
        logarithm = FloatBalls.of(np.log(argument.values), argument.errors / np.abs(argument.values))
        return (logarithm * in_floats(expr.exp, known)).exp() if expr.is_Pow else logarithm
    if isinstance(expr, Held):
        return in_floats(expr.args[0], known)
    if isinstance(expr, Abstract):
        return in_floats(_stand_in(expr), known)
    if isinstance(expr, sp.Min):
        values = reduce(np.minimum, (in_floats(arg, known).values for arg in expr.args))
    else:
        values = rules.at_draws(expr, known)
    return FloatBalls.of(values, 100 * ERROR_OF_A_DRAW * np.abs(values))


def _share(law: Abstract) -> sp.Symbol:
    return sp.Symbol(f"share of {law.args[0].text}", positive=True)


def _stand_in(law: Abstract) -> sp.Expr:
    """A law with the same mean that has one value other than 0."""
    mean, order = abs(law.func(*law.args[:2], 0, sp.Dummy()).derivative_at_zero(1)), int(law.args[2])
    share = 1 / (1 + _share(law))
    exponent = share * (int(not order) - (-mean / share) ** order * sp.exp(-mean * law.point / share))
    return exponent if isinstance(law, AbstractExponent) else int(not order) - exponent


class ParameterSample:
    """Each draw makes every one of the `margins` positive, and every one of the `ties` 0."""

    def __init__(self, draws: dict[sp.Symbol, Array], margins: tuple[sp.Expr, ...], ties: tuple[sp.Expr, ...] = ()):
        self.draws, self.margins, self.ties = draws, margins, ties
        self.size = min((values.size for values in draws.values()), default=0)
        self._known: Known = {x: FloatBalls.of(values, ERROR_OF_A_DRAW * np.abs(values)) for x, values in draws.items()}

    @classmethod
    def of(cls, symbols: set[sp.Symbol], laws: list[Abstract], conditions: tuple[sp.Basic, ...]) -> "ParameterSample":
        random, draws = np.random.default_rng(0), {}
        # The first are all near 1, and later ones have a scale of their own, which some symbols share.
        is_tame = np.arange(_DRAWS) < _DRAWS // 8
        spread = np.where(is_tame, 0.7, random.choice([0.3, 1.0, 2.5], _DRAWS))
        scale = np.where(is_tame, 0, random.uniform(-16, 16, _DRAWS))
        for x in sp.ordered(symbols | set(map(_share, laws))):
            sizes = np.exp(spread * random.normal(size=_DRAWS) + scale * random.choice([0, 0, 1], _DRAWS))
            if x.is_integer:
                sizes = np.ceil(np.minimum(sizes, _LARGEST_COUNT))
            draws[x] = sizes if x.is_positive else sizes * random.choice([-1, 1], _DRAWS)
        sample = cls(draws, ())
        for relation in inequalities(conditions):
            sample = sample.where(relation.gts - relation.lts)
        return sample.thinned(_KEPT)

    def taken(self, rows: Array | slice, *margins: sp.Expr) -> "ParameterSample":
        return ParameterSample({x: values[rows] for x, values in self.draws.items()}, self.margins + margins, self.ties)

    def thinned(self, count: int) -> "ParameterSample":
        return self if self.size <= count else self.taken(slice(None, None, 1 + self.size // count))

    def in_floats(self, expr: sp.Expr) -> FloatBalls:
        """nan where it has no value."""
        with np.errstate(all="ignore"):
            return FloatBalls(*(np.broadcast_to(part, self.size) for part in in_floats(expr, self._known)))

    def signs(self, expr: sp.Expr) -> Array:
        """0 where it is within rounding of 0."""
        values, errors = self.in_floats(expr)
        return np.where(np.abs(values) <= 1000 * errors, 0, np.sign(values))

    def have(self, signs: Iterable[tuple[sp.Expr, int]]) -> Array:
        """Whether, in each draw, every factor has its sign."""
        holds = np.ones(self.size, dtype=bool)
        for factor, sign in signs if self.size else ():
            holds &= self.signs(factor) == sign
        return holds

    def where(self, margin: sp.Expr) -> "ParameterSample":
        sample = self.thinned(_KEPT_FOR_NODES) if margin.has(Node) else self
        return sample.taken(sample.signs(margin) > 0 if sample.size else slice(0), margin)

    def divided(self, factor: sp.Expr) -> dict[int, "ParameterSample"]:
        """The draws for each sign that the factor is found to take. With too few draws, nothing is ruled out."""
        sides = {sign: self.where(sign * factor) for sign in (1, -1)}
        is_informed = sum(side.size for side in sides.values()) >= (1 if self.ties else _FEWEST)
        tie = self._moved_onto((*self.ties, factor), [side.nearest(factor) for side in sides.values()])
        # A regime that is too narrow for any draw still lies beside its border.
        for sign in (sign for sign in sides if tie.size and sides[sign].size < _FEWEST):
            sides[sign] = max(sides[sign], self._around(tie).where(sign * factor), key=lambda side: side.size)
        # A border with nothing beyond it is made by rounding.
        seen = {1: sides[1].size, 0: tie.size and all(side.size for side in sides.values()), -1: sides[-1].size}
        return {sign: sides.get(sign, tie) for sign in seen if seen[sign] or not is_informed}

    def nearest(self, factor: sp.Expr) -> "ParameterSample":
        """The draws in which its terms come nearest to cancelling, and some from all over."""
        values, errors = self.in_floats(factor)
        with np.errstate(all="ignore"):
            order = np.argsort(np.abs(values) / errors)
        return self.taken(np.union1d(order[:_FEWEST], order[:: 1 + self.size // _FEWEST]))

    def _around(self, centres: "ParameterSample") -> "ParameterSample":
        """New draws at every small distance from these."""
        random = np.random.default_rng(0)
        rows = random.integers(centres.size, size=_KEPT_FOR_NODES)
        reach = 10 ** random.uniform(-9, 0, _KEPT_FOR_NODES)
        draws = {
            x: values[rows] * np.exp(reach * random.normal(size=rows.size) * (not x.is_integer))
            for x, values in centres.draws.items()
        }
        sample = ParameterSample(draws, self.margins)
        return self._moved_onto(self.ties, [sample.thinned(4 * _FEWEST)]) if self.ties else sample.kept()

    def placed(self, values: Mapping[sp.Symbol, sp.Expr]) -> "ParameterSample":
        """With some symbols moved to formulas in the others. A margin that this makes 0 no longer counts."""
        margins = [margin for margin in self.margins if sp.cancel(margin.xreplace(values)) != 0]
        margins += [value for x, value in values.items() if x.is_positive and value != 0]
        moved = {x: self.in_floats(value).values for x, value in values.items()}
        return ParameterSample(self.draws | moved, tuple(margins)).kept()

    def kept(self) -> "ParameterSample":
        """Without the draws that break a margin or a tie."""
        return self.taken(self.have([*((tie, 0) for tie in self.ties), *((margin, 1) for margin in self.margins)]))

    def _moved_onto(self, ties: tuple[sp.Expr, ...], starts: list["ParameterSample"]) -> "ParameterSample":
        """By the method of Gauss and Newton, in the logarithms of the symbols. `points` has a row for each symbol."""
        symbols = list(self.draws)
        points = np.array([np.concatenate([start.draws[x] for start in starts]) for x in symbols])
        for _ in range(_NEWTON_STEPS if points.size else 0):
            steps = _gauss_newton_steps(ties, symbols, points)
            lengths = np.abs(steps).max(axis=0)
            with np.errstate(all="ignore"):
                points = points * np.exp(-steps / np.maximum(lengths, 1))
            if np.count_nonzero(lengths < 1e-10) > lengths.size // 2:
                break
        return ParameterSample(dict(zip(symbols, points)), self.margins, ties).kept()

    def rounded(self, row: int) -> dict[sp.Symbol, sp.Rational]:
        return {x: sp.Rational(f"{values[row]:.3g}") for x, values in self.draws.items()}

    def point(self) -> dict[sp.Symbol, sp.Rational] | None:
        """One draw in rationals. It is exactly on a tie only if that is linear in some symbol."""
        if not all(tie.is_rational_function() for tie in self.ties):
            return None
        for row in range(min(self.size, _FEWEST)):
            point = self._exactly_tied(self.rounded(row))
            is_tied = all(tie.xreplace(point) == 0 for tie in self.ties)
            is_allowed = all(point[x] > 0 for x in point if x.is_positive)
            if is_tied and is_allowed and ParameterSample.at(point, self.margins).kept().size:
                return point
        return None

    def _exactly_tied(self, point: dict[sp.Symbol, sp.Rational]) -> dict[sp.Symbol, sp.Rational]:
        """Each tie moves one symbol that no earlier tie has."""
        point, solved = dict(point), set[sp.Symbol]()
        for tie in self.ties:
            for x in sp.ordered(tie.free_symbols - solved):
                line = tie.xreplace({y: value for y, value in point.items() if y != x})
                if (slope := line.diff(x)).is_Rational and slope:
                    point[x] = -line.subs(x, 0) / slope
                    solved |= tie.free_symbols
                    break
        return point

    @classmethod
    def at(cls, point: dict[sp.Symbol, sp.Rational], margins: tuple[sp.Expr, ...] = ()) -> "ParameterSample":
        return cls({x: np.array([float(value)]) for x, value in point.items()}, margins)


def _gauss_newton_steps(ties: tuple[sp.Expr, ...], symbols: list[sp.Symbol], points: Array) -> Array:
    """For each point, the least change of its logarithms that makes the ties 0 to first order."""
    nudges = np.diag([0.0 if x.is_integer else _NUDGE for x in symbols])
    factors = np.exp(np.column_stack([np.zeros(len(symbols)), nudges]))
    trials = points[:, None] * factors[:, :, None]  # By symbol, nudge and point. The first nudge is none.
    sample = ParameterSample(dict(zip(symbols, trials.reshape(len(symbols), -1))), ())
    values = np.array([sample.in_floats(tie).values.reshape(trials.shape[1:]) for tie in ties])
    values = np.nan_to_num(values, posinf=0, neginf=0)
    jacobians = (values[:, 1:] - values[:, :1]).transpose(2, 0, 1) / _NUDGE
    residuals = values[:, 0].T[:, :, None]
    sizes = np.abs(jacobians).max(axis=2, keepdims=True) + 1e-300
    with np.errstate(all="ignore"):
        return (np.linalg.pinv(jacobians / sizes) @ (residuals / sizes))[:, :, 0].T
