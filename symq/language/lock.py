"""One lock for all symbolic and arbitrary-precision work, which makes every public object safe to share.

Our series and programs grow as they are read, and SymPy sets mpmath's one precision whenever it evaluates a
number. That work is pure Python, so threads lose no speed by taking turns. NumPy and C code run outside the lock.
"""

import functools
import os
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_lock = threading.RLock()

if hasattr(os, "register_at_fork"):
    # A child would otherwise inherit a lock that a thread of its parent holds, and half-built series with it.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def locked(function: Callable[P, R]) -> Callable[P, R]:
    @functools.wraps(function)
    def in_turn(*args: P.args, **kwargs: P.kwargs) -> R:
        with _lock:
            return function(*args, **kwargs)

    return in_turn


class computed_once(Generic[R]):
    """A cached property. Python 3.11's own takes a second lock, which could deadlock with ours."""

    def __init__(self, compute: Callable[[Any], R]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> R:
        if instance is None:
            return self  # type: ignore[return-value]
        with _lock:
            known = vars(instance)
            if self._name not in known:
                known[self._name] = self._compute(instance)
            return known[self._name]
