"""Time constants of directed first-passage percolation (Martin, section 5).

f(x) is the Legendre transform of h(λ), the mean queue at the fixed point of intensity λ.
The fixed points are parametrised by r, the chance that the queue is not empty.
"""

from dataclasses import replace
from functools import cache

import sympy as sp

from symq.aliases import Points, Values
from symq.evaluation.functions import NumPyFunction, as_array
from symq.evaluation.program import Request
from symq.kinds.roots.nodes import Supremum
from symq.language.lock import locked
from symq.models.batch.fixed_point import memoryless
from symq.models.batch.generic import ALPHA, BETA, GAMMA, C, P, Q, generic_queue
from symq.models.batch.queue import Batches, as_batches
from symq.models.batch.shapes import Shape, first_order, positively
from symq.probability.parameters import Checks
from symq.probability.questions.values import elementwise, finished, has_symbols, is_array

_X, _R = sp.Dummy("x", positive=True), sp.Dummy("r", positive=True)
_INSIDE = {Q: sp.Rational(2, 5), BETA: sp.Rational(1, 3), _R: sp.Rational(1, 2), _X: sp.Integer(50)}
"""A point in the parameters' range and beyond the flat part. Factors that keep their sign show it here."""


@locked
def time_constant(weights: Batches, x: Points) -> Values:
    """The limit of the passage time from (0, 0) to (xN, N), over N (equation 5.10).

    It is a closed form where the optimum solves a quadratic, and otherwise a supremum.
    """
    weights = as_batches(weights, "weights")
    shape, checks = memoryless(weights, "weights"), Checks()
    if is_array(x):
        if weights.origin.symbolic or has_symbols(x):
            return elementwise(lambda item: time_constant(weights, item), x)
        checks.non_negative("x", as_array(x, "x").min(initial=0))
        return NumPyFunction(Request((_X,), (_formula(shape),)))(x)
    formula = _formula(shape).xreplace({_X: checks.non_negative("x", x)})
    return finished(formula, weights.origin.inexact or checks.given[0].has(sp.Float), lossless=True)


def _formula(shape: Shape) -> sp.Expr:
    if shape.weight == 0:
        return sp.S.Zero
    edges = []
    if shape.lattice and shape.decay == 1:
        edges.append((BETA, sp.S.One))
    if not shape.continuous_time and shape.weight == 1:
        edges.append((Q, sp.S.One))
    elif not shape.continuous_time and shape.lattice and shape.weight == 1 - shape.decay:
        edges.append((Q, 1 - BETA))
    generic = _legendre_transform(shape.lattice, shape.continuous_time, tuple(edges))
    formula = generic.xreplace({Q: shape.weight, BETA: shape.decay})
    if (
        shape.lattice
        and not shape.continuous_time
        and isinstance(formula, Supremum)
        and (shape.weight < 1) is not sp.true
    ):
        # At q = 1 every intensity below 1 has r = 0, so the flat part is only a limit there.
        return Supremum(
            formula.body, formula.variable, 0, 1, (_formula(replace(shape, weight=sp.S.One)), shape.weight >= 1)
        )
    return formula


@cache
def _legendre_transform(lattice: bool, continuous_time: bool, edges: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> sp.Expr:
    queue = generic_queue(lattice, continuous_time)
    (alpha,) = sp.solve(queue.forced[C] - _R, ALPHA)
    (p,) = sp.solve(sp.cancel(sp.Mul(queue.condition[0], 1 / queue.condition[1]).xreplace({ALPHA: alpha})) - 1, P)
    rate = first_order(queue.arrivals.form().moment(1)).xreplace({P: p, ALPHA: alpha})
    mean = queue.stationary.form().moment(1).xreplace({C: _R, GAMMA: queue.forced[GAMMA].xreplace({ALPHA: alpha})})
    rate, mean = (positively(sp.cancel(part).xreplace(dict(edges))) for part in (rate, mean))
    gain = rate * _X - mean
    slope = _sign_of_slope(gain)
    if slope.degree() > 2:
        common = _common_factor(rate, mean)
        return Supremum(common * (positively(rate / common) * _X - positively(mean / common)), _R, 0, 1)
    flat = gain.xreplace({_R: 0})
    if not slope.has(_X):
        return flat
    (threshold,) = sp.solve(slope.eval(0), _X) or [0]
    rising = _at_optimum(gain, slope)
    # Multiplied out, because the threshold is infinite at an edge such as β = 1.
    above, below = sp.fraction(positively(threshold))
    return rising if threshold == 0 else sp.Piecewise((flat, below * _X <= above), (rising, True))


def _sign_of_slope(gain: sp.Expr) -> sp.Poly:
    """The one factor of the derivative that changes sign."""
    numerator, denominator = sp.fraction(sp.factor(gain.diff(_R)))
    changing = (
        sp.Mul(*(factor for factor in sp.Mul.make_args(numerator) if factor.has(_X)))
        if numerator.has(_X)
        else numerator
    )
    return sp.Poly(changing * sp.sign((numerator / denominator / changing).xreplace(_INSIDE)), _R)


def _at_optimum(gain: sp.Expr, slope: sp.Poly) -> sp.Expr:
    """The gain at the falling root of the slope, as A + B√D, and as a square where it is one."""
    a, b, c = slope.all_coeffs()
    outside, inside = _square_root(b**2 - 4 * a * c)
    w = sp.Dummy("w")
    above, below = (
        sp.Poly(part, w, field=True)
        for part in sp.fraction(sp.cancel(gain.xreplace({_R: -(b + outside * w) / (2 * a)})))
    )
    modulus = sp.Poly(w**2 - inside, w, field=True)
    reduced = (above * below.invert(modulus)).rem(modulus)
    first, second = positively(reduced.nth(0)), positively(reduced.nth(1))
    gap, rest = _square_root(first**2 - second**2 * inside)
    if rest != 1:
        below = sp.denom(first)
        return (sp.expand(first * below) + second * sp.sqrt(inside) * below) / below
    larger, smaller = (first + gap) / 2, (first - gap) / 2
    common = _common_factor(larger, smaller)
    return common * (sp.sqrt(positively(larger / common)) - sp.sqrt(positively(smaller / common))) ** 2


def _common_factor(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    above, below = map(sp.gcd, *(sp.fraction(sp.cancel(part)) for part in (first, second)))
    common = above / below
    return positively(common * sp.sign(common.xreplace(_INSIDE)))


def _square_root(square: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Write a positive expression as outside² · inside, with `outside` positive."""
    coefficient, factors = positively(square).as_coeff_mul()
    outside, inside = sp.sqrt(abs(coefficient)).as_coeff_Mul()
    inside = sp.sign(coefficient) * inside**2
    for factor in factors:
        base, power = factor.as_base_exp()
        outside, inside = outside * base ** (power // 2), inside * base ** (power % 2)
    return outside * sp.sign(outside.xreplace(_INSIDE)), inside
