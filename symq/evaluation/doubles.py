"""Compiles a routine to a NumPy function."""

from collections.abc import Callable, Sequence
from typing import Any

from symq.evaluation.graph import Routine
from symq.evaluation.progress import counted
from symq.evaluation.python_writer import PythonWriter
from symq.evaluation.runtime import arrays
from symq.evaluation.runtime.arrays import Array, Function
from symq.language.lock import locked


@locked
def function_in_doubles(routine: Routine, as_tuple: bool = False) -> Function:
    """A function of the parameters and the captured values, which gives the first output or a tuple of all."""
    writer = PythonWriter(routine)
    namespace: dict[str, Any] = writer.methods | writer.data()
    names = [f"a{place}" for place in range(len(routine.parameters) + len(routine.captured))]
    source = "\n".join([*writer.helpers(), writer.function(routine, "formula", names, as_tuple)])
    exec(compile(source, "<symq>", "exec"), namespace)  # The source holds no text of the user's.
    namespace |= {name: counted(namespace[name]) for name in (writer.names[inner] for inner in writer.routines[:-1])}
    return namespace["formula"]


def on_arrays(routine: Routine, in_blocks: bool) -> Callable[[Sequence[Array]], list[Array]]:
    """A function that broadcasts its arguments, and gives every output."""
    formula = function_in_doubles(routine, as_tuple=True)
    return lambda given: arrays.evaluate(formula, given, len(routine.outputs), in_blocks)
