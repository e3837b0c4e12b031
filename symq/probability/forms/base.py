"""The general form, which derives everything from the transform. Its subclasses only know shorter ways."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from symq.errors import SymqError
from symq.evaluation.functions import NumPyFunction, approximate
from symq.evaluation.program import Request
from symq.evaluation.runtime.arrays import Array
from symq.formulas.exponential_terms import exponential_terms
from symq.formulas.partial_fractions import invert_rational, rational_degree
from symq.infinity.growth import limit_at_infinity
from symq.kinds.aggregates.nodes import Aggregate, terms_of, with_terms_written
from symq.kinds.coefficients.lattice_steps import steps_of
from symq.kinds.coefficients.nodes import Mass, MassAbove, MassUpTo
from symq.kinds.inversions.nodes import AFTER_ZERO, UNNAMED, Integrated, Tail
from symq.kinds.inversions.sample_jumps import tail_with_atoms
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral
from symq.kinds.laplace_integrals.partial_integrals import can_be_fitted
from symq.kinds.originals.limits_in_time import Restated, for_inversion, restated
from symq.kinds.originals.nodes import Evolving
from symq.kinds.originals.time_shifts import without_hidden_delay
from symq.kinds.samples.nodes import SampleTransform
from symq.kinds.samples.tally import Tally
from symq.language.definitions import Definition, S
from symq.language.lock import computed_once
from symq.language.nodes import replace, walk
from symq.language.notation import Label
from symq.probability.exactly import Exactly, if_finite
from symq.probability.forms.lattice import Lattice, capped_by_table

_LARGEST_WRITTEN_CAP, _LARGEST_IRRATIONAL_CAP, _LARGEST_SUMMED_CAP = 12, 30, 200
_OFF_THE_GRID = sp.Rational(3, 10**15)
"""A sample's values may lie this far from its grid, as seconds do once divided by 60."""
_NARROW = 0.02
_CUMULATIVE = ("cdf", "sf")
_TIME = sp.Dummy("t", positive=True)
Beyond = Callable[["Form", sp.Expr, Label], "Form"]


@dataclass(frozen=True)
class Support:
    """The law lies in [lowest, highest]. A law on the integers has no density."""

    lowest: sp.Expr = sp.S.Zero
    highest: sp.Expr = sp.oo
    integer: bool = False
    has_density: bool = True

    @classmethod
    def discrete(cls, lowest: sp.Expr = sp.S.Zero, highest: sp.Expr = sp.oo, integer: bool = True) -> "Support":
        return cls(lowest, highest, integer, has_density=False)


class Form:
    """Formulas in t hold for t ≥ 0. With `quick`, no time is spent on a closed form that numbers do not need."""

    is_tabulated = False
    """Whether the law has no atoms, and `numbers` come from a table instead of the formula."""

    def __init__(
        self,
        transform: Definition | sp.Expr,
        support: Support = Support(),
        conditions: tuple[sp.Basic, ...] = (),
        name: Label = UNNAMED,
    ) -> None:
        """With a `name`, a tail with no closed form prints as P(name > t), as it does in the formulas that cite it."""
        self.transform = transform if isinstance(transform, Definition) else Definition(transform)
        self.support, self._conditions, self._name = support, conditions, name
        self._functions: dict[str, NumPyFunction] = {}

    @computed_once
    def _exactly(self) -> Exactly:
        return Exactly(self._conditions)

    @computed_once
    def generating_function(self) -> Definition:
        return Definition(self.pgf(S))

    @computed_once
    def to_invert(self) -> sp.Expr:
        """The transform, in the form that is stable far up the line."""
        return for_inversion(self.transform(S)) if self._has_integrals else self.transform.written_out

    @computed_once
    def _has_integrals(self) -> bool:
        return self.transform.written_out.has(Integrated)

    @computed_once
    def _restated(self) -> Restated | None:
        """The transform in the limit of its integrals, where it has some that cancel against a growing factor."""
        return restated(self.transform) if self._has_integrals else None

    @property
    def delay(self) -> sp.Expr:
        """Up to this time the tail is simpler than after it, so a quantile is sought there first."""
        return self._restated.delay if self._restated else sp.S.Zero

    def moment(self, order: int) -> sp.Expr:
        return self._exactly.moment(self.transform, order)

    @computed_once
    def peaks(self) -> list[sp.Expr]:
        """The mean, if the law may lie so close to it that a sum or an integral must be told where to look."""
        with suppress(SymqError):
            mean = self.moment(1)
            reach = (mean - self.support.lowest) ** 2
            ratio = sp.expand_mul(if_finite(self.moment(2))[0] / reach) - mean**2 / reach
            if not ratio.has(sp.oo, sp.nan) and (ratio.free_symbols or float(approximate(ratio)) < _NARROW**2):
                return [sp.Rational(f"{approximate(mean):.15g}") if mean.is_number else mean]
        return []

    def atom(self) -> sp.Expr:
        """The mass at 0."""
        if self.support.integer:
            return self.mass_at(sp.S.Zero)
        atom = self._restated.atom(self._conditions) if self._restated else None
        return self._exactly.constant(limit_at_infinity(self.to_invert, S, self._conditions) if atom is None else atom)

    @computed_once
    def is_count(self) -> bool:
        """Whether the law is surely on the integers. A constant that is a symbol may count, but need not be whole."""
        if not self.support.integer:
            return False
        steps = (part.exp / S for part in walk(terms_of(self.transform.written_out)) if isinstance(part, sp.exp))
        return all(step.is_integer or step.has(S) for step in steps)

    @computed_once
    def _lattice(self) -> Lattice:
        return Lattice(self.transform, lambda: self.generating_function, self._exactly)

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        if self.is_count:
            return self._lattice.tail(t, quick)
        if self._restated and (tail := self._restated.tail(t, partial(tail_of, t=t, quick=quick))) is not None:
            return tail
        tail = tail_of(self.to_invert, t, quick)
        return Tail(tail.body, tail.variable, tail.time, self._name) if isinstance(tail, Tail) else tail

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        slope = -self.tail(t, quick).diff(t)
        at_zero = self._restated.density_at_zero(self._conditions) if self._restated else None
        return slope if at_zero is None else sp.Piecewise((at_zero, t <= 0), (slope, True))

    def formula(self, kind: str, t: sp.Symbol, quick: bool) -> sp.Expr:
        """The "sf", "cdf", "pdf" or "pmf"."""
        if kind in ("pdf", "pmf"):
            return self.density(t, quick) if kind == "pdf" else self.mass_at(t, quick)
        tail = self.tail(t, quick)
        return tail if kind == "sf" else MassUpTo(*tail.args) if isinstance(tail, MassAbove) else 1 - tail

    def compiled(self, kind: str) -> NumPyFunction:
        if kind not in self._functions:
            t = AFTER_ZERO if kind in _CUMULATIVE else sp.Dummy("t")
            self._functions[kind] = NumPyFunction(Request((t,), (self.formula(kind, t, quick=True),)))
        return self._functions[kind]

    def numbers(self, kind: str, t: Array) -> Array:
        """A `formula` at an array of finite t ≥ 0, which are whole for the "pmf"."""
        function = self.compiled(kind)
        if kind not in _CUMULATIVE or t.all() or not function.request.formulas[0].has(Tail, Aggregate):
            return function(t)
        # An inversion has no value at 0, and quadrature is slow to show that 1 less an integral is 0.
        values = np.full(t.shape, self._at_zero[kind])
        values[t > 0] = np.real(function(t[t > 0]))
        return values

    @computed_once
    def _at_zero(self) -> dict[str, float]:
        atom = self.atom()
        return {kind: float(x if x.is_Rational else approximate(x)) for kind, x in zip(_CUMULATIVE, (atom, 1 - atom))}

    def resolution(self) -> tuple[float, float]:
        """The absolute error of `numbers`, and the least tail that still has a right digit."""
        program = self.compiled("sf").program
        return program.absolute_error, program.smallest_tail

    def quantile(self, p: sp.Expr) -> sp.Expr | None:
        return None

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return replace(self.transform.written_out, {S: -sp.log(z)})

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        """P(X = k) for a whole k ≥ 0."""
        return self._lattice.mass(k, quick)

    def atoms(self) -> Tally | None:
        """The values and their weights, if they are finitely many numbers."""
        return None

    def scaled(self, factor: sp.Expr) -> "Form":
        """The law of factor · X, for a positive factor."""
        return Scaled(self, factor)

    def beyond(self, level: sp.Expr, variable: Label, of_part: Beyond) -> "Form | None":
        """The law of (X − level)⁺, if it follows from that of the parts. X prints as `variable`."""
        return None

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        """The transform of min(X, cap), which is 1 − s∫₀^cap e^{−st} P(X > t) dt. X prints as `variable`."""
        if self.is_count and (summed := self._capped_on_the_integers(cap)) is not None:
            return summed
        tail = invert_rational((1 - self.transform.written_out) / S, S, _TIME)
        if tail is not None and (terms := exponential_terms(tail, _TIME)) is not None:
            integrals = (c * sp.lowergamma(n + 1, (S + a) * cap) / (S + a) ** (n + 1) for c, n, a in terms)
            return 1 - S * sp.Add(*integrals)
        name = variable if self._name == UNNAMED else self._name
        if can_be_fitted(self.transform.written_out, has_steps=not self.support.has_density):
            return 1 - S * LaplaceIntegral(self._tail_to_fit(name), _TIME, sp.S.Zero, cap, S)
        return 1 - S * Integrated(Tail(self.transform(S), S, cap, name), 0, S)

    def _tail_to_fit(self, name: Label) -> sp.Expr:
        """Where it can be, it is one node, whose moments up to a cap are then one inversion each."""
        if self.to_invert.has(Evolving) and self.delay == 0:
            return Tail(self.to_invert, S, _TIME, name)
        tail = self.tail(_TIME, quick=True)
        return Tail(self.transform(S), S, _TIME, name) if isinstance(tail, Tail) and tail.time == _TIME else tail

    def _capped_on_the_integers(self, cap: sp.Expr) -> sp.Expr | None:
        lattice, count = self._lattice, sp.ceiling(cap) if cap.is_number else sp.oo
        if count > _LARGEST_WRITTEN_CAP and (closed := lattice.capped_in_closed_form(cap)) is not None:
            return closed
        can_tabulate = lattice.is_numeric and cap.is_Rational
        if count <= _LARGEST_SUMMED_CAP:
            last = self.mass_at(count - 1)
            # Many irrational masses make a formula that is slow to use, and many nodes a slower one.
            if not can_tabulate or last.is_Rational or (count <= _LARGEST_IRRATIONAL_CAP and not last.has(Mass)):
                masses = [self.mass_at(sp.Integer(k)) for k in range(count)]
                terms = (mass * sp.exp(-k * S) for k, mass in enumerate(masses))
                return sp.Add(*terms, (1 - sum(masses)) * sp.exp(-cap * S))
        return capped_by_table(self.numbers, cap) if can_tabulate else None


class ContinuousForm(Form):
    """A law that is known to have no atom, so that no limit need be taken."""

    def atom(self) -> sp.Expr:
        return sp.S.Zero


class Scaled(Form):
    """factor · X."""

    def __init__(self, form: Form, factor: sp.Expr) -> None:
        self.form, self.factor, old = form, factor, form.support
        integer = old.integer and bool(factor.is_integer)
        support = Support(
            factor * old.lowest, sp.oo if old.highest is sp.oo else factor * old.highest, integer, old.has_density
        )
        super().__init__(form.transform(factor * S), support)

    @property
    def delay(self) -> sp.Expr:
        return self.factor * self.form.delay

    def atom(self) -> sp.Expr:
        return self.form.atom()

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return at_time(self.form.tail, t / self.factor, quick)

    def density(self, t: sp.Symbol, quick: bool) -> sp.Expr:
        return at_time(self.form.density, t / self.factor, quick) / self.factor

    def formula(self, kind: str, t: sp.Symbol, quick: bool) -> sp.Expr:
        if kind != "cdf":
            return super().formula(kind, t, quick)
        return at_time(partial(self.form.formula, kind), t / self.factor, quick)

    def numbers(self, kind: str, t: Array) -> Array:
        factor = float(self.factor)
        if kind == "pmf":
            return np.where(t % factor, 0.0, self.form.numbers(kind, t // factor))
        if self.form.is_tabulated:
            return self.form.numbers(kind, t / factor) / (factor if kind == "pdf" else 1)
        if not self.form.support.integer:
            return super().numbers(kind, t)
        # The quotient may round to just before the jump that t is on.
        return self.form.numbers(kind, t / factor * (1 + 1e-15))

    def resolution(self) -> tuple[float, float]:
        return self.form.resolution()

    def quantile(self, p: sp.Expr) -> sp.Expr | None:
        quantile = self.form.quantile(p)
        return None if quantile is None else self.factor * quantile

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.form.pgf(z**self.factor)

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        count = k / self.factor
        if count.is_number:
            return self.form.mass_at(count, quick) if count.is_integer else sp.S.Zero
        return sp.Piecewise((self.form.mass_at(sp.floor(count), quick), sp.Eq(sp.floor(count), count)), (0, True))

    def scaled(self, factor: sp.Expr) -> Form:
        return self.form if factor * self.factor == 1 else Scaled(self.form, factor * self.factor)

    def beyond(self, level: sp.Expr, variable: Label, of_part: Beyond) -> Form:
        return of_part(self.form, level / self.factor, variable.primed()).scaled(self.factor)

    def capped_transform(self, cap: sp.Expr, variable: Label) -> sp.Expr:
        return replace(self.form.capped_transform(cap / self.factor, variable.primed()), {S: self.factor * S})


def tail_of(transform: sp.Expr, t: sp.Expr, quick: bool) -> sp.Expr:
    delay, rest = without_hidden_delay(transform, S)
    if delay != 0:
        return delayed(partial(tail_of, rest), delay, t, quick)
    written = with_terms_written(transform)
    may_close = not quick or rational_degree(written, S) is not None
    if may_close and (closed := invert_rational((1 - written) / S, S, t, quick)) is not None:
        return closed
    if (spacing := steps_of(transform, S).spacing()) is None:
        return tail_with_atoms(transform, S, t)
    # A law on a lattice is a count in another unit.
    steps = t / spacing * (1 + _OFF_THE_GRID if transform.has(SampleTransform) else 1)
    return MassAbove(replace(transform, {S: S / spacing}), S, steps)


def at_time(formula: Callable[[sp.Symbol, bool], sp.Expr], t: sp.Expr, quick: bool) -> sp.Expr:
    elapsed = sp.Dummy("t")
    return replace(formula(elapsed, quick), {elapsed: t})


def delayed(tail: Callable[[sp.Symbol, bool], sp.Expr], delay: sp.Expr, t: sp.Expr, quick: bool) -> sp.Expr:
    """The tail of a constant plus a variable."""
    return sp.Piecewise((1, t < delay), (at_time(tail, t - delay, quick), True))
