"""The Bernoulli-times-memoryless laws, in one form for integers or reals and for slots or continuous time."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.algebra.definitions import Definition, named
from symq.algebra.notation import Label, label
from symq.probability.batches import BerExp, BerGeom
from symq.probability.distribution import Distribution
from symq.probability.families import Deterministic, Gamma
from symq.probability.inputs import CompoundPoisson, LevyInput

EPSILON = sp.Dummy("epsilon", positive=True)
"""The length of a slot. Continuous time is the limit p = ελ, q = εμ, ε → 0 (Martin, section 4.4)."""


@dataclass(frozen=True)
class Shape:
    """With probability or rate `weight` comes a geometric or exponential batch with parameter `decay`."""

    weight: sp.Expr
    decay: sp.Expr
    lattice: bool
    continuous_time: bool = False

    @property
    def chance(self) -> sp.Expr:
        return EPSILON * self.weight if self.continuous_time else self.weight

    def law(self) -> Distribution:
        """The batch in one slot. Its parameters were checked already, or are derived."""
        return (BerGeom if self.lattice else BerExp)._derived(self.chance, self.decay)

    def stationary_law(self, variable: Label, *index: int) -> Distribution:
        """The same law, whose derivations call its parameters c and γ."""
        law = self.law()
        letters = Shape(named(label("c", *index), self.weight), named(label("gamma", *index), self.decay), self.lattice)
        reason = "The queue is empty or memoryless. A step A - S has exponential moment 1 at γ."
        law._transform = Definition(letters.law()._transform.body, variable.transform(), reason)
        return law

    def as_given(self) -> Distribution | LevyInput:
        """The law or process that a user would write."""
        if not self.continuous_time:
            return self.law()
        return CompoundPoisson(self.weight, Shape(sp.S.One, self.decay, self.lattice).law())

    def mass(self, size: sp.Expr) -> sp.Expr:
        """The mass at 0, or the mass or density at a positive size."""
        law = self.law()
        if self.lattice or size == 0:
            return law._mass_at(size) if self.lattice else law._atom()
        x = sp.Dummy(positive=True)
        return law._density(x, quick=False).xreplace({x: size})

    def at_least(self, size: sp.Expr) -> sp.Expr:
        """P(batch ≥ size), for a positive size."""
        return self.law()._tail(size - int(self.lattice), quick=False)

    def is_like(self, other: "Shape | None") -> bool:
        return other is not None and (self.lattice, self.continuous_time) == (
            other.lattice,
            other.continuous_time,
        )


def shape_of(thing: Any) -> Shape | None:
    if isinstance(thing, LevyInput):
        size = shape_of(thing._jobs[1]) if thing._jobs else None
        return size and thing._jobs and Shape(thing._jobs[0] * size.weight, size.decay, size.lattice, True)
    if isinstance(thing, BerGeom | BerExp):
        return Shape(thing._p, thing._alpha, isinstance(thing, BerGeom))
    if isinstance(thing, Gamma) and thing._shape == 1:
        return Shape(sp.S.One, thing._rate, lattice=False)
    if thing._integer_valued and thing._highest in (0, 1):
        return Shape(thing._highest if isinstance(thing, Deterministic) else 1 - thing._atom(), sp.S.One, lattice=True)
    return None


def first_order(expr: sp.Expr) -> sp.Expr:
    """The rate of something that is proportional to the slot's length as that goes to 0."""
    return expr.diff(EPSILON).xreplace({EPSILON: 0}) if expr.has(EPSILON) else expr


def falling_root(polynomial: sp.Poly) -> sp.Expr:
    """The root at which a polynomial of degree 1 or 2 passes from positive to negative."""
    c, b, a = (polynomial.nth(k) for k in range(3))
    return -c / b if a == 0 else 2 * c / (sp.sqrt(sp.factor(b**2 - 4 * a * c)) - b)


def positively(expr: sp.Expr) -> sp.Expr:
    """Factor, with each sum turned so that it reads 1 − p and not p − 1."""
    coefficient, factors = sp.factor(expr).as_coeff_mul()
    turned = []
    for factor in factors:
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and base.as_coeff_Add()[0] < 0:
            base, coefficient = -base, coefficient * (-1) ** power
        turned.append(base**power)
    free = [place for place, factor in enumerate(turned) if factor.is_Add and not factor.as_coeff_Add()[0]]
    if coefficient < 0 and free:
        coefficient, turned[free[0]] = -coefficient, -turned[free[0]]
    return sp.Mul(coefficient, *turned)
