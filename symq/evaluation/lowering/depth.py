"""Cuts a deeply nested formula into named layers, since SymPy and the lowering both recurse."""

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from symq.errors import UnsupportedError
from symq.language.nodes import Binder, Local, Where

_DEEPEST_WHOLE, _LAYER = 60, 20
_BINDING = (Binder, Where)


@contextmanager
def within_depth() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise UnsupportedError(
            "the formula is nested too deeply for Python's recursion limit; raise it with sys.setrecursionlimit"
        ) from None


def in_layers(expr: sp.Basic) -> sp.Basic:
    """The same formula. If it is deep, it is a `Where` whose parts are all shallow."""
    depths: dict[sp.Basic, int] = {}
    for part in _from_the_leaves(expr):
        depths[part] = 1 + max((depths[arg] for arg in part.args), default=0)
    if depths[expr] <= _DEEPEST_WHOLE:
        return expr
    done: dict[sp.Basic, sp.Basic] = {}
    definitions: list[tuple[Local, sp.Basic]] = []
    for part in _from_the_leaves(expr, _BINDING):
        if isinstance(part, _BINDING):
            # Its parts are cut by themselves, so that no name leaves its scope.
            done[part], depths[part] = part.func(*map(_each, part.args)), 1
            continue
        args = [done[arg] for arg in part.args]
        done[part] = part if all(new is old for new, old in zip(args, part.args)) else part.func(*args)
        depths[part] = 1 + max((depths[arg] for arg in part.args), default=0)
        if depths[part] >= _LAYER and isinstance(part, sp.Expr):
            name = _Layer(f"y{len(definitions) + 1}", f"y_{{{len(definitions) + 1}}}")
            definitions.append((name, done[part]))
            done[part], depths[part] = name, 1
    return Where(done[expr], *definitions)


def _each(arg: sp.Basic) -> sp.Basic:
    return sp.Tuple(*map(_each, arg)) if isinstance(arg, sp.Tuple) else in_layers(arg)


class _Layer(Local):
    """A name that no other `Where` uses."""


def _from_the_leaves(expr: sp.Basic, whole: tuple[type, ...] = ()) -> list[sp.Basic]:
    """Each distinct part after its own parts. Parts are hashed in that order too, so that hashing never recurses."""
    order: dict[sp.Basic, None] = {}
    seen, pending = set(), [(expr, False)]
    while pending:
        part, is_ready = pending.pop()
        if is_ready or isinstance(part, whole):
            order[part] = None
        elif id(part) not in seen:
            seen.add(id(part))
            pending += [(part, True), *((arg, False) for arg in part.args)]
    return list(order)
