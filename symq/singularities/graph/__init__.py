"""A transform as a computation graph, with the value and the local expansion of each vertex."""
