"""The ways to write a formula: it is put over one factored denominator, and then split again.

The work is bounded by counting terms, so the result does not depend on the machine.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from math import gcd, lcm, prod
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from symq.formulas.tidying.readability import awkwardness, is_awkward, is_much_shorter, is_unsigned, reads_backwards
from symq.language.size import arithmetic_parts, cost, is_arithmetic

# Work is counted in products of two terms.
_MOST_READING, _MOST_ARRANGING, _FACTORING = 900, 6000, 100
_READING_BY_OPERATION = 3
_MOST_FACTORED_TERMS, _MOST_FACTORED_DEGREE, _MOST_BITS = 14, 12, 64


class TooLarge(Exception):
    pass


class FactoredFraction(NamedTuple):
    """`below` counts irreducible factors. Coefficients are whole, since SymPy's fractions are slow."""

    above: PolyElement
    below: Counter[PolyElement]
    divisor: int = 1


class Arrangements:
    def __init__(self, formula: sp.Expr) -> None:
        self._formula, self._parts = formula, list(arithmetic_parts(formula, {}))
        self._atoms = [part for part in self._parts if not is_arithmetic(part)]
        if not self._atoms:
            raise TooLarge
        self._ring = PolyRing([f"x{k}" for k in range(len(self._atoms))], sp.ZZ)
        # What grows much when it is multiplied out has little to cancel.
        self._work, self._most_work = 0, _MOST_READING + _READING_BY_OPERATION * cost(formula)
        self._read, self._factors = cache(self._read_new), cache(self._factors_of)
        self._spellings: dict[PolyElement, tuple[sp.Expr, sp.Expr]] = {}
        self._keeps_fractions = True

    def candidates(self) -> Iterator[sp.Expr]:
        """Each spells a sum in one way throughout: 1 − λ/μ, or else μ − λ."""
        whole = self._read(self._formula)
        self._most_work += _MOST_ARRANGING
        self._learn_spellings()
        yield from self._arrangements(whole)
        if not all(front.is_Rational for front, _ in self._spellings.values()):
            self._keeps_fractions = False
            yield from self._arrangements(whole)
        if self._formula.is_Add:
            yield self._collected([self._read(term) for term in self._formula.args])

    def _arrangements(self, whole: FactoredFraction) -> Iterator[sp.Expr]:
        yield self._split(whole)
        # Terms that differ in a symbol which no denominator has in a sum belong apart: E[B²] here, and E[B³] there.
        bound = {k for factor in whole.below if len(factor) > 1 for k, n in enumerate(factor.degrees()) if n}
        groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = defaultdict(dict)
        for powers, coefficient in whole.above.items():
            groups[tuple(n for k, n in enumerate(powers) if k not in bound)][powers] = coefficient
        for parts in (
            [self._cancelled(self._ring(terms), whole.below, whole.divisor) for terms in groups.values()],
            [self._read(term) for term in sp.Add.make_args(self._formula)],
        ):
            yield self._merged(parts)

    def _merged(self, parts: list[FactoredFraction]) -> sp.Expr:
        """The sum, with the terms over one denominator joined where that is much shorter."""
        alike = defaultdict(list)
        for part in parts:
            alike[frozenset((factor, n) for factor, n in part.below.items() if len(factor) > 1)].append(part)
        terms = []
        for group in alike.values():
            apart = sp.Add(*map(self._split, group))
            joined = self._split(self._sum(group)) if group[1:] else apart
            terms.append(joined if is_much_shorter(joined, apart) else apart)
        return sp.Add(*terms)

    def _collected(self, parts: list[FactoredFraction]) -> sp.Expr:
        """The sum, with the terms over no sum joined by the power that most of them have below the line."""
        counts, alike = Counter(power for part in parts for power in part.below.items()), defaultdict(list)
        for place, part in enumerate(parts):
            shared = max(part.below.items(), key=counts.__getitem__, default=None)
            others = frozenset(factor for factor in part.below if not self._expr(factor).is_Symbol)
            alike[(shared, others) if shared and all(len(factor) == 1 for factor in others) else place].append(part)
        return sp.Add(*(self._split(self._sum(group)) for group in alike.values()))

    def _split(self, value: FactoredFraction) -> sp.Expr:
        """As one fraction, or with a multiple of a denominator taken out of the numerator."""
        best = self._written(value)
        for factor in value.below if len(value.above) > 2 else ():
            if len(factor) > 1:
                scale = factor.LC ** max(map(sum, value.above))  # So that each step of the division is whole.
                quotient, rest = (value.above * scale).div(factor)
                if quotient and len(quotient) + len(rest) < len(value.above):
                    parts = (self._cancelled(x, value.below, value.divisor * scale) for x in (quotient * factor, rest))
                    apart = sp.Add(*map(self._split, parts))
                    return apart if is_much_shorter(apart, best) else best
        return best

    def _read_new(self, expr: sp.Expr) -> FactoredFraction:
        ring = self._ring
        if expr.is_Rational:
            return FactoredFraction(ring(expr.p), Counter(), expr.q)
        if expr.is_Add:
            return self._sum([self._read(term) for term in expr.args])
        if not is_arithmetic(expr):
            return FactoredFraction(ring.gens[self._atoms.index(expr)], Counter())
        scale, powers = Fraction(1), Counter[PolyElement]()
        for factor in sp.Mul.make_args(expr):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            value, power = self._read(base), int(power)
            if not value.above and power > 0:
                return value
            # Only a denominator must be factored, and what is above the line may then cancel against it.
            is_factored = power < 0 or len(value.above) == 1
            unit, factors = self._factors(value.above) if is_factored else (1, [(value.above, 1)])
            scale *= Fraction(int(unit), value.divisor) ** power
            for part, count in [*factors, *((part, -count) for part, count in value.below.items())]:
                powers[part] += count * power
        return self._cancelled(self._product(+powers, ring(scale.numerator)), -powers, scale.denominator)

    def _product(self, powers: Counter[PolyElement], total: PolyElement) -> PolyElement:
        for factor in powers.elements():
            self._spend(len(total) * len(factor))
            total = total * factor
        return total

    def _sum(self, values: list[FactoredFraction]) -> FactoredFraction:
        below = Counter[PolyElement]()
        for value in values:
            below |= value.below
        divisor = lcm(*(value.divisor for value in values))
        terms = (self._product(below - x.below, x.above * (divisor // x.divisor)) for x in values)
        return self._cancelled(sum(terms, self._ring.zero), below, divisor)

    def _cancelled(self, above: PolyElement, below: Counter[PolyElement], divisor: int) -> FactoredFraction:
        below = Counter(below if above else ())
        for factor in list(below):
            while below[factor] and (quotient := self._exact_quotient(above, factor)) is not None:
                above, below[factor] = quotient, below[factor] - 1
        common = gcd(divisor, *above.values())
        return FactoredFraction(above.quo_ground(common), +below, divisor // common)

    def _exact_quotient(self, above: PolyElement, factor: PolyElement) -> PolyElement | None:
        divides = self._ring.monomial_div
        if any(divides(end(above), end(factor)) is None for end in (min, max)):
            return None
        self._spend(len(above) * len(factor))
        if len(factor) == 1:
            return above.quo_term(factor.LT) if all(divides(powers, factor.LM) for powers in above) else None
        # By Gauss's lemma the value of a primitive factor divides that of its multiple. Most fail this quick test.
        if (divisor := _whole_value(factor)) and _whole_value(above) % divisor:
            return None
        quotient, rest = above.div(factor)
        return None if rest else quotient

    def _factors_of(self, polynomial: PolyElement) -> tuple[Any, list[tuple[PolyElement, int]]]:
        """A number and primitive factors."""
        if not polynomial:
            raise ZeroDivisionError
        lowest = tuple(map(min, zip(*polynomial)))
        factors = [(x, n) for x, n in zip(self._ring.gens, lowest) if n]
        rest = polynomial.quo_term((lowest, 1))
        factors += [(_primitive(part), n) for part, n in self._sums_in(rest)] if len(rest) > 1 else []
        unit = polynomial.LC
        for factor, count in factors:
            unit //= factor.LC**count
        return unit, factors

    def _sums_in(self, total: PolyElement) -> list[tuple[PolyElement, int]]:
        """The factors of a sum whose terms share no symbol."""
        degrees = total.degrees()
        sides = [total.coeff_wrt(k, power) for k, degree in enumerate(degrees) if degree == 1 for power in (0, 1)]
        if sides:
            # In ax + b, every factor but one divides both a and b.
            common = []
            for factor, count in self._factors(min(sides, key=len))[1]:
                while count and len(factor) > 1 and (quotient := self._exact_quotient(total, factor)) is not None:
                    total, count = quotient, count - 1
                    common.append((factor, 1))
            return [*common, (total, 1)]
        used = tuple(symbol for symbol, degree in zip(self._ring.symbols, degrees) if degree)
        bits = max(number.bit_length() for number in total.values())
        if len(total) > _MOST_FACTORED_TERMS or max(map(sum, total)) > _MOST_FACTORED_DEGREE or bits > _MOST_BITS:
            return [(total, 1)]
        self._spend(_FACTORING * len(used))
        factors = total.set_ring(self._ring.clone(symbols=used)).factor_list()[1]
        return [(part.set_ring(self._ring), n) for part, n in factors]

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > self._most_work:
            raise TooLarge

    def _learn_spellings(self) -> None:
        """Keep μ − λ(1 − b) as it was written, and 1 − λ_1/μ_1 − λ_2/μ_2 too."""
        for part in self._parts:
            value = self._read(part) if part.is_Add and part != self._formula else None
            if value is None or len(value.above) < 2 or any(len(factor) > 1 for factor in value.below):
                continue
            if is_awkward(part):
                continue
            key = _primitive(value.above)
            spelled = sp.Mul(
                sp.Rational(key.LC * value.divisor, value.above.LC),
                *(self._expr(factor) ** count for factor, count in value.below.items()),
            )
            old = self._spellings.get(key)
            if old is None or awkwardness(part) < awkwardness(old[1]):
                self._spellings[key] = (spelled, part)

    def _written(self, value: FactoredFraction) -> sp.Expr:
        if not value.above:
            return sp.S.Zero
        unit, factors = self._factors(value.above)
        powers = [*factors, *((factor, -count) for factor, count in value.below.items())]
        scale, parts = [sp.Rational(unit, value.divisor)], []
        for factor, count in powers:
            front, base = self._spellings.get(factor, (sp.S.One, None))
            if base is None or not (self._keeps_fractions or front.is_Rational):
                plain = self._expr(factor)
                is_known = base is not None and not plain.as_coeff_Add()[0]
                is_turned = front.could_extract_minus_sign() if is_known else reads_backwards(plain)
                front, base = (sp.S.NegativeOne, -plain) if is_turned else (sp.S.One, plain)
            scale.append(front**count)
            parts.append((base, count))
        front = sp.Mul(*scale)
        # A minus sign goes into a sum above the line that has both signs already.
        for place, (base, count) in enumerate(parts):
            if front.could_extract_minus_sign() and base.is_Add and count == 1 and is_unsigned(base):
                front, parts[place] = -front, (-base, 1)
        return sp.Mul(front, *(base**count for base, count in parts))

    def _expr(self, polynomial: PolyElement) -> sp.Expr:
        return polynomial.as_expr(*self._atoms)


def _whole_value(polynomial: PolyElement) -> int:
    """Its value at one point of whole numbers."""
    point = range(101, 101 + 6 * polynomial.ring.ngens, 6)
    return sum(x * prod(map(pow, point, key)) for key, x in polynomial.items())


def _primitive(polynomial: PolyElement) -> PolyElement:
    """The multiple with coprime coefficients that starts with a positive one."""
    whole = polynomial.primitive()[1]
    return -whole if whole.LC < 0 else whole
