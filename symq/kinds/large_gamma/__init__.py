"""The gamma law of a large shape."""
