"""Sparse Laurent polynomials over the rationals, in generators that are added on the way.

The rings of sympy.polys fix their generators in advance and reduce every fraction, and the
series engine can afford neither.
"""

from collections.abc import Iterable, Iterator
from math import gcd, lcm

_BITS = 24
_HALF, _MASK = 1 << (_BITS - 1), (1 << _BITS) - 1
_CHEAP_GCD_BITS = 400

Monomial = int
"""The exponents packed into one integer, so that multiplying monomials is an addition."""


def monomial(generator: int, exponent: int = 1) -> Monomial:
    return exponent << (_BITS * generator)


def exponents(packed: Monomial) -> Iterator[tuple[int, int]]:
    """The (generator, exponent) pairs of a monomial."""
    while packed:
        generator = ((packed & -packed).bit_length() - 1) // _BITS
        exponent = (((packed >> (_BITS * generator)) + _HALF) & _MASK) - _HALF
        yield generator, exponent
        packed -= monomial(generator, exponent)


class Polynomial:
    """Integer terms over one positive denominator, which need not be in lowest terms."""

    __slots__ = ("denominator", "terms")

    def __init__(self, terms: dict[Monomial, int], denominator: int = 1) -> None:
        self.terms, self.denominator = terms, denominator

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __neg__(self) -> "Polynomial":
        return Polynomial({key: -value for key, value in self.terms.items()}, self.denominator)

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return dot([(self, ONE), (other, ONE)])

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + -other

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        return dot([(self, other)])

    def __pow__(self, power: int) -> "Polynomial":
        """Any power of one term; non-negative powers of a sum."""
        if len(self.terms) != 1:
            return self * self ** (power - 1) if power else ONE
        ((key, value),) = self.terms.items()
        above, below = (value, self.denominator) if power >= 0 else (self.denominator, value)
        return rational(above ** abs(power), below ** abs(power), key * power)

    @property
    def is_rational(self) -> bool:
        return not self.terms or (len(self.terms) == 1 and 0 in self.terms)

    def reduced(self) -> "Polynomial":
        common = gcd(self.denominator, *self.terms.values())
        if common == 1:
            return self
        return Polynomial({key: value // common for key, value in self.terms.items()}, self.denominator // common)


ZERO, ONE = Polynomial({}), Polynomial({0: 1})


def rational(numerator: int, denominator: int = 1, factor: Monomial = 0) -> Polynomial:
    if denominator < 0:
        numerator, denominator = -numerator, -denominator
    return Polynomial({factor: numerator}, denominator) if numerator else ZERO


def dot(pairs: Iterable[tuple[Polynomial, Polynomial]]) -> Polynomial:
    """The sum of the products of the pairs."""
    numerator, denominator, general = 0, 1, []
    for left, right in pairs:
        a, b = left.terms, right.terms
        if not a or not b:
            continue
        if len(a) == 1 == len(b) and 0 in a and 0 in b:
            # Denominators mostly divide one another, which makes this gcd quick however long they are.
            below = left.denominator * right.denominator
            common = gcd(denominator, below)
            extra = below // common
            numerator = numerator * extra + a[0] * b[0] * (denominator // common)
            denominator *= extra
        else:
            general.append((left, right))
    total = rational(numerator, denominator)
    if general:
        total = _general_dot([*general, (total, ONE)])
    return total.reduced() if total.denominator.bit_length() < _CHEAP_GCD_BITS else total


def _general_dot(pairs: list[tuple[Polynomial, Polynomial]]) -> Polynomial:
    denominator = lcm(*(left.denominator * right.denominator for left, right in pairs))
    terms: dict[Monomial, int] = {}
    for left, right in pairs:
        scale = denominator // (left.denominator * right.denominator)
        for first, a in left.terms.items():
            a *= scale
            for second, b in right.terms.items():
                key = first + second
                terms[key] = terms.get(key, 0) + a * b
    return Polynomial({key: value for key, value in terms.items() if value}, denominator)
