"""Finds the parts of a transform that wind round 0, where the formula as typed is not the function that is meant.

A root or a logarithm of such a part jumps, although a transform is analytic. And a denominator that winds has a zero,
which the numerator cancels only as well as its floats allow.

Each base is followed through about 200 points, with trial values for any symbols, as in the argument principle. One
that winds is restated by its factors, or as an integral of f′/f. So √(s² + s³) can differ from SymPy's principal value.
"""

import numpy as np
import sympy as sp

from symq.errors import SymqError, UnsupportedError
from symq.evaluation.functions import NumPyFunction
from symq.evaluation.program import Request
from symq.evaluation.runtime.arrays import Array
from symq.formulas.partial_fractions import rational_degree
from symq.kinds.aggregates.nodes import Integration, Multiplication, Summation
from symq.language.abstract import Abstract
from symq.language.definitions import Definition, S, unfold
from symq.language.exact import trial_points
from symq.language.nodes import Bound, Local, Node, TimeFunction, replace, walk
from symq.language.notation import user_label
from symq.probability.exactly import Exactly

_UP_THE_AXIS = np.append(1e-9, np.geomspace(1e-6, 1e7, 200) * (0.01 + 1j))
_ANGLES = np.sort(np.append(np.geomspace(1e-6, 1, 40), np.linspace(0, np.pi, 200)))
_ROUND_THE_DISC = np.exp(-1e-3 + 1j * _ANGLES)


def with_branches_continued(body: sp.Expr, in_z: bool = False) -> sp.Expr:
    """The formula with each root and logarithm continued from the real axis, where its principal value would jump."""
    path, written = _ROUND_THE_DISC if in_z else _UP_THE_AXIS, unfold(body)
    continued = written
    while part := next((x for x in walk(continued) if _is_multivalued(x) and _winds(x.args[0], path)), None):
        logarithm = _term_by_term(part.args[0], path) or _along_the_path(part.args[0], in_z)
        continued = replace(continued, {part: sp.exp(part.exp * logarithm) if part.is_Pow else logarithm})
    return body if continued is written else continued


def has_cancelled_poles(transform: sp.Expr) -> bool:
    """Whether a denominator of a count's transform vanishes inside the unit disc, as in a queue with batch service."""
    bases = (part.base for part in walk(transform) if part.is_Pow and part.exp.is_negative and part.base.is_Add)
    plain = (base for base in bases if base.free_symbols == {S} and not base.has(Node))
    return any(abs(_angles(base, -np.log(_ROUND_THE_DISC))[-1]) > 1 for base in plain)


def _is_multivalued(part: sp.Basic) -> bool:
    return isinstance(part, sp.log) or (part.is_Pow and not part.exp.is_integer)


def _values(function: sp.Expr, path: Array) -> Array:
    """Any other symbols get small trial values."""
    s = sp.Dummy("s")
    numeric = replace(function, trial_points(function)[-1] | {S: s})
    return NumPyFunction(Request((s,), (numeric,))).in_doubles([path])[0]


def _is_positive(function: sp.Expr, path: Array) -> bool:
    """Where the path leaves the real axis."""
    return bool(np.all(_values(function, path[:1]).real > 0))


def _angles(function: sp.Expr, path: Array) -> Array:
    """The argument along the path, counted from its start."""
    try:
        values = _values(function, path)
    except SymqError:
        return np.zeros(1)  # Whoever asks for a number will be told.
    angles = np.unwrap(np.angle(np.append(values[0], values)[np.append(True, np.isfinite(values) & (values != 0))]))
    return angles - angles[0]


def _winds(base: sp.Expr, path: Array) -> bool:
    is_inner = any(isinstance(x, Bound | Local) for x in base.free_symbols)
    if is_inner or S not in base.free_symbols or base.has(Abstract, TimeFunction):
        return False
    # Each zero or pole turns it by less than a right angle.
    is_short = (degree := rational_degree(base, S)) is not None and degree <= 2
    return not is_short and np.abs(_angles(base, path)).max() > np.pi + 1e-6


def _term_by_term(function: sp.Expr, path: Array) -> sp.Expr | None:
    """The logarithm as a sum of parts that do not wind, if the function is a product of such parts."""
    if isinstance(function, sp.exp):
        return function.exp
    if isinstance(function, Multiplication):
        body, k = function.opened()
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(body)]
        first = function.high if function.low.is_infinite else function.low
        is_plain = first.is_finite and all(_is_positive(replace(base, {k: first}), path) for base, _ in powers)
        logarithm = sp.Add(*(power * sp.log(base) for base, power in powers)) if is_plain else sp.log(body)
        return Summation(logarithm, k, *function.args[2:])
    if not _is_positive(function, path):
        return None
    if not _winds(function, path):
        return sp.log(function)
    if isinstance(function, sp.sinh | sp.cosh):
        (x,), sign = function.args, 1 if isinstance(function, sp.cosh) else -1
        rest = (1 + sign * sp.exp(-2 * x)) / 2
        return None if _winds(rest, path) else x + sp.log(rest)
    if function.is_Add and rational_degree(function, S) is not None:
        function = sp.factor(function)
    if function.is_Pow:
        inner = _term_by_term(function.base, path)
        return None if inner is None else function.exp * inner
    parts = [_term_by_term(factor, path) for factor in function.args] if function.is_Mul else [None]
    return None if None in parts else sp.Add(*parts)


def _along_the_path(function: sp.Expr, in_z: bool) -> sp.Expr:
    """The logarithm as that of its first term, and the integral of the rest of f′/f, from s = 0 or z = 1."""
    distance, u, exactly = sp.S.One - S if in_z else S, sp.Dummy("u"), Exactly()
    slope = sp.Add(*(factor.diff(S) / factor for factor in sp.Mul.make_args(function)))
    order = exactly.at_zero(Definition(replace(slope * distance / distance.diff(S), {S: distance})))
    first = exactly.at_zero(Definition(replace(function, {S: distance}) / S**order)) if order.is_finite else sp.oo
    would_nest = any(node.needs_quadrature for node in function.atoms(Node))
    if first.is_zero or first.is_infinite or would_nest:
        raise UnsupportedError(
            "a root or a logarithm in this formula leaves its principal branch: take it of each factor by itself"
        )
    rest = replace(slope - order * distance.diff(S) / distance, {S: u})
    return sp.log(first) + order * sp.log(distance) + Integration(rest, u, int(in_z), S, user_label("u"))
