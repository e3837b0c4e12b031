"""The Laplace integral of an explicit or tabulated function."""
