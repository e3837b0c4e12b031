"""The tidier: a formula as a paper would print it.

`shortened` arranges a rational function, and `with_signs_normalised` turns its differences round. `tidy` builds on
both, for closed forms with radicals and other functions.
"""
