"""Laplace inversion, in NumPy."""
