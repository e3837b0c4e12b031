"""Every root of an equation is read as the inverse φ⁻¹(u(s)) of a function, which branches where φ′ = 0.

This is the smooth inverse-function schema of Flajolet and Sedgewick, Analytic Combinatorics, section VII.3.
"""

import math

import numpy as np
import sympy as sp

from symq.evaluation.runtime.arrays import Array
from symq.kinds.inverses.exponents import is_laplace_exponent
from symq.kinds.inverses.nodes import ConvexInverse, Inverse
from symq.language.nodes import Implicit, Ranged, replace, walk, without_where
from symq.series.expansion import Expansion
from symq.singularities import rules
from symq.singularities.arithmetic.balls import FloatBalls
from symq.singularities.graph.building import Bindings, GraphBuilder
from symq.singularities.graph.implicit_functions import ImplicitFunction
from symq.singularities.graph.vertices import Branch, Term, Vertex, X, inverse_at
from symq.singularities.regimes.parameter_sampling import ERROR_OF_A_DRAW, Known, in_floats

_MOST_STEPS = 80


@rules.precision.register
def _precision(node: Inverse) -> rules.Precision:
    return rules.Precision(math.inf)


@rules.vertex_of.register
def _of_an_exponent(node: Inverse, builder: GraphBuilder, bindings: Bindings) -> Term:
    if isinstance(node, ConvexInverse) or not set(builder.varying(node.body, bindings)) <= {node.variable}:
        return _of_any_root(node, builder, bindings)
    fixed = {x: bindings[x] for x in node.body.free_symbols if x in bindings}
    branch = Branch(builder.function_of(node.body, node.variable, fixed), node=Inverse)
    point = builder.read(node.point, bindings)
    return builder.graph.made("inverse", [point], branch) if isinstance(point, Vertex) else inverse_at(branch, point)


@rules.vertex_of.register
def _of_any_root(given: Implicit, builder: GraphBuilder, bindings: Bindings) -> Term:
    s = sp.Dummy("s")
    if not isinstance(node := builder.written_out(given, bindings, s), Implicit):
        return builder.function_of(node, s)
    expansion = Expansion(conditions=builder.conditions)
    start = expansion.formulas.finished(expansion.about_zero(node, s)[0])
    body, x = node.opened()
    inward = -1 if isinstance(node, Ranged) and start == node.high else 1
    return _as_inverse(builder, without_where(body - node.level), x, s, start, inward)


def _as_inverse(
    builder: GraphBuilder, equation: sp.Expr, x: sp.Symbol, s: sp.Symbol, start: sp.Expr, inward: int
) -> Term:
    """The root that is `start` at s = 0, as a function of the y with φ(y) = u(s)."""
    v, y = sp.Dummy("v"), sp.Dummy("y")
    free, u = _in_one_quantity(equation, x, s, v)

    def inverse(body: sp.Expr, variable: sp.Symbol, anchor: sp.Expr, side: int) -> Vertex:
        point = builder.function_of(u, s)
        is_exponent = anchor == 0 and side > 0 and is_laplace_exponent(body, variable)
        phi = builder.function_of(body, variable)
        branch = Branch(phi, node=Inverse) if is_exponent else Branch(phi, anchor, side)
        return builder.graph.made("inverse", [point], branch)

    if not (weight := free.diff(v)).has(v):
        return inverse(-free.subs(v, 0) / weight, x, start, inward)
    # As in Takács' equation, x and v may meet only in one line, and the equation be linear in x given that.
    lines = [part for part in walk(free) if part.is_Add and part.has(v) and part.has(x)]
    for line in (line for line in lines if not sp.Tuple(line.diff(x), line.diff(v)).has(x, v)):
        tilt = sp.cancel(line.diff(x) / line.diff(v))
        moved = replace(free, {line: sp.expand(line.subs(v, y - tilt * (x - start)))})
        if not moved.has(v) and not (weight := moved.diff(x)).has(x):
            root = -moved.subs(x, 0) / weight
            found = inverse(y - tilt * (root - start), y, u.subs(s, 0), -inward if tilt.is_negative else inward)
            return builder.graph.at(builder.function_of(root, y), found)
    solved = builder.functions[equation] = ImplicitFunction(builder, equation, x, s, start)
    return builder.graph.made("inverse", [X], Branch(solved.vertex, start, inward))


def _in_one_quantity(equation: sp.Expr, x: sp.Symbol, s: sp.Symbol, v: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The equation in x and v, and the function of s that v stands for."""
    found, pending = set(), [equation]
    while pending:
        part = pending.pop()
        if s not in part.free_symbols:
            continue
        is_wrapper = (part.is_Add or part.is_Mul) and sum(arg.has(s) for arg in part.args) == 1
        if x in part.free_symbols or is_wrapper:
            pending += part.args
        else:
            found.add(part)
    u = found.pop() if len(found) == 1 else s
    return replace(equation, {u: v}), u


@rules.at_draws.register
def _at_draws(node: Inverse, known: Known) -> Array:
    """The body is convex, so Newton's method falls to its largest root from the right."""
    symbols = {x: value for x, value in known.items() if x.is_Symbol}
    level, derivative = in_floats(node.point, known).values, node.body.diff(node.variable)
    x = np.ones(np.shape(level))
    for _ in range(_MOST_STEPS):
        here = symbols | {node.variable: FloatBalls.of(x)}
        value, error = in_floats(node.body, here)
        slope, gap = in_floats(derivative, here).values, value - level
        is_left = (x > 0) & ((slope <= 0) | (gap < -8 * error))
        is_found = ~is_left & (np.abs(gap) <= 8 * error + ERROR_OF_A_DRAW * np.abs(x * slope))
        x = np.where(is_left, 16 * x, np.where(slope > 0, x - gap / slope, np.nan))
        if np.all(is_found | np.isnan(x)):
            break
    return np.where(is_found, x, np.nan)
