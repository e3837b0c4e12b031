"""Our own mpmath context, so that the precision that users set is neither read nor changed."""

from collections.abc import Callable
from typing import Any

import mpmath

mp = mpmath.mp.clone()
"""Its precision is shared too, so use it only under `symq.language.lock`."""

Number = Any
Function = Callable[..., Number]
