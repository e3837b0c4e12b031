"""Registers the rules of the kinds that come with symq."""

import importlib
from pathlib import Path

_LATE = ("singularities", "spectra", "far_ends")


def register(late: bool = False) -> None:
    for file in sorted(Path(__file__).parent.glob("*/*.py")):
        if file.stem != "__init__" and (file.stem in _LATE) == late:
            importlib.import_module(f"symq.kinds.{file.parent.name}.{file.stem}")
