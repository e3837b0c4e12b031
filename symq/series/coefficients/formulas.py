"""Turns a coefficient into the SymPy formula that a reader would write."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.evalf import PrecisionExhausted

from symq.errors import AccuracyError
from symq.language.nodes import Local, Node, TimeFunction, Where
from symq.language.notation import label
from symq.language.polynomials import ONE, Polynomial, dot, exponents, generators_of, monomial, rational
from symq.language.zero.decision import is_zero
from symq.series.coefficients.ring import Ring, as_sum

_LARGEST_TREE = 20_000
_DIGITS, _MOST_DIGITS = 30, 4000


class Formulas:
    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self._values: dict[tuple[int, bool], sp.Expr] = {}

    def plain(self, value: Polynomial, named: bool = True) -> sp.Expr:
        """The sum of the terms as they are. With `named`, names stand for their values."""
        return as_sum(value, lambda index: self._generator(index, named))

    def finished(self, value: Polynomial) -> sp.Expr:
        """The value in the model's own parameters, and `oo` where a moment is."""
        used = self.used([value])
        if used and self.ring.is_one(value):
            return sp.S.One
        if self._tree_size(value, used) > _LARGEST_TREE:
            formula = self._behind_names(value, used)
        else:
            formula = self.collected(value, named=False)
        if self.ring.rounded and used and not formula.has(Node) and formula.is_number:
            # What rounding could not do cancels too far for a plain evalf as well.
            formula = _in_digits(formula)
        finite = sp.And(*self.conditions(value))
        return formula if finite is sp.true else sp.Piecewise((formula, _simplified(finite)), (sp.oo, True))

    def conditions(self, value: Polynomial) -> list[sp.Basic]:
        """Those under which the value is finite."""
        generators = (self.ring.generators[index] for index in self.used([value])) if self.ring.has_conditions else ()
        return [generator.condition for generator in generators if generator.condition is not None]

    def collected(self, value: Polynomial, named: bool = True) -> sp.Expr:
        """One term for each product of integrals and tails, as papers write them."""
        atoms = {index: self.ring.generators[index].atom for index in self.used([value], deep=False)}
        keys = {index for index, atom in atoms.items() if isinstance(atom, TimeFunction)}
        if not keys:
            return self.plain(value, named)
        limits = {atoms[index].time for index in keys}
        times = {index for index, atom in atoms.items() if atom in limits}
        terms = []
        for key, weight in grouped(value, keys).items():
            parts = [
                self.plain(rational(1, 1, power), named) * self._common_factor_out(part, named)
                for power, part in grouped(weight, times).items()
            ]
            parts = parts if key else [self.plain(weight, named)]
            terms.append(sp.Mul(sp.Add(*parts), self.plain(rational(1, 1, key), named)))
        return sp.Add(*terms)

    def used(self, values: Iterable[Polynomial], deep: bool = True) -> list[int]:
        """The generators that these values need, each after those that it needs itself."""
        found: set[int] = set()
        pending = list(values)
        while pending:
            new = generators_of(pending.pop()) - found
            found |= new
            definitions = (self.ring.generators[index].definition for index in new)
            pending += [definition for definition in definitions if deep and definition is not None]
        return sorted(found)

    def substituted(self, value: Polynomial, values: dict[int, Polynomial]) -> Polynomial:
        """Put values in for the positive powers of some generators."""
        pairs = []
        for key, coefficient in value.terms.items():
            product = ONE
            for index, exponent in exponents(key):
                if index in values and exponent > 0:
                    product, key = product * values[index] ** exponent, key - monomial(index, exponent)
            pairs.append((rational(coefficient, value.denominator, key), product))
        return dot(pairs)

    def separated(self, value: Polynomial, symbol: sp.Symbol) -> list[tuple[Polynomial, sp.Expr]]:
        """The value as a sum of weights that are free of the symbol, each times a product of functions of it."""
        generators, varying = self.ring.generators, set[int]()
        for index in self.used([value]):
            atom, definition = generators[index].atom, generators[index].definition
            if symbol in atom.free_symbols if definition is None else varying & set(self.used([definition], False)):
                varying.add(index)
        for index in sorted(varying, reverse=True):
            if (definition := generators[index].definition) is not None:
                value = self.substituted(value, {index: definition})
        groups = grouped(value, varying).items()
        return [(weight, self.ring.written_out(rational(1, 1, key))) for key, weight in groups]

    def _common_factor_out(self, value: Polynomial, named: bool) -> sp.Expr:
        if len(value.terms) == 1:
            return self.plain(value, named)
        content = self.ring.content(value)
        return sp.Mul(self.plain(value * content**-1, named), *sp.Mul.make_args(self.plain(content, named)))

    def _generator(self, index: int, named: bool) -> sp.Expr:
        if (index, named) not in self._values:
            generator = self.ring.generators[index]
            if named and generator.name is not None:
                value = generator.name.symbol(real=True)
            else:
                value = generator.atom if generator.definition is None else self.plain(generator.definition, named)
            self._values[index, named] = value
        return self._values[index, named]

    def _tree_size(self, value: Polynomial, used: list[int]) -> int:
        """The size that the sums inside sums add when they are written out."""
        sizes: dict[int, int] = {}

        def size(part: Polynomial) -> int:
            return sum(sizes[index] for key in part.terms for index, _ in exponents(key))

        for index in used:
            definition = self.ring.generators[index].definition
            sizes[index] = 1 if definition is None else size(definition)
        return max(sizes.values(), default=0)

    def _behind_names(self, value: Polynomial, used: list[int]) -> sp.Expr:
        names: dict[int, sp.Expr] = {}
        definitions: list[tuple[Local, sp.Expr]] = []
        for index in used:
            generator = self.ring.generators[index]
            if generator.definition is None:
                names[index] = generator.atom
            else:
                name = label("c", len(definitions) + 1)
                names[index] = Local(name.text, name.tex)
                definitions.append((names[index], as_sum(generator.definition, names.__getitem__)))
        return Where(as_sum(value, names.__getitem__), *definitions)


def _in_digits(number: sp.Expr) -> sp.Expr:
    try:
        value = number.evalf(_DIGITS, maxn=_MOST_DIGITS, strict=True)
    except PrecisionExhausted:
        if is_zero(number):
            return sp.S.Zero
        raise AccuracyError(f"the terms of {str(number)[:200]} cancel beyond {_MOST_DIGITS} digits") from None
    return sp.Rational(value) if value.is_Float and abs(sp.log(abs(value))) < _MOST_DIGITS else value


def _simplified(condition: sp.Basic) -> sp.Basic:
    """SymPy keeps a ≠ 1/2 beside a > 1."""
    parts = set(sp.And.make_args(condition.simplify()))
    unequal = {part for part in parts if isinstance(part, sp.Ne) and part.lhs.is_Symbol}
    rest = sp.And(*parts - unequal)
    return sp.And(rest, *(part for part in unequal if rest.subs(*part.args) is not sp.false))


def grouped(value: Polynomial, generators: set[int]) -> dict[int, Polynomial]:
    """The coefficient of each monomial in some of the generators."""
    groups: dict[int, dict[int, int]] = {}
    for key, coefficient in value.terms.items():
        part = sum(monomial(index, exponent) for index, exponent in exponents(key) if index in generators)
        groups.setdefault(part, {})[key - part] = coefficient
    return {part: Polynomial(terms, value.denominator).reduced() for part, terms in groups.items()}
