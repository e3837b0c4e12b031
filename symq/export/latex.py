"""LaTeX for a paper: one formula or derivation, or a whole document."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symq.algebra.exact import as_expression
from symq.algebra.notation import text_tex
from symq.errors import ParameterError
from symq.export.derivation import Displayed, aligned
from symq.export.layout import Layout

_PREAMBLE = r"""\documentclass{article}
\usepackage[fleqn]{amsmath}
\usepackage{amssymb}
\allowdisplaybreaks
\setlength{\mathindent}{0pt}
\addtolength{\textwidth}{60pt}
\addtolength{\hoffset}{-30pt}
\addtolength{\textheight}{100pt}
\addtolength{\voffset}{-50pt}
"""
_LAST_LATIN_1 = 0xFF
_ROWS_AT_A_TIME = 200


def latex(thing: Any) -> str:
    """LaTeX for a formula, a derivation, a distribution or a model, to be set in math mode.

    A formula too long for one line comes as an `aligned` environment. It needs amsmath and amssymb.
    """
    rows = _rows(thing, titled=True)
    return rows[0].removeprefix("& ") if len(rows) == 1 else aligned(rows)


def latex_document(things: Any) -> str:
    """A complete document that pdflatex compiles, from one thing that `latex` takes or a list of them."""
    several = isinstance(things, Iterable) and not isinstance(things, str | sp.Basic | sp.MatrixBase)
    parts = []
    for thing in things if several else [things]:
        if isinstance(thing, Displayed):
            thing = thing._sheet()
            parts += [rf"\subsection*{{\boldmath {_heading(thing.title)}}}"] * bool(thing.title)
        rows = _rows(thing, titled=False)
        # TeX reads an environment whole, so a very long one would exhaust its memory.
        parts += [aligned(rows[k : k + _ROWS_AT_A_TIME], "align*") for k in range(0, len(rows), _ROWS_AT_A_TIME)]
    if not parts:
        raise ParameterError("latex_document needs at least one thing to typeset")
    body = "\n\n".join(parts)
    foreign = sorted({ord(character) for character in body if ord(character) > _LAST_LATIN_1})
    fallbacks = "".join(rf"\DeclareUnicodeCharacter{{{code:04X}}}{{[U+{code:04X}]}}" + "\n" for code in foreign)
    return f"{_PREAMBLE}{fallbacks}\\begin{{document}}\n\n{body}\n\n\\end{{document}}\n"


def _heading(title: str) -> str:
    return " ".join(word if word.isalnum() and word.isascii() else f"${text_tex(word)}$" for word in title.split())


def _rows(thing: Any, titled: bool) -> list[str]:
    if isinstance(thing, Displayed):
        return thing._sheet().rows(titled)
    if isinstance(thing, list | tuple):
        return [row for item in thing for row in _rows(item, titled)]
    if isinstance(thing, sp.MatrixBase):
        thing = sp.ImmutableMatrix(thing)
    expr = thing if isinstance(thing, sp.Basic) else as_expression(thing, "what latex prints")
    layout = Layout([expr])
    equations = [layout.lines(expr.args if isinstance(expr, sp.Eq) else [expr]), *layout.definitions()]
    rows = []
    for number, (first, *rest) in enumerate(equations):
        rows += [r"& \text{where}"] * (number == 1) + [f"& {first}"] + [rf"& \quad {{}}{line}" for line in rest]
    return rows
