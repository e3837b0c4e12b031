"""Sequences that are known by their generating function."""
