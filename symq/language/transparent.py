"""Sums and products that are plain to SymPy's algebra, but whose series are left to our engine.

`apart`, `solve` and `fraction` must see into a transform. But where it holds a root, `sympy.series` and
`sympy.limit` take minutes unless they get it as one node. The classes keep SymPy's names, by which it sorts and hashes.
"""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.core.evalf import evalf_table
from sympy.core.function import AppliedUndef

from symq.language.nodes import Implicit, Local, Where, walk
from symq.language.unevaluated import as_given

_WHOLE = Local("f", "f")


def _kept(method: Callable[..., Any]) -> Callable[..., Any]:
    """The method of the plain formula, with a result of our kind."""
    return lambda *args, **options: with_our_series(method(*map(_plain, args), **options))


class _Transparent(sp.Expr):
    __slots__ = ()
    _op_priority = 10.005  # Above an expression's, and below a matrix's.

    @property
    def func(self) -> type[sp.Expr]:
        return sp.Add if self.is_Add else sp.Mul

    def __eq__(self, other: object) -> bool:
        return isinstance(other, self.func) and self.args == other.args

    __hash__ = sp.Expr.__hash__
    __add__ = __radd__ = _kept(sp.Expr.__add__)
    __mul__ = __rmul__ = _kept(sp.Expr.__mul__)
    __sub__, __rsub__ = _kept(sp.Expr.__sub__), _kept(sp.Expr.__rsub__)
    __truediv__, __rtruediv__ = _kept(sp.Expr.__truediv__), _kept(sp.Expr.__rtruediv__)
    __neg__, __pow__ = _kept(lambda formula: -formula), _kept(sp.Expr.__pow__)
    diff, subs = _kept(sp.Expr.diff), _kept(sp.Expr.subs)

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: sp.Expr | None, cdir: Any = 0) -> sp.Expr:
        return self._for_series(x).nseries(x, n=n, logx=logx, cdir=cdir)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: sp.Expr | None = None, cdir: Any = 0) -> sp.Expr:
        return self._for_series(x).as_leading_term(x, logx=logx, cdir=cdir)

    def _for_series(self, x: sp.Symbol) -> sp.Expr:
        return Where(_WHOLE, (_WHOLE, _plain(self))) if x in _symbols_in_roots(self) else _plain(self)


class Add(_Transparent, sp.Add):
    __slots__ = ()


class Mul(_Transparent, sp.Mul):
    __slots__ = ()


# SymPy finds its rule for `evalf` by the exact class. Only these rules raise the precision where terms cancel, and
# `_eval_evalf` cannot stand in: it gets the formula after `subs` has rounded it. No entry of SymPy's own is changed.
evalf_table.update({Add: evalf_table[sp.Add], Mul: evalf_table[sp.Mul]})


def with_our_series(formula: Any) -> Any:
    """An equal formula, of our kind if it holds a root and nothing that only SymPy can expand."""
    if not isinstance(formula, sp.Add | sp.Mul) or not _symbols_in_roots(formula) or not formula.is_commutative:
        return formula
    if any(isinstance(part, Where | AppliedUndef | sp.Order) for part in walk(formula)):
        return formula
    return as_given(Add if formula.is_Add else Mul, *formula.args)


def _plain(formula: Any) -> Any:
    return as_given(formula.func, *formula.args) if isinstance(formula, _Transparent) else formula


def _symbols_in_roots(formula: sp.Expr) -> set[sp.Symbol]:
    return {x for part in walk(formula) if isinstance(part, Implicit) for x in part.free_symbols}
