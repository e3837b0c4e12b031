"""Immutable objects that remember the call that made them.

That one record gives equality, pickling, `repr`, and a `subs` that validates again.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ParamSpec, Self, TypeVar

import sympy as sp

from symq.algebra.abstract import Abstract
from symq.algebra.definitions import S
from symq.algebra.exact import as_expression
from symq.algebra.nodes import walk
from symq.errors import ParameterError
from symq.export.derivation import Displayed

P = ParamSpec("P")
R = TypeVar("R", bound="Recipe")
_ITEMS_SHOWN = 8


class Frozen(tuple[tuple[str, Any], ...]):
    """The items of a dict."""


class Recipe(Displayed):
    conditions: tuple[sp.Basic, ...] = ()
    """The relations between the symbols that must hold."""

    _call: tuple[Callable[..., Any], tuple[Any, ...]]

    def _made_by(self, maker: Callable[..., Any], *arguments: Any) -> Self:
        """Record the call. From here on the object cannot be changed."""
        self._call = (maker, arguments)
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        if "_call" in vars(self) and not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is immutable: use subs, or build a new one")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._call == other._call

    def __hash__(self) -> int:
        return hash(self._call)

    def __reduce__(self) -> tuple[Any, ...]:
        return _make, self._call

    def __repr__(self) -> str:
        maker, arguments = self._call
        if getattr(maker, "is_result", False):
            return f"{arguments[0]!r}.{maker.__name__}({', '.join(map(_shown, arguments[1:]))})"
        return f"{maker.__qualname__}({', '.join(map(_shown, arguments))})"

    @cached_property
    def _parts(self) -> frozenset[sp.Basic]:
        """The symbols, abstract functions and one Float, if any, in the arguments."""
        parts: set[sp.Basic] = set()
        for leaf in _leaves(self._call[1]):
            if isinstance(leaf, Recipe):
                parts |= leaf._parts
            elif isinstance(leaf, sp.Basic):
                inside = [leaf] if leaf.is_Atom else list(walk(leaf))
                parts |= leaf.free_symbols | {part for part in inside if isinstance(part, Abstract)}
                parts |= {sp.Float(1)} if any(part.is_Float for part in inside) else set()
        return frozenset(parts - {S})

    @property
    def _symbols(self) -> set[sp.Symbol]:
        return {part for part in self._parts if part.is_Symbol}

    @property
    def _inexact(self) -> bool:
        return sp.Float(1) in self._parts

    def subs(self, mapping: Any, value: Any = None) -> Self:
        """A copy with values for some symbols, checked like a new one. Keys are symbols or their names."""
        try:
            given = dict(mapping) if value is None else {mapping: value}
        except (TypeError, ValueError):
            raise ParameterError(f"subs takes a dict from symbols or names to values, not {mapping!r}") from None
        values = {
            symbol: as_expression(new, f"the value for {key}")
            for key, new in given.items()
            for symbol in self._matching(key)
        }
        return _substituted(self, values)

    def _matching(self, key: Any) -> set[sp.Symbol]:
        name = getattr(key, "name", key)
        abstract = (
            part.symbol_named(name) for part in self._parts if isinstance(part, Abstract) and isinstance(name, str)
        )
        named = {symbol for symbol in self._symbols if symbol.name == name} | {pair[1] for pair in abstract if pair}
        found = named if isinstance(key, str) else named & {key}
        if not found:
            present = ", ".join(sorted(map(str, self._symbols))) or "none"
            hint = "; one has that name but other assumptions, so pass the name" if named else ""
            raise ParameterError(f"subs: {key!r} matches no symbol here (the symbols are: {present}{hint})")
        return found


def result(method: Callable[P, R]) -> Callable[P, R]:
    """Mark a method that derives a new object from a model. It is derived once for each set of arguments."""
    signature = inspect.signature(method)

    @functools.wraps(method)
    def derived(*args: P.args, **kwargs: P.kwargs) -> R:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        model, *rest = bound.args
        key = (derived, *map(_frozen, rest, list(bound.arguments)[1:]))
        results = vars(model).setdefault("_results", {})
        if key not in results:
            results[key] = method(*args, **kwargs)._made_by(derived, model, *key[1:])
        return results[key]

    derived.is_result = True  # type: ignore[attr-defined]
    return derived


def _frozen(argument: Any, name: str) -> Any:
    if argument is None or isinstance(argument, Recipe | str):
        return argument
    return as_expression(argument, name)


def _leaves(argument: Any) -> Iterator[Any]:
    if isinstance(argument, tuple):
        for item in argument:
            yield from _leaves(item)
    else:
        yield argument


def _make(maker: Callable[..., R], arguments: tuple[Any, ...]) -> R:
    return maker(*(dict(argument) if isinstance(argument, Frozen) else argument for argument in arguments))


def _substituted(argument: Any, values: Mapping[sp.Symbol, sp.Expr]) -> Any:
    if isinstance(argument, Recipe):
        maker, arguments = argument._call
        changed = _substituted(arguments, values)
        return argument if changed == arguments else _make(maker, changed)
    if isinstance(argument, tuple):
        return type(argument)(_substituted(item, values) for item in argument)
    if isinstance(argument, sp.Basic) and not argument.is_Number:
        return argument.subs(values, simultaneous=True)
    return argument


def _shown(argument: Any) -> str:
    if isinstance(argument, Frozen):
        return f"{{{', '.join(f'{name!r}: {_shown(value)}' for name, value in argument)}}}"
    if isinstance(argument, tuple):
        more = [f"... {len(argument)} in all"] * (len(argument) > _ITEMS_SHOWN)
        return f"[{', '.join([*map(_shown, argument[:_ITEMS_SHOWN]), *more])}]"
    return sp.sstr(argument, full_prec=False) if isinstance(argument, sp.Basic) else repr(argument)
