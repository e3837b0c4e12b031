"""The batch queue with every parameter a symbol. Each queue's results are these with its values put in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import sympy as sp

from symq.language.definitions import unfold
from symq.language.lock import computed_once
from symq.language.notation import label
from symq.models.batch.geometric_terms import GeometricTerm
from symq.models.batch.shapes import EPSILON, Shape, first_order, positively

P, ALPHA, Q, BETA, C, GAMMA = (sp.Dummy(name, positive=True) for name in ("p", "alpha", "q", "beta", "c", "gamma"))
Mass = Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class TransitionCase:
    """One case of equation 4.3, with k, r and m written in indices that are free and non-negative."""

    starts_empty: bool
    serves_none: bool
    indices: tuple[sp.Symbol, ...]
    k: sp.Expr
    r: sp.Expr
    m: sp.Expr

    def sides(
        self, pi: Mass, arrivals: Mass, kernel: Callable[[sp.Expr, sp.Expr], sp.Expr]
    ) -> tuple[GeometricTerm, ...]:
        """Both sides, where kernel(m, r) is P(X′ = r | Y = m)."""
        products = (pi(a) * arrivals(self.m - a) * kernel(self.m, b) for a, b in ((self.k, self.r), (self.r, self.k)))
        return tuple(GeometricTerm.of(product, self.indices) for product in products)


def positive_sizes(lattice: bool, count: int) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Free indices, each with the positive size that it stands for."""
    indices = [sp.Dummy(integer=True, nonnegative=True) if lattice else sp.Dummy(positive=True) for _ in range(count)]
    return [(index, index + int(lattice)) for index in indices]


class GenericQueue:
    def __init__(self, lattice: bool, continuous_time: bool) -> None:
        self.lattice, self.continuous_time = lattice, continuous_time
        self.arrivals, self.service = (
            Shape(P, ALPHA, lattice, continuous_time),
            Shape(Q, BETA, lattice, continuous_time),
        )
        self.stationary = Shape(C, GAMMA, lattice)

    def kernel(self, m: sp.Expr, r: sp.Expr) -> sp.Expr:
        return self.service.at_least(m) if r == 0 else self.service.mass(m - r)

    @computed_once
    def cases(self) -> list[TransitionCase]:
        """m ≥ r > k ≥ 0, in the paper's order."""
        (i, first), (j, rise), (n, served) = positive_sizes(self.lattice, 3)
        cases = []
        for empty in (False, True):
            for idle in (True, False):
                k = sp.S.Zero if empty else first
                indices = (i,) * (not empty) + (j,) + (n,) * (not idle)
                cases.append(TransitionCase(empty, idle, indices, k, k + rise, k + rise + (0 if idle else served)))
        return cases

    @computed_once
    def slot_sides(self) -> list[tuple[GeometricTerm, ...]]:
        return [case.sides(self.stationary.mass, self.arrivals.mass, self.kernel) for case in self.cases]

    @computed_once
    def sides(self) -> dict[TransitionCase, tuple[GeometricTerm, ...]]:
        """In continuous time these are rates, and the cases with two events at once drop out."""
        found = {
            case: tuple(GeometricTerm(first_order(side.constant), side.ratios) for side in pair)
            for case, pair in zip(self.cases, self.slot_sides)
        }
        return {case: pair for case, pair in found.items() if pair[0].constant != 0}

    @computed_once
    def forced(self) -> dict[sp.Symbol, sp.Expr]:
        """The only γ and c that can balance the case k = 0, m > r."""
        left, right = self.slot_sides[-1]
        (gamma,) = sp.solve(left.ratios[0] - right.ratios[0], GAMMA)
        (c,) = sp.solve(sp.cancel(left.constant / right.constant).xreplace({GAMMA: gamma}) - 1, C)
        return {GAMMA: positively(gamma), C: positively(c)}

    @computed_once
    def condition(self) -> tuple[sp.Expr, sp.Expr]:
        """The two products that every remaining residual needs to be equal (equation 4.1)."""
        ratios = {
            sp.cancel((left.constant / right.constant).xreplace(self.forced)) for left, right in self.sides.values()
        }
        (ratio,) = ratios - {1}
        above, below = sp.fraction(positively(ratio))
        return above, below

    def values(self, arrivals: Shape, service: Shape) -> dict[sp.Symbol, sp.Expr]:
        return {P: arrivals.weight, ALPHA: arrivals.decay, Q: service.weight, BETA: service.decay}

    @computed_once
    def excursion(self) -> tuple[sp.Expr, sp.Expr]:
        """The likelihoods of the excursion with arrivals 1, 1 and departures 0, 2, and of its reversal."""

        def likelihood(arrivals: tuple[int, int], departures: tuple[int, int]) -> sp.Expr:
            came = sp.Mul(*(self.arrivals.mass(sp.Integer(size)) for size in arrivals))
            return (
                came * self.service.mass(sp.Integer(departures[0])) * self.service.at_least(sp.Integer(departures[1]))
            )

        pair = likelihood((1, 1), (0, 2)), likelihood((2, 0), (1, 1))
        # In continuous time each has three events.
        first, second = (
            (part / EPSILON**3).cancel().xreplace({EPSILON: 0}) if self.continuous_time else part for part in pair
        )
        return first, second

    @computed_once
    def marks(self) -> tuple[sp.Symbol, sp.Symbol]:
        return label("x").symbol(positive=True), label("y").symbol(positive=True)

    def marked(self, shape: Shape, mark: sp.Symbol) -> sp.Expr:
        form = shape.form()
        return form.pgf(mark) if self.lattice else unfold(form.transform(mark))

    @computed_once
    def factorised(self) -> sp.Expr:
        """What `one_step` adds up to if X′ and D are independent, and D has the law of A."""
        return self.marked(self.stationary, self.marks[0]) * self.marked(self.arrivals, self.marks[1])

    @computed_once
    def obstacles(self) -> list[sp.Expr]:
        """The factors of the difference between those two that a queue's arrivals can make 0."""
        field = sp.QQ.frac_field(P, ALPHA, Q, BETA, *self.marks)
        terms = (first_order(term).xreplace(self.forced) for term in [*self.one_step, -self.factorised])
        difference = sum(map(field.from_sympy, terms), field.zero)
        factors = (factor.as_expr() for factor, _ in difference.numer.factor_list()[1])
        return [factor for factor in factors if factor.has(P) and not factor.has(*self.marks)]

    @computed_once
    def one_step(self) -> list[sp.Expr]:
        """The joint generating function of X′ and the departures D, split by how much is served.

        For real batches it is the joint transform. Y = X + A has the same γ as X.
        """
        x, y = self.marks
        found = Shape(1 - self.stationary.mass(sp.S.Zero) * self.arrivals.mass(sp.S.Zero), GAMMA, self.lattice)
        (i, served), (j, left) = positive_sizes(self.lattice, 2)

        def part(chance: sp.Expr, stay: sp.Expr, leave: sp.Expr, *indices: sp.Symbol) -> sp.Expr:
            marks = x**stay * y**leave if self.lattice else sp.exp(-x * stay) * sp.exp(-y * leave)
            return GeometricTerm.of(chance * marks, indices).total(self.lattice)

        return [
            found.mass(sp.S.Zero),
            part(found.mass(left) * self.service.mass(sp.S.Zero), left, 0, j),
            part(found.mass(served + left) * self.service.mass(served), left, served, i, j),
            part(found.mass(served) * self.service.at_least(served), 0, served, i),
        ]


generic_queue = cache(GenericQueue)
