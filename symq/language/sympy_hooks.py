"""The hooks through which SymPy's own tools reach a node.

The series engine and the code generator stand above the nodes, so they register the methods that they provide.
"""

from collections.abc import Callable
from functools import singledispatch, wraps
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE


@singledispatch
def truncated_series(node: object, x: sp.Symbol, order: int, side: int) -> sp.Expr:
    """The terms below this order and an `O`, as x tends to 0 from the right (1) or the left (−1)."""
    raise NotImplementedError


@singledispatch
def leading_term(node: object, x: sp.Symbol, side: int) -> sp.Expr:
    raise NotImplementedError


@singledispatch
def require_tractable(node: object, x: sp.Symbol) -> None:
    """Raise an error unless the node has a series for large x, as Gruntz's algorithm takes for granted."""
    raise NotImplementedError


@singledispatch
def python_call(node: object, printer: Any, backend: str) -> str:
    """The source that evaluates the node in a function from `sympy.lambdify`."""
    raise NotImplementedError


class SymPyFunction(sp.Expr):
    """What `series`, `limit`, `lambdify` and `solve` ask of a function."""

    is_Function = True
    """`solve` takes anything else for a constant, and so finds no root or a false one."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_latex" in cls.__dict__:
            cls._latex = _with_exponent(cls._latex)

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: sp.Expr | None, cdir: Any = 0) -> sp.Expr:
        if x not in self.free_symbols:
            return self
        return _with_logarithm(truncated_series(self, x, int(sp.ceiling(n)), _side(cdir)), x, logx)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: sp.Expr | None = None, cdir: Any = 0) -> sp.Expr:
        return _with_logarithm(leading_term(self, x, _side(cdir)), x, logx)

    def _eval_rewrite_as_tractable(self, *args: sp.Basic, limitvar: sp.Symbol | None = None, **hints: Any) -> sp.Expr:
        if limitvar in self.free_symbols:
            require_tractable(self, limitvar)
        return self

    def _pythoncode(self, printer: Any) -> str:
        return python_call(self, printer, "python")

    _lambdacode = _cmathcode = _numpycode = _pythoncode

    def _mpmathcode(self, printer: Any) -> str:
        return python_call(self, printer, "mpmath")


class Binding(sp.RootOf):
    """An expression with a bound variable. `RootOf` is the one such class that `cse` does not take parts out of."""


def _side(direction: Any) -> int:
    return -1 if sp.S(direction).is_negative else 1


def _with_logarithm(terms: sp.Expr, x: sp.Symbol, logarithm: sp.Expr | None) -> sp.Expr:
    return terms if logarithm is None else terms.xreplace({sp.log(x): logarithm})


def _with_exponent(latex: Callable[[Any, Any], str]) -> Callable[..., str]:
    """SymPy's LaTeX printer leaves it to a function to print its own power."""

    @wraps(latex)
    def printed(node: sp.Expr, printer: Any, exp: str | None = None) -> str:
        if exp is None:
            return latex(node, printer)
        base = printer.parenthesize(node, PRECEDENCE["Pow"])
        # A name such as W^* has a superscript already.
        return f"{base if base.endswith((')', ']')) else printer.parenthesize_super(base)}^{{{exp}}}"

    return printed
