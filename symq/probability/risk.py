"""A law beyond a level, and a law given that it is positive or finite."""

from dataclasses import replace as changed
from functools import partial

import sympy as sp

from symq.errors import AccuracyError, ParameterError
from symq.evaluation.functions import approximate
from symq.formulas.exponential_terms import exponential_terms
from symq.formulas.tidying.shortening import shortened
from symq.kinds.aggregates.nodes import Integration, Summation
from symq.kinds.coefficients.nodes import MassAbove
from symq.kinds.inversions.nodes import Tail
from symq.kinds.laplace_integrals.nodes import UnboundedIntegral
from symq.kinds.samples.nodes import Sample, SampleTail
from symq.language.definitions import Definition, S, Tuning, named
from symq.language.generating import Generating
from symq.language.nodes import Node, replace
from symq.language.notation import Label
from symq.language.zero.decision import is_zero
from symq.probability.exactly import Exactly
from symq.probability.forms.base import Form, at_time
from symq.probability.forms.combined import CountForm
from symq.probability.forms.densities import T, integral_of
from symq.probability.forms.derived import BeyondForm, PositiveForm
from symq.probability.forms.discrete import LARGEST_WRITTEN_SAMPLE, ConstantForm, SampleForm
from symq.probability.operations import cited, counted, of_variable, require_whole, title
from symq.probability.parameters import Checks
from symq.probability.statement import Statement

_MOST_MASSES_SUBTRACTED, _HIGHEST_POWER = 12, 30
_SMOOTH_ERROR, _LEAST_CHANCE_IN_ERRORS = 1e-10, 1000
_NO_QUADRATURE = (Node, sp.RootSum, sp.sin, sp.cos, sp.floor)
"""A tail with these is no plain falling function, and its integrals are better had from the transform."""


def beyond(law: Statement, level: sp.Expr, checks: Checks) -> Statement:
    require_whole(law, "a level")
    if level == 0:
        return changed(law, conditions=checks.conditions, series=None, family=None)
    variable = law.variable.subscripted("b")
    form = _beyond(law.form, level, law.variable, checks.conditions)
    reason = f"The part{of_variable(law)} beyond the level, integrated by parts."
    transform = Definition(form.transform(S), variable.transform(), reason)
    result = Statement(transform, form, checks.conditions, variable, f"{title(law)} beyond a level")
    return counted(result, [law]) if form.support.integer and not transform.written_out.has(Node) else result


def _beyond(form: Form, level: sp.Expr, name: Label, conditions: tuple[sp.Basic, ...]) -> Form:
    if (form.support.highest <= level) is sp.true:
        return ConstantForm(sp.S.Zero)
    if level.is_Rational and (atoms := form.atoms()) is not None:
        return SampleForm(atoms.beyond(level))
    shorter = form.beyond(level, name, partial(_beyond, conditions=conditions))
    return shorter or BeyondForm(_from_the_tail(form, level, name), form, level, conditions)


def _from_the_tail(form: Form, level: sp.Expr, name: Label) -> Definition:
    """1 − s∫₀^∞ e^{−st} P(X > level + t) dt. Its moments are integrals of the far tail, and so keep their digits."""
    if (atoms := form.atoms()) is not None:
        above, tilted = (SampleTail(Sample(atoms), 0, rate, level) for rate in (0, S))
        quicker = (lambda: 1 - above + sp.exp(level * S) * tilted) if len(atoms) > LARGEST_WRITTEN_SAMPLE else None
        written = partial(SampleForm(atoms).mean_of, lambda x: sp.exp(-sp.Max(x - level, 0) * S))
        return Definition(written, tuning=Tuning(for_results=quicker))
    if form.is_count:
        return _from_the_steps(form, level, name)
    tail, highest = form.tail(T, quick=False), form.support.highest
    moved = replace(tail, {T: T + level})
    is_short = not any(part.exp.is_Integer and part.exp > _HIGHEST_POWER for part in moved.atoms(sp.Pow))
    if is_short and (terms := exponential_terms(moved, T)) is not None:
        return Definition(1 - S * sp.Add(*(c * sp.factorial(n) / (S + rate) ** (n + 1) for c, n, rate in terms)))
    if is_short and not tail.has(*_NO_QUADRATURE):
        # Unshifted, the tail is more likely to have moments in closed form.
        for_moments = 1 - S * sp.exp(level * S) * integral_of(tail, sp.Min(level, highest), highest, S)
        body = 1 - S * integral_of(moved, sp.S.Zero, sp.Max(highest - level, 0), S)
        return Definition(body, tuning=Tuning(for_series=lambda: for_moments))
    body = 1 - S * sp.exp(level * S) * Integration(
        sp.exp(-S * T) * Tail(form.transform(S), S, T, name), T, level, sp.oo
    )

    def for_series() -> sp.Expr:
        far = Tail(form.transform.written_out, S, T + level, name)
        return body if form.moment(1) is sp.oo else 1 - S * UnboundedIntegral(far, T, 0, sp.Tuple(), 0, S)

    return Definition(body, tuning=Tuning(for_series))


def _from_the_steps(form: Form, level: sp.Expr, name: Label) -> Definition:
    """The same integral for a count, whose tail is a staircase."""
    first, k = sp.ceiling(level), sp.Dummy("k", integer=True, nonnegative=True)
    delay, later = sp.exp((level - first) * S), at_time(form.tail, first + k, False)
    if level.is_number and later.free_symbols == {k} and exponential_terms(later, k) is None:
        later = MassAbove(form.transform.written_out, S, first + k)  # A far sum of special functions says less.
    total = Summation(sp.exp(-S * k) * later, k, 0, sp.oo)
    body = 1 - (1 - delay) * at_time(form.tail, first - 1, False) - delay * (1 - sp.exp(-S)) * total

    def for_series() -> sp.Expr:
        """A few exact masses give a closed form."""
        if first.is_Integer and first <= _MOST_MASSES_SUBTRACTED:
            exact = 1 + sp.exp(level * S) * (form.transform.written_out - form.capped_transform(level, name))
            return body if exact.has(Node) else exact
        return body

    return Definition(body, tuning=Tuning(for_series))


def given_positive(law: Statement) -> Statement:
    require_whole(law, "the chance of 0")
    checks, atom = Checks(law), law.form.atom()
    chance = _chance(shortened(1 - atom), "> 0", law, checks)
    variable, reason = law.variable.subscripted("+"), f"Take out the atom{of_variable(law)} at 0, and normalise."
    event = named(Label(f"P({law.variable.text} > 0)", rf"\mathbb{{P}}({law.variable.tex} > 0)"), chance)
    transform = Definition(1 - (1 - cited(law)(S)) / event, variable.transform(), reason)
    if (atoms := law.form.atoms()) is not None:
        form: Form = SampleForm(atoms.positive())
    else:
        form = PositiveForm(transform, law.form, chance, checks.conditions) if atom != 0 else law.form
    return counted(Statement(transform, form, checks.conditions, variable, f"{title(law)}, if positive"), [law])


def given_finite(law: Statement) -> Statement:
    checks = Checks(law)
    chance = _chance((law.series or Exactly(law.conditions)).at_zero(law.transform), "< ∞", law, checks)
    if chance == 1:
        return changed(law, family=None)
    variable, reason = law.variable.subscripted("f"), f"Divide by the mass{of_variable(law)}."
    event = named(Label(f"P({law.variable.text} < oo)", rf"\mathbb{{P}}({law.variable.tex} < \infty)"), chance)
    description = f"{title(law)}, if finite"
    if law.generating:
        generating = Generating(law.generating(S) / event, variable, reason)
        count = CountForm(generating, checks.conditions)
        return Statement(generating.transform, count, checks.conditions, variable, description, generating=generating)
    transform = Definition(cited(law)(S) / event, variable.transform(), reason)
    return Statement(
        transform, Form(transform, law.form.support, checks.conditions), checks.conditions, variable, description
    )


def _chance(chance: sp.Expr, event: str, law: Statement, checks: Checks) -> sp.Expr:
    message = f"{title(law)} {event} has probability 0, so nothing can be conditioned on it"
    number = approximate(chance) if chance.is_number else None
    if number is not None and chance.has(Node):
        # With kinks a far tail may have only absolute accuracy, and the division would magnify its error.
        error = law.form.resolution()[0]
        if error > _SMOOTH_ERROR and number < _LEAST_CHANCE_IN_ERRORS * error:
            raise AccuracyError(f"{title(law)} {event} is too rare, for a chance that is known only to {error:g}")
    if not number and is_zero(chance):
        raise ParameterError(message)
    if chance.free_symbols and not chance.has(Node):
        checks.require(chance > 0, message)
    return chance
