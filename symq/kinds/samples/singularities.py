"""The transform of a sample is entire, and periodic, since its values have a common unit."""

from functools import cached_property

import numpy as np
import sympy as sp

from symq.kinds.samples.nodes import SampleTail, SampleTransform
from symq.singularities import rules
from symq.singularities.graph.functions import AnalyticFunction, InDoubles, Read


class OfASample(InDoubles):
    sign = 1

    @cached_property
    def span(self) -> sp.Expr:  # type: ignore[override]
        units = (sp.Rational(int(np.gcd.reduce(run.multiples)) * run.unit) for run in self.template.args[0].tally.runs)
        return sp.gcd(list(units))


@rules.analytic_function.register
def _function(template: SampleTransform, read: Read, conditions: tuple[sp.Basic, ...]) -> AnalyticFunction:
    return OfASample(template, read)


@rules.precision.register(SampleTransform)
@rules.precision.register(SampleTail)
def _precision(node: sp.Expr) -> rules.Precision:
    return rules.Precision(is_slow=True)
