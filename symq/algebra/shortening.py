"""A formula about as short as a textbook has it, however it was typed.

It is put over one factored denominator, and then split again where that is shorter. The work is bounded by
counting terms, so the result does not depend on the machine.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import product, starmap
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.rings import PolyRing

from symq.algebra.nodes.inversions import Inversion
from symq.algebra.nodes.originals import Original

_LARGEST_FORMULA = 6000
# Work is counted in products of two terms.
_MOST_READING, _MOST_ARRANGING, _FACTORING = 900, 6000, 100
_READING_BY_OPERATION = 3
_NODE = 4
_MOST_FACTORED_TERMS, _MOST_FACTORED_DEGREE = 14, 12

Polynomial = Any


class _TooLarge(Exception):
    pass


class Fraction(NamedTuple):
    """`below` counts irreducible factors."""

    above: Polynomial
    below: Counter[Polynomial]


def cost(expr: sp.Basic, known: dict[sp.Basic, int] | None = None) -> int:
    """The operations in a formula, as it would be printed."""
    known = {} if known is None else known
    if expr.is_Rational:
        return int(expr.q != 1)
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return (
            1 + sum(cost(arg, known) for arg in expr.args) if isinstance(expr, sp.Function) else _NODE * bool(expr.args)
        )
    if expr not in known:
        own = len(expr.args) - 1
        if expr.is_Pow and expr.exp == -1:
            own = 0
        elif expr.is_Mul and expr.args[0].is_Rational:
            own -= abs(expr.args[0].p) == 1
        known[expr] = own + sum(cost(arg, known) for arg in expr.args)
    return known[expr]


def shortened(formula: sp.Expr) -> sp.Expr:
    """An equal formula with no new denominator, or the same one if nothing shorter is found in time."""
    if isinstance(formula, sp.Piecewise):
        return sp.Piecewise(*((shortened(value), condition) for value, condition in formula.args))
    if not 1 < cost(formula) <= _LARGEST_FORMULA or formula.has(sp.Float, sp.oo, -sp.oo, sp.nan, sp.zoo):
        return formula
    if formula.has(Inversion):
        return weight_by_weight(shortened, formula)
    formula = with_contents_out(formula)
    if (short := _shortest(formula)) is not None:
        return short
    # What is too long as a whole still loses the fractions within its fractions.
    nested = {below: _shortest(below) for below in _denominators(formula) if _denominators(below)}
    return formula.xreplace({below: short for below, short in nested.items() if short is not None})


def weight_by_weight(change: Callable[[sp.Expr], sp.Expr], formula: sp.Expr) -> sp.Expr:
    """One term for each product of integrals and tails, as papers write it, with `change` applied to its factor."""
    times = {node.time for node in formula.atoms(Original) if node.time.is_Symbol}
    weights = _weights_of_originals(formula).items()
    return sp.Add(*(sp.Add(*map(change, _by_powers(weight, times))) * originals for originals, weight in weights))


def _by_powers(weight: sp.Expr, times: set[sp.Expr]) -> list[sp.Expr]:
    """A function of time is read as a polynomial in it: x − (1 − ρ)t."""
    groups: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(weight):
        groups[term.as_independent(*times, as_Add=False)[1] if times else sp.S.One] += term
    return list(groups.values())


def _weights_of_originals(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    if not expr.has(Inversion):
        return {sp.S.One: expr}
    terms: Iterable[tuple[sp.Expr, sp.Expr]] = [(expr, sp.S.One)]
    if expr.is_Add:
        terms = (term for arg in expr.args for term in _weights_of_originals(arg).items())
    elif expr.is_Mul:
        choices = product(*(_weights_of_originals(arg).items() for arg in expr.args))
        terms = ((sp.Mul(*originals), sp.Mul(*weights)) for originals, weights in starmap(zip, choices))
    total: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for originals, weight in terms:
        total[originals] += weight
    return total


def _shortest(formula: sp.Expr) -> sp.Expr | None:
    """The best form found before the work runs out, if any is."""
    found: list[sp.Expr] = []
    with suppress(_TooLarge, ZeroDivisionError):
        found.extend(_Shortening(formula).candidates())
    return min([*found, formula], key=_clumsiness) if found else None


def _denominators(expr: sp.Expr) -> list[sp.Expr]:
    return [part.base for part in _parts(expr, {}) if part.is_Pow and part.exp.is_negative and part.base.is_Add]


def with_contents_out(expr: sp.Expr) -> sp.Expr:
    """1/(2 − 2ρ) as 1/(2(1 − ρ)). SymPy spreads a number over a sum at the least excuse."""
    if not _is_arithmetic(expr):
        return expr
    args = [with_contents_out(arg) for arg in expr.args]
    if expr.is_Pow and args[0].is_Add:
        content, rest = args[0].primitive()
        if content.is_Integer and content != 1:
            return content**expr.exp * rest**expr.exp
    return expr if all(new is old for new, old in zip(args, expr.args)) else expr.func(*args)


def _clumsiness(formula: sp.Expr) -> int:
    """A few plain fractions read better than one with a long sum above the line, or with fractions below it."""
    sums = (part for term in sp.Add.make_args(formula) if term.is_Mul for part in term.args if part.is_Add)
    awkward = (part for part in _parts(formula, {}) if part.is_Pow and part.base.is_Add and _is_awkward(part.base))
    return cost(formula) + 2 * sum(len(part.args) - 2 for part in sums) + 2 * len(list(awkward))


def _is_awkward(total: sp.Add) -> bool:
    """Backwards, or with fractions and no 1 to set them against."""
    has_fractions = any(part.is_Pow and part.exp.is_negative for part in _parts(total, {}))
    return _reads_backwards(total) or (has_fractions and not total.as_coeff_Add()[0])


def _is_much_shorter(new: sp.Expr, old: sp.Expr) -> bool:
    return 4 * cost(new) <= 3 * cost(old)


def _is_arithmetic(expr: sp.Expr) -> bool:
    return expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)


def _parts(expr: sp.Expr, found: dict[sp.Expr, None]) -> dict[sp.Expr, None]:
    if expr not in found and not expr.is_Rational:
        for arg in expr.args if _is_arithmetic(expr) else ():
            _parts(arg, found)
        found[expr] = None
    return found


class _Shortening:
    def __init__(self, formula: sp.Expr) -> None:
        self._formula, self._parts = formula, list(_parts(formula, {}))
        self._atoms = [part for part in self._parts if not _is_arithmetic(part)]
        if not self._atoms:
            raise _TooLarge
        self._ring = PolyRing([f"x{k}" for k in range(len(self._atoms))], sp.QQ)
        # What grows much when it is multiplied out has little to cancel.
        self._work, self._most_work = 0, _MOST_READING + _READING_BY_OPERATION * cost(formula)
        self._read, self._factors = cache(self._read_new), cache(self._factors_of)
        self._spellings: dict[Polynomial, tuple[sp.Expr, sp.Expr]] = {}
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

    def _arrangements(self, whole: Fraction) -> Iterator[sp.Expr]:
        yield self._split(whole)
        # Terms that differ in a symbol which no denominator has in a sum belong apart: E[B²] here, and E[B³] there.
        bound = {k for factor in whole.below if len(factor) > 1 for k, n in enumerate(factor.degrees()) if n}
        groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = defaultdict(dict)
        for powers, coefficient in whole.above.items():
            groups[tuple(n for k, n in enumerate(powers) if k not in bound)][powers] = coefficient
        for parts in (
            [self._cancelled(self._ring(terms), whole.below) for terms in groups.values()],
            [self._read(term) for term in sp.Add.make_args(self._formula)],
        ):
            yield self._merged(parts)

    def _merged(self, parts: list[Fraction]) -> sp.Expr:
        """The sum, with the terms over one denominator joined where that is much shorter."""
        alike = defaultdict(list)
        for part in parts:
            alike[frozenset((factor, n) for factor, n in part.below.items() if len(factor) > 1)].append(part)
        terms = []
        for group in alike.values():
            apart = sp.Add(*map(self._split, group))
            joined = self._split(self._sum(group)) if group[1:] else apart
            terms.append(joined if _is_much_shorter(joined, apart) else apart)
        return sp.Add(*terms)

    def _split(self, value: Fraction) -> sp.Expr:
        """As one fraction, or with a multiple of a denominator taken out of the numerator."""
        best = self._written(value)
        for factor in value.below if len(value.above) > 2 else ():
            if len(factor) > 1:
                quotient, rest = value.above.div(factor)
                if quotient and len(quotient) + len(rest) < len(value.above):
                    parts = (self._cancelled(above, value.below) for above in (quotient * factor, rest))
                    apart = sp.Add(*map(self._split, parts))
                    return apart if _is_much_shorter(apart, best) else best
        return best

    def _read_new(self, expr: sp.Expr) -> Fraction:
        ring = self._ring
        if expr.is_Rational:
            return Fraction(ring(sp.QQ(expr.p, expr.q)), Counter())
        if expr.is_Add:
            return self._sum([self._read(term) for term in expr.args])
        if not _is_arithmetic(expr):
            return Fraction(ring.gens[self._atoms.index(expr)], Counter())
        scale, powers = sp.QQ(1), Counter[Polynomial]()
        for factor in sp.Mul.make_args(expr):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            value, power = self._read(base), int(power)
            if not value.above and power > 0:
                return value
            # Only a denominator must be factored, and what is above the line may then cancel against it.
            is_factored = power < 0 or len(value.above) == 1
            unit, factors = self._factors(value.above) if is_factored else (1, [(value.above, 1)])
            scale *= sp.QQ(unit) ** power
            for part, count in [*factors, *((part, -count) for part, count in value.below.items())]:
                powers[part] += count * power
        return self._cancelled(self._product(+powers, ring(scale)), -powers)

    def _product(self, powers: Counter[Polynomial], total: Polynomial) -> Polynomial:
        for factor in powers.elements():
            self._spend(len(total) * len(factor))
            total = total * factor
        return total

    def _sum(self, values: list[Fraction]) -> Fraction:
        below = Counter[Polynomial]()
        for value in values:
            below |= value.below
        return self._cancelled(sum((self._product(below - x.below, x.above) for x in values), self._ring.zero), below)

    def _cancelled(self, above: Polynomial, below: Counter[Polynomial]) -> Fraction:
        below = Counter(below if above else ())
        for factor in list(below):
            while below[factor] and (quotient := self._exact_quotient(above, factor)) is not None:
                above, below[factor] = quotient, below[factor] - 1
        return Fraction(above, +below)

    def _exact_quotient(self, above: Polynomial, factor: Polynomial) -> Polynomial | None:
        divides = self._ring.monomial_div
        if any(divides(end(above), end(factor)) is None for end in (min, max)):
            return None
        self._spend(len(above) * len(factor))
        quotient, rest = above.div(factor)
        return None if rest else quotient

    def _factors_of(self, polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
        """A number and primitive factors."""
        if not polynomial:
            raise ZeroDivisionError
        lowest = tuple(map(min, zip(*polynomial)))
        factors = [(x, n) for x, n in zip(self._ring.gens, lowest) if n]
        rest = polynomial.quo_term((lowest, sp.QQ(1)))
        factors += [(_primitive(part), n) for part, n in self._sums_in(rest)] if len(rest) > 1 else []
        unit = polynomial.LC
        for factor, count in factors:
            unit /= factor.LC**count
        return unit, factors

    def _sums_in(self, total: Polynomial) -> list[tuple[Polynomial, int]]:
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
        if len(total) > _MOST_FACTORED_TERMS or max(map(sum, total)) > _MOST_FACTORED_DEGREE:
            return [(total, 1)]
        self._spend(_FACTORING * len(used))
        factors = total.set_ring(self._ring.clone(symbols=used)).factor_list()[1]
        return [(part.set_ring(self._ring), n) for part, n in factors]

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > self._most_work:
            raise _TooLarge

    def _learn_spellings(self) -> None:
        """Keep μ − λ(1 − b) as it was written, and 1 − λ_1/μ_1 − λ_2/μ_2 too."""
        for part in self._parts:
            value = self._read(part) if part.is_Add and part != self._formula else None
            if value is None or len(value.above) < 2 or any(len(factor) > 1 for factor in value.below):
                continue
            if _is_awkward(part):
                continue
            key = _primitive(value.above)
            spelled = sp.Mul(
                self._ring.domain.to_sympy(key.LC / value.above.LC),
                *(self._expr(factor) ** count for factor, count in value.below.items()),
            )
            old = self._spellings.get(key)
            if old is None or _awkwardness(part) < _awkwardness(old[1]):
                self._spellings[key] = (spelled, part)

    def _written(self, value: Fraction) -> sp.Expr:
        if not value.above:
            return sp.S.Zero
        unit, factors = self._factors(value.above)
        powers = [*factors, *((factor, -count) for factor, count in value.below.items())]
        scale, parts = [self._ring.domain.to_sympy(unit)], []
        for factor, count in powers:
            front, base = self._spellings.get(factor, (sp.S.One, None))
            if base is None or not (self._keeps_fractions or front.is_Rational):
                plain = self._expr(factor)
                is_known = base is not None and not plain.as_coeff_Add()[0]
                is_turned = front.could_extract_minus_sign() if is_known else _reads_backwards(plain)
                front, base = (sp.S.NegativeOne, -plain) if is_turned else (sp.S.One, plain)
            scale.append(front**count)
            parts.append((base, count))
        front = sp.Mul(*scale)
        # A minus sign goes into a sum above the line that has both signs already.
        for place, (base, count) in enumerate(parts):
            if front.could_extract_minus_sign() and base.is_Add and count == 1 and _is_unsigned(base):
                front, parts[place] = -front, (-base, 1)
        return sp.Mul(front, *(base**count for base, count in parts))

    def _expr(self, polynomial: Polynomial) -> sp.Expr:
        return polynomial.as_expr(*self._atoms)


def _primitive(polynomial: Polynomial) -> Polynomial:
    """The multiple with whole, coprime coefficients that starts with a positive one."""
    whole = polynomial.clear_denoms()[1].primitive()[1]
    return -whole if whole.LC < 0 else whole


def _positives(total: sp.Expr) -> int:
    return sum(not term.could_extract_minus_sign() for term in sp.Add.make_args(total))


def _awkwardness(total: sp.Add) -> tuple[int, int, int]:
    """A capacity less its loads reads best: one simple positive term, and then the negative ones."""
    return cost(total), _positives(total), sum(cost(term) for term in total.args if not term.could_extract_minus_sign())


def _reads_backwards(total: sp.Expr) -> bool:
    """ρ − 1 does, and so does λ_1 + λ_2 − μ."""
    constant, count = total.as_coeff_Add()[0], len(sp.Add.make_args(total))
    return bool(constant < 0) if constant else count > 2 and _positives(total) in (0, count - 1)


def _is_unsigned(total: sp.Add) -> bool:
    return _positives(total) < len(total.args) and not total.as_coeff_Add()[0] > 0
