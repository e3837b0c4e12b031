"""LaTeX, Python and C source, and `lambdify`."""
