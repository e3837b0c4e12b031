"""Recursion of any depth, for computations that remember their results."""

from collections.abc import Callable, Hashable
from typing import Any

_DEEPEST = 40

Task = tuple[Any, ...]
"""A function and its arguments."""


class _TooDeep(BaseException):
    """Not an Exception, so that the computation cannot swallow it."""

    def __init__(self, task: Task) -> None:
        self.task = task


class Descent:
    """A call that is too deep is made from the top instead. Its callers then start again, and find its result."""

    def __init__(self) -> None:
        self._depth = 0
        self._outcomes: dict[Task, tuple[Any, Exception | None]] = {}

    def call(self, function: Callable[..., Any], *arguments: Hashable) -> Any:
        task = (function, *arguments)
        if not self._depth:
            return self._from_the_top(task)
        if task in self._outcomes:
            return self._outcome(task)
        if self._depth >= _DEEPEST:
            raise _TooDeep(task)
        return self._run(task)

    def _run(self, task: Task) -> Any:
        self._depth += 1
        try:
            return task[0](*task[1:])
        finally:
            self._depth -= 1

    def _from_the_top(self, task: Task) -> Any:
        pending = [task]
        try:
            while pending:
                try:
                    self._outcomes[pending[-1]] = self._run(pending[-1]), None
                except _TooDeep as deeper:
                    pending.append(deeper.task)
                    continue
                except Exception as error:
                    # Its callers may be waiting to catch it.
                    self._outcomes[pending[-1]] = None, error
                pending.pop()
            return self._outcome(task)
        finally:
            self._outcomes.clear()

    def _outcome(self, task: Task) -> Any:
        result, error = self._outcomes[task]
        if error is not None:
            raise error
        return result
