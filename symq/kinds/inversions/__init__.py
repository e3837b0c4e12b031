"""Tails and densities that are known by their Laplace transform."""
