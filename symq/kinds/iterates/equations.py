"""An equation F(x) = g(x) F(h(x)) + k(x) whose k holds unknowns, and where its iterates go."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symq.errors import ParameterError, UnsupportedError
from symq.infinity.growth import Asymptotics
from symq.language import nodes
from symq.language.definitions import unfold
from symq.language.exact import trial_points
from symq.language.notation import Label
from symq.language.zero.identities import proves_zero
from symq.series.expansion import Expansion
from symq.series.formal.lazy import Divergent

Point = tuple[sp.Expr, ...]
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Equation:
    """`terms` has the coefficient in k of each unknown, and under the key 1 the rest.

    It is `inexact` if it was typed with floats, so that what differs only by their rounding is equal.
    """

    name: Label
    variables: tuple[sp.Symbol, ...]
    factor: sp.Expr
    image: Point
    terms: dict[sp.Expr, sp.Expr]
    in_disc: bool
    inexact: bool
    conditions: tuple[sp.Basic, ...]

    @property
    def origin(self) -> Point:
        return (sp.Integer(self.in_disc),) * len(self.variables)

    def at(self, expr: sp.Expr, point: Sequence[sp.Expr]) -> sp.Expr:
        return nodes.replace(expr, dict(zip(self.variables, point)))

    def total(self, terms: Iterable[sp.Expr]) -> sp.Expr:
        """The sum, which is 0 if its terms cancel."""
        terms = [part for term in terms for part in sp.Add.make_args(term)]
        total = sp.Add(*terms)
        return sp.S.Zero if total == 0 or proves_zero(total) or (self.inexact and _cancel(terms)) else total

    def are_equal(self, first: Point, second: Point) -> bool:
        return all(self.total([x, -y]) == 0 for x, y in zip(first, second))


class Nearby:
    """Laurent series along a line that leaves a point inwards."""

    def __init__(self, equation: Equation, point: Point) -> None:
        self._equation, self._reader, self.step = equation, Expansion(conditions=equation.conditions), sp.Dummy("e")
        self.inwards = -1 if equation.in_disc else 1
        self._line = [start + self.inwards * slope * self.step for slope, start in enumerate(point, 1)]

    def lowest(self, expr: sp.Expr) -> int:
        """The order of its pole, as a negative number, or else 0."""
        return min(self._reader.about_zero(self._equation.at(expr, self._line), self.step).low, 0)

    def coefficient(self, expr: sp.Expr, order: int = 0) -> sp.Expr:
        series = self._reader.about_zero(self._equation.at(expr, self._line), self.step)
        try:
            return self._reader.formulas.finished(series[order])
        except Divergent:
            raise ParameterError(f"a condition needs a derivative of {str(expr)[:200]} that is infinite") from None


def _cancel(terms: list[sp.Expr]) -> bool:
    """Whether the sum is mere rounding, whatever its symbols and its abstract functions are."""
    whole = unfold(sp.Tuple(*terms))
    whole = nodes.replace(whole, {x: sp.Dummy() for x in nodes.walk(whole) if isinstance(x, nodes.Opaque)})
    trials = [[complex(term) for term in nodes.replace(whole, point)] for point in trial_points(whole)]
    return all(abs(sum(values)) <= _ROUNDING * max(map(abs, values)) for values in trials)


def anchored(equation: Equation) -> tuple[Equation, Point]:
    """The fixed point that the iterates must tend to, or none if the products of g must tend to 0.

    The equation comes back with the conditions for that, and without the rounding that would move its fixed point.
    """
    x, origin = equation.variables[0], equation.origin
    near = Nearby(equation, origin)
    starts = tuple(map(near.coefficient, equation.image))
    if equation.are_equal(tuple(start + 1 for start in starts), tuple(start + 1 for start in origin)):
        image = tuple(part - start + own for part, start, own in zip(equation.image, starts, origin))
        weight = near.coefficient(equation.factor)
        scale = weight if equation.total([weight, -sp.S.One]) == 0 else 1
        equation, anchor = replace(equation, image=image, factor=equation.factor / scale), origin
    else:
        anchor = ()
    if len(origin) > 1 or x in (slope := unfold(equation.image[0]).diff(x)).free_symbols:
        return equation, anchor
    shift = equation.at(unfold(equation.image[0]), [sp.S.Zero])
    needed = [abs(slope) + abs(shift) <= 1] if equation.in_disc else [shift >= 0, slope >= 0]
    if sp.false in needed and not (anchor and (slope > 1) is sp.true):
        raise ParameterError(
            f"the iterates do not converge: the argument {equation.image[0]} leaves the "
            f"{'unit disc' if equation.in_disc else 'right half-plane'}. If the equation gives {equation.name} there, "
            f"change its variable so that this argument is {x}"
        )
    if not anchor:
        anchor = () if (slope >= 1) is sp.true else (shift / (1 - slope),)
        needed += [slope < 1] if anchor else [shift > 0]
    else:
        needed = []
    if not equation.in_disc and slope != 0:
        needed += _bounded_far_out(equation, is_strict=not anchor or (slope > 1) is sp.true)
    conditions = (*equation.conditions, *(part for part in needed if part is not sp.true))
    return replace(equation, conditions=tuple(dict.fromkeys(conditions))), anchor


def _bounded_far_out(equation: Equation, is_strict: bool) -> list[sp.Basic]:
    """Iterates that drift away need g below 1 there. A g above 1 leaves no bounded solution."""
    x = equation.variables[0]
    limit = Asymptotics(unfold(equation.factor), x, equation.conditions).any_limit()
    if limit is None or limit.has(nodes.Node, sp.Piecewise):
        return []
    size = sp.oo if limit.is_infinite else abs(limit)
    if (needed := size < 1 if is_strict else size <= 1) is sp.false:
        cause = "the iteration does not converge" if is_strict else "iteration gives no bounded solution"
        raise (UnsupportedError if size == 1 else ParameterError)(
            f"{cause}: the factor of {equation.name}({equation.image[0]}) tends to {limit.evalf(6)} as {x} grows, "
            "and must be below 1 in size"
        )
    return [needed]
