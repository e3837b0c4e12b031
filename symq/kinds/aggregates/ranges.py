"""Cuts the range of an integral or a sum into pieces that are smooth inside, and are counted from 0."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from symq.kinds.aggregates.nodes import MOST_TERMS_WRITTEN_OUT, Aggregate, Discrete
from symq.language.nodes import Binder, replace, walk
from symq.language.signs import Signs

_STEPS = (sp.Abs, sp.Min, sp.Max, sp.Heaviside, sp.sign)
_CASES = (sp.Rel, sp.KroneckerDelta)
_MOST_HUMPS, _MOST_CUTS, _HIGHEST_DEGREE = 8, 4, 8


class Segment(NamedTuple):
    body: sp.Expr
    x: sp.Dummy
    low: sp.Expr
    high: sp.Expr


class Piece(NamedTuple):
    """A function of x from 0. An integral's `length` is 1 or oo, and a sum's is its number of terms.

    A limit at which the formula may be singular is at x = 0, since only there can doubles come near enough.
    """

    body: sp.Expr
    x: sp.Dummy
    length: sp.Expr
    is_singular: bool = False


def critical_parts(body: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The functions of x at whose zeros a power or a logarithm is singular."""
    powers = (part for part in walk(body) if part.is_Pow and not (part.exp.is_Integer and part.exp > 0))
    bases = [part.args[0] for part in (*powers, *body.atoms(sp.log))]
    bases = [base.args[0] if isinstance(base, sp.Abs) else base for base in bases]
    return [base for base in bases if x in base.free_symbols <= body.free_symbols]


def counted_from(end: sp.Expr, body: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The function of end + x. What vanishes at the end is multiplied out, so that it does not cancel there."""
    bases = [base for base in critical_parts(body, x) if base.is_polynomial(x)] if end != 0 else []
    shifted = {base: sp.expand(replace(base, {x: end + x})) for base in bases}
    return replace(body, {base: new for base, new in shifted.items() if new.subs(x, 0) == 0} | {x: end + x})


def is_singular_at(end: sp.Expr, body: sp.Expr, x: sp.Symbol) -> bool:
    values = (replace(base, {x: end}) for base in critical_parts(body, x))
    return any(value.has(sp.nan, sp.zoo) or sp.expand_mul(sp.expand_multinomial(value)) == 0 for value in values)


def zero_of_line(line: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    if not line.is_polynomial(x) or (slope := line.diff(x)).has(x) or slope.has(sp.I) or slope == 0:
        return None
    return -line.subs(x, 0) / slope


def zeros_of(base: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """That of a line, or the real ones of a polynomial in rational numbers, as far as square roots give them."""
    if (zero := zero_of_line(base, x)) is not None:
        return [zero]
    polynomial = base.as_poly(x) if base.free_symbols == {x} and base.is_polynomial(x) else None
    if polynomial is None or polynomial.domain not in (sp.ZZ, sp.QQ) or polynomial.degree() > _HIGHEST_DEGREE:
        return []
    factors = (factor for factor, _ in polynomial.factor_list()[1] if factor.degree() <= 2)
    return [zero for factor in factors for zero in sp.roots(factor) if zero.is_real]


def steps_in(formula: sp.Expr, x: sp.Symbol) -> list[sp.Basic]:
    """The parts that may make a formula jump in x."""
    return [step for step in formula.atoms(sp.Rel, sp.floor, sp.ceiling, sp.Heaviside, sp.sign) if step.has(x)]


def infimum(segment: Segment, otherwise: sp.Expr) -> sp.Expr:
    """That of a formula that is monotone, or a parabola."""
    formula, x, low, high = segment
    if not formula.has(x):
        return formula
    slope = formula.diff(x)
    slope = replace(slope, {step: sp.Dummy(nonnegative=True) for step in slope.atoms(sp.Heaviside)})
    if {-1, 1} <= (signs := Signs(())(slope)):
        turn = zero_of_line(slope, x)
        places = [low, sp.Min(sp.Max(turn, low), high), high] if _is_usable(turn, formula) else []
    else:
        places = [high if -1 in signs else low]
    values = [replace(formula, {x: place}) for place in places if not steps_in(formula, x)]
    return sp.Min(*values) if values and not sp.Tuple(*values).has(sp.nan, sp.zoo) else otherwise


def is_outside(place: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    return bool((place - low).is_nonpositive or (high - place).is_extended_nonpositive)


def holds_beside(relation: sp.Rel, x: sp.Symbol, side: int) -> sp.Basic:
    """Whether a linear relation holds to the left (−1) or the right (1) of where its sides meet."""
    return relation.func(side * (relation.lhs - relation.rhs).diff(x), 0)


def beside(body: sp.Expr, t: sp.Symbol, time: sp.Expr, side: int) -> sp.Expr:
    """The limit of a function in cases, from the left (−1) or the right (1) of a time."""
    cases = body.replace(lambda part: isinstance(part, sp.Heaviside), lambda part: part.rewrite(sp.Piecewise))
    ties = {
        part: holds_beside(part, t, side)
        for part in walk(cases)
        if part.is_Relational and part.has(t) and sp.expand((part.lhs - part.rhs).subs(t, time)) == 0
    }
    return replace(cases, ties | {t: time})


@lru_cache(maxsize=256)
def segments(node: Aggregate) -> tuple[Segment, ...]:
    """An integral's range, cut where the formula changes or is singular, as far as those places can be ordered."""
    (body, x), low, high = node.ranged, node.low, node.high
    if node.is_discrete or not (high - low).is_extended_nonnegative:
        return (Segment(body, x, low, high),)
    inner = {part for binder in walk(body) if isinstance(binder, Binder) for part in walk(binder.body)}
    steps = [part for part in walk(body) if isinstance(part, _STEPS) and part.has(x) and part not in inner]
    cases = replace(body, {part: part.rewrite(sp.Piecewise) for part in steps})
    relations = [part for part in walk(cases) if part.is_Relational and part.free_symbols <= cases.free_symbols]
    changes = {part: zero for part in relations if (zero := zero_of_line(part.lhs - part.rhs, x)) is not None}
    poles = (zero for base in critical_parts(body, x) for zero in zeros_of(base, x))
    cuts = {zero for zero in poles if (zero - low).is_extended_positive and (high - zero).is_extended_positive}
    cuts |= {sp.Min(sp.Max(zero, low), high) for zero in changes.values()}
    cuts = cuts - {low, high} or ({sp.S.Zero} if low.is_infinite and high.is_infinite else set())
    try:
        ends = [low, *sorted(cuts), high]
    except TypeError:
        ends, changes = [low, *([sp.S.Zero] if low.is_infinite and high.is_infinite else []), high], {}
    found = []
    for place, (first, last) in enumerate(pairwise(ends)):
        truths = {}
        for relation, zero in changes.items():
            is_passed = sp.Min(sp.Max(zero, low), high) in ends[: place + 1]
            truths[relation] = holds_beside(relation, x, 1 if is_passed else -1)
        found.append(Segment(replace(cases, truths) if truths else body, x, first, last))
    return tuple(found)


@lru_cache(maxsize=256)
def pieces(node: Aggregate, at_given_peaks: bool = True) -> tuple[Piece, ...]:
    node = node.over(_with_factors_out(node.body, node.variable), node.variable)
    wholes = [part for whole in segments(node) for part in ([whole] if node.neutral else _humps_apart(whole))]
    parts = [part for whole in wholes for part in _at_its_peaks(whole, node.is_discrete)]
    for peak in node.peaks if at_given_peaks else ():
        parts = [part for whole in parts for part in _cut_at(peak, whole, node.is_discrete, outwards=True)]
    return tuple(piece for part in parts for piece in (_of_a_sum if node.is_discrete else _of_a_segment)(*part))


def _of_a_sum(body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[Piece]:
    # For whole k and n, SymPy takes 1/(k + n) < 1/5 to be false.
    may_be_misjudged = low.free_symbols and body.has(sp.Rel, *_STEPS)
    k = sp.Dummy("k", integer=None if may_be_misjudged else True, nonnegative=True)
    starts = [low + k] if not low.is_infinite else [-1 - k, k] if high.is_infinite else [high - k]
    return [Piece(replace(body, {x: start}), k, high - low + 1) for start in starts]


def _with_factors_out(body: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """An inner integral or sum without its factors in x alone, which may be waves."""
    changes = {}
    for inner in (part for part in walk(body) if isinstance(part, Aggregate) and part.neutral == 0):
        term, y = inner.opened()
        outside, inside = [], []
        for factor in sp.Mul.make_args(term) if inner.free_symbols <= body.free_symbols else ():
            terms = sp.Add.make_args(sp.expand_mul(factor.exp)) if isinstance(factor, sp.exp) else ()
            own = sp.Add(*(part for part in terms if x in part.free_symbols and y not in part.free_symbols))
            if y not in factor.free_symbols:
                outside.append(factor)
            else:
                outside.append(sp.exp(own))
                inside.append(sp.exp(sp.Add(*terms) - own) if own != 0 else factor)
        if x in sp.Mul(*outside).free_symbols:
            changes[inner] = sp.Mul(*outside) * inner.over(sp.Mul(*inside), y)
    return replace(body, changes)


def _humps_apart(segment: Segment) -> list[Segment]:
    """One segment for each term of a mixture of positive weights. Beside a near hump, a far one would be missed."""
    body, x = segment[:2]
    for factor in sp.ordered(sp.Mul.make_args(body)):
        if not (factor.is_Add and len(factor.args) <= _MOST_HUMPS and factor.has(x)):
            continue
        if not factor.is_rational_function(x) and all(_is_positive_weight(term, x) for term in factor.args):
            rest = sp.Mul(*(other for other in sp.Mul.make_args(body) if other is not factor))
            return [segment._replace(body=rest * term) for term in factor.args]
    return [segment]


def _is_positive_weight(term: sp.Expr, x: sp.Symbol) -> bool:
    """Terms of both signs may diverge apart. A share such as 1 − p is taken to be positive."""
    share, shape = term.as_independent(x, as_Add=False)
    sizes = {y: sp.Dummy(positive=True) for y in shape.free_symbols if y != x}
    return not share.could_extract_minus_sign() and bool(replace(shape, sizes).is_nonnegative)


def _at_its_peaks(segment: Segment, is_discrete: bool) -> list[Segment]:
    """Cut at the centre of a Gaussian factor, and where a sum's cases change. At an end, no peak is missed."""
    body, x, low, high = segment
    exponents = sp.Tuple(*(part.exp for part in walk(body) if isinstance(part, sp.exp)))
    lines = list(sp.ordered(part.base for part in walk(exponents) if part.is_Pow and part.exp == 2))
    peaks = [peak for line in lines if _is_usable(peak := zero_of_line(line, x), body)][:1]
    lines = [part.args[0] - part.args[1] for part in walk(body) if is_discrete and isinstance(part, _CASES)]
    changes = (zero for line in sp.ordered(lines) if _is_usable(zero := zero_of_line(line, x), body))
    found = [segment]
    for peak in dict.fromkeys([*peaks, *changes][:_MOST_CUTS]) if (high - low).is_extended_positive else ():
        found = [part for whole in found for part in _cut_at(peak, whole, is_discrete)]
    return found


def _is_usable(place: sp.Expr | None, body: sp.Expr) -> bool:
    return place is not None and bool(place.is_real) and place.free_symbols <= body.free_symbols


def _cut_at(place: sp.Expr, segment: Segment, is_discrete: bool, outwards: bool = False) -> list[Segment]:
    """`outwards`, the terms below the cut are added from it downwards."""
    (body, x, low, high), step = segment, int(is_discrete)
    cut = sp.Min(sp.Max(sp.floor(place) if is_discrete else place, low), high + step)
    if cut in (low, high + step):
        return [segment]
    below = replace(body, {x: low + cut - 1 - x}) if outwards and is_discrete else body
    return [Segment(below, x, low, cut - step), Segment(body, x, cut, high)]


def _of_a_segment(body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[Piece]:
    def piece(end: sp.Expr, step: sp.Expr, weight: sp.Expr, length: sp.Expr) -> Piece:
        w = sp.Dummy("w", positive=True)
        counted = replace(counted_from(end, replace(body, {x: y}), y), {y: step * w})
        return Piece(weight * counted, w, length, is_singular_at(end, body, x))

    y, one = sp.Dummy("y"), sp.S.One
    if low.is_infinite or high.is_infinite:
        return [piece(high, -one, one, sp.oo) if low.is_infinite else piece(low, one, one, sp.oo)]
    if not is_singular_at(high, body, x):
        return [piece(low, high - low, high - low, one)]
    half = (high - low) / 2
    return [piece(low, half, half, one), piece(high, -half, half, one)]


def at_the_edges(node: Aggregate) -> list[sp.Expr]:
    """The functions in the terms, at the ends of each segment or at the first terms. Their delays make the kinks."""
    found = []
    for body, x, low, high in segments(node):
        start, step = (high, -1) if low.is_infinite else (low, 1)
        count = min(node.terms, MOST_TERMS_WRITTEN_OUT) if isinstance(node, Discrete) and node.terms.is_Integer else 4
        places = [high, *(start + step * k for k in range(count))] if node.is_discrete else [low, high]
        # Apart, since a weight that is 0 at an end still leaves a kink.
        found += [replace(part, {x: end}) for part in _functions(body) for end in places if not end.is_infinite]
    return found


def _functions(expr: sp.Expr) -> list[sp.Expr]:
    if expr.is_Add or (expr.is_Mul and not expr.has(sp.erf, sp.erfc)):
        return [part for arg in expr.args for part in _functions(arg)]
    return [expr]
