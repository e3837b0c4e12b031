"""The gamma law of a large shape, for which SymPy's own functions would write out the factorial."""

from typing import Any

import sympy as sp

from symq.language.nodes import Node


class GammaDensity(Node):
    """GammaDensity(a, x): x^{a−1} e^{−x}/Γ(a), for a large number a."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        a, x = self.args
        return (GammaDensity(a - 1, x) - self) * x.diff(symbol)

    def _latex(self, printer: Any) -> str:
        a, x = self.args
        power = printer._print(sp.Pow(x, a - 1, evaluate=False))
        return rf"\frac{{{power} {printer._print(sp.exp(-x))}}}{{\Gamma({printer._print(a)})}}"

    def _sympystr(self, printer: Any) -> str:
        return "gamma_pdf({}, {})".format(*map(printer._print, self.args))


class GammaTail(Node):
    """GammaTail(a, x): Γ(a, x)/Γ(a), for a large number a."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return -GammaDensity(*self.args) * self.args[1].diff(symbol)

    def _latex(self, printer: Any) -> str:
        return r"\frac{{\Gamma\left({0}, {1}\right)}}{{\Gamma({0})}}".format(*map(printer._print, self.args))

    def _sympystr(self, printer: Any) -> str:
        return "gamma_sf({}, {})".format(*map(printer._print, self.args))
