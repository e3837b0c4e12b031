"""Lazy power series. A coefficient is computed when it is first asked for, and no others.

So a moment touches only the moments of the input that it really needs. The recurrences are the classical ones
(Knuth, The Art of Computer Programming, vol. 2, §4.7).
"""

from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.language.polynomials import ONE, ZERO, Polynomial, rational
from symq.series.coefficients.ring import Ring

_TERMS_SKIPPED_AT_ONCE = 24
_SHALLOW = 30
_MOST_SKIPPED_TERMS, _MOST_SKIPPING_WORK = 150, 300_000


class Divergent(Exception):
    """The coefficient is infinite."""


class Series:
    """The coefficients below `low` are zero. The one at `low` normally is not, and `trimmed` makes sure."""

    is_trimmed = False

    def __init__(self, ring: Ring, low: int, *parts: "Series") -> None:
        self.ring, self.low = ring, low
        self.depth: int = 1 + max([part.depth for part in parts]) if parts else 0
        self.is_deep = self.depth > _SHALLOW
        self.known: list[Polynomial] = []
        self._powers: list[Series] = [self]

    def __getitem__(self, order: int) -> Polynomial:
        if order < self.low:
            return ZERO
        if len(self.known) <= order - self.low:
            if self.is_deep:
                self.ring.descent.call(self._extend, order)
            else:
                self._extend(order)
        return self.known[order - self.low]

    def _extend(self, order: int) -> None:
        while len(self.known) <= order - self.low:
            self.known.append(self.compute(self.low + len(self.known)))

    def compute(self, order: int) -> Polynomial:
        raise NotImplementedError

    def power(self, exponent: int) -> "Series":
        while len(self._powers) < exponent:
            self._powers.append(Product(self, self._powers[-1]))
        return self._powers[exponent - 1]

    def trimmed(self, below: int | None = None) -> "Series":
        """The same series from its first coefficient that is not proved 0, or from `below` if that comes first."""
        order, work = self.low, self.ring.work
        while not self.is_trimmed and (below is None or order < below) and self._vanishes_at(order):
            order += 1
            if order - self.low > _MOST_SKIPPED_TERMS or self.ring.work - work > _MOST_SKIPPING_WORK:
                raise UnsupportedError(
                    f"the formula needs the first term of a part whose series is 0 up to order {order}, and may be 0"
                )
        return self if order == self.low else Trimmed(self, order)

    def _vanishes_at(self, order: int) -> bool:
        try:
            return self.ring.cancels([self[order]])
        except (Divergent, ParameterError, UnsupportedError):
            return False  # Whoever needs this coefficient will meet the error again.

    def starts_singular(self) -> bool:
        """Whether the first term is an unknown power between s^(low − 1) and s^low."""
        with suppress(ParameterError, UnsupportedError):
            try:
                self[self.low]
            except Divergent:
                return True
        return False


Value = Polynomial | Series


class View(Series):
    """A series with the coefficients of its `source`, and so with the same singular terms."""

    def __init__(self, source: Series, low: int | None = None) -> None:
        super().__init__(source.ring, source.low if low is None else low, source)
        self.source = source

    def compute(self, order: int) -> Polynomial:
        return self.source[order]


class Trimmed(View):
    """The same series, with a higher `low`."""


class Term(Series):
    """c sⁿ."""

    def __init__(self, ring: Ring, coefficient: Polynomial, order: int) -> None:
        super().__init__(ring, order)
        self.coefficient = coefficient

    def __getitem__(self, order: int) -> Polynomial:
        return self.coefficient if order == self.low else ZERO


class Sum(Series):
    """A linear combination. Leading terms that cancel are dropped, which removes singularities."""

    def __init__(self, terms: list[tuple[Polynomial, Series]]) -> None:
        # Shallow terms go first. The deep ones then find their parts computed, and the stack stays short.
        terms = sorted(terms, key=lambda term: term[1].depth)
        super().__init__(terms[0][1].ring, min(series.low for _, series in terms), terms[-1][1])
        self.terms, self.lowest_term = terms, self.low
        for _ in range(_TERMS_SKIPPED_AT_ONCE if len(terms) > 1 else 0):
            if not self._vanishes_at(self.low):
                self.is_trimmed = True
                break
            self.low, self.known = self.low + 1, []

    def compute(self, order: int) -> Polynomial:
        return self.ring.dot((weight, series[order]) for weight, series in self.terms)


class Product(Series):
    def __init__(self, left: Series, right: Series) -> None:
        super().__init__(left.ring, left.low + right.low, left, right)
        self.left, self.right = left, right
        if min(left.low, right.low) > 0 and left.starts_singular() and right.starts_singular():
            self.low -= 1

    def compute(self, order: int) -> Polynomial:
        left, right = self.left, self.right
        if order < left.low + right.low:
            raise UnsupportedError("symq cannot tell the order at 0 of a product of two singular terms")
        if isinstance(left, Term):
            return self.ring.dot([(left.coefficient, right[order - left.low])])
        return self.ring.dot((left[k], right[order - k]) for k in range(left.low, order - right.low + 1))


class Reciprocal(Series):
    def __init__(self, base: Series) -> None:
        base = base.trimmed()
        super().__init__(base.ring, -base.low, base)
        self.base = base

    def compute(self, order: int) -> Polynomial:
        base, done = self.base, order - self.low
        if not done:
            return self.ring.reciprocal(base[base.low])
        rest = self.ring.dot((base[base.low + k], self[order - k]) for k in range(1, done + 1))
        return self.ring.dot([(rest, -self.known[0])])


class Sector(Enum):
    """Where a series that diverges stands for its function, as far as its terms are small."""

    ALONG_THE_AXIS = auto()
    LEFT_OR_ALONG_THE_AXIS = auto()


class Elementary(Series):
    """The Taylor series of a function, given term by term.

    `function` tells evaluation which one. With None or a `Sector`, the terms are all that evaluation has.
    """

    def __init__(self, ring: Ring, function: object, low: int, term: Callable[[int], Polynomial]) -> None:
        super().__init__(ring, low)
        self.function, self._term = function, term

    def compute(self, order: int) -> Polynomial:
        return self._term(order)


class Termwise(Elementary):
    """A series of which evaluation has only the terms."""

    def __init__(self, source: Series, low: int) -> None:
        super().__init__(source.ring, None, low, source.__getitem__)
        self.source = source


class Binomial(Series):
    """(1 + s)^p."""

    def __init__(self, ring: Ring, exponent: Polynomial) -> None:
        super().__init__(ring, 0)
        self.exponent = exponent

    def compute(self, order: int) -> Polynomial:
        if not order:
            return ONE
        falling = self.ring.abbreviate(self.exponent - rational(order - 1), keep_sign=True)
        return self[order - 1] * falling * rational(1, order)


class Composition(Series):
    """outer(inner(s)), where inner vanishes at 0.

    `one_plus` is 1 + inner as it was given, which evaluation needs where it is small.
    """

    def __init__(self, outer: Series, inner: Series, one_plus: Series | None = None) -> None:
        super().__init__(outer.ring, outer.low * inner.low, outer, inner)
        self.outer, self.inner, self.one_plus = outer, inner, one_plus

    def compute(self, order: int) -> Polynomial:
        outer, inner = self.outer, self.inner
        if not order:
            return outer[0]
        if isinstance(inner, Term):
            count, left = divmod(order, inner.low)
            return ZERO if left else self.ring.dot([(outer[count], inner.coefficient**count)])
        counts = range(max(outer.low, 1), order // inner.low + 1)
        return self.ring.dot((outer[k], inner.power(k)[order]) for k in counts)


class Reversion(Series):
    """The inverse q of a function that vanishes at 0 (Lagrange inversion, order by order).

    In φ(q(s)) = s, the coefficient of sⁿ holds q_n once, and otherwise only earlier coefficients.
    """

    def __init__(self, function: Series) -> None:
        super().__init__(function.ring, 1, function)
        self.function = function

    def compute(self, order: int) -> Polynomial:
        function = self.function
        if order == 1:
            if function.low > 1:
                raise Divergent
            return self.ring.reciprocal(function[1])
        rest = self.ring.dot((function[k], self.power(k)[order]) for k in range(2, order + 1))
        return self.ring.dot([(rest, -self.known[0])])


class Written(View):
    """A series that can be summed only near 0, with the formula to evaluate elsewhere and what its symbols mean."""

    def __init__(self, source: Series, formula: sp.Expr, bindings: dict[sp.Symbol, Value]) -> None:
        super().__init__(source)
        self.formula, self.bindings = formula, bindings


class Summary(View):
    """The same series with each coefficient passed through `shorten`."""

    def __init__(self, source: Series, shorten: Callable[[int, Polynomial], Polynomial]) -> None:
        super().__init__(source)
        self._shorten = shorten

    def compute(self, order: int) -> Polynomial:
        return self._shorten(order, self.source[order])
