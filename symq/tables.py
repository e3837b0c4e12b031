"""Data as people hold it: labelled, masked or timed. pandas and polars are never imported.

They are known by the attributes of their types, since a Series also has each of its labels as an attribute.
"""

import datetime
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from symq.errors import ParameterError

_TIMES = (np.timedelta64, np.datetime64, datetime.timedelta, datetime.date)
_LABELS_SHOWN = 8


def is_labelled(values: Any) -> bool:
    return hasattr(type(values), "iloc") and hasattr(type(values), "axes")


def is_frame(values: Any) -> bool:
    return hasattr(type(values), "columns") and hasattr(type(values), "to_numpy")


def is_masked(values: Any) -> bool:
    return hasattr(type(values), "filled")


def is_polars(values: Any) -> bool:
    return hasattr(type(values), "drop_nulls")


def has_row_numbers(values: Any) -> bool:
    """Whether the index is the one that pandas supplies, perhaps after sorting the rows."""
    index = values.index
    return index.name is None and index.dtype.kind in "iu" and sorted(index) == list(range(len(index)))


def listing(labels: Any) -> str:
    labels = list(labels)
    return ", ".join([*map(repr, labels[:_LABELS_SHOWN]), *["…"] * (len(labels) > _LABELS_SHOWN)])


def column(values: Any, name: str) -> Any:
    """A table's one column. Anything else is left as it is."""
    if not is_frame(values):
        return values
    if len(values.columns) != 1:
        raise ParameterError(f"{name} must be one column, but the table has {listing(values.columns) or 'none'}")
    return values[values.columns[0]]


def cells(values: Any) -> list[Any]:
    """The items of a list or a column. A column of float32 would give them as doubles, without the decimals typed."""
    array = values.to_numpy() if hasattr(type(values), "to_numpy") else None
    return list(array if array is not None and array.dtype in (np.float16, np.float32) else values)


def refuse_time(value: object, name: str) -> None:
    """NumPy takes a duration for an integer, which is often a count of nanoseconds."""
    if isinstance(value, _TIMES):
        raise ParameterError(
            f"{name} must be a plain number, not the duration or date {value}: "
            "divide a duration by your unit of time, as in numpy.asarray(durations) / numpy.timedelta64(1, 'm')"
        )


def points(values: Any, name: str) -> Any:
    """Where to evaluate a function. A masked point becomes nan, and so does its result."""
    if is_polars(values):
        values = values.to_numpy()
    if is_masked(values):
        data = points(values.data, name)
        return np.where(values.mask, np.nan, data) if values.mask.any() and data.dtype.kind in "iufcO" else data
    if isinstance(values, list | tuple):
        is_plain = all(issubclass(kind, int | float) for kind in set(map(type, values)))
        return values if is_plain else [points(value, name) for value in values]
    refuse_time(values, name)
    if hasattr(values, "__array__") and (array := np.asarray(values)).dtype.kind in "mMO":
        for value in array.flat:
            refuse_time(value, name)
    return values


def paired(names: Sequence[str], lists: Sequence[Any]) -> list[Any]:
    """Lists that go together item by item, with the labelled ones in the order of the first of them.

    The default index says nothing, and neither do labels that have none in common. Others that differ get a warning.
    """
    ordered = list(lists)
    labelled = [place for place, values in enumerate(ordered) if is_labelled(values)]
    for count, place in enumerate(labelled):
        for first in labelled[:count]:
            if ordered[first].shape == ordered[place].shape:
                for axis, wanted in enumerate(ordered[first].axes):
                    ordered[place] = _in_order(ordered[place], axis, wanted, f"{names[first]} and {names[place]}")
    return ordered


def paired_points(names: Sequence[str], arguments: Sequence[Any]) -> list[Any]:
    """The arguments of a function."""
    ordered = paired(names, arguments)
    # pandas would pair them again, in its own way.
    for place in [place for place, values in enumerate(ordered) if is_labelled(values)][1:]:
        ordered[place] = np.asarray(ordered[place])
    return list(map(points, ordered, names))


def warn_of_position(both: str, first: Any, second: Any) -> None:
    message = f"{both} have different labels, {listing(first)} and {listing(second)}, so they are paired by position"
    warnings.warn(f"{message}; if that is meant, pass .to_numpy()", stacklevel=2)


def by_number(values: Any) -> Any:
    """A column whose labels are 1, 2, … in any order, sorted by them."""
    is_numbered = is_labelled(values) and set(values.index) == set(range(1, len(values) + 1))
    return values.sort_index() if is_numbered else values


def chain(initial: Any, generator: Any) -> tuple[Any, Any]:
    """A Markov chain's start and matrix, with the states in the order of the matrix's rows."""
    if is_labelled(generator) and generator.ndim == 2:
        states, initial = generator.index, column(initial, "initial")
        generator = _in_order(generator, 1, states, "the rows and columns of generator")
        if is_labelled(initial):
            initial = _in_order(initial, 0, states, "initial and generator")
    if is_frame(generator):
        return initial, generator.to_numpy()
    return initial, np.asarray(generator) if isinstance(generator, np.matrix) else generator


def _in_order(values: Any, axis: int, wanted: Any, both: str) -> Any:
    own = values.axes[axis]
    if own.equals(wanted) or _is_default(own) or _is_default(wanted) or set(own).isdisjoint(wanted):
        return values
    if not (own.is_unique and len(own) == len(wanted) and set(own) == set(wanted)):
        warn_of_position(both, wanted, own)
        return values
    return values.take(own.get_indexer(wanted), axis=axis)


def _is_default(index: Any) -> bool:
    return index.name is None and np.array_equal(index, np.arange(len(index)))
