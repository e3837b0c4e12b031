"""Shows that a coefficient is infinite.

A coefficient raises Divergent as soon as one of a part does, but the singular terms of two parts may cancel.
So each part's first singular term w s^α is followed to the whole formula, where the largest must be left.
Where such terms cancel and what is left cannot be found, the moment is refused.
"""

from collections.abc import Iterable
from contextlib import suppress

import sympy as sp

from symq.errors import UnsupportedError
from symq.infinity.leading_terms import collected
from symq.language.polynomials import ONE, ZERO, Polynomial
from symq.series.coefficients.formulas import Formulas
from symq.series.formal import lazy
from symq.series.formal.arithmetic import OWN, Arithmetic
from symq.series.formal.derivatives import Collapsed, Unramified
from symq.series.formal.lazy import Divergent, Series
from symq.series.newton import ImplicitSeries
from symq.series.rules import singular_term

SingularTerms = dict[sp.Expr, Polynomial]
"""The weight of each power of s, which may hold log s. A weight of 0 stays: what follows that term is not known."""


class _Gap(sp.Dummy):
    """How far below a coefficient's order a term lies, where that is all that is known of it."""


def shown(series: Series, order: int) -> Polynomial:
    """The coefficient. It raises Divergent, or has conditions, only if singular terms are shown to be left."""
    try:
        value = series[order]
    except Divergent:
        if not _Singular(series).leading(series, series.low + len(series.known)):
            raise _undecided() from None
        raise
    if series.ring.has_conditions:
        powers = _Singular(series).leading(series, order)
        if not series.ring.is_conditional(value) and not all(_is_certain(power >= order) for power in powers):
            raise _undecided()
    return value


def _undecided() -> UnsupportedError:
    return UnsupportedError(
        "symq cannot tell whether this moment is finite: the transform has singular terms at 0 that cancel, "
        "or that it cannot compare"
    )


def _is_certain(relation: sp.Basic) -> bool:
    return relation is sp.true


class _Singular:
    """The first singular terms of the parts of one series, as far as they bear on a coefficient."""

    def __init__(self, series: Series) -> None:
        self._ring = series.ring
        self._arithmetic = Arithmetic(self._ring, Formulas(self._ring), ())
        self._done: dict[tuple[Series, int], SingularTerms] = {}
        self._gaps: dict[Series, SingularTerms] = {}

    def leading(self, series: Series, order: int) -> SingularTerms:
        """The terms that may be the largest, and larger than s^order. None of them cancels."""
        terms = {
            power: weight
            for power, weight in self._terms(series, order).items()
            if not _is_certain(power > order)
            and (power != order or not weight or self._arithmetic.keeps_logarithm(weight))
        }
        terms = {power: w for power, w in terms.items() if not any(_is_certain(other < power) for other in terms)}
        for power, weight in terms.items():
            is_regular = power.is_Integer and not self._arithmetic.keeps_logarithm(weight)
            if is_regular or self._ring.is_zero(weight) or (power.has(_Gap) and len(terms) > 1):
                raise _undecided()
        return terms

    def _terms(self, series: Series, order: int) -> SingularTerms:
        if (series, order) not in self._done:
            self._ring.descent.call(self._remember, series, order)
        return self._done[series, order]

    def _remember(self, series: Series, order: int) -> None:
        is_regular = not self._ring.has_conditions and _is_finite(series, order)
        self._done[series, order] = {} if is_regular else self._found(series, order)

    def _found(self, series: Series, order: int) -> SingularTerms:
        match series:
            case lazy.View() | lazy.Termwise():
                return self._terms(series.source, order)
            case lazy.Sum():
                return _total(_times(self._terms(part, order), weight) for weight, part in series.terms)
            case lazy.Product():
                return self._of_product(series.left, series.right, order)
            case lazy.Reciprocal() if terms := self._terms(series.base, order + 2 * series.base.low):
                power, weight = self._first(series.base)
                inverse = self._ring.reciprocal(weight)
                return {-power: inverse} if power in terms else _times(terms, -inverse * inverse, -2 * power)
            case lazy.Composition():
                return self._of_composition(series.outer, series.inner, order)
            case lazy.Reversion():
                return self._of_reversion(series.function, order)
            case Unramified():
                return self._of_unramified(series, order)
            case Collapsed():
                own = (self._of_sheet(power, part) for power, part in series.powers_of_s)
                return _total([*own, self._terms(series.plain, order) if series.plain else {}])
            case lazy.Elementary() if term := singular_term(series.function):
                return {term[0]: self._arithmetic.constant(term[1])}
            case ImplicitSeries():
                residual = series.residual_so_far()
                if series.slope is not None:
                    return _times(self._terms(residual, order), -self._ring.reciprocal(series.slope))
                self.leading(residual, order)
        if _is_finite(series, order):
            return {}
        first = series.low + len(series.known)
        return self._gaps.setdefault(series, {first - _Gap(positive=True): ONE})

    def _first(self, series: Series) -> tuple[sp.Expr, Polynomial]:
        """The power and the weight of the largest term, singular or not."""
        series = series.trimmed()
        if series.starts_singular():
            terms = self.leading(series, series.low)
            if len(terms) == 1 and min(terms).is_comparable:
                return next(iter(terms.items()))
        elif not self._ring.has_conditions or not self._ring.written_out(series[series.low]).has(sp.KroneckerDelta):
            return sp.Integer(series.low), series[series.low]
        raise _undecided()

    def _of_sheet(self, power: sp.Expr, part: Series) -> SingularTerms:
        try:
            first, weight = self._first(part)
        except UnsupportedError:
            return {power + part.low: ZERO}
        return {power + first: weight}

    def _of_product(self, left: Series, right: Series, order: int) -> SingularTerms:
        parts = []
        for own, other in ((left, right), (right, left)):
            if terms := self._terms(own, order - other.low + other.starts_singular()):
                power, weight = self._first(other)
                parts.append(_times(terms, weight, power))
        # Two first terms that are both singular give one product, and not two.
        return parts[0] if parts and left.starts_singular() and right.starts_singular() else _total(parts)

    def _of_composition(self, outer: Series, inner: Series, order: int) -> SingularTerms:
        most = -(-order // max(inner.low, 1))
        terms = self._terms(outer, most)
        parts = [self._at(terms, *self._first(inner))] if terms else []
        with suppress(Divergent):
            count = next((k for k in range(1, most + 1) if not self._ring.cancels([outer[k]])), 0)
            if count and (terms := self._terms(inner.power(count), order)):
                parts.append(_times(terms, outer[count]))
        return _total(parts)

    def _of_reversion(self, function: Series, order: int) -> SingularTerms:
        terms, (power, weight) = self._terms(function, order), self._first(function)
        inverse = self._ring.reciprocal(weight)
        if power != 1 or power in terms:
            return {1 / power: self._raised(inverse, 1 / power)}
        return _times(self._at(terms, power, inverse), -inverse)

    def _of_unramified(self, series: Unramified, order: int) -> SingularTerms:
        top, own = order * series.degree, {}
        with suppress(Divergent):
            for k in range(series.in_root.low, top + 1):
                weight = series.without_coincidences(series.in_root[k])[0]
                if not self._ring.cancels([weight]) if k % series.degree else series.holds_logarithm(k):
                    own = {sp.Integer(k): weight}
                    break
        return self._at(_total([own, self._terms(series.in_root, top)]), sp.Rational(1, series.degree), ONE)

    def _at(self, terms: SingularTerms, power: sp.Expr, scale: Polynomial) -> SingularTerms:
        """The terms with scale · s^power in place of s."""
        moved = {}
        for own, weight in terms.items():
            if (formula := self._ring.written_out(weight)).has(OWN):
                logarithm = power * sp.log(OWN) + sp.log(self._ring.written_out(scale))
                weight = self._arithmetic.constant(formula.xreplace({sp.log(OWN): logarithm}))
            moved[sp.expand(own * power)] = weight * self._raised(scale, own)
        return moved

    def _raised(self, base: Polynomial, power: sp.Expr) -> Polynomial:
        return ONE if power.has(_Gap) else self._arithmetic.constant(self._ring.written_out(base) ** power)


def _is_finite(series: Series, order: int) -> bool:
    try:
        series[order]
    except Divergent:
        return False
    return True


def _times(terms: SingularTerms, factor: Polynomial, power: sp.Expr = sp.S.Zero) -> SingularTerms:
    return {own + power: weight * factor for own, weight in terms.items()}


def _total(parts: Iterable[SingularTerms]) -> SingularTerms:
    return collected(term for terms in parts for term in terms.items())
