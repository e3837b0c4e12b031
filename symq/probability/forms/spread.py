"""The form of a law on the integers whose far masses are known by a table."""

import numpy as np
import sympy as sp

from symq.evaluation.runtime.arrays import Array
from symq.probability.forms.base import Form, Support, at_time
from symq.probability.forms.combined import MixtureForm


class SpreadForm(Form):
    """A law on the integers with a long tail. Its transform spreads each far mass over the unit around it."""

    def __init__(self, spread: MixtureForm) -> None:
        self.spread = spread
        super().__init__(spread.transform, Support.discrete(spread.support.lowest, sp.floor(spread.support.highest)))

    def tail(self, t: sp.Expr, quick: bool) -> sp.Expr:
        return at_time(self.spread.tail, sp.floor(t) + sp.S.Half, quick)

    def mass_at(self, k: sp.Expr, quick: bool = False) -> sp.Expr:
        (near_share, near), (far_share, far) = self.spread.parts
        if k.is_Integer:
            return sp.Float(float(self.numbers("pmf", np.array(float(k)))))
        return near_share * near.mass_at(k, quick) + far_share * at_time(far.density, k, quick)

    def numbers(self, kind: str, t: Array) -> Array:
        (near_share, near), (far_share, far) = self.spread.parts
        beyond = far.numbers("pdf", t) if kind == "pmf" else far.numbers(kind, np.floor(t) + 0.5)
        beyond = np.where(t + 0.5 < float(far.support.lowest) + (kind == "pmf"), float(kind == "sf"), beyond)
        return float(near_share) * near.numbers(kind, t) + float(far_share) * beyond
