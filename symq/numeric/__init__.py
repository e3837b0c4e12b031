"""Evaluation: one lowering of expressions to a program, and the NumPy and mpmath back ends."""
