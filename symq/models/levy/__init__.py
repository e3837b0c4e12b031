"""The queue with one Lévy input, and its passage times."""
