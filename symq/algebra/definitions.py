"""Named functions, in which the models state their theorems.

A `Definition` is opaque to SymPy, so traversals stop at its name. `unfold` turns a formula
in definitions into the plain expression that users get.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import sympy as sp

from symq.algebra.abstract import Applied
from symq.algebra.nodes import Binder, Local, Opaque, Where
from symq.algebra.notation import Label


class _Argument(sp.Symbol):
    """A symbol that no user can make, and that is the same in every process."""


S = _Argument("s")
"""The argument of every definition."""


class Naming(NamedTuple):
    """A derivative at 0 is `sign` times the quantity of this name. A mean spells out a `minor` one."""

    name: Label
    sign: int
    minor: bool = False


Namer = Callable[[int], Naming | None]

_serial_numbers = count()


class Definition:
    """A function of `S`. A callable body is built when it is first read.

    `summary` makes each Taylor coefficient one factor in the formulas that use it, and `namer` names those
    factors in derivations. The transform of a `variable` is known there by its moments, and an `aside` is not
    derived again in the derivation of another. `shared` keeps the function behind its name even when
    unfolded. `rearranged` is an equal body whose series cancels term by term, and `for_numbers` one that is
    stable in doubles. `uses` are definitions that the body relies on without calling them.
    """

    def __init__(
        self,
        body: sp.Expr | Callable[[], sp.Expr],
        name: Label | None = None,
        reason: str = "",
        *,
        summary: bool = False,
        namer: Namer | None = None,
        variable: Label | None = None,
        aside: bool = False,
        shared: bool = False,
        uses: tuple["Definition", ...] = (),
        rearranged: Callable[[], sp.Expr] | None = None,
        for_numbers: Callable[[], sp.Expr] | None = None,
    ) -> None:
        self._body, self._rearranged, self.for_numbers = body, rearranged, for_numbers
        self.name, self.reason, self.variable, self.shared = name, reason, variable, shared
        self.aside, self.uses = aside, uses
        self.namer = namer if variable is None else moments_of(variable)
        self.summary = summary or self.namer is not None
        self.serial = next(_serial_numbers)
        self._handle = _Handle(self)

    @cached_property
    def body(self) -> sp.Expr:
        return self._body if isinstance(self._body, sp.Expr) else self._body()

    @cached_property
    def series_body(self) -> sp.Expr:
        return self._rearranged() if self._rearranged else self.body

    def __call__(self, point: sp.Expr) -> "Call":
        return sp.Expr.__new__(Call, self._handle, point)


class _Handle(sp.Atom):
    __slots__ = ("definition",)
    definition: Definition

    def __new__(cls, definition: Definition) -> "_Handle":
        handle = super().__new__(cls)
        handle.definition = definition
        return handle

    def _hashable_content(self) -> tuple[int]:
        return (self.definition.serial,)


class Call(Opaque):
    """A definition at a point."""

    is_number = False

    @property
    def definition(self) -> Definition:
        return self.args[0].definition

    @property
    def point(self) -> sp.Expr:
        return self.args[1]


class Named(Opaque):
    """Named(ρ, value): a constant that derivations show by name."""

    is_number = False


class Dot(Opaque):
    """a·b + c·d + …, as given. SymPy takes far longer to build and sort the N² terms of N classes."""

    is_number = False

    @classmethod
    def of(cls, pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        factors = [factor for pair in pairs for factor in pair]
        return sp.Expr.__new__(cls, *factors) if factors else sp.S.Zero

    @property
    def pairs(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return zip(self.args[::2], self.args[1::2])


def named(name: Label, value: sp.Expr) -> sp.Expr:
    """Name a constant, unless it is so plain that a name would only hide it."""
    return value if value.is_Symbol or value in (0, 1) else sp.Expr.__new__(Named, name, value)


def moments_of(variable: Label) -> Namer:
    """Name a transform's derivatives after the moments of its variable."""
    return lambda order: Naming(variable.moment(order), (-1) ** order) if order else None


def unfold(expr: sp.Expr, point: sp.Expr = S) -> sp.Expr:
    """Write out every definition and named constant, with `point` for `S`."""
    return _Unfolding().whole(expr, point)


def unfold_for_numbers(expr: sp.Expr) -> sp.Expr:
    """Like `unfold`, with each definition in the form that is stable in doubles."""
    return _ForNumbers().whole(expr, S)


def by_name(expr: sp.Expr, point: sp.Expr, names: Callable[[Any], sp.Basic]) -> sp.Expr:
    """Write out only what has no name. `names` gives the label of a definition and the symbol of a constant."""
    return _ByName(names).whole(expr, point)


class _Unfolding:
    def __init__(self) -> None:
        self.done: dict[tuple[sp.Basic, sp.Expr], sp.Basic] = {}
        self.locals: dict[Local, sp.Expr] = {}

    def whole(self, expr: sp.Expr, point: sp.Expr) -> sp.Expr:
        body = self.visit(expr, point)
        return Where(body, *self.locals.items())

    def inner(self) -> "_Unfolding":
        return type(self)()

    def body(self, definition: Definition) -> sp.Expr:
        return definition.body

    def visit(self, part: sp.Basic, point: sp.Expr) -> sp.Basic:
        if part.is_Atom:
            return point if part == S else part
        if (part, point) not in self.done:
            self.done[part, point] = self._rebuild(part, point)
        return self.done[part, point]

    def _rebuild(self, part: sp.Basic, point: sp.Expr) -> sp.Basic:
        if isinstance(part, Named):
            return self.constant(part)
        if isinstance(part, Dot):
            return sp.Add(*(self.visit(a, point) * self.visit(b, point) for a, b in part.pairs))
        if isinstance(part, Call):
            return self.call(part.definition, self.visit(part.point, point))
        if isinstance(part, Binder) and part.body.has(Call, Named, S):
            body, variable = part.opened()
            rest = [self.visit(arg, point) for arg in part.args[2:]]
            return part.func(self.inner().whole(body, point), variable, *rest)
        args = [self.visit(arg, point) for arg in part.args]
        return part.func(*args) if any(new is not old for new, old in zip(args, part.args)) else part

    def constant(self, part: Named) -> sp.Basic:
        return self.visit(part.args[1], S)

    def call(self, definition: Definition, point: sp.Expr) -> sp.Basic:
        key = (definition._handle, point)
        if key not in self.done:
            value = self.visit(self.body(definition), point)
            if definition.shared and definition.name is not None and not value.is_Atom:
                name = definition.name
                while Local(name.text, name.tex) in self.locals:
                    name = name.primed()
                self.locals[Local(name.text, name.tex)] = value
                value = Local(name.text, name.tex)
            self.done[key] = value
        return self.done[key]


class _ForNumbers(_Unfolding):
    def body(self, definition: Definition) -> sp.Expr:
        return definition.for_numbers() if definition.for_numbers else definition.body


class _ByName(_Unfolding):
    def __init__(self, names: Callable[[Any], sp.Basic]) -> None:
        super().__init__()
        self.names = names

    def inner(self) -> _Unfolding:
        return self

    def constant(self, part: Named) -> sp.Basic:
        return self.names(part)

    def call(self, definition: Definition, point: sp.Expr) -> sp.Basic:
        if definition.name is None:
            return self.visit(definition.body, point)
        return Applied(self.names(definition), point)
