"""Compiles a routine to a NumPy function."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from symq.evaluation.graph import Routine
from symq.evaluation.progress import counted
from symq.evaluation.python_writer import PythonWriter
from symq.evaluation.runtime import arrays
from symq.evaluation.runtime.arrays import Array, Function
from symq.language.lock import locked


@locked
def function_in_doubles(
    routine: Routine, as_tuple: bool = False, writing: type[PythonWriter] = PythonWriter
) -> Function:
    """A function of the parameters and the captured values, which gives the first output or a tuple of all."""
    writer = writing(routine)
    namespace: dict[str, Any] = writer.methods | writer.data()

    def compiled(name: str, source: str) -> Function:
        defined: dict[str, Function] = {}
        exec(compile(source, "<symq>", "exec"), namespace, defined)  # The source holds no text of the user's.
        return defined[name]

    def when_called(inner: Routine) -> Function:
        """Most points never need the routines for far tails, which are the longest."""
        function = cache(locked(lambda: compiled(writer.names[inner], writer.helper(inner))))
        return counted(lambda *args: function()(*args))

    namespace |= {writer.names[inner]: when_called(inner) for inner in writer.routines[:-1]}
    names = [f"a{place}" for place in range(len(routine.parameters) + len(routine.captured))]
    return compiled("formula", writer.function(routine, "formula", names, as_tuple))


def on_arrays(routine: Routine, in_blocks: bool) -> Callable[[Sequence[Array]], list[Array]]:
    """A function that broadcasts its arguments, and gives every output."""
    formula = function_in_doubles(routine, as_tuple=True)
    return lambda given: arrays.evaluate(formula, given, len(routine.outputs), in_blocks)
