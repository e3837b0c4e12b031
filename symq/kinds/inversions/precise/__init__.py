"""Laplace inversion, in mpmath."""
