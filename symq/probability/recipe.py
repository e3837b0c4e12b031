"""Immutable objects that remember the call that made them."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, Self, TypeVar

import sympy as sp

from symq.aliases import Real
from symq.errors import ParameterError
from symq.language.lock import locked
from symq.paper.derivation import Displayed
from symq.probability.foreign import adopted
from symq.probability.origin import Origin, make
from symq.probability.parameters import point_of
from symq.probability.substitution import substitution

P = ParamSpec("P")
R = TypeVar("R")
Draft = TypeVar("Draft")
_OPERATORS = {"__init__", "__add__", "__radd__", "__mul__", "__rmul__", "__truediv__", "__repr__"}


class Recipe(Displayed):
    """Threads take turns in every public method, so subclasses may cache freely."""

    def __init__(self, origin: Origin, conditions: tuple[sp.Basic, ...]) -> None:
        """From here on the object cannot be changed."""
        self.conditions = conditions
        """The relations between the symbols that must hold."""
        self.origin = origin

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):
            if name in _OPERATORS or not name.startswith("_"):
                if inspect.isfunction(member):
                    setattr(cls, name, locked(member))
                elif isinstance(member, staticmethod):
                    setattr(cls, name, staticmethod(locked(member.__func__)))
                elif isinstance(member, property) and member.fget is not None:
                    setattr(cls, name, property(locked(member.fget)))

    def __setattr__(self, name: str, value: Any) -> None:
        if "origin" in vars(self) and not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is immutable: use subs, or build a new one")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self.origin == other.origin

    def __hash__(self) -> int:
        return hash(self.origin)

    def __reduce__(self) -> tuple[Any, ...]:
        return make, (self.origin.maker, self.origin.arguments)

    @locked
    def __repr__(self) -> str:
        return repr(self.origin)

    @locked
    def subs(
        self,
        mapping: "Mapping[sp.Symbol | str | Recipe, Real | Recipe] | sp.Symbol | str | Recipe",
        value: "Real | Recipe | None" = None,
    ) -> Self:
        """A copy with values for some symbols and laws for some `General`s, checked like a new one.

        Keys are the symbols and abstract laws, or their names.
        """
        try:
            given = dict(mapping) if value is None else {mapping: value}  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise ParameterError(f"subs takes a dict from symbols or names to values, not {mapping!r}") from None
        return substitution(self.origin, given)(self)


def derived_once(method: Callable[P, Draft], build: Callable[[Draft, Origin], R], kind: type[R]) -> Callable[P, R]:
    """A method whose draft is built into an object that records the call, once for each set of arguments."""
    signature = inspect.signature(method)

    @functools.wraps(method)
    def derived(*args: P.args, **kwargs: P.kwargs) -> R:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        owner, *rest = bound.args
        key = (getattr(type(owner), method.__name__), *map(_frozen, rest, list(bound.arguments)[1:]))
        results = owner.origin.results
        if key not in results:
            results[key] = build(method(*args, **kwargs), Origin(key[0], owner, *key[1:]))
        return results[key]

    derived.__signature__ = signature.replace(return_annotation=kind)  # type: ignore[attr-defined]
    derived.__annotations__ = method.__annotations__ | {"return": kind}
    return derived


def _frozen(argument: Any, name: str) -> Any:
    argument = adopted(argument, name)
    return argument if argument is None or isinstance(argument, Recipe | str) else point_of(argument, name)
