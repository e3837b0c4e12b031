"""Takes a square root out of a transform that is even in it, and so is not singular at its branch point.

Such are the sojourn time under processor sharing, and the time to leave an interval. Left of the branch point the root
is imaginary, and the search cannot follow it. But cosh(by) and sinh(by)/(by) are entire functions of y².
"""

from collections import defaultdict
from fractions import Fraction

import sympy as sp

from symq.language.definitions import S
from symq.language.nodes import Implicit, Node, replace, walk
from symq.language.size import cost
from symq.language.slack import factored, outer_atoms
from symq.singularities.rules import Unreadable

ExponentialSum = dict[sp.Expr, sp.Expr]
"""The sum of weight · e^{by}, as the weight for each b. A weight is a polynomial in y."""

_LONGEST, _ROUNDING = 400, 1e-14
_Y = sp.Dummy("y")


def without_even_roots(expr: sp.Expr, is_exact: bool) -> sp.Expr | None:
    """None if the formula is even in no square root."""
    if cost(expr) > _LONGEST:
        return None
    expr = expr if is_exact else replace(expr, {x: _unrounded(x) for x in expr.atoms(sp.Rational)})
    expr = given = replace(expr, {x: x.doit() for x in walk(expr) if isinstance(x, Implicit) and x.has(S)})
    radicals = [x for x in walk(expr) if x.is_Pow and (2 * x.exp).is_odd and x.has(S)]
    for square in sp.ordered({x.base for x in radicals}):
        in_y = replace(expr, {x: _Y ** (2 * x.exp) for x in radicals if x.base == square})
        if _seems_even(in_y, square):
            expr = _without_y(in_y, square)
    return None if expr == given else expr


def _without_y(even: sp.Expr, square: sp.Expr) -> sp.Expr:
    """Each part that is even by itself is taken by itself, as the laws in a sum or a mixture are."""
    if not even.has(_Y):
        return even
    if all(_seems_even(arg, square) for arg in even.args if arg.has(_Y)) and even.args:
        return even.func(*(_without_y(arg, square) for arg in even.args))
    others, own = even.as_independent(_Y, as_Add=False)
    return others * _even_part(own, square)


def _unrounded(number: sp.Rational) -> sp.Rational:
    """A product of floats is rounded, as 0.7 · 3 is to 2.0999999999999996, and that spoils the symmetry."""
    simple = sp.Rational(Fraction(number.p, number.q).limit_denominator(10**7))
    return simple if abs(simple - number) <= _ROUNDING * abs(number) else number


def _seems_even(formula: sp.Expr, square: sp.Expr) -> bool:
    """By numbers, which spare most formulas the algebra. False unless it is rational in y and in exponentials."""
    atoms = outer_atoms(formula)
    atoms = [x for atom in atoms for x in (outer_atoms(atom.exp) if isinstance(atom, sp.exp) else [atom])]
    if any(atom.has(_Y) for atom in atoms):
        return False
    unknowns = sp.ordered({S, *formula.atoms(Node), *square.atoms(Node)})
    point = {x: sp.Float(0.3 + 1 / (k + 7), 30) for k, x in enumerate(unknowns)}
    root = sp.sqrt(square.xreplace(point))
    one, other = (formula.xreplace(point | {_Y: y}).evalf(30) for y in (root, -root))
    return bool((abs(one - other) - 1e-10 * abs(one)).is_negative)


def _even_part(formula: sp.Expr, square: sp.Expr) -> sp.Expr:
    """If N/D is even, it is the ratio of the even parts of N and D, and that of their odd parts."""
    growths = [atom for atom in outer_atoms(formula) if atom.has(_Y)]
    names, exponents = [sp.Dummy() for _ in growths], [_split(x.exp, square) for x in growths]
    named = replace(formula, {x: sp.exp(a) * name for x, name, (a, _) in zip(growths, names, exponents)})

    def by_rate(polynomial: sp.Expr) -> ExponentialSum:
        found: ExponentialSum = defaultdict(int)
        for powers, weight in sp.Poly(polynomial, _Y, *names).terms():
            found[sp.cancel(sp.Add(*(n * b for n, (_, b) in zip(powers[1:], exponents))))] += weight * _Y ** powers[0]
        return found

    above, below = map(by_rate, sp.fraction(sp.together(named)))
    if not _is_even(above, below, square):
        raise Unreadable("a square root seems to cancel, and algebra cannot show that it does: give exact numbers")
    centre = sp.Add(*below) / len(below)
    tops, bottoms = (_parts(side, centre, square) for side in (above, below))
    return next(factored(top / bottom) for top, bottom in zip(tops, bottoms) if bottom != 0)


def _is_even(above: ExponentialSum, below: ExponentialSum, square: sp.Expr) -> bool:
    """Whether N(y) D(−y) − N(−y) D(y) is 0, term by term."""
    gaps: ExponentialSum = defaultdict(int)
    for b, top in above.items():
        for c, bottom in below.items():
            term = top * replace(bottom, {_Y: -_Y})
            gaps[sp.cancel(b - c)] += term
            gaps[sp.cancel(c - b)] -= replace(term, {_Y: -_Y})
    return all(_split(gap, square) == (0, 0) for gap in gaps.values())


def _parts(terms: ExponentialSum, centre: sp.Expr, square: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The u and v with e^{−centre · y} times the sum = u + vy."""
    even = odd = sp.S.Zero
    for b, weight in terms.items():
        (p, q), rate = _split(weight, square), sp.cancel(b - centre)
        z = sp.cancel(rate**2 * square / 4)
        cosh, sinh = (sp.hyper([], [k * sp.S.Half], z) if z != 0 else 1 for k in (1, 3))
        even, odd = even + p * cosh + q * rate * square * sinh, odd + q * cosh + p * rate * sinh
    return factored(even), factored(odd)


def _split(rational: sp.Expr, square: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The a and b with a + by for its value."""
    above, below = sp.fraction(sp.together(rational))
    mirror = replace(below, {_Y: -_Y})

    def part(polynomial: sp.Expr, parity: int) -> sp.Expr:
        terms = sp.Poly(polynomial * mirror, _Y).terms()
        return sp.Add(*(weight * square ** (k // 2) for (k,), weight in terms if k % 2 == parity))

    return sp.cancel(part(above, 0) / part(below, 0)), sp.cancel(part(above, 1) / part(below, 0))
