"""A whole kind in one file: the transform of U·E, for a uniform U and an exponential E, as a node of its own."""

import math

import numpy as np
import sympy as sp

from symq.evaluation import rules as evaluation
from symq.evaluation.operations.declaration import Operation
from symq.evaluation.precise.context import mp
from symq.language.nodes import Transcendent
from symq.singularities import rules as singularities
from symq.singularities.graph.functions import InDoubles


class Shrunk(Transcendent):
    """Shrunk(n, z): E Xⁿ e^{−zX}, which is log(1 + z)/z for n = 0."""

    def derivative_at_zero(self, order):
        n = self.args[0] + order
        return (-1) ** order * sp.factorial(n) / (n + 1)

    def slope(self):
        return -Shrunk(self.args[0] + 1, self.point)

    def _latex(self, printer):
        return rf"\Lambda_{{{self.args[0]}}}\!\left({printer._print(self.point)}\right)"


def shrunk(n, z):
    """Each order follows from the one before, by differentiating z f(z) = log(1 + z). That cancels near 0."""
    value, pole = np.log(1 + z) / z, 1 / (1 + z)
    for k in range(1, int(n) + 1):
        value, pole = (k * value - pole) / z, pole * k / (1 + z)
    near_zero = sum(math.perm(int(n) + k, int(n)) / (n + k + 1) * (-z) ** k for k in range(40))
    return np.where(np.abs(z) < 0.3, near_zero, value)


def precisely(n, z):
    return mp.factorial(n) / (n + 1) * mp.hyp2f1(n + 1, n + 1, n + 2, -z)


SHRUNK = Operation("shrunk", ("n", "z"), numpy=shrunk, mpmath=precisely)


@evaluation.lower_node.register
def _lowered(node: Shrunk, scope):
    return scope.graph.call(SHRUNK, *map(scope.lower, node.args))


@singularities.analytic_function.register
def _singular_at_minus_one(template: Shrunk, read, conditions):
    return InDoubles(template, read, (-sp.S.One,))
