"""Integrals and sums, in NumPy."""
