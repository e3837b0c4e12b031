"""Generated Python and C, and `lambdify`."""

from symq.evaluation.code import embedded

__all__ = ["embedded"]
