"""Lazy power series. A coefficient is computed when it is first asked for, and no others.

So a moment touches only the moments of the input that it really needs.
"""

from collections.abc import Callable

from symq.algebra.polynomials import ONE, ZERO, Polynomial, rational
from symq.algebra.ring import Ring
from symq.errors import ParameterError, UnsupportedError

_MAX_CANCELLED_TERMS = 24


class Divergent(Exception):
    """The coefficient is infinite."""


class Series:
    """The coefficients below `low` are zero, and the one at `low` normally is not."""

    def __init__(self, ring: Ring, low: int, *parts: "Series") -> None:
        self.ring, self.low = ring, low
        self.depth: int = 1 + max([part.depth for part in parts]) if parts else 0
        self.known: list[Polynomial] = []
        self._powers: list[Series] = [self]

    def __getitem__(self, order: int) -> Polynomial:
        if order < self.low:
            return ZERO
        while len(self.known) <= order - self.low:
            self.known.append(self.compute(self.low + len(self.known)))
        return self.known[order - self.low]

    def compute(self, order: int) -> Polynomial:
        raise NotImplementedError

    def power(self, exponent: int) -> "Series":
        while len(self._powers) < exponent:
            self._powers.append(Product(self, self._powers[-1]))
        return self._powers[exponent - 1]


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
        self.vanishes = False
        if len(terms) > 1:
            self._skip_cancelled_terms()

    def _skip_cancelled_terms(self) -> None:
        for _ in range(_MAX_CANCELLED_TERMS):
            try:
                total = self.compute(self.low)
            except (Divergent, ParameterError):
                return  # Whoever needs this coefficient will meet the error again.
            parts = (weight * series[self.low] for weight, series in self.terms)
            if self.ring.is_plainly_nonzero(total) or (total and not self.ring.cancels(list(parts))):
                self.known.append(total)
                return
            self.low += 1
        self.vanishes = True

    def compute(self, order: int) -> Polynomial:
        return self.ring.dot((weight, series[order]) for weight, series in self.terms)


class Product(Series):
    def __init__(self, left: Series, right: Series) -> None:
        super().__init__(left.ring, left.low + right.low, left, right)
        self.left, self.right = left, right

    def compute(self, order: int) -> Polynomial:
        left, right = self.left, self.right
        if isinstance(left, Term):
            return self.ring.dot([(left.coefficient, right[order - left.low])])
        return self.ring.dot((left[k], right[order - k]) for k in range(left.low, order - right.low + 1))


class Reciprocal(Series):
    def __init__(self, base: Series) -> None:
        if isinstance(base, Sum) and base.vanishes:
            raise ParameterError("the formula divides by zero")
        super().__init__(base.ring, -base.low, base)
        self.base = base

    def compute(self, order: int) -> Polynomial:
        base, done = self.base, order - self.low
        if not done:
            return self.ring.reciprocal(base[base.low])
        rest = self.ring.dot((base[base.low + k], self[order - k]) for k in range(1, done + 1))
        return self.ring.dot([(rest, -self.known[0])])


class Elementary(Series):
    """The Taylor series of a function, given term by term. `function` tells evaluation which one."""

    def __init__(self, ring: Ring, function: object, low: int, term: Callable[[int], Polynomial]) -> None:
        super().__init__(ring, low)
        self.function, self._term = function, term

    def compute(self, order: int) -> Polynomial:
        return self._term(order)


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


class Unramified(Series):
    """A series in s, from the same function's series in the m-th root of s."""

    def __init__(self, in_root: Series, degree: int) -> None:
        super().__init__(in_root.ring, in_root.low // degree + (in_root.low % degree > 0), in_root)
        if in_root.low < 0:
            raise UnsupportedError("the formula is infinite at 0")
        self.in_root, self.degree = in_root, degree

    def compute(self, order: int) -> Polynomial:
        top = order * self.degree
        if any(not self.ring.cancels([self.in_root[k]]) for k in range(top - self.degree + 1, top)):
            raise Divergent  # A fractional power has an infinite derivative.
        return self.in_root[top]


class Summary(Series):
    """The same series with each coefficient passed through `shorten`."""

    def __init__(self, source: Series, shorten: Callable[[int, Polynomial], Polynomial]) -> None:
        super().__init__(source.ring, source.low, source)
        self.source, self._shorten = source, shorten

    def compute(self, order: int) -> Polynomial:
        return self._shorten(order, self.source[order])
