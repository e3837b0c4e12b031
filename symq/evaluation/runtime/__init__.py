"""The numerical methods in NumPy that belong to no one kind. A kind keeps its own in `doubles`.

All of them import only NumPy and each other, because `to_python` copies from them. Every method returns nan where it
cannot reach its accuracy. A C file takes its thresholds from the constants of the module that it mirrors.
"""
