"""`%load_ext symq`: one IPython session shows SymPy's formulas in our order."""

from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanFunction

from symq.algebra.defining import NamedFunction
from symq.export.paper.latex import latex
from symq.export.paper.printers import text

_FORMULAS = (sp.Expr, Relational, BooleanFunction)
_CELL = 560.0
"""Points in the width of a cell."""


def load_ipython_extension(shell: Any) -> None:
    formatters = shell.display_formatter.formatters
    for kind in (*_FORMULAS, NamedFunction):
        formatters["text/latex"].for_type(kind, lambda thing: f"$\\displaystyle {latex(thing, width=_CELL)}$")
    for kind in _FORMULAS:
        formatters["text/plain"].for_type(kind, lambda formula, printer, cycle: printer.text(text(formula, "**")))


def unload_ipython_extension(shell: Any) -> None:
    for medium in ("text/latex", "text/plain"):
        for kind in (*_FORMULAS, NamedFunction):
            shell.display_formatter.formatters[medium].pop(kind, default=False)
