"""The inverse of a convex function, such as a Laplace exponent."""
