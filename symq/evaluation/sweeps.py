"""Runs a program on arrays. A closed form on long real ones tries the test of `lowering.filter` first."""

import math
from collections.abc import Sequence

import numpy as np

from symq.evaluation.doubles import compiled, function_in_doubles
from symq.evaluation.graph import Op, Routine
from symq.evaluation.program import Program
from symq.evaluation.python_writer import PythonWriter
from symq.evaluation.runtime import arrays
from symq.evaluation.runtime.arrays import BLOCK, Array, Function
from symq.language.lock import computed_once

_FEWEST_FILTERED = 4096
"""With fewer points, building the filter would take longer than many calls."""
_SHORT = 100
"""With fewer operations, the calls on a block cost more than its leaving the cache, so blocks are longer."""


class Sweep:
    """A program's outputs in doubles, in the common shape of its arguments."""

    def __init__(self, program: Program) -> None:
        # Until glibc has freed one large array, it returns each block's memory to the system, and that is slow.
        np.empty(32 * BLOCK)
        self._program, self._main = program, function_in_doubles(program.main, as_tuple=True)

    def __call__(self, given: Sequence[Array]) -> list[Array]:
        program, count = self._program, len(self._program.values)
        is_long = math.prod(np.broadcast_shapes(*map(np.shape, given))) >= _FEWEST_FILTERED
        if is_long and not any(map(np.iscomplexobj, given)) and program.filtered:
            block = BLOCK * (4 if len(program.filtered.steps) < _SHORT else 1)
            return arrays.evaluate(_after(self._filter, self._main), given, count, in_blocks=True, block=block)
        return arrays.evaluate(self._main, given, count, in_blocks=not program.inverts)

    @computed_once
    def _filter(self) -> Function:
        assert self._program.filtered
        return compiled(self._program.filtered, True, lambda part: None, _FilterWriter)


def _after(filtered: Function, main: Function) -> Function:
    """`main`, run only at the points that the filter leaves. Once that is most of a block, it runs alone."""
    is_useful = True

    def formula(*block: Array) -> Sequence[Array]:
        nonlocal is_useful
        if is_useful:
            *outputs, is_sure = filtered(*block)
            if np.all(is_sure):
                return outputs
            rows = np.flatnonzero(np.logical_not(is_sure))
            is_useful = 2 * rows.size <= np.size(is_sure)
        if not is_useful:
            return main(*block)
        outputs = [np.full(is_sure.shape, output, dtype=float) for output in outputs]
        for output, values in zip(outputs, main(*arrays.taken(block, rows))):
            output[rows] = values
        return outputs

    return formula


class _FilterWriter(PythonWriter):
    """Nearly all of a filter's tests are bounds that hold for a whole block. They then give True, and make no array."""

    def __init__(self, main: Routine) -> None:
        super().__init__(main)
        self.methods |= {function.__name__: function for function in (_less, _both, _modulus)}

    def call(self, op: Op, args: list[str]) -> str:
        is_bound = op.kind == "less" and any(arg.is_constant for arg in op.args)
        name = "_less" if is_bound else {"and": "_both", "abs": "_modulus"}.get(op.kind)
        return f"{name}({', '.join(args)})" if name else super().call(op, args)


def _less(a: Array, b: Array) -> Array:
    holds = a < np.minimum.reduce(b, None) if type(a) is float else np.maximum.reduce(a, None) < b
    return True if holds else np.less(a, b)


def _both(a: Array, b: Array) -> Array:
    return b if a is True else a if b is True else np.logical_and(a, b)


def _modulus(x: Array) -> Array:
    return x if np.isrealobj(x) and np.minimum.reduce(x, None) > 0 else np.abs(x)
