"""Recognises Laplace exponents by their terms. Their inverse has a quicker method than that of any convex function."""

import sympy as sp

from symq.errors import SymqError
from symq.formulas.special.entries import entry
from symq.kinds.inverses.nodes import Inverse
from symq.language.nodes import Transcendent, replace
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent


def is_laplace_exponent(phi: sp.Expr, x: sp.Symbol) -> bool:
    """True only if φ is 0 at 0, grows without bound, and has a completely monotone second derivative."""
    drift, grows = sp.S.Zero, False
    for weight, shape in _terms(phi, x):
        base, power = shape.as_base_exp()
        if shape == x:
            drift += weight
        elif base == x and weight.is_positive and (power - 1).is_positive and (2 - power).is_nonnegative:
            grows = True
        elif shape != 1 and not (
            _is_completely_monotone(shape, x) if weight.is_positive else weight.is_negative and _is_sublinear(shape, x)
        ):
            return False
    return bool((grows or drift.is_positive) and vanishes_at_zero(phi, x))


def rightmost_pole(transform: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Φ(q), if the transform is a multiple of 1/(φ − q) for a Laplace exponent φ and a q ≥ 0."""
    base, power = transform.as_independent(x, as_Add=False)[1].as_base_exp()
    if power != -1 or not base.is_Add:
        return None
    try:
        expansion = Expansion()
        series = expansion.about_zero(base, x)
        level = -expansion.formulas.finished(series[0])
    except (SymqError, Divergent):
        return None
    is_such = series.low >= 0 and level.is_nonnegative and is_laplace_exponent(base + level, x)
    return Inverse(base + level, x, level) if is_such else None


def vanishes_at_zero(phi: sp.Expr, x: sp.Symbol) -> bool:
    if (value := value_at(phi, x, sp.S.Zero)) is not sp.nan:
        return value == 0
    try:
        return Expansion().about_zero(phi, x).trimmed(below=1).low > 0
    except (SymqError, Divergent):
        return False


def value_at(expr: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """The value at a point, tidied enough to show most of those that are 0."""
    value = replace(expr, {x: point})
    known = {part: part.derivative_at_zero(0) for part in value.atoms(Transcendent) if part.point == 0}
    return sp.cancel(sp.expand_power_base(replace(value, known)))


def _terms(expr: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each weight and its function of x, with nested sums multiplied out."""
    weight, shape = expr.as_independent(x, as_Add=False)
    if not shape.is_Add:
        return [(weight, shape)]
    return [(weight * inner, part) for term in shape.args for inner, part in _terms(term, x)]


def _is_completely_monotone(shape: sp.Expr, x: sp.Symbol) -> bool:
    if shape.is_Mul:
        return _is_uniform(shape * x, x) or all(_is_completely_monotone(factor, x) for factor in shape.args)
    if isinstance(shape, sp.exp):
        return _is_rising_line(-shape.exp, x)
    if entry(shape).is_completely_monotone:
        return not any(arg.has(x) for arg in shape.args[:-1]) and _is_rising_line(shape.args[-1], x)
    base, power = shape.as_base_exp()
    if power.is_positive and not power.has(x):
        base, power = 1 / base, -power
    return bool(power.is_negative and not power.has(x) and _is_rising_line(base, x))


def _is_uniform(difference: sp.Expr, x: sp.Symbol) -> bool:
    """Whether this is e^{−ax} − e^{−bx} with 0 ≤ a < b, which is x times a multiple of a uniform law's transform."""
    terms = sorted(sp.Add.make_args(difference), key=lambda term: term.could_extract_minus_sign())
    if len(terms) != 2 or not all(term == 1 or isinstance(term, sp.exp) for term in (terms[0], -terms[1])):
        return False
    a, b = (sp.S.Zero if term == 1 else sp.expand(-term.exp / x) for term in (terms[0], -terms[1]))
    return bool(not (a.has(x) or b.has(x)) and a.is_nonnegative and (b - a).is_positive)


def _is_sublinear(shape: sp.Expr, x: sp.Symbol) -> bool:
    """Whether this is a logarithm, a root or a hyperbola that has a completely monotone slope."""
    base, power = shape.as_base_exp()
    if power.is_positive and (1 - power).is_positive:
        return not power.has(x) and _is_rising_line(base, x)
    return _is_rising_line(shape.args[0] if isinstance(shape, sp.log) else x / shape, x)


def _is_rising_line(line: sp.Expr, x: sp.Symbol) -> bool:
    slope = line.diff(x)
    return bool(not slope.has(x) and slope.is_positive and line.subs(x, 0).is_nonnegative)
