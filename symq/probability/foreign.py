"""Lets the files below `Distribution` take another library's law."""

from functools import singledispatch
from typing import Any


@singledispatch
def adopted(value: object, name: str) -> Any:
    """Our law for one of SciPy's, and any other value as it is. The conversions register the method."""
    return value
