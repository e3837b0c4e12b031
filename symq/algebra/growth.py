"""How an expression behaves as s → ∞: its limit, and the delays e^{−τs} inside it."""

from dataclasses import dataclass
from functools import reduce

import sympy as sp

from symq.algebra.abstract import AbstractTransform, TruncatedTransform
from symq.algebra.nodes import Node, Where
from symq.algebra.roots import Inverse
from symq.algebra.special import LogNormalTransform, Sample, SampleTransform, ScaledExpint
from symq.errors import UnsupportedError

_VANISHES = -sp.oo
_LOGARITHM = sp.Rational(1, 10**9)
"""A logarithm is treated as a very small power."""


@dataclass(frozen=True)
class Growth:
    """coefficient · s^power to leading order. A coefficient of None is not known."""

    coefficient: sp.Expr | None
    power: sp.Expr


_NOTHING = Growth(sp.S.Zero, _VANISHES)
_UNKNOWN = Growth(None, sp.nan)


class Asymptotics:
    """Reads one expression, and collects what makes its original rough or wavy.

    `delays` are the τ of its factors e^{−τs}. `humps` are (position, sharpness) of factors such
    as (1 + s/r)^{−k} with k large, which act like a delay at low frequencies.
    """

    def __init__(self, expr: sp.Expr, s: sp.Symbol) -> None:
        self.delays: list[sp.Expr] = []
        self.humps: list[tuple[sp.Expr, sp.Expr]] = []
        self.samples: list[tuple[Sample, sp.Expr]] = []
        self.growth = self._read(expr, {s: Growth(sp.S.One, sp.S.One)})

    def limit(self) -> sp.Expr | None:
        coefficient, power = self.growth.coefficient, self.growth.power
        if power is sp.nan:
            return None
        return sp.S.Zero if power < 0 else coefficient if power == 0 else None

    def _read(self, expr: sp.Expr, done: dict[sp.Basic, Growth]) -> Growth:
        if expr not in done:
            done[expr] = self._read_new(expr, done)
        return done[expr]

    def _read_new(self, expr: sp.Expr, done: dict[sp.Basic, Growth]) -> Growth:
        if expr.is_Atom:
            return Growth(expr, sp.S.Zero) if expr != 0 else _NOTHING
        if expr.is_Add:
            return _sum([self._read(term, done) for term in expr.args])
        if expr.is_Mul:
            return reduce(_product, [self._read(factor, done) for factor in expr.args])
        if isinstance(expr, Where):
            inner = {x: growth for x, growth in done.items() if x.is_Symbol}
            for name, value in expr.definitions:
                inner[name] = self._read(value, inner)
            return self._read(expr.body, inner)
        if expr.is_Pow and expr.exp.is_Rational:
            return self._power(expr, done)
        if all(done.get(x, Growth(x, sp.S.Zero)).coefficient is x for x in expr.free_symbols):
            return Growth(expr, sp.S.Zero)
        if expr.is_Pow:
            if self._read(expr.exp, done).coefficient == expr.exp:
                return self._power(expr, done)
            return self._exponential(self._read(expr.exp * sp.log(expr.base), done))
        if isinstance(expr, Inverse):
            return self._inverse(expr, done)
        arguments = [self._read(arg, done) for arg in expr.args if isinstance(arg, sp.Expr)]
        if isinstance(expr, sp.exp):
            return self._exponential(arguments[0])
        if isinstance(expr, sp.log) and arguments[0].power.is_finite and arguments[0].power != 0:
            return Growth(arguments[0].power, _LOGARITHM)
        if isinstance(expr, Node):
            return self._special(expr, arguments[-1]) if arguments and arguments[-1].power.is_positive else _UNKNOWN
        if all(growth.power == 0 and growth.coefficient is not None for growth in arguments):
            return Growth(expr.func(*(growth.coefficient for growth in arguments)), sp.S.Zero)
        return _UNKNOWN

    def _power(self, expr: sp.Pow, done: dict[sp.Basic, Growth]) -> Growth:
        base, power = self._read(expr.base, done), expr.exp
        if base.power is sp.nan or (base.power == _VANISHES and _size(power) < 0):
            return _UNKNOWN
        if base.power in (1, -1) and base.coefficient is not None and not (power.is_number and abs(power) < 6):
            slope = self._slope_of_sum(expr.base, done)
            if slope is not None:
                self.humps.append((abs(power) * slope, abs(power)))
        coefficient = None if base.coefficient is None else base.coefficient**power
        return Growth(coefficient, base.power * _size(power))

    def _slope_of_sum(self, base: sp.Expr, done: dict[sp.Basic, Growth]) -> sp.Expr | None:
        """c/r for a base that is, or is a multiple of the reciprocal of, r + cs."""
        for factor in sp.Mul.make_args(base):
            total = factor.base if factor.is_Pow else factor
            if total.is_Add and done[total].power == 1 and done[total].coefficient is not None:
                offset = sp.Add(*(term for term in total.args if done[term].power == 0))
                return done[total].coefficient / offset if offset != 0 else None
        return None

    def _exponential(self, argument: Growth) -> Growth:
        coefficient, power = argument.coefficient, argument.power
        if power is sp.nan or coefficient is None:
            return _UNKNOWN
        if power <= 0:
            return Growth(sp.exp(coefficient) if power == 0 else sp.S.One, sp.S.Zero)
        if power == 1 and -coefficient not in self.delays:
            self.delays.append(-coefficient)
        if _size(coefficient) > 0:
            return _UNKNOWN
        return Growth(None, _size(coefficient)) if power == _LOGARITHM else _NOTHING

    def _inverse(self, expr: Inverse, done: dict[sp.Basic, Growth]) -> Growth:
        def function(x: Growth) -> Growth:
            outer = {symbol: growth for symbol, growth in done.items() if symbol.is_Symbol}
            return self._read(expr.body, outer | {expr.variable: x})

        point = self._read(expr.point, done)
        if point.power is sp.nan or point.coefficient is None:
            return _UNKNOWN
        if point.power <= 0:
            return Growth(expr.func(*expr.args[:2], point.coefficient if point.power == 0 else sp.S.Zero), sp.S.Zero)
        found = self.delays[:], self.humps[:], self.samples[:]
        own = function(Growth(sp.S.One, sp.S.One))
        if own.coefficient is None or not own.power.is_positive:
            return _UNKNOWN
        self.delays, self.humps, self.samples = found
        root = Growth((point.coefficient / own.coefficient) ** (1 / own.power), point.power / own.power)
        function(root)
        return root

    def _special(self, expr: Node, point: Growth) -> Growth:
        if isinstance(expr, ScaledExpint):
            return Growth(None, -point.power)
        if isinstance(expr, LogNormalTransform):
            if point.power == 1 and point.coefficient is not None:
                self.humps.append((point.coefficient, expr.args[0] ** -2))
            return _NOTHING
        if isinstance(expr, SampleTransform):
            sample, order, _ = expr.args
            if point.power == 1 and point.coefficient is not None:
                self.samples.append((sample, point.coefficient))
            at_zero = sample.counts[0] if sample.values[0] == 0 and not order else 0
            return Growth(sp.Rational(at_zero, sum(sample.counts)), sp.S.Zero) if at_zero else _NOTHING
        if isinstance(expr, AbstractTransform):
            return Growth(None, -_LOGARITHM) if not isinstance(expr, TruncatedTransform) else Growth(None, sp.S.Zero)
        return _UNKNOWN


def _size(expr: sp.Expr) -> sp.Expr:
    """A stand-in with the right sign, taking every parameter as small and positive."""
    if expr.is_Rational:
        return expr
    symbols = sorted(expr.free_symbols, key=str)
    value = expr.xreplace({x: sp.Rational(1, 7 + k) for k, x in enumerate(symbols)})
    return sp.Rational(value.evalf(5)) if value.is_real and not value.has(Node) else sp.S.NegativeOne


def _product(left: Growth, right: Growth) -> Growth:
    known = left.coefficient is not None and right.coefficient is not None
    return Growth(left.coefficient * right.coefficient if known else None, left.power + right.power)  # type: ignore[operator]


def _sum(terms: list[Growth]) -> Growth:
    if any(term.power is sp.nan for term in terms):
        return _UNKNOWN
    power = max(term.power for term in terms)
    leading = [term.coefficient for term in terms if term.power == power]
    if None in leading:
        return Growth(None, power)
    total = sp.Add(*leading)
    if total == 0 and power != _VANISHES:
        # What is left is smaller, by an amount that we do not know.
        return Growth(None, power - _LOGARITHM / 2) if power <= 0 else _UNKNOWN
    return Growth(total, power)


def limit_at_infinity(expr: sp.Expr, s: sp.Symbol) -> sp.Expr:
    limit = Asymptotics(expr, s).limit()
    if limit is None and not expr.has(Node):
        positive = {x: sp.Dummy(positive=True) for x in expr.free_symbols}
        limit = sp.limit(expr.xreplace(positive), positive[s], sp.oo).xreplace({d: x for x, d in positive.items()})
    if limit is None or limit.has(sp.Limit, sp.AccumBounds, sp.nan):
        raise UnsupportedError("the mass at 0 does not follow from what is known of this transform")
    return limit
