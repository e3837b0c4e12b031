"""Nodes, power series and derivation steps. Built on SymPy alone."""
