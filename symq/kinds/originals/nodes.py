"""The nodes for the original of any Laplace transform, and for the law of a process at a given time."""

import sympy as sp

from symq.kinds.inversions.nodes import Inversion
from symq.language.nodes import Binder


class Original(Inversion):
    """An `Inversion` whose function may grow, so that its transform may be singular right of 0."""

    may_grow = True

    def _original_of(self, transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
        return Original(transform, s, self.time)


class Translated(Binder):
    """Translated(F, s, point): F at the point. It stays a formula in s, whose terms may cancel at s = 0."""


class Evolving(Inversion):
    """Evolving(F, q, t, s): a process's transform E e^{−sX_t}, whose own transform in the time t is F(q).

    The point s is in F already. While it is not left of 0 the function cannot grow exponentially, so every
    singularity that F shows right of 0 is removable.
    """

    letters = ("q", "gamma", "theta", "z")

    def __new__(cls, body: sp.Expr, variable: sp.Symbol, time: sp.Expr, point: sp.Expr) -> sp.Expr:
        return Binder.__new__(cls, body, variable, time, point) if variable in body.free_symbols else sp.S.Zero

    @property
    def point(self) -> sp.Expr:
        return self.args[3]

    def _original_of(self, transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
        return Evolving(transform, s, self.time, self.point)
