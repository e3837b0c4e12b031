"""Sums over a sample, in NumPy."""
