"""The reader of tails: the rightmost singularity of any transform, and the expansion there.

This is singularity analysis, as in Flajolet and Sedgewick, Analytic Combinatorics, chapters IV to VII, for Laplace
transforms. `graph` reads a formula into a computation graph and expands it about any point. `search` walks left from 0
to the first point at which that expansion is not analytic. `regimes` does so with numbers, or in cases with symbols.
All three compute in `arithmetic`. What a kind of node must answer is in `rules`.
"""
