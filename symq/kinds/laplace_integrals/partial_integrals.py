"""Chooses how ∫₀ᵘ e^{−st} g(t) dt is computed, for a g that may be known only by its transform."""

import sympy as sp

from symq.infinity.growth import Asymptotics
from symq.kinds.inversions.nodes import Integrated
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral
from symq.language.abstract import Abstract
from symq.language.definitions import unfold
from symq.language.nodes import replace


def can_be_fitted(transform: sp.Expr, has_steps: bool) -> bool:
    """Whether an original is fitted once by polynomials, and not inverted again for each point s.

    A fit needs values, which an abstract law lacks, and it cannot follow a staircase.
    """
    return not (has_steps or unfold(transform).has(Abstract))


def with_fitted_integrands(transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """Fit the integrands at the rate s. Here any delay in a transform may mean steps."""
    t, fits = sp.Dummy("t", positive=True), {}
    for node in transform.atoms(Integrated):
        g, power, rate = node.args
        if rate == s and s not in g.free_symbols and can_be_fitted(g, Asymptotics(*g.opened()).has_delays):
            fits[node] = LaplaceIntegral(t**power * g.at_time(t), t, sp.S.Zero, g.time, s)
    return replace(transform, fits)
