"""The search along the real line for the dominant singularity."""
