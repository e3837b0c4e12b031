"""The named functions and constants that the kernel method gives."""

from typing import Any

from symq.errors import UnsupportedError
from symq.probability.stating.problems import Problem


def solve_by_kernel(problem: Problem) -> dict[Any, Any]:
    raise UnsupportedError("symq has no method for this equation")
