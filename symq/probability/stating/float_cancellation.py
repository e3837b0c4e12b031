"""Restores the cancellations that rounding takes from a formula typed with floats.

With 0.9 · 1.3 rounded, s − 0.9 + 1.17/(1.3 + s) is 1e-16 at 0, and a transform that divides by it is 0 there.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import sympy as sp

from symq.errors import SymqError
from symq.kinds.aggregates.nodes import Integration
from symq.kinds.roots.nodes import Root
from symq.language.definitions import Call, Definition, S
from symq.language.exact import exact
from symq.language.nodes import replace, walk
from symq.probability.exactly import Exactly

ROUNDING = 2e-14
_MOST_ORDERS = 6
_FAINT = 1e-10


def with_cancellations_restored(expr: sp.Expr, point: sp.Expr = S) -> sp.Expr:
    """The exact formula, with one term of each sum rescaled by a rounding error where the sum then cancels.

    Its argument is `point`, as `S` falls to 0.
    """
    exactly, done = Exactly(), {}

    def visit(part: sp.Basic) -> sp.Basic:
        if part.is_Atom:
            return part
        if part not in done:
            if isinstance(part, Call):
                own = point if part.point == S else S
                inner = part.definition.mapped(partial(_restored_if_a_formula, point=own))
                done[part] = inner(visit(part.point))
            else:
                new = replace(part, {arg: visit(arg) for arg in part.args})
                new = _restored_at_its_ends(new, point) if isinstance(new, Integration) else new
                new = _with_its_root_at_an_end(new, point, exactly) if isinstance(new, Root) else new
                is_open = new.is_Add and S in new.free_symbols
                done[part] = sp.Add(*_balanced(new.args, point, exactly)) if is_open else new
        return done[part]

    return visit(exact(expr))


def with_total_restored(parts: Sequence[sp.Expr], point: sp.Expr) -> list[sp.Expr]:
    """Exact formulas, with one of their terms rescaled by a rounding error if their total then cancels.

    A slow rate that was added to a fast one has lost digits, which only the other parts of the total still have.
    """
    terms = [(k, term) for k, part in enumerate(parts) for term in sp.Add.make_args(part) if term != 0]
    balanced = _balanced([term for _, term in terms], point, Exactly()) if terms else []
    return [sp.Add(*(new for (own, _), new in zip(terms, balanced) if own == k)) for k in range(len(parts))]


def _restored_if_a_formula(made: Any, point: sp.Expr) -> Any:
    return with_cancellations_restored(made, point) if isinstance(made, sp.Basic) else made


def without_faint_poles(transform: sp.Expr) -> sp.Expr:
    """The exact transform, less its principal part at each pole on s > 0 that only rounding has left.

    With a finite waiting room the powers of λ/(λ − s) cancel at s = λ, but not once their weights are rounded.
    """
    poles: list[sp.Rational] = []
    for divisor, zero in sorted(_positive_zeros(transform).items(), key=lambda item: item[1].q):
        # One pole may have been typed in two ways, as λ − s and 1 − s/λ.
        if twins := [pole for pole in poles if abs(zero / pole - 1) < ROUNDING]:
            transform = replace(transform, {divisor: divisor.diff(S) * (S - twins[0])})
        else:
            poles.append(zero)
    for pole in poles:
        with suppress(SymqError):
            lowest, coefficient = Exactly().leading(Definition(replace(transform, {S: pole * (1 + S)})))
            weights = {order: coefficient(order) for order in range(lowest, 0)}
            shares = [abs((weight / coefficient(0)).evalf()) for weight in weights.values()]
            if all(share.is_comparable and share < _FAINT for share in shares):
                transform -= sp.Add(*(weight * (S / pole - 1) ** order for order, weight in weights.items()))
    return transform


def _positive_zeros(transform: sp.Expr) -> dict[sp.Expr, sp.Rational]:
    """The linear divisors that vanish on s > 0, and where."""
    powers = (part for part in walk(Definition(transform).written_out) if part.is_Pow and part.exp.is_negative)
    lines = {power.base: power.base.as_coeff_Add() for power in sp.ordered(powers)}
    zeros = {base: -constant * S / rest for base, (constant, rest) in lines.items()}
    return {base: zero for base, zero in zeros.items() if zero.is_Rational and zero > 0}


def _restored_at_its_ends(integral: Integration, point: sp.Expr) -> sp.Expr:
    """An integrand may cancel at a limit, as a formula does at 0."""
    (body, x), held = integral.opened(), sp.Dummy("s")
    body = replace(body, {S: held, x: S})
    for end, inwards in ((integral.low, 1), (integral.high, -1)):
        start = replace(end, {S: replace(point, {S: sp.S.Zero})})
        if start.is_finite and not start.free_symbols:
            body = with_cancellations_restored(body, start + inwards * S)
    return integral.over(replace(body, {held: S, S: x}), x)


def _with_its_root_at_an_end(root: Root, point: sp.Expr, exactly: Exactly) -> sp.Expr:
    """An equation may vanish at an end of its interval, as Takács' does at 1. A term that holds `S` is rescaled."""
    (body, x), start = root.opened(), replace(point, {S: sp.S.Zero})
    terms = sp.Add.make_args(body)
    chosen = next((k for k, term in enumerate(terms) if S in term.free_symbols), None)
    if chosen is None:
        return root
    for end, inwards in ((root.low, 1), (root.high, -1)):
        with suppress(SymqError):
            beside = (replace(replace(term, {S: start}), {x: end + inwards * S}) for term in terms)
            values = [exactly.at_zero(Definition(term)) for term in beside] if end.is_finite else [sp.nan] * len(terms)
            error = sp.Add(*values) / values[chosen]
            if error.is_number and (size := abs(error.evalf())).is_comparable and 0 < size < ROUNDING:
                return root.func(body - error * terms[chosen], x, *root.args[2:])
    return root


def _balanced(terms: Sequence[sp.Expr], point: sp.Expr, exactly: Exactly) -> Sequence[sp.Expr]:
    try:
        series = [exactly.leading(Definition(replace(term, {S: point}))) for term in terms]
        scales = [sp.S.One] * len(terms)
        for order in range(lowest := min(low for low, _ in series), lowest + _MOST_ORDERS):
            parts = [scale * coefficient(order) for scale, (_, coefficient) in zip(scales, series)]
            residual = sp.Add(*parts)
            if residual.has(sp.oo, -sp.oo, sp.nan):
                break
            if sp.expand(residual) == 0:
                continue
            # Only a term that starts at this order can be changed without harm to the orders before it.
            errors = {k: sp.cancel(residual / parts[k]) for k, (low, _) in enumerate(series) if low == order}
            small = [k for k, error in errors.items() if error.is_number and abs(error.evalf()) < ROUNDING]
            if not small:
                break
            chosen = min(small, key=lambda k: sp.count_ops(terms[k]))
            scales[chosen] = 1 - errors[chosen]
    except SymqError:
        return terms
    return [scale * term for scale, term in zip(scales, terms)]
