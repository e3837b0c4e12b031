"""Copies the definitions that a program needs from the C files of its methods.

In such a file a blank line ends a definition, and each definition gives one name that starts with `symq_`. The first
paragraph is a comment, and then what the file needs besides the general files in c_runtime/:

    #include "euler.c"                               another file, by its path from this one
    #pragma constants symq.kinds.chains.doubles      a Python module, whose constants stand for their values

So a threshold is defined once, beside the NumPy method. A constant is a number or an array of them, named in capitals.
"""

import importlib
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

_GENERAL = tuple(sorted(Path(__file__).with_name("c_runtime").glob("*.c")))
_NAME = re.compile(r"\bsymq_\w+")


def definitions(files: Iterable[Path], blocks: Sequence[str]) -> list[str]:
    """What these blocks of C need from these files and the general ones, in an order that compiles."""
    known: dict[str, str] = {}
    for file in [*_GENERAL, *sorted(files)]:
        known |= _visible_in(file.resolve())
    names = set(_NAME.findall(" ".join(blocks)))
    needed = []
    for name, text in reversed(known.items()):
        if name in names:
            names.update(_NAME.findall(text))
            needed.append(text)
    return needed[::-1]


@cache
def _visible_in(file: Path) -> dict[str, str]:
    """Each definition by its name: those that the file may use, and then its own."""
    head, *paragraphs = file.read_text(encoding="utf-8").strip().split("\n\n")
    included = [file.parent / path for path in re.findall(r'^#include "(.+)"', head, re.MULTILINE)]
    if file not in [general.resolve() for general in _GENERAL]:
        included = [*_GENERAL, *included]
    known: dict[str, str] = {}
    for other in included:
        known |= _visible_in(other.resolve())
    constants: dict[str, object] = {}
    for module in re.findall(r"^#pragma constants (\S+)", head, re.MULTILINE):
        constants |= vars(importlib.import_module(module))

    def with_value(word: re.Match[str]) -> str:
        return _literal(constants[word[0]]) if word[0] in constants else word[0]

    for text in paragraphs:
        # The first of our names that is not an earlier definition is the one defined here.
        name = next(word for word in _NAME.findall(text) if word not in known)
        known[name] = re.sub(r"\b[A-Z][A-Z0-9_]+\b", with_value, text)
    return known


def _literal(value: object) -> str:
    if isinstance(value, tuple | np.ndarray):
        return f"{{{', '.join(map(_literal, value))}}}"
    assert isinstance(value, int | float), value
    return f"({value})" if value < 0 else str(value)
