"""A law with one of its parameters drawn from another law."""

from functools import partial

import sympy as sp

from symq.errors import ParameterError, SymqError, UnsupportedError
from symq.formulas.exponential_terms import exponential_terms
from symq.infinity.growth import Asymptotics
from symq.kinds.aggregates.nodes import Integration, Summation
from symq.kinds.aggregates.ranges import Segment, beside, infimum, segments, steps_in, zero_of_line
from symq.language.abstract import Abstract
from symq.language.definitions import Definition, S
from symq.language.nodes import Node, replace
from symq.language.notation import Label, user_label
from symq.probability.exactly import Exactly
from symq.probability.forms.base import ContinuousForm, Form, Support
from symq.probability.forms.combined import MixtureForm
from symq.probability.forms.densities import T
from symq.probability.forms.derived import MixedForm
from symq.probability.operations import cited, counted, of_variable, title
from symq.probability.parameters import Checks, shown
from symq.probability.statement import Law, Statement
from symq.probability.substitution import symbols_for

_MOST_ATOMS, _MOST_STEPS = 5000, 2


class Drawn(sp.Symbol):
    """A parameter that has been drawn. It is no longer the user's symbol of that name."""


def drawn(law: Law, symbol: object, mixing: Law) -> tuple[Law, Drawn]:
    """The law in a symbol of its own for the parameter, and that symbol."""
    found, *others = symbols_for(law.origin, symbol, "mixed")
    if others or found not in law.origin.symbols:
        raise ParameterError(f"mixed: {symbol!r} is not the name of just one parameter of the law")
    own = Drawn(found.name, **found.assumptions0)
    while own in mixing.origin.symbols | (law.origin.symbols - {found}):
        own = Drawn(own.name + "'", **own.assumptions0)
    return law.subs({found: own}), own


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
    whole = sp.Dummy(x.name, integer=True, positive=True)
    is_count = part.form.is_count or (over.form.is_count and law.subs({x: whole}).statement.form.is_count)
    support = Support(
        _least(old.lowest, x, over.form.support, otherwise=sp.S.Zero),
        -_least(-old.highest, x, over.form.support, otherwise=-sp.oo),
        is_count,
        old.has_density or (not is_count and over.form.support.has_density),
    )
    form = MixedForm(transform, part.form, mean_of, support, checks.conditions)
    return counted(Statement(transform, form, checks.conditions, variable, f"a mixture of {title(part)}"), [part])


def _least(formula: sp.Expr, x: Drawn, values: Support, otherwise: sp.Expr) -> sp.Expr:
    y = sp.Dummy("y", positive=True)
    return infimum(Segment(replace(formula, {x: y}), y, values.lowest, values.highest), otherwise)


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
        while over.mass_at(low) == 0:
            low += 1
        mass = over.mass_at(k, quick=any(peak.is_number for peak in over.peaks))
        return level + Summation(replace(formula - level, {x: k}) * mass, k, low, high, letter, *over.peaks)
    formula = formula.rewrite([sp.Min, sp.Max, sp.Abs], sp.Piecewise) if steps_in(formula, x) else formula
    if (masses := _atoms_beside_the_density(over)) is None:
        return _by_parts(formula, x, over)
    y = sp.Dummy("y", positive=True)
    term, density = replace(formula - level, {x: y}), over.density(y, False)
    whole = Integration(density, y, low, high) if density.has(sp.Piecewise) else None
    stretches = segments(whole) if isinstance(whole, Integration) else [Segment(density, y, low, high)]
    spread = [_integral(term * replace(part, {own: y}), y, a, b, letter, over.peaks) for part, own, a, b in stretches]
    return sp.Add(level, *spread, *(mass * (replace(formula, {x: at}) - level) for at, mass in masses.items()))


def _integral(term: sp.Expr, y: sp.Symbol, low: sp.Expr, high: sp.Expr, letter: Label, peaks: list[sp.Expr]) -> sp.Expr:
    """A step that moves with the time becomes a limit. Inside the integral, it would be lost from the density."""
    if not (moving := [step for step in sp.ordered(steps_in(term, y)) if step.has(T)]):
        return Integration(term, y, low, high, letter, *peaks)
    step = moving[0]
    line, below = sp.fraction(sp.together(step.lhs - step.rhs)) if step.is_Relational else (step, sp.S.One)
    if len(moving) > _MOST_STEPS or not below.is_positive or (place := zero_of_line(line, y)) is None:
        raise UnsupportedError("symq cannot tell where this formula jumps")
    before, after = (replace(term, {step: step.func(side * line.diff(y), 0)}) for side in (-1, 1))
    over = partial(_integral, y=y, letter=letter, peaks=peaks)
    return sp.Piecewise(
        (over(after, low=low, high=high), place < low),
        (over(before, low=low, high=place) + over(after, low=place, high=high), place < high),
        (over(before, low=low, high=high), True),
    )


def _by_parts(formula: sp.Expr, x: Drawn, over: Form) -> sp.Expr:
    """f(c) + ∫ P(Θ > y) df(y) above c, less ∫ P(Θ ≤ y) df(y) below it. f must be continuous from the left."""
    jumps = _jumps(formula, x)
    if jumps is None or any(place.has(T) or reaching != 0 for place, (reaching, _) in jumps.items()):
        raise UnsupportedError(f"symq cannot average what may jump in {x} over a mixing law whose atoms are not known")
    low, high, letter, y = over.support.lowest, over.support.highest, user_label(x.name), sp.Dummy("y", positive=True)
    formula = formula if jumps else sp.together(formula)
    if (start := replace(formula, {x: low})).has(sp.nan, sp.zoo):
        start = Asymptotics(replace(formula, {x: low + 1 / y}), y).limit()
    # At the end of its range a law may degenerate, as an exponential one does at the rate 0.
    is_proper = start is not None and (not formula.has(S) or start.subs(S, 0) == 1)
    anchor = low if is_proper else low + 1 if high is sp.oo else (low + high) / 2
    slope, tail = replace(formula.diff(x), {x: y}), over.tail(y, False)
    total = (start if is_proper else replace(formula, {x: anchor})) + Integration(slope * tail, y, anchor, high, letter)
    for place, (_, leaving) in jumps.items():
        chance = replace(tail, {y: place})
        total += leaving * sp.Piecewise((0, place < low), (chance - 1, place < anchor), (chance, True))
    return total - Integration(slope * (1 - tail), y, low, anchor, letter)


def _jumps(formula: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, tuple[sp.Expr, sp.Expr]] | None:
    """What a formula gains on reaching each place where its cases change, and on leaving it. No two places may meet."""
    steps = steps_in(formula, x)
    places: set[sp.Expr] = {zero_of_line(step.lhs - step.rhs, x) if step.is_Relational else None for step in steps}
    if None in places or (len(places) > 1 and sp.Tuple(*places).free_symbols):
        return None
    values = {place: replace(formula, {x: place}) for place in places if not place.is_negative}
    return {at: (f - beside(formula, x, at, -1), beside(formula, x, at, 1) - f) for at, f in values.items()}


def _atoms_beside_the_density(form: Form) -> dict[sp.Expr, sp.Expr] | None:
    """An atom at τ puts a delay e^{−τs} into the transform, and a jump into the tail."""
    if isinstance(form, ContinuousForm):
        return {}
    if not form.support.has_density or form.transform.written_out.has(Abstract):
        return None
    masses = {sp.S.Zero: form.atom()}
    if Asymptotics(form.transform.written_out, S).has_delays:
        if (tail := form.tail(T, False)).has(Node) or (jumps := _jumps(tail, T)) is None:
            return None
        masses = {place: -sum(gains) for place, gains in jumps.items()} | masses
    return {place: mass for place, mass in masses.items() if mass != 0}


def _require_range(law: Law, x: Drawn, over: Form, checks: Checks) -> None:
    """Every condition of the law must hold for every value that is drawn. Where symbols leave that open, it stays."""
    low, high = over.support.lowest, over.support.highest
    outside = f"the mixing law takes values from {shown(low)} to {shown(high)}, which are not all allowed for {x}"
    if x.is_integer and not over.support.integer:
        raise ParameterError(f"{x} is an integer, so its mixing law must be on the integers")
    if (reached := _atoms_beside_the_density(over)) is None:
        # Where the atoms are not known, the ends are taken to be values too.
        reached = dict.fromkeys([high, low] if low != 0 or over.atom() != 0 else [high])
    for value in (end for end in reached if end is not sp.oo):
        try:
            for condition in law.subs({x: value}).statement.conditions:
                checks.require(condition, outside)
        except SymqError as error:
            raise ParameterError(f"{outside}: {error}") from None
    for condition in law.statement.conditions:
        for relation in _throughout(condition, x, over.support) if condition.has(x) else [condition]:
            checks.require(relation, f"{outside}: it needs {shown(condition)}")


def _throughout(condition: sp.Basic, x: Drawn, values: Support) -> list[sp.Basic]:
    """What makes a condition hold for all x between the ends."""
    if not isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return [sp.false]
    low, high = values.lowest, values.highest
    margin, y = sp.together(condition.gts - condition.lts), sp.Dummy("y", positive=True)
    inside = replace(margin, {x: low + y if high is sp.oo else (low + high * y) / (1 + y)})
    above, below = sp.fraction(sp.together(inside))
    if not (below.is_positive or below.is_negative) or not above.is_polynomial(y):
        if margin.has(sp.Min, sp.Max) or (least := _least(margin, x, values, otherwise=sp.nan)) is sp.nan:
            raise UnsupportedError(f"symq cannot tell whether {shown(condition)} holds for every {x} that is drawn")
        return [least >= 0]
    polynomial = sp.Poly(above if below.is_positive else -above, y)
    if not polynomial.free_symbols_in_domain:
        rational = sp.Poly([c if c.is_Rational else sp.Rational(c.evalf(40)) for c in polynomial.all_coeffs()], y)
        return [sp.S(rational.eval(1) >= 0 and rational.count_roots(0) == int(rational.eval(0) == 0))]
    # By Descartes' rule this suffices, and for a condition that is linear in x it is needed too.
    return [sp.factor(weight) >= 0 for weight in polynomial.all_coeffs()]
