"""Far out, the density and the tail of a gamma law are a power times e^{−x}."""

import sympy as sp

from symq.formulas.special.entries import BOUNDED, FunctionEntry, enter
from symq.kinds.large_gamma.nodes import GammaDensity, GammaTail

for _kind in (GammaDensity, GammaTail):
    enter(_kind, FunctionEntry(rough={1: lambda length, a, x: BOUNDED * x ** (a - 1) * sp.exp(-x)}))
