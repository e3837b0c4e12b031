"""A continuous `scipy.stats` law of a family that we do not have, as a table of its tail."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symq.evaluation.runtime.arrays import Array, Function
from symq.kinds.laplace_integrals.tabulation import Curve, far_power, tail_table
from symq.language.exact import exact
from symq.probability.distribution import Distribution
from symq.probability.forms.densities import TableForm
from symq.probability.origin import Origin
from symq.probability.statement import Statement


@dataclass(frozen=True)
class _Tabulated:
    """The arguments of a `TableForm`, which print as the law that they came from."""

    table: Curve
    length: float
    low: sp.Expr
    scale: sp.Expr
    functions: dict[str, Function] = field(compare=False)
    is_light: bool
    text: str = field(compare=False)

    def __repr__(self) -> str:
        return self.text


def from_table(
    standard: Any, loc: sp.Expr, scale: sp.Expr, name: str, text: str, is_light: bool = False
) -> Distribution:
    """loc + scale · Y, where Y has the `standard` law. The table has this `name`, and the result prints as `text`."""
    start, end = map(float, standard.support())
    lowest, highest = exact(sp.Float(start)), exact(sp.Float(end))
    length = float(highest - lowest)
    methods = {"pdf": "pdf", "cdf": "cdf", "logpdf": "logpdf", "sf": "sf" if hasattr(standard, "sf") else "ccdf"}
    functions: dict[str, Any] = {
        kind: partial(quietly, getattr(standard, method), start) for kind, method in methods.items()
    }
    table = tail_table(f"{name}.sf", functions["pdf"], functions["sf"], length, abs(start) * 2**-52)
    if length == np.inf:
        table.log_density = functions["logpdf"]
        table.power = power if (power := far_power(functions["logpdf"])) < np.inf else table.power
    return _tabulated(_Tabulated(table, length, sp.Max(loc + scale * lowest, 0), scale, functions, is_light, text))


def quietly(method: Function, start: float, t: Array) -> Array:
    """The method at start + t. Far out, SciPy's formulas may overflow."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return method(start + t)
        except ArithmeticError:
            if np.size(t) == 1:
                return np.full(np.shape(t), np.nan)
            halves = [quietly(method, start, part) for part in np.array_split(np.ravel(t), 2)]
            return np.concatenate(halves).reshape(np.shape(t))


def _tabulated(law: _Tabulated) -> Distribution:
    form = TableForm(law.table, law.length, law.low, law.scale, law.functions, law.is_light)
    return Distribution(Statement(form.transform, form), Origin(_tabulated, law, infix=" + ", hidden=[sp.Float(1)]))
