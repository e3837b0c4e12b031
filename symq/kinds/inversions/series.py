"""Reads a function that is known by its Laplace transform, as a series in its time or in a parameter."""

from collections.abc import Callable
from math import factorial

import sympy as sp

from symq.errors import UnsupportedError
from symq.infinity.growth import Asymptotics
from symq.kinds.inversions.nodes import DoubleInversion, Integrated, Inversion, Tail
from symq.kinds.originals.nodes import Original
from symq.kinds.samples.nodes import SampleTransform
from symq.language.nodes import Node, replace
from symq.language.polynomials import ONE, ZERO, Polynomial, rational
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Elementary, Series, Term, Value
from symq.series.rules import Environment, SeriesReader, puiseux_series_of, series_of
from symq.series.terms import ramification

_CLEARANCE = 1e-6
"""How far an irrational time must be from a kink, in steps of the delays."""


def transform_and_time(node: Inversion | Integrated) -> tuple[sp.Expr, sp.Dummy, sp.Expr]:
    inversion, s = node if isinstance(node, Inversion) else node.args[0], sp.Dummy("s", positive=True)
    transform = inversion.transform_from(inversion.at(s), s)
    if isinstance(node, Integrated):
        _, power, rate = node.args
        transform = (-1) ** power * replace(transform.diff(s, power), {s: s + rate}) / s
    return transform, s, inversion.time


@series_of.register(Inversion)
def require_fixed_time(node: Inversion, reader: SeriesReader, scope: Environment) -> None:
    """It is analytic in its parameters, but may have kinks in its time."""
    if scope.varies(node.time):
        raise UnsupportedError(f"symq cannot expand {node.func.__name__} as a series in its time")


@puiseux_series_of.register(Inversion)
@puiseux_series_of.register(Integrated)
def read_inversion(node: Inversion | Integrated, reader: SeriesReader, scope: Environment) -> Reading:
    transform, s, time = transform_and_time(node)
    start, step = moving_time(reader, time, scope)
    if start.is_negative or (start == 0 and step.is_negative):
        return ONE if isinstance(node, Tail) else ZERO
    if step and start == 0:
        if scope.varies(transform) or not step.is_positive:
            raise UnsupportedError("symq can expand an inversion at time 0 only in its time, and from a known side")
        return _at_first(reader, reader.closed(transform, scope), s, time, scope)
    _require_no_kink(transform, s, start, step, scope)
    if not scope.varies(transform):
        return _in_its_time(reader, reader.closed(node, scope), start, reader.value(time - start, scope))
    kind = Original if node.has(Original) else Inversion
    moved = transform * sp.exp(s * (time - start))
    return inverted_termwise(reader, moved, lambda part: _original(kind, part, s, start), scope)


def moving_time(reader: SeriesReader, time: sp.Expr, scope: Environment) -> tuple[sp.Expr, sp.Expr]:
    """Where the time starts, and the first coefficient of its change."""
    if not scope.varies(time):
        return reader.closed(time, scope), sp.S.Zero
    if reader.arithmetic.as_series(value := reader.value(time, scope)).trimmed(below=0).low < 0:
        raise UnsupportedError("symq cannot expand an inversion as a series at an infinite time")
    start, rest = reader.arithmetic.about_a_point(value)
    step = rest if isinstance(rest, Polynomial) else (rest := rest.trimmed())[rest.low]
    return reader.ring.written_out(start), reader.ring.written_out(step)


def _require_no_kink(transform: sp.Expr, s: sp.Symbol, time: sp.Expr, step: sp.Expr, scope: Environment) -> None:
    """A function may break at any sum of the delays in its transform. A symbolic time is taken to be none of them."""
    if not time.is_number or not transform.has(sp.exp, SampleTransform):
        return
    found = Asymptotics(transform, s)
    if not step and not any(map(scope.varies, [*found.delays, *(scale for _, scale in found.delay_sets)])):
        return
    starts = [delay.xreplace(_starts(delay, scope)) for delay in found.delays]
    sizes = [size for size in starts if size != 0 and size.is_number]
    is_clear = not sizes or (all(x.is_Rational for x in sizes) and _is_between_integers(time / sp.gcd_list(sizes)))
    if found.delay_sets or not is_clear:
        raise UnsupportedError(f"symq cannot expand this inversion at the time {time}, where it may have a kink")


def _is_between_integers(number: sp.Expr) -> bool:
    value = number if number.is_Rational else sp.Float(complex(number).real)
    return bool(abs(value - round(value)) > (0 if number.is_Rational else _CLEARANCE))


def _starts(expr: sp.Expr, scope: Environment) -> dict[sp.Symbol, sp.Expr]:
    moving = {x: value for x in expr.free_symbols if isinstance(value := scope.bindings.get(x), Series)}
    return {x: series.ring.written_out(series[0]) for x, series in moving.items()}


def _in_its_time(reader: SeriesReader, node: Inversion | Integrated, start: sp.Expr, change: Value) -> Reading:
    t = sp.Dummy("t")
    derivatives = [node.at_time(t)]

    def term(order: int) -> Polynomial:
        while len(derivatives) <= order:
            derivatives.append(derivatives[-1].diff(t))
        return reader.arithmetic.constant(replace(derivatives[order], {t: start})) * rational(1, factorial(order))

    return reader.arithmetic.compose(Elementary(reader.ring, None, 0, term), change)


def inverted_termwise(
    reader: SeriesReader, transform: sp.Expr, invert: Callable[[sp.Expr], sp.Expr], scope: Environment
) -> Reading:
    """The series of a transform, with each coefficient inverted."""

    def inverted(series: Series) -> Series:
        def term(order: int) -> Polynomial:
            return reader.arithmetic.constant(invert(_without_logarithm(reader, series[order])))

        return Elementary(reader.ring, None, series.low, term)

    sheets = reader.branches.powers(reader.read(transform, scope))
    if not all(scale.order.is_number for scale in sheets):
        raise UnsupportedError("symq cannot invert a series with a symbol in an exponent")
    return reader.branches.add([reader.branches.scaled(inverted(part), scale.order) for scale, part in sheets.items()])


def _original(kind: type[Inversion], transform: sp.Expr, s: sp.Dummy, time: sp.Expr) -> sp.Expr:
    """In closed form if the transform is rational but for delays, each of which is known to have passed or not."""
    if transform.has(Node):
        return kind(transform, s, time)
    whole = kind(transform, s, time).doit()
    if not isinstance(whole, Inversion) or not transform.has(sp.exp):
        return whole
    above, below = transform.as_numer_denom()
    parts = []
    for term in sp.Add.make_args(sp.expand(above)):
        factors = [x for side in (term, 1 / sp.factor_terms(below)) for x in sp.Mul.make_args(side)]
        delay = sp.expand(-sp.Add(*(x.exp for x in factors if isinstance(x, sp.exp) and x.has(s))) / s)
        rest = sp.Mul(*(x for x in factors if not (isinstance(x, sp.exp) and x.has(s))))
        if delay.has(s) or not (time - delay).is_comparable or not rest.is_rational_function(s):
            return whole
        parts.append(kind(rest, s, time - delay).doit() if time >= delay else 0)
    return sp.Add(*parts)


def _at_first(reader: SeriesReader, transform: sp.Expr, s: sp.Dummy, time: sp.Expr, scope: Environment) -> Reading:
    """Watson's lemma: each term s^{−a} for large s is a term t^{a − 1}/Γ(a) for small t.

    It is used in reverse, so the function is taken to have such a series (DLMF §2.3(ii)).
    """
    degree, y = ramification(transform), sp.Dummy("y", positive=True)
    far = reader.read(replace(transform, {s: 1 / y}), Environment({y: Term(reader.ring, ONE, degree)}))
    root = reader.value(time ** sp.Rational(1, degree), scope)

    def original(series: Series, order: sp.Expr) -> Reading:
        first = (order + series.low) / degree

        def term(k: int) -> Polynomial:
            weight = 1 / sp.gamma(first + sp.Rational(k, degree))
            return reader.arithmetic.constant(_without_logarithm(reader, series[series.low + k]) * weight)

        terms = reader.arithmetic.compose(Elementary(reader.ring, None, 0, term), root)
        return reader.branches.multiply([reader.power(time, first - 1, scope), terms])

    return reader.branches.add([original(part, scale.order) for scale, part in reader.branches.powers(far).items()])


def _without_logarithm(reader: SeriesReader, coefficient: Polynomial) -> sp.Expr:
    if reader.arithmetic.varies(coefficient):
        raise UnsupportedError("symq cannot invert a series that has logarithms")
    return reader.arithmetic.formulas.finished(coefficient)


@puiseux_series_of.register
def _read_double_inversion(node: DoubleInversion, reader: SeriesReader, scope: Environment) -> Reading:
    transform, theta, t, gamma, u = node.parts()
    first, second = (moving_time(reader, time, scope)[0] for time in (t, u))
    if first.is_negative or second.is_negative:
        return reader.read(replace(node, {x: reader.centre(x, scope) for x in node.free_symbols}), scope)
    may_break = 0 in (first, second, first - second) or transform.has(sp.exp, SampleTransform)
    if may_break and (scope.varies(t) or scope.varies(u)):
        raise UnsupportedError("symq cannot expand a double inversion in a time at which it may have a kink")
    moved = transform * sp.exp(theta * (t - first) + gamma * (u - second))
    return inverted_termwise(reader, moved, lambda part: DoubleInversion.of(part, theta, first, gamma, second), scope)
