"""The Taylor coefficients of a solution at the fixed point of h, by undetermined coefficients.

The terms of degree n in F(x) = g(x) F(h(x)) + k(x) are a linear system for those of F. Its matrix is 1 less g(0) times
the action of h′(0) on the monomials of that degree. In polling these are the buffer occupancy equations.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symq.errors import UnstableError, UnsupportedError
from symq.formulas.linear_systems import eliminated
from symq.formulas.tidying.shortening import shortened
from symq.kinds.iterates.recurrences import Recurrence, as_text
from symq.language.definitions import unfold
from symq.language.polynomials import ONE, ZERO, Polynomial
from symq.language.signs import Signs
from symq.series.divergence import shown
from symq.series.formal.lazy import Divergent, Series, Value
from symq.series.rules import SeriesReader

Powers = tuple[int, ...]
_LARGEST_INVERTED = 12
"""The rows of a matrix times its symbols: second moments of two queues, or of three equal ones."""


def powers_of_degree(degree: int, places: Sequence[int], count: int) -> Iterator[Powers]:
    """The exponents of the monomials in `count` variables that hold only those at these places."""
    for chosen in product(range(degree + 1), repeat=len(places) - 1):
        if sum(chosen) <= degree:
            given = dict(zip(places, (degree - sum(chosen), *chosen)))
            yield tuple(given.get(place, 0) for place in range(count))


class Monomials:
    """The products of powers of some series."""

    def __init__(self, reader: SeriesReader, factors: Sequence[Value]) -> None:
        self._arithmetic, self._factors = reader.arithmetic, factors
        self._known: dict[Powers, Series] = {}

    def __getitem__(self, powers: Powers) -> Series:
        if powers not in self._known:
            parts = [x.power(n) if isinstance(x, Series) else x for x, n in zip(self._factors, powers) if n]
            self._known[powers] = self._arithmetic.as_series(self._arithmetic.multiply(parts))
        return self._known[powers]


class Taylor:
    """The coefficients in the variables at `places`, and in those that h moves them to. The others stay at the anchor.

    Everything is read along the line anchor + t·u, where u is 1 in the first place and a symbol in the others.
    """

    def __init__(self, reader: SeriesReader, recurrence: Recurrence, places: Iterable[int]) -> None:
        self._reader, self._ring, self._recurrence = reader, reader.ring, recurrence
        self._count, t = len(recurrence.anchor), sp.Dummy("t", positive=True)
        self._places = _reached(recurrence, set(places))
        self._directions = {place: sp.Dummy("u", positive=True) for place in self._places[1:]}
        # From the inside of the region, in case a function has a branch point at the anchor.
        self._inwards = -1 if recurrence.in_disc else 1
        line = {place: self._inwards * t * self._directions.get(place, 1) for place in self._places}
        step = recurrence.at(*(start + line.get(place, 0) for place, start in enumerate(recurrence.anchor)))
        moves = [self._inwards * (value - start) for value, start in zip(step.image, recurrence.anchor)]
        self._moves = [reader.about_zero(move, t) for move in moves]
        self._factor, self._increment = (reader.about_zero(x, t) for x in (step.factor, recurrence.increment(step)))
        self._images = Monomials(reader, self._moves)
        self._known: dict[Powers, Polynomial] = {}
        self._composed = [ZERO]
        """The coefficients of F(h(x)) − end along the line."""
        self.repels = False
        """Whether the iterates stay away from the anchor, so that only the products of g make the sum converge."""
        self._require_attraction()

    def __getitem__(self, powers: Powers) -> Polynomial:
        if not any(powers):
            return self._reader.arithmetic.constant(self._recurrence.end)
        while len(self._composed) <= sum(powers):
            self._solve(len(self._composed))
        return -self._known[powers] if self._inwards ** sum(powers) < 0 else self._known[powers]

    def _solve(self, degree: int) -> None:
        ring, factor = self._ring, self._factor
        lower = ring.dot((value, shown(self._images[powers], degree)) for powers, value in self._known.items() if value)
        earlier = ((factor[degree - order], self._composed[order]) for order in range(1, degree))
        given = self._by_powers(ring.dot([(shown(self._increment, degree), ONE), (factor[0], lower), *earlier]), degree)
        monomials = list(powers_of_degree(degree, self._places, self._count))
        columns = [self._by_powers(factor[0] * self._images[powers][degree], degree) for powers in monomials]
        matrix = [
            [(ONE if row == own else ZERO) - column.get(row, ZERO) for own, column in zip(monomials, columns)]
            for row in monomials
        ]
        if self.repels and not ring.written_out(matrix[0][0]).is_positive:
            # The equation would give this moment no value, or a negative one.
            if not (ring.written_out(given.get(monomials[0], ZERO)) * (-1) ** degree).is_positive:
                raise UnsupportedError(f"symq cannot tell whether the derivative of order {degree} is finite")
            raise Divergent
        found = dict(zip(monomials, self._solution(matrix, [given.get(row, ZERO) for row in monomials])))
        self._known |= found
        self._composed.append(ring.dot([(lower, ONE), *((x, self._images[own][degree]) for own, x in found.items())]))

    def _by_powers(self, value: Polynomial, degree: int) -> dict[Powers, Polynomial]:
        """A coefficient along the line, as one for each monomial."""
        parts = [(value, sp.S.One)]
        for u in self._directions.values():
            separated = self._reader.arithmetic.formulas.separated
            parts = [(weight, shape * more) for part, shape in parts for weight, more in separated(part, u)]
        found: dict[Powers, Polynomial] = {}
        for weight, shape in parts:
            given = {place: shape.as_coeff_exponent(u)[1] for place, u in self._directions.items()}
            if shape != sp.Mul(*(self._directions[place] ** abs(power) for place, power in given.items())):
                raise UnsupportedError("symq cannot expand an equation that divides by a sum of several variables")
            given[self._places[0]] = degree - sum(given.values())
            powers = tuple(int(given.get(place, 0)) for place in range(self._count))
            found[powers] = found.get(powers, ZERO) + weight
        return found

    def _solution(self, matrix: list[list[Polynomial]], right: list[Polynomial]) -> list[Polynomial]:
        """Elimination would nest its fractions, so a small matrix with symbols is inverted as a whole."""
        ring, arithmetic = self._ring, self._reader.arithmetic
        is_plain = all(entry.is_rational for row in matrix for entry in row)
        if not (is_plain or len(matrix) == 1 or ring.rounded or ring.has_conditions):
            formulas = sp.Matrix([[ring.written_out(entry) for entry in row] for row in matrix])
            if len(matrix) * max(len(formulas.free_symbols), 2) <= _LARGEST_INVERTED:
                inverse = DomainMatrix.from_Matrix(formulas).to_field().inv().to_Matrix().applyfunc(sp.factor)
                solution = inverse * sp.Matrix([ring.written_out(value) for value in right])
                return [arithmetic.constant(shortened(value)) for value in solution]
        # It is an M-matrix, so no pivot is 0.
        return eliminated(
            matrix,
            right,
            lambda first, second, third: ring.abbreviate(ring.dot([(first, ONE), (-second, third)])),
            lambda above, below: ring.dot([(ring.abbreviate(above), ring.reciprocal(below))]),
        )[0]

    def _require_attraction(self) -> None:
        """h′(0) has no negative entry, so the anchor attracts if the leading minors of 1 − h′(0) are positive.

        What symbols leave open is assumed, and so becomes a condition of the law.
        """
        arithmetic, where = self._reader.arithmetic, as_text(self._recurrence.anchor)
        if self._factor.trimmed(below=0).low < 0:
            raise UnsupportedError(f"the iteration does not converge, since the factor of F has a pole at {where}")
        units = list(powers_of_degree(1, self._places, self._count))
        try:
            rows = [self._by_powers(self._images[unit][1], 1) for unit in units]
        except Divergent:
            raise UnstableError(f"the system is unstable: the argument of F has an infinite slope at {where}") from None
        slopes = sp.Matrix([[self._ring.written_out(row.get(unit, ZERO)) for unit in units] for row in rows])
        weight = self._ring.written_out(self._factor[0])
        rest, known = sp.eye(len(units)) - slopes, list(arithmetic.conditions)
        for size in range(len(units), 0, -1):
            minor = sp.factor(rest[:size, :size].det(method="berkowitz"))
            if 1 not in (signs := Signs(known)(minor)):
                self._require_resets(slopes, weight)
                return
            if -1 in signs:
                arithmetic.assumed.append(minor)
                known.append(minor > 0)
        if (holds := arithmetic.is_nonnegative(1 - (abs(weight) if weight.is_number else weight))) is False:
            raise UnstableError(
                f"the iteration does not converge: the factor of F is {weight.evalf(6)} at {where}, "
                "and must be at most 1 in size"
            )
        arithmetic.assumed += [] if holds else [1 - weight]

    def _require_resets(self, slopes: sp.Matrix, weight: sp.Expr) -> None:
        """With a chance of starting afresh, g is below 1 at the anchor, and a system that grows is still stable."""
        cause = (
            f"the iterates do not converge to {as_text(self._recurrence.anchor)}, since the argument of F grows there "
            f"by the factor {_spectral_radius(slopes)}, which must be below 1"
        )
        if weight == 1 and slopes == sp.eye(self._count) and self._recurrence.is_linear:
            raise UnstableError(f"{cause}. The system is unstable, or else needs its equation solved with these values")
        if weight == 1 or (abs(weight) > 1) is sp.true:
            raise UnstableError(f"the system is unstable: {cause}")
        if self._count > 1 or not (weight.is_number and slopes[0].is_number):
            raise UnsupportedError(
                f"{cause}, unless the equation has one variable, and that factor and g are numbers there"
            )
        self.repels = True


def _reached(recurrence: Recurrence, places: set[int]) -> list[int]:
    """These places, and those that the iterates move off the anchor."""
    variables = {place: sp.Dummy("x") for place in places}
    image = recurrence.at(*(variables.get(place, start) for place, start in enumerate(recurrence.anchor))).image
    moved = {place for place, part in enumerate(image) if unfold(part).has(*variables.values())}
    return sorted(places) if moved <= places else _reached(recurrence, places | moved)


def _spectral_radius(matrix: sp.Matrix) -> str:
    if matrix.shape == (1, 1) or not all(entry.is_number for entry in matrix):
        return str(matrix[0].evalf(6) if matrix.shape == (1, 1) else matrix.tolist())
    return f"{max(abs(value) for value in matrix.evalf().eigenvals()):.6g}"
