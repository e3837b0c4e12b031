"""Reads the root of an equation that holds the variable."""

from contextlib import suppress
from functools import cache, partial

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.roots.nodes import Root
from symq.language.nodes import walk
from symq.language.polynomials import ONE, ZERO, Polynomial, rational
from symq.language.zero.decision import is_zero
from symq.series.formal.branches import Reading
from symq.series.formal.lazy import Divergent, Elementary, Reversion, Series, Term, Termwise, Value
from symq.series.reading import Reader, Scope

_LONGEST_FACTORED, _MOST_OPERATIONS = 60, 600
_LAST_PROVED_STAGE = 4


class Implicit(Series):
    """The x(s) with F(x, s) = 0 that starts at `centre`, by Newton's method.

    With x known below order m, the series of F at x and at x + s^m give it below order 2m. That step
    goes in the `direction` in which F is defined.
    """

    def __init__(
        self, reader: Reader, equation: sp.Expr, x: sp.Symbol, scope: Scope, centre: Polynomial, direction: int = 1
    ) -> None:
        super().__init__(reader.ring, 0)
        self._reader, self._equation, self._x, self._direction = reader, equation, x, rational(direction)
        self._bindings, self._centre = scope.bindings, centre
        try:
            self.residual = self._at([centre])
        except ParameterError:
            # F may be 0/0 at the centre itself. A step of higher order than a coefficient leaves that as it is.
            self.residual = Elementary(self.ring, None, 0, lambda k: self._beside_the_centre(k + 1)[k])
        self.slope: Polynomial | None = None
        """Of F in x at the centre, once it is known."""
        self._stages: dict[int, tuple[Series, Series]] = {}

    def residual_so_far(self) -> Series:
        """F at the terms that the last step started from."""
        if (start := max(self._stages, default=0)) > _LAST_PROVED_STAGE:
            return self._at(self._terms_below(start))
        return self._stages[start][0] if self._stages else self.residual

    def _terms_below(self, start: int) -> list[Value]:
        return [self._centre, *(Term(self.ring, self[k], k) for k in range(1, start) if self[k])]

    def _at(self, terms: list[Value]) -> Series:
        arithmetic = self._reader.arithmetic
        scope = Scope(self._bindings | {self._x: arithmetic.add(terms)})
        return arithmetic.as_series(self._reader.value(self._equation, scope))

    def _beside_the_centre(self, order: int) -> Series:
        series = self._at([self._centre, Term(self.ring, self._direction, order)]).trimmed(below=0)
        if series.low < 0:
            raise ParameterError("the formula divides by zero")
        return series

    def _stage(self, start: int) -> tuple[Series, Series]:
        if start not in self._stages:
            terms = self._terms_below(start)
            at = partial(self._from_order, start) if start > _LAST_PROVED_STAGE else self._at
            residual = at(terms) if len(terms) > 1 else self.residual
            self._stages[start] = residual, at([*terms, Term(self.ring, self._direction, start)])
        return self._stages[start]

    def _from_order(self, start: int, terms: list[Value]) -> Series:
        """F where it is known to vanish below this order. Its terms are read apart, as a sum would prove that again."""
        arithmetic, whole = self._reader.arithmetic, cache(lambda: self._at(terms))
        scope = Scope(self._bindings | {self._x: arithmetic.add(terms)})
        parts = [arithmetic.as_series(self._reader.value(part, scope)) for part in sp.Add.make_args(self._equation)]

        def coefficient(order: int) -> Polynomial:
            try:
                return self.ring.dot((part[order], ONE) for part in parts) if order >= start else ZERO
            except Divergent:
                return whole()[order]  # Singular terms may cancel in the sum.

        return Elementary(self.ring, None, 0, coefficient)

    def compute(self, order: int) -> Polynomial:
        if not order:
            return self._centre
        start = next((k for k in range(1, order + 1) if not self.ring.cancels([self.residual[k]])), None)
        if start is None:
            return ZERO
        while 2 * start <= order:
            start *= 2
        residual, moved = self._stage(start)
        slopes = [(moved[k] - residual[k]) * self._direction for k in range(start, order + 1)]
        if self._reader.arithmetic.varies(slopes[0]):
            raise UnsupportedError("symq cannot expand a root at which its equation has an infinite slope")
        if self.ring.is_zero(slopes[0]):
            raise Divergent  # A double root moves like a square root.
        self.slope = self._short(slopes[0])
        earlier = ((slope, self[order - k]) for k, slope in enumerate(slopes) if k)
        total = self.ring.dot([(residual[order], ONE), *earlier])
        return self._short(self.ring.dot([(total, -self.ring.reciprocal(self.slope))]))

    def _short(self, value: Polynomial) -> Polynomial:
        """The step leaves factors that cancel only over a common denominator."""
        ring, formulas = self.ring, self._reader.arithmetic.formulas
        is_plain = all(ring.generators[index].condition is None for index in formulas.used([value]))
        if is_plain and not (ring.named or ring.rounded or value.is_rational) and len(value.terms) <= _LONGEST_FACTORED:
            formula = formulas.plain(value)
            if _is_short_and_rational(formula):
                value = ONE
                for base, power in (part.as_base_exp() for part in sp.Mul.make_args(sp.factor(formula))):
                    total = ring.dot((self._reader.arithmetic.constant(x), ONE) for x in sp.Add.make_args(base))
                    value *= ring.abbreviate(total) ** int(power)
        return ring.abbreviate(value)


def _is_short_and_rational(formula: sp.Expr) -> bool:
    is_rational = all(
        part.is_Symbol or part.is_Rational or part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer)
        for part in walk(formula)
    )
    return is_rational and sp.count_ops(formula) <= _MOST_OPERATIONS


def read_root(reader: Reader, expr: Root, scope: Scope) -> Reading:
    arithmetic, (equation, x) = reader.arithmetic, expr.opened()
    ends = [end if end.is_infinite else _at_zero(reader, end, scope) for end in (expr.low, expr.high)]
    at_zero = _at_zero(reader, equation, scope)
    margins = {}
    for end, other, direction in zip(ends, ends[::-1], (1, -1)):
        if end.is_finite is not False and (slope := _slope_at_a_zero(reader, at_zero, x, end, direction)) is not None:
            if is_zero(reader.closed(expr.at(end), scope)):
                continue  # It is a root for every s, and so not the one inside.
            branch = Implicit(reader, equation, x, scope, arithmetic.constant(end), direction)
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
        inside = arithmetic.constant(expr.func(at_zero, x, *ends, *expr.args[4:]))
        candidates = [Implicit(reader, equation, x, scope, inside)]
    elif entering[candidates[0]] is None:
        arithmetic.assumed.append(margins[candidates[0]])
    return _local(reader, candidates[0])


def read_inverse(reader: Reader, expr: Inverse, scope: Scope) -> Reading:
    """Revert φ about the root at the point's own value at 0."""
    arithmetic, (body, x) = reader.arithmetic, expr.opened()
    centre, rest = arithmetic.about_a_point(reader.value(expr.point, scope))
    varies = scope.varies(body)
    body = _at_zero(reader, body, scope) if varies else _with_constants(reader, expr, scope)
    x = x if varies else expr.variable
    function = None if centre else _rising_from_zero(reader, body, x, is_exponent=type(expr) is Inverse)
    root = ZERO if function else arithmetic.constant(expr.func(body, x, arithmetic.formula(centre)))
    if varies:
        return _local(reader, Implicit(reader, expr.at(x) - expr.point, x, scope, root))
    if function is None:
        about_root = reader.value(body, Scope({x: arithmetic.add([root, arithmetic.variable])}))
        function = arithmetic.as_series(arithmetic.split(about_root)[1])
    # Evaluation can follow a reversion only for a Laplace exponent.
    if type(expr) is Inverse:
        change = arithmetic.compose(Reversion(function), rest)
        return arithmetic.add([root, change]) if root else change
    change = arithmetic.compose(Termwise(Reversion(function), 1), rest)
    return reader.branches.local(arithmetic.add([root, change]))


def _with_constants(reader: Reader, expr: Inverse, scope: Scope) -> sp.Expr:
    """The body keeps its definitions, whose series are shared, unless the scope gives one of its symbols a value."""
    return (
        reader.closed(expr.body, scope)
        if expr.body.free_symbols & scope.bindings.keys() - {expr.variable}
        else expr.body
    )


def _local(reader: Reader, series: Series) -> Reading:
    return reader.branches.local(Termwise(series, int(not series[0])))


def _at_zero(reader: Reader, expr: sp.Expr, scope: Scope) -> sp.Expr:
    """The value where the variable is 0, through any removable singularity."""
    centre = reader.arithmetic.about_a_point(reader.value(expr, Scope(scope.bindings)))[0]
    return reader.ring.written_out(centre)


def _slope_at_a_zero(reader: Reader, function: sp.Expr, x: sp.Symbol, end: sp.Expr, direction: int) -> sp.Expr | None:
    """The slope into the interval, if the function is 0 at this end and the slope is finite."""
    step = sp.Dummy("y")
    try:
        series = reader.about_zero(function.subs(x, end + direction * step), step)
        if series.low < 0 or not reader.ring.cancels([series[0]]):
            return None
        return reader.arithmetic.formula(series[1], named=False)
    except (Divergent, UnsupportedError):
        return None


def _rising_from_zero(reader: Reader, body: sp.Expr, x: sp.Symbol, is_exponent: bool) -> Series | None:
    """The series of φ, if 0 is its largest root. With symbols it is taken to be, as stability requires."""

    plain, is_nonnegative = reader.arithmetic.formulas.plain, reader.arithmetic.is_nonnegative
    try:
        function = reader.about_zero(body, x).trimmed(below=1)
        if function.low < 1 or (rises := is_nonnegative(slope := plain(function[1], named=False))) is False:
            return None
    except (Divergent, UnsupportedError):
        return None
    with suppress(Divergent, ParameterError):
        # No Laplace exponent has a positive third derivative, so stability says nothing of this one's slope.
        if not is_exponent and not rises and plain(function[3], named=False).is_positive:
            return None
    reader.arithmetic.assumed += [] if rises else [slope]
    return function
