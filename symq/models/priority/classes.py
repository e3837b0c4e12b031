"""How users refer to the classes of a priority model."""

from collections.abc import Mapping
from typing import Any

from symq import tables
from symq.aliases import ClassKey
from symq.errors import ParameterError
from symq.probability.origin import Frozen, Rows
from symq.probability.parameters import as_whole, items


class Classes:
    """Classes may have names. They are also numbered from 1 in the order listed, unless a name is a number.

    A Series' labels are often just the rows of some table, so they take the numbers away only if one of them is such.
    """

    def __init__(self, inputs: Any) -> None:
        self._is_dict = isinstance(inputs, Mapping)
        self._given = inputs = dict(inputs) if isinstance(inputs, Rows) else tables.column(inputs, "inputs")
        is_named = isinstance(inputs, Mapping) or (tables.is_labelled(inputs) and _has_names(inputs))
        self.inputs = items("inputs", list(inputs.values()) if isinstance(inputs, Mapping) else inputs)
        self.names = tuple(_name(key) for key, _ in inputs.items()) if is_named else ()
        if len(set(map(str, self.names))) < len(self.names):
            raise ParameterError(f"inputs must name each class once, not {tables.listing(self.names)}")
        self._numbered = not any(isinstance(name, int) for name in self.names)
        numbers = range(1, len(self.inputs) + 1)
        self._by_number = self._numbered or not (self._is_dict or set(numbers) & set(self.names))
        kinds = (numbers if self._by_number else (), self.names)
        self._places = {key: place for keys in kinds for place, key in enumerate(keys)}

    def recorded(self, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
        """The argument from which a model is made again."""
        return (Frozen if self._is_dict else Rows)(zip(self.names, inputs)) or inputs

    def index(self, k: object) -> int:
        """The place in the list, from 0."""
        if (key := _key(k)) is not None and key in self._places:
            return self._places[key]
        known = [f"numbered from 1 to {len(self.inputs)}"] * self._by_number
        known += [f"named {tables.listing(self.names)}"] * bool(self.names)
        raise ParameterError(f"there is no class {k!r}: classes are {', or '.join(known)}")

    def key(self, index: int) -> ClassKey:
        """The k that means this class."""
        return index + 1 if self._numbered else self.names[index]

    def described(self, index: int) -> str:
        """Subscripts in formulas are always places in the list."""
        if self._numbered:
            return f"class {index + 1}" + (f" ({self.names[index]})" if self.names else "")
        return f"class {self.names[index]}" + f" (subscript {index + 1})" * (self.names[index] != index + 1)

    def in_order(self, name: str, values: Any) -> list[Any]:
        """One value a class, from a list, a dict or a Series."""
        values = tables.column(values, name)
        if tables.is_labelled(values) and self._goes_by(name, values):
            pairs = zip(values.index, tables.cells(values))
        elif isinstance(values, Mapping):
            pairs = zip(values, values.values())
        else:
            return items(name, values if self.names else tables.paired(["inputs", name], [self._given, values])[1])
        try:
            by_index = {self.index(key): value for key, value in pairs}
        except ParameterError as error:
            raise ParameterError(f"{name}: {error}") from None
        if len(by_index) < len(values):
            raise ParameterError(f"{name} gives one class twice, or both by name and by number")
        if missing := [index for index in range(len(self.inputs)) if index not in by_index]:
            raise ParameterError(f"{name} has no value for {self.described(missing[0])}")
        return [by_index[index] for index in range(len(self.inputs))]

    def _goes_by(self, name: str, series: Any) -> bool:
        """Whether the labels are about these classes, and not just the rows of some table."""
        keys = list(map(_key, series.index))
        if {self._places.get(key) for key in keys if key is not None} == set(range(len(self.inputs))):
            return True
        like_names = any(isinstance(key, str) for key in keys) if self._numbered else not tables.has_row_numbers(series)
        if self.names and like_names:
            if len(keys) != len(self.inputs):
                return True
            tables.warn_of_position(f"inputs and {name}", self.names, series.index)
        return False


def _has_names(series: Any) -> bool:
    """Labels that cannot name classes, such as dates, leave them numbered."""
    keys = list(map(_key, series.index))
    return None not in keys and series.index.is_unique and not tables.has_row_numbers(series)


def _key(label: object) -> ClassKey | None:
    return (str.__str__(label) if label.strip() else None) if isinstance(label, str) else as_whole(label)


def _name(label: object) -> ClassKey:
    if (key := _key(label)) is None:
        raise ParameterError(f"a class's name must be a non-empty string or a whole number, not {label!r}")
    return key
