"""Array plumbing."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

Array = Any
Function = Callable[..., Array]
BLOCK = 16_384
"""Elements worked at a time: few enough to stay in the cache."""
STRAY_PROBABILITY = 1e-5  # How far outside [0, 1] rounding may put a probability.


def flattened(values: Sequence[Array]) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and each value as a scalar or as a flat array of that size."""
    arrays = [np.asarray(value) for value in values]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return shape, [a.reshape(())[()] if a.size == 1 else np.broadcast_to(a, shape).ravel() for a in arrays]


def taken(values: Sequence[Array], index: Any) -> list[Array]:
    """Index the arrays among the values, and pass the scalars on."""
    return [value[index] if np.ndim(value) else value for value in values]


def blocks(size: int, width: int = 1, block: int = BLOCK) -> Iterator[slice]:
    """Slices of rows that hold about `block` elements, when a row holds `width`."""
    rows = max(1, block // width)
    return (slice(start, start + rows) for start in range(0, size, rows))


def evaluate(
    formula: Function, arguments: Sequence[Any], count: int, in_blocks: bool, block: int = BLOCK
) -> list[Array]:
    """Broadcast the arguments and return the formula's outputs, each in their common shape."""
    arrays = [np.asarray(argument) for argument in arguments]
    kinds = [complex if np.iscomplexobj(array) else float for array in arrays]
    shape, flat = flattened([array.astype(kind, copy=False) for array, kind in zip(arrays, kinds)])
    size = int(np.prod(shape))
    results = [np.empty(size, dtype=complex if complex in kinds else float) for _ in range(count)]
    with np.errstate(all="ignore"):
        for rows in blocks(size, 1, block) if in_blocks or not size else [slice(None)]:
            for place, output in enumerate(formula(*taken(flat, rows))):
                if np.iscomplexobj(output) and not np.iscomplexobj(results[place]):
                    results[place] = results[place].astype(complex)
                results[place][rows] = output
    return [result.reshape(shape)[()] for result in results]


def ratio(numerator: Array, denominator: Array) -> Array:
    return np.where(numerator == 0, 0.0, np.divide(numerator, denominator))


def probability(value: Array) -> Array:
    """Clip rounding to [0, 1]. More than rounding means that this was no probability."""
    return np.where(np.abs(value - 0.5) <= 0.5 + STRAY_PROBABILITY, np.clip(value, 0.0, 1.0), np.nan)


def groups(columns: Sequence[Array]) -> Iterator[tuple[Array, list[Array]]]:
    """The rows that agree in every column, and their values. The first column is an array."""
    varying = [column for column in columns if np.ndim(column)]
    order = np.lexsort(varying)
    starts = np.flatnonzero(np.any([np.diff(column[order]) != 0 for column in varying], axis=0)) + 1
    return ((rows, taken(columns, rows[0])) for rows in np.split(order, starts) if rows.size)


def distinct_rows(columns: Sequence[Array]) -> tuple[Array, Array]:
    """The place of one row for each set of equal ones, and for every row the number of its set."""
    _, first, sets = np.unique(np.stack(columns, axis=1), axis=0, return_index=True, return_inverse=True)
    return first, sets.ravel()
