"""Sums over the first few of one long list of terms, which can share their work."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symq.language.definitions import Definition, Dot
from symq.language.nodes import Abbreviation


class Terms(sp.Atom):
    """`factors(j)` gives the functions f_j and g_j of term j."""

    factors: Callable[[int], tuple[Definition, Definition]]

    def __new__(cls, factors: Callable[[int], tuple[Definition, Definition]]) -> "Terms":
        terms = super().__new__(cls)
        terms.factors = factors
        return terms

    def _hashable_content(self) -> tuple[Any, ...]:
        return (id(self),)


class RunningSum(Abbreviation):
    """RunningSum(terms, n, x, y): the sum of f_j(x) g_j(y) over j < n."""

    def meaning(self) -> sp.Expr:
        terms, length, x, y = self.args
        return Dot.of((f(x), g(y)) for f, g in map(terms.factors, range(length)))
