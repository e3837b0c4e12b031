"""The Bernoulli-times-memoryless laws, in one form for integers or reals and for slots or continuous time."""

from dataclasses import dataclass, replace

import sympy as sp

from symq.language.defining import define
from symq.language.definitions import S, named
from symq.language.notation import Label, label
from symq.models.model import Setting
from symq.probability.distribution import Distribution
from symq.probability.families.batches import BerExp, BerGeom
from symq.probability.forms.base import Form
from symq.probability.forms.discrete import BerGeomForm, ConstantForm
from symq.probability.forms.sizes import BerExpForm, GammaForm
from symq.probability.inputs import LevyInput
from symq.probability.statement import Statement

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

    @property
    def family(self) -> type[Distribution]:
        return BerGeom if self.lattice else BerExp

    def form(self) -> Form:
        """The batch in one slot."""
        return (BerGeomForm if self.lattice else BerExpForm)(self.chance, self.decay)

    def stationary_law(self, setting: Setting, variable: Label, description: str, *index: int) -> Statement:
        """The same law, whose derivations call its parameters c and γ."""
        letters = Shape(named(label("c", *index), self.weight), named(label("gamma", *index), self.decay), self.lattice)
        reason = "The queue is empty or memoryless. A step A - S has exponential moment 1 at γ."
        transform = define(variable.transform(), letters.form().transform.body, S, reason=reason)
        law = replace(setting.law(transform, variable, description, self.form()), family=self.family)
        return law.as_count() if self.lattice else law

    def mass(self, size: sp.Expr) -> sp.Expr:
        """The mass at 0, or the mass or density at a positive size."""
        form = self.form()
        if self.lattice or size == 0:
            return form.mass_at(size) if self.lattice else form.atom()
        x = sp.Dummy(positive=True)
        return form.density(x, quick=False).xreplace({x: size})

    def at_least(self, size: sp.Expr) -> sp.Expr:
        """P(batch ≥ size), for a positive size."""
        return self.form().tail(size - int(self.lattice), quick=False)

    def is_like(self, other: "Shape | None") -> bool:
        return other is not None and (self.lattice, self.continuous_time) == (
            other.lattice,
            other.continuous_time,
        )


def shape_of(batches: Distribution | LevyInput) -> Shape | None:
    if isinstance(batches, LevyInput):
        jobs = batches.flow.jobs
        size = jobs and shape_of(jobs.size)
        return Shape(jobs.rate * size.weight, size.decay, size.lattice, True) if jobs and size else None
    form = batches.statement.form
    if isinstance(form, BerGeomForm | BerExpForm):
        return Shape(form.p, form.alpha, isinstance(form, BerGeomForm))
    if isinstance(form, GammaForm) and form.shape == 1:
        return Shape(sp.S.One, form.rate, lattice=False)
    if form.support.integer and form.support.highest in (0, 1):
        return Shape(form.value if isinstance(form, ConstantForm) else 1 - form.atom(), sp.S.One, lattice=True)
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
