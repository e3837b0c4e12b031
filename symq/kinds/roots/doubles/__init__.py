"""The root in an interval, in NumPy."""
