"""A law with one of its parameters drawn from another law."""

from functools import partial

import sympy as sp

from symq.errors import ParameterError, SymqError, UnsupportedError
from symq.formulas.exponential_terms import exponential_terms
from symq.infinity.growth import Asymptotics
from symq.kinds.aggregates.nodes import Integration, Summation
from symq.language.abstract import Abstract
from symq.language.definitions import Definition, S
from symq.language.nodes import Node, replace
from symq.language.notation import user_label
from symq.language.zero.decision import is_zero
from symq.probability.exactly import Exactly
from symq.probability.forms.base import Form, Support
from symq.probability.forms.combined import MixtureForm
from symq.probability.forms.densities import T, integral_of
from symq.probability.forms.derived import MixedForm
from symq.probability.operations import cited, counted, of_variable, title
from symq.probability.parameters import Checks, shown
from symq.probability.statement import Law, Statement

_MOST_ATOMS = 5000


class Drawn(sp.Symbol):
    """A parameter that has been drawn. It is no longer the user's symbol of that name."""


def drawn(law: Law, symbol: object, mixing: Law) -> tuple[Law, Drawn]:
    """The law in a symbol of its own for the parameter, and that symbol."""
    found = [x for x in law.origin.symbols if x == symbol or (isinstance(symbol, str) and x.name == symbol)]
    if len(found) != 1:
        present = ", ".join(sorted(map(str, law.origin.symbols))) or "none"
        raise ParameterError(f"mixed: {symbol!r} matches no one symbol of the law (the symbols are: {present})")
    own = Drawn(found[0].name, **found[0].assumptions0)
    while own in mixing.origin.symbols | (law.origin.symbols - set(found)):
        own = Drawn(own.name + "'", **own.assumptions0)
    return law.subs({found[0]: own}), own


def mixed(law: Law, x: Drawn, mixing: Law) -> Statement:
    part, over, old = law.statement, mixing.statement, law.statement.form.support
    checks = Checks(over)
    if (over.series or Exactly(over.conditions)).is_defective(over.transform):
        raise ParameterError(f"the mixing law may be infinite, and {x} may not: mix over its given_finite()")
    _require_range(law, x, over.form, checks)
    mean_of = partial(_mean, x=x, over=over)
    variable = part.variable.subscripted("m")
    reason = f"Average over {x.name}, with the law{of_variable(over) or ' that it is drawn from'}."
    transform = Definition(mean_of(part.transform.written_out), variable.transform(), reason)
    # A constant that is a symbol may stand for a count, but once it is drawn it has the mixing law.
    is_count = part.form.is_count or (old.integer and over.form.is_count)
    support = Support(
        sp.S.Zero if old.lowest.has(x) else old.lowest,
        sp.oo if old.highest.has(x) else old.highest,
        is_count,
        old.has_density or (not is_count and over.form.support.has_density),
    )
    form = MixedForm(transform, part.form, x, mean_of, support, checks.conditions)
    return counted(Statement(transform, form, checks.conditions, variable, f"a mixture of {title(part)}"), [part])


def _mean(formula: sp.Expr, x: Drawn, over: Statement) -> sp.Expr:
    """E f(Θ). For terms θⁿ e^{−θψ} it is read from the transform of Θ, which need only be named."""
    if not formula.has(x):
        return formula
    if (terms := exponential_terms(formula, x)) is not None:
        return sp.Add(*(weight * _tilted_moment(over, n, rate) for weight, n, rate in terms))
    return _integrated(formula, x, over.form)


def _tilted_moment(over: Statement, order: int, rate: sp.Expr) -> sp.Expr:
    """E Θⁿ e^{−rate·Θ}."""
    if rate == 0:
        return over.form.moment(order)
    if order == 0:
        return cited(over)(rate)
    return (-1) ** order * replace(over.transform.written_out.diff(S, order), {S: rate})


def _integrated(formula: sp.Expr, x: Drawn, over: Form) -> sp.Expr:
    """Each way gives exactly 1 for a formula that is 1, as a transform is at 0."""
    low, high, letter = over.support.lowest, over.support.highest, user_label(x.name)
    if isinstance(over, MixtureForm):
        return sp.Add(*(share * _integrated(formula, x, form) for share, form in over.parts))
    if (atoms := over.atoms()) is not None:
        if len(atoms) > _MOST_ATOMS:
            raise UnsupportedError(f"mixed writes a term for each value, and takes at most {_MOST_ATOMS:,} of them")
        return sp.Add(*(weight * replace(formula, {x: value}) for value, weight in atoms.weights().items()))
    if low == high:
        return replace(formula, {x: low})
    level = sp.Integer(formula.has(S))
    if over.is_count:
        k = sp.Dummy("k", integer=True, nonnegative=True)
        return level + Summation(replace(formula - level, {x: k}) * over.mass_at(k), k, low, high, letter)
    y = sp.Dummy("y", positive=True)
    if not _has_no_atom_past_zero(over):
        return _by_parts(sp.together(formula), x, over)
    atom, spread = over.atom(), replace(formula - level, {x: y}) * over.density(y, False)
    at_zero = atom * (replace(formula, {x: sp.S.Zero}) - level) if atom != 0 else 0
    return level + at_zero + Integration(spread, y, low, high, letter)


def _by_parts(formula: sp.Expr, x: Drawn, over: Form) -> sp.Expr:
    """f(c) + ∫ f′(y) P(Θ > y) dy above c, less ∫ f′(y) P(Θ ≤ y) dy below it. This holds for any law and any c."""
    if any(step.has(x) for step in formula.atoms(sp.Rel, sp.floor, sp.ceiling, sp.Heaviside, sp.sign)):
        raise UnsupportedError(f"symq cannot average what may jump in {x} over a mixing law that may have atoms")
    low, high, letter, y = over.support.lowest, over.support.highest, user_label(x.name), sp.Dummy("y", positive=True)
    start = replace(formula, {x: low})
    # At the end of its range a law may degenerate, as an exponential one does at the rate 0.
    is_proper = not start.has(sp.nan, sp.zoo) and (not formula.has(S) or start.subs(S, 0) == 1)
    anchor = low if is_proper else low + 1 if high is sp.oo else (low + high) / 2
    slope, tail = replace(formula.diff(x), {x: y}), over.tail(y, False)
    above = Integration(slope * tail, y, anchor, high, letter)
    return replace(formula, {x: anchor}) + above - Integration(slope * (1 - tail), y, low, anchor, letter)


def _has_no_atom_past_zero(form: Form) -> bool:
    """An atom at τ puts a delay e^{−τs} into the transform, and takes its mass from the density."""
    if form.is_tabulated or not form.support.has_density:
        return form.is_tabulated
    if form.transform.written_out.has(Abstract):
        return False
    if not Asymptotics(form.transform.written_out, S).has_delays:
        return True
    density, low, high = form.density(T, False), form.support.lowest, form.support.highest
    return not density.has(Node) and bool(is_zero(integral_of(density, low, high, sp.S.Zero) + form.atom() - 1))


def _require_range(law: Law, x: Drawn, over: Form, checks: Checks) -> None:
    """Every condition of the law must hold for every value that is drawn. Where symbols leave that open, it stays."""
    low, high = over.support.lowest, over.support.highest
    outside = f"the mixing law takes values from {shown(low)} to {shown(high)}, which are not all allowed for {x}"
    if x.is_integer and not over.support.integer:
        raise ParameterError(f"{x} is an integer, so its mixing law must be on the integers")
    # Without a density, the ends are values too.
    reached = [low, high] if not over.support.has_density else [sp.S.Zero] * (over.atom() != 0)
    for value in (end for end in reached if end is not sp.oo):
        try:
            for condition in law.subs({x: value}).statement.conditions:
                checks.require(condition, outside)
        except SymqError as error:
            raise ParameterError(f"{outside}: {error}") from None
    for condition in law.statement.conditions:
        for relation in _throughout(condition, x, low, high) if condition.has(x) else [condition]:
            checks.require(relation, f"{outside}: it needs {shown(condition)}")


def _throughout(condition: sp.Basic, x: Drawn, low: sp.Expr, high: sp.Expr) -> list[sp.Basic]:
    """What makes a condition hold for all x between the ends."""
    if not isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return [sp.false]
    margin, y = sp.together(condition.gts - condition.lts), sp.Dummy("y", positive=True)
    inside = replace(margin, {x: low + y if high is sp.oo else (low + high * y) / (1 + y)})
    above, below = sp.fraction(sp.together(inside))
    if not (below.is_positive or below.is_negative) or not above.is_polynomial(y):
        raise UnsupportedError(f"symq cannot tell whether {shown(condition)} holds for every {x} that is drawn")
    polynomial = sp.Poly(above if below.is_positive else -above, y)
    if not polynomial.free_symbols_in_domain:
        rational = sp.Poly([c if c.is_Rational else sp.Rational(c.evalf(40)) for c in polynomial.all_coeffs()], y)
        return [sp.S(rational.eval(1) >= 0 and rational.count_roots(0) == int(rational.eval(0) == 0))]
    # By Descartes' rule this suffices, and for a condition that is linear in x it is needed too.
    return [sp.factor(weight) >= 0 for weight in polynomial.all_coeffs()]
