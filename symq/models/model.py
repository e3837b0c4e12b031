"""What every model shares."""

from functools import cached_property
from typing import TypeVar

import sympy as sp

from symq.algebra.definitions import Definition
from symq.algebra.expansion import Expansion
from symq.algebra.notation import Label
from symq.errors import UnstableError
from symq.probability.distribution import Distribution
from symq.probability.parameters import shown
from symq.probability.values import Evaluated, finished

Law = TypeVar("Law", bound=Distribution)


class Model(Evaluated):
    """Immutable and picklable. `conditions` are the relations that must hold, and `subs` validates again."""

    _load: sp.Expr
    _title = ""

    @property
    def load(self) -> sp.Expr:
        """The work offered, as a share of what can be served."""
        return finished(self._load, self._inexact)

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(rounded=self._inexact and not self._symbolic)

    def _law(self, transform: Definition, variable: Label, description: str) -> Distribution:
        return self._own(Distribution(transform), variable, description)

    def _own(self, law: Law, variable: Label, description: str) -> Law:
        """Make a law one of this model's results, so that it shares the series of the others."""
        law._variable, law._description, law._expansion = variable, description, self._expansion
        law._setting = self._title
        vars(law)["conditions"] = tuple(dict.fromkeys(self.conditions + law.conditions))
        return law


def stability(offered: sp.Expr, capacity: sp.Expr, inexact: bool) -> sp.Basic:
    """The condition for a steady state, unless it is known to fail."""
    condition = offered < capacity
    if condition is sp.false:
        load = finished(offered / capacity, inexact) if capacity != 0 else sp.oo
        decimal = (
            f" = {float(load):.6g}"
            if load.is_finite and load.is_number and not (load.is_Float or load.is_Integer)
            else ""
        )
        raise UnstableError(f"the load is {shown(load)}{decimal}, and a steady state needs a load below 1")
    return condition
