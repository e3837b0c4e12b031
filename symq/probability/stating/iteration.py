"""The method of iteration."""

from typing import Any

from symq.errors import UnsupportedError
from symq.probability.stating.problems import Problem


def solve_by_iteration(problem: Problem) -> dict[Any, Any]:
    raise UnsupportedError("symq has no method for this equation")
