"""Seeded differential tests, each against a route that shares no code with symq.

A hunt is a module `test_*.py` with a function `trial(seed)`, which draws one question and asserts its answer.
`make test` runs a few seeds of each, and `make soak` draws new ones for as long as it is asked.
"""
