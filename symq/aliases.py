"""What the public functions take and return."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray
from sympy.logic.boolalg import Boolean

Real: TypeAlias = float | Fraction | Decimal | np.number[Any] | sp.Expr
"""A number, or a formula in symbols."""

Reals: TypeAlias = Iterable[Real]
"""A list, tuple or array of them."""

Data: TypeAlias = Iterable[Real | timedelta | np.timedelta64] | ArrayLike
"""One column of numbers or durations: a list, an array, a Series, or a table with no other column."""

Points: TypeAlias = Real | complex | ArrayLike
"""Where to evaluate a function: at a number, at a formula, or at an array of either."""

Values: TypeAlias = float | sp.Expr | NDArray[Any]
"""A formula if there is a symbol, an array for an array, and otherwise a number."""

Relations: TypeAlias = Boolean | bool | Iterable[Boolean | bool]
"""One SymPy relation such as `rho < 1`, or a list of them."""

Arguments: TypeAlias = sp.Symbol | Sequence[sp.Symbol]
"""The arguments of a generated function, in order."""

Formulas: TypeAlias = Real | Sequence[Real]
"""One formula, or a list of them that share their work."""

ClassKey: TypeAlias = int | str
"""A priority class, by its number from 1 or by its name."""

Rates: TypeAlias = Reals | Mapping[ClassKey, Real]
"""One rate a class, in order or by name."""
