"""The equation F(x) = g(x) F(h(x)) + k(x), as a part of a formula."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from symq.language.nodes import Binder
from symq.language.notation import user_label


class Abstraction(Binder):
    """Abstraction(f, x): the function x ↦ f. One of several variables is a function whose values are functions."""

    @classmethod
    def of(cls, body: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
        for variable in reversed(variables):
            body = cls(body, variable)
        return body

    def __call__(self, first: sp.Expr, *others: sp.Expr) -> sp.Expr:
        value = self.at(first)
        return value(*others) if others else value

    def _eval_evalf(self, bits: int) -> None:
        """A function is no number."""

    def _sympystr(self, printer: Any) -> str:
        body, x = self.shown()
        return f"({x} -> {printer._print(body)})"


class IterationStep(NamedTuple):
    """g, k and h at one point."""

    factor: sp.Expr
    term: sp.Expr
    image: tuple[sp.Expr, ...]


class Recurrence(sp.Tuple):
    """The equation, and what singles out one of its solutions.

    `origin` is where a law has its mass: 0 for a transform, and 1 for a generating function. `anchor` is the fixed
    point that attracts the iterates, and `end` the solution's value there. With no anchor, the products of g tend to 0.
    """

    @classmethod
    def of(
        cls,
        step: IterationStep,
        variables: Sequence[sp.Symbol],
        origin: int,
        anchor: Sequence[sp.Expr],
        end: sp.Expr = sp.S.Zero,
        at_origin: sp.Expr | None = None,
    ) -> "Recurrence":
        factor, term, *image = (Abstraction.of(part, variables) for part in (step.factor, step.term, *step.image))
        letters = tuple(user_label(x.name) for x in variables)
        known = () if at_origin is None else (at_origin,)
        return cls(factor, term, tuple(image), letters, origin, tuple(anchor), end, known)

    def carrying(self, mark: sp.Expr) -> "Recurrence":
        """The same, with a part that changes no value, and that formulas bring along."""
        return type(self)(*self.args, mark)

    def at(self, *point: sp.Expr) -> IterationStep:
        factor, term, image = self.args[:3]
        return IterationStep(factor(*point), term(*point), tuple(part(*point) for part in image))

    def opened(self) -> tuple[IterationStep, list[sp.Dummy]]:
        variables = [sp.Dummy("x") for _ in self.letters]
        return self.at(*variables), variables

    def increment(self, step: IterationStep) -> sp.Expr:
        """What takes the place of k in the equation for F − end. It is 0 at the anchor."""
        return step.term + (step.factor - 1) * self.end

    @property
    def letters(self) -> sp.Tuple:
        return self.args[3]

    @property
    def origin(self) -> tuple[sp.Expr, ...]:
        return (self.args[4],) * len(self.letters)

    @property
    def in_disc(self) -> bool:
        return self.args[4] == 1

    @property
    def anchor(self) -> tuple[sp.Expr, ...]:
        return self.args[5].args

    @property
    def end(self) -> sp.Expr:
        return self.args[6]

    @property
    def at_origin(self) -> sp.Expr | None:
        """The value that the side conditions give. The sum has it too, but algebra cannot see that."""
        return next(iter(self.args[7]), None)

    @property
    def is_linear(self) -> bool:
        """Whether h is a line in one variable. Its iterates then converge from anywhere, and never move outwards."""
        step, (x, *others) = self.opened()
        return not others and not step.image[0].diff(x).has(x)


def as_text(point: Sequence[sp.Expr]) -> str:
    return str(point[0] if len(point) == 1 else tuple(point))
