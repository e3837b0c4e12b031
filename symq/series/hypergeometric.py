"""The series of Γ, of hypergeometric functions and of Meijer's G, by recurrences in the ring.

That of G is the sum of the residues of its Mellin–Barnes integral (DLMF §16.17).
"""

from collections.abc import Sequence
from math import factorial

import sympy as sp

from symq.language.polynomials import ONE, Polynomial, rational
from symq.series.formal.arithmetic import Arithmetic
from symq.series.formal.lazy import Elementary, Sector, Series, Value

_LARGEST_SHIFT = 200


def hypergeometric(arithmetic: Arithmetic, above: Sequence[sp.Expr], below: Sequence[sp.Expr]) -> Series:
    def term(order: int) -> Polynomial:
        if not order or not series[order - 1]:
            return series[order - 1] if order else ONE
        ratio = sp.Mul(*(a + order - 1 for a in above)) / sp.Mul(*(b + order - 1 for b in below), order)
        return arithmetic.ring.dot([(series[order - 1], arithmetic.constant(ratio))])

    sector = Sector.LEFT_OR_ALONG_THE_AXIS if len(above) > len(below) + 1 else None
    series = Elementary(arithmetic.ring, sector, 0, term)
    return _ending(arithmetic, series, min((int(1 - a) for a in above if a.is_Integer and a <= 0), default=None))


def _ending(arithmetic: Arithmetic, series: Series, length: int | None) -> Series:
    """A series that is known to end is a polynomial, which can cancel for good and is right everywhere."""
    if length is None:
        return series
    return arithmetic.as_series(arithmetic.add([arithmetic.shifted(series[k], k) for k in range(length)]))


def polygamma_series(arithmetic: Arithmetic, rank: int, centre: sp.Expr) -> Series:
    """ψ^(rank)(centre + s) − ψ^(rank)(centre), away from the poles. Rank −1 is log Γ."""

    def term(order: int) -> Polynomial:
        n = rank + order
        steps = [(-1) ** n * factorial(n) / (lowest + k) ** (n + 1) for k in range(shift)]
        parts = [*sp.Add.make_args(sp.polygamma(n, lowest)), *steps]
        return arithmetic.ring.dot((arithmetic.constant(part), rational(1, factorial(order))) for part in parts)

    # From the lowest point, and term by term, so that all that is transcendental can cancel in a ratio.
    shift = int(sp.ceiling(centre) - 1 if centre.is_Rational else sp.floor(centre.as_coeff_Add(rational=True)[0]))
    shift = shift if 0 < shift <= _LARGEST_SHIFT and (centre - shift).is_positive else 0
    lowest = centre - shift
    return Elementary(arithmetic.ring, None, 1, term)


def gamma_of(arithmetic: Arithmetic, centre: sp.Expr, rest: Value) -> Value:
    """Γ(centre + rest). At a pole, Γ(z) = Γ(z + 1)/z moves it to 1."""
    steps = int(1 - centre) if centre.is_Integer and centre <= 0 else 0
    logarithm = arithmetic.compose(polygamma_series(arithmetic, -1, centre + steps), rest)
    poles = (
        arithmetic.integer_power(arithmetic.add([arithmetic.constant(centre + k), rest]), -1) for k in range(steps)
    )
    scale = arithmetic.constant(sp.gamma(centre + steps))
    return arithmetic.multiply([scale, arithmetic.compose(arithmetic.exp, logarithm), *poles])


class Residues:
    """The series of G at 0 from the poles at u = first, first + 1, … of its Mellin–Barnes integrand Φ(u) z^u.

    Poles that coincide bring powers of log z.
    """

    def __init__(self, arithmetic: Arithmetic, function: sp.meijerg, first: sp.Expr, multiplicity: int) -> None:
        self.arithmetic, self.first, self.multiplicity = arithmetic, first, multiplicity
        self._sector = Sector.ALONG_THE_AXIS if len(function.ap) > len(function.bq) else None
        # From each of these poles on, a Γ below the line lowers their order by one.
        self._zeros = sorted(int(gap) for a in function.aother if (gap := sp.expand(a - first)).is_Integer)
        # Φ is the product of Γ(offset + sign · u)^power.
        self._factors = [(b, -1, 1) for b in function.bm] + [(1 - a, 1, 1) for a in function.an]
        self._factors += [(1 - b, 1, -1) for b in function.bother] + [(a, -1, -1) for a in function.aother]
        gammas = [
            arithmetic.integer_power(gamma_of(arithmetic, sp.expand(offset + sign * first), self._step(sign)), power)
            for offset, sign, power in self._factors
        ]
        self._about_poles = [arithmetic.as_series(arithmetic.multiply(gammas))]

    @classmethod
    def of(cls, arithmetic: Arithmetic, function: sp.meijerg) -> list["Residues"]:
        """One for each group of parameters that differ by whole numbers."""
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        for b in map(sp.expand, function.bm):
            groups.setdefault(next((other for other in groups if (b - other).is_Integer), b), []).append(b)
        return [cls(arithmetic, function, b + min(x - b for x in group), len(group)) for b, group in groups.items()]

    def series(self, logarithms: int) -> Series:
        """What multiplies z^first log(z)^logarithms."""
        scale = rational(-1, factorial(logarithms))
        series = Elementary(self.arithmetic.ring, self._sector, 0, lambda k: self._about(k)[-1 - logarithms] * scale)
        needed = self.multiplicity - logarithms
        return _ending(self.arithmetic, series, self._zeros[needed - 1] if needed <= len(self._zeros) else None)

    def _step(self, sign: int) -> Value:
        return self.arithmetic.multiply([rational(sign), self.arithmetic.variable])

    def _about(self, pole: int) -> Series:
        """Φ(first + pole + s), from the pole before by Γ(z + 1) = z Γ(z)."""
        arithmetic = self.arithmetic
        while len(self._about_poles) <= pole:
            u, ratios = self.first + len(self._about_poles), []
            for offset, sign, power in self._factors:
                level = arithmetic.constant(sp.expand(offset + sign * u - int(sign > 0)))
                ratios.append(arithmetic.integer_power(arithmetic.add([level, self._step(sign)]), sign * power))
            before = self._about_poles[-1]
            before[before.low + self.multiplicity - 1]  # Now, or a late pole would recur through all the earlier ones.
            self._about_poles.append(arithmetic.as_series(arithmetic.multiply([*ratios, before])))
        return self._about_poles[pole]
