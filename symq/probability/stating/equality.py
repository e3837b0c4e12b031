"""`equal`: identities between results."""

from itertools import combinations, product

import sympy as sp

from symq.aliases import Real
from symq.errors import SymqError, UnsupportedError
from symq.kinds.aggregates.nodes import MOST_TERMS_WRITTEN_OUT, Discrete, with_terms_written
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.roots.nodes import Root
from symq.language.abstract import AbstractTransform
from symq.language.definitions import unfold
from symq.language.exact import as_expression, exact, trial_points
from symq.language.lock import locked
from symq.language.nodes import Node, replace, walk
from symq.language.zero.decision import is_zero
from symq.language.zero.identities import proves_zero
from symq.series.expansion import Expansion
from symq.series.rules import closed_form

_ROUNDING = 1e-9
_SHIFTS = range(-4, 5)


@locked
def equal(a: Real, b: Real) -> bool:
    """Whether two formulas are equal for all values of their symbols. It knows the equation of each root.

    Only algebra gives True, and only a counterexample False. Where neither is found, it raises `UnsupportedError`.
    """
    left, right = unfold(as_expression(a, "a")), unfold(as_expression(b, "b"))
    left, right = _closed(left), _closed(right)
    if left is sp.nan or right is sp.nan:
        raise UnsupportedError("nan is no formula, so it can be neither equal nor unequal to one")
    verdict = exact(left) == exact(right) or is_zero(_in_fewer_totals(exact(left - right)))
    if verdict is None and any(_is_the_root(exact(x), exact(y)) for x, y in ((left, right), (right, left))):
        return True
    if verdict is False and sp.Tuple(left, right).has(sp.Float) and _may_differ_by_rounding(exact(left), exact(right)):
        raise UnsupportedError("the formulas differ by no more than their floats may be off: compare exact results")
    if verdict is None:
        raise UnsupportedError(f"symq can neither prove nor refute that {str(left - right)[:200]} is 0")
    return verdict


def _closed(formula: sp.Expr) -> sp.Expr:
    """A node that stands in an exact answer may have a closed form, which algebra would not find."""
    may_close = any(node.stays_exact for node in formula.atoms(Node))
    return closed_form(formula, Expansion().arithmetic) if may_close else formula


def _in_fewer_totals(formula: sp.Expr) -> sp.Expr:
    """With a sum or a product written as another one and the few terms at its ends that the other lacks."""
    totals = (x for x in walk(formula) if isinstance(x, Discrete) and x.free_symbols <= formula.free_symbols)
    k = sp.Dummy("k", integer=True)
    for (first, second), shift in product(combinations(sp.ordered(totals), 2), _SHIFTS):
        low, high = second.low + shift, second.high + shift
        ends = [(first.low, low - 1)] * (first.low != low) + [(high + 1, first.high)] * (first.high != high)
        is_near = all((b - a).is_Integer and abs(b - a + 1) <= MOST_TERMS_WRITTEN_OUT for a, b in ends)
        if first.func is second.func and is_near and proves_zero(first.at(k + shift) - second.at(k)):
            others = (with_terms_written(first.between(*end)) for end in ends)
            return _in_fewer_totals(replace(formula, {first: first.combine(second, *others)}))
    return formula


def _is_the_root(root: sp.Expr, value: sp.Expr) -> bool:
    """Whether the value solves a root's equation strictly inside its interval, where there is only one root."""
    if not isinstance(root, Root) or not is_zero(root.at(value)):
        return False
    # At a positive point φ⁻¹ is positive, and a transform is between 0 and 1.
    inverses = (part for part in walk(value) if type(part) is Inverse and part.point.is_positive)
    value = replace(value, {part: sp.Dummy(positive=True) for part in inverses})
    transforms = (part for part in value.atoms(AbstractTransform) if not part.args[2] and part.point.is_positive)
    value = replace(value, {part: 1 / (1 + sp.Dummy(positive=True)) for part in transforms})
    return all(sp.factor(gap).is_extended_positive for gap in (value - root.low, root.high - value))


def _may_differ_by_rounding(left: sp.Expr, right: sp.Expr) -> bool:
    for point in trial_points(sp.Tuple(left, right)):
        try:
            first, second = (complex(replace(side, point)) for side in (left, right))
        except (TypeError, SymqError):
            continue
        if abs(first - second) > _ROUNDING * (abs(first) + abs(second)):
            return False
    return True
