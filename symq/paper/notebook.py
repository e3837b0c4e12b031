"""`%load_ext symq`: one IPython session shows SymPy's formulas in our order."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanFunction

from symq.language.defining import NamedFunction
from symq.paper.latex import latex
from symq.paper.printers import text

_FORMULAS = (sp.Expr, Relational, BooleanFunction)
_CELL = 560.0
"""Points in the width of a cell."""


class _Printer:
    """One of our printers, and the user's own for that type, which it replaces for the time being."""

    def __init__(self, show: Callable[..., Any], replaced: Any) -> None:
        self._show = show
        self.replaced: Any = replaced.replaced if isinstance(replaced, _Printer) else replaced

    def __call__(self, *args: Any) -> Any:
        return self._show(*args)


def load_ipython_extension(shell: Any) -> None:
    for medium, kinds, show in (
        ("text/latex", (*_FORMULAS, NamedFunction), lambda thing: f"$\\displaystyle {latex(thing, width=_CELL)}$"),
        ("text/plain", _FORMULAS, lambda formula, printer, cycle: printer.text(text(formula, "**"))),
    ):
        formatter = shell.display_formatter.formatters[medium]
        for kind in kinds:
            formatter.for_type(kind, _Printer(show, formatter.pop(kind, default=None)))


def unload_ipython_extension(shell: Any) -> None:
    for formatter in shell.display_formatter.formatters.values():
        for kind, printer in list(formatter.type_printers.items()):
            if isinstance(printer, _Printer):
                formatter.pop(kind)
                formatter.for_type(kind, printer.replaced)
