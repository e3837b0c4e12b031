"""The node for the original of any Laplace transform."""

import sympy as sp

from symq.algebra.nodes.base import Binder
from symq.algebra.nodes.inversions import Inversion


class Original(Inversion):
    """An `Inversion` whose function may grow, so that its transform may be singular right of 0."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        transform, s = self.original()
        in_parameter = Original(transform.diff(symbol), s, self.time)
        return in_parameter + self.time.diff(symbol) * Original(s * transform, s, self.time)


class Translated(Binder):
    """Translated(F, s, point): F at the point. It stays a formula in s, whose terms may cancel at s = 0."""
