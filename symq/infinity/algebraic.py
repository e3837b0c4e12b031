"""The algebraic part of an expression in s, and a bound on its degree. Both guide the search for waves.

With kinks, an inversion finds a fast wave only if it starts near 0, has the period of a known delay, or comes from a
pole or branch point of this algebraic part.
"""

from itertools import count

import sympy as sp

from symq.infinity.rules import algebraic_part, degree_of
from symq.language.nodes import Local, Where

_ALGEBRA = (sp.Add, sp.Mul, sp.log, sp.atan, Where, sp.Tuple)


def degree_bound(expr: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The most factors in s that any term multiplies together, or oo if it holds any other function of s.

    A sum of terms of low degree has no peak that is not also seen from far away.
    """
    return _degree(expr, {s: sp.S.One}, expr.free_symbols - {s})


def _degree(expr: sp.Basic, done: dict[sp.Basic, sp.Expr], parameters: set[sp.Symbol]) -> sp.Expr:
    if expr.is_Rational:
        return sp.S.Zero
    if expr not in done:
        done[expr] = _new_degree(expr, done, parameters)
    return done[expr]


def _new_degree(expr: sp.Basic, done: dict[sp.Basic, sp.Expr], parameters: set[sp.Symbol]) -> sp.Expr:
    def of(part: sp.Basic, *variables: sp.Symbol) -> sp.Expr:
        return _degree(part, symbols() | dict.fromkeys(variables, sp.S.One) if variables else done, parameters)

    def symbols() -> dict[sp.Basic, sp.Expr]:
        return {x: degree for x, degree in done.items() if x.is_Symbol}

    if isinstance(expr, Where):
        inner = symbols()
        for name, value in expr.definitions:
            inner[name] = _degree(value, inner, parameters)
        return _degree(expr.body, inner, parameters)
    if (own := degree_of(expr, of, parameters)) is not None:
        return own
    degrees = [of(arg) for arg in expr.args]
    if all(degree is sp.S.Zero for degree in degrees):
        return sp.S.Zero
    if expr.is_Add:
        return largest_degree(degrees)
    if expr.is_Mul or isinstance(expr, sp.log):
        return sp.oo if _is_unbounded(degrees) else sum(degrees, sp.S.Zero)
    if expr.is_Pow and degrees[0] is not sp.oo and degrees[1] is sp.S.Zero and expr.exp.free_symbols <= parameters:
        return degrees[0] * (abs(expr.exp) if expr.exp.is_Number else sp.Abs(expr.exp, evaluate=False))
    return sp.oo


def largest_degree(degrees: list[sp.Expr]) -> sp.Expr:
    """At least the largest. What holds symbols is added, since comparing it is slow."""
    if _is_unbounded(degrees):
        return sp.oo
    numbers, others = zip(*(degree.as_coeff_Add() for degree in degrees))
    return sum(set(others), max(numbers, key=float))


def _is_unbounded(degrees: list[sp.Expr]) -> bool:
    return any(degree is sp.oo for degree in degrees)


def skeleton(expr: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The expression with its algebra in s kept, and a different constant for each other function of s.

    It has no delays, so it shows the resonances that they hide.
    """
    constants = (sp.Rational(1, 3 + 2 * k) for k in count())
    done: dict[sp.Basic, sp.Basic] = {}

    def varies(part: sp.Basic) -> bool:
        return any(x == s or isinstance(x, Local) for x in part.free_symbols)

    def visit(part: sp.Basic) -> sp.Basic:
        if part not in done:
            if part.is_Atom or not (isinstance(part, sp.Tuple) or varies(part)):
                done[part] = part
            elif (own := algebraic_part(part, visit)) is not None:
                done[part] = own
            elif isinstance(part, _ALGEBRA) or (part.is_Pow and not varies(part.exp)):
                done[part] = part.func(*map(visit, part.args))
            else:
                done[part] = next(constants)
        return done[part]

    return visit(expr)
