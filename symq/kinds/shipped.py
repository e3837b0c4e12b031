"""Loads the kinds that come with symq. Each file of a kind registers its rules as it is imported."""

import importlib
import pkgutil
import sys
from functools import cache
from pathlib import Path

_ON_DEMAND = ("kernel", "iterates")
"""Few programs solve an equation, so these load their own rules when they are first imported."""
_FOR_TAILS = ("singularities", "far_ends")
"""Few programs ask for an asymptote, so these files wait with their reader."""


def load_all() -> None:
    for kind in _folders():
        if kind.rpartition(".")[2] not in _ON_DEMAND:
            load(kind)


def load_rules_for_tails() -> None:
    for kind in _folders():
        if kind in sys.modules:
            load(kind, for_tails=True)


@cache
def load(kind: str, for_tails: bool = False) -> None:
    for file in pkgutil.iter_modules(importlib.import_module(kind).__path__):
        if (file.name in _FOR_TAILS) == for_tails:
            importlib.import_module(f"{kind}.{file.name}")


@cache
def _folders() -> list[str]:
    here = [str(Path(__file__).parent)]
    return [f"{__package__}.{found.name}" for found in pkgutil.iter_modules(here) if found.ispkg]
