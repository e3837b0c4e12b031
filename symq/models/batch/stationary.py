"""The stationary queue for memoryless arrivals and any service.

Martin's Theorem 4.3 gives its shape. The parameters are ours; docs/results.md says how they were checked.
"""

import dataclasses

import sympy as sp

from symq.formulas.partial_fractions import rational_degree
from symq.formulas.tidying.surds import rationalised
from symq.kinds.roots.nodes import Crossing
from symq.language.definitions import unfold
from symq.models.batch.shapes import EPSILON, Shape, falling_root, first_order
from symq.probability.forms.base import Form

_LARGEST_FACTORED_DEGREE = 12


def stationary_shape(arrivals: Shape, service_rate: sp.Expr | None, size: Form) -> Shape:
    """X is 0 or memoryless, with the γ at which a step A − S has exponential moment 1, and c = 1 − γ/α.

    In continuous time, batches of service of this `size` come at `service_rate`.
    """
    alpha, gamma = arrivals.decay, sp.Dummy("gamma", positive=True)
    always_cleared = arrivals.lattice and alpha == 1 and service_rate is None and size.atom() == 0
    if arrivals.weight == 0 or always_cleared:
        return Shape(sp.S.Zero, alpha, arrivals.lattice)
    if any(not power.exp.is_Integer for power in sp.Tuple(arrivals.weight, alpha).atoms(sp.Pow)):
        # Radicals would defeat the cancellations below, so they go in afterwards.
        weight, decay = sp.Dummy(positive=True), sp.Dummy(positive=True)
        shape = stationary_shape(dataclasses.replace(arrivals, weight=weight, decay=decay), service_rate, size)
        values = {weight: arrivals.weight, decay: alpha}
        return Shape(
            rationalised(shape.weight.xreplace(values)), rationalised(shape.decay.xreplace(values)), shape.lattice
        )
    batch = arrivals.form()
    if arrivals.lattice:
        up, down = batch.pgf(1 / (1 - gamma)), size.pgf(1 - gamma)
    else:
        up, down = unfold(batch.transform(-gamma)), unfold(size.transform(gamma))
    if service_rate is not None:
        down = 1 + EPSILON * service_rate * (down - 1)
    # Clear the pole at α and the root at 0. What is left falls through zero once in (0, α].
    excess = first_order(alpha - gamma - sp.cancel(up * (alpha - gamma)) * down) / gamma
    root = _closed_root(excess, gamma, alpha)
    root = Crossing(excess, gamma, 0, alpha) if root is None else root
    above, below = sp.fraction(root)
    is_rational = root.is_rational_function() and not root.has(Crossing)
    c = sp.factor_terms(sp.expand(alpha * below - above)) / (alpha * below) if is_rational else 1 - root / alpha
    return Shape(rationalised(c), rationalised(root), arrivals.lattice)


def _closed_root(excess: sp.Expr, gamma: sp.Symbol, alpha: sp.Expr) -> sp.Expr | None:
    degree = rational_degree(excess, gamma)
    if degree is None or degree > _LARGEST_FACTORED_DEGREE:
        return None
    numerator, denominator = sp.fraction(sp.cancel(excess))
    polynomial = sp.Poly(numerator / denominator.xreplace({gamma: 0}), gamma)
    if polynomial.domain in (sp.ZZ, sp.QQ) and alpha.is_Rational:
        root = min(root for root in polynomial.real_roots() if root > 0)
        return None if root.has(sp.CRootOf) else root
    if polynomial.degree() not in (1, 2):
        return None
    if polynomial.degree() == 2:
        return falling_root(polynomial)
    # The constant term is positive. Give the fraction's numerator the same sign.
    above, below = sp.fraction(sp.cancel(falling_root(polynomial)))
    factor = sp.cancel(above / polynomial.nth(0))
    sign = -1 if factor.xreplace(dict.fromkeys(factor.free_symbols, sp.Rational(1, 7))).is_negative else 1
    return sp.factor_terms(sp.expand(sign * above)) / sp.factor_terms(sp.expand(sign * below))
