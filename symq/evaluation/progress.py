"""A bar for work that proves to be long. It needs tqdm, and a terminal or a notebook to show in."""

import functools
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")
QUIET_SECONDS = 2.0
_WITH_TOTAL, _WITHOUT_TOTAL = "{l_bar}{bar}| {remaining} left", "{desc}: {n:.0f} steps [{elapsed}]"


class _Meter:
    """Opens its bar at the first step after the quiet seconds."""

    def __init__(self, description: str, total: float = math.inf) -> None:
        self.total, self._description = total, description
        self._due, self._done = time.monotonic() + QUIET_SECONDS, 0.0
        self._bar: Any = None

    def advance(self, steps: float) -> None:
        steps = min(steps, self.total - self._done)
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif time.monotonic() > self._due and self._done < self.total:
            self._due, self._bar = math.inf, _bar(self._description, self.total, self._done)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class _Thread(threading.local):
    meter: _Meter | None = None


_thread = _Thread()


@contextmanager
def progress(description: str, total: float = math.inf) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the number of steps just done."""
    outer, _thread.meter = _thread.meter, (meter := _Meter(description, total))
    try:
        yield meter.advance
    finally:
        _thread.meter = outer
        meter.close()


def tracked(description: str, steps: Collection[Any]) -> Iterator[Any]:
    with progress(description, len(steps)) as advance:
        for step in steps:
            yield step
            advance(1)


def watched(function: Callable[P, R]) -> Callable[P, R]:
    """For work of unknown length: shows how many steps it has taken, unless its caller shows progress."""

    @functools.wraps(function)
    def with_a_meter(*args: P.args, **kwargs: P.kwargs) -> R:
        if _thread.meter is not None:
            return function(*args, **kwargs)
        with progress("symq"):
            return function(*args, **kwargs)

    return with_a_meter


def step() -> None:
    if (meter := _thread.meter) is not None and meter.total == math.inf:
        meter.advance(1)


def counted(function: Callable[P, R]) -> Callable[P, R]:
    def as_a_step(*args: P.args, **kwargs: P.kwargs) -> R:
        step()
        return function(*args, **kwargs)

    return as_a_step


def _is_on_screen(stream: Any) -> bool:
    """A log would keep every state of a bar, and a windowed program has no stream at all."""
    try:
        return any(kind.__module__.startswith("ipykernel.") for kind in type(stream).__mro__) or stream.isatty()
    except (AttributeError, OSError, ValueError):
        return False


def _bar(description: str, total: float, done: float) -> Any:
    if not _is_on_screen(sys.stderr):
        return None
    try:
        with warnings.catch_warnings():
            # A notebook without widgets gets the text bar, and needs no warning about that.
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm
    except ImportError:
        return None
    known, layout = (total, _WITH_TOTAL) if total < math.inf else (None, _WITHOUT_TOTAL)
    return tqdm(desc=description, total=known, initial=done, leave=False, bar_format=layout)
