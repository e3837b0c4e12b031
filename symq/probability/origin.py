"""The call that made an object. That one record gives equality, pickling, `repr`, and a `subs` that validates again."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import sympy as sp

from symq.errors import ParameterError
from symq.language.abstract import Abstract, TruncatedTransform
from symq.language.definitions import Call, Definition, S
from symq.language.lock import computed_once
from symq.language.nodes import replace, walk
from symq.language.notation import unused_letter

ITEMS_SHOWN = 8
_FLOAT = sp.Float(1)


class Frozen(tuple[tuple[str | int, Any], ...]):
    """The items of a dict."""


class Rows(Frozen):
    """The items of a Series. They are given back as they are, since a dict would have no positions."""


class Options(tuple[tuple[str, Any], ...]):
    """Keyword arguments, which come last."""


class Origin:
    """With `infix`, the call prints as its arguments joined by that. `hidden` are parts that no argument shows.

    The variable of a function among the arguments prints as `letter`. A `bound` symbol is no parameter of the object.
    """

    def __init__(
        self,
        maker: Callable[..., Any],
        *arguments: Any,
        infix: str = "",
        hidden: Iterable[Any] = (),
        letter: str = "",
        bound: sp.Symbol = S,
    ) -> None:
        self.maker, self.arguments, self.infix, self._hidden = maker, arguments, infix, hidden
        self._letter, self._bound = letter, bound
        self.results: dict[Any, Any] = {}
        """What has been derived from the object so far."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origin) and (self.maker, self.arguments) == (other.maker, other.arguments)

    def __hash__(self) -> int:
        return hash((self.maker, self.arguments))

    def __repr__(self) -> str:
        letter = {S: unused_letter([self._letter], self.symbols)} if self._letter else {}
        shown = [_shown(replace(x, letter) if letter and isinstance(x, sp.Basic) else x) for x in self.arguments]
        if self.infix not in ("", " + "):
            shown = [f"({text})" if _is_compound(argument) else text for text, argument in zip(shown, self.arguments)]
        if self.infix:
            return self.infix.join(shown)
        if self.arguments and getattr(type(self.arguments[0]), self.maker.__name__, None) is self.maker:
            owner = f"({shown[0]})" if _is_compound(self.arguments[0]) else shown[0]
            return f"{owner}.{self.maker.__name__}({', '.join(shown[1:])})"
        return f"{self.maker.__qualname__}({', '.join(filter(None, shown))})"

    @computed_once
    def parts(self) -> frozenset[sp.Basic]:
        """The symbols, abstract functions and one Float, if any, in the arguments."""
        parts: set[sp.Basic] = set()
        seen: set[Definition] = set()
        pending = [*_leaves(self.arguments), *self._hidden]
        while pending:
            leaf = pending.pop()
            if (origin := origin_of(leaf)) is not None:
                parts |= origin.parts
            elif isinstance(leaf, sp.Basic) and not leaf.is_Rational:
                parts |= leaf.free_symbols
                for part in [leaf] if leaf.is_Atom else walk(leaf):
                    if part.is_Float or isinstance(part, Abstract):
                        parts.add(_FLOAT if part.is_Float else part)
                    elif isinstance(part, Call) and part.definition not in seen:
                        seen.add(part.definition)
                        pending += part.definition.hidden_parts()
        return frozenset(parts - {S, self._bound})

    @computed_once
    def symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(part for part in self.parts if part.is_Symbol)

    @computed_once
    def abstract(self) -> frozenset[Abstract]:
        return frozenset(part for part in self.parts if isinstance(part, Abstract))

    @property
    def inexact(self) -> bool:
        return _FLOAT in self.parts

    @property
    def symbolic(self) -> bool:
        return bool(self.symbols) or any(not isinstance(part, TruncatedTransform) for part in self.abstract)

    def require_numbers(self, purpose: str) -> None:
        if self.symbolic:
            names = ", ".join(sorted(map(str, self.symbols))) or "its abstract inputs"
            raise ParameterError(f"{purpose} needs numbers: use subs to give values to {names}")

    def matching(self, name: str) -> set[sp.Symbol]:
        """The symbols of this name, among them the moments of abstract laws."""
        moments = (part.symbol_named(name) for part in self.abstract)
        return {symbol for symbol in self.symbols if symbol.name == name} | {pair[1] for pair in moments if pair}


def origin_of(thing: object) -> Origin | None:
    origin = getattr(thing, "origin", None)
    return origin if isinstance(origin, Origin) else None


def make(maker: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    options = dict(arguments[-1]) if arguments and isinstance(arguments[-1], Options) else {}
    given = (dict(item) if type(item) is Frozen else item for item in arguments if not isinstance(item, Options))
    return maker(*given, **options)


def _leaves(argument: Any) -> Iterator[Any]:
    if isinstance(argument, tuple):
        for item in argument:
            yield from _leaves(item)
    else:
        yield argument


def _is_compound(argument: Any) -> bool:
    return bool(getattr(origin_of(argument), "infix", "") or getattr(argument, "is_Add", False))


def _shown(argument: Any) -> str:
    if isinstance(argument, Options):
        return ", ".join(f"{name}={_shown(value)}" for name, value in argument)
    if isinstance(argument, Frozen):
        return f"{{{', '.join(f'{name!r}: {_shown(value)}' for name, value in argument)}}}"
    if isinstance(argument, tuple):
        more = [f"... {len(argument)} in all"] * (len(argument) > ITEMS_SHOWN)
        return f"[{', '.join([*map(_shown, argument[:ITEMS_SHOWN]), *more])}]"
    return sp.sstr(argument, full_prec=False) if isinstance(argument, sp.Basic) else repr(argument)
