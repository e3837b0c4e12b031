"""Exact formulas from the series of a transform."""

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from symq.errors import UnsupportedError
from symq.evaluation.progress import step, watched
from symq.formulas.tidying.shortening import shortened
from symq.formulas.tidying.sign_normalisation import with_signs_normalised
from symq.language.definitions import Definition, S
from symq.language.lock import computed_once
from symq.language.nodes import Node, Where, replace
from symq.language.polynomials import ONE, Polynomial
from symq.series import moments
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent
from symq.series.terms import terms_below

_BITS_OF_A_PRODUCT, _NUMBERS_TO_A_TERM = 500, 8
_MOST_NODES_SHORTENED = 6


class Exactly:
    """Everything that it reads shares one expansion, under these conditions.

    `rounded` caps the length of numbers, for float results."""

    def __init__(self, conditions: tuple[sp.Basic, ...] = (), rounded: bool = False) -> None:
        self.conditions = conditions
        self._expansion = Expansion(rounded=rounded, conditions=conditions)
        self._expansion.ring.on_step = step
        self._moments: dict[tuple[Definition, int], sp.Expr] = {}
        self._work: dict[Definition, list[int]] = {}

    def assumptions(self) -> tuple[sp.Basic, ...]:
        """What the series read so far take for granted, as stability would have it."""
        return tuple(map(_positive, self._expansion.arithmetic.assumed))

    def constant(self, expr: sp.Expr) -> sp.Expr:
        return self._formula(lambda read: read.constant(expr))

    def coefficient(self, function: Definition, order: int) -> sp.Expr:
        return self._formula(lambda read: read.series(function)[order])

    @watched
    def is_in_reach(self, function: Definition, order: int, most_work: int) -> bool:
        """Whether the series gets to this order within about so many products of terms, counted from its start."""
        series, ring = self._expansion.series(function), self._expansion.ring
        spent = self._work.setdefault(function, [0])
        while len(spent) <= order + 1 and spent[-1] <= most_work:
            work, products = ring.work, ring.products
            length = 1 + series[len(spent) - 1].denominator.bit_length() // _BITS_OF_A_PRODUCT
            spent.append(spent[-1] + ring.work - work + (ring.products - products) * length // _NUMBERS_TO_A_TERM)
        return len(spent) > order + 1

    def derivative(self, function: Definition, order: int) -> sp.Expr:
        function = self._readable(function, order)
        return self._formula(lambda read: moments.derivative(read.series(function), order))

    def at_zero(self, function: Definition) -> sp.Expr:
        series = self._expansion.series(self._readable(function, 0))
        return sp.oo if series.low < 0 else self._formula(lambda read: read.ring.abbreviate(series[0]))

    def leading(self, function: Definition) -> tuple[int, Callable[[int], sp.Expr]]:
        """The order at which the series starts, and its coefficients."""
        return self._expansion.series(function).low, lambda order: self.coefficient(function, order)

    @watched
    def is_defective(self, transform: Definition) -> bool:
        return not self._expansion.ring.is_zero(self._expansion.series(self._readable(transform, 0))[0] - ONE)

    def moment(self, transform: Definition, order: int) -> sp.Expr:
        if not order or self.is_defective(transform):
            return sp.oo if order else sp.S.One
        if (transform, order) not in self._moments:
            function = self._readable(transform, order)
            value = self._formula(lambda read: moments.moment(read.series(function), order))
            self._moments[transform, order] = value
        return self._moments[transform, order]

    def cumulant(self, transform: Definition, order: int) -> sp.Expr:
        if self.is_defective(transform):
            return sp.oo
        function = self._readable(transform, order)
        return self._formula(lambda read: moments.cumulant(read.series(function), order))

    def exponent_cumulant(self, exponent: Definition, order: int) -> sp.Expr:
        return self._formula(lambda read: -moments.moment(read.series(exponent), order))

    def covariance(self, total: Definition, first: Definition, second: Definition) -> sp.Expr:
        """From the transforms of two variables' sum and of each."""

        def twice(read: Expansion) -> Polynomial:
            whole, left, right = (moments.cumulant(read.series(part), 2) for part in (total, first, second))
            return whole - left - right

        return self._formula(twice) / 2

    @watched
    def _readable(self, function: Definition, order: int) -> Definition:
        """The function, or its Puiseux series past this order if a singular term hides even its value at 0.

        At zero drift φ⁻¹(s) starts as √s. For moments it is enough that its slope is infinite, but not in s/φ⁻¹(s).
        """
        try:
            self._expansion.series(function)[0]
        except Divergent:
            s = sp.Dummy("s", positive=True)
            with suppress(UnsupportedError):
                terms = terms_below(replace(function.written_out, {S: s}), s, order + 1)
                return Definition(replace(sp.Add(*(weight * s**power for weight, power in terms)), {s: S}))
        return function

    @computed_once
    def _without_shortcuts(self) -> Expansion:
        return Expansion(rounded=self._expansion.ring.rounded, conditions=self.conditions, shortcuts=False)

    @watched
    def _formula(self, coefficient: Callable[[Expansion], Polynomial]) -> sp.Expr:
        try:
            try:
                formula = self._expansion.formulas.finished(coefficient(self._expansion))
            except UnsupportedError:
                if not any(definition.tuning.for_results for definition in self._expansion.expanded):
                    raise
                # A quicker form adds and takes away the same terms, which hides whether they are singular.
                formula = self._without_shortcuts.formulas.finished(coefficient(self._without_shortcuts))
        except Divergent:
            return sp.oo
        if formula.is_Rational or formula.has(Where) or (self._expansion.ring.rounded and formula.is_number):
            return formula
        if formula.is_number and len(formula.atoms(Node)) > _MOST_NODES_SHORTENED:
            return formula  # Users get its value.
        return with_signs_normalised(shortened(formula), self.conditions)


def _positive(margin: sp.Expr) -> sp.Basic:
    """The relation without its positive factors, and with positive terms on each side."""
    terms = sp.Add.make_args(sp.Mul(*(x for x in sp.Mul.make_args(sp.factor_terms(margin)) if not x.is_positive)))
    lost = sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return -lost < sp.Add(*terms) - lost


def if_finite(moment: sp.Expr) -> tuple[sp.Expr, sp.Basic]:
    """A moment and the condition for it to be finite, which a symbolic Lomax shape leaves open."""
    is_open = isinstance(moment, sp.Piecewise) and len(moment.args) == 2 and moment.args[1].expr is sp.oo
    return tuple(moment.args[0]) if is_open else (moment, sp.true)
