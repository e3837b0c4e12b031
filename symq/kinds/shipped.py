"""Loads the kinds that come with symq. Each file of a kind registers its rules as it is imported.

Most programs need few kinds, so a kind is loaded when its first node is made.
"""

import importlib
import pkgutil
import sys
from functools import cache
from pathlib import Path

from symq.language.lock import locked
from symq.language.nodes import Node, load_rules

_FOR_OTHERS = ("inverses.lowering", "roots.missing")
"""These files have rules for what is no node of their kind, and so cannot wait."""
_FOR_TAILS = ("singularities", "far_ends")
"""Few programs ask for an asymptote, so these files wait with their reader."""


def load_common_rules() -> None:
    for file in _FOR_OTHERS:
        importlib.import_module(f"{__package__}.{file}")


def load_rules_for_tails() -> None:
    for kind in _folders():
        if kind in sys.modules:
            _load(kind, for_tails=True)


@load_rules.register
def _load_for_a_node(node: Node) -> None:
    _load_for(type(node).__mro__)


@cache
@locked
def _load_for(classes: tuple[type, ...]) -> None:
    for base in classes:
        if (kind := base.__module__.rpartition(".")[0]) in _folders():
            _load(kind)


@cache
def _load(kind: str, for_tails: bool = False) -> None:
    for file in pkgutil.iter_modules(importlib.import_module(kind).__path__):
        if (file.name in _FOR_TAILS) == for_tails:
            importlib.import_module(f"{kind}.{file.name}")


@cache
def _folders() -> list[str]:
    here = [str(Path(__file__).parent)]
    return [f"{__package__}.{found.name}" for found in pkgutil.iter_modules(here) if found.ispkg]
