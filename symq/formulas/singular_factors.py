"""The parts of a formula at whose zeros it may be singular, however little weight they have."""

import sympy as sp

from symq.errors import SymqError
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.originals.nodes import Evolving
from symq.kinds.special.nodes import LogNormalTransform, ScaledExpint
from symq.language.nodes import Binder, Transcendent, replace, walk, without_where
from symq.series.branch_points import in_basic_functions, is_known, singular_points
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent


def singular_factors(expr: sp.Expr, s: sp.Symbol) -> list[sp.Expr]:
    """Each is 0 or singular at a pole or branch point that the formula shows. The formula itself may not be."""
    pending, seen = [without_where(expr)], set()
    divisors: set[sp.Expr] = set()
    others: set[sp.Expr] = set()
    while pending:
        part = pending.pop()
        if part in seen or s not in part.free_symbols or isinstance(part, sp.Piecewise):
            continue
        seen.add(part)
        if isinstance(part, sp.Function) and (basic := in_basic_functions(part)) != part:
            pending.append(basic)
            continue
        pending += () if isinstance(part, Binder) else part.args
        factors = (x.base if x.is_Pow else x for base in _critical(part) for x in sp.Mul.make_args(base))
        found = divisors if part.is_Pow and part.exp.is_Integer else others
        found.update(x for x in factors if s in x.free_symbols and not isinstance(x, sp.exp | sp.gamma))
    return list(sp.ordered(others | {x for x in divisors - others if not _is_removable(expr, s, x)}))


def shows_its_singularities(expr: sp.Expr, s: sp.Symbol) -> bool:
    """Whether `singular_factors` knows every function of s in the formula."""
    functions = (in_basic_functions(part) for part in walk(expr) if part.is_Function and s in part.free_symbols)
    return all(is_known(part) for function in functions for part in function.atoms(sp.Function))


def power_of_growth(expr: sp.Expr, s: sp.Symbol) -> int | None:
    """A bound on the order of the pole at 0, for a function of s and Φ(s) that is plainly analytic right of 0.

    The root Φ of a Laplace exponent maps that half-plane into itself. None says nothing.
    """
    roots = [x for x in walk(expr) if type(x) is Inverse and x.point == s and s not in x.body.free_symbols]

    def stays_right(part: sp.Basic) -> bool:
        terms = [term.as_independent(s, as_Add=False) for term in sp.Add.make_args(part)]
        return all(weight.is_positive and rest in (1, s, *roots) for weight, rest in terms)

    def is_analytic(part: sp.Basic) -> bool:
        if s not in part.free_symbols or part in (s, *roots):
            return True
        if part.is_Add or part.is_Mul or isinstance(part, sp.exp):
            return all(map(is_analytic, part.args))
        if part.is_Pow and s not in part.exp.free_symbols:
            return is_analytic(part.base) if part.exp.is_Integer and part.exp > 0 else stays_right(part.base)
        if isinstance(part, Evolving | Transcendent):
            return stays_right(part.point)
        return isinstance(part, sp.log) and stays_right(part.args[0])

    powers = [(x.base, x.exp) for x in walk(expr) if x.is_Pow and x.exp.is_Integer and x.exp < 0]
    orders = [max((-int(power) for other, power in powers if other == base), default=0) for base in (s, *roots)]
    return sum(orders) if roots and any(orders[:1]) and is_analytic(expr) else None


def _is_removable(expr: sp.Expr, s: sp.Symbol, divisor: sp.Expr) -> bool:
    """Whether algebra shows that the formula is finite at the zero of a linear divisor."""
    if (slope := divisor.diff(s)).has(s) or not slope.is_nonzero:
        return False
    try:
        return Expansion().about_zero(replace(expr, {s: s - divisor.subs(s, 0) / slope}), s).low >= 0
    except (SymqError, Divergent):
        return False


def _critical(part: sp.Basic) -> list[sp.Expr]:
    if part.is_Pow:
        return [] if part.exp.is_Integer and part.exp > 0 else [part.base]
    if isinstance(part, Binder):
        return [part]
    # Of the poles of Γ, that at 0 lies furthest right.
    if isinstance(part, sp.log | sp.gamma | sp.loggamma | sp.polygamma | ScaledExpint | LogNormalTransform):
        return [part.args[-1]]
    if isinstance(part, sp.LambertW):
        return [1 + sp.E * part.args[0]]
    points = (singular_points(part) if isinstance(part, sp.Function) else None) or {}
    return [part.args[-1] ** 2 + 1] if sp.I in points else [part.args[-1] - point for point in points]
