"""Nodes for the special functions in job-size transforms and in Erlang's formula."""

from math import lcm
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symq.algebra.nodes import Node


class Transcendent(Node):
    """A function of its last argument whose Taylor coefficients at 0 are known."""

    @property
    def point(self) -> sp.Expr:
        return self.args[-1]

    def derivative_at_zero(self, order: int) -> sp.Expr:
        raise NotImplementedError

    def slope(self) -> sp.Expr:
        raise NotImplementedError

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        if any(symbol in arg.free_symbols for arg in self.args[:-1]):
            return None
        return self.slope() * self.point.diff(symbol)


class ScaledExpint(Transcendent):
    """ScaledExpint(p, m, z): the integral of e^{−zx} (1+x)^{−p} log(1+x)^m over x > 0.

    With m = 0 this is e^z E_p(z), which neither overflows nor underflows.
    """

    precedence = PRECEDENCE["Mul"]

    def derivative_at_zero(self, order: int) -> sp.Expr:
        p, logs, _ = self.args
        x = sp.Dummy("p")
        value = (-1) ** order * sp.factorial(order) / sp.Mul(*(x - k for k in range(1, order + 2)))
        value = ((-1) ** logs * value.diff(x, logs)).xreplace({x: p})
        return sp.Piecewise((value, p > order + 1), (sp.oo, True))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        p, logs, z = self.args
        in_z = self - ScaledExpint(p - 1, logs, z)
        return in_z * z.diff(symbol) - ScaledExpint(p, logs + 1, z) * p.diff(symbol)

    def doit(self, **hints: Any) -> sp.Expr:
        p, logs, z = (arg.doit(**hints) for arg in self.args)
        return ScaledExpint(p, logs, z) if logs else sp.exp(z) * sp.expint(p, z)

    def _latex(self, printer: Any) -> str:
        p, logs, z = map(printer._print, self.args)
        order = f"^{{[{logs}]}}" if self.args[1] else ""
        return rf"e^{{{z}}} E_{{{p}}}{order}\!\left({z}\right)"

    def _sympystr(self, printer: Any) -> str:
        p, logs, z = map(printer._print, self.args)
        return f"exp({z})*expint({p}, {z}{f', logs={logs}' if self.args[1] else ''})"


class LogNormalTransform(Transcendent):
    """LogNormalTransform(σ, z): E exp(−z e^{σN}) for a standard normal N."""

    def derivative_at_zero(self, order: int) -> sp.Expr:
        return self._derivative(order, sp.S.Zero)

    def _derivative(self, order: int, z: sp.Expr) -> sp.Expr:
        """Weighting by e^{nσN} shifts the normal by nσ."""
        sigma = self.args[0]
        shifted = LogNormalTransform(sigma, z * sp.exp(order * sigma**2)) if z != 0 else 1
        return (-1) ** order * sp.exp(order**2 * sigma**2 / 2) * shifted

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        sigma, z = self.args
        first, second = self._derivative(1, z), self._derivative(2, z)
        return first * z.diff(symbol) + sigma * (z * first + z**2 * second) * sigma.diff(symbol)

    def _latex(self, printer: Any) -> str:
        sigma, z = self.args
        normal = sp.Symbol(r"\mathcal{N}")
        return rf"\mathbb{{E}}\!\left[\exp\left({printer._print(-z * sp.exp(sigma * normal))}\right)\right]"

    def _sympystr(self, printer: Any) -> str:
        return "lognormal_lst({}, {})".format(*map(printer._print, self.args))


class Sample(sp.Atom):
    """Distinct non-negative rationals and how often each was seen."""

    __slots__ = ("counts", "values")
    values: tuple[sp.Rational, ...]
    counts: tuple[int, ...]

    def __new__(cls, values: tuple[sp.Rational, ...], counts: tuple[int, ...]) -> "Sample":
        sample = super().__new__(cls)
        sample.values, sample.counts = values, counts
        return sample

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.values, self.counts

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.values, self.counts

    def _sympystr(self, printer: Any) -> str:
        return f"<{sum(self.counts)} samples>"

    def power_mean(self, order: int) -> sp.Rational:
        unit = lcm(*{value.q for value in self.values})
        total = sum(n * (x.p * (unit // x.q)) ** order for x, n in zip(self.values, self.counts))
        return sp.Rational(total, unit**order * sum(self.counts))


class SampleTransform(Transcendent):
    """SampleTransform(sample, n, z): the sample mean of xⁿ e^{−zx}."""

    precedence = PRECEDENCE["Add"]

    def derivative_at_zero(self, order: int) -> sp.Expr:
        return (-1) ** order * self.args[0].power_mean(int(self.args[1]) + order)

    def slope(self) -> sp.Expr:
        return -SampleTransform(self.args[0], self.args[1] + 1, self.point)

    def _latex(self, printer: Any) -> str:
        size, x = sum(self.args[0].counts), sp.Symbol("x_i")
        term = printer._print(x ** self.args[1] * sp.exp(-self.point * x))
        return rf"\frac{{1}}{{{size}}} \sum_{{i=1}}^{{{size}}} {term}"

    def _sympystr(self, printer: Any) -> str:
        x = sp.Symbol("x_i")
        return f"mean({printer._print(x ** self.args[1] * sp.exp(-self.point * x))} for x_i in {self.args[0]})"


class SampleTail(Node):
    """SampleTail(sample, n, z, t): the sample mean of xⁿ e^{−zx} over x > t. With n = z = 0, the share above t."""

    precedence = PRECEDENCE["Add"]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        sample, order, z, t = self.args
        return -z.diff(symbol) * SampleTail(sample, order + 1, z, t)

    def _term(self) -> sp.Expr:
        x = sp.Symbol("x_i")
        return x ** self.args[1] * sp.exp(-self.args[2] * x)

    def _latex(self, printer: Any) -> str:
        size, t = sum(self.args[0].counts), printer._print(self.args[3])
        return rf"\frac{{1}}{{{size}}} \sum_{{x_i > {t}}} {printer._print(self._term())}"

    def _sympystr(self, printer: Any) -> str:
        term, t = printer._print(self._term()), printer._print(self.args[3])
        return f"mean({term} if x_i > {t} else 0 for x_i in {self.args[0]})"


class ErlangC(Node):
    """ErlangC(c, a): the probability that all c servers are busy at offered load a."""

    def __new__(cls, servers: int, offered: sp.Expr) -> sp.Expr:
        node = super().__new__(cls, servers, offered)
        return node.doit() if node.args[1].is_Rational or servers <= 4 else node

    def doit(self, **hints: Any) -> sp.Expr:
        """From the birth–death chain: state k ≤ c has weight a^k/k!, and the states above fall by a/c."""
        servers = int(self.args[0])
        above, below = sp.fraction(sp.together(self.args[1].doit(**hints)))
        # After each step, total/power is the weight of the states up to k over that of state k.
        total = power = sp.S.One
        for k in range(1, servers + 1):
            power *= above
            total = power + k * below * total
        denominator = above * power + (servers * below - above) * total
        return servers * below * power / (sp.expand(denominator) if servers <= 4 else denominator)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        servers, offered = self.args
        spare = servers - offered
        return self * (spare / offered + (1 - self) / spare) * offered.diff(symbol)

    def _latex(self, printer: Any) -> str:
        return r"C\!\left({}, {}\right)".format(*map(printer._print, self.args))

    def _sympystr(self, printer: Any) -> str:
        return "erlang_c({}, {})".format(*map(printer._print, self.args))
