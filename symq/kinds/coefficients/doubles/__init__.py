"""Coefficients of a power series, in NumPy."""
