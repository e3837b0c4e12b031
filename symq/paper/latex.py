"""LaTeX for a paper: one formula or derivation, or a whole document."""

import hashlib
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import sympy as sp

from symq import tables
from symq.aliases import Real
from symq.errors import ParameterError
from symq.language.defining import NamedFunction, ShownAsEquation
from symq.language.exact import as_expression
from symq.language.lettering import own_macros
from symq.language.lock import locked
from symq.language.steps import Step
from symq.paper import paragraphs as text_mode
from symq.paper.derivation import LINE, Derivation, Displayed, aligned
from symq.paper.layout import INDENT, wrapped
from symq.paper.prose import in_text
from symq.paper.results import definition_of, result_alone

Printable: TypeAlias = "Real | sp.Basic | sp.MatrixBase | Displayed | NamedFunction | Iterable[Printable]"

_NARROWEST = 150
_LABEL = re.compile(r"[A-Za-z0-9:._/+-]+")


@locked
def latex(
    thing: Printable,
    *,
    paragraphs: bool = False,
    steps: bool = True,
    width: float | None = None,
    label_prefix: str | None = None,
) -> str:
    """LaTeX for a formula, a derivation, a distribution or a model. It needs amsmath and amssymb.

    It is for math mode, and `aligned` if it takes several lines. With `paragraphs` it is for text mode, with equations
    numbered and labelled `label_prefix:1`, … and `label_prefix:result`. `steps=False` keeps only a result, its names
    and its conditions. Formulas break to fit `width` points at 10-point type: by default 345 in math mode, and in
    paragraphs 229, which is a column of a two-column article.
    """
    if width is None:
        width = text_mode.COLUMN if paragraphs else LINE
    if not isinstance(width, numbers.Real) or math.isnan(width) or width < _NARROWEST:
        raise ParameterError(f"width must be a number of points, at least {_NARROWEST}, not {width!r}")
    sheets = _sheets(thing, steps)
    if paragraphs:
        return _in_paragraphs(sheets, float(width), label_prefix, r"\medskip\noindent\textbf{\boldmath %s.}")
    if label_prefix is not None:
        raise ParameterError("only numbered equations have labels: pass paragraphs=True with label_prefix")
    rows = [row for sheet in sheets for row in _rows(sheet, float(width))]
    return rows[0].removeprefix("& ") if len(rows) == 1 else aligned(rows)


@locked
def latex_document(things: Printable, *, steps: bool = True, columns: int = 1, label_prefix: str | None = None) -> str:
    """An article in 1 or 2 columns that pdflatex compiles, from one thing that `latex` takes or a list of them."""
    if columns not in (1, 2):
        raise ParameterError(f"columns must be 1 or 2, not {columns!r}")
    sheets = _sheets(things, steps)
    if not sheets:
        raise ParameterError("latex_document needs at least one thing to typeset")
    body = _in_paragraphs(
        sheets, text_mode.COLUMN if columns == 2 else LINE, label_prefix, r"\subsection*{\boldmath %s}"
    )
    preamble = [
        rf"\documentclass{'[twocolumn]' * (columns == 2)}{{article}}",
        r"\usepackage{amsmath,amssymb}",
        r"\raggedbottom",
        *map(_fallback, sorted(character for character in set(body) if not character.isascii())),
    ]
    return "\n".join([*preamble, r"\begin{document}", "", body, "", r"\end{document}", ""])


def _fallback(character: str) -> str:
    """Print its code point, if this LaTeX cannot set the character."""
    code = f"{ord(character):04X}"
    return rf"\ifcsname u8:\detokenize{{{character}}}\endcsname\else\DeclareUnicodeCharacter{{{code}}}{{[U+{code}]}}\fi"


def _stand_in(macro: str) -> str:
    """Print its name, if the preamble does not define the user's macro."""
    return rf"\providecommand{{\{macro}}}{{\mathrm{{{macro}}}}}" + "\n"


def _sheets(thing: Any, steps: bool) -> list[Derivation]:
    if isinstance(thing, Displayed):
        return [thing.sheet() if steps else result_alone(thing.sheet())]
    if isinstance(thing, NamedFunction):
        return [definition_of(thing)]
    thing = tables.column(thing, "what latex prints")
    if isinstance(thing, sp.MatrixBase):
        thing = sp.ImmutableMatrix(thing)
    if isinstance(thing, ShownAsEquation):
        return [Derivation("", (Step(thing.sides()),))]
    if isinstance(thing, Iterable) and not isinstance(thing, str | bytes | sp.Basic) and getattr(thing, "ndim", 1) != 0:
        return [sheet for item in thing for sheet in _sheets(item, steps)]
    expr = thing if isinstance(thing, sp.Basic) else as_expression(thing, "what latex prints")
    return [Derivation("", (Step((expr,)),))]


def _rows(sheet: Derivation, line: float) -> list[str]:
    """A lone formula is not set in from the margin, as it is under a sentence."""
    if sheet.title or sheet.definitions or sheet.provisos or len(sheet.steps) != 1 or sheet.steps[0].reason:
        return sheet.rows(line)
    layout, rows = sheet.layout(line), []
    for number, equation in enumerate([layout.equation(sheet.steps[0].sides), *layout.definitions()]):
        first, *rest = wrapped(equation, line, line - INDENT)
        rows += [r"& \text{where}"] * (number == 1) + [f"& {first}"] + [rf"& \quad {{}}{row}" for row in rest]
    return rows


def _in_paragraphs(sheets: list[Derivation], line: float, prefix: str | None, heading: str) -> str:
    if prefix is not None and not (isinstance(prefix, str) and _LABEL.fullmatch(prefix)):
        raise ParameterError(f"label_prefix must be a string of ASCII letters, digits and : . _ / + -, not {prefix!r}")
    parts = []
    for number, sheet in enumerate(sheets, 1):
        own = (prefix or _default_prefix(sheet)) + f":{number}" * (len(sheets) > 1)
        title = heading % in_text(sheet.title.removesuffix(".")) if sheet.title else ""
        source = text_mode.paragraphs(sheet, line, own, title)
        parts.append("".join(_stand_in(macro) for macro in own_macros(str(sheet)) if f"\\{macro}" in source) + source)
    return "\n\n".join(parts)


def _default_prefix(sheet: Derivation) -> str:
    """The same for the same derivation in every session, and different for any other."""
    return "eq:" + hashlib.sha256(str(sheet).encode(errors="replace")).hexdigest()[:6]
