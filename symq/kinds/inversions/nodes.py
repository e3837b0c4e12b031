"""Nodes for functions of time that are known by their Laplace transform, and where they stand in a printed formula."""

from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symq.formulas.partial_fractions import invert_rational
from symq.language.abstract import Applied
from symq.language.nodes import Binder, Node, TimeFunction, replace
from symq.language.notation import Label, label, unused_letter
from symq.paper.rules import (
    LATE_FUNCTION,
    MOMENT_INTEGRAL,
    NameGiver,
    Typesetting,
    bound_part,
    typesetting,
    with_body_named,
)

UNNAMED = Label("", "")
AFTER_ZERO = sp.Dummy("t")
"""A time that is only given positive, finite values, so that a tail at it needs no limit of its transform."""


class Inversion(Binder, TimeFunction):
    """Inversion(F, s, t): the function with Laplace transform F(s), at t.

    It is 0 for t < 0 and right-continuous. An impulse at 0 is left out, so adding a
    polynomial in s to F changes nothing.
    """

    letters = ("s", "theta", "gamma", "z")

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, time: sp.Expr) -> sp.Expr:
        if variable not in body.free_symbols:
            return sp.S.Zero
        return super().__new__(cls, body, variable, time)

    @property
    def time(self) -> sp.Expr:
        return self.args[2]

    def at_time(self, time: sp.Expr) -> sp.Expr:
        return self.func(*self.args[:2], time, *self.args[3:])

    def original(self) -> tuple[sp.Expr, sp.Dummy]:
        """The transform of the function that this node evaluates."""
        body, s = self.opened()
        return self.transform_from(body, s), s

    @staticmethod
    def transform_from(body: sp.Expr, s: sp.Symbol) -> sp.Expr:
        return body

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        transform, s = self.original()
        return self._original_of(transform.diff(symbol), s) + self.time.diff(symbol) * self._slope()

    def _slope(self) -> sp.Expr:
        transform, s = self.original()
        return self._original_of(s * transform, s)

    def _original_of(self, transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
        """That of a transform that grows no faster than this one's, at the same time."""
        return Inversion(transform, s, self.time)

    def doit(self, **hints: Any) -> sp.Expr:
        transform, s = self.original()
        closed = None if self.time.is_negative else invert_rational(transform, s, self.time)
        return self if closed is None else closed

    def _printed(self) -> tuple[sp.Expr, sp.Symbol]:
        body, s = self.shown()
        return self.transform_from(body, s), s

    def _latex(self, printer: Any) -> str:
        transform, s = self._printed()
        time = printer._print(self.time)
        return rf"\mathcal{{L}}^{{-1}}_{{{s.tex}}}\!\left[{printer._print(transform)}\right]\!\left({time}\right)"

    def _sympystr(self, printer: Any) -> str:
        transform, s = self._printed()
        return f"invlaplace({printer._print(transform)}, {s}, {printer._print(self.time)})"


class Tail(Inversion):
    """Tail(w, s, t, X): P(X > t) for the variable X with Laplace–Stieltjes transform w(s).

    With a label it prints as that probability, and otherwise as an inversion.
    """

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, time: sp.Expr, name: Label = UNNAMED) -> sp.Expr:
        if variable not in body.free_symbols:
            return 1 - body
        return Binder.__new__(cls, body, variable, time, name)

    @property
    def name(self) -> Label:
        return self.args[3]

    @staticmethod
    def transform_from(body: sp.Expr, s: sp.Symbol) -> sp.Expr:
        return (1 - body) / s

    def _slope(self) -> sp.Expr:
        return -Density(*self.args)

    def _latex(self, printer: Any) -> str:
        if self.name == UNNAMED:
            return super()._latex(printer)
        return rf"\mathbb{{P}}({self.name.tex} > {printer._print(self.time)})"

    def _sympystr(self, printer: Any) -> str:
        if self.name == UNNAMED:
            return super()._sympystr(printer)
        return f"P({self.name.text} > {printer._print(self.time)})"


class Density(Inversion):
    """Density(w, s, t, X): the density at t of the part of X that is not at 0."""

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, time: sp.Expr, name: Label = UNNAMED) -> sp.Expr:
        return Binder.__new__(cls, body, variable, time, name)

    def _latex(self, printer: Any) -> str:
        if self.args[3] == UNNAMED:
            return super()._latex(printer)
        return rf"f_{{{self.args[3].tex}}}({printer._print(self.time)})"

    def _sympystr(self, printer: Any) -> str:
        if self.args[3] == UNNAMED:
            return super()._sympystr(printer)
        return f"f_{self.args[3].text}({printer._print(self.time)})"


class Integrated(TimeFunction):
    """Integrated(g(u), n, θ): the integral of tⁿ e^{−θt} g(t) from 0 to u, for an inversion node g."""

    precedence = PRECEDENCE["Mul"] + 1

    def __new__(cls, integrand: sp.Expr, power: int, rate: sp.Expr = sp.S.Zero) -> sp.Expr:
        if integrand != 0 and not isinstance(integrand, Inversion):
            return sp.nan  # A tail has become a constant, as at a load of 1, and has taken the limit with it.
        if integrand == 0 or integrand.time == 0:
            return sp.S.Zero
        return super().__new__(cls, integrand, power, rate)

    @property
    def time(self) -> sp.Expr:
        return self.args[0].time

    def at_time(self, time: sp.Expr) -> sp.Expr:
        return Integrated(self.args[0].at_time(time), *self.args[1:])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        integrand, power, rate = self.args
        limit = integrand.time
        transform, s = integrand.original()
        return (
            limit.diff(symbol) * limit**power * sp.exp(-rate * limit) * integrand
            - rate.diff(symbol) * Integrated(integrand, power + 1, rate)
            + Integrated(Inversion(transform.diff(symbol), s, limit), power, rate)
        )

    def doit(self, **hints: Any) -> sp.Expr:
        t = sp.Dummy("t", positive=True)
        closed = self._integrand_at(t).doit(**hints)
        return self if closed.has(Inversion) else sp.integrate(closed, (t, 0, self.time))

    def _integrand_at(self, t: sp.Symbol) -> sp.Expr:
        integrand, power, rate = self.args
        return t**power * sp.exp(-rate * t) * integrand.at_time(t)

    def _latex(self, printer: Any) -> str:
        t = unused_letter("tyz", self.free_symbols)
        limit = printer._print(self.time)
        return rf"\int_{{0}}^{{{limit}}} {printer._print(self._integrand_at(t))} \, d{t.tex}"

    def _sympystr(self, printer: Any) -> str:
        t = unused_letter("tyz", self.free_symbols)
        return f"integral({printer._print(self._integrand_at(t))}, {t}, 0, {printer._print(self.time)})"

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        # The integrand is stored at the upper limit; replacing that value must not reach in here.
        return self if old == self.args[0] else None


class DoubleInversion(Node):
    """The function of (t, u) with the double transform F(θ, γ). It is 0 where t or u is negative.

    Its one argument is the inversion in θ of the inversion in γ.
    """

    def __new__(cls, nested: sp.Expr) -> sp.Expr:
        """`doit` and `simplify` may have done one of the inversions."""
        is_double = isinstance(nested, Inversion) and isinstance(nested.body, Inversion)
        return super().__new__(cls, nested) if is_double else nested

    @classmethod
    def of(cls, transform: sp.Expr, theta: sp.Symbol, t: sp.Expr, gamma: sp.Symbol, u: sp.Expr) -> sp.Expr:
        return cls(Inversion(Inversion(transform, gamma, u), theta, t))

    def parts(self) -> tuple[sp.Expr, sp.Dummy, sp.Expr, sp.Dummy, sp.Expr]:
        """The arguments of `of`."""
        inner, theta = self.args[0].opened()
        transform, gamma = inner.opened()
        return transform, theta, self.args[0].time, gamma, inner.time

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        transform, theta, t, gamma, u = self.parts()
        weights = {
            transform.diff(symbol): 1,
            theta * transform: t.diff(symbol),
            gamma * transform: u.diff(symbol),
        }
        return sp.Add(
            *(weight * DoubleInversion.of(part, theta, t, gamma, u) for part, weight in weights.items() if weight != 0)
        )

    def _latex(self, printer: Any) -> str:
        return printer._print(self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.args[0])


class DoubleTail(DoubleInversion):
    """A double inversion whose value is a probability. It is 1 where t is negative."""


@typesetting.register
def _of_an_inversion(node: Inversion) -> Typesetting:
    is_named = isinstance(node, Tail) and node.name != UNNAMED
    return Typesetting(LATE_FUNCTION, is_remainder=node.may_grow, variable=node.name if is_named else None)


@typesetting.register
def _of_its_integral(node: Integrated) -> Typesetting:
    """∫ g comes before ∫ t g."""
    return Typesetting(MOMENT_INTEGRAL, is_open_ended=True, degree=1 + int(node.args[1]))


@bound_part.register(Integrated)
@bound_part.register(DoubleInversion)
def _inner_inversion(node: Integrated | DoubleInversion) -> sp.Expr:
    return node.args[0]


@with_body_named.register
def _with_double_transform_named(node: DoubleInversion, name: NameGiver) -> sp.Expr | None:
    transform, theta, t, gamma, u = node.parts()
    if isinstance(transform, Applied):
        return None
    letters = {theta: label("theta").symbol(), gamma: label("gamma").symbol()}
    function = name(replace(transform, letters), *letters.values())
    return node.of(Applied(function, theta, gamma), theta, t, gamma, u)
