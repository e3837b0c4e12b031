"""New laws from old. Each states its transform in terms of the old one's, so the steps and conditions carry over."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.kinds.samples.nodes import SampleTransform
from symq.language.abstract import Abstract, AbstractTransform, TruncatedTransform
from symq.language.definitions import Definition, MomentsOf, S, named, unfold
from symq.language.generating import Generating
from symq.language.nodes import Node
from symq.language.notation import Label, label
from symq.probability.exactly import if_finite
from symq.probability.forms.base import Form
from symq.probability.forms.combined import ArrivalsForm, CappedForm, CompoundForm, ExcessForm, independent_sum
from symq.probability.forms.discrete import ConstantForm, SampleForm
from symq.probability.parameters import Checks
from symq.probability.statement import Statement

_UNNAMED = label("X")


def added(terms: Sequence[Statement], variable: Label = _UNNAMED) -> Statement:
    transform = Definition(sp.Mul(*(term.transform(S) for term in terms)))
    total = Statement(transform, independent_sum([term.form for term in terms]), Checks(*terms).conditions, variable)
    if not _is_count(total, terms):
        return total

    def product() -> sp.Expr:
        return sp.Mul(*(cited(term)(-sp.log(S)) for term in terms))

    return total.with_generating(Generating(product, variable, "The counts are independent."))


def counted(law: Statement, parts: Sequence[Statement]) -> Statement:
    return law.as_count() if _is_count(law, parts) else law


def _is_count(law: Statement, parts: Sequence[Statement]) -> bool:
    """What is made from a count is stated as a count, if it is on the integers too."""
    return law.form.support.integer and any(part.generating for part in parts)


def scaled(law: Statement, factor: sp.Expr, checks: Checks) -> Statement:
    variable = law.variable.subscripted("s")
    transform = _stated(variable, cited(law)(factor * S), "Scaling a variable scales the argument.")
    form = law.form.scaled(factor) if factor != 0 else ConstantForm(factor)
    transform = transform if factor != 0 else form.transform
    return counted(Statement(transform, form, checks.conditions, variable, _of("a multiple", law)), [law])


def excess(law: Statement) -> Statement:
    checks, (mean, finite) = Checks(law), if_finite(law.form.moment(1))
    if mean in (0, sp.oo):
        raise ParameterError(f"the excess needs a positive, finite mean, not {mean}")
    checks.require(finite, "")
    whole, below, variable = cited(law), mean, law.variable.subscripted("e")
    if whole.name is not None and not _is_anonymous(law):
        # Cited by its moments, so that the mean below the line is the one in the expansion above it.
        whole, below = Definition(whole(S), namer=MomentsOf(law.variable)), named(law.variable.moment(1), mean)
    transform = _stated(variable, (1 - whole(S)) / (below * S), f"The stationary excess{of_variable(law)}.")
    return Statement(
        transform, ExcessForm(transform, law.form, mean), checks.conditions, variable, _of("the excess", law)
    )


def capped(law: Statement, cap: sp.Expr, checks: Checks) -> Statement:
    form, variable = law.form, law.variable.subscripted("c")
    require_whole(law, "a cap")
    if (form.support.highest <= cap) is sp.true:
        return replace(law, conditions=checks.conditions, series=None, family=None)
    if (cap <= form.support.lowest) is sp.true:
        form = ConstantForm(cap)
    elif cap.is_Rational and (atoms := form.atoms()) is not None:
        form = SampleForm(atoms.capped(cap))
    else:
        form = CappedForm(Definition(form.capped_transform(cap, law.variable)), form, cap)
    reason = f"The capped transform{of_variable(law)}, integrated by parts."
    transform = _stated(variable, form.transform(S), reason)
    result = Statement(transform, form, checks.conditions, variable, f"{title(law)} with a cap")
    return result if transform.written_out.has(Node) else counted(result, [law])


def compound(size: Statement, count: Statement) -> Statement:
    if not can_count(count.form):
        raise ParameterError("the count must be a law on the integers, such as Poisson(3), or a General")
    unused = label("M" if "N" in size.variable.text else "N")
    number = unused if _is_anonymous(count) else count.variable
    if count.generating and not _is_anonymous(count):
        generating = count.generating
    else:
        is_long = count.form.transform.written_out.has(SampleTransform)
        pgf = count.transform(-sp.log(S)) if is_long or count.transform.name else count.form.pgf(S)
        generating = Generating(pgf, number, f"The generating function of {number.text}.")
    variable, conditions = label("S", number), Checks(size, count).conditions
    reason = f"A sum of {number.text} independent copies{of_variable(size)}."
    transform = _stated(variable, generating(cited(size)(S)), reason)
    form = CompoundForm(transform, size.form, count.form, conditions)
    total = Statement(transform, form, conditions, variable, _of("a random sum", size))
    return counted(total, [size, count])


def arrivals(time: Statement, rate: sp.Expr, checks: Checks) -> Statement:
    variable = label("A", time.variable) if not _is_anonymous(time) else label("A")
    reason = f"Given the length{of_variable(time)}, the number of arrivals is Poisson."
    generating, form = arrivals_during(time, rate, variable, reason, checks.conditions)
    description = f"the arrivals during {title(time)}"
    return Statement(generating.transform, form, checks.conditions, variable, description, generating=generating)


def arrivals_during(
    time: Statement, rate: sp.Expr, variable: Label, reason: str, conditions: tuple[sp.Basic, ...]
) -> tuple[Generating, Form]:
    """The number of Poisson arrivals in an independent time has the time's transform at rate · (1 − z)."""
    if rate == 0:
        return Generating(sp.S.One, variable, "Nothing arrives."), ConstantForm(rate)
    generating = Generating(cited(time)(sp.Mul(rate, 1 - S, evaluate=rate == 1)), variable, reason)
    return generating, ArrivalsForm(generating, time.form, unfold(rate), conditions)


def require_whole(law: Statement, need: str) -> None:
    if law.transform.written_out.has(TruncatedTransform):
        raise UnsupportedError(f"{need} needs the whole distribution, and this one is known only by its moments")


def can_count(form: Form) -> bool:
    """An abstract law may stand for a count, and so may a sum of their whole multiples."""
    return form.support.integer or all(
        type(part) is AbstractTransform and (part.point / S).is_integer
        for part, _ in (factor.as_base_exp() for factor in sp.Mul.make_args(form.transform.written_out))
    )


def _is_anonymous(law: Statement) -> bool:
    """X is the letter of a law with no name, but a user may have chosen it too."""
    return law.variable == _UNNAMED and law.description != "X" and not isinstance(law.transform.body, Abstract)


def cited(law: Statement) -> Definition:
    """A law with no name is written out, since several may meet in one derivation. A count goes by its G(z)."""
    if _is_anonymous(law):
        return law.transform
    return law.generating.transform if law.generating else law.named_transform


def of_variable(law: Statement) -> str:
    return "" if _is_anonymous(law) else f" of {law.variable.text}"


def _stated(variable: Label, body: sp.Expr, reason: str) -> Definition:
    return Definition(body, variable.transform(), reason)


def title(law: Statement) -> str:
    return law.description or law.variable.text


def _of(what: str, law: Statement) -> str:
    return f"{what} of {title(law)}" if law.description or not _is_anonymous(law) else what
