"""The reader of tails: the rightmost singularity of any transform, and the expansion there."""
