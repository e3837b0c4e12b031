"""Takes a delay out of a transform in time, since an inversion is far more accurate without the kink that it makes.

A process that starts at a distance from its boundary moves freely until it can first reach it. From then on, it is the
same process with the law of that moment for its start. This is the second shifting theorem, with the Markov property.
"""

from itertools import product
from typing import NamedTuple

import sympy as sp

from symq.infinity.growth import Asymptotics
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.originals.nodes import Evolving, Translated
from symq.language.definitions import Definition, S, unfold
from symq.language.nodes import Binder, Where, replace, walk, without_where
from symq.language.notation import label

_LARGEST_MULTIPLIED_OUT = 40
"""A longer product, such as a chain's transform, would multiply out into exponentially many terms."""


class BoundaryPole(NamedTuple):
    """The transform (start + boundary)/(q − exponent), in which only `boundary` holds q."""

    start: sp.Expr
    boundary: sp.Expr
    exponent: sp.Expr


class TimeShift(NamedTuple):
    """A function of time is `before` up to the time `delay`, and `after` from then on."""

    delay: sp.Expr
    before: sp.Expr
    after: sp.Expr

    def at(self, time: sp.Expr) -> sp.Expr | None:
        """The one that holds, if that is known."""
        return {sp.true: self.before, sp.false: self.after}.get(time <= self.delay)


def linear_in(expr: sp.Expr, part: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The a and b for which the expression is a + b · part, if sums and products show them."""
    if expr == part or not expr.has(part):
        return (sp.S.Zero, sp.S.One) if expr == part else (expr, sp.S.Zero)
    holding = [arg for arg in expr.args if arg.has(part)]
    if not (expr.is_Add or (expr.is_Mul and len(holding) == 1)):
        return None
    pairs = [pair for arg in holding if (pair := linear_in(arg, part))]
    if len(pairs) < len(holding):
        return None
    rest, (a, b) = expr.func(*(arg for arg in expr.args if arg not in holding)), (sp.Add(*x) for x in zip(*pairs))
    return (rest + a, b) if expr.is_Add else (rest * a, rest * b)


def pole_of(transform: sp.Expr, q: sp.Symbol) -> BoundaryPole | None:
    """The transform in that form, if it has it."""
    transform = without_where(transform)
    divisors = (x for x in walk(transform) if x.is_Pow and x.exp == -1 and x.base.is_Add and q in x.base.free_symbols)
    for divisor in sp.ordered(divisors):
        line, whole = linear_in(divisor.base, q), linear_in(transform, divisor)
        if line and whole and whole[0] == 0:
            start, boundary = sp.Add(*(x / line[1] for x in _summands(whole[1], q))).as_independent(q, as_Add=True)
            return BoundaryPole(start, boundary, -line[0] / line[1])
    return None


def times_exponential(expr: sp.Expr, exponent: sp.Expr, s: sp.Expr) -> sp.Expr:
    """expr · e^exponent with one exponential, in which the terms that are linear in s have been added up."""
    factors = sp.Mul.make_args(expr)
    total = _added_up([exponent, *(factor.exp for factor in factors if isinstance(factor, sp.exp))], s)
    return sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)), sp.exp(total))


def _added_up(parts: list[sp.Expr], s: sp.Expr) -> sp.Expr:
    slopes, rests = zip(*(_linear_part(part, s) for part in parts))
    return sp.Add(sp.factor(sp.Add(*slopes)) * s, *rests)


def _linear_part(expr: sp.Expr, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The k and r for which the expression is ks + r, with as little multiplied out as that needs."""
    if not s.free_symbols or s.free_symbols.isdisjoint(expr.free_symbols):
        return sp.S.Zero, expr
    weight, shape = expr.as_independent(*s.free_symbols, as_Add=False)
    if s.free_symbols.isdisjoint((shape / s).free_symbols):
        return expr / s, sp.S.Zero
    if not shape.is_Add and sum(1 for _ in walk(shape)) > _LARGEST_MULTIPLIED_OUT:
        return sp.S.Zero, expr
    terms = shape.args if shape.is_Add else _multiplied_out(shape)
    slopes, rests = zip(*(_linear_part(term, s) for term in terms)) if len(terms) > 1 else ((), ())
    return (weight * sp.Add(*slopes), weight * sp.Add(*rests)) if any(slopes) else (sp.S.Zero, expr)


def without_delay(transform: sp.Expr, q: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The τ and G for which a product is e^{−τq} G, as far as its exponentials tell. τ may be 0."""
    factors = sp.Mul.make_args(transform)
    delaying = [factor for factor in factors if isinstance(factor, sp.exp) and q in factor.free_symbols]
    exponent = sp.Add(*(factor.exp for factor in delaying))
    roots = [x for x in walk(exponent) if type(x) is Inverse and x.point == q and q not in x.body.free_symbols]
    # In terms of a root x of φ(x) = q, the leading terms cancel exactly.
    root, x = roots[0] if len(roots) == 1 else q, sp.Dummy("x", finite=True)
    phi = without_where(root.at(x)) if isinstance(root, Binder) else x
    exponent = replace(exponent, {q: phi} | {root: x})
    rate = Asymptotics(exponent / x, x).limit() if exponent != 0 else None
    speed = Asymptotics(phi / x, x).limit() if rate else None
    if not rate or not speed or sp.Tuple(rate, speed).has(sp.Piecewise) or (delay := -rate / speed).is_negative:
        return sp.S.Zero, transform
    others = sp.Mul(*(factor for factor in factors if factor not in delaying))
    # Another factor may give some of the delay back, as in e^{−2q}(1 + e^q).
    if not Asymptotics(others, q).least_delay().is_nonnegative:
        return sp.S.Zero, transform
    # A long exponent stays behind its name, since SymPy is slow to take the exponential of a long sum.
    rest = Definition(replace(_added_up([delay * phi, exponent], x), {x: root}), label("psi"))
    return delay, others * unfold(sp.exp(rest(S)))


def without_hidden_delay(transform: sp.Expr, s: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Like `without_delay`, for a law that has a root in an exponent, or that is nothing but a delay.

    A passage from the level x has the transform e^{−xΦ(s)}, and takes the time x/(r − c) if there is no jump at all.
    """
    laid_open = _with_exponentials_outside(transform) if isinstance(transform, Where) else transform
    exponents = [factor.exp for factor in sp.Mul.make_args(laid_open) if isinstance(factor, sp.exp)]
    is_constant = isinstance(transform, sp.exp) and s not in (transform.exp / s).free_symbols
    if is_constant or any(exponent.has(Inverse) for exponent in exponents):
        delay, rest = without_delay(laid_open, s)
        if delay != 0:
            return delay, rest
    return sp.S.Zero, transform


def _with_exponentials_outside(formula: Where) -> sp.Expr:
    """The same product, with only its exponential factors written out."""
    values = dict(formula.definitions)
    factors = sp.Mul.make_args(formula.body)
    exponentials = [factor for factor in factors if isinstance(values.get(factor, factor), sp.exp)]
    exponent = sp.Add(*(values.get(factor, factor).exp for factor in exponentials))
    outside = sp.exp(without_where(Where(exponent, *values.items())), evaluate=False)
    return sp.Mul(outside, Where(formula.body / sp.Mul(*exponentials), *values.items()), evaluate=False)


def without_impulse(transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The transform less its limit for large s, which is an impulse at 0. Left in, it would bring its rounding.

    It does stay in if the difference would cancel, as that of a root over s would.
    """
    if not (limit := Asymptotics(transform, s).limit()) or limit.has(sp.Piecewise):
        return transform
    lead, rest = _lead_and_rest(transform, s)
    return transform if s in lead.free_symbols else rest


def _lead_and_rest(expr: sp.Expr, s: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The part that counts for large s, and the rest in a form that does not cancel there."""
    if s not in expr.free_symbols:
        return expr, sp.S.Zero
    if expr.is_Add:
        small = [term for term in expr.args if Asymptotics(term / expr, s).limit() == 0]
        pairs = [_lead_and_rest(term, s) for term in expr.args if term not in small]
        return sp.Add(*(lead for lead, _ in pairs)), sp.Add(*small, *(rest for _, rest in pairs))
    if divisors := [x for x in sp.Mul.make_args(expr) if x.is_Pow and x.exp.is_negative and s in x.base.free_symbols]:
        above, below = sp.Mul(*(x for x in sp.Mul.make_args(expr) if x not in divisors)), 1 / sp.Mul(*divisors)
        (a, after_a), (b, after_b) = _lead_and_rest(above, s), _lead_and_rest(below, s)
        return (a / b, (after_a - a / b * after_b) / below) if b != 0 else (expr, sp.S.Zero)
    if expr.is_Mul:
        first, others = expr.as_two_terms()
        (a, after_a), (b, after_b) = _lead_and_rest(first, s), _lead_and_rest(others, s)
        return a * b, after_a * others + a * after_b
    y, size = sp.Dummy("y"), sp.Dummy(positive=True)
    if isinstance(expr, sp.exp) and (limit := Asymptotics(expr.exp, s).limit()) is not None:
        limit, change = _lead_and_rest(expr.exp, s) if limit != 0 else (limit, expr.exp)
        lead, ratio = sp.exp(limit), sp.exp(y)
    elif expr.is_Pow and s not in expr.exp.free_symbols and 0 not in (base := _lead_and_rest(expr.base, s)):
        lead = replace(replace(base[0], {s: size}) ** expr.exp, {size: s})
        ratio, change = (1 + y) ** expr.exp, base[1] / base[0]
    else:
        return expr, sp.S.Zero
    # A large change does not cancel, and its ratio may overflow.
    return lead, Translated(sp.Piecewise((lead * (ratio - 1), abs(y) < sp.S.Half), (expr - lead, True)), y, change)


def _summands(expr: sp.Expr, q: sp.Symbol) -> list[sp.Expr]:
    """The terms of a sum, or of a sum times a factor that is free of q."""
    weight, rest = expr.as_independent(q, as_Add=False)
    return [weight * term for term in sp.Add.make_args(rest)]


def _multiplied_out(expr: sp.Expr) -> list[sp.Expr]:
    """The terms, with nothing changed inside a function or a denominator."""
    if expr.is_Add:
        return [term for arg in expr.args for term in _multiplied_out(arg)]
    return [sp.Mul(*factors) for factors in product(*map(_multiplied_out, expr.args))] if expr.is_Mul else [expr]


def time_shift_of(node: Evolving) -> TimeShift | None:
    """With no delay to take out, `before` is the value at time 0."""
    transform, q = node.opened()
    if (pole := pole_of(with_times_shifted(transform), q)) is None:
        return None
    pairs = [without_delay(term, q) for term in sp.Add.make_args(pole.boundary)]
    delay = pairs[0][0]
    if delay == 0 or any(other != delay for other, _ in pairs):
        if Asymptotics(pole.boundary, q).limit() != 0:
            return None
        whole = (pole.start + pole.boundary) / (q - pole.exponent)
        return TimeShift(sp.S.Zero, pole.start, Evolving(whole, q, node.time, node.point))
    before, then = (times_exponential(pole.start, time * pole.exponent, node.point) for time in (node.time, delay))
    later = sp.Add(then, *(rest for _, rest in pairs)) / (q - pole.exponent)
    return TimeShift(delay, before, Evolving(later, q, node.time - delay, node.point))


def with_times_shifted(expr: sp.Expr) -> sp.Expr:
    """The expression with each process in the form that holds at its time, where that is known."""
    forms = {}
    for node in outermost_processes(expr):
        if (shift := time_shift_of(node)) and (form := shift.at(node.time)) is not None:
            forms[node] = form
    return replace(expr, forms)


def outermost_processes(expr: sp.Basic) -> list[Evolving]:
    nodes = [part for part in walk(expr) if isinstance(part, Evolving)]
    inner = {part for node in nodes for part in walk(node.body)}
    return list(sp.ordered(node for node in nodes if node not in inner))
