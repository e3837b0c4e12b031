"""The gamma law of a large shape, for which SymPy's own functions would write out the factorial."""

from typing import Any

import sympy as sp

from symq.evaluation import rules
from symq.evaluation.graph import Op
from symq.evaluation.lowering.scope import Scope
from symq.formulas.special.entries import BOUNDED, FunctionEntry, enter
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


# Far out, both are a power times e^{−x}.
for _kind in (GammaDensity, GammaTail):
    enter(_kind, FunctionEntry(rough={1: lambda length, a, x: BOUNDED * x ** (a - 1) * sp.exp(-x)}))


@rules.lower_node.register
def _tail(node: GammaTail, scope: Scope) -> Op:
    return scope.graph.call("gammaincc", *map(scope.lower, node.args))


@rules.lower_node.register
def _density(node: GammaDensity, scope: Scope) -> Op:
    """About the mode n, where the large terms of the logarithm cancel exactly."""
    graph, mode = scope.graph, node.args[0] - 1
    n, x = scope.lower(mode), scope.lower(node.args[1])
    gap = x / n - 1
    bend = graph.call("log_rest", gap, 2, graph.call("logrel", gap, x / n))
    density = graph.call("exp", n * gap * gap * bend - graph.call("stirling_rest", n))
    return graph.select(graph.call("equal", x, 0), 0, density / scope.lower(sp.sqrt(2 * sp.pi * mode, evaluate=False)))
