"""The numerical methods in NumPy.

These modules import only NumPy and each other, because `to_python` copies from them.
Every method returns nan where it cannot reach its accuracy.
"""
