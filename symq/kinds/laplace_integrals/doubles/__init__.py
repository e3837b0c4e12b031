"""Laplace integrals, in NumPy."""
