"""The forms of mixtures, independent sums and the other laws that are made from laws."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symq.evaluation.runtime.arrays import Array
from symq.formulas.partial_fractions import rational_degree
from symq.formulas.tidying.shortening import shortened
from symq.formulas.tidying.sign_normalisation import with_signs_normalised
from symq.kinds.coefficients.nodes import Mass
from symq.kinds.originals.limits_in_time import for_numbers
from symq.kinds.samples.tally import Tally
from symq.language.abstract import AbstractTransform
from symq.language.definitions import Definition, S, parts_behind
from symq.language.generating import Generating
from symq.language.lock import computed_once
from symq.language.nodes import Binder, Bound, Local, TimeFunction, Where, replace
from symq.language.notation import Label
from symq.probability.forms.base import Beyond, ContinuousForm, Form, Support, at_time, delayed
from symq.probability.forms.discrete import LARGEST_WRITTEN_SAMPLE, ConstantForm, SampleForm

_MOST_ATOMS = 250_000


class MixtureForm(Form):
    def __init__(self, parts: Sequence[tuple[sp.Expr, Form]]) -> None:
        self.parts = [(share, form) for share, form in parts if share != 0]
        supports = [form.support for _, form in self.parts]
        support = Support(
            sp.Min(*(part.lowest for part in supports)),
            sp.Max(*(part.highest for part in supports)),
            all(part.integer for part in supports),
            any(part.has_density for part in supports),
        )
        super().__init__(self._mean_of(lambda form: form.transform(S)), support)

    def _mean_of(self, term: Callable[[Form], sp.Expr]) -> sp.Expr:
        return sp.Add(*(share * term(form) for share, form in self.parts))

    def atom(self) -> sp.Expr:
        return self._mean_of(lambda form: form.atom())

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return self._mean_of(lambda form: form.tail(t, quick))

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return self._mean_of(lambda form: form.density(t, quick) if form.support.has_density else sp.S.Zero)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self._mean_of(lambda form: form.pgf(z))

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        return self._mean_of(lambda form: form.mass_at(k, quick))

    def numbers(self, kind: str, t: Array) -> Array:
        if not self.support.integer:
            return super().numbers(kind, t)
        return sum(float(share) * form.numbers(kind, t) for share, form in self.parts)

    def atoms(self) -> Tally | None:
        weights: dict[sp.Rational, sp.Rational] = defaultdict(lambda: sp.S.Zero)
        for share, form in self.parts:
            if not share.is_Rational or (atoms := form.atoms()) is None or len(atoms) > _MOST_ATOMS:
                return None
            for value, weight in atoms.weights().items():
                weights[value] += share * weight
        return Tally.of_weights(weights)

    def scaled(self, factor: sp.Expr) -> Form:
        return MixtureForm([(share, form.scaled(factor)) for share, form in self.parts])

    def beyond(self, level: sp.Expr, variable: Label, of_part: Beyond) -> Form:
        parts = enumerate(self.parts, 1)
        return MixtureForm([(share, of_part(form, level, variable.subscripted(str(k)))) for k, (share, form) in parts])

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        parts = enumerate(self.parts, 1)
        return sp.Add(*(share * form.capped_transform(cap, variable.subscripted(str(k))) for k, (share, form) in parts))


def independent_sum(forms: Sequence[Form]) -> Form:
    """The form of a sum. Terms with finitely many values are added up exactly."""
    terms = [term for form in forms for term in (form.terms if isinstance(form, SumForm) else [form])]
    finite = [(term, atoms) for term in terms if (atoms := term.atoms()) is not None]
    total = finite[0][1] if len(finite) > 1 else None
    for _, atoms in finite[1:]:
        total = total.plus(atoms) if total is not None and len(total) * len(atoms) <= _MOST_ATOMS else None
    if total is not None and (len(finite) == len(terms) or len(total) <= LARGEST_WRITTEN_SAMPLE):
        merged = ConstantForm(total.value(0)) if len(total) == 1 else SampleForm(total)
        terms = [merged, *(term for term in terms if term not in dict(finite))]
    return SumForm(terms) if terms[1:] else terms[0]


class SumForm(Form):
    def __init__(self, terms: Sequence[Form]) -> None:
        # A constant only shifts the rest, so it comes first.
        self.terms = sorted(terms, key=lambda form: not isinstance(form, ConstantForm))
        supports = [form.support for form in terms]
        support = Support(
            sp.Add(*(part.lowest for part in supports)),
            sp.Add(*(part.highest for part in supports)),
            all(part.integer for part in supports),
            any(part.has_density for part in supports),
        )
        super().__init__(sp.Mul(*(form.transform(S) for form in terms)), support)

    def atom(self) -> sp.Expr:
        return sp.Mul(*(form.atom() for form in self.terms))

    def _without(self, place: int) -> Form:
        rest = [*self.terms[:place], *self.terms[place + 1 :]]
        return SumForm(rest) if rest[1:] else rest[0]

    @computed_once
    def _shifts(self) -> tuple[dict[sp.Rational, sp.Rational], Form] | None:
        """The values and weights of the one term that has few, and the sum of the other terms."""
        found = [(atoms, place) for place, term in enumerate(self.terms) if (atoms := term.atoms()) is not None]
        if len(found) != 1 or len(found[0][0]) > LARGEST_WRITTEN_SAMPLE:
            return None
        return found[0][0].weights(), self._without(found[0][1])

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        if isinstance(first := self.terms[0], ConstantForm):
            return delayed(self._without(0).tail, first.value, t, quick)
        if self._shifts is not None:
            weights, rest = self._shifts
            # Shifted copies of a closed form are exact, but those of an inversion would each cost one.
            if not rest.tail(t, quick).has(TimeFunction, Mass):
                return sp.Add(*(weight * delayed(rest.tail, x, t, quick) for x, weight in weights.items()))
        return super().tail(t, quick)

    def numbers(self, kind: str, t: Array) -> Array:
        if not self.support.integer or self._shifts is None:
            return super().numbers(kind, t)
        (weights, rest), before = self._shifts, float(kind == "sf")
        shifted = np.subtract.outer(t, [float(x) for x in weights])
        values = np.where(shifted < 0, before, rest.numbers(kind, np.maximum(shifted, 0)))
        return values @ [float(weight) for weight in weights.values()]

    def resolution(self) -> tuple[float, float]:
        return self._shifts[1].resolution() if self.support.integer and self._shifts else super().resolution()

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return sp.Mul(*(form.pgf(z) for form in self.terms))

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        if self._shifts is None or (not k.is_Integer and self._shifts[1].mass_at(k, quick).has(Mass)):
            return super().mass_at(k, quick)
        weights, rest = self._shifts
        shifts = [(x, weight) for x, weight in weights.items() if (k < x) is not sp.true]
        return sp.Add(*(sp.Piecewise((0, k < x), (weight * rest.mass_at(k - x, quick), True)) for x, weight in shifts))

    def scaled(self, factor: sp.Expr) -> Form:
        return super().scaled(factor) if self.support.integer else SumForm([x.scaled(factor) for x in self.terms])

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        first, rest = self.terms[0], self._without(0)
        if not isinstance(first, ConstantForm) or (first.value < cap) is not sp.true:
            return super().capped_transform(cap, variable)
        return first.transform.body * rest.capped_transform(cap - first.value, variable.primed())


class CappedForm(Form):
    """min(X, cap), for a positive cap."""

    def __init__(self, transform: Definition, form: Form, cap: sp.Expr) -> None:
        self.form, self.cap, old = form, cap, form.support
        integer = old.integer and bool(cap.is_integer)
        super().__init__(
            transform, Support(sp.Min(old.lowest, cap), sp.Min(old.highest, cap), integer, old.has_density)
        )

    def atom(self) -> sp.Expr:
        return self.form.atom()

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return sp.Piecewise((self.form.tail(t, quick), t < self.cap), (0, True))

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return sp.Piecewise((self.form.density(t, quick), t < self.cap), (0, True))

    def quantile(self, p: sp.Expr) -> sp.Expr | None:
        quantile = self.form.quantile(p)
        return None if quantile is None else sp.Min(quantile, self.cap, evaluate=False)

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        at_cap = at_time(self.form.tail, self.cap - 1, quick)
        below = 0 if (k >= self.cap) is sp.true else self.form.mass_at(k, quick)
        return sp.Piecewise((below, k < self.cap), (at_cap, sp.Eq(k, self.cap)), (0, True))

    def numbers(self, kind: str, t: Array) -> Array:
        if not self.support.integer:
            return super().numbers(kind, t)
        cap = float(self.cap)
        beyond = (t == cap) * self.form.numbers("sf", np.array(cap - 1)) if kind == "pmf" else float(kind == "cdf")
        return np.where(t < cap, self.form.numbers(kind, np.where(t < cap, t, 0)), beyond)

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        return self.form.capped_transform(sp.Min(cap, self.cap), variable.primed())


class ExcessForm(ContinuousForm):
    """The stationary excess, whose density is P(X > t)/E X."""

    def __init__(self, transform: Definition, form: Form, mean: sp.Expr) -> None:
        self._form, self._mean = form, mean
        super().__init__(transform, Support(highest=form.support.highest))

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return self._form.tail(t, quick) / self._mean


class CompoundForm(Form):
    """The sum of a random number of copies."""

    def __init__(self, transform: Definition, size: Form, count: Form, conditions: tuple[sp.Basic, ...]) -> None:
        self.size, self.count = size, count
        each, number = size.support, count.support
        highest = sp.S.Zero if 0 in (each.highest, number.highest) else each.highest * number.highest
        support = Support(
            each.lowest * number.lowest, sp.oo if highest.has(sp.oo) else highest, each.integer, each.has_density
        )
        super().__init__(transform, support, conditions)

    def atom(self) -> sp.Expr:
        empty = self.size.atom()
        if empty != 0:
            return self.count.pgf(empty)
        if self.count.support.integer:
            return self.count.mass_at(empty)
        # An abstract size is positive, but an abstract count may be 0.
        names = sp.ordered(part.args[0] for part in self.count.transform.written_out.atoms(AbstractTransform))
        chances = (Label(f"P({name.text} = 0)", rf"\mathbb{{P}}({name.tex} = 0)") for name in dict.fromkeys(names))
        return sp.Mul(*(chance.symbol(nonnegative=True) for chance in chances))

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.count.pgf(self.size.pgf(z))


class CountForm(Form):
    """A law that is given by its generating function."""

    is_count = True

    def __init__(self, generating: Generating, conditions: tuple[sp.Basic, ...]) -> None:
        self._generating = generating
        super().__init__(generating.transform, Support.discrete(), conditions)

    @computed_once
    def _in_lowest_terms(self) -> sp.Expr:
        """A queue's generating function is 0/0 at 1 as derived, and a rational one need not be."""
        formula = self._generating.written_out
        if rational_degree(formula, S) is None:
            return formula
        short = shortened(formula)
        sums = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.denom(short)))
        return with_signs_normalised(
            short, (*self._conditions, *(x < 0 for x in sums if x.is_Add and x.subs(S, 0).is_negative))
        )

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return replace(self._in_lowest_terms, {S: z})


class ArrivalsForm(CountForm):
    """The number of Poisson arrivals during X."""

    def __init__(self, generating: Generating, time: Form, rate: sp.Expr, conditions: tuple[sp.Basic, ...]) -> None:
        self.time, self.rate = time, rate
        super().__init__(generating, conditions)

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        point, s = Local("q", "q"), Bound("x0", finite=True)
        is_plain = quick and not any(isinstance(part, Binder) for part in parts_behind(self.time.transform(point)))
        if not is_plain or (transform := for_numbers(self.time.transform(point))).has(Where):
            return super().mass_at(k, quick)
        # The point stays behind a name: SymPy takes longer to put an exponential in than the inversion takes.
        return Mass(Where(transform, (point, self.rate * (1 - sp.exp(-s, evaluate=False)))), s, k)
