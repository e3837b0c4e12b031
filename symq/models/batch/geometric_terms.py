"""Terms C·X^i·Y^j…: products of masses of memoryless laws, at sizes that are linear in free indices.

Two such terms are equal for all indices if and only if their constants agree and, unless those
are 0, their ratios agree too. That turns an identity in the indices into a finite check.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy as sp

from symq.aliases import Real, Relations
from symq.errors import ParameterError, UnsupportedError
from symq.language.exact import as_expression, exact
from symq.language.zero.decision import is_zero

Assuming: TypeAlias = Relations | Mapping[sp.Expr, Real] | None
"""Equations to assume: `Eq`s, or a dict from left sides to right sides."""

_FLOAT_ROUNDING = 1e-12


@dataclass(frozen=True)
class GeometricTerm:
    """`ratios` has one entry an index: the factor per step for integers, and the rate of growth for reals."""

    constant: sp.Expr
    ratios: tuple[sp.Expr, ...]

    @classmethod
    def of(cls, product: sp.Expr, indices: Sequence[sp.Symbol]) -> "GeometricTerm":
        lattice = all(index.is_integer for index in indices)
        constant, ratios = sp.S.One, [sp.Integer(int(lattice))] * len(indices)
        for factor in sp.Mul.make_args(product):
            base, power = factor.as_base_exp()
            slopes = [power.diff(index) for index in indices]
            if sp.Tuple(base, *slopes).has(*indices):
                raise UnsupportedError(f"{factor} is not geometric in the indices")
            constant *= base ** power.xreplace(dict.fromkeys(indices, 0))
            ratios = [old * base**new if lattice else old + sp.log(base) * new for old, new in zip(ratios, slopes)]
        return cls(constant, tuple(ratios))

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> "GeometricTerm":
        return GeometricTerm(self.constant.xreplace(values), tuple(ratio.xreplace(values) for ratio in self.ratios))

    def total(self, lattice: bool) -> sp.Expr:
        """The sum or integral over all values of the indices."""
        return self.constant / sp.Mul(*(1 - ratio if lattice else -ratio for ratio in self.ratios))


class Assumptions:
    """Decides equalities exactly, modulo some assumed equations. Floats may differ by their rounding."""

    def __init__(self, assuming: Assuming = None, inexact: bool = False) -> None:
        if isinstance(assuming, Mapping):
            sides = [
                [as_expression(side, "each key and value of assuming") for side in item] for item in assuming.items()
            ]
            assuming = [sp.Eq(*pair) for pair in sides]
        listed = assuming if isinstance(assuming, list | tuple) else [] if assuming is None else [assuming]
        self.equations = tuple(part for item in listed for part in self._equations(item))
        self.inexact = inexact
        self._vanishing = [self._essential(exact(equation.lhs) - exact(equation.rhs)) for equation in self.equations]
        if self._vanishing and sp.groebner(self._vanishing).exprs == [1]:
            raise ParameterError("the equations in assuming contradict each other or the signs of their symbols")

    @staticmethod
    def _equations(item: Any) -> list[sp.Eq]:
        if item is True or item is sp.true:
            return []
        if item is False or item is sp.false:
            raise ParameterError("assuming is False, and anything would follow from that")
        parts = sp.And.make_args(item) if isinstance(item, sp.And | sp.Rel) else ()
        if not parts:
            raise ParameterError(f"assuming takes equations such as Eq(a, b), not {item!r}")
        return [part for part in parts if isinstance(part, sp.Eq)]

    @staticmethod
    def _essential(difference: sp.Expr) -> sp.Expr:
        """The polynomial that must vanish, without the factors that cannot."""
        numerator = sp.numer(sp.together(difference))
        factors = [factor for factor, _ in sp.factor_list(numerator)[1] if not factor.is_nonzero]
        if numerator != 0 and not factors:
            raise ParameterError(f"assuming asks for {difference} = 0, which cannot hold")
        return sp.Mul(*factors) if factors else sp.S.Zero

    def equal(self, left: sp.Expr, right: sp.Expr) -> bool:
        if left.is_number and right.is_number:
            if self.inexact:
                first, second = left.evalf(30), right.evalf(30)
                return bool(abs(first - second) <= _FLOAT_ROUNDING * (abs(first) + abs(second)) + 1e-100)
            if (same := is_zero(left - right)) is None:
                raise UnsupportedError(f"symq cannot decide whether {left} equals {right}")
            return same
        numerator = sp.expand(sp.numer(sp.together(left - right)))
        if numerator == 0 or numerator.is_number or not any(self._vanishing):
            return bool(numerator == 0)
        generators = sp.parallel_poly_from_expr([numerator, *self._vanishing])[1].gens
        return bool(sp.groebner(self._vanishing, *generators, order="grevlex", domain="QQ").reduce(numerator)[1] == 0)

    def same_ratios(self, left: GeometricTerm, right: GeometricTerm) -> bool:
        return all(map(self.equal, left.ratios, right.ratios))

    def same(self, left: GeometricTerm, right: GeometricTerm) -> bool:
        if not self.equal(left.constant, right.constant):
            return False
        return self.same_ratios(left, right) or self.equal(left.constant, sp.S.Zero)
