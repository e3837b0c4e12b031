"""The forms of mixtures, independent sums and the other laws that are made from laws."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symq.algebra.definitions import Definition, S
from symq.algebra.generating import Generating
from symq.algebra.lock import computed_once
from symq.algebra.nodes.abstract import AbstractTransform
from symq.algebra.nodes.base import replace
from symq.algebra.nodes.inversions import Inversion
from symq.algebra.notation import Label
from symq.numeric.runtime.arrays import Array
from symq.numeric.tally import Tally
from symq.probability.forms.base import Form, Support, at_time, delayed
from symq.probability.forms.discrete import LARGEST_WRITTEN_SAMPLE, ConstantForm, SampleForm

_MOST_ATOMS = 250_000

_LONGEST_DIRECT_CONVOLUTION = 2**16
_LONGEST_CONVOLUTION = 2**24
_CONVOLUTION_ERROR = 1e-13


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

    def mass_at(self, k: sp.Expr) -> sp.Expr:
        return self._mean_of(lambda form: form.mass_at(k))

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
        self.terms = sorted(terms, key=lambda form: not isinstance(form, ConstantForm))
        supports = [form.support for form in terms]
        support = Support(
            sp.Add(*(part.lowest for part in supports)),
            sp.Add(*(part.highest for part in supports)),
            all(part.integer for part in supports),
            any(part.has_density for part in supports),
        )
        super().__init__(sp.Mul(*(form.transform(S) for form in terms)), support)
        self._convolved = np.ones(1)

    def atom(self) -> sp.Expr:
        return sp.Mul(*(form.atom() for form in self.terms))

    @computed_once
    def _splits(self) -> list[tuple[Form, Form]]:
        """Each term, and the sum of the others."""
        others = ([*self.terms[:place], *self.terms[place + 1 :]] for place in range(len(self.terms)))
        return [(term, SumForm(rest) if rest[1:] else rest[0]) for term, rest in zip(self.terms, others)]

    @computed_once
    def _shifts(self) -> tuple[dict[sp.Rational, sp.Rational], Form] | None:
        """The values and weights of the one term that has few, and the sum of the other terms."""
        found = [(atoms, rest) for term, rest in self._splits if (atoms := term.atoms()) is not None]
        if len(found) != 1 or len(found[0][0]) > LARGEST_WRITTEN_SAMPLE:
            return None
        return found[0][0].weights(), found[0][1]

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        for term, rest in self._splits:
            if (tail := term.tail_plus(rest, t, quick)) is not None:
                return tail
        if self._shifts is not None:
            weights, rest = self._shifts
            # Shifted copies of a closed form are exact, but those of an inversion would each cost one.
            if not rest.tail(t, quick).has(Inversion):
                return sp.Add(*(weight * delayed(rest.tail, x, t, quick) for x, weight in weights.items()))
        return super().tail(t, quick)

    def numbers(self, kind: str, t: Array) -> Array:
        if not self.support.integer:
            return super().numbers(kind, t)
        if self._shifts is not None:
            weights, rest = self._shifts
            tail = sum(
                float(weight) * np.where(t < int(x), 1.0, rest.numbers("sf", np.maximum(t - int(x), 0)))
                for x, weight in weights.items()
            )
        elif (table := self._tails_up_to(np.max(t, initial=0))) is not None:
            tail = table[np.minimum(t, table.size - 1).astype(int)]
        else:
            return super().numbers(kind, t)
        return tail if kind == "sf" else 1 - tail

    def resolution(self) -> tuple[float, float]:
        if not self.support.integer:
            return super().resolution()
        errors, floors = zip(*(term.resolution() for term in self.terms))
        return sum(errors) + _CONVOLUTION_ERROR, max(floors)

    def _tails_up_to(self, largest: float) -> Array | None:
        """On the integers, P(X + Y > k) = P(X > k) + Σ P(X = j) P(Y > k − j), with no cancellation."""
        while self._convolved.size <= largest + 1 and self._convolved[-1] > 0:
            sizes = np.arange(max(64.0, 4.0 * self._convolved.size))
            if sizes.size > _LONGEST_CONVOLUTION:
                return None
            tail = self.terms[0].numbers("sf", sizes)
            for term in self.terms[1:]:
                tail = tail + _convolved(-np.diff(tail, prepend=1.0), term.numbers("sf", sizes))
            # What is known already has relative accuracy, which a Fourier transform would lose.
            self._convolved = np.append(self._convolved, tail[self._convolved.size :]) if sizes.size > 64 else tail
        return self._convolved

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return sp.Mul(*(form.pgf(z) for form in self.terms))

    def mass_at(self, k: sp.Expr) -> sp.Expr:
        if self._shifts is None or not k.is_Integer:
            return super().mass_at(k)
        weights, rest = self._shifts
        return sp.Add(*(weight * rest.mass_at(k - x) for x, weight in weights.items() if x <= k))

    def scaled(self, factor: sp.Expr) -> Form:
        return super().scaled(factor) if self.support.integer else SumForm([x.scaled(factor) for x in self.terms])

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        first, rest = self._splits[0]
        if not isinstance(first, ConstantForm) or (first.value < cap) is not sp.true:
            return super().capped_transform(cap, variable)
        return first.transform.body * rest.capped_transform(cap - first.value, variable.primed())


def _convolved(masses: Array, tail: Array) -> Array:
    if masses.size <= _LONGEST_DIRECT_CONVOLUTION:
        return np.convolve(np.trim_zeros(masses, "b") if masses.any() else masses[:1], tail)[: tail.size]
    total = np.fft.irfft(np.fft.rfft(masses, 2 * tail.size) * np.fft.rfft(tail, 2 * tail.size))[: tail.size]
    return np.where(total > _CONVOLUTION_ERROR / 100, total, 0.0)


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

    def mass_at(self, k: sp.Expr) -> sp.Expr:
        at_cap = at_time(self.form.tail, self.cap - 1, quick=False)
        below = 0 if (k >= self.cap) is sp.true else self.form.mass_at(k)
        return sp.Piecewise((below, k < self.cap), (at_cap, sp.Eq(k, self.cap)), (0, True))

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        return self.form.capped_transform(sp.Min(cap, self.cap), variable.primed())


class ExcessForm(Form):
    """The stationary excess, whose density is P(X > t)/E X."""

    def __init__(self, transform: Definition, form: Form, mean: sp.Expr) -> None:
        self._form, self._mean = form, mean
        super().__init__(transform, Support(highest=form.support.highest))

    def atom(self) -> sp.Expr:
        return sp.S.Zero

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

    def __init__(self, generating: Generating, conditions: tuple[sp.Basic, ...]) -> None:
        self._generating = generating
        super().__init__(generating.transform, Support.discrete(), conditions)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return replace(self._generating.written_out, {S: z})


class ArrivalsForm(CountForm):
    """The number of Poisson arrivals during X."""

    def __init__(self, generating: Generating, time: Form, rate: sp.Expr, conditions: tuple[sp.Basic, ...]) -> None:
        self.time, self.rate = time, rate
        super().__init__(generating, conditions)
