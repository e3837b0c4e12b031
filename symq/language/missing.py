"""A case of a `Piecewise` for which there is no formula."""

from typing import Any

import sympy as sp

from symq.errors import UnsupportedError
from symq.language.nodes import Node


class Missing(Node):
    """Missing(reason, *symbols). It holds the symbols so that its derivative is missing too, and not 0."""

    @property
    def reason(self) -> str:
        return self.args[0].text

    def __float__(self) -> float:
        raise UnsupportedError(self.reason)

    def _eval_evalf(self, bits: int) -> None:
        """SymPy evaluates every case, whether or not it holds."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self

    def _latex(self, printer: Any) -> str:
        return self.args[0].tex

    def _sympystr(self, printer: Any) -> str:
        return f"missing({self.reason!r})"
