"""Turns a coefficient into the SymPy formula that a reader would write."""

from collections.abc import Callable, Iterable

import sympy as sp

from symq.algebra.inversions import Integrated, Inversion
from symq.algebra.nodes import Local, Where
from symq.algebra.notation import label
from symq.algebra.polynomials import ONE, ZERO, Polynomial, dot, exponents, monomial, rational
from symq.algebra.ring import Ring

_LARGEST_TREE = 20_000
_TERMS_WORTH_FACTORING = 8
_LARGEST_EXPANSION = 30
_LONGEST_FACTOR = 5


class Formulas:
    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self._values: dict[tuple[int, bool], sp.Expr] = {}

    def plain(self, value: Polynomial, named: bool = True) -> sp.Expr:
        """The sum of the terms as they are. With `named`, names stand for their values."""
        return self._sum(value, lambda index: self._generator(index, named))

    def finished(self, value: Polynomial) -> sp.Expr:
        """The value in the model's own parameters: factored if short, and `oo` where a moment is."""
        used = self.used([value])
        if self._tree_size(value, used) > _LARGEST_TREE:
            formula = self._behind_names(value, used)
        else:
            formula = self.collected(value, named=False)
            if len(value.terms) <= _TERMS_WORTH_FACTORING and not formula.has(Inversion):
                formula = min(formula, self._factored(value, named=False), key=sp.count_ops) if used else formula
        conditions = [self.ring.generators[index].condition for index in used]
        finite = sp.And(*(condition for condition in conditions if condition is not None))
        return formula if finite is sp.true else sp.Piecewise((formula, finite.simplify()), (sp.oo, True))

    def shortened(self, value: Polynomial) -> sp.Expr:
        """The value in names, factored if that makes it much shorter."""
        formula = self.collected(value)
        if not 1 < len(value.terms) <= _TERMS_WORTH_FACTORING or formula.has(Inversion):
            return formula
        factored = self._factored(value, named=True)
        return factored if 2 * sp.count_ops(factored) <= sp.count_ops(formula) else formula

    def collected(self, value: Polynomial, named: bool = True) -> sp.Expr:
        """One term for each product of integrals and tails, as papers write them."""
        atoms = {index: self.ring.generators[index].atom for index in self.used([value], deep=False)}
        keys = {index for index, atom in atoms.items() if isinstance(atom, Integrated | Inversion)}
        if not keys:
            return self.plain(value, named)
        nodes = [atoms[index] for index in keys]
        limits = {node.args[0].time if isinstance(node, Integrated) else node.time for node in nodes}
        times = {index for index, atom in atoms.items() if atom in limits}
        terms = []
        for key, weight in _grouped(value, keys).items():
            parts = [
                self.plain(rational(1, 1, power), named) * self._common_factor_out(part, named)
                for power, part in _grouped(weight, times).items()
            ]
            parts = parts if key else [self.plain(weight, named)]
            terms.append(sp.Mul(sp.Add(*parts), self.plain(rational(1, 1, key), named)))
        return sp.Add(*terms)

    def used(self, values: Iterable[Polynomial], deep: bool = True) -> list[int]:
        """The generators that these values need, each after those that it needs itself."""
        found: set[int] = set()
        pending = list(values)
        while pending:
            new = {index for key in pending.pop().terms for index, _ in exponents(key)} - found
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

    @staticmethod
    def _sum(value: Polynomial, generator: Callable[[int], sp.Expr]) -> sp.Expr:
        return sp.Add(
            *(
                sp.Mul(
                    sp.Rational(coefficient, value.denominator),
                    *(generator(index) ** exponent for index, exponent in exponents(key)),
                )
                for key, coefficient in value.terms.items()
            )
        )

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
                definitions.append((names[index], self._sum(generator.definition, names.__getitem__)))
        return Where(self._sum(value, names.__getitem__), *definitions)

    def _factored(self, value: Polynomial, named: bool) -> sp.Expr:
        """Put the value over one denominator and factor the numerator, if that stays short."""
        numerator, below = value, ONE
        for index in reversed(self.used([value])):
            lowest = min((dict(exponents(key)).get(index, 0) for key in numerator.terms), default=0)
            below *= rational(1, 1, monomial(index, lowest))
            numerator *= rational(1, 1, monomial(index, -lowest))
            definition = self.ring.generators[index].definition
            if definition is not None and not (named and self.ring.generators[index].name):
                highest = max((dict(exponents(key)).get(index, 0) for key in numerator.terms), default=0)
                if len(definition.terms) ** highest > _LARGEST_EXPANSION**2:
                    return self.plain(value, named)
                numerator = self.substituted(numerator, {index: definition})
            if len(numerator.terms) > _LARGEST_EXPANSION:
                return self.plain(value, named)
        symbols = {index: sp.Dummy() for index in self.used([numerator], deep=False)}
        if not symbols:
            return self.plain(numerator * below, named)
        scale, factors = sp.factor_list(self._sum(numerator, symbols.__getitem__), *symbols.values())
        product = below * rational(scale.p, scale.q)
        for factor, power in sorted(factors, key=lambda pair: len(sp.Add.make_args(pair[0]))):
            terms = sp.Poly(factor, *symbols.values()).terms()
            if len(terms) > _LONGEST_FACTOR:
                return self.plain(value, named)
            polynomial = sum((rational(c.p, c.q, sum(map(monomial, symbols, n))) for n, c in terms), ZERO)
            if power % 2 and len(terms) > 1 and min(product.terms.values()) < 0:
                polynomial, product = -polynomial, -product
            product *= self.ring.abbreviate(polynomial, keep_sign=True) ** power
        return self.plain(product, named)


def _grouped(value: Polynomial, generators: set[int]) -> dict[int, Polynomial]:
    """The coefficient of each monomial in some of the generators."""
    groups: dict[int, dict[int, int]] = {}
    for key, coefficient in value.terms.items():
        part = sum(monomial(index, exponent) for index, exponent in exponents(key) if index in generators)
        groups.setdefault(part, {})[key - part] = coefficient
    return {part: Polynomial(terms, value.denominator).reduced() for part, terms in groups.items()}
