"""Makes a NumPy function of a routine. It takes the operations one by one until compiling them has come to pay."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from itertools import count
from typing import Any

import numpy as np

from symq.evaluation.graph import Op, Routine
from symq.evaluation.operations.declaration import Data, Operation
from symq.evaluation.progress import counted
from symq.evaluation.python_writer import PythonWriter, filled, spelling
from symq.evaluation.runtime import arrays
from symq.evaluation.runtime.arrays import Array, Function
from symq.evaluation.writer import double
from symq.language.lock import locked

_CALLS_BEFORE_COMPILING = 24
"""So many calls lose about as much time between their operations as compiling takes."""
Meaning = Callable[[Any], Any]
"""Gives the value of a constant or a table, and the function of a routine."""


def function_in_doubles(routine: Routine, as_tuple: bool = False) -> Function:
    """A function of the parameters and the captured values, which gives the first output or a tuple of all."""

    @cache
    def meaning(part: Routine | Op | None) -> Any:
        if isinstance(part, Op):
            return part.operation.arrays(part.data) if isinstance(part.operation, Data) else double(part)
        return part and counted(_function(part, part.callback.several, meaning))

    return _function(routine, as_tuple, meaning)


def _function(routine: Routine, as_tuple: bool, meaning: Meaning) -> Function:
    """Nothing is made until it is called. Most points never need the routines for far tails, which are the longest."""
    at_first, later = (cache(partial(make, routine, as_tuple, meaning)) for make in (_stepwise, compiled))
    calls = count()
    return lambda *args: (at_first if next(calls) < _CALLS_BEFORE_COMPILING else later)()(*args)


@locked
def _stepwise(routine: Routine, as_tuple: bool, meaning: Meaning) -> Function:
    ops = [op for op in routine.steps if not op.is_constant]
    known: dict[Any, Any] = {op: meaning(op) for op in routine.steps if op.is_constant}
    known |= {inner: meaning(inner) for op in ops for inner in op.routines}
    last_use = {arg: op for op in ops for arg in op.args} | dict.fromkeys(routine.outputs)
    steps = [
        (op, _alone(op.operation, len(args := op.routines + op.args)), args, [x for x in op.args if last_use[x] is op])
        for op in ops
    ]

    def run(*given: Array) -> Array:
        values = known | dict(zip(routine.parameters + routine.captured, given))
        for op, function, args, spent in steps:
            values[op] = function(*map(values.__getitem__, args))
            for arg in spent:
                values[arg] = None  # This frees its array, and keeps the rest in cache.
        return tuple(values[op] for op in routine.outputs) if as_tuple else values[routine.outputs[0]]

    return run


@lru_cache(maxsize=1024)
def _alone(operation: Operation, count: int) -> Function:
    """One operation, as a function of so many routines and arguments."""
    (template, methods), names = spelling(operation, "method"), [f"a{place}" for place in range(count)]
    return eval(f"lambda {', '.join(names)}: {filled(template, operation, names)}", {"np": np, **methods})


@locked
def compiled(
    routine: Routine, as_tuple: bool, meaning: Meaning, writing: type[PythonWriter] = PythonWriter
) -> Function:
    writer = writing(routine)
    namespace = writer.methods | {name: meaning(part) for part, name in writer.names.items()}
    names = [f"a{place}" for place in range(len(routine.parameters + routine.captured))]
    defined: dict[str, Function] = {}
    source = writer.function(routine, "formula", names, as_tuple)
    exec(compile(source, "<symq>", "exec"), namespace, defined)  # The source holds no text of the user's.
    return defined["formula"]


def on_arrays(routine: Routine, in_blocks: bool) -> Callable[[Sequence[Array]], list[Array]]:
    """A function that broadcasts its arguments, and gives every output."""
    formula = function_in_doubles(routine, as_tuple=True)
    return lambda given: arrays.evaluate(formula, given, len(routine.outputs), in_blocks)
