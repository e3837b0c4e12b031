"""The original of any Laplace transform, and the law of a process at a given time."""
