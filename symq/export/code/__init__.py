"""Generated Python and C, and `lambdify`."""

from symq.export.code import embedded

__all__ = ["embedded"]
