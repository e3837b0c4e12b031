"""Turns SymPy expressions into the operations that every back end runs."""
