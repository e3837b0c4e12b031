"""Reads one column of data, as people hold it, into an array. It imports neither pandas nor polars."""

import datetime
import numbers
from collections.abc import Iterable, Mapping, Sized
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from symq.errors import ParameterError
from symq.evaluation.runtime.arrays import Array
from symq.kinds.samples.decimals import as_doubles
from symq.probability.origin import ITEMS_SHOWN
from symq.probability.parameters import point_of, shown
from symq.tables import is_frame, is_labelled, is_polars, listing

MOST_SAMPLES = 50_000_000
_BLANK_TYPES = {"NoneType", "NAType", "NaTType"}


class Column:
    """Numbers in the order given: doubles, int64, NumPy durations, or a mixture of Python's and SymPy's numbers."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self.floats = np.full(array.size, array.dtype.kind == "f")
        if array.dtype.kind == "O":
            self.floats[:] = [isinstance(value, float | sp.Float) for value in array]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Column)
            and (self.array.dtype.kind == "m") == (other.array.dtype.kind == "m")
            and np.array_equal(self.floats, other.floats)
            and np.array_equal(self.array, other.array)
        )

    def __hash__(self) -> int:
        return hash(self.array.size if self.array.dtype.kind == "m" else (self.array.size, float(self.array[0])))

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Column, (self.array,)

    def __repr__(self) -> str:
        more = [f"... {self.array.size} in all"] * (self.array.size > ITEMS_SHOWN)
        return f"[{', '.join([*map(_text, self.array[:ITEMS_SHOWN]), *more])}]"


def read_column(name: str, given: Any, advice: str = "") -> tuple[Array, Array]:
    """A copy of the values, and which of them are masked. `advice` follows that on how to drop bad values."""
    if isinstance(given, Column):
        return given.array, np.zeros(given.array.size, dtype=bool)
    cells = _cells(name, given)
    masked, cells = np.ma.getmaskarray(cells), np.ma.getdata(cells)
    if cells.dtype.kind == "O":
        masked = masked | [cell is np.ma.masked for cell in cells]
    blank = _blanks(cells) & ~masked
    _refuse(name, blank, cells, "blank", _without_blanks(name, given, cells) + advice)
    if masked.any():
        kept = _numbers(name, cells[~masked], np.flatnonzero(~masked))
        values = np.zeros(cells.size, dtype=kept.dtype)
        values[~masked] = kept
    else:
        values = _numbers(name, cells, range(cells.size))
    numeric, zero = values, "0"
    if values.dtype.kind == "m":
        is_pythons = is_polars(given) or (isinstance(cells[0], datetime.timedelta) and not is_labelled(given))
        numeric, zero = values.view(np.int64), "datetime.timedelta(0)" if is_pythons else "np.timedelta64(0, 's')"
    _refuse(name, numeric < 0, values, "negative", _selected(name, given, f">= {zero}") + advice)
    if values.dtype.kind in "fO":
        _refuse(name, values > np.finfo(float).max, values, "infinite", _selected(name, given, "< 1e308") + advice)
    return values, masked


def _cells(name: str, given: Any) -> Array:
    """The one column as a flat array of any type."""
    if (
        not isinstance(given, Iterable | sp.MatrixBase)
        or isinstance(given, str | bytes | Mapping | set | frozenset)
        or getattr(given, "ndim", 1) == 0
    ):
        hint = "; for values and their counts, pass list(d) and weights=list(d.values())" * isinstance(given, Mapping)
        raise ParameterError(f"{name} must be a list, not {given!r:.100}{hint}")
    if not isinstance(given, Sized):
        given = list(islice(given, MOST_SAMPLES + 1))
    _limit(name, len(given))
    if isinstance(given, sp.MatrixBase):
        cells = np.array(given.tolist(), dtype=object)
    elif hasattr(given, "__array__"):
        cells = given if isinstance(given, np.ma.MaskedArray) else np.asarray(given)
    else:
        cells = _from_list(name, list(given))
    labels = given.columns if is_frame(given) else cells.dtype.names
    if cells.dtype.names and len(cells.dtype.names) == 1:
        cells = cells[cells.dtype.names[0]]
    # A matrix cannot be flat, so one row of it is a list too.
    is_row = isinstance(given, np.matrix | sp.MatrixBase) and len(cells) == 1
    if cells.size and not is_row and (cells.size > len(cells) or cells.dtype.names):
        raise _several_columns(name, labels, cells.shape)
    if not cells.size:
        raise ParameterError(f"{name} must not be empty")
    _limit(name, cells.size)
    return cells.reshape(-1)


def _limit(name: str, size: int) -> None:
    if size > MOST_SAMPLES:
        raise ParameterError(
            f"{name} may have at most {MOST_SAMPLES:,} values: round them, and pass their counts as weights="
        )


def _from_list(name: str, cells: list[Any]) -> Array:
    kinds = set(map(type, cells))
    if kinds <= {float, np.float64} or (len(kinds) == 1 and isinstance(cells[0], np.number)):
        return np.array(cells)
    if all(map(_is_row, cells)):
        widths = set(map(len, cells))
        if widths == {1}:
            return _from_list(name, [row[0] for row in cells])
        if len(widths) == 1 and widths != {0}:
            raise _several_columns(name, None, (len(cells), *widths))
    return np.fromiter(cells, dtype=object, count=len(cells))


def _is_row(cell: Any) -> bool:
    return isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0


def _several_columns(name: str, labels: Any, shape: tuple[int, ...]) -> ParameterError:
    names = list(range(shape[1]) if labels is None else labels)
    first = f"np.asarray({name})[:{', 0' * (len(shape) - 1)}]" if labels is None else f"{name}[{names[0]!r}]"
    return ParameterError(
        f"{name} must be one column, but has {len(names)} ({listing(names)}): choose one, as in {first}"
    )


def _blanks(cells: Array) -> Array:
    if cells.dtype.kind != "O":
        return cells != cells if cells.dtype.kind in "fm" else np.zeros(cells.size, dtype=bool)
    kinds = set(map(type, cells))
    marks = {kind for kind in kinds if kind.__name__ in _BLANK_TYPES}
    with_nan = {kind for kind in kinds if issubclass(kind, float | np.generic | Decimal)}
    return np.array([type(cell) in marks or (type(cell) in with_nan and cell != cell) for cell in cells], dtype=bool)


def _numbers(name: str, cells: Array, places: Array) -> Array:
    kinds = set(map(type, cells)) if cells.dtype.kind == "O" else {cells.dtype.type}
    if any(issubclass(kind, np.datetime64 | datetime.date | datetime.time) for kind in kinds):
        raise ParameterError(f"{name} holds dates or times of day: pass durations, such as end - start, with unit=")
    if durations := {kind for kind in kinds if issubclass(kind, np.timedelta64 | datetime.timedelta)}:
        if durations != kinds:
            raise ParameterError(f"{name} mixes durations with plain numbers")
        return cells.copy() if cells.dtype.kind == "m" else np.array([_duration(cell) for cell in cells])
    if cells.dtype.kind == "f":
        return as_doubles(cells)
    if cells.dtype.kind == "i" or (cells.dtype.kind == "u" and cells.max(initial=0) < 2**63):
        return cells.astype(np.int64)
    if not kinds <= {int, float}:
        cells = np.fromiter((_number(name, place, cell) for place, cell in zip(places, cells)), dtype=object)
        kinds = set(map(type, cells))
    if kinds == {int} and np.abs(cells).max() < 2**63:
        return cells.astype(np.int64)
    return cells.astype(float) if kinds == {float} else cells


def _duration(cell: Any) -> np.timedelta64:
    """pandas' own conversion keeps the nanoseconds."""
    return cell.to_timedelta64() if hasattr(cell, "to_timedelta64") else np.timedelta64(cell)


def _number(name: str, place: int, cell: Any) -> int | float | Fraction | sp.Float:
    if isinstance(cell, float):
        return float(cell)
    if isinstance(cell, Decimal) and cell.is_finite():
        cell = Fraction(cell)
    if isinstance(cell, bool) or not isinstance(cell, numbers.Rational):
        cell = point_of(cell.item() if isinstance(cell, np.str_ | np.bool_) else cell, f"{name}[{place}]")
        if cell.is_Float or cell in (sp.oo, -sp.oo):
            return float(cell) if cell == sp.Float(float(cell)) else cell
        if not cell.is_Rational:
            hint = "; use Mixture for symbols" * bool(cell.is_extended_real is not False and cell is not sp.nan)
            raise ParameterError(f"{name} must be plain numbers, but {name}[{place}] is {shown(cell)}{hint}")
    return int(cell.numerator) if cell.denominator == 1 else Fraction(int(cell.numerator), int(cell.denominator))


def _refuse(name: str, bad: Array, values: Array, fault: str, advice: str) -> None:
    if count := int(np.count_nonzero(bad)):
        first = np.argmax(bad)
        value = values[first] if fault == "blank" else _text(values[first])
        raise ParameterError(
            f"{name} has {count:,} {fault} value{'s' * (count > 1)}, the first at position {first} "
            f"({name}[{first}] is {value}): to drop {'them' if count > 1 else 'it'}, pass {advice}"
        )


def _without_blanks(name: str, given: Any, cells: Array) -> str:
    if hasattr(given, "dropna"):
        return f"{name}.dropna()"
    if isinstance(given, np.ndarray) and cells.dtype.kind != "O":
        return f"{name}[~np.isnan({name})]"
    if cells.dtype.kind == "O" and "NAType" in {kind.__name__ for kind in set(map(type, cells))}:
        return f"[x for x in {_flat(name, given)} if pd.notna(x)]"
    return f"[x for x in {_flat(name, given)} if x is not None and x == x]"


def _selected(name: str, given: Any, test: str) -> str:
    if is_labelled(given) and is_frame(given):
        return f"{name}[{name}.iloc[:, 0] {test}]"
    if isinstance(given, np.ndarray) or hasattr(given, "dropna"):
        return f"{name}[{name} {test}]"
    return f"[x for x in {_flat(name, given)} if x {test}]"


def _flat(name: str, given: Any) -> str:
    if is_polars(given):
        return name + ".to_series()" * is_frame(given)
    is_nested = isinstance(given, list | tuple) and _is_row(given[0])
    return f"np.ravel({name})" if is_nested or getattr(given, "ndim", 1) > 1 else name


def _text(value: Any) -> str:
    return str(value) if isinstance(value, np.timedelta64) else shown(point_of(value, "a value"))
