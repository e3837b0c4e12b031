"""Reads the root of an equation that holds the variable."""

import sympy as sp

from symq.errors import UnsupportedError
from symq.kinds.roots.nodes import Crossing, Root, Supremum
from symq.language.nodes import replace
from symq.language.zero.decision import is_zero
from symq.language.zero.identities import proves_zero
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Divergent, Series
from symq.series.newton import ImplicitSeries, about_a_double_root, scaled_root
from symq.series.rules import Environment, SeriesReader, puiseux_series_of, series_of

_CLEARANCE = 1e-9
"""How far inside its interval a crossing must be."""


@series_of.register
def _read_root(expr: Root, reader: SeriesReader, scope: Environment) -> Reading:
    arithmetic, (equation, x) = reader.arithmetic, expr.opened()
    ends = [
        end if end.is_infinite else reader.centre(end, Environment(scope.bindings)) for end in (expr.low, expr.high)
    ]
    at_zero = reader.centre(equation, Environment(scope.bindings))
    margins = {}
    for end, other, direction in zip(ends, ends[::-1], (1, -1)):
        if end.is_finite is not False and (slope := _slope_at_a_zero(reader, at_zero, x, end, direction)) is not None:
            if is_zero(reader.closed(expr.at(end), scope)):
                continue  # It is a root for every s, and so not the one inside.
            branch = ImplicitSeries(reader, equation, x, scope, arithmetic.constant(end), direction)
            residual = branch.residual.trimmed()
            if residual.starts_singular():
                # Then the root is at this end if the equation does not change sign inside.
                margins[branch] = slope * at_zero.subs(x, other)
            else:
                margins[branch] = -slope * arithmetic.formula(residual[residual.low], named=False)
    # Where symbols leave it open, the root is taken to come in through the end, as it does in a stable queue.
    entering = {branch: arithmetic.is_nonnegative(margin) for branch, margin in margins.items()}
    candidates = [branch for branch, enters in entering.items() if enters]
    candidates = candidates or [branch for branch, enters in entering.items() if enters is None]
    if len(candidates) != 1:
        inside = arithmetic.constant(_evident(expr.func(at_zero, x, *ends, *expr.args[4:])))
        candidates = [ImplicitSeries(reader, equation, x, scope, inside)]
    elif entering[candidates[0]] is None:
        arithmetic.assumed.append(margins[candidates[0]])
    return candidates[0].reading()


def _evident(root: Root) -> sp.Expr:
    """At s = 0 a transform is 1 and an exponent 0. Either is the root if it solves the equation strictly inside."""
    for value in (sp.S.One, sp.S.Zero):
        is_inside = (value - root.low).is_extended_positive and (root.high - value).is_extended_positive
        if is_inside and proves_zero(root.at(value)):
            return value
    return root


def _slope_at_a_zero(
    reader: SeriesReader, function: sp.Expr, x: sp.Symbol, end: sp.Expr, direction: int
) -> sp.Expr | None:
    """The slope into the interval, if the function is 0 at this end and the slope is finite."""
    step = sp.Dummy("y")
    try:
        series = reader.about_zero(function.subs(x, end + direction * step), step)
        if series.low < 0 or not reader.ring.cancels([series[0]]):
            return None
        return reader.arithmetic.formula(series[1], named=False)
    except (Divergent, UnsupportedError):
        return None


@puiseux_series_of.register
def _read_double_root(node: Root, reader: SeriesReader, scope: Environment) -> Reading | None:
    """None unless the root starts as a double one at an end of its interval."""
    y = sp.Dummy("y")
    for end, inward in ((node.low, 1), (node.high, -1)):
        equation = None if end.is_infinite else node.at(end + inward * y)
        if equation is not None and (near := about_a_double_root(reader, equation, y, scope)) is not None:
            starts = [-near.b / near.a] if near.c == 0 else [near.root(1), near.root(-1)]
            signs = [sp.factor(start) for start in starts]
            inside = [start for start, sign in zip(starts, signs) if not sign.is_nonpositive]
            if near.c != 0 and (near.c / near.a).is_negative and (near.a.is_positive or near.a.is_negative):
                inside = [near.root(1 if near.a.is_positive else -1)]
            elif not all(sign.is_positive or sign.is_nonpositive for sign in signs) or len(inside) > 1:
                raise UnsupportedError(
                    f"symq cannot tell which way the root moves from {end}, where it is a double one"
                )
            if not inside:
                return None
            change = scaled_root(reader, equation, y, (near.order, 2 * near.order), inside[0], scope)
            step = reader.branches.multiply([reader.arithmetic.constant(sp.Integer(inward)), change])
            return reader.branches.add([reader.read(end, scope), step])
    return None


@puiseux_series_of.register
def _read_crossing(node: Crossing, reader: SeriesReader, scope: Environment) -> Series:
    """Inside its interval it is a root. At an end it has a kink, or runs away."""
    start = replace(node, {x: reader.centre(x, scope) for x in node.free_symbols if x in scope.bindings})
    if start.is_number and not start.has(sp.nan, sp.zoo):
        value, low, high = (complex(part).real for part in (start, *start.args[2:]))
        if low + _CLEARANCE < value < high - _CLEARANCE:
            return ImplicitSeries(reader, *node.opened(), scope, reader.arithmetic.constant(start))
    raise UnsupportedError(
        "symq can expand a quantile or a supremum only where it is attained strictly inside its interval, "
        "and needs numbers for the other symbols to tell"
    )


@puiseux_series_of.register
def _read_supremum(node: Supremum, reader: SeriesReader, scope: Environment) -> Reading:
    body, x = node.opened()
    return reader.read(body, scope.extended({x: _read_crossing(node.maximiser(), reader, scope)}))
