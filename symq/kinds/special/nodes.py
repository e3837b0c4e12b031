"""Nodes for the special functions in job-size transforms and in Erlang's formula."""

from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symq.errors import ParameterError
from symq.language.nodes import Node, Transcendent
from symq.language.rules import in_simpler_terms

MAX_SERVERS = 10**8
_LONGEST_ERLANG_BITS, _MOST_SERVERS_WRITTEN_OUT = 160_000, 1000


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


class ErlangC(Node):
    """ErlangC(c, a): the probability that all c servers are busy at offered load a.

    It is a fraction if both are numbers, unless that would be too long to work with.
    """

    def __new__(cls, servers: int | sp.Expr, offered: sp.Expr) -> sp.Expr:
        node = super().__new__(cls, servers, offered)
        count, load = node.args
        if count.is_Float and count == sp.Float(int(count)):
            return cls(int(count), load)
        if count.is_Integer and count > MAX_SERVERS:
            raise ParameterError(f"servers is {int(count):,}, and the limit is {MAX_SERVERS:,}")
        return node.doit() if count.is_Integer and count > 0 and (load.is_Rational or count <= 4) else node

    def doit(self, **hints: Any) -> sp.Expr:
        """From the birth–death chain: state k ≤ c has weight a^k/k!, and the states above fall by a/c."""
        if not (self.args[0].is_Integer and self.args[0] > 0):
            return self
        servers = int(self.args[0])
        above, below = sp.fraction(sp.together(self.args[1].doit(**hints)))
        if above.is_Integer and below.is_Integer:
            above, below = int(above), int(below)
            if not above:
                return sp.S.Zero
            if servers * max(above, servers * below).bit_length() > _LONGEST_ERLANG_BITS:
                return self
        elif servers > _MOST_SERVERS_WRITTEN_OUT:
            return self
        # After each step, total/power is the weight of the states up to k over that of state k.
        total = power = 1
        for k in range(1, servers + 1):
            power *= above
            total = power + k * below * total
        denominator = above * power + (servers * below - above) * total
        return sp.S(servers * below * power) / (sp.expand(denominator) if servers <= 4 else denominator)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        servers, offered = self.args
        if symbol in servers.free_symbols:
            return None
        spare = servers - offered
        return self * (spare / offered + (1 - self) / spare) * offered.diff(symbol)

    def _latex(self, printer: Any) -> str:
        return r"C\!\left({}, {}\right)".format(*map(printer._print, self.args))

    def _sympystr(self, printer: Any) -> str:
        return "erlang_c({}, {})".format(*map(printer._print, self.args))


@in_simpler_terms.register
def _as_expint(node: ScaledExpint) -> sp.Expr:
    p, logs, z = node.args
    return node if logs else sp.exp(z) * sp.expint(p, z)


in_simpler_terms.register(ErlangC, ErlangC.doit)
