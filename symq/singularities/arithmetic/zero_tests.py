"""Decides signs and zeros. A number may show that a value is not 0; only algebra shows that it is."""

from fractions import Fraction

import sympy as sp

from symq.evaluation.precise.context import mp
from symq.formulas.tidying.surds import rationalised
from symq.language.nodes import Node, walk
from symq.language.zero.decision import is_zero
from symq.language.zero.identities import proves_zero
from symq.singularities import rules
from symq.singularities.arithmetic.balls import Exponent, Imprecise
from symq.singularities.arithmetic.constants import ZERO, Constant, Held, ball_of


def is_identically_zero(formula: sp.Expr) -> bool:
    return cancels_by_definition(formula) or (proves_zero(formula) if formula.has(Held) else bool(is_zero(formula)))


def cancels_by_definition(formula: sp.Expr) -> bool:
    nodes = (part for part in walk(formula) if isinstance(part, Node) and part.free_symbols <= formula.free_symbols)
    return any(rules.implies_zero(node, formula) for node in nodes)


class Judge:
    """For a transform with no symbols. One that is `trusting` takes what looks like 0 for 0."""

    has_numbers = True

    def __init__(self, trusting: bool = False) -> None:
        self._trusting = trusting
        self._orders: dict[tuple[Exponent, Exponent], int | None] = {}
        self._zeros: set[Constant] = {ZERO}

    def is_zero(self, value: Constant) -> bool:
        if value in self._zeros:
            return True
        if not value.ball.may_be_zero:
            return False
        if not (self._trusting or is_identically_zero(value.formula)):
            raise Imprecise("terms cancel to every digit tried, and algebra cannot show that they cancel exactly")
        self._zeros.add(value)
        return True

    def sign(self, value: Constant) -> int:
        return 0 if self.is_zero(value) else value.ball.sign

    def known_sign(self, constant: sp.Expr) -> int | None:
        """The sign, if it can be had without a division into cases."""
        return self.sign(Constant.of(constant))

    def is_negative(self, constant: sp.Expr) -> bool:
        """A guess, for what is only a matter of looks."""
        return ball_of(constant).sign < 0

    def exponent(self, value: Constant) -> Exponent:
        """A value as a power of ε. One with no closed form is rounded, unless it is a simple fraction in disguise."""
        if (closed := value.closed_form()) is not None:
            return rationalised(closed)
        number = Fraction(mp.nstr(value.ball.midpoint.real, 30))
        simple = number.limit_denominator(1000)
        return simple if self.is_zero(value - Constant.of(simple)) else number

    def order(self, a: Exponent, b: Exponent) -> int:
        """The sign of a − b."""
        known = self.known_order(a, b)
        return self.sign(Constant.of(a - b)) if known is None else known

    def known_order(self, a: Exponent, b: Exponent) -> int | None:
        if isinstance(a, sp.Expr) or isinstance(b, sp.Expr):
            if (a, b) not in self._orders:
                self._orders[a, b] = self.known_sign(sp.expand(a - b))
            return self._orders[a, b]
        return (a > b) - (a < b)
