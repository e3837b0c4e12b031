"""Lays a node out in two dimensions from its one-line form."""

import re
from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pretty.stringpict import prettyForm, stringPict

_SLOT = re.compile("\0([0-9]+)\0")


class _Slots:
    """A printer that leaves a numbered slot for each part."""

    def __init__(self) -> None:
        self.parts: list[sp.Basic] = []

    def _print(self, part: sp.Basic) -> str:
        self.parts.append(part)
        return f"\0{len(self.parts) - 1}\0"


def laid_out(one_line: Callable[[Any], str], precedence: int, printer: Any) -> prettyForm:
    """The text that `one_line` writes, with each part as the pretty printer draws it."""
    slots = _Slots()
    pieces = _SLOT.split(one_line(slots))
    forms = [printer._print(slots.parts[int(piece)]) if k % 2 else piece for k, piece in enumerate(pieces) if piece]
    if len(forms) == len(slots.parts) == 1:
        return forms[0]
    form = prettyForm(*stringPict.next(*forms))
    return form if precedence >= PRECEDENCE["Pow"] else prettyForm(*form.parens())


def with_definitions(body: sp.Expr, definitions: list[sp.Basic], printer: Any) -> prettyForm:
    """A formula over its named parts, one to a line."""
    lines = [printer._print(body), "where", *map(printer._print, definitions)]
    block = prettyForm(*stringPict.stack(*lines))
    return prettyForm(*prettyForm(block.s, baseline=block.height() // 2).parens())
