"""Decides signs and zeros. A number may show that a value is not 0; only algebra shows that it is."""

from fractions import Fraction

import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation.precise.context import mp
from symq.formulas.tidying.surds import rationalised
from symq.kinds.roots.nodes import Root
from symq.language.nodes import replace, walk
from symq.language.slack import outer_atoms
from symq.language.zero.decision import is_zero
from symq.language.zero.identities import proves_zero
from symq.singularities.arithmetic.balls import Exponent, Held, Imprecise, ball_of
from symq.singularities.arithmetic.constants import ZERO, Constant

_COUNTS = range(4, -5, -1)


class Unreadable(UnsupportedError):
    """No term can be read off. If `is_singular`, the point is known to be a singularity all the same."""

    def __init__(self, reason: str, is_singular: bool = False) -> None:
        super().__init__(reason)
        self.is_singular = is_singular


def is_identically_zero(formula: sp.Expr) -> bool:
    return cancels_by_a_root(formula) or (proves_zero(formula) if formula.has(Held) else bool(is_zero(formula)))


def cancels_by_a_root(formula: sp.Expr) -> bool:
    """A root's equation is first solved for one of its functions. Elimination is slow with radicals of high degree."""
    for root in (
        part for part in walk(formula) if isinstance(part, Root) and part.free_symbols <= formula.free_symbols
    ):
        y, name = sp.Dummy("y", real=True), sp.Dummy()
        equation, general = root.at(y), replace(formula, {root: y, Held(root): y})
        for atom in (atom for atom in outer_atoms(equation) if atom.has(y)):
            line = replace(equation, _multiples(equation, atom, name))
            if (slope := line.diff(name)).has(name) or slope == 0:
                continue
            if proves_zero(replace(general, _multiples(general, atom, -line.subs(name, 0) / slope))):
                return True
    return False


def _multiples(formula: sp.Expr, atom: sp.Expr, value: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The atom, and the powers of its base that are whole powers of the two, in terms of its value."""
    found, (base, power) = {atom: value}, atom.as_base_exp()
    for other in (part for part in walk(formula) if part.is_Pow and atom.is_Pow and part.base == base):
        counts = (m for m in sorted(_COUNTS, key=abs) if (other.exp - m * power).is_Integer)
        if count := next(counts, 0):
            found[other] = value**count * base ** (other.exp - count * power)
    return found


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
