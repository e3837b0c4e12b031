"""The kernel method in NumPy."""
