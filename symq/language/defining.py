"""`define`: the names that users and models give to constants and functions."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, overload

import sympy as sp

from symq.aliases import Real
from symq.errors import ParameterError
from symq.language.abstract import Applied
from symq.language.definitions import Definition, Named, S, called_by
from symq.language.exact import as_expression, exact
from symq.language.lock import computed_once, locked
from symq.language.nodes import Binder, has_own_letter, replace, walk
from symq.language.notation import Label, unused_letter, user_label


class ShownAsEquation:
    """A function that prints as its defining equation."""

    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return " = ".join(map(str, self.sides()))

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {' = '.join(map(sp.latex, self.sides()))}$"


class NamedFunction(ShownAsEquation, Definition):
    """A definition that users hold: equal if made alike, picklable, and callable at any number or formula."""

    def __init__(self, body: sp.Expr, name: Label | None, reason: str, makings: tuple[Any, ...]) -> None:
        self._makings = makings
        super().__init__(lambda: exact(body), name, reason, tuning=None)
        self._specialised: dict[tuple[sp.Expr, ...], Definition] = {}

    @locked
    def __call__(self, *points: Real) -> sp.Expr:
        if len(points) != 1:
            raise ParameterError(f"{self.shown_name} takes 1 argument, not {len(points)}")
        return super().__call__(as_expression(points[0], f"the argument of {self.shown_name}"))

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, NamedFunction) and self.__reduce__() == other.__reduce__())

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._makings

    @computed_once
    def _hash(self) -> int:
        return hash(self._makings)

    @property
    def rank(self) -> Hashable:
        return str(self.shown_name), hash(self)

    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        s = unused_letter(("s", "theta", "z"), self.parameters)
        return self(s), replace(self.body, {S: s})

    @locked
    def with_values(self, values: tuple[sp.Expr, ...]) -> Definition:
        if values not in self._specialised:
            changed = {old: new for old, new in zip(self.parameters, values) if old != new}
            self._specialised[values] = self.mapped(
                lambda made: made.subs(changed, simultaneous=True) if isinstance(made, sp.Basic) else made.subs(changed)
            )
        return self._specialised[values]

    def mapped(self, change: Callable[[Any], Any]) -> Definition:
        first, *rest = self._makings
        return self if (changed := change(first)) == first else type(self)(changed, *rest)


class Stated(NamedFunction):
    """A function that `define` made. `given` is its body with any Floats as they were typed."""

    def __init__(self, given: sp.Expr, name: Label, reason: str) -> None:
        super().__init__(given, name, reason, (given, name, reason))
        self._given = given
        self.parameters = tuple(sp.ordered(given.free_symbols - {S}))
        self.conditions = conditions_in(given)

    def hidden_parts(self) -> Iterable[sp.Basic]:
        return (self._given,)


class Multivariate(ShownAsEquation):
    """A named function of several arguments."""

    def __init__(self, name: Label, body: sp.Expr, arguments: tuple[sp.Symbol, ...], reason: str) -> None:
        self._name, self._body, self._arguments, self._reason = name, body, arguments, reason

    @locked
    def __call__(self, *points: Real) -> sp.Expr:
        if len(points) != len(self._arguments):
            raise ParameterError(f"{self._name} takes {len(self._arguments)} arguments, not {len(points)}")
        values = [as_expression(point, f"an argument of {self._name}") for point in points]
        return Named(self._name, replace(self._body, dict(zip(self._arguments, values))), self._reason, *values)

    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        return Applied(self._name, *self._arguments), self._body


@overload
def define(name: str | Label, expr: Real, *, reason: str = "") -> sp.Expr: ...
@overload
def define(name: str | Label, expr: Real, argument: sp.Symbol, /, *, reason: str = "") -> Definition: ...
@overload
def define(name: str | Label, expr: Real, *arguments: sp.Symbol, reason: str = "") -> Callable[..., sp.Expr]: ...
@locked
def define(name: str | Label, expr: Real, *arguments: sp.Symbol, reason: str = "") -> sp.Expr | Callable[..., sp.Expr]:
    """A named constant, or with arguments a named function.

    Derivations keep the name and give the reason. `mean()` and the like write it out, and so does `doit()`.
    """
    if not isinstance(name, Label):
        name = user_label(text("name", name))
    if not isinstance(reason, str):
        raise ParameterError(f"reason must be a string, not {reason!r}")
    given = as_expression(expr, f"the value of {name}")
    if not has_own_letter(given):
        given = with_named_roots(given, arguments)
    if len(arguments) == 1:
        return Stated(function_of(given, arguments[0], name.text), name, reason)
    for argument in arguments:
        function_of(given, argument, name.text)
        if arguments.count(argument) > 1:
            raise ParameterError(f"{name} lists its argument {argument} twice")
    return Multivariate(name, given, arguments, reason) if arguments else Named(name, given, reason)


def text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ParameterError(f"{name} must be a non-empty string, not {value!r}")
    return value


def function_of(expr: object, s: object, what: str) -> sp.Expr:
    """A user's function of `s`, as a function of `S`."""
    if not isinstance(s, sp.Symbol):
        raise ParameterError(f"the variable of {what} must be a SymPy symbol, not {s!r}")
    given = as_expression(expr, what)
    if s is S:
        return given
    if s not in given.free_symbols and any(symbol.name == s.name for symbol in given.free_symbols):
        raise ParameterError(f"{what} has another symbol named {s}, with other assumptions than the one given")
    return replace(given, {s: S})


def conditions_in(expr: sp.Basic) -> tuple[sp.Basic, ...]:
    """The conditions that the named transforms in an expression bring along."""
    return tuple(dict.fromkeys(condition for called in called_by(expr) for condition in called.conditions))


def with_named_roots(expr: sp.Expr, arguments: Iterable[sp.Symbol]) -> sp.Expr:
    """Let each bare root go by the letter of its equation, as in a paper."""
    parts = list(walk(expr))
    if not any(map(has_own_letter, parts)):
        return expr
    taken = {part.value for part in parts if isinstance(part, Named)}
    taken |= {inner for part in parts if isinstance(part, Binder) for inner in walk(part.body)}
    names = {}
    for root in sp.ordered(part for part in parts if has_own_letter(part) and part not in taken):
        varying = [x for x in arguments if x in root.free_symbols]
        names[root] = define(root.own_letter, root, *varying)(*varying) if varying else Named(root.own_letter, root)
    return replace(expr, names) if names else expr
